"""A flood that has lifted a pool above `max_level` is let out no faster than it came in.

To get back below the limit at once would send a larger flood down the river than nature did.
"""

from collections.abc import Iterator, Sequence

from mpc.control import prediction
from mpc.control.estimation.estimate import Estimate, Expectation
from mpc.optimize import Conditions, Pin
from mpc.physics.routing import natural_inflow
from mpc.system import NO_FLOW, System, per_system, rules_of

_SURCHARGE = 0.5  # of the height from max_level to crest_level; above that, the dam comes first
_OVER = 0.02  # m


def flood_peaks(
    conditions: Conditions, estimate: Estimate, last: Expectation | None, before: Sequence[float]
) -> tuple[float, ...]:
    """By reservoir, the highest inflow since a flood lifted it above `max_level`; or else 0."""
    system, peaks = conditions.system, list[float]()
    if last is None or not _has_crest(system):
        return ()
    seconds = (estimate.time - last.estimate.time).total_seconds()
    for r, (reservoir, level) in enumerate(
        zip(system.by_index, prediction.levels(conditions), strict=True)
    ):
        stored = (estimate.state.volume - last.estimate.state.volume).item(r) / seconds
        inflow = (stored + estimate.state.outflow.item(r)) * (stored > 0)
        over = reservoir.pool and level > conditions.first(reservoir.max_level or 0.0) + _OVER
        peaks.append(max(inflow, before[r] if before else 0.0) if over else 0.0)
    return tuple(peaks)


@per_system
def _has_crest(system: System) -> bool:
    return any(reservoir.crest_level is not None for reservoir in system.by_index)


def peak_pins(conditions: Conditions, peaks: Sequence[float]) -> Iterator[Pin]:
    """They cap the spill, but never below a goal's least flow, or an operator's pin."""
    system, outlook = conditions.system, conditions.outlook
    for r, peak in enumerate(peaks):
        name, reservoir = system.names[r], system.by_index[r]
        if peak <= system.nominal_flows[r] or not (reservoir.spillway and reservoir.crest_level):
            continue
        levels, top = prediction.levels(conditions), conditions.first(reservoir.max_level or 0.0)
        if levels[r] > top + _SURCHARGE * (reservoir.crest_level - top) or any(
            (pin.reservoir, pin.flow) == (name, "spill") for pin in conditions.pins
        ):
            continue
        most = conditions.most(name)["turbine"]
        capacity = prediction.capacity(conditions, r, NO_FLOW | {"turbine": most}, levels)
        coming = natural_inflow(system, conditions.inflow)[..., r].max()
        owed = [
            conditions.first_bound(rule)
            for rule in rules_of(system)
            if rule.reservoir == name
            and rule.subject in ("spill", "outflow")
            and rule.sense != "max"
        ]
        spill = max(0.0, max(peak, coming) - min(most, capacity["turbine"]), *owed)
        end = outlook.end_of(outlook.steps)
        yield Pin(name, "spill", spill, outlook.start, end, True, "the flood's own peak, on the")
