"""USGS RDB: comments that describe each column, then a table for each site."""

import re
from collections.abc import Sequence
from dataclasses import replace

from mpc.common.tabular.cells import fold
from mpc.series.io.formats.column import Column, Document
from mpc.series.io.formats.delimited import split_rows
from mpc.series.io.formats.headings import usgs_unit
from mpc.series.io.formats.table import read_table
from mpc.system import InputError
from mpc.system.schema.sources import Source

_WIDTH = re.compile(r"\d+[sdnSDN]")  # the row below the header gives each column's width and type
_MARKS = re.compile(r'(?mi)^"?(?:\d+[sdn]["\t;, ]+\d+[sdn]\b|agency_cd["\t;, ]+site_no)')
_COMMENT = re.compile(r'(?m)^"?#.*')
_SITE = re.compile(r"#\s*Data provided for site (\S+)")
_LEGEND = re.compile(r"#\s+(\d+)\s+(\d{5})\s+(?:(\d{5})\s+)?(?:(?:\d+|-+)\s+)?(\S.*)")
_UNITS = re.compile(
    r"(?:, |\bin )(cubic feet per second|cubic meters per second|thousand acre.feet|acre.feet|"
    r"feet per second|feet|meters|inches|millimeters|degrees Celsius|degrees Fahrenheit|percent)\b"
)
_SPELLINGS = {
    "cubic feet per second": "cfs",
    "cubic meters per second": "m3/s",
    "thousand acre feet": "kaf",
    "feet per second": "ft/s",
    "degrees Celsius": "°C",
    "degrees Fahrenheit": "°F",
    "percent": "%",
}


def is_rdb(text: str) -> bool:
    return _MARKS.search(text[:1_000_000]) is not None


def read_rdb(text: str, source: Source) -> Document:
    """Also after a spreadsheet has saved it with other separators and quotes."""
    legends = _legends(text)
    grid = split_rows(_COMMENT.sub("", text))
    blocks: list[tuple[list[Sequence[str]], list[int]]] = []
    for line, row in zip(grid.lines, grid.rows, strict=True):
        if not blocks or (row[0].lower() == "agency_cd" and row != blocks[-1][0][0]):
            blocks.append(([], []))
        if sum(_WIDTH.fullmatch(cell) is not None for cell in row[:3]) < 2:
            blocks[-1][0].append(row)
            blocks[-1][1].append(line)
    filled = [block for block in blocks if len(block[0]) > 1]
    if not filled:
        raise InputError("has no rows of data")
    tables = [read_table(grid._replace(rows=rows, lines=lines), source) for rows, lines in filled]
    columns = [_described(column, legends) for table in tables for column in table.columns]
    notes = dict.fromkeys(note for table in tables for note in table.notes)
    return Document("USGS RDB", columns, tuple(notes))


def _legends(text: str) -> dict[tuple[str, str], str]:
    """What each column holds, by site and codes."""
    legends, site = {}, ""
    for comment in _COMMENT.findall(text):
        comment = comment[:1000].replace('"', "").strip("\t;, ")
        if match := _SITE.match(comment):
            site = match[1]
        elif match := _LEGEND.match(comment):
            legends[site, " ".join(filter(None, match.groups()[:3]))] = match[4]
    return legends


def _described(column: Column, legends: dict[tuple[str, str], str]) -> Column:
    heading, _, *keys = column.labels
    site = keys[0] if keys else ""
    name = f"{site}/{heading}" if site else heading
    key = fold(heading)
    if not column.numeric or not re.fullmatch(r"\d+ \d{5}( \d{5})?", key):
        return replace(column, name=name, labels=(heading,), numeric=column.numeric and not legends)
    legend = legends.get((site, key), legends.get(("", key), ""))
    codes = key.split()
    if match := _UNITS.search(legend):
        unit: str | None = _SPELLINGS.get(match[1].replace("-", " "), match[1])
    elif ", " in legend:
        unit = re.sub(r"\s*\(.*", "", legend).rsplit(", ", 1)[-1]
    else:
        unit = usgs_unit(codes[1])
    words = [legend, legend.split(",")[0], *re.findall(r"\((\w+)\)", legend)] if legend else []
    labels = (heading, *keys, *codes, "_".join(codes[1:]), *words)
    return replace(
        column,
        name=f"{name} ({legend})" if legend else name,
        labels=labels,
        unit=unit,
        inferred=False,
    )
