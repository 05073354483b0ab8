"""Read back what was decided and what happened. Every query goes by an index."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import Column, Connection, Text, cast, select

from mpc.control import CycleInputs
from mpc.control.estimation.estimate import Estimate
from mpc.store import tables
from mpc.store.cycles import last_step
from mpc.store.river import read_system
from mpc.store.serialization import load
from mpc.store.units import releases_of
from mpc.system import NO_FLOW, Array, GateFlows, InputError, System, format_time
from mpc.system.results import COLUMNS, tidy, unit_table

if TYPE_CHECKING:
    import pandas as pd

_c = tables.cycles.c
_FIRST_RELEASE = "0.1.0"  # the only one that does not store its version with a cycle


@dataclass(frozen=True, eq=False)
class StoredCycle:
    """One cycle, whole. Once retention has pruned it, its last six fields are None."""

    row: dict[str, Any]  # of `cycles`: source, mode, certificate, fallbacks, flags, notes
    system: System
    estimates: dict[str, dict[str, Any]]  # by reservoir and point
    releases: tuple[GateFlows, ...]  # as decided; those of the points, which come last, are zero
    setpoints: dict[str, dict[str, Any]]  # by reservoir, as sent; empty if it stayed advice
    inputs: CycleInputs | None = None  # `compute_cycle` decides it again from these
    summary: dict[str, Any] | None = None  # the plan's, with its violations and explanations
    plan: dict[str, Array] | None = None  # columns by step and reservoir
    headrace: str | None = None  # the version that decided it
    estimate: Estimate | None = None
    units: Array | None = None  # the plan's flow and power, by step and unit

    def table(self) -> "pd.DataFrame | None":
        """The plan, a row per step and reservoir."""
        return (
            tidy(self.system.names, self.row["time"], self.system.control.step, self.plan)
            if self.plan
            else None
        )

    def unit_schedule(self) -> "pd.DataFrame | None":
        """The plan, a row per step and unit."""
        when = (self.row["time"], self.system.control.step)
        return None if self.units is None else unit_table(self.system.unit_names, *when, self.units)


def list_cycles(
    connection: Connection, before: int | None = None, limit: int = 50, fell_back: bool = False
) -> list[dict[str, Any]]:
    """Rows of `cycles`, newest first, from below the number `before`. `fell_back` may scan."""
    query = select(tables.cycles).order_by(_c.number.desc()).limit(limit)
    query = query.where(cast(_c.fallbacks, Text) != "[]") if fell_back else query
    rows = connection.execute(query if before is None else query.where(_c.number < before))
    return [dict(row) for row in rows.mappings()]


def cycle_at(connection: Connection, time: datetime) -> int:
    """The number of the cycle whose step holds that time."""
    query = select(_c.number, _c.until).where(_c.time <= time).order_by(_c.time.desc()).limit(1)
    row = connection.execute(query).first()
    if row is None or row.until <= time:
        raise InputError(f"no cycle decided the step at {format_time(time)}")
    return row.number


def load_cycle(connection: Connection, number: int | None = None) -> StoredCycle:
    """By default, the newest."""
    if (last := last_step(connection)) is None:
        raise InputError("the database holds no cycle yet")
    number = last.number if number is None else number
    if not 1 <= number <= last.number:
        raise InputError(f"there is no cycle {number}; the cycles are 1 to {last.number}")
    (row,) = list_cycles(connection, number + 1, 1)
    system = read_system(connection, row["version"])
    estimates, advice, setpoints = (
        by_reservoir(connection, table, row["time"])
        for table in (tables.estimates, tables.advice, tables.setpoints)
    )
    advised = releases_of(connection, advice.values())
    releases = (*(advised[name] for name in system.reservoirs), *(NO_FLOW for _ in system.points))
    kept = connection.execute(select(tables.plans).where(tables.plans.c.cycle == number)).first()
    if kept is None:
        return StoredCycle(row, system, estimates, releases, setpoints)
    inputs, headrace = load(CycleInputs, kept.inputs), kept.inputs.get("headrace", _FIRST_RELEASE)
    plan = kept.plan and {name: np.array(rows, dtype=float) for name, rows in kept.plan.items()}
    units = np.array(kept.units, dtype=float) if kept.units else None
    details = (inputs, kept.summary, plan, headrace, load(Estimate, kept.estimate), units)
    return StoredCycle(row, system, estimates, releases, setpoints, *details)


def latest_estimate(connection: Connection) -> tuple[str | None, Estimate | None]:
    """The version of the newest cycle's system, and its estimate."""
    query = select(_c.version, tables.plans.c.estimate).where(tables.plans.c.cycle == _c.number)
    row = connection.execute(query.order_by(tables.plans.c.cycle.desc()).limit(1)).first()
    return (row.version, load(Estimate, row.estimate)) if row else (None, None)


def by_reservoir(connection: Connection, table: Any, time: datetime) -> dict[str, dict[str, Any]]:
    rows = connection.execute(select(table).where(table.c.time == time)).mappings()
    return {row["reservoir"]: dict(row) for row in rows}


def trajectory(
    connection: Connection,
    start: datetime | None = None,
    end: datetime | None = None,
    truth: bool = True,
) -> "pd.DataFrame":
    """A row per reservoir and step that ends after `start` and by `end`.

    It is what the simulated plant truly did, if there is one and `truth` is wanted; otherwise
    what the cycles made of the measurements.
    """
    import pandas as pd

    s, e = tables.simulation.c, tables.estimates.c
    if truth and connection.scalar(select(s.time).limit(1)):
        query = select(s.time, s.truth).where(s.truth.is_not(None)).order_by(s.time)
        rows = [
            {"time": time, **dict(zip(columns, values, strict=True))}
            for time, columns in connection.execute(_between(query, s.time, start, end))
            for values in zip(*columns.values(), strict=True)
        ]
        table = pd.DataFrame(rows, columns=None if rows else ["time", "reservoir", *COLUMNS])
    else:
        names = [name for name in COLUMNS if name in e]
        steps = (
            select(e.time, e.reservoir, *(e[name] for name in names), e.bias_m3s, _c.price)
            .join_from(tables.estimates, tables.cycles, _c.number == e.cycle - 1)
            .order_by(e.time)
        )
        found = connection.execute(_between(steps, e.time, start, end))
        table = pd.DataFrame(found.all(), columns=list(found.keys()))
        table = table.drop(columns="price") if table.price.isna().all() else table
        places = {name: n for n, name in enumerate(read_system(connection).names)}
        table = table.iloc[np.lexsort((table.reservoir.map(places), table.time.factorize()[0]))]
    table = table.astype(dict.fromkeys(table.columns[2:], float)).reset_index(drop=True)
    table = table.assign(time=pd.to_datetime(table.time, utc=True))
    return _with_reasons(connection, table, start, end)


def unit_trajectory(
    connection: Connection,
    start: datetime | None = None,
    end: datetime | None = None,
    truth: bool = True,
) -> "pd.DataFrame":
    """As `trajectory`, with a row per unit and step. Only the truth has a unit's power."""
    import pandas as pd

    s, e = tables.simulation.c, tables.unit_estimates.c
    if truth and connection.scalar(select(s.time).limit(1)):
        query = select(s.time, s.units).where(s.units.is_not(None)).order_by(s.time)
        steps = connection.execute(_between(query, s.time, start, end))
        rows = [(time, *unit) for time, units in steps for unit in units]
    else:
        flows = select(e.time, e.reservoir, e.unit, e.flow_m3s).where(e.cycle > 1)
        places = {key: n for n, key in enumerate(read_system(connection).unit_names)}
        rows = [(*row, None) for row in connection.execute(_between(flows, e.time, start, end))]
        rows.sort(key=lambda row: (row[0], places.get(row[1:3], len(places)), row[1:3]))
    table = pd.DataFrame(rows, columns=["time", "reservoir", "unit", "flow_m3s", "power_mw"])
    table = table.astype({"flow_m3s": float, "power_mw": float})
    return table.assign(time=pd.to_datetime(table.time, utc=True))


def _with_reasons(
    connection: Connection, table: "pd.DataFrame", start: datetime | None, end: datetime | None
) -> "pd.DataFrame":
    """Add what each step's plan said of that step."""
    import pandas as pd

    names, rows = ["water_value_m3", "water_value_mwh", "binding"], list[Any]()
    running = start and last_step(connection, start)
    since = running.time if running else start
    for source in (tables.advice, tables.point_plans):
        query = select(_c.until, source.c.reservoir, source.c.spread, *(source.c[n] for n in names))
        query = query.join_from(tables.cycles, source, source.c.time == _c.time)
        query = query if since is None else query.where(_c.time >= since)
        rows += connection.execute(_between(query, _c.time, None, end))
    said = pd.DataFrame([row[3:] for row in rows], columns=names)
    spread = pd.DataFrame([row.spread or {} for row in rows], index=said.index, dtype=float)
    said = pd.concat([spread, said.astype(dict.fromkeys(names[:2], float))], axis=1)
    said["time"] = pd.to_datetime([row.until for row in rows], utc=True).astype(table.time.dtype)
    said["reservoir"] = pd.Series([row.reservoir for row in rows], dtype=table.reservoir.dtype)
    return table.merge(said, how="left", on=["time", "reservoir"]).fillna({"binding": ""})


def _between(query: Any, time: Column[Any], start: datetime | None, end: datetime | None) -> Any:
    query = query if start is None else query.where(time > start)
    return query if end is None else query.where(time <= end)
