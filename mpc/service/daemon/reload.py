"""Put a system file in force: at the start, on taking over, and on SIGHUP."""

from mpc.service.daemon.leader import Leader
from mpc.service.daemon.setup import Options, Setup, make_setup
from mpc.service.daemon.solver_process import SolverProcess
from mpc.store import River, log_action, read_river, set_alarms, tables
from mpc.store.river import check_same_river, keep_system
from mpc.system import load_system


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


def reload(old: Setup, options: Options, river: River, solver: SolverProcess) -> Setup:
    """The setup of the file as it is now. If that raises, the old one is still whole."""
    system = load_system(old.system.path)
    check_same_river(old.system, system)
    setup = make_setup(system, options, river)
    solver.load(system)
    return setup
