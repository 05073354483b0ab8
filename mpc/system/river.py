"""The whole system: its settings, its reservoirs, and how water runs between them."""

import hashlib
import json
import math
import weakref
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import cached_property, wraps
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, PrivateAttr, model_validator

from mpc.common.errors import InputError
from mpc.common.units import format_duration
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
from mpc.system.schema.gates import GATES
from mpc.system.schema.goals import Goal
from mpc.system.schema.notify import Notify
from mpc.system.schema.opcua import OpcUa
from mpc.system.schema.operation import DEFAULT_STEPS, Operation
from mpc.system.schema.plant import PlantSettings
from mpc.system.schema.point import Point, PointNode
from mpc.system.schema.reservoir import Reservoir
from mpc.system.schema.routing import Route
from mpc.system.schema.sources import ForecastSettings, Source
from mpc.system.schema.units import Unit
from mpc.system.schema.water_values import WaterValueSettings
from mpc.system.signals import Signal, find_signals

OUTSIDE = "outside"
"""Where water goes that leaves the system."""

MAX_RESERVOIRS = 200
MAX_GOALS = 1000
MAX_STEPS = 100_000

_Derived = TypeVar("_Derived")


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


class System(Table):
    """A validated system file. Arrays over reservoirs follow `names`, and so include the points."""

    name: str = "Cascade"
    control: Control
    objective: Objective = Objective()
    reservoirs: dict[str, Reservoir] = Field(min_length=1, max_length=MAX_RESERVOIRS)
    points: dict[str, Point] = Field(default_factory=dict, max_length=MAX_RESERVOIRS)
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
    def nodes(self) -> dict[str, Reservoir]:
        """The reservoirs and then the points, in the file's order."""
        return {**self.reservoirs, **{name: point.node for name, point in self.points.items()}}

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.nodes)

    @cached_property
    def by_index(self) -> tuple[Reservoir, ...]:
        return tuple(self.nodes.values())

    @cached_property
    def point_nodes(self) -> dict[int, PointNode]:
        """By index, from the top of the river down."""
        return {r: node for r in self.order if isinstance(node := self.by_index[r], PointNode)}

    def key_of(self, name: str) -> str:
        return f"{'reservoirs' if name in self.reservoirs else 'points'}.{name}"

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
        return find_signals(self.nodes, self.objective.price, self.goals)

    @cached_property
    def planned_on(self) -> tuple[str, ...]:
        """The series that the controller reads."""
        return tuple(name for name, signal in self.signals.items() if signal.planned_on)

    @cached_property
    def routes(self) -> tuple[Route, ...]:
        """All flows that run on to another reservoir or point. Pumping is not among them."""
        step, routes = self.control.step, []
        for source, node in enumerate(self.by_index):
            for flow in node.river_flows if isinstance(node, PointNode) else GATES:
                to, time = node.destination(flow)
                routing = node.routing if flow in node.river_flows else None
                if to is not None and to != OUTSIDE:
                    storage = (routing.k / step, routing.x) if routing else ()
                    routes.append(Route(source, flow, self.names.index(to), time / step, *storage))
        return tuple(routes)

    @cached_property
    def transit_steps(self) -> int:
        """How many steps ahead water that is already released can still arrive."""
        return max((len(route.response) - 1 for route in self.routes), default=0)

    @cached_property
    def travel_steps(self) -> int:
        """Until most of a release has passed the points below, and reached the next dam."""
        steps = [0] * len(self.names)
        for way in sorted(self.routes, key=lambda way: -self.order.index(way.source)):
            onward = steps[way.target] if way.target in self.point_nodes else 0
            steps[way.source] = max(steps[way.source], math.ceil(way.delay + 2 * way.k) + onward)
        return max(steps)

    @cached_property
    def initial_outflows(self) -> tuple[float | None, ...]:
        """A point that states none has those of all above it, and its inflow if that is fixed."""
        flows = [node.initial_outflow for node in self.by_index]
        for r, point in self.point_nodes.items():
            above = [flows[source] for source, below in enumerate(self.below) if below == r]
            if flows[r] is None and any(flow is not None for flow in above):
                fixed = 0.0 if isinstance(point.inflow, str) else point.inflow
                flows[r] = fixed + sum(flow or 0.0 for flow in above)
        return tuple(flows)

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
                f"{self.key_of(loop[0])}.downstream: the river runs in a loop: {' -> '.join(loop)}"
            ) from None

    @cached_property
    def below(self) -> tuple[int | None, ...]:
        """The index of each one's `downstream`."""
        pools = (reservoir.downstream for reservoir in self.by_index)
        return tuple(None if name is None else self.names.index(name) for name in pools)

    @cached_property
    def fixed_water_values(self) -> tuple[Value, ...]:
        """Worth of a m³ in, or on its way to, each reservoir at the horizon's end."""

        def worth(reservoir: Reservoir) -> Value:
            if reservoir.water_value is None and reservoir.pool is None and reservoir.downstream:
                return worth(self.nodes[reservoir.downstream])  # it will only pass through
            return reservoir.water_value or 0.0

        return tuple(map(worth, self.by_index))

    @cached_property
    def nominal_flows(self) -> tuple[float, ...]:
        """m³/s. A dam that states no flow takes the river's largest, and a point those above it."""
        stated, seconds = (
            [r.nominal_flow for r in self.by_index],
            self.control.horizon.total_seconds(),
        )
        emptying = [(r.pool.high - r.pool.low) / seconds for r in self.by_index if r.pool]
        flows = [own or max(stated) or min(emptying, default=100.0) for own in stated]
        for r in self.point_nodes:
            above = {way.source for way in self.routes if way.target == r}
            flows[r] = stated[r] + sum(flows[source] for source in above) or flows[r]
        return tuple(flows)

    @cached_property
    def prices_moves(self) -> bool:
        return any(gate.move_cost for r in self.by_index for gate in r.gates.values())

    def duration(self, key: str) -> timedelta:
        """One of `[operation]`, or its default."""
        return self._durations[key]

    @cached_property
    def _durations(self) -> dict[str, timedelta]:
        given = {key: span for key, span in self.operation if isinstance(span, timedelta)}
        return {key: steps * self.control.step for key, steps in DEFAULT_STEPS.items()} | given

    def sum_downstream(self, values: Sequence[float]) -> list[float]:
        """Each reservoir's value, plus those of all below it."""
        sums = list(values)
        for r in reversed(self.order):
            sums[r] += 0.0 if (below := self.below[r]) is None else sums[below]
        return sums


def per_system(derive: Callable[[System], _Derived]) -> Callable[[System], _Derived]:
    """A `cached_property` for the layers above. What is derived must not hold on to the system."""
    kept: dict[int, _Derived] = {}

    @wraps(derive)
    def once(system: System) -> _Derived:
        if (key := id(system)) not in kept:
            kept[key] = derive(system)
            weakref.finalize(system, kept.pop, key, None)
        return kept[key]

    return once
