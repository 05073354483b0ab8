"""The series in a workbook's sheets."""

from dataclasses import replace

from mpc.common.tabular.workbook import read_sheets
from mpc.series.io.formats.column import Document, NoTableError
from mpc.series.io.formats.table import read_table
from mpc.system import InputError
from mpc.system.schema.sources import Source


def read_workbook(raw: bytes, source: Source) -> Document:
    tables, reasons = {}, {}
    for title, grid in read_sheets(raw, source.sheet).items():
        try:
            tables[title] = read_table(grid, source)
        except NoTableError as error:
            reasons[title] = f"sheet {title!r} {error}"
        except InputError as error:
            raise type(error)(f"sheet {title!r}: {error}") from None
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
