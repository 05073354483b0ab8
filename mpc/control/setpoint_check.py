"""The independent check of limits that every setpoint passes, whatever proposed it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from mpc.control import prediction
from mpc.control.unit_rules import unit_faults
from mpc.optimize import Conditions
from mpc.physics import hydraulics
from mpc.system import GATES, GateFlows, System, Value, Violation, per_system
from mpc.system.schema.gates import Gate

_LEVEL_TOLERANCE = 0.02  # m
_RATING_TOLERANCE = 1.03  # the head is itself an estimate
_LIMITS = (
    ("min_level", -1, "fall to {:.2f} m, below"),
    ("max_level", 1, "rise to {:.2f} m, above"),
)

_Excused = Mapping[tuple[str | None, str], float]
"""By reservoir and limit, how far the plan has declared that it passes it in this step."""


def gate_faults(conditions: Conditions, setpoints: Sequence[GateFlows]) -> list[str]:
    """Why the equipment cannot take these setpoints, at any level."""
    faults: list[str] = []
    system = conditions.system
    for r, (name, flows) in enumerate(zip(system.names, setpoints, strict=True)):
        reservoir = system.by_index[r]
        if conditions.pins:
            pinned, capacity = conditions.pinned(name), conditions.most(name)
        else:
            pinned, capacity = {}, hydraulics.rated(reservoir, conditions.first)
        if units := reservoir.units_of:
            faults += unit_faults(conditions, r, flows)
        for gate in GATES:
            flow, most = flows[gate], capacity[gate]
            rounding = 1e-6 if gate in units else 1e-9  # a sum is held by a row, and not by a bound
            if not (0 <= flow <= most * (1 + rounding) + 1e-12 and math.isfinite(flow)):
                faults.append(f"{gate} of {name} is {flow:g} m3/s, outside 0 to {most:g}")
            elif (
                gate in pinned
                and gate not in units
                and abs(flow - min(pinned[gate], most)) > 1e-6 * (1 + flow)
            ):
                faults.append(f"{gate} of {name} is {flow:g} m3/s, but pinned at {pinned[gate]:g}")
        if flows["turbine"] > 0 and flows["pump"] > 0:
            faults.append(f"{name} would pump and generate at once")
    return faults


def river_faults(
    conditions: Conditions, setpoints: Sequence[GateFlows], declared: Iterable[Violation] = ()
) -> list[str]:
    """Which level limits, power caps and ratings these setpoints would break.

    A limit that the plan has `declared` as missed in this step may be passed by that much.
    """
    system, faults, excused = conditions.system, [], {}
    for v in declared:
        if v.kind == "limit" and v.first == conditions.outlook.end_of(0):
            excused[v.reservoir, v.name] = v.first_amount
    gains = prediction.gains(conditions, setpoints)
    levels = prediction.levels(conditions, gains)
    for r, name, key, limit, sign, words in _level_limits(system):
        excess = sign * (levels[r] - conditions.first(limit))
        if excess > _LEVEL_TOLERANCE + excused.get((name, key), 0.0):
            faults.append(f"{name} would {words.format(levels[r])} {key}")

    limited = _limited_by_head(system)
    if limited and system.control.head_at == "mean":
        levels = prediction.levels(conditions, gains, 0.5)
    for r in limited:
        name, reservoir, flows = system.names[r], system.by_index[r], setpoints[r]
        capacity = prediction.capacity(conditions, r, flows, levels)
        for gate, equipment in reservoir.controls.items():
            flow, most = flows[gate], capacity[gate]
            if excused:
                most = _with_excuses(conditions, name, equipment, most, excused)
            if flow > most * _RATING_TOLERANCE + 1e-3:
                faults.append(f"{gate} of {name} is {flow:g} m3/s, but its head allows {most:g}")
        if reservoir.machines:
            faults += _too_weak(conditions, r, flows, levels, excused)
    return faults


@per_system
def _level_limits(system: System) -> list[tuple[int, str, str, Value, int, str]]:
    return [
        (r, name, key, getattr(reservoir, key), sign, words)
        for r, (name, reservoir) in enumerate(system.nodes.items())
        if reservoir.pool
        for key, sign, words in _LIMITS
    ]


@per_system
def _limited_by_head(system: System) -> list[int]:
    return [r for r, reservoir in enumerate(system.by_index) if reservoir.limited_by_head]


def _with_excuses(
    conditions: Conditions, name: str, gate: Gate, most: float, excused: _Excused
) -> float:
    """A gate's capacity, and as much more as the plan has declared."""
    most += excused.get((name, f"{gate.label}.max_flow"), 0.0)
    if over := excused.get((name, f"{gate.label}.max_power")):
        _, availability, cap, _ = gate.limits
        allowed = conditions.first(cap or 0.0) * conditions.first(availability)
        most *= 1 + over / max(allowed, 1e-9)
    return most


def _too_weak(
    conditions: Conditions, r: int, flows: GateFlows, levels: Sequence[float], excused: _Excused
) -> Iterator[str]:
    """The units that would run below their `min_power`, unless a pin asks for that."""
    system, name = conditions.system, conditions.system.names[r]
    reservoir = system.by_index[r]
    if not any(unit.min_power for unit in reservoir.machines.values()):
        return
    gross = hydraulics.gross_head(system, r, levels, reservoir.outflow(flows), conditions.first)
    for flow, power in hydraulics.unit_powers(reservoir, gross, flows).items():
        unit = reservoir.machines[flow]
        least = unit.min_power - excused.get((name, f"{unit.label}.min_power"), 0.0)
        if (
            flows[flow]
            and flow not in conditions.pinned(name)
            and abs(power) * _RATING_TOLERANCE < least
        ):
            yield f"unit {unit.name} of {name} would be at {abs(power):.4g} MW, below min_power"
