"""The independent check of limits that every setpoint passes, whatever proposed it."""

import math
from collections.abc import Collection, Sequence

from mpc.control.prediction import StepAhead
from mpc.physics.hydraulics import rated
from mpc.system import Release

_LEVEL_TOLERANCE = 0.02  # m
_RATING_TOLERANCE = 1.03  # the head is itself an estimate


def gate_faults(ahead: StepAhead, releases: Sequence[Release]) -> list[str]:
    """Why the equipment cannot take these setpoints, at any level."""
    faults = []
    for (name, reservoir), release in zip(ahead.system.reservoirs.items(), releases, strict=True):
        pinned = ahead.pinned(name) if ahead.pins else {}
        for gate, flow, most in zip(Release._fields, release, rated(reservoir, ahead), strict=True):
            if not (0 <= flow <= most * (1 + 1e-9) and math.isfinite(flow)):
                faults.append(f"{gate} of {name} is {flow:g} m3/s, outside 0 to {most:g}")
            elif gate in pinned and abs(flow - min(pinned[gate], most)) > 1e-6 * (1 + flow):
                faults.append(f"{gate} of {name} is {flow:g} m3/s, but pinned at {pinned[gate]:g}")
        if release.turbine > 0 and release.pump > 0:
            faults.append(f"{name} would pump and generate at once")
    return faults


def river_faults(
    ahead: StepAhead, releases: Sequence[Release], excused: Collection[str | None] = ()
) -> list[str]:
    """Which level limits, power caps and ratings these setpoints would break.

    `excused` names reservoirs at which the plan itself says that a limit cannot be kept.
    """
    system, faults = ahead.system, []
    gains = ahead.gains(releases)
    levels = working = ahead.levels(gains)
    if system.control.head_at == "mean":
        working = ahead.levels([gain / 2 for gain in gains])
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        if name in excused:
            continue
        if (
            reservoir.min_level is not None
            and levels[r] < ahead(reservoir.min_level) - _LEVEL_TOLERANCE
        ):
            faults.append(f"{name} would fall to {levels[r]:.2f} m, below min_level")
        if (
            reservoir.max_level is not None
            and levels[r] > ahead(reservoir.max_level) + _LEVEL_TOLERANCE
        ):
            faults.append(f"{name} would rise to {levels[r]:.2f} m, above max_level")
        if reservoir.limited_by_head:
            capacity = ahead.capacity(r, releases[r], working)
            for gate, flow, most in zip(Release._fields, releases[r], capacity, strict=True):
                if flow > most * _RATING_TOLERANCE + 1e-3:
                    faults.append(
                        f"{gate} of {name} is {flow:g} m3/s, but its head allows {most:g}"
                    )
    return faults
