"""Routes that take measurements and forecasts. A request is kept whole, or not at all."""

import logging
from typing import Any

from fastapi import APIRouter

from mpc import store
from mpc.series.forecast.issued import ForecastValue
from mpc.service.console import requests, responses
from mpc.service.console.requests import Db, Who, check_known, check_near
from mpc.system import InputError, Reading
from mpc.system.schema.sources import MAX_MEMBERS

router = APIRouter(tags=["Data"])

# These go to the daemon's log. In the record of actions they would bury the operators' own.
log = logging.getLogger(__name__)


@router.post("/measurements", status_code=201, response_model=responses.Count)
def add_measurements(db: Db, who: Who, body: requests.NewMeasurements) -> Any:
    """The next cycle takes them, and flags those that it cannot believe."""
    with db.reading() as connection:
        system, now = store.read_system(connection), store.read_river(connection).now()
    for reading in body.readings:
        check_known("reservoir", reading.reservoir, system.nodes)
        check_known("quantity", reading.quantity, system.nodes[reading.reservoir].measurable)
        check_near(now, reading.time)
    readings = [Reading(r.time, r.reservoir, r.quantity, r.value) for r in body.readings]
    with db.writing() as connection:
        count = store.add_measurements(connection, readings)
    log.info("measurements", extra={"who": who, "count": count})
    return {"count": count}


@router.post("/forecasts", status_code=201, response_model=responses.Count)
def add_forecast(db: Db, who: Who, body: requests.NewForecast) -> Any:
    """One issue of one series. A cycle uses the newest that was issued by the start of its step."""
    with db.reading() as connection:
        system, now = store.read_system(connection), store.read_river(connection).now()
    check_known("series", body.series, system.planned_on)
    check_near(now, body.issued, *(each.time for each in body.values))
    if len({each.member for each in body.values}) > MAX_MEMBERS:
        raise InputError(f"values: an ensemble has at most {MAX_MEMBERS} members")
    least = min(each.value or 0.0 for each in body.values)
    if least < 0 and not system.signals[body.series].signed:
        raise InputError(f"values: {body.series} cannot be negative, but holds {least:g}")
    values = [
        ForecastValue(v.time, float("nan") if v.value is None else v.value, v.member, v.weight)
        for v in body.values
    ]
    with db.writing() as connection:
        count = store.add_forecast(connection, body.series, body.issued or now, values)
    log.info("forecast", extra={"who": who, "series": body.series, "count": count})
    return {"count": count}
