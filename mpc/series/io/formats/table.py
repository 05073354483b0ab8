"""The series in a table: one per column or, where rows are keyed as in CDEC's files, per key."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from itertools import chain

import numpy as np

from mpc.series.io.formats.column import (
    MAX_SERIES,
    Column,
    Document,
    Grid,
    NoTableError,
    Samples,
    fold,
)
from mpc.series.io.formats.dates import parse_times
from mpc.series.io.formats.headings import is_numbered, read_title, split_unit
from mpc.series.io.formats.layout import Layout, find_layout
from mpc.series.io.formats.numbers import decimal_evidence, is_blank, is_number, parse_numbers
from mpc.series.io.formats.stamps import Stamps, find_stamps
from mpc.series.time.clock import Seconds
from mpc.system import InputError
from mpc.system.schema.sources import Source

_MEMBER = re.compile(r"(ensemble )?member( id| index)?|reali[sz]ation|trace|scenario")
# Columns that say whose row it is: whatever they hold, or only if they hold text.
_CODE = re.compile(
    r"(monitoring |time )?(station|site|sensor|location|parameter|statistic|series) ?"
    r"(id|no|number|code|cd)"
)
_NAME = re.compile(r"(station|site|location|parameter|variable|series|reservoir|plant)( name)?")
_CDEC = ("duration", "sensor type")
_UNIT = ("unit", "units", "unit of measure", "einheit")
_FLAG = re.compile(r"\b(flags?|quality|qualifiers?|cd|status|comments?|remarks?|notes?)$")
_FOREIGN_UNIT = re.compile(r"(?i)\b(k?cfs|cubic feet|ft3/s|acre.f(ee)?t|feet|l/s|ML/d)\b")


def read_table(grid: Grid, source: Source) -> Document:
    layout = find_layout(grid, source.time_column)
    stamps = find_stamps(layout, source)
    times = parse_times(stamps.texts, layout.lines, source.date_order)
    words = {n: fold(name) for n, name in enumerate(layout.names) if n not in stamps.used}
    member = next((n for n, word in words.items() if _MEMBER.fullmatch(word)), None)
    unit = next((n for n, word in words.items() if word in _UNIT), None)
    keys = _keys(layout, stamps, words, member)
    valued = [n for n in words if n not in (member, unit, *keys)]
    valued = [n for n in valued if layout.names[n] or any(layout.cells[n])]
    if not valued:
        raise NoTableError("has times, but no column of values")
    groups = _groups(layout, [*keys, member, stamps.issue])
    if len(groups) * len(valued) > MAX_SERIES:
        raise InputError(f"holds more than the limit of {MAX_SERIES:,} series")
    issues = None
    if stamps.issue is not None:
        issues = parse_times(layout.cells[stamps.issue], layout.lines, source.date_order)

    usual_mark = cache(partial(_usual_mark, layout, valued, grid.separator))

    @cache
    def parse(index: int) -> Samples:
        return Samples(times, *parse_numbers(layout.cells[index], layout.lines, source, usual_mark))

    def read(index: int, rows: Seconds) -> Samples:
        whole = parse(index)
        beside = whole.unit if unit is None else _one_unit(layout, unit, rows)
        return Samples(times.take(rows), whole.values[rows], whole.notes, beside)

    title_unit, title_zone = read_title(layout.titles)
    telling = [n for n in keys if len(set(map(_key, layout.cells[n]))) > 1]
    counts = Counter(layout.names)
    long = bool(keys) and "value" in words.values()  # the rest describes the row
    columns = []
    for index in valued:
        heading = layout.names[index] or str(index + 1)
        own = heading if counts[heading] < 2 else f"{heading} #{index + 1}"
        bare, stated = (heading, None) if is_numbered(heading, counts) else split_unit(heading)
        numeric = words[index] == "value" if long else _is_numeric(layout, index)
        for rows in groups:
            row = int(rows[0])
            columns.append(
                Column(
                    name="/".join([*(layout.cells[n][row] for n in telling), own]),
                    read=partial(read, index, rows),
                    labels=(heading, bare, *(layout.cells[n][row] for n in keys)),
                    numeric=numeric,
                    unit=layout.units[index] or stated or title_unit,
                    zone=stamps.zone or title_zone,
                    stamp=stamps.stamp,
                    member=None if member is None else layout.cells[member][row],
                    issued=None if issues is None else issues.take(rows[:1]),
                )
            )
    notes = layout.notes + stamps.notes
    title = " ".join(chain.from_iterable(layout.titles))
    stated_anywhere = source.unit or unit is not None or any(one.unit for one in columns)
    if not stated_anywhere and (mention := _FOREIGN_UNIT.search(title)):
        notes += (f"its title mentions {mention[0]!r}, which was not applied; set unit (--unit)",)
    form = "CDEC" if {"station id", "sensor number"} <= set(words.values()) else grid.format
    timing = f", with times in {stamps.heading!r}" if stamps.heading.strip() else ""
    return Document(form + timing, columns, notes)


def _usual_mark(layout: Layout, valued: list[int], separator: str, cell: str) -> str | None:
    """The decimal mark for a cell such as 1.234, going by the rest of the table."""
    sample = list(chain.from_iterable(layout.cells[index][:2000] for index in valued))
    if mark := decimal_evidence(sample):
        return mark
    if "," in cell:
        return None
    # Those who write 1.234 for a thousand use semicolons or dotted dates, and never write 1234.
    continental = separator == ";" or re.match(r"\d\d?\.\d", layout.cells[layout.anchor][0])
    ungrouped = any(re.fullmatch(r"-?\d{4,}", other) for other in sample)
    return "." if separator == "," or ungrouped or not continental else None


def _key(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).casefold()


def _is_numeric(layout: Layout, index: int) -> bool:
    name = layout.names[index]
    if _FLAG.search(fold(name)) or (not name and any(layout.names[index + 1 :])):
        return False  # the second is a row number, as R and pandas write it
    filled = (cell for cell in layout.cells[index] if not is_blank(cell))
    sample = [cell for cell, _ in zip(filled, range(2000), strict=False)]
    return not sample or any(re.match(r"[-+−($€£ ]{0,3}[.,]?\d", cell) for cell in sample)


def _keys(layout: Layout, stamps: Stamps, words: dict[int, str], member: int | None) -> list[int]:
    """The columns that say which series a row belongs to."""
    textual = [n for n in words if not any(map(is_number, layout.cells[n][:200]))]
    keys = [
        index
        for index, word in words.items()
        if _CODE.fullmatch(word) or (index in textual and (_NAME.fullmatch(word) or word in _CDEC))
    ]
    rows = len(stamps.texts)
    if keys or member is not None or stamps.issue is not None:
        return keys
    if len(set(stamps.texts)) <= 0.75 * rows:  # far more repeats than a clock change makes
        for index in textual:
            cells = layout.cells[index]
            distinct = len(set(zip(stamps.texts, cells, strict=True))) > 0.99 * rows
            if distinct and len(set(cells)) <= rows / 2:
                return [index]
    return []


def _groups(layout: Layout, keys: Sequence[int | None]) -> list[Seconds]:
    """The rows of each series."""
    columns = [map(_key, layout.cells[key]) for key in keys if key is not None]
    if not columns:
        return [np.arange(len(layout.lines))]
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*columns, strict=True)):
        groups.setdefault(key, []).append(row)
    return [np.array(rows) for rows in groups.values()]


def _one_unit(layout: Layout, index: int, rows: Seconds) -> str | None:
    units: dict[str, int] = {}
    for row in rows.tolist():
        if not is_blank(cell := layout.cells[index][row]):
            units.setdefault(_key(cell), row)
    texts = [layout.cells[index][row] for row in units.values()]
    if len(texts) > 1:
        line = layout.lines[list(units.values())[1]]
        raise InputError(f"line {line}: the unit changes from {texts[0]!r} to {texts[1]!r}")
    return texts[0] if texts else None
