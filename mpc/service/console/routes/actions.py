"""Routes for what an operator does. The record takes the token's name as who did it."""

from typing import Any

from fastapi import APIRouter

from mpc import store
from mpc.control.estimation.estimate import Reset
from mpc.service.console import requests, responses
from mpc.service.console.requests import Db, Id, Who, check_near

router = APIRouter(tags=["Act"])

_NO_REASON = requests.Reason()


@router.post("/mode", status_code=204)
def set_mode(db: Db, who: Who, body: requests.NewMode) -> None:
    """Switch to automatic, advisory or paused."""
    with db.reading() as connection:
        now = store.read_river(connection).now()
    check_near(now, body.end)
    store.set_mode(db, body.mode, who, body.why, body.end_from(now))


@router.post("/cycles/{number}/approve", status_code=204)
def approve(db: Db, who: Who, number: Id, body: requests.Reason = _NO_REASON) -> None:
    """Send a cycle's advice to the plant. Only the newest can be approved, within its step."""
    store.approve(db, number, who, body.why)


@router.post("/pins", status_code=201, response_model=responses.Pin)
def add_pin(db: Db, who: Who, body: requests.NewPin) -> Any:
    """Hold a release at a value for a period. The optimizer plans around it."""
    with db.reading() as connection:
        check_near(store.read_river(connection).now(), body.start, body.end)
    what = (body.reservoir, body.flow, body.value_m3s)
    return store.add_pin(db, *what, who, body.why, start=body.start, end=body.needed_end())


@router.post("/pins/{number}/remove", status_code=204)
def remove_pin(db: Db, who: Who, number: Id, body: requests.Reason = _NO_REASON) -> None:
    """From the next cycle on."""
    store.remove_pin(db, number, who, body.why)


@router.post("/outages", status_code=201, response_model=responses.Outage)
def add_outage(db: Db, who: Who, body: requests.NewOutage) -> Any:
    """Declare that a turbine, gate, pump or unit can pass less, or nothing."""
    with db.reading() as connection:
        check_near(store.read_river(connection).now(), body.start, body.end)
    what = (body.reservoir, body.flow, body.max_flow_m3s)
    return store.add_outage(db, *what, who, body.why, start=body.start, end=body.end_or_length)


@router.post("/outages/{number}/end", status_code=204)
def end_outage(db: Db, who: Who, number: Id, body: requests.Reason = _NO_REASON) -> None:
    """From the next cycle on."""
    store.end_outage(db, number, who, body.why)


@router.post("/levels/accept", status_code=204)
def accept_level(db: Db, who: Who, body: requests.AtReservoir) -> None:
    """Take a gauge's last reading as the level, from the next cycle on."""
    store.add_reset(db, Reset("accept_level", body.reservoir), who, body.why)


@router.post("/biases/reset", status_code=204)
def reset_bias(db: Db, who: Who, body: requests.AtReservoir) -> None:
    """Forget the bias that has been learnt for an inflow, from the next cycle on."""
    store.add_reset(db, Reset("reset_bias", body.reservoir), who, body.why)


@router.post("/faults/clear", status_code=204)
def clear_fault(db: Db, who: Who, body: requests.AtGate) -> None:
    """Count on a failed gate again, from the next cycle on."""
    store.add_reset(db, Reset("clear_fault", body.reservoir, body.flow), who, body.why)


@router.post("/alarms/acknowledge", response_model=responses.Count)
def acknowledge(db: Db, who: Who, body: requests.Acknowledgement) -> Any:
    """By id, so that none is acknowledged unseen. The count is of those that were news."""
    return {"count": store.acknowledge(db, body.alarms, who, body.why)}
