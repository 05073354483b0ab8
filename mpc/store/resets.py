"""An operator's words to the estimator, on their way to the next cycle."""

from collections.abc import Iterable

from sqlalchemy import Connection, select

from mpc.common.errors import suggest
from mpc.control.estimation.estimate import Reset
from mpc.store import tables
from mpc.store.audit_log import log_action
from mpc.store.database import Database
from mpc.store.history import latest_estimate
from mpc.store.river import read_river, read_system
from mpc.store.units import flow_named
from mpc.system import InputError

_WAITING = select(tables.resets).order_by(tables.resets.c.id)


def add_reset(db: Database, reset: Reset, who: str, why: str = "") -> None:
    kind, name, flow = reset
    with db.writing() as connection:
        now, system = read_river(connection, lock=True).now(), read_system(connection)
        if name not in system.nodes:
            raise InputError(f"no reservoir is named {name!r}; {suggest(name, system.names)}")
        if name in system.points and kind != "reset_bias":
            raise InputError(f"{name} is a point, where only the inflow's bias can be reset")
        if kind == "accept_level" and system.reservoirs[name].pool is None:
            raise InputError(f"{name} is a run-of-river plant, whose level is not estimated")
        estimate, flow = latest_estimate(connection)[1], flow and flow_named(system, name, flow)
        if flow and flow not in (known := system.reservoirs[name].equipment):
            raise InputError(f"{name} has no flow named {flow!r}; {suggest(flow, known)}")
        failed = [f.flow for f in (estimate.faults if estimate else ()) if f.reservoir == name]
        if kind == "clear_fault" and not (flow in failed if flow else failed):
            raise InputError(f"no {flow or 'gate'} of {name} counts as failed")
        connection.execute(tables.resets.insert(), reset._replace(flow=flow)._asdict())
        log_action(connection, now, who, kind.replace("_", "-"), why, reservoir=name, flow=flow)


def waiting_resets(connection: Connection) -> dict[int, Reset]:
    return {row[0]: Reset(*row[1:]) for row in connection.execute(_WAITING)}


def take_resets(connection: Connection, ids: Iterable[int]) -> None:
    if ids := list(ids):
        connection.execute(tables.resets.delete().where(tables.resets.c.id.in_(ids)))
