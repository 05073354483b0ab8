"""Power by its meter or from the flow, and the flow from the power."""

from collections.abc import Mapping, Sequence

import numpy as np

from mpc.control.estimation.estimate import Flag
from mpc.control.estimation.flow_meters import LastStep
from mpc.physics import hydraulics
from mpc.physics.state import State
from mpc.system import Array, GateFlows, System
from mpc.system.schema.fields import ValueOf

_POWER_TOLERANCE = 0.25  # of the power; no model of a plant is this far off


def powers(
    system: System,
    volumes: Sequence[float],
    flows: Sequence[GateFlows],
    meters: Sequence[Mapping[str, float]],
    value_of: ValueOf,
    flags: list[Flag],
) -> Array:
    """MW by the meter, and without one that can be believed, from the flow and the head."""
    levels, powers = hydraulics.levels(system, volumes, value_of), []
    for r, (name, reservoir) in enumerate(system.nodes.items()):
        gross = hydraulics.gross_head(system, r, levels, reservoir.outflow(flows[r]), value_of)
        modelled = hydraulics.net_power(reservoir, gross, flows[r])
        power = meters[r].get("power", modelled)
        if abs(power - modelled) > _POWER_TOLERANCE * abs(modelled) and "turbine" in meters[r]:
            full = hydraulics.generated(reservoir, gross, system.nominal_flows[r])
            if abs(power - modelled) > _POWER_TOLERANCE * (abs(modelled) + full / 4):
                detail = f"{power:.4g} MW does not fit the flow, so {modelled:.4g} stands in"
                flags.append(Flag(name, "power", "inconsistent", detail))
                power = modelled
        powers.append(power)
    return np.array(powers)


def flow_from_power(
    step: LastStep, r: int, state: State, expected: GateFlows, power: float
) -> dict[str, float]:
    """A power meter stands in for the flow meter where it shows that the setpoint is not met."""
    system, flow = step.system, expected["turbine"] or step.system.nominal_flows[r] / 2
    levels = hydraulics.levels(system, state.volume.tolist(), step.value_of)
    gross = hydraulics.gross_head(system, r, levels, flow, step.value_of)
    made = hydraulics.generated(system.by_index[r], gross, flow)
    implied = max(power, 0.0) * flow / made if made > 0 else expected["turbine"]
    failed = any(fault[:2] == (system.names[r], "turbine") for fault in step.before.faults)
    if not failed and abs(implied - expected["turbine"]) <= _POWER_TOLERANCE * flow:
        return {}
    return {"turbine": implied, "from_power": True}
