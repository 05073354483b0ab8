"""Pins: flows that an operator holds at a value for a period."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, bindparam, select

from mpc.control.pins import check_pin
from mpc.optimize import Pin
from mpc.store import tables
from mpc.store.audit_log import checked_text, log_action
from mpc.store.cycles import last_step
from mpc.store.database import Database
from mpc.store.river import read_river, read_system
from mpc.store.units import flow_named
from mpc.system import InputError, format_time

_p = tables.pins.c
_PINS = select(tables.pins).where(_p.removed.is_(None), _p.ends > bindparam("after"))


def add_pin(
    db: Database,
    reservoir: str,
    flow: str,
    value: float,
    who: str,
    why: str,
    *,
    start: datetime | None = None,
    end: datetime | timedelta,
) -> dict[str, Any]:
    """Hold a flow at `value` m³/s; by default from the first step that is not yet decided."""
    with db.writing() as connection:
        now = read_river(connection, lock=True).now()
        pin = draft_pin(connection, reservoir, flow, value, start, end)
        facts = {"reservoir": reservoir, "flow": pin.flow, "value_m3s": value}
        facts |= {"starts": pin.start, "ends": pin.end}
        row = facts | {"who": checked_text(who, "who"), "why": checked_text(why, "why")}
        number = connection.scalar(tables.pins.insert().returning(_p.id), row)
        log_action(connection, now, who, "pin", why, **facts, id=number)
    return row | {"id": number}


def draft_pin(
    connection: Connection,
    reservoir: str,
    flow: str,
    value: float,
    start: datetime | None,
    end: datetime | timedelta,
) -> Pin:
    """The pin as it would be added, or `InputError`."""
    last, now = last_step(connection), read_river(connection).now()
    undecided = max(now, last.until) if last else now
    start, system = start or undecided, read_system(connection)
    flow = flow_named(system, reservoir, flow)
    pin = Pin(reservoir, flow, value, start, start + end if isinstance(end, timedelta) else end)
    check_pin(system, pin)
    if pin.end <= max(start, undecided):
        raise InputError(
            f"the pin must end after {format_time(max(start, undecided))}: its start, or that "
            "of the first step still to be decided"
        )
    equipment = system.reservoirs[reservoir].equipment
    excluded = [name for name, each in equipment.items() if each.key == equipment[flow].excludes]
    for other in open_pins(connection, start):
        opposed = other["flow"] in excluded and value * other["value_m3s"]
        if opposed and other["reservoir"] == reservoir and other["starts"] < pin.end:
            raise InputError(f"with pin {other['id']}, {reservoir} would pump and generate")
    return pin


def remove_pin(db: Database, pin: int, who: str, why: str = "") -> None:
    with db.writing() as connection:
        now = read_river(connection, lock=True).now()
        if pin not in [row["id"] for row in open_pins(connection, now)]:
            raise InputError(f"no pin {pin} is in force or to come")
        connection.execute(tables.pins.update().where(_p.id == pin), {"removed": now})
        log_action(connection, now, who, "unpin", why, id=pin)


def open_pins(connection: Connection, after: datetime) -> list[dict[str, Any]]:
    """Those that end after that time, oldest first: where two overlap, the later one wins."""
    rows = connection.execute(_PINS, {"after": after}).mappings()
    return sorted(map(dict, rows), key=lambda row: row["id"])


def read_pins(connection: Connection, after: datetime) -> dict[int, Pin]:
    keys = ("reservoir", "flow", "value_m3s", "starts", "ends")
    return {row["id"]: Pin(*(row[key] for key in keys)) for row in open_pins(connection, after)}
