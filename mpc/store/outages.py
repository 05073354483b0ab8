"""Outages: equipment that an operator declares to pass less, or nothing."""

from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import Connection, bindparam, or_, select

from mpc.control.pins import check_pin
from mpc.optimize import Pin
from mpc.store import tables
from mpc.store.audit_log import checked_text, log_action
from mpc.store.database import Database
from mpc.store.river import read_river, read_system
from mpc.store.units import flow_named
from mpc.system import InputError, format_time

_o = tables.outages.c
_NOT_OVER = or_(_o.ends.is_(None), (_o.ends > bindparam("after")) & (_o.ends > _o.starts))
_OPEN = select(tables.outages).where(_NOT_OVER).order_by(_o.id)
NO_END = datetime(9000, 1, 1, tzinfo=UTC)


def add_outage(
    db: Database,
    reservoir: str,
    flow: str,
    max_flow: float,
    who: str,
    why: str,
    *,
    start: datetime | None = None,
    end: datetime | timedelta | None = None,
) -> dict[str, Any]:
    """By default from now, and until it is ended. `max_flow` is the m³/s that are left."""
    with db.writing() as connection:
        now = read_river(connection, lock=True).now()
        start, system = start or now, read_system(connection)
        flow = flow_named(system, reservoir, flow)
        end = start + end if isinstance(end, timedelta) else end
        if end and end <= max(start, now):
            raise InputError(f"the outage must end after {format_time(max(start, now))}")
        facts = {"reservoir": reservoir, "flow": flow, "max_flow_m3s": max_flow}
        facts |= {"starts": start, "ends": end}
        check_pin(system, _as_pin(facts))
        row = facts | {"who": checked_text(who, "who"), "why": checked_text(why, "why")}
        number = connection.scalar(tables.outages.insert().returning(_o.id), row)
        log_action(connection, now, who, "outage", why, **facts, id=number)
    return row | {"id": number}


def end_outage(db: Database, outage: int, who: str, why: str = "") -> None:
    with db.writing() as connection:
        now = read_river(connection, lock=True).now()
        if outage not in read_outages(connection, now):
            raise InputError(f"no outage {outage} is in force or to come")
        connection.execute(tables.outages.update().where(_o.id == outage), {"ends": now})
        log_action(connection, now, who, "end-outage", why, id=outage)


def open_outages(connection: Connection, after: datetime) -> list[dict[str, Any]]:
    return [dict(row) for row in connection.execute(_OPEN, {"after": after}).mappings()]


def read_outages(connection: Connection, after: datetime) -> dict[int, Pin]:
    return {row["id"]: _as_pin(row) for row in open_outages(connection, after)}


def _as_pin(row: dict[str, Any]) -> Pin:
    what = (row["reservoir"], row["flow"], row["max_flow_m3s"])
    return Pin(*what, row["starts"], row["ends"] or NO_END, at_most=True, cause="outage of")
