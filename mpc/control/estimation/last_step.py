"""The step that has just ended, in the columns of a trajectory."""

import math
from collections.abc import Iterator
from typing import Any

from mpc.control import prediction
from mpc.control.estimation.estimate import Estimate, Expectation
from mpc.optimize import Conditions
from mpc.physics import hydraulics
from mpc.physics.routing import as_array
from mpc.physics.water_balance import net_outflow
from mpc.system.schema.gates import as_columns


def describe_last_step(
    conditions: Conditions, estimate: Estimate, last: Expectation | None
) -> Iterator[dict[str, Any]]:
    """By reservoir: its level at the step's end, and its means over the step."""
    system, state, before = conditions.system, estimate.state, last.estimate if last else estimate
    stored, seconds = (
        state.volume - before.state.volume,
        (estimate.time - before.time).total_seconds(),
    )
    levels = working = prediction.levels(conditions)
    if system.control.head_at == "mean":
        working = prediction.levels(conditions, (stored / system.control.seconds).tolist(), -0.5)
    leaving = net_outflow(system, as_array([estimate.flows]))[0] + (last.losses if last else 0.0)
    for r, (reservoir, flows) in enumerate(zip(system.by_index, estimate.flows, strict=True)):
        outflow, power = reservoir.outflow(flows), state.power.item(r)
        gross = hydraulics.gross_head(system, r, working, outflow, conditions.first)
        inflow = stored.item(r) / seconds + leaving.item(r) if seconds else None
        level: float | None = levels[r]
        if point := system.point_nodes.get(r):
            inflow, gross = None if math.isnan(flow := state.outflow.item(r)) else flow, 0.0
            level = point.rating.curve(inflow) if point.rating and inflow is not None else None
        yield {
            "level_m": level,
            "inflow_m3s": inflow,
            **as_columns(flows),
            "head_m": hydraulics.turbine_head(reservoir, gross, flows["turbine"]),
            "power_mw": hydraulics.net_power(reservoir, gross, flows)
            if math.isnan(power)
            else power,
            "volume_m3": state.volume.item(r),
            "bias_m3s": state.bias.item(r),
            "measured": estimate.gauges[r].believed,
        }
