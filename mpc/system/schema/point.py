"""A place on the river that is no dam: a town, a gauge or a confluence."""

from datetime import timedelta
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from mpc.system.schema.curve_tables import StageRating
from mpc.system.schema.fields import Array, Flow, FlowValue, RiverDuration, Table
from mpc.system.schema.gates import GateFlows
from mpc.system.schema.reservoir import Reservoir, check_reach
from mpc.system.schema.routing import Routing


class Point(Table):
    downstream: str | None = None
    travel_time: RiverDuration = timedelta(0)
    routing: Routing | None = None
    initial_outflow: Flow | None = None
    inflow: FlowValue = 0.0
    rating: StageRating | None = None

    @model_validator(mode="after")
    def _leads_somewhere(self) -> Self:
        check_reach(self.downstream, self.travel_time, self.routing)
        return self

    @cached_property
    def node(self) -> "PointNode":
        keys = {key: getattr(self, key) for key in type(self).model_fields}
        return PointNode.model_construct(self.model_fields_set, **keys)


class PointNode(Reservoir):
    """A point among the reservoirs. It has no pool and no gate, and passes all that comes."""

    rating: StageRating | None = None

    @cached_property
    def measurable(self) -> tuple[str, ...]:
        return ("flow", "level") if self.rating else ("flow",)

    @cached_property
    def metered(self) -> tuple[str, ...]:
        return ("flow",)

    @cached_property
    def river_flows(self) -> tuple[str, ...]:
        return ("flow",)

    def outflow(self, flows: GateFlows) -> float:
        """Its gates pass nothing. What it does pass follows from the water balance."""
        return 0.0

    def stage(self, flows: Array) -> Array:
        """NaN without a rating."""
        return self.rating.curve.over(flows) if self.rating else np.full(np.shape(flows), np.nan)
