"""Gates that miss their setpoints, and gauges that misread."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from mpc.system import GATES, GateFlows, Reading, System


def actuate(system: System, time: datetime, setpoints: Sequence[GateFlows]) -> list[GateFlows]:
    """What the gates try to pass. A machine that generates does not pump."""
    errors = _errors(system, time, 0, system.plant.actuator_noise, system.plant.actuator_bias)
    asked = [_off_by(release, error) for release, error in zip(setpoints, errors, strict=True)]
    return [release | {"pump": 0.0} if release["turbine"] > 0 else release for release in asked]


def read_levels(system: System, time: datetime, levels: Sequence[float]) -> list[Reading]:
    errors = _errors(system, time, 1, system.plant.level_noise, system.plant.level_bias)
    gauges = zip(system.reservoirs.items(), levels, errors, strict=True)
    return [
        Reading(time, name, "level", at + error[0]) for (name, r), at, error in gauges if r.pool
    ]


def read_flows(
    system: System, time: datetime, flows: Sequence[GateFlows], powers: Sequence[float]
) -> list[Reading]:
    """Spill is read at every dam, since any can be overtopped."""
    errors = _errors(system, time, 2, system.plant.flow_noise, system.plant.flow_bias)
    readings = []
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        for gate, flow in _off_by(flows[r], errors[r]).items():
            if gate == "spill" or gate in reservoir.gates:
                readings.append(Reading(time, name, gate, flow))
        if reservoir.turbine or reservoir.pump:
            readings.append(Reading(time, name, "power", powers[r]))
    return readings


def _off_by(flows: GateFlows, shares: Sequence[float]) -> GateFlows:
    return {g: max(flows[g] * (1 + e), 0.0) for g, e in zip(GATES, shares, strict=True)}


def _errors(
    system: System, time: datetime, stream: int, noise: float, bias: float
) -> list[list[float]]:
    """By reservoir and gate. Seeded by the time, so that a resumed run draws the same."""
    shape = (len(system.names), len(GATES))
    if not noise:
        return [[bias] * shape[1]] * shape[0]
    seed = (system.plant.seed, stream, int(time.timestamp()) % 2**40)
    return np.random.default_rng(seed).normal(bias, noise, shape).tolist()
