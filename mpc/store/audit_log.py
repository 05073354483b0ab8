"""The record of who did what, and why."""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection, select

from mpc.store import tables
from mpc.system import InputError

MAX_TEXT = 2000


def log_action(
    connection: Connection, time: datetime, who: str, action: str, why: str, /, **details: Any
) -> None:
    needs_reason = action in ("mode", "pin", "outage")
    why = checked_text(why, "why") if why or needs_reason else ""
    row = {"time": time, "who": checked_text(who, "who"), "action": action, "why": why}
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


def checked_text(given: str, what: str) -> str:
    if not given.strip():
        raise InputError(f"the record needs to say {what}")
    if len(given) > MAX_TEXT or "\0" in given:
        raise InputError(f"{what} must be plain text of at most {MAX_TEXT:,} characters")
    return given.strip().encode(errors="replace").decode()
