"""Goals as the user writes them."""

from typing import Any, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from mpc.common.errors import InputError, suggest
from mpc.common.units import Kind
from mpc.system.schema.fields import RiverDuration, Table, Value, parse_value
from mpc.system.schema.gates import GATES

RAMPS = {f"{name}_change": name for name in ("level", "outflow", "power", "turbine")}
"""Each is the change of a quantity from one step to the next."""
QUANTITIES = ("level", "outflow", *GATES, "power", *RAMPS)
Quantity: Any = Literal[QUANTITIES]
Sense = Literal["min", "max", "target"]
SENSES: tuple[Sense, ...] = get_args(Sense)


def kind_of(quantity: str) -> Kind:
    base = RAMPS.get(quantity, quantity)
    return "level" if base.startswith("level") else "power" if base == "power" else "flow"


class Goal(Table):
    name: str = Field(min_length=1)
    priority: int = Field(ge=1, strict=True)
    reservoir: str | None = None
    quantity: Quantity
    min: Value | None = None
    max: Value | None = None
    target: Value | None = None
    per: RiverDuration | None = None

    @field_validator("quantity", mode="before")
    @classmethod
    def _known_quantity(cls, given: Any) -> Any:
        if given not in QUANTITIES:
            raise InputError(f"unknown quantity {given!r}; {suggest(str(given), QUANTITIES)}")
        return given

    @field_validator(*SENSES, mode="plain")
    @classmethod
    def _in_inner_units(cls, given: Any, info: ValidationInfo) -> Value:
        return parse_value(given, info, kind_of(info.data.get("quantity", "")))

    @model_validator(mode="after")
    def _sound(self) -> Self:
        given = [sense for sense in SENSES if getattr(self, sense) is not None]
        if not given:
            raise InputError(f"{self.name!r} needs min, max or target")
        if "target" in given and len(given) > 1:
            raise InputError(f"{self.name!r} has a target, so it cannot have min or max too")
        if isinstance(self.min, float) and isinstance(self.max, float) and self.min > self.max:
            raise InputError(
                f"{self.name!r} contradicts itself: min {self.min:g} is above max {self.max:g}"
            )
        if self.reservoir is None and kind_of(self.quantity) != "power":
            raise InputError(f"{self.name!r} needs a reservoir; only power has a cascade total")
        if self.per is not None and not (self.per and self.quantity in RAMPS):
            raise InputError("per must be a positive duration, on a quantity that ends in _change")
        return self
