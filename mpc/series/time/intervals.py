"""From a series' stamps to the interval that each value covers."""

from datetime import timedelta, tzinfo

import numpy as np

from mpc.series.time.clock import DAY, HOUR, Seconds, from_wall, to_wall
from mpc.system import InputError
from mpc.system.schema.sources import Interval, Stamp

# A spacing this many times the step means that a row is absent. Less is a long month, a long day
# or a logger's jitter.
ABSENT = 1.5
# So many equal spacings in a row are a change of step, not absent rows: at either end of the
# series, and inside it.
OUTER_RUN, INNER_RUN = 3, 8


def find_intervals(
    stamps: Seconds, stamp: Stamp, zone: tzinfo, interval: Interval | None = None
) -> tuple[Seconds, Seconds]:
    """Each value's begin and end. Where rows are absent, one's end is before the next's begin."""
    if len(stamps) < 2 and not isinstance(interval, timedelta):
        raise InputError(
            'one time alone does not say how long its value lasts; set interval = "1h" '
            "(--interval 1h), or whatever it is"
        )
    # Stamps that mark ends are stamps that mark starts, with time running backwards.
    way = 1 if stamp == "start" else -1
    own = stamps[::way]
    wall = to_wall(own, zone)
    months = None if isinstance(interval, timedelta) else _months(wall)
    on_wall = months is not None or _keeps_wall_time(own, wall, interval)
    ticks = months if months is not None else wall if on_wall else own
    spacings = way * np.diff(ticks)
    if isinstance(interval, timedelta):
        steps = np.full(len(own), int(interval.total_seconds()))
    else:
        steps = spacings if interval == "uneven" else _steps(spacings)
        steps = np.append(steps, steps[-1])
    far = ticks + way * steps
    if months is not None:
        far = _month_start(far) + wall - _month_start(months)
    if on_wall:
        far = from_wall(far, zone)
    joined = spacings < ABSENT * steps[:-1]
    far[:-1][joined] = own[1:][joined]
    return (stamps, far) if way == 1 else (far[::-1], stamps)


def _steps(spacings: Seconds) -> Seconds:
    """The step in force at each spacing."""
    if spacings.min() == spacings.max():
        return spacings
    sizes, counts = np.unique(spacings, return_counts=True)
    firsts = np.flatnonzero(np.diff(spacings, prepend=0))
    lengths = np.diff(firsts, append=len(spacings))
    needed = np.full(len(firsts), INNER_RUN)
    needed[[0, -1]] = OUTER_RUN
    settled = firsts[(lengths >= needed) | (spacings[firsts] == sizes[counts.argmax()])]
    latest = np.searchsorted(settled, np.arange(len(spacings)), side="right") - 1
    return spacings[settled[np.maximum(latest, 0)]]


def _month_start(months: Seconds) -> Seconds:
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)


def _months(wall: Seconds) -> Seconds | None:
    """Each stamp's month, if all lie at the same place in theirs."""
    if np.abs(np.diff(wall)).min() < 28 * DAY - HOUR:
        return None
    for shift in (2 * DAY, 0):  # a month's last day is counted back from the next month
        months = (wall + shift).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
        if np.ptp(wall - _month_start(months)) <= HOUR:
            return months
    return None


def _keeps_wall_time(stamps: Seconds, wall: Seconds, interval: Interval | None) -> bool:
    """Whether the steps are those of the local clock, as days of 23 and 25 hours are."""
    if isinstance(interval, timedelta):
        return interval.total_seconds() % DAY == 0 and bool(np.ptp(wall % DAY) == 0)
    by_wall, by_utc = np.abs(np.diff(wall)), np.abs(np.diff(stamps))
    if by_wall.min() < 2 * HOUR:
        return False
    return bool(np.gcd.reduce(by_wall) >= np.gcd.reduce(by_utc))
