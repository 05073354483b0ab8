"""`[plant]`: how the simulated plant differs from the controller's model."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mpc.common.errors import InputError, suggest
from mpc.common.units import parse_quantity
from mpc.system.schema.fields import Fraction, Level, NotNegative, RiverDuration, Share, Table, Time
from mpc.system.schema.goals import kind_of
from mpc.system.schema.reservoir import Reservoir

# By kind of fault: the keys that it needs, and with ? those that it may have.
_KINDS = {
    "trip": "reservoir quantity? value?",
    "stuck": "reservoir quantity",
    "moved": "reservoir quantity value",
    "flood": "reservoir value",
    "jump": "reservoir quantity? value",
    "drift": "reservoir quantity? value period",
    "seiche": "reservoir value period",
    "frozen": "reservoir quantity?",
    "dropout": "reservoir? quantity?",
    "bad_sample": "reservoir quantity? value",
    "bad_forecast": "series value",
    "no_forecast": "series",
}
GATE_FAULTS = ("trip", "stuck", "moved")


class PlantFault(Table):
    """It acts on the steps that begin from `start` and before `end`, and on their readings."""

    kind: str
    start: Time | None = None
    end: Time | None = None
    reservoir: str | None = None
    series: str | None = None
    quantity: str | None = None
    value: float = 0.0
    period: RiverDuration = timedelta(days=1)

    @model_validator(mode="before")
    @classmethod
    def _of_its_kind(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not given.keys() <= cls.model_fields.keys():
            return given
        if (kind := str(given.get("kind", ""))) not in _KINDS:
            raise InputError(f"unknown kind {kind!r}; {suggest(kind, _KINDS)}")
        keys = _KINDS[kind].split()
        if lacking := [key for key in keys if "?" not in key and key not in given]:
            raise InputError(f"{lacking[0]} is missing, and {kind} needs it")
        if idle := given.keys() - {"kind", "start", "end", *(key.strip("?") for key in keys)}:
            raise InputError(f"{kind} takes no {min(idle)}")
        usual = {"trip": "turbine", "flood": "inflow", "dropout": None, "seiche": None}
        quantity = given.get("quantity", None if "series" in given else usual.get(kind, "level"))
        unit = kind_of(str(quantity or "level")) if "reservoir" in given else "fraction"
        return given | {"quantity": quantity, "value": parse_quantity(given.get("value", 0), unit)}

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise InputError("end must be after start")
        if self.kind in GATE_FAULTS and self.value < 0:
            raise InputError("value must not be negative")
        if not self.period:
            raise InputError("period must be longer than 0")
        if self.kind == "drift" and self.start is None:
            raise InputError("start is missing, and drift needs it")
        return self

    def acts_at(self, time: datetime) -> bool:
        return (self.start or time) <= time and (self.end is None or time < self.end)

    def check_against(self, reservoirs: Mapping[str, Reservoir], forecast: Collection[str]) -> None:
        def known(key: str, names: Collection[str]) -> None:
            if (name := getattr(self, key)) is not None and name not in names:
                raise InputError(
                    f"{key}: {self.kind} cannot act on {name!r}; {suggest(name, names)}"
                )

        known("series", forecast)
        known("reservoir", reservoirs)
        chosen = [r for name, r in reservoirs.items() if self.reservoir in (name, None)]
        if self.kind in GATE_FAULTS:
            known("quantity", chosen[0].equipment)
        elif self.kind != "flood":
            known("quantity", list(dict.fromkeys(q for r in chosen for q in r.metered)))


class PlantSettings(Table):
    """A noise is a standard deviation. All but those of the level are shares of the true value."""

    seed: int = Field(default=0, ge=0, strict=True)
    level_noise: Annotated[Level, NotNegative] = 0.0
    level_bias: Level = 0.0
    level_resolution: Annotated[Level, NotNegative] = 0.0
    flow_noise: Fraction = 0.0
    flow_bias: Share = 0.0
    actuator_noise: Fraction = 0.0
    actuator_bias: Share = 0.0
    inflow_bias: Share = 0.0
    reservoirs: dict[str, dict[str, Any]] = Field(default_factory=dict)
    points: dict[str, dict[str, Any]] = Field(default_factory=dict)
    faults: tuple[PlantFault, ...] = Field(default=(), max_length=1000)
