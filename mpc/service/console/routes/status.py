"""Routes that say what the river is, and how it stands now."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from time import monotonic
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from sqlalchemy import Connection

from mpc.common.units import parse_zone
from mpc.physics.hydraulics import nameplate
from mpc.service.console import responses
from mpc.service.console.requests import Db
from mpc.store import load_cycle, read_status, read_system
from mpc.system import InputError, Reservoir, System, parse_time

router = APIRouter(tags=["Now"])

_LIMITS = ("min_level", "max_level")


@router.get("/status", response_model=responses.Status)
def status(request: Request, db: Db) -> Any:
    """The mode, the alarms, the pins, the last cycle, and each reservoir's state and setpoints."""
    health = request.app.state.health
    with db.reading() as connection:
        state = read_status(connection)
        system = read_system(connection, state["version"])
        limits = _level_limits(connection, system, state["cycle"])
    # A reading ages by a step, and a cycle's delay, before the next is even looked at.
    waited = system.control.step + (system.operation.delay or timedelta()) + timedelta(minutes=1)
    oldest = (system.duration("max_age") + waited).total_seconds()
    reservoirs = []
    for name, row in state["reservoirs"].items():
        gauged = bool(state["cycle"] and system.reservoirs[name].pool)
        stale = gauged and (row["age_s"] is None or row["age_s"] > oldest)
        reservoirs.append({**row, **limits[name], "name": name, "stale": stale})
    due = None if health.next_cycle is None else health.next_cycle - monotonic()
    points = [row | {"name": name} for name, row in state["points"].items()]
    places = {"reservoirs": reservoirs, "points": points}
    return state | places | {"health": health.report(), "next_cycle_s": due}


@router.get("/system", response_model=responses.River)
def system(db: Db) -> Any:
    """The system in force. It changes only when `version` in the status does."""
    with db.reading() as connection:
        river = read_system(connection)
    zone = parse_zone(river.control.timezone)
    return {
        "name": river.name,
        "version": river.version,
        "timezone": getattr(zone, "key", None) or datetime.now(zone).isoformat()[-6:],
        "step_s": river.control.seconds,
        "horizon_s": river.control.horizon.total_seconds(),
        "maximize": river.objective.maximize,
        "reservoirs": [_dam(name, reservoir) for name, reservoir in river.reservoirs.items()],
        "points": [
            {"name": name, "downstream": point.downstream, "rated": point.rating is not None}
            for name, point in river.points.items()
        ],
        "series": {name: each.kind for name, each in river.signals.items() if each.planned_on},
    }


@router.get("/identity", response_model=responses.Identity)
async def identity(request: Request) -> Any:
    """The name that the record would give to this caller's actions, and the caller's rights."""
    return {"name": request.state.who, "rights": request.state.rights}


@router.get("/local-time", response_model=responses.LocalTime)
def local_time(db: Db, time: Annotated[str, Query(max_length=40)]) -> Any:
    """The moments at which the plant's clocks show a time, such as 2024-11-03T01:30."""
    wall = parse_time(time).replace(tzinfo=None)
    if datetime.fromisoformat(time.strip()).tzinfo:
        raise InputError(f"time: give {time!r} without Z or an offset")
    with db.reading() as connection:
        zone = parse_zone(read_system(connection).control.timezone)
    tried = {wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return {"moments": sorted(t for t in tried if t.astimezone(zone).replace(tzinfo=None) == wall)}


def _dam(name: str, reservoir: Reservoir) -> dict[str, Any]:
    most = nameplate(reservoir)
    return {
        "name": name,
        "downstream": reservoir.downstream,
        "stores": reservoir.pool is not None,
        "gates": {gate: most[gate] for gate in reservoir.gates},
        "units": [
            {
                "name": unit.name,
                "flow": flow,
                "gate": unit.key,
                "ranges_m3s": unit.ranges,
                "max_flow_m3s": most[flow],
            }
            for flow, unit in reservoir.machines.items()
        ],
    }


def _level_limits(
    connection: Connection, system: System, cycle: dict[str, Any] | None
) -> dict[str, dict[str, float | None]]:
    """A limit that varies is the one that the step just ended was held to."""
    limits = {
        name: {f"{key}_m": getattr(reservoir, key) for key in _LIMITS}
        for name, reservoir in system.reservoirs.items()
    }
    series: dict[str, float] = {}
    if cycle and any(isinstance(x, str) for own in limits.values() for x in own.values()):
        with suppress(InputError):
            if inputs := load_cycle(connection, max(cycle["number"] - 1, 1)).inputs:
                series = {name: inputs.outlook.mean(name).item(0) for name in inputs.outlook.values}
    return {
        name: {key: series.get(x) if isinstance(x, str) else x for key, x in own.items()}
        for name, own in limits.items()
    }
