"""The operator's commands: `status`, `mode`, `pin`, `unpin`, `approve`, `ack` and `actions`."""

import getpass
from datetime import datetime, timedelta
from typing import Annotated, Any

import typer

from mpc.cli.daemon import DB, Db
from mpc.cli.output import Json, out, print_table

Who = Annotated[str | None, typer.Option(help="For the record; by default, your login name.")]
Why = Annotated[str, typer.Option(help="The reason, for the record.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="Start, with Z or an offset.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="End, with Z or an offset.")]
For = Annotated[str | None, typer.Option("--for", metavar="DURATION", help="Length, such as 3h.")]


def status(db: Db = DB, json: Json = False) -> None:
    """Show the mode, the alarms, the levels and the setpoints."""
    from mpc.service import records

    state = records.status(db)
    if json:
        return _print_json(state)
    cycle, change = state["cycle"], state["mode_set"]
    plant = "" if state["plant"] == "real" else " (simulated)"
    until = f" until {_time(state['paused_until'])}" if state["paused_until"] else ""
    reason = f", set by {change['who']}: {change['why']}" if change else ""
    daemon = "running" if state["daemon"]["running"] else "NOT RUNNING"
    out.print(f"{state['name']}{plant} at {_time(state['now'])}")
    out.print(f"Mode: {state['mode']}{until}{reason}")
    out.print(f"Daemon: {daemon}")
    if cycle:
        span = f"{_time(cycle['time'])} to {_time(cycle['until'])}"
        out.print(f"Cycle {cycle['number']}: {span}, source {cycle['source']}")
    for alarm in state["alarms"]:
        marks = [alarm["severity"], *(key for key in ("cleared", "acknowledged") if alarm[key])]
        style = None if alarm["cleared"] else "red" if marks[0] == "critical" else "yellow"
        out.print(f"Alarm {alarm['id']} ({', '.join(marks)}): {alarm['message']}", style=style)
    for row in state["pins"]:
        out.print(f"{_pin(row)}, by {row['who']}: {row['why']}")
    if cycle:
        headers = ["reservoir", "level, m", "limits, m", "MW", "decided, m3/s", "sent"]
        rows = [_reservoir(name, row, state["now"]) for name, row in state["reservoirs"].items()]
        print_table(headers, rows, numbers=(1, 3))
    return None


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
            end = _end(until, length, store.read_system(connection).control.timezone)
        end = now + end if isinstance(end, timedelta) else end
        store.set_mode(database, mode, who or getpass.getuser(), why, end)
    out.print(f"The mode is {mode}" + (f" until {_time(end)}." if end else "."))


def pin(
    reservoir: str,
    flow: Annotated[str, typer.Argument(metavar="turbine|spill|diversion|pump")],
    value: Annotated[str, typer.Argument(help='In m3/s, or with its unit: "4 kcfs".')],
    why: Why,
    db: Db = DB,
    who: Who = None,
    start: Start = None,
    until: Until = None,
    length: For = None,
) -> None:
    """Hold a release at a value for a period, by default from the next step."""
    from mpc import store
    from mpc.common.units import parse_quantity
    from mpc.system import InputError

    amount = parse_quantity(value, "flow")
    with store.open_database(db) as database:
        with database.reading() as connection:
            zone = store.read_system(connection).control.timezone
        if (end := _end(until, length, zone)) is None:
            raise InputError("a pin needs an end: give --until or --for")
        first = _moment("--start", start, zone) if start else None
        name = who or getpass.getuser()
        row = store.add_pin(database, reservoir, flow, amount, name, why, start=first, end=end)
    out.print(f"{_pin(row)}.")


def unpin(
    pin: Annotated[int, typer.Argument(help="Its number, as `status` shows it.")],
    db: Db = DB,
    who: Who = None,
    why: Why = "",
) -> None:
    """Remove a pin."""
    from mpc import store

    with store.open_database(db) as database:
        store.remove_pin(database, pin, who or getpass.getuser(), why)
    out.print(f"Pin {pin} is removed.")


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


def actions(
    db: Db = DB,
    limit: Annotated[int, typer.Option(min=1, max=10**6, help="How many of the newest.")] = 20,
    json: Json = False,
) -> None:
    """Show who did what, and why."""
    from mpc import store

    with store.open_database(db) as database, database.reading() as connection:
        rows = store.list_actions(connection, limit=limit)[::-1]
    if json:
        return _print_json({"actions": rows})
    for row in rows:
        details = ", ".join(
            f"{key} {value}" for key, value in row["details"].items() if value is not None
        )
        reason = f": {row['why']}" if row["why"] else ""
        out.print(f"{_time(row['time'])} {row['who']}, {row['action']} ({details}){reason}")
    return None


def _end(until: str | None, length: str | None, zone: str) -> datetime | timedelta | None:
    from mpc.common.units import parse_duration
    from mpc.system import InputError

    if until and length:
        raise InputError("give --until or --for, not both")
    if not length:
        return _moment("--until", until, zone) if until else None
    span = parse_duration(length)
    if not length.strip()[-1].isalpha():  # whoever pauses for 3 does not mean seconds
        raise InputError(f"--for: {length!r} needs a unit, such as {length.strip()}h")
    return span


def _moment(option: str, text: str, zone: str) -> datetime:
    """The console shows the plant's zone and the commands UTC, so neither is guessed."""
    from mpc.common.units import parse_zone
    from mpc.system import InputError, parse_time

    moment = parse_time(text)
    local = moment.replace(tzinfo=parse_zone(zone))
    if datetime.fromisoformat(text.strip()).tzinfo is None and local.utcoffset():
        raise InputError(
            f"{option}: {text!r} needs an offset: write {local.isoformat()} for the plant's "
            f"clocks ({zone}), or {_time(moment)} for UTC"
        )
    return moment


def _reservoir(name: str, row: dict[str, Any], now: datetime) -> list[str]:
    def number(key: str) -> str:
        return "-" if row[key] is None else f"{row[key]:.2f}"

    flows = {key[:-4]: flow for key, flow in (row["advice"] or {}).items() if key.endswith("_m3s")}
    decided = ", ".join(f"{gate} {q:.1f}" for gate, q in flows.items() if q or gate == "turbine")
    sent = "no" if not row["setpoint"] else "yes" if now < row["setpoint"]["expires"] else "expired"
    limits = f"{number('min_level')} to {number('max_level')}"
    return [name, number("level_m"), limits, number("power_mw"), decided, sent]


def _pin(row: dict[str, Any]) -> str:
    what = f"{row['flow']} of {row['reservoir']} at {row['value_m3s']:g} m3/s"
    return f"Pin {row['id']}: {what}, from {_time(row['starts'])} to {_time(row['ends'])}"


def _time(moment: datetime) -> str:
    from mpc.system import format_time

    return format_time(moment)


def _print_json(content: dict[str, Any]) -> None:
    from pydantic_core import to_json

    print(to_json(content, indent=2, inf_nan_mode="null").decode())


COMMANDS = (status, mode, pin, unpin, approve, ack, actions)
