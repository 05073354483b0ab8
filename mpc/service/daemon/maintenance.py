"""The daemon's other jobs. Each has its own thread, so none delays a cycle."""

import logging

from mpc.control import Alarm
from mpc.service.daemon.loop import Daemon
from mpc.store import open_alarms
from mpc.store.cycles import last_step
from mpc.store.retention import prune_data, prune_plans

log = logging.getLogger(__name__)


def keep_lease(daemon: Daemon) -> None:
    """Not for a loop that hangs, which would then keep the standby out for ever."""
    deadline = daemon.setup.timing.deadline
    with daemon.job_errors.catching("lease"):
        with daemon.liveness.asking_database():
            if not daemon.liveness.is_stuck(deadline):
                daemon.leader.renew()
            with daemon.db.reading() as connection:
                alarms = open_alarms(connection)
        daemon.health.count_alarms(alarms)
        # A cycle that fails, or a clock that went back, has said so already.
        said = any(
            (a["kind"] == "cycle" or (a["kind"], a["subject"]) == ("clock", "failed"))
            and not a["cleared"]
            for a in alarms
        )
        if daemon.liveness.is_stalled(deadline) and not said:
            _report_stall(daemon)


def _report_stall(daemon: Daemon) -> None:
    cause = daemon.health.trouble or "it does not come back from its work"
    message = f"the daemon's loop has stalled, so no step is decided: {cause}"
    if daemon.job_errors.alarm([Alarm("cycle", "stalled", message, "critical")]):
        log.error(message, extra={"alarm": "cycle"})


def prune(daemon: Daemon) -> None:
    system = daemon.setup.system
    plans, data = system.operation.retention, system.operation.data_retention
    if not (plans or data):
        return
    with daemon.job_errors.catching("retention"), daemon.leader.writing() as connection:
        last, step = last_step(connection), system.control.step
        if last and plans:
            prune_plans(connection, last.number - max(plans // step, 1))
        if last and data:
            prune_data(connection, last.number - max(data // step, 1), list(system.series))
