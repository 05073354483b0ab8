"""Alarms. One stays open until it has both cleared and been acknowledged."""

from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, or_, select

from mpc.control import Alarm
from mpc.store.tables import alarms

_a = alarms.c
_OPEN = select(alarms).where(or_(_a.cleared.is_(None), _a.acknowledged.is_(None)))
_CHANGE = alarms.update().where(_a.id == bindparam("alarm"))


def set_alarms(
    connection: Connection, time: datetime, active: Iterable[Alarm], kinds: Collection[str] = ()
) -> list[Alarm]:
    """Raise those that are `active`, clear all others of `kinds`, and return the new ones.

    One that comes back before it is acknowledged is counted again, so chatter fills no list.
    """
    wanted = {(alarm.kind, alarm.subject): alarm for alarm in active}
    new = []
    for row in connection.execute(_OPEN).all():
        if alarm := wanted.pop((row.kind, row.subject), None):
            change = {**alarm._asdict(), "seen": time, "count": row._mapping["count"] + 1}
            if (row.severity, alarm.severity) == ("warning", "critical"):
                change |= {"acknowledged": None, "acknowledged_by": None}
            connection.execute(_CHANGE, {"alarm": row.id, "cleared": None, **change})
            new += [alarm] if row.cleared else []
        elif row.kind in kinds and row.cleared is None:
            connection.execute(_CHANGE, {"alarm": row.id, "cleared": time})
    if wanted:
        rows = [{**a._asdict(), "raised": time, "seen": time, "count": 1} for a in wanted.values()]
        connection.execute(alarms.insert(), rows)
    return [*new, *wanted.values()]


def open_alarms(connection: Connection) -> list[dict[str, Any]]:
    """The most urgent first."""
    rows = [dict(row) for row in connection.execute(_OPEN).mappings()]
    return sorted(rows, key=lambda r: (r["cleared"] is not None, r["severity"], -r["id"]))


def list_alarms(
    connection: Connection, before: int | None = None, limit: int = 50
) -> list[dict[str, Any]]:
    """Open or not, newest first, from below the id `before`."""
    query = select(alarms).order_by(_a.id.desc()).limit(limit)
    rows = connection.execute(query if before is None else query.where(_a.id < before))
    return [dict(row) for row in rows.mappings()]
