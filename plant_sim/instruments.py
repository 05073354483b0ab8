"""Gates that miss their setpoints, and gauges that misread."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from mpc.system import GATES, GateFlows, Reading, System, per_system


def actuate(system: System, time: datetime, setpoints: Sequence[GateFlows]) -> list[GateFlows]:
    """What the gates try to pass. A machine that generates does not pump."""
    plant, asked = system.plant, []
    errors = _errors(system, time, 0, plant.actuator_noise, plant.actuator_bias)
    for r, gates in enumerate(_gates_of_flows(system)):
        ordered, shares, release = setpoints[r], errors[r], {}
        for flow, gate in gates.items():
            if flow in ordered:
                release[flow] = _off_by(ordered[flow], shares[gate])
        if release["turbine"] > 0:
            release["pump"] = 0.0
        asked.append(release)
    return asked


def read_levels(system: System, time: datetime, levels: Sequence[float]) -> list[Reading]:
    readings, plant = [], system.plant
    unit = plant.level_resolution
    for number, gauges in enumerate(_level_gauges(system)):
        errors = _errors(system, time, 1 + 2 * number, plant.level_noise, plant.level_bias)
        for r, name, quantity in gauges:
            level = levels[r] + errors[r][0]
            shown = round(level / unit) * unit if unit else level
            readings.append(Reading(time, name, quantity, shown))
    return readings


def read_flows(
    system: System, time: datetime, flows: Sequence[GateFlows], powers: Sequence[float]
) -> list[Reading]:
    errors = _errors(system, time, 2, system.plant.flow_noise, system.plant.flow_bias)
    readings = []
    for r, name, quantity, gate in _meters(system):
        value = powers[r] if gate is None else _off_by(flows[r][quantity], errors[r][gate])
        readings.append(Reading(time, name, quantity, value))
    return readings


def read_gauges(system: System, time: datetime, flows: Sequence[float]) -> list[Reading]:
    """Every point has one."""
    errors = _errors(system, time, 2, system.plant.flow_noise, system.plant.flow_bias)
    return [
        Reading(time, system.names[r], "flow", flows[r] * (1 + errors[r][0]))
        for r in system.point_nodes
    ]


@per_system
def _gates_of_flows(system: System) -> list[dict[str, int]]:
    """By reservoir, the number of the gate whose error each flow has. A unit has its gate's."""
    numbers = {gate: number for number, gate in enumerate(GATES)}
    return [
        numbers | {flow: numbers[unit.key] for flow, unit in reservoir.machines.items()}
        for reservoir in system.by_index
    ]


@per_system
def _level_gauges(system: System) -> list[list[tuple[int, str, str]]]:
    """The pools' first gauges, then their second ones, and so on."""
    pools = [(r, name, own) for r, (name, own) in enumerate(system.reservoirs.items()) if own.pool]
    return [
        [(r, name, own.levels[number]) for r, name, own in pools if number < len(own.levels)]
        for number in range(max(len(reservoir.levels) for reservoir in system.by_index))
    ]


@per_system
def _meters(system: System) -> list[tuple[int, str, str, int | None]]:
    """Each with the gate whose error it has. Power has none."""
    return [
        (r, name, quantity, gate)
        for r, (name, reservoir) in enumerate(system.reservoirs.items())
        for quantity, gate in (*_gates_of_flows(system)[r].items(), ("power", None))
        if quantity in reservoir.metered
    ]


def _off_by(flow: float, share: float) -> float:
    flow *= 1 + share
    return 0.0 if flow < 0 else flow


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
