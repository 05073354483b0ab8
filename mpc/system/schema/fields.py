"""The kinds of value that the system file's tables are made of."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from mpc.common import units
from mpc.common.errors import InputError, suggest

Array = NDArray[Any]
Value = float | str
"""A constant in inner units, or the name of the series that stands for it."""
ValueOf = Callable[[Value], float]
"""Gives a constant's or a series' value in the step at hand."""

MAX_TABLE_ROWS = 20_000
MAX_TABLE_STEPS = 24


class Table(BaseModel):
    """A table of the system file: frozen, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    shorthand: ClassVar[str | None] = None
    """The key that a bare value in place of the table stands for."""
    forms: ClassVar[tuple[str, ...]] = ()
    """The sets of keys that may be given together; `?` marks an optional key."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {cls.shorthand: given} if cls.shorthand else given
        for key in given:
            if key not in cls.model_fields:
                raise UnknownKeyError(key, suggest(key, cls.model_fields))
        return given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = self.model_fields_set
        for form in self.forms:
            needed = {key for key in form.split() if not key.endswith("?")}
            if needed <= given <= set(form.replace("?", "").split()):
                return self
        if self.forms:
            choices = [
                "a value"
                if form == self.shorthand
                else "{" + ", ".join(key for key in form.split() if "?" not in key) + "}"
                for form in self.forms
            ]
            raise InputError(f"give {' or '.join(choices)}, not {{{', '.join(sorted(given))}}}")
        return self


class UnknownKeyError(InputError):
    def __init__(self, key: str, hint: str) -> None:
        super().__init__(f"unknown key; {hint}")
        self.key = key


def parse_value(given: object, info: ValidationInfo, kind: units.Kind) -> Value:
    declared = (info.context or {}).get("series", ())
    if isinstance(given, str):
        if given in declared:
            return given
        if not units.looks_like_quantity(given):
            raise InputError(f"no series is named {given!r}; {suggest(given, declared)}")
    elif isinstance(given, dict | list):
        raise InputError(
            "expected a number, a rule curve {date, value}, or the name of one series; "
            "a file and its columns go under [series]"
        )
    return units.parse_quantity(given, kind)


def _number(kind: units.Kind) -> PlainValidator:
    return PlainValidator(lambda given: units.parse_quantity(given, kind))


def _varying(kind: units.Kind) -> PlainValidator:
    return PlainValidator(partial(parse_value, kind=kind))


def _not_negative(value: Value) -> Value:
    if not isinstance(value, str) and value < 0:
        raise InputError(f"must not be negative, but is {value:g}")
    return value


def _fraction(value: Value) -> Value:
    if not isinstance(value, str) and not 0 <= value <= 1:
        raise InputError(f'must lie between 0 and 1, but is {value:g}; write 0.85 or "85 %"')
    return value


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    for row, (before, after) in enumerate(pairwise(values), start=2):
        if after <= before:
            raise InputError(f"must rise, but entry {row} is {after:g} after {before:g}")
    return values


def _stepped(values: tuple[float, ...]) -> tuple[float, ...]:
    """They rise, but one may stand twice, for a step such as at a gate's sill."""
    for row, (before, after) in enumerate(pairwise(values), start=2):
        if after < before or values[0] == values[-1]:
            raise InputError(f"must rise, but entry {row} is {after:g} after {before:g}")
        if row > 2 and after == values[row - 3]:
            raise InputError(f"has {after:g} three times; a step has it twice")
    if (steps := len(values) - len(set(values))) > MAX_TABLE_STEPS:
        raise InputError(f"repeats {steps} values, as steps; the limit is {MAX_TABLE_STEPS}")
    return values


def parse_time(given: object) -> datetime:
    """A moment in UTC. A time without an offset is UTC, and a date is its midnight."""
    moment = given
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment.strip())
        except ValueError:
            moment = None
    if isinstance(moment, date) and not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    if not isinstance(moment, datetime) or not 1700 <= moment.year <= 2250:
        raise InputError(f"{given!r} is not a time such as 2024-01-31T06:00:00Z")
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)


def format_time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat()[:19] + "Z"


def _zone(name: str) -> str:
    units.parse_zone(name)
    return name


NotNegative = AfterValidator(_not_negative)
Rows = Field(min_length=2, max_length=MAX_TABLE_ROWS)
Rising = AfterValidator(_rising)

Number = Annotated[float, Field(strict=True)]
Level = Annotated[float, _number("level")]
Flow = Annotated[float, _number("flow"), NotNegative]
Area = Annotated[float, _number("area")]
Power = Annotated[float, _number("power")]
Fraction = Annotated[float, _number("fraction"), AfterValidator(_fraction)]
Share = Annotated[float, _number("fraction"), Field(ge=-1, le=5)]
Duration = Annotated[timedelta, BeforeValidator(units.parse_duration)]
RiverDuration = Annotated[timedelta, BeforeValidator(units.parse_river_duration)]
Time = Annotated[datetime, BeforeValidator(parse_time)]
Zone = Annotated[str, AfterValidator(_zone)]

LevelValue = Annotated[Value, _varying("level")]
FlowValue = Annotated[Value, _varying("flow")]
FlowLimit = Annotated[Value, _varying("flow"), NotNegative]
PowerLimit = Annotated[Value, _varying("power"), NotNegative]
PriceValue = Annotated[Value, _varying("price")]
FractionValue = Annotated[Value, _varying("fraction"), AfterValidator(_fraction)]
EvaporationValue = Annotated[Value, _varying("evaporation")]
WaterValue = Annotated[Value, _varying("water_value")]

RisingLevels = Annotated[tuple[Level, ...], Rows, Rising]
RisingFlows = Annotated[tuple[Flow, ...], Rows, Rising]
SteppedLevels = Annotated[tuple[Level, ...], Rows, AfterValidator(_stepped)]
SteppedFlows = Annotated[tuple[Flow, ...], Rows, AfterValidator(_stepped)]
Polynomial = Annotated[tuple[Number, ...], Field(min_length=1, max_length=12)]
