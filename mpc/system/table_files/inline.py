"""Replace each `{file, KEY = "COLUMN", ...}` by the table that could have been typed there.

The schema then validates it as any other, so a new kind of table needs nothing here.
"""

import logging
import re
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

from mpc.common.errors import InputError
from mpc.common.tabular.cells import Exact
from mpc.system.table_files.cell_values import decimal_mark, is_number, read_days, read_number
from mpc.system.table_files.column_units import column_unit
from mpc.system.table_files.sheet import Columns, read_columns

log = logging.getLogger(__name__)

# The keys that say how to read the file, with their choices.
_OPTIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["file", "sheet", "encoding", "unit"], ()),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
}
_WORDS = ("above", "between")  # keys of a table whose text names no column
_ROW_KEYS = ("head", "downstream_level")  # a grid has a row for each of these
_AXES = ("date", "level", "head", "flow")  # the first that a table has sets its order
_MULTIPLE_OF_UNIT = re.compile(r"10{3,6} ?(?:m[3³]|ac|af)", re.IGNORECASE)  # in a row of units
_OWN_FILES = ("water_values", "operation", "notify", "opcua")  # their `file` is no table


def inline_tables(document: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Files are looked for beside `path`."""
    return {
        key: content if key in _OWN_FILES else _inline(content, key, path)
        for key, content in document.items()
    }


def _inline(content: Any, key: str, path: Path) -> Any:
    if isinstance(content, list):
        return [_inline(item, f"{key}[{n}]", path) for n, item in enumerate(content, start=1)]
    if not isinstance(content, dict):
        return content
    if not isinstance(content.get("file"), str):
        return {name: _inline(item, f"{key}.{name}", path) for name, item in content.items()}
    named = _named_columns(content)
    is_series = key.startswith("series.") or "column" in content
    is_curve = isinstance(content.get("date"), str) or {"date", "value"} <= named.keys()
    if not named or (is_series and not is_curve):
        return content
    try:
        return _read_table(content, named, path.parent / content["file"])
    except InputError as error:
        raise InputError(f"{path}: {key}: {content['file']}: {error}") from None


def _is_option(key: str) -> bool:
    return key in _OPTIONS or key.endswith("_unit")


def _named_columns(entry: Mapping[str, Any]) -> dict[str, list[str]]:
    """A list of names stands for a grid's rows, or for a date's month and day."""
    named = {}
    for key, given in entry.items():
        names = given if isinstance(given, list) and key not in _ROW_KEYS else [given]
        if names and all(isinstance(name, str) and name for name in names):
            named[key] = names
    return {key: names for key, names in named.items() if not (_is_option(key) or key in _WORDS)}


def _read_table(
    entry: Mapping[str, Any], named: Mapping[str, list[str]], path: Path
) -> dict[str, Any]:
    options = _options(entry, named)
    keys = [key for key, names in named.items() for _ in names]
    names = [name for each in named.values() for name in each]
    table = read_columns(path, names, options.get("sheet"), options.get("encoding"))
    numeric = [n for n, key in enumerate(keys) if key != "date"]
    if not numeric:
        raise InputError("value must name a column too")
    headings, rows = _body(table, path, numeric, may_end_early="date" not in named)
    cells = [row[n] for row in rows.values() for n in numeric]
    mark = options.get("decimal") or decimal_mark(cells, table.sheet.separator)
    columns: dict[str, list[list[Any]]] = {}
    for n in numeric:
        # A grid's headings hold the heads or levels of its rows, with the unit of those.
        heading = "" if len(named[keys[n]]) > 1 and keys[n] != "level" else headings[n]
        title = "" if keys[n] == "efficiency" else table.title
        unit = column_unit(keys[n], heading, title, options.get(f"{keys[n]}_unit"))
        values = [read_number(row[n], mark, unit, line) for line, row in rows.items()]
        if unit == "%" and all(
            isinstance(row[n], Exact) and float(row[n]) <= 1 for row in rows.values()
        ):
            # Only an .xlsx file tells us that a sheet shows 0.9 as 90 %.
            raise InputError(
                f"{heading!r} is in %, but never above 1; if the sheet only shows it so, take the "
                "% out of its heading"
            )
        columns.setdefault(keys[n], []).append(values)
    if dated := [n for n, key in enumerate(keys) if key == "date"]:
        texts = {line: _date_text([row[n] for n in dated]) for line, row in rows.items()}
        columns["date"] = [read_days(texts, headings[dated[0]], options.get("date_order"))]
    rest = {key: given for key, given in entry.items() if not (_is_option(key) or key in named)}
    return _arranged(columns) | rest


def _options(entry: Mapping[str, Any], named: Mapping[str, list[str]]) -> dict[str, str]:
    options = {key: str(given) for key, given in entry.items() if _is_option(key)}
    if "unit" in options and "value" in named:
        options["value_unit"] = options.pop("unit")
    for key, given in options.items():
        if key.endswith("unit") and key.removesuffix("_unit") not in named:
            units = " or ".join(f"{name}_unit" for name in named if name != "date")
            raise InputError(f"{key} belongs to no column; give {units}")
        if (choices := _OPTIONS.get(key)) and given not in choices:
            raise InputError(f"{key} must be {' or '.join(map(repr, choices))}, not {given!r}")
    return options


def _date_text(texts: list[str]) -> str:
    """One cell, or a month and a day."""
    return "-".join(["2000", *texts] if len(texts) > 1 else texts)  # the year fixes their order


def _body(
    table: Columns, path: Path, numeric: list[int], may_end_early: bool
) -> tuple[list[str], dict[int, list[str]]]:
    """The headings, with any row of units below them, and the rows of numbers."""
    rows = {
        line: row
        for line, row in table.rows.items()
        if any(cell != "" for cell in row) and not table.sheet.rows[line][0].startswith("# ")
    }
    numbered = [line for line, row in rows.items() if any(_is_value(row[n]) for n in numeric)]
    if not numbered:
        raise InputError("has no numbers below its headings")
    headings = list(table.headings)
    for line, row in list(rows.items()):
        if line < numbered[0] and not _is_dated(row, numeric):
            units = [cell.strip("()[]-=_ ") for cell in rows.pop(line)]
            headings = [f"{a} ({b})" if b else a for a, b in zip(headings, units, strict=True)]
        elif line > numbered[-1] and not _is_dated(row, numeric):
            del rows[line]  # a footnote
    if may_end_early and (full := [line for line, row in rows.items() if "" not in row]):
        # Tables that share a column need not be equally long.
        inside = {line: row for line, row in rows.items() if full[0] <= line <= full[-1]}
        if len(inside) < len(rows):
            log.warning("%s: only lines %d to %d fill all of %s", path, full[0], full[-1], headings)
        rows = inside
    for line, row in rows.items():
        if "" in row:
            advice = "" if may_end_early else "; nan switches a goal off"
            raise InputError(f"line {line}: {table.headings[row.index('')]!r} is empty{advice}")
    return headings, rows


def _is_value(cell: str) -> bool:
    return is_number(cell) and not _MULTIPLE_OF_UNIT.match(cell)


def _is_dated(row: list[str], numeric: list[int]) -> bool:
    dates = [cell for n, cell in enumerate(row) if n not in numeric]
    return any(len(text) < 20 and any(map(str.isdigit, text)) for text in dates)


def _arranged(columns: Mapping[str, list[list[Any]]]) -> dict[str, Any]:
    """In rising order; three columns that hold a grid's points become that grid."""
    single = {key: each[0] for key, each in columns.items() if len(each) == 1}
    row_key = next((key for key in _ROW_KEYS if key in single), None)
    if row_key and "flow" in single and len(single) == 3:
        return _grid(single, row_key)
    if axis := next((single[key] for key in (*_AXES, *single) if key in single), None):
        if "date" in single:
            falls = len(axis) > 2 and sum(map(str.__gt__, axis, axis[1:])) > len(axis) / 2
        else:
            falls = _size(axis[0]) > _size(axis[-1])
        rows = list(range(len(axis)))[:: -1 if falls else 1]
        # A row that is repeated, as where a year's curve closes, says nothing new.
        points = {tuple(each[n] for own in columns.values() for each in own): n for n in rows}
        rows = list(points.values())
        columns = {key: [[each[n] for n in rows] for each in own] for key, own in columns.items()}
    return {key: own[0] if key in single else own for key, own in columns.items()}


def _grid(columns: Mapping[str, list[Any]], row_key: str) -> dict[str, Any]:
    (key,) = columns.keys() - {row_key, "flow"}
    points: dict[tuple[Any, Any], Any] = {}
    for row, flow, value in zip(columns[row_key], columns["flow"], columns[key], strict=True):
        if points.setdefault((row, flow), value) != value:
            raise InputError(f"has two values of {key} at {row_key} {row} and flow {flow}")
    rows, flows = (sorted(set(columns[axis]), key=_size) for axis in (row_key, "flow"))
    for row, flow in product(rows, flows):
        if (row, flow) not in points:
            raise InputError(
                f"has no {key} at {row_key} {row} and flow {flow}; a grid needs every flow at "
                f"every {row_key}"
            )
    grid = [[points[row, flow] for flow in flows] for row in rows]
    return {"flow": flows, row_key: rows, key: grid}


def _size(value: float | str) -> float:
    return float(str(value).partition(" ")[0])
