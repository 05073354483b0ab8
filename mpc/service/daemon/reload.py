"""Put a system file in force: at the start, on taking over, and on SIGHUP."""

import logging
from typing import TYPE_CHECKING

from mpc.service.daemon.leader import Leader
from mpc.service.daemon.setup import Setup, make_setup
from mpc.service.daemon.solver_process import SolverLostError
from mpc.store import Alarm, log_action, read_river, set_alarms, tables
from mpc.store.river import check_same_river, keep_system
from mpc.system import InputError, load_system

if TYPE_CHECKING:
    from mpc.service.daemon.loop import Daemon

log = logging.getLogger(__name__)


def adopt(leader: Leader, setup: Setup) -> None:
    version = setup.system.version
    with leader.writing() as connection:
        river = read_river(connection, lock=True)
        keep_system(connection, setup.system)
        set_alarms(connection, river.now(), [], ["system"])
        if river.version != version:
            connection.execute(tables.river.update(), {"version": version})
            why = "the system file has changed"
            log_action(connection, river.now(), "daemon", "system", why, version=version)
        if setup.simulator:
            setup.simulator.begin(connection)


def reload(daemon: "Daemon") -> Setup:
    """The setup of the file as it is now; the old one if that is refused."""
    old = daemon.setup
    with daemon.db.reading() as connection:
        river = read_river(connection)
    daemon.reload_asked.clear()
    try:
        system = load_system(old.system.path)
        check_same_river(old.system, system)
        setup = make_setup(system, daemon.options, river)
        daemon.solver.load(system)
    except (InputError, SolverLostError) as error:
        message = f"the changed system file is refused, and the old one stays: {error}"
        log.error(message, extra={"alarm": "system"})
        daemon.job_errors.alarm([Alarm("system", "refused", message)])
        return old
    daemon.health.forget_reservoirs()
    log.info("reloaded", extra={"version": system.version})
    return setup
