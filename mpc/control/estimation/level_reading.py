"""One level from a pool's gauges."""

import math
import statistics
from dataclasses import dataclass
from datetime import datetime

from mpc.control.estimation import gauge_noise
from mpc.control.estimation.estimate import Flag, Gauge
from mpc.control.estimation.screening import Screened
from mpc.system import System, format_time
from mpc.system.schema.storage import Pool

_AGREEMENT = 0.05  # m that two exact gauges may differ by


@dataclass(slots=True)
class Level:
    """The gauges' reading, with what is wrong with any of them."""

    time: datetime | None
    value: float = math.nan
    dissent: float = 0.0
    flags: tuple[Flag, ...] = ()


def read_level(
    system: System, r: int, gauge: Gauge, good: Screened, time: datetime, expected: float
) -> Level:
    """The mean of the new readings that agree. `expected` is the balance's volume."""
    name, reservoir, oldest = system.names[r], system.by_index[r], time - system.duration("max_age")
    if reservoir.pool is None:
        return Level(None)
    seen, fresh, flags = gauge.seen or gauge.believed, [], []
    for quantity in reservoir.levels:
        found = good.get((name, quantity))
        newest = found[-1] if found and (seen is None or found[-1].time > seen) else None
        last = newest.time if newest else gauge.believed
        if newest and newest.time >= oldest:
            fresh.append(newest)
        elif last and last < oldest:
            flags.append(
                Flag(name, quantity, "stale", f"the last good reading is of {format_time(last)}")
            )
        else:
            flags.append(Flag(name, quantity, "missing", "there is no reading"))
    if len(fresh) < 2:
        return (
            Level(fresh[0].time, fresh[0].value, 0.0, tuple(flags))
            if fresh
            else Level(None, flags=tuple(flags))
        )

    # Of three the median decides. Of two the balance does, which may be wrong.
    middle = statistics.median([reading.value for reading in fresh])
    judge = middle if fresh[2:] else reservoir.pool.level(expected) + gauge.offset
    best = min(fresh, key=lambda reading: abs(reading.value - judge)).value
    tolerance = max(_AGREEMENT, 7 * math.sqrt(gauge_noise.reading_variance(reservoir, gauge)))
    agreeing, dissent = [each for each in fresh if abs(each.value - best) <= tolerance], 0.0
    for other in (each for each in fresh if each not in agreeing):
        dissent = 0.0 if agreeing[1:] else other.value - best
        detail = f"{other.value:g} m is {other.value - best:+.2f} m from the gauge that is believed"
        flags.append(Flag(name, other.quantity, "inconsistent", detail))
    mean = statistics.fmean(each.value for each in agreeing)
    return Level(max(each.time for each in agreeing), mean, dissent, tuple(flags))


def measured_volume(pool: Pool, gauge: Gauge, level: Level, time: datetime, gain: float) -> float:
    """A reading from within the step is carried to its end at `gain` m³/s."""
    volume = pool.volume(level.value - gauge.offset)
    if level.time is None or level.time == time:
        return volume
    return volume + gain * (time - level.time).total_seconds()
