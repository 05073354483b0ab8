"""WISKI ZRXP: for each series, header lines of `KEYvalue|*|`, then its rows."""

import re
from functools import partial

from mpc.common.tabular.cells import check_size, quote
from mpc.common.tabular.heading_units import bare_unit
from mpc.series.io.formats.column import MAX_SERIES, Column, Document, Samples
from mpc.series.io.formats.dates import parse_times
from mpc.series.io.formats.numbers import parse_numbers
from mpc.series.time.zones import zone_in
from mpc.system import InputError
from mpc.system.schema.sources import Source

_SEPARATOR = re.compile(r"\|\*\||;\*;")
_IDENTITY = ("SANR", "SNAME", "CNAME", "CNR", "REXCHANGE", "TSPATH")
_FIELD = re.compile(rf"({'|'.join(_IDENTITY)}|TZ|CUNIT|RINVAL|LAYOUT)(.*)")
_INVALID = "-777"  # unless RINVAL says otherwise
_NO_VALUE = "255"  # as a status

Header = dict[str, str]
Rows = list[tuple[int, list[str]]]


def is_zrxp(text: str) -> bool:
    return re.search(r'(?m)^"?#.*(\|\*\||;\*;)', text[:5000]) is not None


def read_zrxp(text: str, source: Source) -> Document:
    check_size(text.count("\n"), 0, 0)
    series: dict[tuple[tuple[str, str], ...], Rows] = {}  # one that goes on later is joined
    header: Header = {}
    rows: Rows | None = None
    for line, content in enumerate(text.split("\n"), start=1):
        content = content.strip(' \t"')
        if content.startswith("#") and not content.startswith("##"):
            if said := _fields(content):
                if rows is not None:  # a new block; the zone is the file's
                    header, rows = {key: header[key] for key in header.keys() & {"TZ"}}, None
                header |= said
        elif content and not content.startswith("#"):
            if rows is None:
                rows = series.setdefault(tuple(sorted(header.items())), [])
            rows.append((line, content.split()))
    if not 1 <= len(series) <= MAX_SERIES:
        raise InputError(f"must hold 1 to {MAX_SERIES:,} series, but holds {len(series):,}")
    columns = [_column(dict(fields), own, source) for fields, own in series.items()]
    return Document("WISKI ZRXP", columns)


def _fields(line: str) -> Header:
    found = (_FIELD.fullmatch(field.strip()) for field in _SEPARATOR.split(line[1:]))
    return {match[1]: match[2].strip() for match in found if match}


def _column(header: Header, rows: Rows, source: Source) -> Column:
    names = [header[key] for key in _IDENTITY if header.get(key)]
    unit, zone = header.get("CUNIT"), header.get("TZ")
    return Column(
        name="/".join(dict.fromkeys(names)) or "value",
        read=partial(_samples, header, rows, source),
        labels=tuple(names),
        unit=bare_unit(unit) or unit if unit else None,
        zone=zone_in(zone) or zone if zone else None,
    )


def _samples(header: Header, rows: Rows, source: Source) -> Samples:
    layout = re.findall(r"\w+", header.get("LAYOUT", "timestamp value status").lower())
    if {"forecast", "member"} & set(layout) or not {"timestamp", "value"} <= set(layout):
        raise InputError(
            f"has the layout {header['LAYOUT']}, but only one value for each timestamp is read"
        )
    lines = [line for line, _ in rows]

    def cells(field: str) -> list[str]:
        place = layout.index(field)
        return [row[place] if place < len(row) else "" for _, row in rows]

    for line, stamp in zip(lines, stamps := cells("timestamp"), strict=True):
        if not re.fullmatch(r"\d{8}(\d\d){0,3}", stamp):
            raise InputError(f"line {line}: {quote(stamp)} is not a time such as 20240131060000")
    codes = [header.get("RINVAL", _INVALID)]
    values, notes, _ = parse_numbers(cells("value"), lines, source, declared=codes)
    if "status" in layout:
        values[[status == _NO_VALUE for status in cells("status")]] = float("nan")
    return Samples(parse_times(stamps, lines), values, notes)
