"""A gauge at a point corrects the flow there, and so all that is under way below it."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from mpc.control.estimation.estimate import Flag, Gauge
from mpc.control.estimation.screening import Screened
from mpc.physics.routing import as_array
from mpc.physics.water_balance import water_balance
from mpc.system import Array, GateFlows, Reading, System

_SPIKE = 0.75  # of the modelled flow, or of a quarter of the nominal one if that is more


def as_flows(system: System, good: Screened) -> Screened:
    """Where a point's gauge gives only its stage, the rating gives the flow."""
    for r, point in system.point_nodes.items():
        name = system.names[r]
        if point.rating and good.get((name, "level")) and not good.get((name, "flow")):
            stages = good[name, "level"]
            flows = point.rating.flows(np.array([reading.value for reading in stages])).clip(0)
            own = [
                Reading(s.time, name, "flow", q)
                for s, q in zip(stages, flows.tolist(), strict=True)
            ]
            good = good | {(name, "flow"): own}
    return good


def meter_inflows(
    system: System,
    arriving: Array,
    flows: Sequence[GateFlows],
    meters: Sequence[dict[str, float]],
    inflow: list[float],
    gauges: Sequence[Gauge],
    flags: list[Flag],
    time: datetime,
) -> None:
    """Set each point's local `inflow` to what its gauge reads beyond the water that arrives.

    A reading that is far off counts only once a second one bears it out.
    """
    for r in system.point_nodes:
        if "flow" not in meters[r]:
            continue
        arrived = water_balance(system, arriving, as_array([flows]), np.array(inflow)).arrived
        modelled, read = arrived.item(0, r) + inflow[r], meters[r]["flow"]
        error = read - modelled
        far = abs(error) > _SPIKE * max(modelled, system.nominal_flows[r] / 4)
        if far and error * gauges[r].jump <= 0:
            detail = f"{read:.4g} m3/s is far from the river's {modelled:.4g}, which stands in"
            flags.append(Flag(system.names[r], "flow", "spike", detail))
        else:
            inflow[r] += error
            gauges[r].believed = time
        gauges[r].jump = error * system.control.seconds * far
