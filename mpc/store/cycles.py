"""Record a cycle, and hand its memory to the next."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select

from mpc.control import ControllerState, Cycle, Estimate, Proposal
from mpc.control.estimation.estimator import net_outflows
from mpc.physics import hydraulics
from mpc.store import tables
from mpc.store.codec import revive
from mpc.system import Release

_c, _s = tables.cycles.c, tables.setpoints.c
_STEPS = select(_c.number, _c.time, _c.until).limit(1)
_LAST = _STEPS.order_by(_c.number.desc())
_BEFORE = _STEPS.where(_c.time < bindparam("end")).order_by(_c.time.desc())
_MEMORY = select(tables.memory.c.version, tables.memory.c.content)
_REMEMBER = tables.memory.update()
_NEWEST = select(_s.time).where(_s.time <= bindparam("now")).order_by(_s.time.desc()).limit(1)
_SETPOINTS = select(tables.setpoints).where(_s.time == _NEWEST.scalar_subquery())
_ADD = {name: table.insert() for name, table in tables.metadata.tables.items()}


class Step(NamedTuple):
    """The period that a cycle decided."""

    number: int
    time: datetime
    until: datetime


class Setpoints(NamedTuple):
    time: datetime
    expires: datetime
    releases: dict[str, Release]


def last_step(connection: Connection, end: datetime | None = None) -> Step | None:
    """The one decided last; with `end`, the latest that begins before then."""
    row = connection.execute(_LAST if end is None else _BEFORE, {"end": end}).first()
    return None if row is None else Step(*row)


def newest_setpoints(connection: Connection, now: datetime) -> Setpoints | None:
    """The latest that begin by `now`. They may have expired."""
    rows = connection.execute(_SETPOINTS, {"now": now}).mappings().all()
    releases = {row["reservoir"]: Release(*(row[gate] for gate in tables.GATES)) for row in rows}
    return Setpoints(rows[0]["time"], rows[0]["expires"], releases) if rows else None


def withdraw_setpoints(connection: Connection, now: datetime) -> None:
    connection.execute(tables.setpoints.update().where(_s.expires > now), {"expires": now})


def read_memory(connection: Connection) -> tuple[str, ControllerState] | None:
    """What the last cycle left, and the version of the system that it is of."""
    version, content = connection.execute(_MEMORY).one()
    return None if content is None else (version, reshaped(revive(ControllerState, content)))


def keep_memory(connection: Connection, version: str, memory: ControllerState) -> None:
    connection.execute(_REMEMBER, {"version": version, "content": memory})


def reshaped(memory: ControllerState) -> ControllerState:
    """JSON forgets the width of an array without rows, as `arriving` is with no travel times."""
    last = memory.expectation.estimate
    state = replace(last.state, arriving=last.state.arriving.reshape(-1, len(last.flows)))
    return replace(
        memory, expectation=replace(memory.expectation, estimate=replace(last, state=state))
    )


def with_applied(memory: ControllerState, releases: tuple[Release, ...] | None) -> ControllerState:
    return replace(memory, expectation=replace(memory.expectation, applied=releases))


def add_cycle(
    connection: Connection,
    number: int,
    cycle: Cycle,
    expiry: timedelta,
    release: bool,
    notes: Sequence[str] = (),
) -> None:
    """With `release` its decision becomes the plant's setpoints; without, it is only advice."""
    system, decision, plan = cycle.ahead.system, cycle.decision, cycle.decision.plan
    price = system.objective.price
    row = {
        "number": number,
        "time": cycle.time,
        "until": cycle.given.outlook.end_of(0),
        "recorded": datetime.now(UTC),
        "version": system.version,
        "mode": cycle.given.mode,
        "source": decision.source,
        "solve_ms": cycle.solve_ms,
        "price": None if price is None else cycle.ahead(price),
        "value": plan.totals["value"] if plan else None,
        "audit_gain": decision.audit_gain,
        "certificate": plan.certificate.as_dict() if plan else None,
        "fallbacks": decision.fallbacks,
        "flags": [flag._asdict() for flag in cycle.estimate.flags],
        "notes": [*cycle.given.outlook.notes, *notes],
    }
    connection.execute(_ADD["cycles"], row)
    details = {"cycle": number, "inputs": cycle.given, "estimate": cycle.estimate}
    details |= {"summary": plan and plan.summary(), "plan": plan and plan.expected()}
    connection.execute(_ADD["plans"], details)

    keys = [{"time": cycle.time, "reservoir": name, "cycle": number} for name in system.names]
    estimated = [key | state for key, state in zip(keys, _estimated(cycle), strict=True)]
    connection.execute(_ADD["estimates"], estimated)
    flows = [
        {**key, **dict(zip(tables.GATES, each, strict=True)), "expires": cycle.time + expiry}
        for key, each in zip(keys, decision.releases, strict=True)
    ]
    advice = [row | _reasons(plan, r) for r, row in enumerate(flows)]
    connection.execute(_ADD["advice"], advice)
    if release:
        connection.execute(_ADD["setpoints"], flows)
    memory = cycle.memory if release else with_applied(cycle.memory, None)
    keep_memory(connection, system.version, memory)


def _reasons(plan: Proposal | None, r: int) -> dict[str, Any]:
    """What the plan says of a reservoir's first step. It outlasts the plan itself."""
    if plan is None:
        return {}
    said, columns = plan.explanations[r], plan.expected()
    spread = {k: v.item(0, r) for k, v in columns.items() if "_min_" in k or "_max_" in k}
    return {
        "water_value_m3": said.water_value_m3,
        "water_value_mwh": said.water_value_mwh,
        "binding": "; ".join(said.binding),
        "spread": spread or None,
    }


def _estimated(cycle: Cycle) -> list[dict[str, Any]]:
    """By reservoir, the state now and the flows of the step that has just ended."""
    ahead, now, memory = cycle.ahead, cycle.estimate, cycle.given.memory
    system = ahead.system
    before: Estimate = memory.expectation.estimate if memory else now
    stored = (now.state.volume - before.state.volume).tolist()
    seconds = (now.time - before.time).total_seconds()
    levels = working = ahead.levels([0.0] * len(stored))
    if system.control.head_at == "mean":
        working = ahead.levels([-volume / 2 / system.control.seconds for volume in stored])
    leaving, rows = net_outflows(system, now.flows), []
    for r, (reservoir, flows) in enumerate(zip(system.reservoirs.values(), now.flows, strict=True)):
        below, outflow = system.below[r], float(now.state.outflow[r])
        under = working[r if below is None else below]
        gross = hydraulics.gross_head(reservoir, working[r], under, _known(outflow) or 0.0, ahead)
        made = hydraulics.generated(reservoir, gross, flows.turbine)
        power = _known(now.state.power.item(r))
        lost = memory.expectation.losses[r] if memory else 0.0
        rows.append(
            {
                "level_m": levels[r],
                "inflow_m3s": stored[r] / seconds + leaving[r] + lost if seconds else None,
                **dict(zip(tables.GATES, flows, strict=True)),
                "head_m": hydraulics.turbine_head(reservoir, gross, flows.turbine),
                "power_mw": made - hydraulics.consumed(reservoir, gross, flows.pump)
                if power is None
                else power,
                "volume_m3": now.state.volume.item(r),
                "bias_m3s": now.state.bias.item(r),
                "measured": now.gauges[r].believed,
            }
        )
    return rows


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
