"""Dates and times as people write them. The order of day and month is proved, or refused."""

import math
import re
import unicodedata
from array import array
from collections.abc import Sequence
from datetime import date

import numpy as np

from mpc.common.tabular.cells import quote, setting
from mpc.common.tabular.months import month_number
from mpc.series.io.formats.column import Times
from mpc.series.time.clock import DAY, HOUR
from mpc.series.time.zones import ZONES
from mpc.system import InputError

FIRST_YEAR, LAST_YEAR = 1700, 2250
_PIVOT = 1969  # the earliest year that two digits usually stand for

_WORD = r"[^\W\d_]{3,10}"
_CELL = re.compile(
    r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}[.,]{0,2} )?"
    r"(?P<date>\d{1,4}(?P<mark>[-/.]) ?\d\d?(?P=mark) ?(?:\d{4}|\d\d?)\.?"
    r"|(?:1[789]|2[012])\d\d[01]\d[0-3]\d|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?(?:st|nd|rd|th)?[-./ ]{{0,2}}(?:de )?{_WORD}[-.,/ ]{{0,2}}(?:de )?(?:\d{{4}}|\d\d)"
    rf"|{_WORD}\.?[- ]\d\d?(?:st|nd|rd|th)?[-, ] ?\d{{4}}|\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?"
    rf"|(?:\d{{4}}[-/][01]?\d|[01]?\d/\d{{4}}|{_WORD}\.?[- ]\d{{4}})$)"
    r"(?:(?:[T_:]|,? {1,3}|(?<=\d{8})(?=(?:\d\d){1,3}(?:Z|$)))(?P<clock>\d.{0,70})| ?(?P<z>Z))?",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?:(?P<h>\d\d?)(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?)?|(?P<run>\d{4}|\d{6}))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr|h(?![a-z]))?"
    r" ?\(?(?:(?P<zone>[a-z]{1,4})|(?:UTC|GMT)?(?P<sign>[-+])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?)?\)?",
    re.IGNORECASE,
)
_RANGE = re.compile(r" [-–] ")
_LAST_ZONE = re.compile(
    r"(?i)(?:(?<![a-z])(?![ap]m$|uhr$|h$)\(?[a-z]{1,4}\)?|(?<=:\d\d) ?[-+]\d\d:?\d\d)$"
)
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal() - _EPOCH


def _match(cell: str) -> re.Match[str] | None:
    return _CELL.fullmatch(cell if cell.isascii() else unicodedata.normalize("NFKC", cell))


def is_date(cell: str) -> bool:
    match = _match(cell) if len(cell) < 100 else None
    if not match or (match["clock"] and not _CLOCK.fullmatch(_start(match["clock"]))):
        return False
    words = re.findall(_WORD, match["date"])
    return not words or month_number(words[-1]) > 0


def _start(clock: str) -> str:
    """Of "01:00 - 02:00", the start. A zone after the end serves if the start has none."""
    start, *end = _RANGE.split(clock, maxsplit=1)
    zone = _LAST_ZONE.search(end[0]) if end and not _LAST_ZONE.search(start) else None
    return f"{start} {zone[0].strip()}" if zone else start


def date_part(cell: str) -> str | None:
    """The date of a cell that has no time of day but midnight."""
    match = _match(cell)
    return match["date"] if match and not (match["clock"] or "").strip("0:") else None


def parse_times(cells: Sequence[str], lines: Sequence[int], order: str | None = None) -> Times:
    numbered = np.asarray(lines, dtype=np.int64)
    if cells and not is_date(cells[0]) and re.fullmatch(r"\d+([.,]\d*)?", cells[0]):
        return _counted(cells, numbered)
    # A long record has few distinct dates and clocks, so most cells need only be cut in two.
    days: dict[str, int] = {}  # each distinct date, and its place among them
    clocks = {"": 0}
    first_lines, readings = list[int](), [(0, math.nan)]
    dates, hours, mark = array("i"), array("i"), " "
    for cell, line in zip(cells, lines, strict=True):
        day, _, clock = cell.partition(mark)
        if not (clock and day in days and clock in clocks):
            match = _match(cell)
            clock = (match["clock"] or ("0Z" if match["z"] else "")) if match else "?"
            if clocks.setdefault(clock, len(clocks)) == len(readings):
                readings.append(_clock(clock, cell, line))
            assert match
            day = match["date"]
            if days.setdefault(day, len(days)) == len(first_lines):
                first_lines.append(line)
            mark = "T" if cell.startswith("T", len(day)) else " "
        dates.append(days[day])
        hours.append(clocks[clock])
    numbers, notes = _days(dict(zip(days, first_lines, strict=True)), order)
    seconds, offsets = map(np.array, zip(*readings, strict=True))
    wall = np.array([DAY * numbers[day] for day in days], dtype=np.int64)[np.asarray(dates)]
    wall += seconds[np.asarray(hours)]
    times = Times(wall, offsets[np.asarray(hours)], numbered, notes)
    if len(clocks) > 1:
        return times
    months = all(len(re.findall(rf"\d+|{_WORD}", day)) == 2 for day in days)
    return times._replace(precision="M" if months else "D")


def _clock(text: str, cell: str, line: int) -> tuple[int, float]:
    """Seconds since midnight, and the offset from UTC."""
    bad = InputError(f"line {line}: {quote(cell)} is not a date and time")
    if not (match := _CLOCK.fullmatch(_start(text))):
        raise bad
    run = match["run"] or ""
    hour, minute = int(match["h"] or run[:2]), int(match["m"] or run[2:4] or 0)
    second = float((match["s"] or run[4:] or "0").replace(",", "."))
    if match["half"]:
        if not 1 <= hour <= 12:
            raise bad
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = round(hour * HOUR + minute * 60 + second)
    if minute > 59 or second >= 61 or seconds > DAY:
        raise bad
    if match["sign"]:
        offset = int(match["zh"]) * HOUR + int(match["zm"] or 0) * 60
        if offset > 14 * HOUR:
            raise bad
        return seconds, -offset if match["sign"] == "-" else offset
    if match["zone"] and match["zone"].upper() not in ZONES:
        raise InputError(
            f"line {line}: the zone {match['zone']!r} in {quote(cell)} is unknown or has several "
            f"meanings; remove it and set {setting('timezone', 'Asia/Kolkata')} or whichever it is"
        )
    return seconds, ZONES[match["zone"].upper()] * HOUR if match["zone"] else math.nan


def _days(texts: dict[str, int], order: str | None) -> tuple[dict[str, int], tuple[str, ...]]:
    """Days since 1970 for each date. One order of day, month and year must fit them all."""
    readings = {way: {text: _day(text, way) for text in texts} for way in [order or "dmy"]}
    open_texts = [text for text in texts if re.fullmatch(r"\d\d?\W+\d\d?\W+\d+\.?", text)]
    if open_texts and not order:
        proved = None not in readings["dmy"].values()
        for way in ("mdy", "ymd"):
            # An order that fails is worked out in full only if it may give the best complaint.
            if not proved or all(_day(text, way) is not None for text in texts):
                readings[way] = {text: _day(text, way) for text in texts}
    fits = {
        way: {text: day for text, day in reading.items() if day is not None}
        for way, reading in readings.items()
    }
    best = max(fits, key=lambda way: len(fits[way]))
    if len(fits[best]) < len(texts):
        text = next(text for text in texts if text not in fits[best])
        how = f" in the order {best}, as the others are" if text in open_texts else ""
        how = f" in the order {order}" if how and order else how
        raise InputError(
            f"line {texts[text]}: {text!r} is not a date{how} (from {FIRST_YEAR} to {LAST_YEAR})"
        )
    fits = {way: days for way, days in fits.items() if len(days) == len(texts)}
    spans = {way: max(days.values()) - min(days.values()) for way, days in fits.items()}
    if "ymd" in fits and len(fits) > 1 and spans["ymd"] > min(spans.values()) + 300:
        del fits["ymd"]  # it would turn consecutive days into consecutive years
    notes = []
    dotted = {"dmy", "mdy"} == fits.keys() and all("." in text for text in open_texts)
    if dotted and fits.pop("mdy") != fits["dmy"]:
        notes.append(f"read dates such as {open_texts[0]!r} day first, as dotted dates are")
    days, *rivals = fits.values()
    for text in open_texts:
        if any(rival[text] != days[text] for rival in rivals):
            choices = " or ".join(setting("date_order", way) for way in fits)
            first = "day, month or year" if "ymd" in fits else "day or month"
            raise InputError(
                f"line {texts[text]}: {text!r} is ambiguous, as no date shows whether the {first} "
                f"comes first; set {choices}"
            )
    if short := {text: day for text, day in days.items() if not re.search(r"\d{4}", text)}:
        earliest, moved = _century(short)
        days |= moved
        example = next(iter(short))
        notes.append(f"read two-digit years, as in {example!r}, as {earliest} to {earliest + 99}")
    return days, tuple(notes)


def _century(days: dict[str, int]) -> tuple[int, dict[str, int]]:
    """The first of the hundred years that two digits stand for, and the days that this moves.

    A record that runs through '68 and '69 is not torn apart there.
    """
    dates = {text: date.fromordinal(day + _EPOCH) for text, day in days.items()}
    years, first = {each.year for each in dates.values()}, _PIVOT
    if len(years) == 100:
        raise InputError("its two-digit years span a century or more; save them with four digits")
    while _PIVOT in years and first + 99 in years:
        first -= 1
    late = {text: each for text, each in dates.items() if each.year > first + 99}
    return first, {t: d.replace(year=d.year - 100).toordinal() - _EPOCH for t, d in late.items()}


def _day(text: str, order: str) -> int | None:
    parts = re.findall(r"\d+", text)
    if words := re.findall(_WORD, text):
        month = str(month_number(words[-1]))
        parts = ["1", *parts] if len(parts) == 1 else parts
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
    elif len(parts) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(parts) == 2:
        (month, year), day = sorted(parts, key=len), "1"
    else:
        order = "ymd" if len(parts[0]) == 4 else order
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
    number = int(year) + (0 if len(year) != 2 else 1900 if int(year) >= _PIVOT % 100 else 2000)
    try:
        ordinal = date(number, int(month), int(day)).toordinal()
    except ValueError:
        return None
    return ordinal - _EPOCH if FIRST_YEAR <= number <= LAST_YEAR else None


def _counted(cells: Sequence[str], lines: np.ndarray) -> Times:
    """Times that are plain numbers: a spreadsheet's days, Unix time, or years and months."""
    for cell, line in zip(cells, lines, strict=True):
        if not re.fullmatch(r"\d{1,19}([.,]\d*)?", cell):
            raise InputError(f"line {line}: {quote(cell)} is not a number, as the first time is")
    numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
    low, high = numbers.min(), numbers.max()
    if all(re.fullmatch(r"(1[789]|2[01])\d\d(0[1-9]|1[012])?", cell) for cell in cells):
        times = parse_times([f"{cell[:4]}-{cell[4:] or '01'}" for cell in cells], lines.tolist())
        return times._replace(precision="Y" if high < 10_000 else "M")
    if low >= 10_000 and high < 80_000:
        seconds, offset, what = (
            (numbers + _SPREADSHEET_EPOCH) * DAY,
            math.nan,
            "a spreadsheet's days",
        )
        minutes = np.round(seconds / 60) * 60  # a fraction of a day is seldom saved in full
        seconds = minutes if np.abs(seconds - minutes).max() < 5 else seconds
    elif scale := next((n for n in (1, 1e3) if low >= 1e8 * n and high < 4e9 * n), None):
        seconds, offset, what = numbers / scale, 0.0, "Unix time"
    else:
        raise InputError(f"line {lines[0]}: {quote(cells[0])} is not a date and time")
    notes = (f"read times such as {cells[0]!r} as {what}",)
    times = Times(np.round(seconds).astype(np.int64), np.full(len(cells), offset), lines, notes)
    return times._replace(precision="D") if high < 80_000 and not (numbers % 1).any() else times
