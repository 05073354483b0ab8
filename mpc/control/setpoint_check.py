"""The independent check of limits that every setpoint passes, whatever proposed it."""

import math
from collections.abc import Collection, Sequence

from mpc.control import prediction
from mpc.optimize import Conditions
from mpc.physics.hydraulics import rated
from mpc.system import GateFlows

_LEVEL_TOLERANCE = 0.02  # m
_RATING_TOLERANCE = 1.03  # the head is itself an estimate


def gate_faults(conditions: Conditions, setpoints: Sequence[GateFlows]) -> list[str]:
    """Why the equipment cannot take these setpoints, at any level."""
    faults = []
    for (name, reservoir), flows in zip(
        conditions.system.reservoirs.items(), setpoints, strict=True
    ):
        pinned = conditions.pinned(name)
        for gate, most in rated(reservoir, conditions.first).items():
            flow = flows[gate]
            if not (0 <= flow <= most * (1 + 1e-9) and math.isfinite(flow)):
                faults.append(f"{gate} of {name} is {flow:g} m3/s, outside 0 to {most:g}")
            elif gate in pinned and abs(flow - min(pinned[gate], most)) > 1e-6 * (1 + flow):
                faults.append(f"{gate} of {name} is {flow:g} m3/s, but pinned at {pinned[gate]:g}")
        if flows["turbine"] > 0 and flows["pump"] > 0:
            faults.append(f"{name} would pump and generate at once")
    return faults


def river_faults(
    conditions: Conditions, setpoints: Sequence[GateFlows], excused: Collection[str | None] = ()
) -> list[str]:
    """Which level limits, power caps and ratings these setpoints would break.

    `excused` names reservoirs at which the plan itself says that a limit cannot be kept.
    """
    system, faults = conditions.system, []
    gains = prediction.gains(conditions, setpoints)
    levels = prediction.levels(conditions, gains)
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        if name in excused:
            continue
        low, high = reservoir.min_level, reservoir.max_level
        if low is not None and levels[r] < conditions.first(low) - _LEVEL_TOLERANCE:
            faults.append(f"{name} would fall to {levels[r]:.2f} m, below min_level")
        if high is not None and levels[r] > conditions.first(high) + _LEVEL_TOLERANCE:
            faults.append(f"{name} would rise to {levels[r]:.2f} m, above max_level")
    limited = [r for r, each in enumerate(system.by_index) if each.limited_by_head]
    if limited and system.control.head_at == "mean":
        levels = prediction.levels(conditions, gains, 0.5)
    for r in (r for r in limited if system.names[r] not in excused):
        faults += [
            f"{gate} of {system.names[r]} is {flow:g} m3/s, but its head allows {most:g}"
            for gate, most in prediction.capacity(conditions, r, setpoints[r], levels).items()
            if (flow := setpoints[r][gate]) > most * _RATING_TOLERANCE + 1e-3
        ]
    return faults
