"""Routes that read the record: cycles, their inputs and plans, alarms and actions."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import Connection, select

from mpc import store
from mpc.common.files import to_csv
from mpc.service.console import responses
from mpc.service.console.plans import differences, plan_before, plan_figure
from mpc.service.console.requests import MAX_ID, Db, Id, Time, Units
from mpc.store import Database, StoredCycle, tables
from mpc.store.cycles import last_step
from mpc.store.history import by_reservoir
from mpc.store.outages import NO_END
from mpc.store.points import describe_points
from mpc.store.units import describe_units
from mpc.system import InputError

router = APIRouter(tags=["History"])

Before = Annotated[int | None, Query(ge=1, le=MAX_ID, description="The last of the page before")]
Limit = Annotated[int, Query(ge=1, le=500)]

_BATCH = 500  # steps of a download in one transaction, so that memory stays flat
_COLUMNS = (
    *("time", "reservoir", "level_m", "inflow_m3s", *tables.FLOWS, "head_m", "power_mw"),
    *("volume_m3", "bias_m3s", "price", "water_value_m3", "water_value_mwh", "binding"),
)
_CSV = "text/csv"
_AS_CSV: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {_CSV: {"schema": {"type": "string"}}}}},
}


@router.get("/cycles", response_model=list[responses.Cycle])
def cycles(
    db: Db,
    before: Before = None,
    limit: Limit = 50,
    by: Annotated[Time | None, Query(description="Begin with the last cycle by then")] = None,
    fell_back: Annotated[bool, Query(description="Only those with a fallback")] = False,
) -> Any:
    """Newest first."""
    with db.reading() as connection:
        if by is not None:
            found = last_step(connection, by + timedelta(milliseconds=1))
            before = min(before or MAX_ID, found.number + 1 if found else 1)
        return store.list_cycles(connection, before, limit, fell_back)


@router.get("/cycles/{number}", response_model=responses.CycleDetail)
def cycle(db: Db, number: Id) -> Any:
    """What a cycle found, what it decided and why, and how its plan differs from the last."""
    with db.reading() as connection:
        stored = _load(connection, number)
        advice = by_reservoir(connection, tables.advice, stored.row["time"])
        before = plan_before(connection, stored)
        units = describe_units(connection, stored.system, stored.row["time"])
        points = describe_points(connection, stored.system, stored.row)
    reservoirs = [
        {**stored.estimates[n], "name": n, "advice": advice[n], "setpoint": stored.setpoints.get(n)}
        | {"units": units[n]}
        for n in stored.system.reservoirs
    ]
    return stored.row | {
        "reservoirs": reservoirs,
        "points": [row | {"name": name} for name, row in points.items()],
        "pruned": stored.inputs is None,
        "summary": stored.summary,
        **differences(stored.system, stored.table(), before),
    }


@router.get("/cycles/{number}/inputs", response_model=responses.Inputs)
def inputs(db: Db, number: Id) -> Any:
    """The readings, pins and forecasts that a cycle was given."""
    with db.reading() as connection:
        stored = _load(connection, number)
    if (given := stored.inputs) is None:
        raise HTTPException(404, f"the inputs of cycle {number} have been pruned by retention")
    held = [
        {**vars(pin), "value_m3s": pin.value, "starts": pin.start, "ends": pin.end}
        | ({"ends": None} if pin.end == NO_END else {})
        for pin in given.pins
    ]
    return {
        "readings": [reading._asdict() for reading in given.readings],
        "pins": [pin for pin in held if not pin["at_most"]],
        "outages": [pin for pin in held if pin["at_most"]],
        "members": given.outlook.members,
        "series": [
            {"name": name, "kind": stored.system.signals[name].kind, "values": values.tolist()}
            for name, values in given.outlook.values.items()
        ],
    }


@router.get("/cycles/{number}/plan", response_model=list[responses.PlanRow])
def plan(db: Db, number: Id) -> Any:
    """A row per step and reservoir. `time` is the step's end."""
    return _plan(db, number).to_dict("records")


@router.get("/cycles/{number}/plan.csv", **_AS_CSV)
def plan_csv(db: Db, number: Id) -> Response:
    """With all of its columns."""
    return Response(
        to_csv(_plan(db, number)), media_type=_CSV, headers=_named(f"plan-{number}.csv")
    )


@router.get("/cycles/{number}/unit-schedule", response_model=list[responses.UnitRow])
def unit_schedule(db: Db, number: Id) -> Any:
    """A row per step and unit; of an ensemble, in its likeliest branch."""
    return _plan(db, number, by_unit=True).to_dict("records")


@router.get("/cycles/{number}/unit-schedule.csv", **_AS_CSV)
def unit_schedule_csv(db: Db, number: Id) -> Response:
    """As `plan --unit-schedule` writes it."""
    content = to_csv(_plan(db, number, by_unit=True))
    return Response(content, media_type=_CSV, headers=_named(f"units-{number}.csv"))


@router.get("/cycles/{number}/figure", response_model=responses.Figure)
def figure(
    db: Db,
    number: Id,
    reservoir: Annotated[str | None, Query(max_length=500, description="By default, all")] = None,
    units: Units = "metric",
) -> Any:
    """The time before a cycle, then its plan over the one before, in the plant's zone."""
    with db.reading() as connection:
        return plan_figure(connection, _load(connection, number), reservoir, units)


@router.get("/trajectory.csv", **_AS_CSV)
def trajectory_csv(db: Db, start: Time | None = None, end: Time | None = None) -> Response:
    """The steps that end after `start` and by `end`, as the cycles made them of the readings."""
    if start and end and end <= start:
        raise InputError("end must be after start")
    rows = _batches(db, start, end)
    return StreamingResponse(rows, media_type=_CSV, headers=_named("trajectory.csv"))


@router.get("/alarms", response_model=list[responses.Alarm])
def alarms(db: Db, before: Before = None, limit: Limit = 50) -> Any:
    """Open or not, newest first."""
    with db.reading() as connection:
        return store.list_alarms(connection, before, limit)


@router.get("/actions", response_model=list[responses.Action])
def actions(db: Db, before: Before = None, limit: Limit = 50) -> Any:
    """Who did what and why, newest first."""
    with db.reading() as connection:
        return store.list_actions(connection, before, limit)


def _load(connection: Connection, number: int) -> StoredCycle:
    try:
        return store.load_cycle(connection, number)
    except InputError as error:
        raise HTTPException(404, str(error)) from None


def _plan(db: Database, number: int, by_unit: bool = False) -> pd.DataFrame:
    with db.reading() as connection:
        stored = _load(connection, number)
    if by_unit and not stored.system.units:
        raise HTTPException(404, f"the system of cycle {number} has no units")
    if (table := stored.unit_schedule() if by_unit else stored.table()) is None:
        cause = "it fell back" if stored.inputs else "retention has pruned it"
        raise HTTPException(404, f"cycle {number} has no plan: {cause}")
    return table


def _batches(db: Database, start: datetime | None, end: datetime | None) -> Iterator[str]:
    yield ",".join(_COLUMNS) + "\n"
    time = tables.cycles.c.time
    while True:
        later = select(time) if start is None else select(time).where(time > start)
        with db.reading() as connection:
            stop = connection.scalar(later.order_by(time).offset(_BATCH).limit(1))
            last = stop is None or (end is not None and end <= stop)
            table = store.trajectory(connection, start, end if last else stop, truth=False)
        yield to_csv(table.reindex(columns=_COLUMNS), header=False)
        if last:
            return
        start = stop


def _named(name: str) -> dict[str, str]:
    return {"content-disposition": f'attachment; filename="{name}"'}
