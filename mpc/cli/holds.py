"""The commands that limit what the controller may choose: pins and outages."""

import getpass
import sys
from datetime import datetime, timedelta
from typing import Annotated, Any

import typer

from mpc.cli.daemon import DB, Db
from mpc.cli.operator_options import For, Start, Until, Who, Why, end_of, moment_of, show_time
from mpc.cli.output import err, out

Flow = Annotated[
    str, typer.Argument(metavar="FLOW", help="Such as turbine, spill, pump, or a unit's name.")
]
Number = Annotated[int, typer.Argument(help="Its number, as `status` shows it.")]
Yes = Annotated[bool, typer.Option("--yes", help="Pin at once, without seeing what it breaks.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show what it would break.")]


def pin(
    reservoir: str,
    flow: Flow,
    value: Annotated[str, typer.Argument(help='In m3/s, or with its unit: "4 kcfs".')],
    why: Why,
    db: Db = DB,
    who: Who = None,
    start: Start = None,
    until: Until = None,
    length: For = None,
    yes: Yes = False,
    dry_run: DryRun = False,
) -> None:
    """Hold a release at a value for a period, by default from the next step."""
    from mpc import store
    from mpc.common.units import parse_quantity
    from mpc.service.pin_preview import preview
    from mpc.store.pins import draft_pin
    from mpc.system import InputError

    what = (reservoir, flow, parse_quantity(value, "flow"))
    with store.open_database(db) as database:
        with database.reading() as connection:
            first, end = _period(
                start, until, length, store.read_system(connection).control.timezone
            )
            if end is None:
                raise InputError("a pin needs an end: give --until or --for")
            draft = draft_pin(connection, *what, first, end)
        if dry_run or not yes:
            found = preview(database, draft)
            for miss in found["breaks"]:
                err.print(f"Warning: with this pin, {miss['message']}", style="yellow")
            if found["unchecked"]:
                err.print(f"Note: {found['unchecked']}")
            if dry_run:
                return out.print(
                    f"Nothing is pinned. Limits and goals that it breaks: {len(found['breaks'])}."
                )
            if found["breaks"] and _can_ask() and not typer.confirm("Pin it?", err=True):
                out.print("Nothing is pinned.")
                raise typer.Exit(1)
        row = store.add_pin(database, *what, who or getpass.getuser(), why, start=first, end=end)
    return out.print(f"{describe_pin(row)}.")


def unpin(
    pin: Number,
    db: Db = DB,
    who: Who = None,
    why: Why = "",
) -> None:
    """Remove a pin."""
    from mpc import store

    with store.open_database(db) as database:
        store.remove_pin(database, pin, who or getpass.getuser(), why)
    out.print(f"Pin {pin} is removed.")


def outage(
    reservoir: str,
    why: Why,
    flow: Flow = "turbine",
    max_flow: Annotated[str, typer.Option(metavar="FLOW", help="What it can still pass.")] = "0",
    db: Db = DB,
    who: Who = None,
    start: Start = None,
    until: Until = None,
    length: For = None,
) -> None:
    """Declare equipment out of service, by default from now until `end-outage`."""
    from mpc import store
    from mpc.common.units import parse_quantity

    what = (reservoir, flow, parse_quantity(max_flow, "flow"))
    with store.open_database(db) as database:
        with database.reading() as connection:
            first, end = _period(
                start, until, length, store.read_system(connection).control.timezone
            )
        row = store.add_outage(database, *what, who or getpass.getuser(), why, start=first, end=end)
    out.print(f"{describe_outage(row)}.")


def end_outage(outage: Number, db: Db = DB, who: Who = None, why: Why = "") -> None:
    """Put equipment back in service."""
    from mpc import store

    with store.open_database(db) as database:
        store.end_outage(database, outage, who or getpass.getuser(), why)
    out.print(f"Outage {outage} is ended.")


def show_flow(flow: str) -> str:
    return flow.replace("unit_", "unit ", 1) if flow.startswith("unit_") else flow


def describe_pin(row: dict[str, Any]) -> str:
    what = f"{show_flow(row['flow'])} of {row['reservoir']} at {row['value_m3s']:g} m3/s"
    return f"Pin {row['id']}: {what}, from {show_time(row['starts'])} to {show_time(row['ends'])}"


def describe_outage(row: dict[str, Any]) -> str:
    left = f"limited to {row['max_flow_m3s']:g} m3/s" if row["max_flow_m3s"] else "out"
    end = f"to {show_time(row['ends'])}" if row["ends"] else "until it is ended"
    what = f"{show_flow(row['flow'])} of {row['reservoir']} is {left}"
    return f"Outage {row['id']}: {what}, from {show_time(row['starts'])} {end}"


def _can_ask() -> bool:
    """A script cannot answer, so it is only told."""
    return sys.stdin.isatty() and sys.stdout.isatty() and sys.stderr.isatty()


def _period(
    start: str | None, until: str | None, length: str | None, zone: str
) -> tuple[datetime | None, datetime | timedelta | None]:
    return moment_of("--start", start, zone) if start else None, end_of(until, length, zone)


COMMANDS = (pin, unpin, outage, end_outage)
