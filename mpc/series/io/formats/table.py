"""The series in a table: one per column or, where rows are keyed as in CDEC's files, per key."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from mpc.common.tabular.cells import Grid, fold
from mpc.common.tabular.heading_units import bare_unit, split_unit
from mpc.common.tabular.numbers import decimal_evidence
from mpc.series.io.formats.column import MAX_SERIES, Column, Document, NoTableError, Samples
from mpc.series.io.formats.dates import parse_times
from mpc.series.io.formats.headings import is_numbered, usgs_unit
from mpc.series.io.formats.layout import Layout, find_layout
from mpc.series.io.formats.numbers import is_blank, is_missing, parse_numbers
from mpc.series.io.formats.row_keys import find_keys, group_rows, key_of
from mpc.series.io.formats.stamps import find_stamps, read_times
from mpc.series.io.formats.titles import UNIT_WORDS, read_titles, split_missing
from mpc.series.io.formats.wide import Wide, find_wide, unfold
from mpc.series.time.clock import Seconds
from mpc.system import InputError
from mpc.system.schema.sources import Source

_MEMBER = re.compile(r"(ensemble )?member( id| index)?|reali[sz]ation|trace|scenario")
_FLAG = re.compile(
    r"\b(flags?|quality|qualifiers?|cd|status|statut|comments?|remarks?|notes?|code)$|^code\b"
)
_MISSING_CODE = "(?:missing|no ?data|fill) ?(?:value|code)|nodata|fehlwert"
_LEAST_MEMBERS = 3  # under one heading; two may be a slip


class _Head(NamedTuple):
    """What a heading says of the series below it."""

    place: int | None  # None for the one series that a wide table's columns make
    name: str
    labels: tuple[str, ...]
    numeric: bool
    unit: str | None
    member: str | None = None
    alias: str | None = None


def read_table(grid: Grid, source: Source) -> Document:
    layout = find_layout(grid, source.time_column)
    declared = read_titles(layout.titles)
    stamps = find_stamps(layout, source)
    words = {n: fold(name) for n, name in enumerate(layout.names) if n not in stamps.used}
    member = next((n for n, word in words.items() if _MEMBER.fullmatch(word)), None)
    # A "unit name" is as often a generator's.
    named = {n for n, word in words.items() if word.endswith((" name", " code"))}
    asked = {
        n: word for n, word in words.items() if n not in named or bare_unit(layout.cells[n][0])
    }
    units, codes = _describing(asked, UNIT_WORDS), _describing(words, _MISSING_CODE)
    aside = {member, *units.values(), *codes.values()}
    words = {n: word for n, word in words.items() if n not in aside}
    usual_mark = cache(partial(_usual_mark, layout, list(words), grid.separator))

    @cache
    def parse(index: int) -> tuple[np.ndarray, tuple[str, ...], str | None]:
        own = set(layout.cells[codes[index]]) - {""} if index in codes else ()
        missing = (*declared.missing, *split_missing(layout.names[index])[1], *own)
        return parse_numbers(layout.cells[index], layout.lines, source, usual_mark, missing)

    def filled(index: int) -> Seconds:
        return np.flatnonzero(np.nan_to_num(parse(index)[0]))

    found = find_wide(layout, list(words), stamps, source, filled)
    wide, times = found or (None, read_times(stamps, layout, source))
    others = [n for n in (member, stamps.issue) if n is not None]
    keys = find_keys(layout, words, times.wall, others)
    valued = [n for n in words if n not in keys and (layout.names[n] or any(layout.cells[n]))]
    if not valued:
        raise NoTableError("has times, but no column of values")
    groups = group_rows(layout, [*keys, *others])
    if len(groups) * len(valued) > MAX_SERIES:
        raise InputError(f"holds more than the limit of {MAX_SERIES:,} series")
    issues = None
    if stamps.issue is not None:
        issues = parse_times(layout.cells[stamps.issue], layout.lines, source.date_order)

    def read(index: int, rows: Seconds) -> Samples:
        values, notes, beside = parse(index)
        beside = _one_unit(layout, units[index], rows) if index in units else beside
        if len(groups) == 1:
            return Samples(times, values, notes, beside)
        return Samples(times.take(rows), values[rows], notes, beside)

    def read_wide(rows: Seconds) -> Samples:
        assert wide
        return unfold(wide, [read(index, rows) for index in wide.columns])

    telling = [n for n in keys if len(set(map(key_of, set(layout.cells[n])))) > 1]
    long = bool(keys) and "value" in words.values()  # the rest describes the row
    heads = list(_heads(layout, valued, wide, long=long, members=member is None))
    alone = len({head.name for head in heads if head.numeric}) == 1
    columns = []
    for head in heads:
        blank = head.place is not None and not any(layout.cells[head.place])
        for rows in groups:
            row = int(rows[0])
            whose = [layout.cells[n][row] for n in keys]
            parameters = [layout.cells[n][row] for n in keys if "param" in words[n]]
            coded = next(filter(None, map(usgs_unit, [head.labels[0], *parameters])), None)
            prefix = "".join(f"{layout.cells[n][row]}/" for n in telling)
            columns.append(
                Column(
                    name=prefix + head.name,
                    read=partial(
                        read_wide if head.place is None else partial(read, head.place), rows
                    ),
                    numeric=head.numeric,
                    blank=blank,
                    labels=(*head.labels[:2], *whose, *head.labels[2:]),
                    alias=head.alias and prefix + head.alias,
                    unit=head.unit or (declared.unit if alone else None) or coded or declared.unit,
                    inferred=not (head.unit or (alone and declared.unit)),
                    mentions=declared.mentions,
                    alone=alone,
                    zone=stamps.zone or declared.zone,
                    stamp=wide.stamp if wide and head.place is None else stamps.stamp,
                    member=head.member if member is None else layout.cells[member][row],
                    issued=None if issues is None else issues.take(rows[:1]),
                )
            )
    zoned = () if stamps.zone or source.timezone else declared.notes
    form = "CDEC" if {"station id", "sensor number"} <= set(words.values()) else grid.format
    timing = f", with times in {stamps.heading!r}" if stamps.heading.strip() else ""
    return Document(form + timing, columns, layout.notes + stamps.notes + zoned)


def _describing(words: dict[int, str], topic: str) -> dict[int, int]:
    """For each column, the one that gives its unit, say: "q unit" for "q", or else "unit"."""
    shared = next((n for n, word in words.items() if re.fullmatch(topic, word)), None)
    own = {
        match[1]: index
        for index, word in words.items()
        if (match := re.fullmatch(rf"(.+?) (?:{topic})", word))
    }
    found = {index: own.get(word, shared) for index, word in words.items()}
    return {index: other for index, other in found.items() if other is not None}


def _heads(
    layout: Layout, valued: list[int], wide: Wide | None, *, long: bool, members: bool
) -> Iterator[_Head]:
    counts, seen = Counter(layout.names), Counter[str]()
    for index in valued:
        heading = layout.names[index] or str(index + 1)
        bare, stated = (
            (heading, None)
            if is_numbered(heading, counts)
            else split_unit(split_missing(heading)[0])
        )
        numeric = fold(heading) == "value" if long else _is_numeric(layout, index)
        labels = (heading, bare, *layout.headings.get(index, ()))
        unit = layout.units[index] or stated
        head = _Head(index, heading, labels, numeric and not (wide and wide.sure), unit)
        seen[heading] += 1
        if counts[heading] >= _LEAST_MEMBERS and members:
            head = head._replace(member=str(seen[heading]), alias=f"{heading} #{index + 1}")
        elif counts[heading] > 1:
            head = head._replace(name=f"{heading} #{index + 1}")
        if wide and index == wide.columns[0]:
            yield _Head(None, wide.name, (wide.name, wide.name), True, unit)
        yield head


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


def _is_numeric(layout: Layout, index: int) -> bool:
    name, cells = layout.names[index], layout.cells[index]
    if _FLAG.search(fold(name)) or (not name and any(layout.names[index + 1 :])):
        return False  # the second is a row number, as R and pandas write it
    sample = list(islice((cell for cell in cells if not is_missing(cell)), 2000))
    return not sample or any(re.match(r"[-+−($€£ ]{0,3}[.,]?\d", cell) for cell in sample)


def _one_unit(layout: Layout, index: int, rows: Seconds) -> str | None:
    units: dict[str, int] = {}
    for row in rows.tolist():
        if not is_blank(cell := layout.cells[index][row]):
            units.setdefault(key_of(cell), row)
    texts = [layout.cells[index][row] for row in units.values()]
    if len(texts) > 1:
        line = layout.lines[list(units.values())[1]]
        raise InputError(f"line {line}: the unit changes from {texts[0]!r} to {texts[1]!r}")
    return bare_unit(texts[0]) or texts[0] if texts else None
