"""Goals as the user writes them."""

from typing import Any, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from mpc.common.errors import InputError, suggest
from mpc.common.units import Kind, is_unit_of, parse_quantity, unit_of
from mpc.system.schema.fields import RiverDuration, Table, Value, parse_value
from mpc.system.schema.gates import GATES

AT_POINTS = {"flow": "outflow", "stage": "level"}
"""What a point has, and what that is called at a reservoir."""
RAMPS = {f"{name}_change": name for name in ("level", "outflow", "power", "turbine", *AT_POINTS)}
"""Each is the change of a quantity from one step to the next."""
QUANTITIES = ("level", "outflow", *GATES, "power", *AT_POINTS, *RAMPS)
Quantity: Any = Literal[QUANTITIES]
Sense = Literal["min", "max", "target"]
SENSES: tuple[Sense, ...] = get_args(Sense)


def kind_of(quantity: str) -> Kind:
    base = RAMPS.get(quantity, quantity)
    return (
        "level" if base.startswith(("level", "stage")) else "power" if base == "power" else "flow"
    )


class Goal(Table):
    name: str = Field(min_length=1)
    priority: int = Field(ge=1, strict=True)
    reservoir: str | None = None
    point: str | None = None
    quantity: Quantity
    window: RiverDuration | None = None
    min: Value | None = None
    max: Value | None = None
    target: Value | None = None
    per: RiverDuration | None = None
    or_inflow: bool = Field(default=False, strict=True)  # `min` or the inflow, whichever is less

    @property
    def place(self) -> str | None:
        """None for the whole cascade."""
        return self.point or self.reservoir

    @property
    def measured(self) -> str:
        """The quantity, or the one that it is the change of, by its name at a reservoir."""
        base: str = RAMPS.get(self.quantity, self.quantity)
        return AT_POINTS.get(base, base)

    @field_validator("quantity", mode="before")
    @classmethod
    def _known_quantity(cls, given: Any) -> Any:
        if given not in QUANTITIES:
            raise InputError(f"unknown quantity {given!r}; {suggest(str(given), QUANTITIES)}")
        return given

    @field_validator(*SENSES, mode="plain")
    @classmethod
    def _in_inner_units(cls, given: Any, info: ValidationInfo) -> Value:
        quantity, window, unit = (
            info.data.get("quantity", ""),
            info.data.get("window"),
            unit_of(given),
        )
        kind = kind_of(quantity)
        if kind == "flow" and quantity not in RAMPS and unit and is_unit_of(unit, "volume"):
            if not window:
                raise InputError(f'{given!r} is a volume, so it needs a window, such as "7d"')
            return float(parse_quantity(given, "volume") / window.total_seconds())
        return parse_value(given, info, kind)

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
        if self.per is not None and not (self.per and self.quantity in RAMPS):
            raise InputError("per must be a positive duration, on a quantity that ends in _change")
        is_flow = kind_of(self.quantity) == "flow" and self.quantity not in RAMPS
        if self.or_inflow and not (is_flow and "min" in given):
            raise InputError("or_inflow belongs to the min of a flow")
        self._check_place()
        if self.window is not None:
            self._check_window()
        return self

    def _check_place(self) -> None:
        of_point = RAMPS.get(self.quantity, self.quantity) in AT_POINTS
        if self.point and self.reservoir:
            raise InputError(f"{self.name!r} has a point, so it cannot have a reservoir too")
        if self.point and not of_point:
            raise InputError("a point has flow, stage, flow_change and stage_change, and no other")
        if of_point and not self.point:
            raise InputError(
                f'{self.quantity} needs point = "NAME"; at a reservoir, say {self.measured}'
            )
        if self.place is None and kind_of(self.quantity) != "power":
            raise InputError(f"{self.name!r} needs a reservoir; only power has a cascade total")

    def _check_window(self) -> None:
        if not self.window:
            raise InputError("window must be a positive duration")
        if self.per:
            raise InputError("per makes it a rate, and window a swing; give only one of the two")
        if self.quantity in RAMPS and self.target is not None:
            raise InputError("a change within a window takes min and max, and no target")
        if self.quantity not in RAMPS and self.measured == "level":
            raise InputError(f"window needs a flow, a power, or {self.quantity}_change")
