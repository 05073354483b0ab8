"""The simulated plant's own record: its state, and what truly happened in each step."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, func, select

from mpc.store.tables import river, simulation

_s = simulation.c
_LAST = select(_s.version, _s.state).order_by(_s.time.desc()).limit(1)
_SPAN = select(*(select(end(_s.time)).scalar_subquery() for end in (func.min, func.max)))
_ADD = simulation.insert()
_TICK = river.update().where(river.c.clock.is_not(None))


def last_plant_state(connection: Connection) -> tuple[str, dict[str, Any]] | None:
    """With the version of the system that it is of."""
    row = connection.execute(_LAST).first()
    return None if row is None else (row.version, row.state)


def plant_span(connection: Connection) -> tuple[Any, Any]:
    """The times at which the plant began and now stands; None before it has begun."""
    first, last = connection.execute(_SPAN).one()
    return first, last


def add_plant_step(
    connection: Connection,
    time: datetime,
    version: str,
    state: Mapping[str, Any],
    truth: Mapping[str, Any] | None,
    units: Sequence[tuple[str, str, float, float]] = (),
) -> None:
    """`truth` holds the trajectory's columns by reservoir. A simulated clock moves to `time`."""
    row = {"time": time, "version": version, "state": state, "truth": truth}
    connection.execute(_ADD, row | {"units": units or None})
    connection.execute(_TICK, {"clock": time})
