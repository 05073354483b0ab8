"""Tables with a row per month and a column per day, or a row per day and a column per period."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpc.common.tabular.heading_units import split_unit
from mpc.series.io.formats.column import Samples, Times
from mpc.series.io.formats.dates import parse_times
from mpc.series.io.formats.layout import Layout
from mpc.series.io.formats.periods import period_length
from mpc.series.io.formats.stamps import Stamps
from mpc.series.time.clock import DAY, HOUR, Seconds
from mpc.series.time.dated import day_of_month
from mpc.system import InputError
from mpc.system.schema.sources import Source, Stamp

_NUMBERED = re.compile(r"(\D*?)[ _]?(\d\d?\d?)(?::(\d\d)(?::00)?)?[ABab]?(\D*)")
_DAY = re.compile(r"(?i)d|day|dia|día|tag|dag|jour|giorno")
_PERIOD = re.compile(r"(?i)h|hr|he|hours?(?: ending)?|hora|ora|heure|stunde|uur|period[eo]?|qh|sp")


class Wide(NamedTuple):
    name: str
    columns: list[int]
    after: Seconds  # how far each column lies from its row's time
    stamp: Stamp | None = None
    monthly: bool = False
    sure: bool = True  # bare numbers may be an ensemble's, so the user has to choose


def find_wide(
    layout: Layout,
    valued: list[int],
    stamps: Stamps,
    source: Source,
    filled: Callable[[int], Seconds],
) -> tuple[Wide, Times] | None:
    """The columns that make one series, and the rows' times. `filled` gives a column's rows."""
    runs: dict[tuple[str, str], list[tuple[int, int, str | None]]] = {}
    for index in valued if len(valued) >= 24 and stamps.after is None else ():
        if match := _NUMBERED.fullmatch(split_unit(layout.names[index])[0]):
            runs.setdefault((match[1], match[4]), []).append((index, int(match[2]), match[3]))
    for (name, tail), run in runs.items():
        columns, numbers, minutes = map(list, zip(*run, strict=True))
        if sorted(numbers) == list(range(1, 32)) and not any(minutes):
            columns = [column for _, column in sorted(zip(numbers, columns, strict=True))]
            wide = Wide(name + tail or "daily", columns, DAY * np.arange(31), monthly=True)
            times = _month_starts(layout, stamps, source)
            # 31 numbered columns may be an ensemble, but that has a value for 30 February too.
            if times and (_DAY.fullmatch(name) or _lacks_absent_days(times, filled(columns[-1]))):
                return wide, times
        elif len(run) >= 24 and (
            all(minutes) or not name + tail or _PERIOD.fullmatch(name or tail.strip())
        ):
            times = parse_times(stamps.texts, layout.lines, source.date_order)
            if (by_period := _by_period(columns, numbers, minutes)) and times.precision == "D":
                return by_period._replace(sure=all(minutes) or bool(name + tail)), times
    return None


def _by_period(columns: list[int], numbers: list[int], minutes: list[str | None]) -> Wide | None:
    if all(minutes):
        after = HOUR * np.array(numbers) + 60 * np.array(minutes, dtype=int)
    elif (length := period_length(len(numbers))) and numbers == sorted(numbers) and numbers[0] < 2:
        after = length * np.array(numbers)
    else:
        return None
    return Wide("periods", columns, after, "end" if after[0] and after[-1] >= DAY else None)


def _month_starts(layout: Layout, stamps: Stamps, source: Source) -> Times | None:
    """The rows' times, in the order of day and month that makes each the first of a month."""
    for order in [source.date_order] if source.date_order else ["dmy", "mdy"]:
        try:
            times = parse_times(stamps.texts, layout.lines, order)
        except InputError:
            continue
        if (day_of_month(times.wall) == 1).all():
            return times
    return None


def _lacks_absent_days(times: Times, filled: Seconds) -> bool:
    short = day_of_month(times.wall + 30 * DAY) != 31
    return bool(short.any() and not short[filled].any())


def unfold(wide: Wide, parts: list[Samples]) -> Samples:
    """One series from the samples of each of its columns."""
    rows, width = parts[0].times, len(parts)
    times = rows.take(np.repeat(np.arange(len(rows.wall)), width))
    after = np.tile(wide.after, len(rows.wall))
    values = np.column_stack([part.values for part in parts]).ravel()
    times = times._replace(wall=times.wall + after)
    if wide.monthly:
        kept = day_of_month(times.wall) == after // DAY + 1
        times = times._replace(precision="D")
        if (absent := ~kept & (np.nan_to_num(values) != 0)).any():
            raise InputError(
                f"line {times.lines[absent.argmax()]}: has a value for day "
                f"{after[absent.argmax()] // DAY + 1}, which its month does not have"
            )
    else:
        # Columns for the hour that a day of 25 adds, or one of 23 lacks, are blank on other days.
        spare = np.append(False, np.diff(wide.after) == 0) | (wide.after > DAY - HOUR)
        kept = ~(np.isnan(values) & np.tile(spare, len(rows.wall)))
        times = times._replace(precision="s", counted=after if wide.stamp else None)
    order = np.flatnonzero(kept)[np.argsort(times.wall[kept] - after[kept], kind="stable")]
    how = "month and column per day" if wide.monthly else "day and column per period"
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    said = (f"read its row per {how} as one series", *notes)
    return Samples(times.take(order), values[order], said, parts[0].unit)
