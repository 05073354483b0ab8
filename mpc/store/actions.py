"""Set the mode, approve advice and acknowledge alarms, each in one transaction."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import get_args

from sqlalchemy import Connection, select

from mpc.common.errors import suggest
from mpc.control import Mode
from mpc.optimize import Pin
from mpc.store import tables
from mpc.store.alarms import open_alarms
from mpc.store.audit_log import checked_text, log_action
from mpc.store.cycles import last_step, withdraw_setpoints
from mpc.store.database import Database
from mpc.store.history import load_cycle
from mpc.store.outages import read_outages
from mpc.store.pins import read_pins
from mpc.store.river import River, read_river
from mpc.store.units import releases_of
from mpc.system import GateFlows, InputError, format_time

PAUSE_ENDED = "the pause ended"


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
        rows = {name: row for name, row in rows.items() if row["expires"] > last.time}
        if not rows:
            raise InputError(f"cycle {cycle} has no advice, since no level is known")
        if not last.time <= now < min(last.until, *(row["expires"] for row in rows.values())):
            raise InputError(f"the advice of cycle {cycle} has expired")
        if river.mode_at(now) == "paused":
            raise InputError("the controller is paused; switch it to advisory first")
        if broken := next(_not_kept(connection, releases_of(connection, rows.values()), now), None):
            raise InputError(f"the advice of cycle {cycle} does not keep {broken}")
        sent = select(tables.setpoints).where(tables.setpoints.c.time == last.time)
        if connection.execute(sent).first():
            raise InputError(f"the step of cycle {cycle} already has its setpoints")
        keys = ("time", "reservoir", *tables.FLOWS, "expires", "cycle")
        signed = {"approved_by": checked_text(who, "who")}
        approved = [{key: row[key] for key in keys} | signed for row in rows.values()]
        connection.execute(tables.setpoints.insert(), approved)
        log_action(connection, now, who, "approve", why, cycle=cycle)


def _not_kept(connection: Connection, advice: dict[str, GateFlows], now: datetime) -> Iterator[str]:
    """The outages and pins in force that this advice does not keep. An outage caps a pin."""
    caps: dict[tuple[str, str], float] = {}
    for what, held in (("outage", read_outages), ("pin", read_pins)):
        for number, pin in held(connection, now).items():
            if pin.start <= now and pin.reservoir in advice:
                # A unit that the advice lacks has been added or renamed since.
                key, advised = (
                    (pin.reservoir, pin.flow),
                    advice[pin.reservoir].get(pin.flow, math.inf),
                )
                off = advised - min(pin.value, caps.get(key, math.inf))
                caps |= {key: min(pin.value, caps.get(key, math.inf))} if pin.at_most else {}
                if (off if pin.at_most else abs(off)) > 1e-3 and not _is_overruled(connection, pin):
                    yield f"{what} {number}"


def _is_overruled(connection: Connection, pin: Pin) -> bool:
    """Whether the cycle knew this pin, and an outage of one of its units or of its whole plant."""
    stored = load_cycle(connection)
    known = stored.inputs.pins if stored.inputs else ()
    if pin.at_most or pin not in known:
        return False
    out = {
        p.flow
        for p in known
        if p.at_most and p.reservoir == pin.reservoir and p.start < stored.row["until"]
    }
    return any(
        (pin.flow == gate and out & units.keys()) or (pin.flow in units and gate in out)
        for gate, units in stored.system.reservoirs[pin.reservoir].units_of.items()
    )


def acknowledge(db: Database, alarm: int | list[int] | None, who: str, why: str = "") -> int:
    """One alarm or several, or with None all that are open. Returns how many were news."""
    wanted = [alarm] if isinstance(alarm, int) else alarm
    with db.writing() as connection:
        now = read_river(connection, lock=True).now()
        chosen = [row for row in open_alarms(connection) if wanted is None or row["id"] in wanted]
        if wanted and not chosen:
            raise InputError(f"no alarm {wanted[0]} is open")
        if ids := [row["id"] for row in chosen if row["acknowledged"] is None]:
            change = {"acknowledged": now, "acknowledged_by": checked_text(who, "who")}
            connection.execute(tables.alarms.update().where(tables.alarms.c.id.in_(ids)), change)
            log_action(connection, now, who, "acknowledge", why, alarms=ids)
    return len(ids)
