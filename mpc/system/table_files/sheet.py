"""The named columns of a CSV file or a workbook. Their headings show where the table is."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from mpc.common.errors import InputError, suggest
from mpc.common.text import decode_text
from mpc.system.schema.fields import MAX_TABLE_ROWS
from mpc.system.table_files.heading_units import split_heading

MAX_BYTES = 20_000_000  # also of a workbook, once unpacked
_MOST_COLUMNS = 1000
_MOST_TITLE_ROWS = 200
_MOST_ROWS = MAX_TABLE_ROWS + _MOST_TITLE_ROWS

Cell = str | float
"""A float only where a workbook stores a number."""


class Sheet(NamedTuple):
    """Trimmed cells by line number, without the empty rows."""

    rows: dict[int, list[Cell]]
    separator: str = ""
    name: str = ""


class Columns(NamedTuple):
    headings: list[str]
    rows: dict[int, list[Cell]]  # by line number, from below the headings
    title: str  # all that stands above the headings
    sheet: Sheet


def read_columns(
    path: Path, names: Sequence[str], sheet: str | None, encoding: str | None
) -> Columns:
    raw = _read_bytes(path)
    is_workbook = raw.startswith(b"PK\x03\x04")
    if sheet is not None and not is_workbook:
        raise InputError("sheet is set, but this is no Excel workbook")
    sheets, found = [], list[Columns]()
    for each in _worksheets(raw, sheet) if is_workbook else _splits(raw, path, encoding):
        sheets.append(each)
        found += islice(_tables(each, names), 2)
        if found and not is_workbook:
            break
    if not found:
        raise InputError(_lacking(sheets, names))
    first = found[0]
    if len(titles := dict.fromkeys(table.sheet.name for table in found)) > 1:
        raise InputError(f"several sheets have these columns; set sheet to one of {list(titles)}")
    if len(found) > 1:
        raise InputError("holds several tables with these headings; give each a file or a sheet")
    if len(first.sheet.rows) > _MOST_ROWS:
        raise InputError(f"has more than the limit of {MAX_TABLE_ROWS:,} rows")
    return first


def _read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES or not path.is_file():
            raise InputError(f"is no plain file of at most {MAX_BYTES // 10**6} MB")
        raw = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(getattr(error, "strerror", None) or str(error)) from None
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or encrypted Excel workbook; save it as .xlsx or CSV")
    return raw


def _splits(raw: bytes, path: Path, encoding: str | None) -> Iterator[Sheet]:
    """The text as each separator would split it. Spaces come last, since headings hold them too."""
    text = decode_text(raw, path, encoding)
    if text.count("\0", 0, 2000) > 20:
        raise InputError("is neither text nor an Excel workbook")
    for separator in "\t;|, ":
        rows, reader = {}, csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        with suppress(csv.Error):  # with the wrong separator, a quote may stay open
            for row in islice(filter(any, reader), _MOST_ROWS + 1):
                row = row[1:] if separator == " " and row[0] == "#" else row
                rows[reader.line_num] = list[Cell](cell.strip() for cell in row[:_MOST_COLUMNS])
            yield Sheet(rows, separator)


def _worksheets(raw: bytes, wanted: str | None) -> list[Sheet]:
    import openpyxl  # slow to load

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            parts = {part.filename: part.file_size for part in archive.infolist()}
        if "xl/workbook.xml" not in parts or sum(parts.values()) > MAX_BYTES:
            raise InputError(f"is no .xlsx workbook of at most {MAX_BYTES // 10**6} MB, unpacked")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            pages = [page for page in book if _fold(wanted or page.title) == _fold(page.title)]
            sheets = list(map(_worksheet, pages))
    except InputError:
        raise
    except Exception as error:  # openpyxl fails in many ways
        raise InputError(f"is a damaged workbook: {str(error).splitlines()[:1]}") from None
    if not sheets:
        raise InputError(f"no sheet is named {wanted!r}; {suggest(str(wanted), book.sheetnames)}")
    return sheets


def _worksheet(page: Any) -> Sheet:
    page.reset_dimensions()  # some programs write them wrong
    rows = (list(map(_cell, row[:_MOST_COLUMNS])) for row in page.iter_rows())
    filled = ((line, row) for line, row in enumerate(rows, 1) if any(cell != "" for cell in row))
    return Sheet(dict(islice(filled, _MOST_ROWS + 1)), name=page.title)


def _cell(cell: Any) -> Cell:
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        as_percent = cell.number_format.endswith("%")
        return f"{cell.value * 100:.15g} %" if as_percent else float(cell.value)
    if isinstance(cell.value, date):
        return cell.value.isoformat()[:10]
    return "" if cell.value is None else str(cell.value).strip()


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _tables(sheet: Sheet, names: Sequence[str]) -> Iterator[Columns]:
    """One for each row that has all the names as headings."""
    words = [_fold(name) for name in names]
    for line, row in sheet.rows.items():
        headings = list(map(as_text, row))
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
            " ".join(as_text(cell) for n in sheet.rows if n < line for cell in sheet.rows[n]),
            sheet,
        )


def _check_widths(sheet: Sheet, headings: list[str], rows: dict[int, list[Cell]]) -> None:
    """A separator inside a number or a heading would move the cells after it."""
    for line, row in rows.items() if sheet.separator else ():
        uneven = any(row[len(headings) :]) or (sheet.separator == " " and len(row) < len(headings))
        if uneven and re.match(r"[-+]?\d", as_text(row[0])):
            raise InputError(
                f"line {line} has {len(row)} cells under {len(headings)} headings; put quotes "
                f"around any cell that holds {sheet.separator!r}"
            )


def _matches(name: str, headings: list[str]) -> list[int]:
    """Exactly; or else apart from letter case and spacing; or else apart from the unit too."""
    exact = [n for n, heading in enumerate(headings) if heading == name]
    alike = [n for n, heading in enumerate(headings) if _fold(heading) == _fold(name)]
    bare = (_fold(split_heading(heading)[0]) for heading in headings)
    return exact or alike or [n for n, heading in enumerate(bare) if heading == _fold(name)]


def _fold(text: str) -> str:
    return re.sub(r"[\s_#]", "", unicodedata.normalize("NFKC", text).casefold())


def _lacking(sheets: list[Sheet], names: Sequence[str]) -> str:
    """Names a column that the likeliest row of headings lacks."""
    tops = (row for sheet in sheets for row in islice(sheet.rows.values(), _MOST_TITLE_ROWS))
    rows = [[cell for cell in row if isinstance(cell, str) and cell] for row in tops]

    def likeness(row: list[str]) -> tuple[int, int]:
        worded = sum(cell[0].isalpha() for cell in row)
        return sum(bool(_matches(name, row)) for name in names), -abs(worded - len(names))

    if not rows:
        return "is empty"
    headings = max(rows, key=likeness)
    name = next((name for name in names if not _matches(name, headings)), names[0])
    return f"no column is headed {name!r}; {suggest(name, [each[:60] for each in headings[:30]])}"
