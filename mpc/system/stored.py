"""Field types that tell pydantic how to read a value back from JSON, where NaN is null."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from mpc.system.schema.fields import Array
from mpc.system.schema.gates import GATES, NO_FLOW, GateFlows


def _flows(stored: Any) -> GateFlows:
    """Stored as a list in the order of `GATES`. A kind that it lacks is newer than it."""
    *gates, units = stored if stored and isinstance(stored[-1], dict) else (*stored, {})
    flows = NO_FLOW | dict(zip(GATES, map(float, gates), strict=False))
    return flows | {name: float(flow) for name, flow in units.items()}


def _as_list(flows: GateFlows) -> list[Any]:
    """The units, if there are any, come last and by name."""
    units = {name: flow for name, flow in flows.items() if name not in GATES}
    return [flows[gate] for gate in GATES] + ([units] if units else [])


_AS_IT_IS = PlainSerializer(lambda array: array)

Float = Annotated[float, BeforeValidator(lambda x: math.nan if x is None else x)]
Floats = Annotated[Array, PlainValidator(lambda x: np.array(x, dtype=float)), _AS_IT_IS]
Integers = Annotated[Array, PlainValidator(lambda x: np.array(x, dtype=np.intp)), _AS_IT_IS]
Flows = Annotated[GateFlows, PlainValidator(_flows), PlainSerializer(_as_list)]
