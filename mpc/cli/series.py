"""`headrace series`: print a file as it was understood."""

import csv
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

_CELLS_AT_ONCE = 50_000


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


Columns = Annotated[
    list[str] | None,
    _option("A heading or part of one, a site, parameter or member. Repeat for an ensemble.", "C"),
]
Unit = Annotated[str | None, _option("What the file's numbers are in, such as cfs.", "U")]
Zone = Annotated[
    str | None, _option("The zone of times without an offset: Europe/Oslo, -08:00.", "Z")
]
Stamp = Annotated[str | None, _option("What a time marks of its interval.", "start|end")]
Interval = Annotated[
    str | None, _option("How long a value lasts, such as 1h; uneven: until the next.", "D")
]
TimeColumn = Annotated[str | None, _option("The column that holds the times.", "C")]
DateOrder = Annotated[str | None, _option("How to read 01/02/03.", "dmy|mdy|ymd")]
Decimal = Annotated[str | None, _option("The decimal mark.", ".|,")]
Missing = Annotated[
    list[str] | None, _option("A code for a missing value. May be repeated.", "CODE")
]
Sheet = Annotated[str | None, _option("A workbook's sheet.", "NAME")]
Encoding = Annotated[str | None, _option("The text's encoding, such as cp1250.", "NAME")]

# An import's digest covers its settings in this order.
_SETTINGS = (
    "column",
    "unit",
    "timezone",
    "stamp",
    "interval",
    "time_column",
    "date_order",
    "decimal",
    "missing",
    "sheet",
    "encoding",
)


def settings_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a command's arguments that are keys of `[series.N]`. One column is no ensemble."""
    given = {key: arguments[key] for key in _SETTINGS if arguments[key] not in (None, [])}
    return given | {"column": given["column"][0]} if len(given.get("column", ())) == 1 else given


def series(
    file: Annotated[
        Path,
        typer.Argument(help="A table, a workbook, or a file of an agency, FEWS, WISKI or HEC."),
    ],
    column: Columns = None,
    unit: Unit = None,
    timezone: Zone = None,
    stamp: Stamp = None,
    interval: Interval = None,
    time_column: TimeColumn = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    missing: Missing = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    kind: Annotated[
        str | None, _option("What it measures: flow turns volumes into mean flows.", "KIND")
    ] = None,
) -> None:
    """Print a file as it was understood: CSV in UTC and SI, with missing values empty."""
    from mpc.series.io.read import read_file

    found = read_file(file, kind, **settings_of(locals()))
    for topic, reading in (*found.origin, *(("note", note) for note in found.notes)):
        legible = "".join(c if c.isprintable() else " " for c in reading)
        print(f"{topic + ':':10}{legible}", file=sys.stderr)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    # A spreadsheet would run a member's name as a formula.
    members = [f"'{name}" if name.startswith(tuple("=+-@")) else name for name in found.members]
    writer.writerow(["time", *(members or ["value"])])
    template = b"%sZ" + b",%.12g" * len(found.values) + b"\n"
    block = _CELLS_AT_ONCE // len(found.values)
    for first in range(0, len(found.stamps), block):
        times = found.stamps[first : first + block].astype("datetime64[s]").astype("S19")
        values = found.values[:, first : first + block] + 0.0  # -0 is printed as 0
        rows = zip(times.tolist(), *values.tolist(), strict=True)
        sys.stdout.write(b"".join(map(template.__mod__, rows)).replace(b"nan", b"").decode())
