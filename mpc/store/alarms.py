"""Alarms. One stays open until it has both cleared and been acknowledged."""

import math
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, or_, select

from mpc.control import Alarm
from mpc.store.tables import alarms, notifications

_a = alarms.c
_OPEN = select(alarms).where(or_(_a.cleared.is_(None), _a.acknowledged.is_(None)))
_CHANGE = alarms.update().where(_a.id == bindparam("alarm"))


def set_alarms(
    connection: Connection, time: datetime, active: Iterable[Alarm], kinds: Collection[str] = ()
) -> list[Alarm]:
    """Raise those that are `active`, clear all others of `kinds`, and return the new ones.

    One that comes back before it is acknowledged is counted again, so chatter fills no list.
    """
    wanted: dict[tuple[str, str], Alarm] = {}
    for each in active:
        key = (each.kind, each.subject)
        wanted[key] = max(each, wanted.get(key, each), key=lambda a: _rank(a.severity, a.size))
    new = []
    for row in connection.execute(_OPEN).all():
        if alarm := wanted.pop((row.kind, row.subject), None):
            change = _as_last(alarm, time) | {"count": row._mapping["count"] + 1}
            if _rank(alarm.severity, alarm.size) > _rank(row.worst_severity, row.worst_size):
                change |= _as_worst(alarm)
            if (row.severity, alarm.severity) == ("warning", "critical"):
                change |= {"acknowledged": None, "acknowledged_by": None}
                if row.acknowledged:  # it is news again, even if it has been critical before
                    connection.execute(notifications.delete().filter_by(alarm=row.id))
            connection.execute(_CHANGE, {"alarm": row.id, "cleared": None, **change})
            new += [alarm] if row.cleared else []
        elif row.kind in kinds and row.cleared is None:
            connection.execute(_CHANGE, {"alarm": row.id, "cleared": time})
    if wanted:
        connection.execute(alarms.insert(), [_as_new(alarm, time) for alarm in wanted.values()])
    return [*new, *wanted.values()]


def clear_alarms(
    connection: Connection, time: datetime, kind: str, subjects: Collection[str]
) -> None:
    for row in connection.execute(_OPEN).all():
        if row.kind == kind and row.subject in subjects and row.cleared is None:
            connection.execute(_CHANGE, {"alarm": row.id, "cleared": time})


def _rank(severity: str | None, size: float | None) -> tuple[bool, float]:
    return severity == "critical", -math.inf if size is None or math.isnan(size) else size


def _as_new(alarm: Alarm, time: datetime) -> dict[str, Any]:
    first = {"kind": alarm.kind, "subject": alarm.subject, "first_message": alarm.message}
    return first | {"raised": time, "count": 1} | _as_last(alarm, time) | _as_worst(alarm)


def _as_last(alarm: Alarm, time: datetime) -> dict[str, Any]:
    said = {"message": alarm.message, "severity": alarm.severity}
    return said | {"reservoir": alarm.reservoir, "seen": time}


def _as_worst(alarm: Alarm) -> dict[str, Any]:
    size = float(alarm.size)
    return {"worst_message": alarm.message, "worst_severity": alarm.severity, "worst_size": size}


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
