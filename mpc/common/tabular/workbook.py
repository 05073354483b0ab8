"""Workbooks: Excel's, old and new, and OpenDocument."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from mpc.common.errors import AbsentError, InputError, suggest
from mpc.common.tabular.cells import MAX_BYTES, Exact, Grid, check_size, fold

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FORMS = {
    "xl/workbook.xml": "Excel",
    "xl/workbook.bin": "binary Excel",
    "content.xml": "OpenDocument",
}


def read_sheets(raw: bytes, wanted: str | None) -> dict[str, Grid]:
    """By title, the sheet that is wanted, or all that are not empty."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            form = _form(raw)
            sheets = _xlsx_sheets(raw) if form == "Excel" else _other_sheets(raw)
            chosen = [title for title in sheets if wanted is None or fold(title) == fold(wanted)]
            if wanted is not None and not chosen:
                raise AbsentError(f"no sheet is named {wanted!r}; {suggest(wanted, sheets)}")
            grids = {title: _grid(sheets[title], f"{form}, sheet {title!r}") for title in chosen}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is no Exception
        reason = str(error).splitlines()[:1]
        raise InputError(f"is an encrypted or damaged workbook, or none: {reason}") from None
    return {title: grid for title, grid in grids.items() if grid.rows}


def _form(raw: bytes) -> str:
    if not raw.startswith(b"PK"):
        return "Excel 97"
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_BYTES // 10**6} MB")
        for part, form in _FORMS.items():
            if part in archive.namelist():
                return form
    raise InputError("is a ZIP archive, but no workbook; unpack or convert it")


def _xlsx_sheets(raw: bytes) -> dict[str, Iterator[list[str]]]:
    """Unlike calamine, openpyxl tells which cells are shown as percentages."""
    import openpyxl  # it parses through defusedxml, so entities are not expanded

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # some programs write them wrong
        yield from (list(map(_text, cells)) for cells in sheet.iter_rows())

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    return {sheet.title: rows(sheet) for sheet in book.worksheets}


def _other_sheets(raw: bytes) -> dict[str, Iterator[list[str]]]:
    from python_calamine import CalamineWorkbook

    def rows(title: str) -> Iterator[list[str]]:
        sheet = book.get_sheet_by_name(title)
        height, width = sheet.end or (0, 0)
        check_size(height, width, height * width)
        yield from (list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False))

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return {title: rows(title) for title in book.sheet_names}


def _grid(sheet: Iterable[list[str]], form: str) -> Grid:
    rows, lines, count = [], [], 0
    for line, row in enumerate(sheet, start=1):
        count += len(row)
        while row and not row[-1]:
            row.pop()
        check_size(line, len(row), count)
        if row:
            rows.append(row)
            lines.append(line)
    width = max(map(len, rows), default=0)
    check_size(0, 0, width * len(rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    return Grid(rows, lines, form)


def _text(cell: Any) -> str:
    if isinstance(cell.value, int | float) and cell.number_format.endswith("%"):
        return f"{cell.value * 100:.15g} %"  # as the sheet shows it
    return cell_text(cell.value)


def cell_text(value: object) -> str:
    """A typed cell, as text that can be read only one way."""
    if value is None:
        return ""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return Exact(str(value).removesuffix(".0")) if value == value else ""
    if isinstance(value, datetime) and value.year == 1900 and value.timetuple().tm_yday == 1:
        return "24:00"  # how a spreadsheet stores that time of day
    if isinstance(value, datetime) and value.timetz() == time():
        return value.date().isoformat()  # a date is stored as its midnight
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
