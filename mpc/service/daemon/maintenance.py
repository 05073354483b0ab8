"""The daemon's other jobs. Each has its own thread, so none delays a cycle."""

from mpc.service.daemon.loop import Daemon
from mpc.store import open_alarms
from mpc.store.cycles import last_step
from mpc.store.retention import prune_data, prune_plans


def keep_lease(daemon: Daemon) -> None:
    """Not for a loop that hangs, which would then keep the standby out for ever."""
    with daemon.job_errors.catching("lease"), daemon.liveness.asking_database():
        if not daemon.liveness.is_stuck(daemon.setup.timing.deadline):
            daemon.leader.renew()
        with daemon.db.reading() as connection:
            daemon.health.count_alarms(open_alarms(connection))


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
