"""The whole system: its settings, its reservoirs, and how water runs between them."""

import hashlib
import json
import math
from collections.abc import Sequence
from datetime import timedelta
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from mpc.common.errors import InputError, suggest
from mpc.common.units import MW_PER_FLOW_AND_HEAD, format_duration
from mpc.system.schema.fields import (
    Fraction,
    Number,
    PriceValue,
    RiverDuration,
    Table,
    Time,
    Value,
    Zone,
)
from mpc.system.schema.gates import GATES, Outlet
from mpc.system.schema.goals import RAMPS, Goal
from mpc.system.schema.notify import Notify
from mpc.system.schema.opcua import OpcUa
from mpc.system.schema.operation import DEFAULT_STEPS, Operation
from mpc.system.schema.plant import PlantSettings
from mpc.system.schema.reservoir import Reservoir
from mpc.system.schema.sources import ForecastSettings, Source
from mpc.system.schema.units import Unit
from mpc.system.schema.water_values import MAX_POOLS, WaterValueSettings
from mpc.system.signals import Signal, find_signals

OUTSIDE = "outside"
"""Where water goes that leaves the system."""

MAX_RESERVOIRS = 200
MAX_GOALS = 1000
MAX_STEPS = 100_000


class Control(Table):
    step: RiverDuration
    horizon: RiverDuration
    start: Time | None = None
    head_at: Literal["mean", "end"] = "mean"
    timezone: Zone = "UTC"
    risk: Fraction | None = None  # the accepted chance that a step passes a level limit

    @cached_property
    def seconds(self) -> float:
        return self.step.total_seconds()

    @cached_property
    def steps(self) -> int:
        return self.horizon // self.step

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if self.step < timedelta(seconds=1) or self.step.microseconds:
            raise InputError("step must be a whole number of seconds, and at least one")
        if self.horizon < self.step or self.horizon % self.step:
            raise InputError(
                f"horizon {format_duration(self.horizon)} is not a whole number of steps of "
                f"{format_duration(self.step)}"
            )
        if self.steps > MAX_STEPS:
            raise InputError(f"horizon has {self.steps:,} steps; the limit is {MAX_STEPS:,}")
        return self

    @model_validator(mode="after")
    def _small_risk(self) -> Self:
        if self.risk is not None and not 0 < self.risk <= 0.5:
            raise InputError(
                f"risk must be above 0 and at most 50 %, but is {100 * self.risk:g} %; "
                'write 0.01 or "1 %"'
            )
        return self


class Objective(Table):
    maximize: Literal["energy", "revenue"] = "energy"
    price: PriceValue | None = None

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.maximize == "revenue" and self.price is None:
            raise InputError('price is missing, and maximize = "revenue" needs it')
        return self


class Ensemble(Table):
    branches: int = Field(default=8, ge=1, le=200, strict=True)
    tolerance: Number = Field(default=0.05, ge=0, le=1)


class Route(NamedTuple):
    """A reach from one reservoir to another. Reservoirs are given by index."""

    source: int
    flow: str  # one of GATES; spill includes overflow
    target: int
    delay: float  # in steps

    @property
    def shares(self) -> tuple[tuple[int, float], ...]:
        """(steps later, share that arrives then): a fraction of a step is shared linearly."""
        whole = math.floor(self.delay)
        late = self.delay - whole
        return ((whole, 1 - late), (whole + 1, late)) if late else ((whole, 1.0),)


class System(Table):
    """A validated system file. Arrays over reservoirs follow the file's order, `names`."""

    name: str = "Cascade"
    control: Control
    objective: Objective = Objective()
    reservoirs: dict[str, Reservoir] = Field(min_length=1, max_length=MAX_RESERVOIRS)
    goals: tuple[Goal, ...] = Field(default=(), max_length=MAX_GOALS)
    series: dict[str, Source] = Field(default_factory=dict)
    forecast: ForecastSettings = ForecastSettings()
    ensemble: Ensemble = Ensemble()
    plant: PlantSettings = PlantSettings()
    operation: Operation = Operation()
    water_values: WaterValueSettings | None = None
    opcua: OpcUa | None = None
    notify: Notify | None = None

    _path: Path = PrivateAttr(default=Path("system.toml"))
    _document: dict[str, Any] = PrivateAttr(default_factory=dict)

    @property
    def path(self) -> Path:
        return self._path

    @property
    def document(self) -> dict[str, Any]:
        """The file's content as plain JSON data, from which `build_system` makes it again."""
        return self._document

    @cached_property
    def version(self) -> str:
        """A digest of the content, which comments and layout do not change."""
        return hashlib.sha256(json.dumps(self.document).encode()).hexdigest()[:16]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.reservoirs)

    @cached_property
    def by_index(self) -> tuple[Reservoir, ...]:
        return tuple(self.reservoirs.values())

    @cached_property
    def units(self) -> tuple[tuple[int, Unit], ...]:
        """Each with its reservoir. Arrays over units follow this order."""
        return tuple(
            (r, unit) for r, each in enumerate(self.by_index) for unit in each.machines.values()
        )

    @cached_property
    def unit_names(self) -> tuple[tuple[str, str], ...]:
        """Each unit's reservoir, and its own."""
        return tuple((self.names[r], unit.name) for r, unit in self.units)

    @cached_property
    def signals(self) -> dict[str, Signal]:
        """What each series in use is used as."""
        return find_signals(self.reservoirs, self.objective.price, self.goals)

    @cached_property
    def planned_on(self) -> tuple[str, ...]:
        """The series that the controller reads."""
        return tuple(name for name, signal in self.signals.items() if signal.planned_on)

    @cached_property
    def routes(self) -> tuple[Route, ...]:
        """All flows that run on to another reservoir. Pumping is not among them."""
        return tuple(
            Route(source, flow, self.names.index(to), time / self.control.step)
            for source, reservoir in enumerate(self.reservoirs.values())
            for flow, (to, time) in zip(GATES, map(reservoir.destination, GATES), strict=True)
            if to is not None and to != OUTSIDE
        )

    @cached_property
    def transit_steps(self) -> int:
        """How many steps ahead water that is already released can still arrive."""
        return max((math.ceil(route.delay) for route in self.routes), default=0)

    @cached_property
    def order(self) -> tuple[int, ...]:
        """Reservoir indices, each after all that flow into it."""
        sorter: TopologicalSorter[int] = TopologicalSorter(
            dict.fromkeys(range(len(self.names)), ())
        )
        for route in self.routes:
            sorter.add(route.target, route.source)
        try:
            return tuple(sorter.static_order())
        except CycleError as error:
            loop = [self.names[index] for index in error.args[1]]
            raise InputError(
                f"reservoirs.{loop[0]}.downstream: the river runs in a loop: {' -> '.join(loop)}"
            ) from None

    @cached_property
    def below(self) -> tuple[int | None, ...]:
        """The index of each reservoir's downstream pool."""
        pools = (reservoir.downstream for reservoir in self.reservoirs.values())
        return tuple(None if name is None else self.names.index(name) for name in pools)

    @cached_property
    def fixed_water_values(self) -> tuple[Value, ...]:
        """Worth of a m³ in, or on its way to, each reservoir at the horizon's end."""

        def worth(reservoir: Reservoir) -> Value:
            if reservoir.water_value is None and reservoir.pool is None and reservoir.downstream:
                return worth(self.reservoirs[reservoir.downstream])  # it will only pass through
            return reservoir.water_value or 0.0

        return tuple(worth(reservoir) for reservoir in self.reservoirs.values())

    @cached_property
    def nominal_flows(self) -> tuple[float, ...]:
        """m³/s. A reservoir that states no flow takes the river's largest."""
        stated, seconds = (
            [r.nominal_flow for r in self.by_index],
            self.control.horizon.total_seconds(),
        )
        emptying = [(r.pool.high - r.pool.low) / seconds for r in self.by_index if r.pool]
        return tuple(own or max(stated) or min(emptying, default=100.0) for own in stated)

    @cached_property
    def prices_moves(self) -> bool:
        return any(gate.move_cost for r in self.by_index for gate in r.gates.values())

    def duration(self, key: str) -> timedelta:
        """One of `[operation]`, or its default."""
        given = getattr(self.operation, key)
        return DEFAULT_STEPS[key] * self.control.step if given is None else given

    def sum_downstream(self, values: Sequence[float]) -> list[float]:
        """Each reservoir's value, plus those of all below it."""
        sums = list(values)
        for r in reversed(self.order):
            sums[r] += 0.0 if (below := self.below[r]) is None else sums[below]
        return sums

    @model_validator(mode="after")
    def _connected(self) -> Self:
        for name, reservoir in self.reservoirs.items():
            if name == OUTSIDE or not name.strip():
                raise InputError(f"reservoirs.{name}: a reservoir cannot be named {name!r}")
            self._known(f"reservoirs.{name}.downstream", reservoir.downstream)
            for flow, gate in reservoir.gates.items():
                if not isinstance(gate, Outlet):
                    continue
                self._known(
                    f"reservoirs.{name}.{gate.key}.to", None if gate.to == OUTSIDE else gate.to
                )
                if gate.travel_time is not None and flow in reservoir.river_flows:
                    raise InputError(
                        f"reservoirs.{name}.{gate.key}.travel_time: {flow} that stays in the river "
                        "takes the reservoir's travel_time"
                    )
        if self.transit_steps > MAX_STEPS:
            raise InputError(f"a travel_time is over the limit of {MAX_STEPS:,} steps")
        assert len(self.order) == len(self.names)
        for name, reservoir in self.reservoirs.items():
            self._check_head(name, reservoir)
        for number, goal in enumerate(self.goals, start=1):
            self._check_goal(f"goals[{number}]", goal)
        if self.water_values:
            self._check_water_values(self.water_values)
        if self.opcua:
            self.opcua.check_against(self.reservoirs)
        forecast = [name for name, signal in self.signals.items() if signal.uncertain]
        for number, fault in enumerate(self.plant.faults, start=1):
            try:
                fault.check_against(self.reservoirs, forecast)
            except InputError as error:
                raise InputError(f"plant.faults[{number}].{error}") from None
        for signal in self.signals.values():
            if signal.name not in self.series:
                hint = suggest(signal.name, self.series)
                raise InputError(f"{signal.keys[0]}: no series is named {signal.name!r}; {hint}")
        return self

    def _known(self, key: str, name: str | None) -> None:
        if name is not None and name not in self.reservoirs:
            raise InputError(f"{key}: no reservoir is named {name!r}; {suggest(name, self.names)}")

    def _check_water_values(self, settings: WaterValueSettings) -> None:
        pools = sum(reservoir.pool is not None for reservoir in self.by_index)
        if not 1 <= pools <= MAX_POOLS:
            raise InputError(f"water_values: it takes 1 to {MAX_POOLS} storages, not {pools}")
        for name, reservoir in self.reservoirs.items():
            if reservoir.water_value is not None:
                raise InputError(
                    f"reservoirs.{name}.water_value: [water_values] values this water already; "
                    "remove one of the two"
                )
        forecast = [name for name, signal in self.signals.items() if signal.uncertain]
        for name in settings.history.keys() - forecast:
            hint = suggest(name, forecast)
            raise InputError(f"water_values.history.{name}: no inflow or price is so named; {hint}")

    def _check_head(self, name: str, reservoir: Reservoir) -> None:
        below = self.reservoirs[reservoir.downstream or name]
        high = reservoir.max_level if reservoir.pool else reservoir.level
        low = below.min_level if below.pool else below.level
        if not (reservoir.turbine and isinstance(high, float) and isinstance(low, float)):
            return
        tail = reservoir.tailwater_level(0.0, low, lambda v: math.nan if isinstance(v, str) else v)
        if high - tail - reservoir.turbine.head_loss.curve(0.0) <= 0:
            raise InputError(
                f"reservoirs.{name}.tailwater: at {tail:g} m it leaves no head below a "
                f"forebay of at most {high:g} m; check the units, head_loss and the river's order"
            )
        for number, unit in enumerate(reservoir.units, start=1):
            flows = np.linspace(unit.ranges[0][0], unit.ranges[-1][1], 20)
            heads = np.full(20, high - tail)
            most = (MW_PER_FLOW_AND_HEAD * unit.efficiency.over(flows, heads) * flows * heads).max()
            if unit.min_power > most:
                raise InputError(
                    f"reservoirs.{name}.units[{number}].min_power: {unit.min_power:g} MW is more "
                    f"than the {most:.4g} MW that it makes at the highest head"
                )

    def _check_goal(self, key: str, goal: Goal) -> None:
        self._known(f"{key}.reservoir", goal.reservoir)
        if sum(other.name == goal.name for other in self.goals) > 1:
            raise InputError(f"{key}.name: two goals are named {goal.name!r}")
        quantity = RAMPS.get(goal.quantity, goal.quantity)
        plants = [r for name, r in self.reservoirs.items() if goal.reservoir in (name, None)]
        gates = {gate for plant in plants for gate in plant.gates}
        needs = {
            "level": ("storage", plants[0].pool),
            "outflow": ("turbine or spillway", [gate for gate in gates if GATES[gate].feeds_river]),
            "power": ("turbine", gates & {"turbine", "pump"}),
        }
        equipment, present = needs.get(quantity) or (GATES[quantity].key, quantity in gates)
        if not present:
            raise InputError(
                f"{key}.quantity: {goal.name!r} is on {goal.quantity}, but "
                f"{goal.reservoir or 'the cascade'} has no {equipment}"
            )
