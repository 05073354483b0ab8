"""`headrace series`: print a file as it was understood."""

import csv
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

_CELLS_AT_ONCE = 50_000


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


def series(
    file: Annotated[
        Path,
        typer.Argument(help="A table, a workbook, or a file of an agency, FEWS, WISKI or HEC."),
    ],
    column: Annotated[
        list[str] | None,
        _option(
            "A heading or part of one, a site, parameter or member. Repeat for an ensemble.", "C"
        ),
    ] = None,
    unit: Annotated[
        str | None, _option("What the file's numbers are in, such as cfs.", "U")
    ] = None,
    timezone: Annotated[
        str | None, _option("The zone of times without an offset: Europe/Oslo, -08:00.", "Z")
    ] = None,
    stamp: Annotated[str | None, _option("What a time marks of its interval.", "start|end")] = None,
    interval: Annotated[
        str | None, _option("How long a value lasts, such as 1h; uneven: until the next.", "D")
    ] = None,
    time_column: Annotated[str | None, _option("The column that holds the times.", "C")] = None,
    date_order: Annotated[str | None, _option("How to read 01/02/03.", "dmy|mdy|ymd")] = None,
    decimal: Annotated[str | None, _option("The decimal mark.", ".|,")] = None,
    missing: Annotated[
        list[str] | None, _option("A code for a missing value. May be repeated.", "CODE")
    ] = None,
    sheet: Annotated[str | None, _option("A workbook's sheet.", "NAME")] = None,
    encoding: Annotated[str | None, _option("The text's encoding, such as cp1250.", "NAME")] = None,
    kind: Annotated[
        str | None, _option("What it measures: flow turns volumes into mean flows.", "KIND")
    ] = None,
) -> None:
    """Print a file as it was understood: CSV in UTC and SI, with missing values empty."""
    from mpc.series.io.read import read_file

    found = read_file(
        file,
        kind,
        column=column[0] if column and len(column) == 1 else column or None,
        unit=unit,
        timezone=timezone,
        stamp=stamp,
        interval=interval,
        time_column=time_column,
        date_order=date_order,
        decimal=decimal,
        missing=missing or None,
        sheet=sheet,
        encoding=encoding,
    )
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
