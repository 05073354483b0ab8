"""Where a date without a time of day lies, if it marks the end of something."""

import numpy as np

from mpc.series.io.formats.column import Times
from mpc.series.time.clock import DAY, Seconds


def day_of_month(wall: Seconds) -> Seconds:
    days = wall.astype("datetime64[s]").astype("datetime64[D]")
    return (days - days.astype("datetime64[M]")).astype(np.int64) + 1


def to_ends(times: Times, *, instant: bool) -> Times:
    """The times of a series with `stamp = "end"`: a date includes its day, a month its month."""
    wall = times.wall
    if (wall % DAY).any():
        return times
    if times.precision in ("M", "Y"):
        periods = wall.astype("datetime64[s]").astype(f"datetime64[{times.precision}]")
        return times._replace(wall=(periods + 1).astype("datetime64[s]").astype(np.int64))
    spacing = np.abs(np.diff(wall)).min() if len(wall) > 1 else DAY
    # No month ends as its last day begins, even if a program has added 00:00 to the date.
    month_ends = spacing > DAY and not instant and (day_of_month(wall + DAY) == 1).all()
    if times.precision != "D" and not month_ends:
        return times
    if spacing > DAY and np.isin(day_of_month(wall), (1, 11, 21)).all():
        note = "took each date as its first moment, where a month or a third of one ends"
    elif spacing <= DAY and not instant:
        note = (
            "took each date as its first moment, so its value is the day before's; leave stamp "
            "out if it is that day's mean"
        )
    else:
        note, wall = "took each date as the end of that day, 24:00", wall + DAY
    return times._replace(wall=wall, notes=(*times.notes, note))
