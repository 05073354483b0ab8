"""Which receiver has been told of which alarm, so that a restart neither loses nor repeats."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, select

from mpc.store.tables import alarms, notifications
from mpc.system.schema.notify import Notify

_a, _n = alarms.c, notifications.c
_UNACKNOWLEDGED = (
    select(alarms, _n.sent, _n.severity.label("sent_as"))
    .outerjoin(notifications, (_n.alarm == _a.id) & (_n.receiver == bindparam("receiver")))
    .where(_a.cleared.is_(None) | _a.acknowledged.is_(None))  # so that the index serves
    .where(_a.acknowledged.is_(None))
)
_FORGET = notifications.delete().where(_n.alarm == bindparam("id"), _n.receiver == bindparam("to"))


def due_alarms(
    connection: Connection, receiver: str, settings: Notify, now: datetime
) -> list[dict[str, Any]]:
    """What to tell a receiver, the most urgent first. Each says whether it is a `reminder`.

    When one reminder is due, all go, so that they come as one message from then on.
    """
    rows = [
        {**row, "reminder": row["sent_as"] == row["worst_severity"]}
        for row in connection.execute(_UNACKNOWLEDGED, {"receiver": receiver}).mappings()
        if row["worst_severity"] in ("critical", settings.min_severity)
    ]
    every = settings.remind_every  # either way in time, since the clock may have been set back
    remind = every and any(row["reminder"] and abs(now - row["sent"]) >= every for row in rows)
    due = [row for row in rows if remind or not row["reminder"]]
    return sorted(
        due, key=lambda r: (r["reminder"], bool(r["cleared"]), r["worst_severity"], r["id"])
    )


def mark_sent(
    connection: Connection, receiver: str, sent: Sequence[dict[str, Any]], time: datetime
) -> None:
    connection.execute(_FORGET, [{"id": row["id"], "to": receiver} for row in sent])
    rows = [{"alarm": row["id"], "severity": row["worst_severity"]} for row in sent]
    connection.execute(notifications.insert().values(receiver=receiver, sent=time), rows)
