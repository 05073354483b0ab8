"""Account for what a daemon did: its state, its trajectory, and any decision once more."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import Text, cast, func, select

from mpc import store
from mpc.common.version import VERSION
from mpc.control import compute_cycle, make_controller
from mpc.control.controller import Controller
from mpc.optimize import SolveError
from mpc.store.database import DEFAULT
from mpc.store.history import unit_trajectory
from mpc.system import InputError, NoResultError, format_time, parse_time

if TYPE_CHECKING:
    import pandas as pd

_SAME = 1e-6  # m³/s, or the share of a flow, within which two decisions are the same
_RECENT = 10_000  # cycles that the median is taken of


def export(
    db: str | Path = DEFAULT,
    *,
    start: datetime | str | None = None,
    end: datetime | str | None = None,
    by_unit: bool = False,
) -> "pd.DataFrame":
    """What a daemon did, as a trajectory: a row per step and reservoir, or `by_unit`.

    It is the truth of a simulated plant, and of a real one the estimate from its measurements.
    """
    first, last = (None if time is None else parse_time(time) for time in (start, end))
    with store.open_database(db) as database, database.reading() as connection:
        table = (unit_trajectory if by_unit else store.trajectory)(connection, first, last)
        if by_unit and table.empty and not store.read_system(connection).units:
            raise InputError(f"{database.name}: its river has no units")
        return table


def status(db: str | Path = DEFAULT) -> dict[str, Any]:
    """The mode, the last cycle, each reservoir's and point's state, the pins and the alarms."""
    with store.open_database(db) as database, database.reading() as connection:
        return store.read_status(connection)


def rerun(db: str | Path = DEFAULT, cycle: int | datetime | str | None = None) -> dict[str, Any]:
    """Decide a stored cycle again from its stored inputs and system, and compare.

    `cycle` is its number or a time in its step; by default, the newest.
    """
    with store.open_database(db) as database, database.reading() as connection:
        if cycle is not None and not str(cycle).isdecimal():
            cycle = store.cycle_at(connection, parse_time(cycle))
        stored = store.load_cycle(connection, None if cycle is None else int(str(cycle)))
    row, system = stored.row, stored.system
    if stored.inputs is None:
        raise NoResultError(f"the inputs of cycle {row['number']} have been pruned by retention")
    controller = _failing_as_before(make_controller(system), row)
    # Each version has an estimator of its own, so another version's estimate is taken as it is.
    foreign = stored.headrace != VERSION
    decision = compute_cycle(
        controller, stored.inputs, stored.estimate if foreign else None
    ).decision
    pairs = zip(stored.releases, decision.releases, strict=True)
    before, after = np.array([(old[flow], new[flow]) for old, new in pairs for flow in old]).T
    same, notes = bool(np.allclose(before, after, _SAME, _SAME)), []
    if foreign:
        notes.append("the stored estimate is used, and not made again from the readings")
        notes.append(f"Headrace {stored.headrace} decided this cycle, and this is {VERSION}")
    return {
        "cycle": row["number"],
        "time": format_time(row["time"]),
        "version": row["version"],
        "headrace": stored.headrace,
        "same": same,
        "notes": notes,
        "difference_m3s": float(np.abs(before - after).max()),
        "fallbacks": row["fallbacks"],
        **{
            key: {"source": source, "releases": dict(zip(system.reservoirs, flows, strict=False))}
            for key, source, flows in (
                ("stored", row["source"], stored.releases),
                ("rerun", decision.source, decision.releases),
            )
        },
    }


def _failing_as_before(controller: Controller, row: dict[str, Any]) -> Controller:
    """A hang or a crash is no input, so the attempts that it cost are failed from the record."""
    lost = [line for line in row["fallbacks"] if "the solver's process" in line]
    audit_lost = row["source"] == "warm" and row["audit_gain"] is None

    def propose(state: Any, outlook: Any, pins: Any, warm: Any, *rest: Any) -> Any:
        attempt = "the cold solve" if warm is None else "the warm solve"
        if any(line.startswith(attempt) for line in lost) or (warm is None and audit_lost):
            raise SolveError("as it did then")
        return controller.propose(state, outlook, pins, warm, *rest)

    return Controller(controller.system, controller.policy, propose)


def summarize(db: store.Database) -> dict[str, Any]:
    """Of all the cycles in the database. Only its name, should it be down."""
    c, summary = store.tables.cycles.c, dict[str, Any](db=db.name)
    with suppress(store.DatabaseError, InputError), db.reading() as connection:
        river = store.read_river(connection)
        fell_back = func.count().filter(cast(c.fallbacks, Text) != "[]")
        counts = select(func.count(), fell_back, func.min(c.time), func.max(c.until))
        steps, fallbacks, start, end = connection.execute(counts).one()
        recent = select(c.solve_ms).order_by(c.number.desc()).limit(_RECENT)
        times = connection.scalars(recent).all()
        summary |= {
            "name": store.read_system(connection).name,
            "plant": river.plant,
            "mode": river.mode_at(river.now()),
            "steps": steps,
            "start": start and format_time(start),
            "end": end and format_time(end),
            "fallbacks": fallbacks,
            "solve_ms_median": float(np.median(times)) if times else None,
            "alarms": [
                row["message"] for row in store.open_alarms(connection) if not row["cleared"]
            ],
        }
    return summary
