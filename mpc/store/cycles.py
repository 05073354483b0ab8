"""Record a cycle, and hand its state to the next."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select

from mpc.common.version import VERSION
from mpc.control import ControllerState, Cycle, CycleInputs, Previous
from mpc.control.estimation.estimate import Estimate
from mpc.control.estimation.last_step import describe_last_step
from mpc.optimize import Plan
from mpc.optimize.plan import SPREAD_COLUMNS
from mpc.store import tables
from mpc.store.river import read_system
from mpc.store.serialization import dump, load
from mpc.store.units import add_units, releases_of
from mpc.system import NO_FLOW, Array, GateFlows, System
from mpc.system.schema.gates import as_columns

_c, _s = tables.cycles.c, tables.setpoints.c
_STEPS = select(_c.number, _c.time, _c.until).limit(1)
_LAST = _STEPS.order_by(_c.number.desc())
_BEFORE = _STEPS.where(_c.time < bindparam("end")).order_by(_c.time.desc())
_MEMORY = select(tables.memory.c.version, tables.memory.c.content)
_REMEMBER = tables.memory.update()
_NEWEST = select(_s.time).where(_s.time <= bindparam("now")).order_by(_s.time.desc()).limit(1)
_SETPOINTS = select(tables.setpoints).where(_s.time == _NEWEST.scalar_subquery())
_CLOCK = select(tables.river.c.clock).scalar_subquery()
_HOW_SENT = select(_c.mode, _c.recorded, _CLOCK).where(_c.time == bindparam("time"))
_ADD = {name: table.insert() for name, table in tables.metadata.tables.items()}


class Step(NamedTuple):
    """The period that a cycle decided."""

    number: int
    time: datetime
    until: datetime


class Setpoints(NamedTuple):
    time: datetime
    expires: datetime
    releases: dict[str, GateFlows]


def last_step(connection: Connection, end: datetime | None = None) -> Step | None:
    """The one decided last; with `end`, the latest that begins before then."""
    row = connection.execute(_LAST if end is None else _BEFORE, {"end": end}).first()
    return None if row is None else Step(*row)


def newest_setpoints(connection: Connection, now: datetime) -> Setpoints | None:
    """The latest that begin by `now`, with those of the units. They may have expired."""
    rows = connection.execute(_SETPOINTS, {"now": now}).mappings().all()
    releases = releases_of(connection, rows)
    return Setpoints(rows[0]["time"], rows[0]["expires"], releases) if rows else None


def withdraw_setpoints(connection: Connection, now: datetime) -> None:
    connection.execute(tables.setpoints.update().where(_s.expires > now), {"expires": now})


def read_previous(connection: Connection, current: System) -> Previous | None:
    """What the last cycle left, and whether its setpoints were sent, by it or by an approval."""
    version, content = connection.execute(_MEMORY).one()
    if content is None:
        return None
    system = current if version == current.version else read_system(connection, version)
    state = load(ControllerState, content)
    sent = newest_setpoints(connection, time := state.expectation.estimate.time)
    if sent is None or sent.time != time:
        return Previous(system, state, None)
    flows = (*map(sent.releases.get, system.reservoirs), *(NO_FLOW for _ in system.points))
    mode, recorded, clock = connection.execute(_HOW_SENT, {"time": time}).one()
    late = 0.0 if clock else min(max((recorded - time) / system.control.step, 0.0), 1.0)
    return Previous(system, state, flows, late if mode == "automatic" else 1.0)


def add_cycle(
    connection: Connection,
    number: int,
    cycle: Cycle,
    expiry: timedelta,
    release: bool,
    notes: Sequence[str] = (),
) -> None:
    """With `release` its decision becomes the plant's setpoints; without, it is only advice."""
    system, decision, plan = cycle.conditions.system, cycle.decision, cycle.decision.plan
    price = system.objective.price
    row = {
        "number": number,
        "time": cycle.time,
        "until": cycle.inputs.outlook.end_of(0),
        "recorded": datetime.now(UTC),
        "version": system.version,
        "mode": cycle.inputs.mode,
        "source": decision.source,
        "solve_ms": cycle.solve_ms,
        "price": None if price is None else cycle.conditions.first(price),
        "value": plan.totals["value"] if plan else None,
        "audit_gain": decision.audit_gain,
        "certificate": plan.certificate.as_dict() if plan else None,
        "fallbacks": decision.fallbacks,
        "flags": [flag._asdict() for flag in cycle.estimate.flags],
        "notes": [*cycle.inputs.outlook.notes, *cycle.notes, *notes],
    }
    connection.execute(_ADD["cycles"], row)
    columns = plan.expected() if plan else {}
    inputs = dump(CycleInputs, cycle.inputs) | {"headrace": VERSION}
    details = {"cycle": number, "inputs": inputs, "estimate": dump(Estimate, cycle.estimate)}
    details |= {"summary": plan and plan.summary(), "plan": columns or None}
    if plan and plan.units:  # as in `Plan.unit_schedule`, of the likeliest branch
        details["units"] = plan.unit_values[plan.weights.index(max(plan.weights))]
    connection.execute(_ADD["plans"], details)

    keys = [{"time": cycle.time, "reservoir": name, "cycle": number} for name in system.names]
    last = cycle.inputs.previous.expectation if cycle.inputs.previous else None
    states = describe_last_step(cycle.conditions, cycle.estimate, last)
    estimated = [key | state for key, state in zip(keys, states, strict=True)]
    connection.execute(_ADD["estimates"], estimated)
    # The advice for a dam that is handed back has expired from the start, so nobody can approve it.
    flows = [
        {**key, **as_columns(each), "expires": cycle.time if back else cycle.time + expiry}
        for key, each, back in zip(keys, decision.releases, cycle.handed_back, strict=True)
        if key["reservoir"] in system.reservoirs
    ]
    advice = [row | _reasons(plan, columns, r) for r, row in enumerate(flows)]
    connection.execute(_ADD["advice"], advice)
    add_units(connection, number, cycle)
    if plan and system.points:
        rows = [
            keys[r] | _passing(columns, r) | _reasons(plan, columns, r) for r in system.point_nodes
        ]
        connection.execute(_ADD["point_plans"], rows)
    if release and (valid := [row for row in flows if row["expires"] != cycle.time]):
        connection.execute(_ADD["setpoints"], valid)
    state = {"version": system.version, "content": dump(ControllerState, cycle.state)}
    connection.execute(_REMEMBER, state)


def _passing(columns: dict[str, Array], r: int) -> dict[str, float | None]:
    """At a point, in the plan's first step. PostgreSQL would keep a NaN."""
    flow, stage = (columns[name].item(0, r) for name in ("inflow_m3s", "level_m"))
    return {"flow_m3s": flow, "stage_m": None if math.isnan(stage) else stage}


def _reasons(plan: Plan | None, columns: dict[str, Array], r: int) -> dict[str, Any]:
    """What the plan says of a reservoir's first step. It outlasts the plan itself."""
    if plan is None:
        return {}
    said = plan.explanations[r]
    spread = {
        k: columns[k].item(0, r) for pair in SPREAD_COLUMNS.values() for k in pair if k in columns
    }
    return {
        "water_value_m3": said.water_value_m3,
        "water_value_mwh": said.water_value_mwh,
        "binding": "; ".join(said.binding),
        "spread": spread or None,
    }
