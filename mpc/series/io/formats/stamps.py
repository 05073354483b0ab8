"""Which of a table's columns make up its times: one, a date and a clock, or year, month, day."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mpc.common.errors import AbsentError, suggest
from mpc.common.tabular.cells import fold, setting, words_of
from mpc.series.io.formats.column import Times
from mpc.series.io.formats.dates import date_part, is_date, parse_times
from mpc.series.io.formats.headings import names_end, names_issue, names_time, time_rank
from mpc.series.io.formats.layout import YEAR_WORDS, Layout
from mpc.series.io.formats.periods import is_count, period_lengths, read_numbers
from mpc.series.time.clock import DAY, HOUR, Seconds
from mpc.series.time.zones import LOOSE, ZONES, zone_in
from mpc.system import InputError
from mpc.system.schema.sources import Source, Stamp

_MONTH = "month|mon|mo|mm|monat|maand|mes|mois|maned"
_DAY = "day|dd|dy|tag|dag|dia|jour"
_MARKET = "(delivery |trading |settlement |operating |opr |market )?"
_HOUR = (
    rf"{_MARKET}(hours?|hr|hh|he|stunde|uur|hora|ora|heure|time) ?(ending|end|beginning)?( \w+t)?"
)
_PERIOD = rf"{_MARKET}(period[eo]?|interval|quarter( hour)?|viertelstunde|mtu|isp|ptu|sp) ?(id|no)?"
_MINUTE = "minutes?|mi"
_ZONE = "tz|tz cd|time ?zone|utc ?offset|zeitzone"
_FIRST_CLOCK = re.compile(r"[ T](\d\d?:\d\d|(?:24|00)00\b)")
_CLOCK = re.compile(
    r"(\d\d?:\d\d(?::[\d.]+)?(?: ?[ap]m)?)(?: ?[-–] ?\d\d?:\d\d)?|\d\d?:\d\d.*", re.I
)
_MILITARY = re.compile(r"([01]\d|2[0-4])[0-5]\d")


class Stamps(NamedTuple):
    texts: Sequence[str]
    after: Seconds | None  # from midnight, where hours or periods are numbered
    heading: str
    used: set[int]  # all columns that hold times, or parts of them
    issue: int | None  # the column that says when each forecast was issued
    stamp: Stamp | None
    zone: str | None  # as the file calls it
    notes: tuple[str, ...]


def read_times(stamps: Stamps, layout: Layout, source: Source) -> Times:
    times = parse_times(stamps.texts, layout.lines, source.date_order)
    if stamps.after is None:
        return times
    return times._replace(wall=times.wall + stamps.after, counted=stamps.after, precision="s")


def find_stamps(layout: Layout, source: Source) -> Stamps:
    names, cells = layout.names, layout.cells
    words = [words_of(name) for name in names]
    main, dated, notes = _main_column(layout, source)
    used, parts = {main, *dated}, [main]

    def find(pattern: str, counts: bool = False) -> int | None:
        for index, word in enumerate(words):
            fits = re.fullmatch(pattern, word) and (not counts or is_count(cells[index][0]))
            if fits and index not in used:
                used.add(index)
                return index
        return None

    texts, after = cells[main], None
    if words[main] in YEAR_WORDS and (month := find(_MONTH)) is not None:
        day = find(_DAY)
        fields = [texts, cells[month], *([] if day is None else [cells[day]])]
        texts = ["-".join(field) for field in zip(*fields, strict=True)]
    stamp: Stamp | None = None
    if all(map(date_part, texts[:50])) and all(map(date_part, set(texts))):
        days = {text: str(date_part(text)) for text in set(texts)}
        clocks = [n for n, column in enumerate(cells) if _CLOCK.fullmatch(column[0])]
        times: Sequence[str] | None = None
        if clocks:
            used.update(clocks)
            parts.append(min(clocks, key=lambda index: time_rank(names[index])))
            times = [_clock_start(cell) for cell in cells[parts[-1]]]
        elif (hour := find(_HOUR)) is not None and any(cells[hour]):
            parts.append(hour)
            if (times := _as_clock(layout, hour, find(_MINUTE))) is None:
                after, stamp = _hours(layout, texts, hour, find(_PERIOD, True), source)
        elif (period := find(_PERIOD, True)) is not None and len(days) < len(texts):
            parts.append(period)
            after, stamp = _periods(layout, texts, period, source)
        elif _is_unnamed_clock(layout, main + 1):
            used.add(main + 1)
            parts.append(main + 1)
            times = [cell.zfill(4) for cell in cells[main + 1]]
        if times is not None:
            texts = [f"{days[day]} {time or '?'}" for day, time in zip(texts, times, strict=True)]
    heading = " ".join(names[index] for index in parts)
    texts, zone = _with_zones(texts, None if (index := find(_ZONE)) is None else cells[index])
    if stamp is None and (names_end(heading) or _close_their_days(texts)):
        stamp = "end"
    if stamp == "end" and source.stamp is None:
        if after is None and all(date_part(text) == text for text in texts):
            raise InputError(
                f"{heading!r} holds dates without a time; set {setting('stamp', 'start')} if each "
                f"value is that day's mean, and otherwise {setting('stamp', 'end')}"
            )
        notes.append(f"took the times in {heading!r} to mark each interval's end")
    issue = next((n for n in dated if n != main and names_issue(names[n])), None)
    return Stamps(texts, after, heading, used, issue, stamp, zone or zone_in(heading), tuple(notes))


def _main_column(layout: Layout, source: Source) -> tuple[int, list[int], list[str]]:
    """The column with the series' times, all that hold dates, and notes on the choice."""
    names, cells = layout.names, layout.cells
    dated = [
        index
        for index, column in enumerate(cells)
        if is_date(column[0])
        and is_date(column[-1])
        # 20240131 may be a volume, unless its heading says otherwise.
        and (not column[0].isdigit() or names_time(names[index]) or names_issue(names[index]))
    ] or [layout.anchor]
    if source.time_column is not None:
        known = [fold(name) or str(index + 1) for index, name in enumerate(names)]
        if fold(source.time_column) not in known:
            hint = suggest(source.time_column, filter(None, names))
            raise AbsentError(f"time_column: no column is named {source.time_column!r}; {hint}")
        return known.index(fold(source.time_column)), dated, []
    main, notes = min(dated, key=lambda index: time_rank(names[index])), []
    for rival in dated:
        if cells[rival] == cells[main] or names_issue(names[rival]) or names_end(names[rival]):
            continue
        own, other = (names[index] or str(index + 1) for index in (main, rival))
        equals = time_rank(names[rival])[:3] == time_rank(names[main])[:3]
        if equals and _days_apart(cells[main], cells[rival]):
            raise InputError(
                f"{own!r} and {other!r} hold different dates; say which the values are for, with "
                f"{setting('time_column', own)} or {setting('time_column', other)}"
            )
        notes.append(
            f"took its times from {own!r}, not {other!r}; to change that, set "
            + setting("time_column", other)
        )
    return main, dated, notes


def _days_apart(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two columns are neither one time in two zones, nor an interval's start and end."""
    if one[1:2] == other[:1] or one[:1] == other[1:2]:
        return False
    for order in ("dmy", "mdy"):
        with suppress(InputError):
            wall = parse_times([one[0], one[-1], other[0], other[-1]], range(4), order).wall
            if np.abs(wall[:2] - wall[2:]).max() < 2 * DAY:
                return False
    return True


def _with_zones(
    texts: Sequence[str], zones: Sequence[str] | None
) -> tuple[Sequence[str], str | None]:
    """Times with the zone of their row, or the name of one that all rows share."""
    if zones is not None:
        if len(set(zones)) == 1 and (zones[0] in LOOSE or "/" in zones[0]):
            return texts, zone_in(zones[0]) or zones[0]
        marks = {name: re.sub(r"^(?=\d)", "+", name) for name in set(zones)}
        return [
            f"{text}{'' if ':' in text or not name else ' 00:00'} {marks[name]}".strip()
            for text, name in zip(texts, zones, strict=True)
        ], None
    label = re.search(rf" \(?({'|'.join(LOOSE)})\)?$", texts[0])
    if label and all(text.endswith(label[0]) and "ST" not in text for text in texts):
        return [text.replace(label[0], "") for text in texts], label[1]
    return texts, None


def _close_their_days(texts: Sequence[str]) -> bool:
    """Days that have a 24:00 and no 00:00 are stamped at interval ends, as HEC-DSS does it."""
    if not any("24:00" in text or " 2400" in text for text in texts):
        return False
    clocks = {found[1].replace(":", "") for text in texts if (found := _FIRST_CLOCK.search(text))}
    return "2400" in clocks and not clocks & {"0000", "000"}


def _clock_start(cell: str) -> str:
    """Of "00:00-01:00", the start."""
    match = _CLOCK.fullmatch(cell)
    return match[1] if match and match[1] else cell


def _is_unnamed_clock(layout: Layout, index: int) -> bool:
    """Times such as 0630 beside the dates, under no heading or only that of their zone."""
    if index + 1 >= len(layout.cells):
        return False
    name, cells = layout.names[index], set(layout.cells[index])
    if name.upper() in ZONES:
        return all(_MILITARY.fullmatch(cell.zfill(4)) for cell in cells)
    padded = any(cell.startswith("0") for cell in cells)
    return not name and padded and all(map(_MILITARY.fullmatch, cells))


def _as_clock(layout: Layout, hour: int, minute: int | None) -> Sequence[str] | None:
    """Clock times from a column of hours, unless it holds nothing but their numbers."""
    cells = layout.cells[hour]
    if all(spans := [re.fullmatch(r"(\d\d?)\s?[-–]\s?\d\d?", cell) for cell in cells]):
        return [f"{span[1]}:00" for span in spans if span]  # "00 - 01", by its start
    hours = read_numbers(cells, layout.lines, layout.names[hour])
    if minute is not None:
        return [f"{h}:{m:0>2}" for h, m in zip(hours, layout.cells[minute], strict=True)]
    # 100 is one o'clock, unless it follows 99 as the last quarter of a long day.
    military = hours.max() >= 100 and not (hours % 100 >= 60).any()
    return [f"{number:04}" for number in hours] if military else None


def _hours(
    layout: Layout, days: Sequence[str], hour: int, within: int | None, source: Source
) -> tuple[Seconds, Stamp | None]:
    """Seconds from midnight. Hours 1 to 24 are named after their end."""
    name = layout.names[hour]
    hours = read_numbers(layout.cells[hour], layout.lines, name)
    if within is not None:
        parts = read_numbers(layout.cells[within], layout.lines, layout.names[within])
        if parts.min() == 1 and parts.max() in (2, 4, 6, 12):
            return HOUR * (hours - (hours.min() > 0)) + HOUR // parts.max() * parts, "end"
        if parts.max() > 12:
            return _periods(layout, days, within, source)
    if hours.max() > 25:
        return _periods(layout, days, hour, source)
    short_day = source.timezone and hours.tolist() == list(range(1, 24))
    ending = hours.max() >= 24 or short_day
    if hours.min() > 0 and not (ending or source.stamp or names_end(name)):
        raise InputError(
            f"{name!r} has neither hour 0 nor hour 24, so hour 1 may begin or end at 01:00; set "
            f"{setting('stamp', 'start')} or {setting('stamp', 'end')}"
        )
    return HOUR * hours, "end" if ending else None


def _periods(
    layout: Layout, days: Sequence[str], index: int, source: Source
) -> tuple[Seconds, Stamp]:
    """Seconds from midnight. The first period begins at midnight, whatever its number."""
    name = layout.names[index]
    numbers = read_numbers(layout.cells[index], layout.lines, name)
    lengths = period_lengths(days, numbers, name, source)
    stamp = source.stamp or ("end" if numbers.min() else "start")
    return lengths * (numbers - (numbers.min() > 0) + (stamp == "end")), stamp
