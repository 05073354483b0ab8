"""The record at the points of the river, which have estimates and plans but no setpoints."""

import math
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, select

from mpc.store.history import by_reservoir
from mpc.store.tables import estimates, measurements, point_plans
from mpc.system import System

_m = measurements.c
_READING = (
    select(_m.time, _m.quantity, _m.value)
    .where(_m.cycle == bindparam("number"), _m.reservoir == bindparam("point"))
    .order_by(_m.time.desc(), _m.quantity, _m.id.desc())
    .limit(1)
)


def describe_points(
    connection: Connection, system: System, cycle: Mapping[str, Any] | None
) -> dict[str, dict[str, Any]]:
    """How this row of `cycles` found each point, and what its plan expected there."""
    found, planned = (
        by_reservoir(connection, table, cycle["time"]) if cycle and system.points else {}
        for table in (estimates, point_plans)
    )
    return {
        name: {
            "flow_m3s": found.get(name, {}).get("inflow_m3s"),
            "stage_m": found.get(name, {}).get("level_m"),
            "bias_m3s": found.get(name, {}).get("bias_m3s"),
            "reading": _reading(connection, name, cycle["number"]) if cycle else None,
            "planned_flow_m3s": planned.get(name, {}).get("flow_m3s"),
            "planned_stage_m": planned.get(name, {}).get("stage_m"),
        }
        for name in system.points
    }


def _reading(connection: Connection, point: str, number: int) -> dict[str, Any] | None:
    """The newest that the cycle took, believed or not. Of two at one time, the flow."""
    if (row := connection.execute(_READING, {"number": number, "point": point}).first()) is None:
        return None
    return row._asdict() | {"value": row.value if math.isfinite(row.value) else None}
