"""Put a system file in force: at the start, on taking over, and on SIGHUP."""

from sqlalchemy import Connection

from mpc.control.pins import check_pin
from mpc.optimize import Pin
from mpc.service.daemon.leader import Leader
from mpc.service.daemon.setup import Options, Setup, make_setup
from mpc.service.daemon.solver_process import SolverProcess
from mpc.store import Database, log_action, read_river, read_system, set_alarms, tables
from mpc.store.alarms import clear_alarms, open_alarms
from mpc.store.outages import read_outages
from mpc.store.pins import read_pins
from mpc.store.river import check_same_river, keep_system
from mpc.system import InputError, System, build_system, format_time, load_system


class PinDroppedError(InputError):
    """A changed system file has no place for an operator's pin or outage."""


def adopt(leader: Leader, setup: Setup) -> None:
    version = setup.system.version
    with leader.writing() as connection:
        river = read_river(connection, lock=True)
        check_keeps_pins(connection, setup.system)  # again, now that no pin can be added
        keep_system(connection, setup.system)
        set_alarms(connection, river.now(), [], ["system"])
        gone = {a["subject"] for a in open_alarms(connection)} - {r.name for r in setup.receivers}
        clear_alarms(connection, river.now(), "delivery", gone)
        if river.version != version:
            connection.execute(tables.river.update(), {"version": version})
            why = "the system file has changed"
            log_action(connection, river.now(), "daemon", "system", why, version=version)
        if setup.simulator:
            setup.simulator.begin(connection)


def reload(db: Database, old: Setup, options: Options, solver: SolverProcess) -> Setup:
    """The setup of the file as it is now. If that raises, the old one is still whole."""
    system = load_system(old.system.path)
    check_same_river(old.system, system)
    return _load(db, system, options, solver)


def revert(db: Database, refused: Setup, options: Options, solver: SolverProcess) -> Setup:
    """The setup of the system in force, with the series' files where this host has them."""
    with db.reading() as connection:
        document = read_system(connection).document
    return _load(db, build_system(document, refused.system.path), options, solver)


def check_keeps_pins(connection: Connection, system: System) -> None:
    """Refuse a system that would drop a pin or an outage, in force or to come."""
    river = read_river(connection)
    in_force = read_system(connection, river.version)
    dropped = [
        f"pin {number}, on the {pin.flow} of {pin.reservoir} until {format_time(pin.end)}, "
        f"would be dropped ({misfit}): wait until it ends, or run `headrace unpin {number}`"
        for number, pin in read_pins(connection, river.now()).items()
        if (misfit := _misfit(system, pin)) and not _misfit(in_force, pin)
    ]
    dropped += [
        f"outage {number}, of the {outage.flow} of {outage.reservoir}, would be dropped "
        f"({misfit}): run `headrace end-outage {number}`"
        for number, outage in read_outages(connection, river.now()).items()
        if (misfit := _misfit(system, outage)) and not _misfit(in_force, outage)
    ]
    if dropped:
        advice = "then load the file again, and pin anew what must still be held"
        raise PinDroppedError(f"{system.path}: {'; '.join(dropped)}; {advice}")


def _misfit(system: System, pin: Pin) -> str | None:
    try:
        check_pin(system, pin)
    except InputError as error:
        return str(error)
    return None


def _load(db: Database, system: System, options: Options, solver: SolverProcess) -> Setup:
    with db.reading() as connection:
        river = read_river(connection)
        check_keeps_pins(connection, system)
    setup = make_setup(system, options, river)
    solver.load(system)
    return setup
