"""After a long gap or a restore, nothing goes to the plant until an operator has had a look."""

import logging
from datetime import datetime

from sqlalchemy import Connection

from mpc.common.units import format_duration
from mpc.control import Alarm
from mpc.store import River, log_action, open_alarms, read_river, set_alarms, tables
from mpc.store.cycles import Step, withdraw_setpoints
from mpc.system import System, format_time

log = logging.getLogger(__name__)

_KIND = "resume"


def is_long_gap(system: System, last: Step, time: datetime) -> bool:
    """In whole steps on the river's clock, so a simulation that stood still has none."""
    step = system.control.step
    return (time - last.until) // step * step > system.duration("max_downtime")


def resume_after_gap(connection: Connection, system: System, last: Step) -> None:
    river = read_river(connection, lock=True)
    if "automatic" in (river.mode, river.after_pause):
        limit = format_duration(system.duration("max_downtime"))
        cause = (
            f"no cycle has run since {format_time(last.until)}, "
            f"which is longer than operation.max_downtime, {limit}"
        )
        _leave_automatic(connection, river, "gap", cause, "check the levels and the gates")


def resume_after_restore(connection: Connection, sign: str, renewed: datetime | None) -> None:
    since = f"since {format_time(renewed)}" if renewed else "since the backup"
    cause = f"the database seems to have been restored from a backup: {sign}"
    advice = f"pauses and pins made {since} may be gone, so check them"
    _leave_automatic(connection, read_river(connection, lock=True), "restore", cause, advice)


def clear_once_answered(connection: Connection, river: River) -> bool:
    """The alarm stands until it is acknowledged, or the mode is automatic. Says if it stands."""
    now = river.now()
    active = [a for a in open_alarms(connection) if a["kind"] == _KIND and not a["cleared"]]
    stands = river.mode_at(now) != "automatic" and any(not a["acknowledged"] for a in active)
    if active and not stands:
        set_alarms(connection, now, [], [_KIND])
    return stands


def _leave_automatic(
    connection: Connection, river: River, subject: str, cause: str, advice: str
) -> None:
    now = river.now()
    if river.mode_at(now) == "paused":
        connection.execute(tables.river.update(), {"after_pause": "advisory"})
        outcome = "the pause goes on, and will not return to automatic"
    else:
        change = {"mode": "advisory", "paused_until": None, "after_pause": None}
        connection.execute(tables.river.update(), change)
        outcome = "the daemon resumes in advisory"
    message = f"{outcome}, because {cause}; {advice} before you switch to automatic"
    if river.mode != "advisory" and river.mode_at(now) != "paused":
        log_action(connection, now, "daemon", "mode", message, mode="advisory", before=river.mode)
    else:  # the status goes on showing who set the mode, and why
        log_action(connection, now, "daemon", "resume", message)
    withdraw_setpoints(connection, now)
    set_alarms(connection, now, [], [_KIND])  # one that was acknowledged must not hide this one
    set_alarms(connection, now, [Alarm(_KIND, subject, message, "critical")])
    log.warning(message, extra={"alarm": _KIND, "severity": "critical"})
