"""What a request may hold. Anything else is refused, with the place and the cause."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, Self

from fastapi import Depends, Path, Request
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)

from mpc.common.errors import suggest
from mpc.control import Mode
from mpc.store import Database
from mpc.store.audit_log import MAX_TEXT
from mpc.system import GATES, InputError, format_time, parse_time
from mpc.system.schema.reservoir import MEASURED

MAX_ID = 2**53  # the largest whole number that JSON carries everywhere
_YEARS = 25  # from the river's time; what is further away is a slip
_UNIT = {"description": "A unit, as NAME or unit_NAME"}


def _moment(given: object) -> datetime:
    moment = parse_time(given)
    if datetime.fromisoformat(str(given).strip()).tzinfo is None:
        raise InputError(f"{given!r} needs Z or an offset, or it could be in any zone")
    return moment


def _plain(text: str) -> str:
    if "\0" in text:
        raise InputError("text cannot hold a NUL")
    return text


def _one_of(names: Collection[str], other: dict[str, str]) -> WithJsonSchema:
    forms: Any = [{"type": "string", "enum": list(names)}, {"type": "string", **other}]
    return WithJsonSchema({"anyOf": forms})


def check_known(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"no {what} is named {name!r}; {suggest(name, known)}")


def check_near(now: datetime, *times: datetime | None) -> None:
    for time in filter(None, times):
        if abs(time - now) > timedelta(days=366 * _YEARS):
            raise InputError(
                f"{format_time(time)} is over {_YEARS} years from now, {format_time(now)}"
            )


async def _database(request: Request) -> Database:
    return request.app.state.db


async def _who(request: Request) -> str:
    return request.state.who


Db = Annotated[Database, Depends(_database)]
Who = Annotated[str, Depends(_who)]
Id = Annotated[int, Path(ge=1, le=MAX_ID)]
Time = Annotated[datetime, BeforeValidator(_moment)]
Name = Annotated[str, Field(min_length=1, max_length=500), AfterValidator(_plain)]
Why = Annotated[str, Field(max_length=MAX_TEXT), AfterValidator(_plain)]
Amount = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]
Seconds = Annotated[float, Field(strict=True, gt=0, le=_YEARS * 365 * 86400)]
# The routes check these three by name, against the system in force.
Flow = Annotated[Name, _one_of(GATES, _UNIT)]
Machine = Annotated[Name, _one_of(("turbine", "pump"), _UNIT)]
Quantity = Annotated[Name, _one_of((*MEASURED, "flow"), {"pattern": "^(level|unit)_"})]
Units = Literal["metric", "us"]


class RequestBody(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class Reason(RequestBody):
    why: Why = ""


class Ending(RequestBody):
    """Give `end` or `duration_s`, not both."""

    end: Time | None = None
    duration_s: Seconds | None = None

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if self.end and self.duration_s:
            raise InputError("give end or duration_s, not both")
        return self

    @property
    def end_or_length(self) -> datetime | timedelta | None:
        return timedelta(seconds=self.duration_s) if self.duration_s else self.end

    def end_from(self, start: datetime) -> datetime | None:
        return start + timedelta(seconds=self.duration_s) if self.duration_s else self.end


class NewMode(Ending):
    """Only a pause may have an end."""

    mode: Mode
    why: Why


class Hold(Ending):
    """A flow, held at a value in every step that overlaps the period."""

    reservoir: Name
    flow: Flow
    value_m3s: Amount
    start: Time | None = None

    def needed_end(self) -> datetime | timedelta:
        if (end := self.end_or_length) is None:
            raise InputError("a pin needs an end: give end or duration_s")
        return end


class NewPin(Hold):
    """It needs an end. By default it starts with the first step that is not yet decided."""

    why: Why


class NewOutage(Ending):
    """By default it starts now, and lasts until it is ended."""

    reservoir: Name
    flow: Flow = "turbine"
    max_flow_m3s: Amount = Field(default=0.0, description="What the equipment can still pass")
    start: Time | None = None
    why: Why


class AtReservoir(Reason):
    reservoir: Name


class AtGate(AtReservoir):
    flow: Flow | None = Field(default=None, description="By default, all that count as failed")


class Acknowledgement(Reason):
    alarms: list[Annotated[int, Field(strict=True, ge=1, le=MAX_ID)]] = Field(
        min_length=1, max_length=2000
    )


class OtherInflow(Ending):
    """A dam's or point's local inflow becomes the forecast times `factor`, plus `extra_m3s`."""

    reservoir: Name
    factor: float = Field(default=1.0, strict=True, ge=0, le=100)
    extra_m3s: float = Field(default=0.0, strict=True, ge=-1e6, le=1e6)
    start: Time | None = None


class Outage(Ending):
    reservoir: Name
    equipment: Machine = "turbine"
    available: float = Field(default=0.0, strict=True, ge=0, le=1, description="The share left")
    start: Time | None = None


class WhatIf(RequestBody):
    """A period without a start or an end has that of the plan."""

    inflows: list[OtherInflow] = Field(default=[], max_length=50)
    outages: list[Outage] = Field(default=[], max_length=50)
    pins: list[Hold] = Field(default=[], max_length=50)
    units: Units = Field(default="metric", description="Of the figures alone")


class NewReading(RequestBody):
    """A level is the one at `time`; a flow or power is the mean up to it. A point has `flow`."""

    time: Time
    reservoir: Name
    quantity: Quantity
    value: Amount


class NewMeasurements(RequestBody):
    readings: list[NewReading] = Field(min_length=1, max_length=10_000)


class NewValue(RequestBody):
    """A flow or price holds from `time` to the next; a level is the one then."""

    time: Time
    value: Amount | None = Field(description="Null is missing, and switches a goal off")
    member: Name | None = None
    weight: float | None = Field(default=None, strict=True, gt=0, le=1e6)


class NewForecast(RequestBody):
    series: Name
    issued: Time | None = Field(default=None, description="By default, now")
    values: list[NewValue] = Field(min_length=1, max_length=25_000)
