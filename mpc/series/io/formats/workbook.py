"""Excel workbooks."""

import io
import warnings
import zipfile
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from mpc.common.errors import suggest
from mpc.series.io.formats.column import (
    MAX_BYTES,
    Document,
    Exact,
    Grid,
    NoTableError,
    check_size,
    fold,
)
from mpc.series.io.formats.table import read_table
from mpc.system import InputError
from mpc.system.schema.sources import Source


def read_workbook(raw: bytes, source: Source) -> Document:
    tables, reasons = {}, {}
    for title, grid in _grids(raw, source.sheet).items():
        try:
            tables[title] = read_table(grid, source)
        except NoTableError as error:
            reasons[title] = f"sheet {title!r} {error}"
        except InputError as error:
            raise InputError(f"sheet {title!r}: {error}") from None
    if not tables:
        raise InputError(next(iter(reasons.values()), "is empty"))
    columns = [
        replace(
            column,
            name=f"{title}/{column.name}" if len(tables) > 1 else column.name,
            labels=(*column.labels, title),
        )
        for title, table in tables.items()
        for column in table.columns
    ]
    notes = tuple(note for table in tables.values() for note in table.notes)
    return Document("; ".join(table.format for table in tables.values()), columns, notes)


def _grids(raw: bytes, wanted: str | None) -> dict[str, Grid]:
    import openpyxl  # it parses through defusedxml, so entities are not expanded

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("is a ZIP archive, but no .xlsx workbook; unpack or convert it")
            if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                raise InputError(f"unpacks to more than the limit of {MAX_BYTES // 10**6} MB")
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = [s for s in book.worksheets if wanted is None or fold(s.title) == fold(wanted)]
            if wanted is not None and not sheets:
                raise InputError(
                    f"no sheet is named {wanted!r}; {suggest(wanted, book.sheetnames)}"
                )
            grids = {sheet.title: _grid(sheet) for sheet in sheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl fails in many ways
        raise InputError(f"is a damaged workbook: {str(error).splitlines()[:1]}") from None
    return {title: grid for title, grid in grids.items() if grid.rows}


def _grid(sheet: Any) -> Grid:
    sheet.reset_dimensions()  # some programs write them wrong
    rows, lines, count = [], [], 0
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        row = [_text(cell) for cell in cells]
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
    return Grid(rows, lines, f"Excel, sheet {sheet.title!r}")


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
