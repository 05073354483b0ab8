"""A table's cells as numbers, and as days of the year. What has two readings is refused."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, timedelta

from mpc.common.errors import InputError
from mpc.common.tabular.cells import Exact, quote
from mpc.common.tabular.months import month_number
from mpc.common.tabular.numbers import (
    EITHER,
    MISSING_NUMBERS,
    decimal_evidence,
    tidy_number,
    to_number,
)

_WITH_UNIT = re.compile(r"(.*?[\d.,](?:[eE][-+]?\d+)?) ?((?![eE][-+]?\d)(?:[^\W\d]|[%$€£]).*)?")
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00)?Z?$")
_SPREADSHEET_DAYS = range(10_000, 80_000)  # since the end of 1899


def _split(cell: str) -> tuple[str, str]:
    """What should be its number, and any unit after that."""
    match = _WITH_UNIT.fullmatch(cell.removeprefix("'")) if len(cell) < 100 else None
    return (tidy_number(match[1]), match[2] or "") if match else ("", "")


def is_number(cell: str) -> bool:
    text = _split(cell)[0]
    return any(to_number(text, mark) is not None for mark in ".,") or cell.lower() == "nan"


def decimal_mark(cells: list[str], separator: str) -> str:
    """That of the first cell which has only one reading."""
    texts = [_split(cell)[0] for cell in cells if not isinstance(cell, Exact)]
    if mark := decimal_evidence(texts):
        return mark
    doubtful = next(filter(EITHER.fullmatch, texts), "")
    # Those who write 1.234 for a thousand separate their cells with something else than commas.
    if not doubtful or ("," not in doubtful and separator == ","):
        return "."
    raise InputError(
        f"{doubtful!r} may have a decimal mark or a thousands separator; "
        'set decimal = "." or decimal = ","'
    )


def read_number(cell: str, mark: str, unit: str, line: int) -> float | str:
    """As the system file would have it: bare, or as a string with its unit."""
    if cell.lower() == "nan":
        return "nan"
    text, own = _split(cell)
    number = float(cell) if isinstance(cell, Exact) else to_number(text, mark)
    if number is None:
        why = f" with the decimal mark {mark!r}" if is_number(cell) else ""
        raise InputError(f"line {line}: {quote(cell)} is not a number{why}")
    if number in MISSING_NUMBERS:
        raise InputError(f"line {line}: {number:g} marks a missing value; mend or remove the row")
    return f"{number!r} {own or unit}" if own or unit else number


def read_days(cells: Mapping[int, str], heading: str, order: str | None) -> list[str]:
    """Each line's date, day of the year or month, as "MM-DD". A year is passed over."""
    plain = {line: unicodedata.normalize("NFKC", cell) for line, cell in cells.items()}
    texts = {line: _MIDNIGHT.sub("", text).lstrip("'").lower() for line, text in plain.items()}
    if all(text.isdecimal() for text in texts.values()):
        return _counted({line: int(text[:9]) for line, text in texts.items()}, heading)
    orders = [order == "dmy"] if order else [False, True]
    readings = [[_day(text, day_first) for text in texts.values()] for day_first in orders]
    whole = [[day for day in reading if day] for reading in readings if all(reading)]
    if not whole:
        line = list(texts)[min(readings, key=lambda days: days.count(None)).index(None)]
        raise InputError(f'line {line}: {cells[line][:60]!r} is not a date such as "06-15"')
    if whole[0] == whole[-1]:
        return whole[0]
    if all(re.fullmatch(r"\d+\. ?\d+\.( ?\d+)?", text) for text in texts.values()):
        return whole[1]  # nobody who writes dots puts the month first
    as_in_system_file = all(re.fullmatch(r"\d\d-\d\d", text) for text in texts.values())
    if as_in_system_file and len({day[:2] for day in whole[0]}) > 1:
        return whole[0]
    raise InputError(
        f'the dates in {heading!r} may start with the day or the month; set date_order = "dmy" '
        'or "mdy"'
    )


def _day(text: str, day_first: bool) -> str | None:
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d]{3,}", text)
    if words:
        days = [number for number in numbers if len(number) < 3] or ["1"]
        parts = [str(month_number(words[0])), days[0]]
    elif len(numbers) == 3 and len(numbers[0]) == 4:
        parts = numbers[1:]
    else:
        parts = numbers[1::-1] if day_first else numbers[:2]
    with suppress(ValueError, OverflowError):
        month, day = map(int, parts)
        return date(2000, month, day).strftime("%m-%d") if len(numbers) <= 3 else None
    return None


def _counted(numbers: Mapping[int, int], heading: str) -> list[str]:
    """Months, or days of a common year; of a leap year if there is a day 366."""
    if all(number in _SPREADSHEET_DAYS for number in numbers.values()):
        return [f"{date(1899, 12, 30) + timedelta(days=n):%m-%d}" for n in numbers.values()]
    if re.search(r"(?i)water.?y|\bd?o?wy\b|hydrolog", heading):
        raise InputError(f"{heading!r} counts from the start of a water year; give dates instead")
    of_months = re.search(r"(?i)month|monat|mois|\bm[eê]s\b", heading)
    if not of_months and max(numbers.values()) <= 12 and not re.search("(?i)da?o?y", heading):
        raise InputError(f"{heading!r} may count months or days; head it 'month' or 'day'")
    for line, number in numbers.items():
        if not 1 <= number <= (12 if of_months else 366):
            what = "month, 1 to 12" if of_months else "day of the year, 1 to 366"
            raise InputError(f"line {line}: {number} is no {what}")
    if of_months:
        return [f"{month:02}-01" for month in numbers.values()]
    eve = date(1999 if 366 in numbers.values() else 2000, 12, 31)
    return [(eve + timedelta(days=day)).strftime("%m-%d") for day in numbers.values()]
