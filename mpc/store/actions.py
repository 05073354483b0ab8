"""What an operator can do. Each action is one transaction, and is recorded with who and why."""

import math
from datetime import datetime, timedelta
from typing import Any, get_args

from sqlalchemy import Connection, bindparam, select

from mpc.common.errors import suggest
from mpc.control import Mode
from mpc.control.pins import check_pin
from mpc.optimize import Pin
from mpc.store import tables
from mpc.store.alarms import open_alarms
from mpc.store.cycles import last_step, withdraw_setpoints
from mpc.store.database import Database
from mpc.store.river import River, read_river, read_system
from mpc.system import GATES, InputError, format_time

MAX_TEXT = 2000
PAUSE_ENDED = "the pause ended"

_p = tables.pins.c
_PINS = select(tables.pins).where(_p.removed.is_(None), _p.ends > bindparam("after"))


def set_mode(db: Database, mode: str, who: str, why: str, until: datetime | None = None) -> None:
    """A pause may have an end, `until`, at which the mode before it returns."""
    if mode not in get_args(Mode):
        raise InputError(f"unknown mode {mode!r}; {suggest(mode, get_args(Mode))}")
    if until is not None and mode != "paused":
        raise InputError("only a pause can have an end")
    with db.writing() as connection:
        river = read_river(connection, lock=True)
        now, before = river.now(), river.mode_at(river.now())
        if until is not None and until <= now:
            raise InputError(f"the pause would end in the past; it is now {format_time(now)}")
        after = river.after_pause if before == "paused" else before
        change = {"paused_until": until, "after_pause": after if mode == "paused" else None}
        connection.execute(tables.river.update(), {"mode": mode, **change})
        if mode == "paused" or (mode, before) == ("advisory", "automatic"):
            withdraw_setpoints(connection, now)
        log_action(connection, now, who, "mode", why, mode=mode, before=before, until=until)


def end_pause(connection: Connection, river: River, time: datetime) -> None:
    """Put on record that a pause has run out, if it has."""
    if (mode := river.mode_at(time)) != river.mode:
        change = {"mode": mode, "paused_until": None, "after_pause": None}
        connection.execute(tables.river.update(), change)
        log_action(connection, time, "daemon", "mode", PAUSE_ENDED, mode=mode, before="paused")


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
        river = read_river(connection, lock=True)
        last, now = last_step(connection), river.now()
        undecided = max(now, last.until) if last else now
        start = start or undecided
        pin = Pin(reservoir, flow, value, start, start + end if isinstance(end, timedelta) else end)
        check_pin(read_system(connection, river.version), pin)
        if pin.end <= max(start, undecided):
            raise InputError(
                f"the pin must end after {format_time(max(start, undecided))}: its start, or that "
                "of the first step still to be decided"
            )
        for other in open_pins(connection, start):
            opposed = other["flow"] == GATES[flow].excludes and value * other["value_m3s"]
            if opposed and other["reservoir"] == reservoir and other["starts"] < pin.end:
                raise InputError(f"with pin {other['id']}, {reservoir} would pump and generate")
        row = {"reservoir": reservoir, "flow": flow, "value_m3s": value, "starts": start}
        row |= {"ends": pin.end, "who": _text(who, "who"), "why": _text(why, "why")}
        row["id"] = connection.scalar(tables.pins.insert().returning(_p.id), row)
        facts = {key: value for key, value in row.items() if key not in ("who", "why")}
        log_action(connection, now, who, "pin", why, **facts)
    return row


def read_pins(connection: Connection, after: datetime) -> dict[int, Pin]:
    keys = ("reservoir", "flow", "value_m3s", "starts", "ends")
    return {row["id"]: Pin(*(row[key] for key in keys)) for row in open_pins(connection, after)}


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


def approve(db: Database, cycle: int, who: str, why: str = "") -> None:
    """Send a cycle's advice to the plant. The number makes sure that it is what was seen."""
    with db.writing() as connection:
        river = read_river(connection, lock=True)
        last, now = last_step(connection), river.now()
        if last is None or last.number != cycle:
            newest = f"that is cycle {last.number}" if last else "there is none yet"
            raise InputError(f"only the newest advice can be approved, and {newest}")
        query = select(tables.advice).where(tables.advice.c.time == last.time)
        rows = {row["reservoir"]: dict(row) for row in connection.execute(query).mappings()}
        if not last.time <= now < min(last.until, *(row["expires"] for row in rows.values())):
            raise InputError(f"the advice of cycle {cycle} has expired")
        if river.mode_at(now) == "paused":
            raise InputError("the controller is paused; switch it to advisory first")
        for pin in open_pins(connection, now):
            advised = rows.get(pin["reservoir"], {}).get(f"{pin['flow']}_m3s", pin["value_m3s"])
            if pin["starts"] <= now and not math.isclose(advised, pin["value_m3s"], abs_tol=1e-3):
                raise InputError(f"the advice of cycle {cycle} does not keep pin {pin['id']}")
        sent = select(tables.setpoints).where(tables.setpoints.c.time == last.time)
        if connection.execute(sent).first():
            raise InputError(f"the step of cycle {cycle} already has its setpoints")
        keys = ("time", "reservoir", *tables.FLOWS, "expires", "cycle")
        signed = {"approved_by": _text(who, "who")}
        approved = [{key: row[key] for key in keys} | signed for row in rows.values()]
        connection.execute(tables.setpoints.insert(), approved)
        log_action(connection, now, who, "approve", why, cycle=cycle)


def acknowledge(db: Database, alarm: int | list[int] | None, who: str, why: str = "") -> int:
    """One alarm or several, or with None all that are open. Returns how many were news."""
    wanted = [alarm] if isinstance(alarm, int) else alarm
    with db.writing() as connection:
        now = read_river(connection, lock=True).now()
        chosen = [row for row in open_alarms(connection) if wanted is None or row["id"] in wanted]
        if wanted and not chosen:
            raise InputError(f"no alarm {wanted[0]} is open")
        if ids := [row["id"] for row in chosen if row["acknowledged"] is None]:
            change = {"acknowledged": now, "acknowledged_by": _text(who, "who")}
            connection.execute(tables.alarms.update().where(tables.alarms.c.id.in_(ids)), change)
            log_action(connection, now, who, "acknowledge", why, alarms=ids)
    return len(ids)


def log_action(
    connection: Connection, time: datetime, who: str, action: str, why: str, /, **details: Any
) -> None:
    needs_reason = action in ("mode", "pin")
    why = _text(why, "why") if why or needs_reason else ""
    row = {"time": time, "who": _text(who, "who"), "action": action, "why": why}
    connection.execute(tables.actions.insert(), {**row, "details": details})


def list_actions(
    connection: Connection, before: int | None = None, limit: int = 50, action: str | None = None
) -> list[dict[str, Any]]:
    """The audit log, newest first, from below the id `before`."""
    columns = tables.actions.c
    query = select(tables.actions).order_by(columns.id.desc()).limit(limit)
    query = query if before is None else query.where(columns.id < before)
    query = query if action is None else query.where(columns.action == action)
    return [dict(row) for row in connection.execute(query).mappings()]


def _text(given: str, what: str) -> str:
    if not given.strip():
        raise InputError(f"the record needs to say {what}")
    if len(given) > MAX_TEXT or "\0" in given:
        raise InputError(f"{what} must be plain text of at most {MAX_TEXT:,} characters")
    return given.strip().encode(errors="replace").decode()
