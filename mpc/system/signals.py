"""What each series is used as, which settles its unit and how it is aligned and forecast."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from mpc.common.errors import InputError
from mpc.common.units import Kind
from mpc.system.schema.fields import Value
from mpc.system.schema.goals import SENSES, Goal, kind_of
from mpc.system.schema.point import PointNode
from mpc.system.schema.reservoir import Reservoir

Use = Literal["inflow", "price", "schedule", "goal", "record"]

# Keys of a reservoir that a series may stand in: kind, use, and whether it may be negative.
_KEYS: dict[str, tuple[Kind, Use, bool]] = {
    "inflow": ("flow", "inflow", True),
    "withdrawal": ("flow", "schedule", False),
    "evaporation": ("evaporation", "schedule", True),
    "level": ("level", "schedule", True),
    "min_level": ("level", "schedule", True),
    "max_level": ("level", "schedule", True),
    "end_level": ("level", "schedule", True),
    "water_value": ("water_value", "schedule", True),
    "tailwater.fixed": ("level", "schedule", True),
}
_GATE_KEYS: dict[str, Kind] = {"max_flow": "flow", "max_power": "power", "availability": "fraction"}


@dataclass(frozen=True)
class Signal:
    name: str
    kind: Kind
    uses: frozenset[Use]
    keys: tuple[str, ...]  # where the system file uses it
    signed: bool  # whether negative values make sense

    @property
    def instant(self) -> bool:
        """A step's value is the one at its end; otherwise it is the mean over the step."""
        return self.kind in ("level", "volume", "water_value")

    @property
    def planned_on(self) -> bool:
        """The controller reads it."""
        return self.uses != {"record"}

    @property
    def required(self) -> bool:
        """Every step needs a value. In a goal or a record, values may be missing."""
        return bool(self.uses - {"goal", "record"})

    @property
    def uncertain(self) -> bool:
        """It has to be forecast. Limits and goals are known ahead."""
        return bool(self.uses & {"inflow", "price"})


def find_signals(
    reservoirs: Mapping[str, Reservoir], price: Value | None, goals: Sequence[Goal]
) -> dict[str, Signal]:
    signals: dict[str, Signal] = {}
    for key, name, kind, use, signed in _places(reservoirs, price, goals):
        if not isinstance(name, str):
            continue
        known = signals.get(name, Signal(name, kind, frozenset(), (), True))
        if known.kind != kind:
            raise InputError(
                f"{key}: series {name!r} cannot be a {kind} here and a {known.kind} in "
                f"{known.keys[0]}"
            )
        uses, keys = known.uses | {use}, (*known.keys, key)
        signals[name] = Signal(name, kind, uses, keys, signed and known.signed)
    return signals


def _places(
    reservoirs: Mapping[str, Reservoir], price: Value | None, goals: Sequence[Goal]
) -> Iterator[tuple[str, object, Kind, Use, bool]]:
    yield "objective.price", price, "price", "price", True
    for name, reservoir in reservoirs.items():
        if isinstance(reservoir, PointNode):
            yield f"points.{name}.inflow", reservoir.inflow, *_KEYS["inflow"]
            continue
        for key, meaning in _KEYS.items():
            value: object = reservoir
            for part in key.split("."):
                value = getattr(value, part, None)
            yield f"reservoirs.{name}.{key.removesuffix('.fixed')}", value, *meaning
        for gate in reservoir.controls.values():
            for key, kind in _GATE_KEYS.items():
                value = getattr(gate.limits, key)
                yield f"reservoirs.{name}.{gate.label}.{key}", value, kind, "schedule", False
        for key, series in reservoir.recorded:
            kind = "volume" if key == "storage" else kind_of(key)
            yield f"reservoirs.{name}.recorded.{key}", series, kind, "record", True
    for number, goal in enumerate(goals, start=1):
        for sense in SENSES:
            key = f"goals[{number}].{sense}"
            yield key, getattr(goal, sense), kind_of(goal.quantity), "goal", True
