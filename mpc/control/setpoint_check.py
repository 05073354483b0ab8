"""The independent check of limits that every setpoint passes, whatever proposed it."""

import math
from collections.abc import Iterable, Sequence

from mpc.control import prediction
from mpc.optimize import Conditions
from mpc.system import GateFlows, Violation

_LEVEL_TOLERANCE = 0.02  # m
_RATING_TOLERANCE = 1.03  # the head is itself an estimate
_LIMITS = (
    ("min_level", -1, "fall to {:.2f} m, below"),
    ("max_level", 1, "rise to {:.2f} m, above"),
)


def gate_faults(conditions: Conditions, setpoints: Sequence[GateFlows]) -> list[str]:
    """Why the equipment cannot take these setpoints, at any level."""
    faults = []
    for name, flows in zip(conditions.system.names, setpoints, strict=True):
        pinned = conditions.pinned(name)
        for gate, most in conditions.most(name).items():
            flow = flows[gate]
            if not (0 <= flow <= most * (1 + 1e-9) + 1e-12 and math.isfinite(flow)):
                faults.append(f"{gate} of {name} is {flow:g} m3/s, outside 0 to {most:g}")
            elif gate in pinned and abs(flow - min(pinned[gate], most)) > 1e-6 * (1 + flow):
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
    system, faults, end = conditions.system, [], conditions.outlook.end_of(0)
    excused = {
        (v.reservoir, v.name): v.first_amount
        for v in declared
        if v.kind == "limit" and v.first == end
    }
    gains = prediction.gains(conditions, setpoints)
    levels = prediction.levels(conditions, gains)
    for level, (name, reservoir) in zip(levels, system.reservoirs.items(), strict=True):
        for key, sign, words in _LIMITS if reservoir.pool else ():
            excess = sign * (level - conditions.first(getattr(reservoir, key)))
            if excess > _LEVEL_TOLERANCE + excused.get((name, key), 0.0):
                faults.append(f"{name} would {words.format(level)} {key}")

    limited = [r for r, each in enumerate(system.by_index) if each.limited_by_head]
    if limited and system.control.head_at == "mean":
        levels = prediction.levels(conditions, gains, 0.5)
    for r in limited:
        name, capacity = system.names[r], prediction.capacity(conditions, r, setpoints[r], levels)
        for gate, equipment in system.by_index[r].gates.items():
            flow, most = (
                setpoints[r][gate],
                capacity[gate] + excused.get((name, f"{equipment.key}.max_flow"), 0.0),
            )
            if over := excused.get((name, f"{equipment.key}.max_power")):
                _, availability, cap, _ = equipment.limits
                allowed = conditions.first(cap or 0.0) * conditions.first(availability)
                most *= 1 + over / max(allowed, 1e-9)
            if flow > most * _RATING_TOLERANCE + 1e-3:
                faults.append(f"{gate} of {name} is {flow:g} m3/s, but its head allows {most:g}")
    return faults
