"""Which of a table's columns make up its times: one, a date and a clock, or year, month, day."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from mpc.common.errors import suggest
from mpc.series.io.formats.column import fold, quote, setting
from mpc.series.io.formats.dates import date_part, is_date
from mpc.series.io.formats.headings import names_end, names_issue, names_time, time_rank, zone_in
from mpc.series.io.formats.layout import YEAR_WORDS, Layout
from mpc.system import InputError
from mpc.system.schema.sources import Source, Stamp

_MONTH = ("month", "mon", "mo", "mm", "monat", "maand", "mes", "mois", "maned")
_DAY = ("day", "dd", "dy", "tag", "dag", "dia", "jour")
_HOUR = {"hour", "hr", "hh", "he", "hour ending", "hourending", "hour beginning", "stunde", "uur"}
_HOUR |= {"hours", "hora", "heure", "time"}
_MINUTE = ("minute", "minutes", "mi")
_ZONE = ("tz", "tz cd", "timezone", "time zone", "utc offset")
_FIRST_CLOCK = re.compile(r"[ T](\d\d?:\d\d|(?:24|00)00\b)")
_CLOCK = re.compile(
    r"(\d\d?:\d\d(?::[\d.]+)?(?: ?[ap]m)?)(?: ?[-–] ?\d\d?:\d\d)?|\d\d?:\d\d.*", re.I
)


class Stamps(NamedTuple):
    texts: Sequence[str]
    heading: str
    used: set[int]  # all columns that hold times, or parts of them
    issue: int | None  # the column that says when each forecast was issued
    stamp: Stamp | None
    zone: str | None
    notes: tuple[str, ...]


def _close_their_days(texts: Sequence[str]) -> bool:
    """Days that have a 24:00 and no 00:00 are stamped at interval ends, as HEC-DSS does it."""
    late = any("24:00" in text or " 2400" in text for text in texts)
    clocks = {
        found[1].replace(":", "") for text in texts if late and (found := _FIRST_CLOCK.search(text))
    }
    return "2400" in clocks and not clocks & {"0000", "000"}


def find_stamps(layout: Layout, source: Source) -> Stamps:
    names, cells = layout.names, layout.cells
    words = [fold(name) for name in names]
    dated = [
        index
        for index, column in enumerate(cells)
        if is_date(column[0])
        and is_date(column[-1])
        # 20240131 may be a volume, unless its heading says otherwise.
        and (not column[0].isdigit() or names_time(names[index]) or names_issue(names[index]))
    ] or [layout.anchor]
    main = min(dated, key=lambda index: time_rank(names[index]))
    if source.time_column is not None:
        known = [word or str(index + 1) for index, word in enumerate(words)]
        if fold(source.time_column) not in known:
            hint = suggest(source.time_column, filter(None, names))
            raise InputError(f"time_column: no column is named {source.time_column!r}; {hint}")
        main = known.index(fold(source.time_column))
    notes = [
        f"took its times from {names[main]!r}, not {names[rival]!r}; to change that, set "
        + setting("time_column", names[rival])
        for rival in dated
        if source.time_column is None
        and cells[rival] != cells[main]
        and not (names_issue(names[rival]) or names_end(names[rival]))
    ]
    used, parts = {main, *dated}, [main]

    def find(choices: Collection[str]) -> int | None:
        found = next((n for n, word in enumerate(words) if word in choices and n not in used), None)
        used.update([] if found is None else [found])
        return found

    texts = cells[main]
    if words[main] in YEAR_WORDS and (month := find(_MONTH)) is not None:
        day = find(_DAY)
        days = ["1"] * len(texts) if day is None else cells[day]
        texts = ["-".join(three) for three in zip(texts, cells[month], days, strict=True)]
    stamp: Stamp | None = None
    if all(map(date_part, texts)):
        clocks = [n for n, column in enumerate(cells) if _CLOCK.fullmatch(column[0])]
        times: Sequence[str] | None = None
        if clocks:
            used.update(clocks)
            parts.append(min(clocks, key=lambda index: time_rank(names[index])))
            times = [_clock_start(cell) for cell in cells[parts[-1]]]
        elif (hour := find(_HOUR)) is not None:
            parts.append(hour)
            minute = find(_MINUTE)
            times, stamp = _hours(layout, hour, minute, source)
        if times is not None:
            texts = [
                f"{date_part(day)} {time or '?'}" for day, time in zip(texts, times, strict=True)
            ]
    if (zone := find(_ZONE)) is not None:
        texts = [
            f"{text}{'' if ':' in text or not name else ' 00:00'} {name}".strip()
            for text, name in zip(texts, cells[zone], strict=True)
        ]
    heading = " ".join(names[index] for index in parts)
    if stamp is None and (names_end(heading) or _close_their_days(texts)):
        stamp = "end"
    if stamp == "end" and source.stamp is None:
        if all(date_part(text) == text for text in texts):
            raise InputError(
                f"{heading!r} holds dates without a time; set {setting('stamp', 'start')} if each "
                f"value is that day's mean, and otherwise {setting('stamp', 'end')}"
            )
        notes.append(f"took the times in {heading!r} to mark each interval's end")
    issue = next((n for n in dated if n != main and names_issue(names[n])), None)
    return Stamps(texts, heading, used, issue, stamp, zone_in(heading), tuple(notes))


def _clock_start(cell: str) -> str:
    """Of "00:00-01:00", the start."""
    match = _CLOCK.fullmatch(cell)
    return match[1] if match and match[1] else cell


def _hours(
    layout: Layout, hour: int, minute: int | None, source: Source
) -> tuple[Sequence[str], Stamp | None]:
    """Clock times from a column of hours. Hours 1 to 24 are named after their end."""
    cells, name = layout.cells[hour], layout.names[hour]
    if all(spans := [re.fullmatch(r"(\d\d?)\s?[-–]\s?\d\d?", cell) for cell in cells]):
        return [f"{span[1]}:00" for span in spans if span], None  # "00 - 01", by its start
    for line, cell in zip(layout.lines, cells, strict=True):
        if not re.fullmatch(r"\d{1,4}", cell):
            raise InputError(f"line {line}: {quote(cell)} in {name!r} is not an hour")
    hours = [int(cell) for cell in cells]
    if minute is not None:
        return [f"{h}:{m:0>2}" for h, m in zip(hours, layout.cells[minute], strict=True)], None
    if max(hours) >= 100:
        return [f"{number:04}" for number in hours], None
    if min(hours) > 0 and max(hours) < 24 and not (source.stamp or names_end(name)):
        raise InputError(
            f"{name!r} has neither hour 0 nor hour 24, so hour 1 may begin or end at 01:00; set "
            f"{setting('stamp', 'start')} or {setting('stamp', 'end')}"
        )
    return [f"{number}:00" for number in hours], "end" if max(hours) >= 24 else None
