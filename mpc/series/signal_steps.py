"""What a series' use in the system means for its value in a step."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from mpc.common.units import format_duration, parse_zone
from mpc.series.time.align import resample
from mpc.series.time.clock import DAY, HOUR, show, to_seconds
from mpc.series.time.timeseries import Partly, TimeSeries
from mpc.system import Array, System, format_time
from mpc.system.consistency import check_window_unit
from mpc.system.schema.goals import SENSES
from mpc.system.schema.sources import Source

_MONTH = timedelta(days=30)


def partly_of(system: System, name: str) -> Partly | None:
    """What a goal asks of a step that it covers in part. None for a series that is no goal's.

    A least flow or power is owed as a volume or an energy. Nothing else can be spread over a step.
    """
    signal = system.signals[name]
    if signal.required or "goal" not in signal.uses:
        return None
    least = all(
        sense == "min" and not goal.quantity.endswith("_change")
        for goal in system.goals
        for sense in SENSES
        if getattr(goal, sense) == name
    )
    return "pro rata" if least and not signal.instant else "whole"


def as_used(series: TimeSeries, system: System, name: str, source: Source) -> TimeSeries:
    check_window_unit(system, name, series.unit)
    # A recorded level moves between its readings, however unevenly they were taken.
    held = source.interval == "uneven" and system.signals[name].planned_on
    return replace(series, held=held or series.held, partly=partly_of(system, name))


def partial_steps(
    series: TimeSeries,
    values: Array,
    start: datetime,
    step: timedelta,
    *,
    instant: bool,
    max_gap: timedelta,
) -> list[str]:
    """A remark if some of a goal's `values` rest on only a part of their step."""
    if series.partly is None:
        return []
    strict, steps = replace(series, partly=None), values.shape[1]
    whole = resample(strict, start, step, steps, instant=instant, max_gap=max_gap).values
    return describe_partial(values[0], whole[0], series.partly, start, step)


def describe_partial(
    values: Array, whole: Array, partly: Partly, start: datetime, step: timedelta
) -> list[str]:
    steps = np.flatnonzero(np.isnan(whole) & ~np.isnan(values))
    if not len(steps):
        return []
    when = format_time(start + int(steps[0]) * step)
    which = f"{len(steps)} steps, first the one" if len(steps) > 1 else "the step"
    how = "in proportion, as a mean over the step" if partly == "pro rata" else "in full"
    return [f"covers only a part of {which} from {when}; there its goal applies {how}"]


def clock_change(system: System, start: datetime, steps: int) -> list[str]:
    """A note if the clocks change by less than a step, which then begins at another local time."""
    step, zone = system.control.step, parse_zone(system.control.timezone)
    if step <= timedelta(hours=1):
        return []
    first, stride = start.astimezone(zone), max(_MONTH // step, 1)
    for number in (*range(stride, min(steps, 13 * stride), stride), steps):
        later = (start + number * step).astimezone(zone)
        if later.utcoffset() != first.utcoffset():
            shift = later.replace(tzinfo=None) - first.replace(tzinfo=None) - number * step
            return [
                f"every step lasts {format_duration(step)}, so after the clocks change in {zone} "
                f"a step that began at {first:%H:%M} local time begins at {first + shift:%H:%M}"
            ]
    return []


def local_days(series: TimeSeries, start: datetime, step: timedelta, steps: int) -> list[str]:
    """A remark if a day of 23 or 25 hours puts the series out of step."""
    if step <= timedelta(hours=1):
        return []
    span = [to_seconds(start), to_seconds(start + steps * step)]
    rows = slice(*np.searchsorted(series.ends, span, side="right"))
    lengths = series.ends[rows] - series.begins[rows]
    changed = np.flatnonzero((lengths > HOUR) & np.isin(lengths % DAY, (HOUR, DAY - HOUR)))
    if not len(changed):
        return []
    return [
        f"keeps local days across the clock change before {show(series.ends[rows][changed[0]])}, "
        "and the steps do not, so a step may mix two of its values"
    ]
