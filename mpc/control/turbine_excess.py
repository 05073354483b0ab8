"""Spill what a baseline asks of a turbine beyond what its true head lets through."""

from collections.abc import Sequence

from mpc.control import prediction
from mpc.optimize import Conditions
from mpc.system import GateFlows, rules_of

_NOTHING = 1e-6  # of the nominal flow


def spill_excess(conditions: Conditions, setpoints: Sequence[GateFlows]) -> tuple[GateFlows, ...]:
    """As far as a level or a least outflow needs it. The rest stays in the pool, to be used."""
    system, mended = conditions.system, list(setpoints)
    share = 0.5 if system.control.head_at == "mean" else 1.0
    for r in system.order:
        name, reservoir, asked = system.names[r], system.by_index[r], setpoints[r]
        if not (reservoir.pool and reservoir.limited_by_head and asked["turbine"]):
            continue
        if conditions.pinned(name).keys() & {"turbine", "spill"} or reservoir.units:
            continue
        for _ in range(8):  # the head depends a little on the flows
            gains = prediction.gains(conditions, mended)
            levels = prediction.levels(conditions, gains, share)
            most = prediction.capacity(conditions, r, mended[r], levels)
            excess = max(asked["turbine"] - most["turbine"], 0.0)
            mended[r] = asked | {"turbine": asked["turbine"] - excess}
            if not excess:
                break
            room = min(most["spill"], conditions.most(name)["spill"]) - asked["spill"]
            mended[r]["spill"] += max(min(excess, room, _needed(conditions, r, mended)), 0.0)
        if mended[r]["spill"] - asked["spill"] < _NOTHING * system.nominal_flows[r]:
            mended[r] = asked
    return tuple(mended)


def _needed(conditions: Conditions, r: int, setpoints: Sequence[GateFlows]) -> float:
    """m³/s more that must leave, for the pool's highest level or an outflow here or below."""
    system, reservoir = conditions.system, conditions.system.by_index[r]
    assert reservoir.pool is not None
    river = [r]
    while (below := system.below[river[-1]]) is not None:
        river.append(below)
    names, gain = [system.names[each] for each in river], prediction.gains(conditions, setpoints)[r]
    needs = [0.0]
    for rule in rules_of(system):
        if rule.is_ramp or rule.at_end or rule.reservoir not in names:
            continue
        bound = conditions.first_bound(rule)
        if rule.quantity == "outflow" and rule.sense != "max":
            needs.append(bound - reservoir.outflow(setpoints[r]))
        elif (rule.quantity, rule.reservoir) == ("level", names[0]) and rule.sense != "min":
            over = conditions.state.volume.item(r) - reservoir.pool.volume(bound)
            needs.append(gain + over / system.control.seconds)
    return max(need for need in needs if need >= 0)  # a goal that is switched off is NaN
