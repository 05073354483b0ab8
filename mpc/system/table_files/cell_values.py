"""A table's cells as numbers, and as days of the year. What has two readings is refused."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, timedelta

from mpc.common.errors import InputError
from mpc.system.table_files.sheet import Cell, Columns

_NUMBERS = {
    mark: re.compile(
        rf"(?P<number>[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?) ?(?P<unit>(?:[^\W\d]|[%$€£]).*)?"
    )
    for mark, other in (".,", ",.")
}
_MISSING_CODE = re.compile(r"-9{3,}(\.9+|\.0)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00)?Z?$")


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").removeprefix("'")


def _marks(cell: Cell) -> set[str]:
    """The decimal marks with which it is a number."""
    text = _tidy(cell) if isinstance(cell, str) else "0"
    return {mark for mark, form in _NUMBERS.items() if form.fullmatch(text)}


def is_number(cell: Cell) -> bool:
    return bool(_marks(cell)) or str(cell).lower() == "nan"


def decimal_mark(table: Columns, cells: list[Cell]) -> str:
    """That of the first cell which has only one reading."""
    if told := next((marks for marks in map(_marks, cells) if len(marks) == 1), None):
        return told.pop()
    marked = (cell for cell in cells if isinstance(cell, str) and re.search(r"\d[.,]\d", cell))
    doubtful = next((cell for cell in marked if _marks(cell)), "")
    # Those who write 1.234 for a thousand separate their cells with something else than commas.
    if not doubtful or ("," not in doubtful and table.sheet.separator == ","):
        return "."
    raise InputError(
        f"{doubtful!r} may have a decimal mark or a thousands separator; "
        'set decimal = "." or decimal = ","'
    )


def read_number(cell: Cell, mark: str, unit: str, line: int) -> float | str:
    """As the system file would have it: bare, or as a string with its unit."""
    if str(cell).lower() == "nan":
        return "nan"
    if isinstance(cell, str):
        if not (match := _NUMBERS[mark].fullmatch(_tidy(cell))):
            why = f"with the decimal mark {mark!r}" if _marks(cell) else ""
            raise InputError(f"line {line}: {cell[:60]!r} is not a number {why}".strip())
        digits = re.sub(rf"[^-+\deE{mark}]", "", match["number"])
        cell, unit = float(digits.replace(",", ".")), match["unit"] or unit
    if _MISSING_CODE.fullmatch(repr(cell)):
        raise InputError(f"line {line}: {cell:g} marks a missing value; mend or remove the row")
    return f"{cell!r} {unit}" if unit else cell


def read_days(cells: Mapping[int, str], heading: str, order: str | None) -> list[str]:
    """Each line's date, day of the year or month, as "MM-DD". A year is passed over."""
    texts = {line: _MIDNIGHT.sub("", _tidy(cell)).lower() for line, cell in cells.items()}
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
        month = _MONTHS.index(words[0][:3]) + 1 if words[0][:3] in _MONTHS else 0
        parts = [str(month), days[0]]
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
