"""Gates that miss their setpoints, and gauges that misread."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from mpc.system import GATES, GateFlows, Reading, Reservoir, System


def actuate(system: System, time: datetime, setpoints: Sequence[GateFlows]) -> list[GateFlows]:
    """What the gates try to pass. A machine that generates does not pump."""
    errors = _errors(system, time, 0, system.plant.actuator_noise, system.plant.actuator_bias)
    asked = list(map(_off_by, system.by_index, setpoints, errors))
    return [release | {"pump": 0.0} if release["turbine"] > 0 else release for release in asked]


def read_levels(system: System, time: datetime, levels: Sequence[float]) -> list[Reading]:
    readings, plant = [], system.plant
    for gauge in range(max(len(reservoir.levels) for reservoir in system.by_index)):
        errors = _errors(system, time, 1 + 2 * gauge, plant.level_noise, plant.level_bias)
        for r, (name, reservoir) in enumerate(system.reservoirs.items()):
            if reservoir.pool and gauge < len(reservoir.levels):
                level, unit = levels[r] + errors[r][0], plant.level_resolution
                shown = round(level / unit) * unit if unit else level
                readings.append(Reading(time, name, reservoir.levels[gauge], shown))
    return readings


def read_flows(
    system: System, time: datetime, flows: Sequence[GateFlows], powers: Sequence[float]
) -> list[Reading]:
    errors = _errors(system, time, 2, system.plant.flow_noise, system.plant.flow_bias)
    readings = []
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        for gate, flow in _off_by(reservoir, flows[r], errors[r]).items():
            if gate in reservoir.metered:
                readings.append(Reading(time, name, gate, flow))
        if "power" in reservoir.metered:
            readings.append(Reading(time, name, "power", powers[r]))
    return readings


def read_gauges(system: System, time: datetime, flows: Sequence[float]) -> list[Reading]:
    """Every point has one."""
    errors = _errors(system, time, 2, system.plant.flow_noise, system.plant.flow_bias)
    return [
        Reading(time, system.names[r], "flow", flows[r] * (1 + errors[r][0]))
        for r in system.point_nodes
    ]


def _off_by(reservoir: Reservoir, flows: GateFlows, shares: Sequence[float]) -> GateFlows:
    """A unit has the error of its gate."""
    errors = dict(zip(GATES, shares, strict=True))
    errors |= {flow: errors[unit.key] for flow, unit in reservoir.machines.items() if flow in flows}
    return {flow: max(flows[flow] * (1 + error), 0.0) for flow, error in errors.items()}


def _errors(
    system: System, time: datetime, stream: int, noise: float, bias: float
) -> list[list[float]]:
    """By reservoir and gate. Seeded by the time, so that a resumed run draws the same."""
    shape = (len(system.names), len(GATES))
    if not noise:
        return [[bias] * shape[1]] * shape[0]
    seed = (system.plant.seed, stream, int(time.timestamp()) % 2**40)
    # Four at a time, so that a new kind of gate changes no seeded run.
    draws = np.random.default_rng(seed).normal(bias, noise, (-(-shape[1] // 4), shape[0], 4))
    return np.hstack(list(draws))[:, : shape[1]].tolist()
