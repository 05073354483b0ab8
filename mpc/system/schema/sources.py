"""Where series come from: `[series.N]` and `[forecast]`."""

import codecs
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from mpc.common.errors import InputError
from mpc.common.units import parse_river_duration
from mpc.system.schema.fields import MAX_TABLE_ROWS, Fraction, Number, RiverDuration, Table, Zone

MAX_MEMBERS = 1000

Stamp = Literal["start", "end"]
Interval = timedelta | Literal["uneven"]
Mode = Literal["perfect", "persistence", "climatology", "years", "noisy", "archive", "statistical"]

_CURVE_KEYS = {"date", "value", "between", "unit", "scale"}
_SUM_KEYS = {"add", "subtract", "scale", "max_gap", "weights", "archive", "plausible", "max_age"}


def _text(given: object) -> str:
    """Members, sites and missing-value codes are often numbers, typed without quotes."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise InputError(f"expected text in quotes, not {given!r}")
    return str(given)


def _texts(given: object) -> tuple[str, ...]:
    return tuple(map(_text, given if isinstance(given, list | tuple) else [given]))


def _columns(given: object) -> str | tuple[str, ...]:
    if not isinstance(given, list | tuple):
        return _text(given)
    if not 1 <= len(given) <= MAX_MEMBERS:
        raise InputError(f"an ensemble has 1 to {MAX_MEMBERS} members, not {len(given)}")
    return _texts(given)


def _interval(given: object) -> Interval:
    if given == "uneven":
        return "uneven"
    if (span := parse_river_duration(given)) < timedelta(seconds=1):
        raise InputError('must be at least a second, or "uneven"')
    return span


def _encoding(given: object) -> str:
    try:
        name = codecs.lookup(_text(given)).name
        "a".encode(name)  # some codecs are not for text
    except (LookupError, ValueError):
        raise InputError(f'unknown encoding {given!r}; give one such as "cp1250"') from None
    return name


def _archive(given: object) -> object:
    return {"file": given} if isinstance(given, str) else given


Text = Annotated[str, PlainValidator(_text)]
Seed = Annotated[int, Field(ge=0, strict=True)]


class Term(Table):
    """Another series, in a sum. With a `lag`, each of its values counts that much later."""

    shorthand = "series"

    series: Text
    lag: RiverDuration = timedelta(0)
    scale: Number = 1.0


Terms = Annotated[
    tuple[Term, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
]


class Source(Table):
    """A column of a file, a rule curve by `date`, a sum, or else a series in the database."""

    file: str | None = None
    column: Annotated[str | tuple[str, ...], BeforeValidator(_columns)] | None = None
    unit: str | None = None
    timezone: Zone | None = None
    stamp: Stamp | None = None
    interval: Annotated[Interval, BeforeValidator(_interval)] | None = None
    max_gap: RiverDuration = timedelta(0)

    # What a file may leave open.
    time_column: Text | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    missing: Annotated[tuple[str, ...], BeforeValidator(_texts)] | None = None
    sheet: Text | None = None
    encoding: Annotated[str, PlainValidator(_encoding)] | None = None

    weights: tuple[Annotated[Number, Field(gt=0)], ...] | None = None
    actual: Text | None = None
    archive: Annotated["Source", BeforeValidator(_archive)] | None = None
    scale: Number = 1.0
    plausible: tuple[Number, Number] | None = None  # the range of an issued forecast, in SI
    max_age: RiverDuration | None = None  # of the newest issued forecast
    synthetic: Seed | None = None

    date: tuple[str, ...] = Field(default=(), max_length=MAX_TABLE_ROWS)
    value: tuple[Any, ...] = ()
    between: Literal["linear", "hold"] = "linear"

    add: Terms = ()
    subtract: Terms = ()

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.add + self.subtract

    @model_validator(mode="after")
    def _sound(self) -> Self:
        given = self.model_fields_set
        if len(self.date) != len(self.value):
            raise InputError(f"{len(self.date)} dates, but {len(self.value)} values")
        if self.plausible and self.plausible[0] >= self.plausible[1]:
            raise InputError("plausible must be [least, most]")
        if "date" in given and not self.date:
            raise InputError("a rule curve needs at least one date")
        if self.date and (others := sorted(given - _CURVE_KEYS)):
            hint = "; its dates are in control.timezone" if "timezone" in others else ""
            raise InputError(f"a rule curve takes no {others[0]}{hint}")
        if given & {"add", "subtract"} and not self.terms:
            raise InputError("a sum needs at least one series to add or subtract")
        if self.terms and (others := sorted(given - _SUM_KEYS)):
            raise InputError(f"a sum takes no {others[0]}; set it on the series that it names")
        if not self.date and "between" in given:
            raise InputError("between is for a rule curve, which has date and value")
        if self.file is None and (idle := sorted(given & {"synthetic", "actual"})):
            raise InputError(f"file is missing, and {idle[0]} needs it")
        if self.archive and self.archive.file is None:
            raise InputError("archive.file is missing")
        nested = {"archive", "actual", "synthetic"}
        if self.archive and (idle := sorted(self.archive.model_fields_set & nested)):
            raise InputError(f"an archive takes no {idle[0]}")
        return self


class ForecastSettings(Table):
    """What the controller knows of inflows and prices in a replay, and where a feed ends."""

    mode: Mode = "perfect"
    known: Annotated[tuple[str, ...], BeforeValidator(_texts)] = ()
    use: Literal["ensemble", "mean"] = "ensemble"
    seed: Seed = 0
    error: Fraction = 0.2
    lead: Annotated[RiverDuration, Field(gt=timedelta(0))] = timedelta(
        days=7
    )  # where `error` holds
    members: int = Field(default=1, ge=1, le=MAX_MEMBERS, strict=True)
