"""The record by unit: what each was advised, what it did, and the name that it goes by."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Table, bindparam, select

from mpc.control import Cycle
from mpc.store.tables import unit_advice, unit_estimates
from mpc.system import GateFlows, InputError, System
from mpc.system.schema.gates import from_columns
from mpc.system.schema.units import unit_flow

_NEVER_SEEN = 20 * 365 * 86400  # s; the estimator dates a switch that it has not seen further back
_AT = {
    table: select(table).where(table.c.time == bindparam("time")).order_by(table.c.unit)
    for table in (unit_advice, unit_estimates)
}


def flow_named(system: System, reservoir: str, name: str) -> str:
    """The flow that an operator means. A unit's own name will do, unless a gate has it too."""
    if reservoir in system.points:
        raise InputError(f"{reservoir} is a point, which has no gates; name a reservoir above it")
    equipment = system.reservoirs[reservoir].equipment if reservoir in system.reservoirs else {}
    return unit_flow(name) if name not in equipment and unit_flow(name) in equipment else name


def add_units(connection: Connection, number: int, cycle: Cycle) -> None:
    system, estimate = cycle.conditions.system, cycle.estimate
    advice, estimates = [], []
    for (r, unit), seconds in zip(system.units, abs(estimate.state.units).tolist(), strict=True):
        key = {"time": cycle.time, "reservoir": system.names[r], "unit": unit.name, "cycle": number}
        since = cycle.time - timedelta(seconds=seconds) if seconds < _NEVER_SEEN else None
        advice.append(key | {"flow_m3s": cycle.decision.releases[r][unit.flow] + 0.0})  # no −0
        estimates.append(key | {"flow_m3s": estimate.flows[r][unit.flow], "since": since})
    if system.units:
        connection.execute(unit_advice.insert(), advice)
        connection.execute(unit_estimates.insert(), estimates)


def releases_of(connection: Connection, rows: Iterable[Mapping[Any, Any]]) -> dict[str, GateFlows]:
    """By reservoir, one step's rows of `advice` or `setpoints`, with their units' flows."""
    plants = {row["reservoir"]: row for row in rows}
    releases = {name: from_columns(row) for name, row in plants.items()}
    time = next((row["time"] for row in plants.values()), None)
    for (name, unit), row in _by_unit(connection, unit_advice, time).items():
        if name in plants and plants[name]["cycle"] == row.cycle:  # as in the view `unit_setpoints`
            releases[name][unit_flow(unit)] = row.flow_m3s
    return releases


def describe_units(
    connection: Connection, system: System, time: datetime | None
) -> dict[str, list[dict[str, Any]]]:
    """By reservoir: how the cycle of that time found each unit, and what it advised."""
    advice, estimates = (_by_unit(connection, t, time) for t in (unit_advice, unit_estimates))
    described: dict[str, list[dict[str, Any]]] = {name: [] for name in system.names}
    for key in system.unit_names:
        found, advised = estimates.get(key), advice.get(key)
        described[key[0]].append(
            {
                "name": key[1],
                "flow_m3s": found and found.flow_m3s,
                "since": found and found.since,
                "advice_m3s": advised and advised.flow_m3s,
            }
        )
    return described


def _by_unit(
    connection: Connection, table: Table, time: datetime | None
) -> dict[tuple[str, str], Any]:
    rows = connection.execute(_AT[table], {"time": time}) if time else ()
    return {(row.reservoir, row.unit): row for row in rows}
