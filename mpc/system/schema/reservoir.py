"""One reservoir with its plant."""

import math
from datetime import datetime, timedelta
from functools import cached_property
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from mpc.common.errors import InputError
from mpc.system.curves import Surface
from mpc.system.schema.curve_tables import Overflow, Tailwater
from mpc.system.schema.fields import (
    EvaporationValue,
    Flow,
    FlowLimit,
    FlowValue,
    Level,
    LevelValue,
    Power,
    RiverDuration,
    Table,
    Time,
    ValueOf,
    WaterValue,
)
from mpc.system.schema.gates import (
    GATES,
    NO_FLOW,
    Diversion,
    Gate,
    GateFlows,
    Limits,
    Outlet,
    Pump,
    Spillway,
    Turbine,
)
from mpc.system.schema.routing import Routing
from mpc.system.schema.storage import Pool, Storage
from mpc.system.schema.units import (
    Penstock,
    PumpUnit,
    TurbineUnit,
    Unit,
    as_one_pump,
    as_one_turbine,
    behind,
    one_by_one,
)
from mpc.system.stored import Float

_STORAGE_KEYS = ("storage", "min_level", "max_level", "initial_level")
MAX_EVAPORATION = 0.1 / 86400  # m/s; several times what any desert takes
_MAX_EXCESS = 100.0  # m over max_level; a level in feet with no unit, and no flood


class Reading(NamedTuple):
    """A measurement. A level is the one at `time`; a flow or power is the mean up to it."""

    time: Time
    reservoir: str
    quantity: str  # one of MEASURED
    value: Float
    received: datetime | None = None


MEASURED = ("level", *GATES, "power", "inflow")


class Recorded(Table):
    turbine: str | None = None
    spill: str | None = None
    level: str | None = None
    power: str | None = None
    storage: str | None = None  # in place of level
    outflow: str | None = None  # in place of turbine or spill

    @model_validator(mode="after")
    def _once(self) -> Self:
        if self.level and self.storage:
            raise InputError("give level or storage, not both")
        if self.outflow and self.turbine and self.spill:
            raise InputError("outflow stands in for turbine or spill, so give at most two of them")
        return self


RECORDED = {"level": "level_m", "turbine": "turbine_m3s", "spill": "spill_m3s", "power": "power_mw"}
"""The column of the results that each is the record of."""


def check_reach(downstream: str | None, travel_time: timedelta, routing: Routing | None) -> None:
    if downstream is None and (travel_time or routing):
        key = "routing" if routing else "travel_time"
        raise InputError(f"{key} needs a downstream reservoir or point")


class Reservoir(Table):
    downstream: str | None = None
    travel_time: RiverDuration = timedelta(0)
    routing: Routing | None = None
    initial_outflow: Flow | None = None
    initial_power: Power | None = None
    level: LevelValue | None = None
    min_level: LevelValue | None = None
    max_level: LevelValue | None = None
    initial_level: Level | None = None
    crest_level: Level | None = None
    end_level: LevelValue | None = None
    end_level_priority: int = Field(default=0, ge=0, strict=True)
    water_value: WaterValue | None = None
    storage: Storage | None = None
    inflow: FlowValue = 0.0
    withdrawal: FlowLimit = 0.0
    evaporation: EvaporationValue = 0.0
    tailwater: Tailwater | None = None
    turbine: Turbine | None = None
    units: tuple[TurbineUnit, ...] = ()  # then `turbine` is the one machine that stands in for them
    pumps: tuple[PumpUnit, ...] = ()  # and `pump` likewise
    penstock: Penstock | None = None  # its loss is a part of the `head_loss` of both
    spillway: Spillway | None = None
    diversion: Diversion | None = None
    pump: Pump | None = None
    recorded: Recorded = Recorded()
    gauges: tuple[
        Annotated[str, Field(pattern=r"^[A-Za-z0-9]\w{0,63}$")], ...
    ] = ()  # besides `level`
    gauge_noise: Annotated[Level, Field(gt=0)] | None = None

    @cached_property
    def pool(self) -> Pool | None:
        """The storage curve; None for a run-of-river plant."""
        if self.storage is None:
            return None
        limits = [x for x in (self.min_level, self.max_level) if isinstance(x, float)]
        if len(limits) < 2:
            assert self.initial_level is not None
            limits.append(self.initial_level)
        return self.storage.pool(min(limits), max(limits))

    @cached_property
    def gates(self) -> dict[str, Gate]:
        """The equipment that it has, by the name of its flow."""
        return {name: gate for name, kind in GATES.items() if (gate := getattr(self, kind.key))}

    @cached_property
    def machines(self) -> dict[str, Unit]:
        """Its generating and pumping units, by the name of their flow."""
        return one_by_one([*self.units, *self.pumps])

    @cached_property
    def units_of(self) -> dict[str, dict[str, Unit]]:
        """The same, for each gate that has any."""
        by_gate: dict[str, dict[str, Unit]] = {}
        for flow, unit in self.machines.items():
            by_gate.setdefault(unit.key, {})[flow] = unit
        return by_gate

    @cached_property
    def equipment(self) -> dict[str, Gate]:
        """All that has a setpoint: the gates, and then their units."""
        return {**self.gates, **self.machines}

    @cached_property
    def controls(self) -> dict[str, Gate]:
        """The flows that are chosen. A gate with units is only their sum."""
        return {flow: each for flow, each in self.equipment.items() if flow not in self.units_of}

    @cached_property
    def flows(self) -> tuple[str, ...]:
        """The names in its `GateFlows`: all kinds of gate, and then its units."""
        return (*GATES, *self.machines)

    @cached_property
    def levels(self) -> tuple[str, ...]:
        """The quantity under which each of its level gauges reads."""
        return ("level", *(f"level_{gauge}" for gauge in self.gauges))

    @cached_property
    def measurable(self) -> tuple[str, ...]:
        return (*MEASURED, *self.levels[1:], *self.machines)

    @cached_property
    def metered(self) -> tuple[str, ...]:
        """What a fully equipped plant measures. Any dam can be overtopped, and so spill."""
        flows = (gate for gate in GATES if gate == "spill" or gate in self.gates)
        power = ["power"] if self.turbine or self.pump else []
        return (*(self.levels if self.pool else ()), *flows, *power, *self.machines)

    @cached_property
    def nominal_flow(self) -> float:
        """The first that is stated: a machine's, another gate's, the inflow, the spillway's."""
        turbine, spillway = self.turbine, self.spillway
        others = [gate for flow, gate in self.gates.items() if flow not in ("turbine", "spill")]
        candidates = (
            turbine and turbine.max_flow.most,
            turbine and max(turbine.efficiency.flow, default=0.0),
            *(gate.limits.max_flow for gate in sorted(others, key=lambda gate: not gate.lifts)),
            self.inflow,
            spillway and spillway.max_flow and spillway.max_flow.most,
        )
        return next((abs(flow) for flow in candidates if isinstance(flow, float) and flow), 0.0)

    @cached_property
    def weir(self) -> Overflow | None:
        return self.spillway.overflow if self.spillway else None

    @cached_property
    def flow_limits(self) -> tuple[GateFlows, dict[str, Limits]]:
        """The most of each control, at any head; and the limits of those that a series sets."""
        fixed, scheduled = NO_FLOW | dict.fromkeys(self.controls, 0.0), {}
        for flow, gate in self.controls.items():
            most, availability, _, _ = gate.limits
            if isinstance(most, str) or isinstance(availability, str):
                scheduled[flow] = gate.limits
            else:
                fixed[flow] = most * availability
        return fixed, scheduled

    @cached_property
    def head_limited(self) -> dict[str, Gate]:
        """The controls that have a rating or a power cap."""
        controls = self.controls.items()
        return {f: g for f, g in controls if g.limits.max_power is not None or g.limits.rating}

    @cached_property
    def limited_by_head(self) -> bool:
        """Whether any gate's capacity depends on the levels."""
        return bool(self.machines or self.head_limited)

    def outflow(self, flows: GateFlows) -> float:
        """The flow in the river below the dam."""
        total = 0.0
        for flow in self.river_flows:
            total += flows[flow]
        return total

    def destination(self, flow: str) -> tuple[str | None, timedelta]:
        """Where a flow goes, and how long it takes."""
        if flow in self.river_flows:
            return self.downstream, self.travel_time
        gate = self.gates.get(flow)
        if isinstance(gate, Outlet):
            return gate.to, gate.travel_time or timedelta()
        return None, timedelta()

    def tailwater_level(self, outflow: float, below: float, value_of: ValueOf) -> float:
        """`below` is the next pool's level, or its own if it has none."""
        table = self.tailwater
        if table is None:
            return below
        if (curve := table.curve) is None:
            return value_of(table.fixed or 0.0)
        if isinstance(curve, Surface):
            return curve(outflow, below)
        return curve(outflow) + (below if table.above else 0.0)

    @cached_property
    def river_flows(self) -> tuple[str, ...]:
        """Those that join below the dam. Any dam can be overtopped, and so spill."""
        ends = {flow: gate.to for flow, gate in self.gates.items() if isinstance(gate, Outlet)}
        feeding = (flow for flow, kind in GATES.items() if kind.feeds_river)
        return tuple(flow for flow in feeding if ends.get(flow) in (None, self.downstream))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._join_units()
        if self.level is None:
            self._check_storage()
        else:
            for key in (
                *_STORAGE_KEYS,
                "end_level",
                "crest_level",
                "evaporation",
                "gauges",
                "gauge_noise",
            ):
                if key in self.model_fields_set:
                    raise InputError(f"level makes a run-of-river plant, which has no {key}")
            if self.recorded.storage:
                raise InputError("level makes a run-of-river plant, which has no recorded.storage")
            if self.weir:
                raise InputError("spillway.overflow needs storage, since it depends on the level")
        tail = self.tailwater
        if self.downstream is None:
            if tail is None and (self.turbine or self.pump):
                raise InputError("tailwater is missing, and no downstream pool stands in for it")
            if tail and (tail.above or tail.downstream_level):
                raise InputError("tailwater refers to the next pool, but downstream is missing")
        check_reach(self.downstream, self.travel_time, self.routing)
        if isinstance(self.evaporation, float) and abs(self.evaporation) > MAX_EVAPORATION:
            raise InputError('a bare evaporation is in m/s; give its unit, as in "4 mm/d"')
        return self

    def _join_units(self) -> None:
        """Set `turbine` and `pump`, so that all that needs only a plant's total can go by them."""
        fields, units = vars(self), list(self.machines.values())
        for key, listed in (("turbine", "units"), ("pump", "pumps")):
            if {key, listed} <= self.model_fields_set and fields[key] and fields[listed]:
                raise InputError(f"{listed} take the place of {key}; give only one of the two")
        if turbines := [unit for unit in units if isinstance(unit, TurbineUnit)]:
            fields["turbine"] = as_one_turbine(turbines)
        if pumps := [unit for unit in units if isinstance(unit, PumpUnit)]:
            fields["pump"] = as_one_pump(pumps)
        if len({unit.key for unit in units if unit.initially_on}) > 1:
            raise InputError("a turbine and a pump cannot both be initially_on")
        if self.penstock and not (self.turbine or self.pump):
            raise InputError("penstock has no units to lead to")
        for key in ("turbine", "pump"):
            if self.penstock and fields[key]:
                fields[key] = behind(self.penstock, fields[key])

    def _check_storage(self) -> None:
        for key in _STORAGE_KEYS:
            if getattr(self, key) is None:
                raise InputError(f"{key} is missing (a run-of-river plant gives level alone)")
        assert self.storage is not None
        fixed = {
            key: value
            for key in ("min_level", "max_level", "initial_level", "end_level", "crest_level")
            if isinstance(value := getattr(self, key), float)
        }
        for lower, upper in (("min_level", "max_level"), ("max_level", "crest_level")):
            if lower in fixed and upper in fixed and fixed[lower] > fixed[upper]:
                raise InputError(f"{lower} {fixed[lower]:g} is above {upper} {fixed[upper]:g}")
        for key in ("initial_level", "end_level"):
            excess = fixed.get(key, -math.inf) - fixed.get("max_level", math.inf)
            if excess > _MAX_EXCESS:
                raise InputError(
                    f"{key} {fixed[key]:g} m is {excess:.0f} m above max_level; a bare level is in "
                    f'm, so give any other unit, as in "{fixed[key]:g} ft"'
                )
        table = self.storage.level
        bottom = table[0] if table else self.storage.bottom if self.storage.area else None
        for key in ("min_level", "max_level", "initial_level"):
            if bottom is not None and fixed.get(key, bottom) < bottom - 1e-9:
                raise InputError(
                    f"{key} {fixed[key]:g} m is below the bottom of storage, {bottom:g} m"
                )
        if table and fixed.get("max_level", table[-1]) > table[-1] + 1e-9:
            raise InputError(f"max_level is above the storage table, which ends at {table[-1]:g} m")
        assert self.pool is not None  # builds the curve now, while its faults have a key
