"""Routes for what an operator does. The record takes the token's name as who did it."""

from datetime import timedelta
from typing import Any

from fastapi import APIRouter

from mpc import store
from mpc.service.console import requests, responses
from mpc.service.console.requests import Db, Id, Who, check_near
from mpc.system import InputError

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
    if (end := timedelta(seconds=body.duration_s) if body.duration_s else body.end) is None:
        raise InputError("a pin needs an end: give end or duration_s")
    with db.reading() as connection:
        check_near(store.read_river(connection).now(), body.start, body.end)
    what = (body.reservoir, body.flow, body.value_m3s)
    return store.add_pin(db, *what, who, body.why, start=body.start, end=end)


@router.post("/pins/{number}/remove", status_code=204)
def remove_pin(db: Db, who: Who, number: Id, body: requests.Reason = _NO_REASON) -> None:
    """From the next cycle on."""
    store.remove_pin(db, number, who, body.why)


@router.post("/alarms/acknowledge", response_model=responses.Count)
def acknowledge(db: Db, who: Who, body: requests.Acknowledgement) -> Any:
    """By id, so that none is acknowledged unseen. The count is of those that were news."""
    return {"count": store.acknowledge(db, body.alarms, who, body.why)}
