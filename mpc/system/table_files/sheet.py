"""The named columns of a CSV file or a workbook. Their headings show where the table is."""

import logging
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mpc.common.errors import InputError, suggest
from mpc.common.tabular.cells import read_bytes
from mpc.common.tabular.heading_units import split_unit
from mpc.common.tabular.rows import split_at
from mpc.common.tabular.workbook import WORKBOOK_MARKS, read_sheets
from mpc.common.text import decode
from mpc.system.schema.fields import MAX_TABLE_ROWS

log = logging.getLogger(__name__)

MAX_BYTES = 20_000_000
_MOST_COLUMNS = 1000
_LONGEST = 200  # characters of a heading
_MOST_TITLE_ROWS = 200
_MOST_ROWS = MAX_TABLE_ROWS + _MOST_TITLE_ROWS


class Sheet(NamedTuple):
    """Trimmed cells by line number, without the empty rows."""

    rows: dict[int, Sequence[str]]
    separator: str = ""
    name: str = ""
    fault: InputError | None = None  # that ended its rows early


class Columns(NamedTuple):
    headings: list[str]
    rows: dict[int, list[str]]  # by line number, from below the headings
    title: str  # all that stands above the headings
    sheet: Sheet


def read_columns(
    path: Path, names: Sequence[str], sheet: str | None, encoding: str | None
) -> Columns:
    if path.exists() and not path.is_file():
        raise InputError("is no plain file")
    raw = read_bytes(path, MAX_BYTES)
    is_workbook = raw.startswith(WORKBOOK_MARKS)
    if sheet is not None and not is_workbook:
        raise InputError("sheet is set, but this is no workbook")
    sheets, found = [], list[Columns]()
    for each in _worksheets(raw, sheet) if is_workbook else _splits(raw, path, encoding):
        sheets.append(each)
        found += islice(_tables(each, names), 2)
        if found and not is_workbook:
            break
    if not found:
        raise InputError(_lacking(sheets, names))
    first = found[0]
    if first.sheet.fault:
        raise first.sheet.fault
    if len(titles := dict.fromkeys(table.sheet.name for table in found)) > 1:
        raise InputError(f"several sheets have these columns; set sheet to one of {list(titles)}")
    if len(found) > 1:
        raise InputError("holds several tables with these headings; give each a file or a sheet")
    if len(first.sheet.rows) > _MOST_ROWS:
        raise InputError(f"has more than the limit of {MAX_TABLE_ROWS:,} rows")
    return first


def _splits(raw: bytes, path: Path, encoding: str | None) -> Iterator[Sheet]:
    """The text as each separator would split it. Spaces come last, since headings hold them too."""
    text, notes = decode(raw, encoding)
    for note in notes:
        log.warning("%s %s", path, note)
    for separator in "\t;|, ":
        rows, fault = dict[int, Sequence[str]](), None
        try:
            for line, row in islice(split_at(text, separator), _MOST_ROWS + 1):
                rows[line] = row[separator == " " and row[0] == "#" : _MOST_COLUMNS] or ["#"]
        except InputError as error:  # with the wrong separator, a quote may stay open
            fault = error
        yield Sheet(rows, separator, fault=fault)


def _worksheets(raw: bytes, wanted: str | None) -> Iterator[Sheet]:
    for title, grid in read_sheets(raw, wanted).items():
        yield Sheet(dict(zip(grid.lines, grid.rows, strict=True)), name=title)


def _tables(sheet: Sheet, names: Sequence[str]) -> Iterator[Columns]:
    """One for each row that has all the names as headings."""
    words = [_fold(word) for name in names for word in name.split()]
    for line, headings in sheet.rows.items():
        whole = _fold("".join(headings))
        if not all(word in whole for word in words):
            continue
        matches = [_matches(name, headings) for name in names]
        if not all(matches):
            continue
        for name, places in zip(names, matches, strict=True):
            if len(places) > 1:
                raise InputError(f"line {line}: {len(places)} columns are headed {name!r}")
        below = {n: cells for n, cells in sheet.rows.items() if n > line}
        _check_widths(sheet, headings, below)
        yield Columns(
            [headings[place] for (place,) in matches],
            {
                n: [row[at] if at < len(row) else "" for (at,) in matches]
                for n, row in below.items()
            },
            " ".join(cell for n in sheet.rows if n < line for cell in sheet.rows[n]),
            sheet,
        )


def _check_widths(sheet: Sheet, headings: Sequence[str], rows: dict[int, Sequence[str]]) -> None:
    """A separator inside a number or a heading would move the cells after it."""
    for line, row in rows.items() if sheet.separator else ():
        uneven = any(row[len(headings) :]) or (sheet.separator == " " and len(row) < len(headings))
        if uneven and re.match(r"[-+]?\d", row[0]):
            raise InputError(
                f"line {line} has {len(row)} cells under {len(headings)} headings; put quotes "
                f"around any cell that holds {sheet.separator!r}"
            )


def _matches(name: str, headings: Sequence[str]) -> list[int]:
    """Exactly; or else apart from letter case and spacing; or else apart from the unit too."""
    exact = [n for n, heading in enumerate(headings) if heading == name]
    alike = [n for n, heading in enumerate(headings) if _fold(heading) == _fold(name)]
    bare = (_fold(split_unit(heading[:_LONGEST])[0]) for heading in headings)
    return exact or alike or [n for n, heading in enumerate(bare) if heading == _fold(name)]


def _fold(text: str) -> str:
    return re.sub(r"[\s_#]", "", unicodedata.normalize("NFKC", text).casefold())


def _lacking(sheets: list[Sheet], names: Sequence[str]) -> str:
    """Names a column that the likeliest row of headings lacks."""
    tops = (row for sheet in sheets for row in islice(sheet.rows.values(), _MOST_TITLE_ROWS))
    rows = [[cell for cell in row if cell] for row in tops]

    def likeness(row: list[str]) -> tuple[int, int]:
        worded = sum(cell[0].isalpha() for cell in row)
        return sum(bool(_matches(name, row)) for name in names), -abs(worded - len(names))

    if not rows:
        return "is empty"
    headings = max(rows, key=likeness)
    name = next((name for name in names if not _matches(name, headings)), names[0])
    return f"no column is headed {name!r}; {suggest(name, [each[:60] for each in headings[:30]])}"
