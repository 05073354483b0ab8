"""Sort the readings that can be believed from those that cannot."""

import math
import sys
from collections.abc import Iterable
from datetime import datetime, timedelta

from mpc.control.estimation.estimate import Flag
from mpc.system import GATES, Reading, Reservoir, System, format_time, per_system
from mpc.system.schema.point import PointNode

_CLOCK_SKEW = timedelta(minutes=1)


Screened = dict[tuple[str, str], list[Reading]]
"""By reservoir and quantity, oldest first."""


def screen(
    system: System, readings: Iterable[Reading], since: datetime | None, time: datetime
) -> tuple[Screened, list[Flag]]:
    """The plausible readings up to `time`, and at most one flag of each kind.

    Those up to `since` are late. A late level may still be the newest there is, so it is kept.
    """
    by_time: dict[tuple[str, str], dict[datetime, Reading | None]] = {}
    flags: dict[tuple[str, str, str], Flag] = {}

    def flag(reading: Reading, kind: str, fault: str) -> None:
        detail = f"the reading at {format_time(reading.time)} {fault}"
        key = (reading.reservoir, reading.quantity, kind)
        flags[key] = Flag(*key, detail)

    ranges = _ranges(system)
    for reading in readings:
        stamp, name, quantity, value, received = reading
        if (plausible := ranges.get(key := (name, quantity))) is None:
            flag(reading, "unknown", "is of nothing in the system file")
        elif (received or stamp > time) and _is_future(system, reading, time):
            flag(reading, "future", "arrived before that time")
        elif stamp > time:
            continue  # the next cycle's
        elif since is not None and stamp <= since:
            flag(reading, "late", "arrived after its cycle")
            if quantity in system.nodes[name].levels and plausible[0] <= value <= plausible[1]:
                by_time.setdefault(key, {})[stamp] = reading
        elif not math.isfinite(value):
            flag(reading, "nan", "is not a number")
        elif not plausible[0] <= value <= plausible[1]:
            flag(reading, "out_of_range", f"is {value:g}, which cannot be")
        elif stamp not in (seen := by_time.setdefault(key, {})):
            seen[stamp] = reading
        elif (other := seen[stamp]) and other.value == value:
            flag(reading, "duplicate", "came twice")
        else:
            flag(reading, "duplicate", "came twice with different values, so neither is used")
            seen[stamp] = None
    good = {key: sorted(filter(None, seen.values())) for key, seen in by_time.items()}
    return good, list(flags.values())


def is_due(system: System, reading: Reading, time: datetime) -> bool:
    """Whether the cycle at `time` takes it, to use it or to flag it."""
    return reading.time <= time or _is_future(system, reading, time)


def _is_future(system: System, reading: Reading, time: datetime) -> bool:
    """Stamped later than it came; if that is not known, later than the step from `time`."""
    return reading.time > (reading.received or time + system.control.step) + _CLOCK_SKEW


@per_system
def _ranges(system: System) -> dict[tuple[str, str], tuple[float, float]]:
    return {
        (name, quantity): _range(reservoir, quantity)
        for name, reservoir in system.nodes.items()
        for quantity in reservoir.measurable
    }


def _range(reservoir: Reservoir, quantity: str) -> tuple[float, float]:
    """Wide on purpose: a real level beyond its limits is the reading that matters most."""
    pool = reservoir.pool
    if quantity in reservoir.levels:
        if isinstance(reservoir, PointNode) and reservoir.rating:
            low, high = reservoir.rating.level[0], reservoir.rating.level[-1]
            return low - 1.0 - (high - low) / 2, high + max(high - low, 10.0)
        if pool is None:
            return -sys.float_info.max, sys.float_info.max
        low, high = pool.level(pool.empty), pool.level(pool.high)
        top = max(high, reservoir.crest_level or high, reservoir.initial_level or high)
        return low - 1.0, top + max(high - pool.level(pool.low), 10.0) / 2
    most: object = 1e6  # any amount can go over a dam
    if (quantity in GATES and quantity != "spill") or quantity in reservoir.machines:
        most = gate.limits.max_flow if (gate := reservoir.equipment.get(quantity)) else 0.0
    top = 2 * most if isinstance(most, float) else 1e6
    least = -top if quantity in ("power", "inflow") else -min(0.01 * top, 1.0)
    return least, top
