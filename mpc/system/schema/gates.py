"""The equipment through which the controller moves water.

All that handles setpoints, pins, readings and results goes by `GATES`.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.polynomial import polynomial as poly
from pydantic import Field, model_validator

from mpc.common.errors import InputError
from mpc.system.curves import Curve
from mpc.system.schema import fields
from mpc.system.schema.curve_tables import Efficiency, HeadLoss, HeadRating, LevelRating, Overflow
from mpc.system.schema.fields import FlowLimit, FractionValue, PowerLimit, Table, Value


class Limits(NamedTuple):
    max_flow: Value  # at any head
    availability: Value = 1.0  # the share of both limits that is in service
    max_power: Value | None = None
    rating: Curve | None = None  # where max_flow depends on the head or the level


class Gate(Table):
    key: ClassVar[str]  # of its table in a reservoir
    lifts: ClassVar[bool] = False  # it fills its reservoir from the one below
    feeds_river: ClassVar[bool] = False  # unless it is sent elsewhere, it is part of the outflow
    excludes: ClassVar[str | None] = None  # the flow that cannot run in the same step

    move_cost: Annotated[fields.Number, Field(ge=0)] = 0.0  # per m³/s, in the objective's unit

    @cached_property
    def limits(self) -> Limits:
        raise NotImplementedError

    @property
    def label(self) -> str:
        """How messages name it, before one of its keys."""
        return self.key


class Outlet(Gate):
    """A gate that may send its water elsewhere than down the river."""

    to: str | None = None
    travel_time: fields.RiverDuration | None = None


class Turbine(Gate):
    key, feeds_river, excludes = "turbine", True, "pump"

    max_flow: HeadRating
    max_power: PowerLimit | None = None
    availability: FractionValue = 1.0
    efficiency: Efficiency
    head_loss: HeadLoss = HeadLoss(fixed=0.0)
    linear_head: Annotated[fields.Level, fields.NotNegative] | None = None

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.max_flow.most, self.availability, self.max_power, self.max_flow.curve)

    @model_validator(mode="after")
    def _efficiency_in_range(self) -> Self:
        most = self.max_flow.most
        if self.efficiency.polynomial and not isinstance(most, str):
            flows = np.linspace(0.05 * most, most, 50)
            values = poly.polyval(flows, self.efficiency.polynomial)
            worst = int(np.abs(values - 0.5).argmax())
            if not 0 <= values[worst] <= 1:
                raise InputError(
                    f"efficiency is {values[worst]:.3g} at {flows[worst]:g} m3/s, "
                    "but must lie between 0 and 1"
                )
        return self


class Spillway(Outlet):
    key, feeds_river = "spillway", True

    max_flow: LevelRating | None = None
    overflow: Overflow | None = None

    @cached_property
    def limits(self) -> Limits:
        rating = self.max_flow
        return Limits(rating.most, rating=rating.curve) if rating else Limits(np.inf)


class Diversion(Outlet):
    key = "diversion"

    max_flow: FlowLimit

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.max_flow)


class Pump(Gate):
    key, lifts, excludes = "pump", True, "turbine"

    max_flow: FlowLimit
    max_power: PowerLimit | None = None
    availability: FractionValue = 1.0
    efficiency: Annotated[fields.Fraction, Field(gt=0)]
    head_loss: HeadLoss = HeadLoss(fixed=0.0)

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.max_flow, self.availability, self.max_power)


GATES: dict[str, type[Gate]] = {
    "turbine": Turbine,
    "spill": Spillway,
    "diversion": Diversion,
    "pump": Pump,
}
"""By the name of its flow. Stored arrays follow this order, so a new kind goes last."""

GateFlows = dict[str, float]
"""m³/s through one reservoir's gates, for every name in `GATES`.

Its units' flows may follow, each under its `flow`. A gate's is then the sum of its units'.
"""

NO_FLOW: GateFlows = dict.fromkeys(GATES, 0.0)
FLOW_COLUMNS = {gate: f"{gate}_m3s" for gate in GATES}


def as_columns(flows: GateFlows) -> dict[str, float]:
    return {column: flows[gate] for gate, column in FLOW_COLUMNS.items()}


def from_columns(row: Mapping[Any, Any]) -> GateFlows:
    return {gate: row[column] for gate, column in FLOW_COLUMNS.items()}
