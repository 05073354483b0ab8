"""The commands `mode`, `approve` and `ack`."""

import getpass
from datetime import timedelta
from typing import Annotated

import typer

from mpc.cli.daemon import DB, Db
from mpc.cli.operator_options import For, Until, Who, Why, end_of, show_time
from mpc.cli.output import out


def mode(
    mode: Annotated[str, typer.Argument(metavar="automatic|advisory|paused")],
    why: Why,
    db: Db = DB,
    who: Who = None,
    until: Until = None,
    length: For = None,
) -> None:
    """Switch the mode. A pause may be given an end."""
    from mpc import store

    with store.open_database(db) as database:
        with database.reading() as connection:
            now = store.read_river(connection).now()
            end = end_of(until, length, store.read_system(connection).control.timezone)
        end = now + end if isinstance(end, timedelta) else end
        store.set_mode(database, mode, who or getpass.getuser(), why, end)
    out.print(f"The mode is {mode}" + (f" until {show_time(end)}." if end else "."))


def approve(
    cycle: Annotated[int, typer.Argument(help="Its number, as `status` shows it.")],
    db: Db = DB,
    who: Who = None,
    why: Why = "",
) -> None:
    """Send the current cycle's advice to the plant."""
    from mpc import store

    with store.open_database(db) as database:
        store.approve(database, cycle, who or getpass.getuser(), why)
    out.print(f"The advice of cycle {cycle} is now the setpoints.")


def ack(
    alarm: Annotated[int | None, typer.Argument(help="Its number; all by default.")] = None,
    db: Db = DB,
    who: Who = None,
    why: Why = "",
) -> None:
    """Acknowledge an alarm."""
    from mpc import store

    with store.open_database(db) as database:
        count = store.acknowledge(database, alarm, who or getpass.getuser(), why)
    out.print(f"Alarms acknowledged: {count}.")


COMMANDS = (mode, approve, ack)
