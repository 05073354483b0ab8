"""Heads, power and capacities in plain numbers, for all that must not rely on the optimizer."""

import math
from collections.abc import Sequence

from mpc.common.units import DENSITY, GRAVITY
from mpc.system import NO_FLOW, GateFlows, System
from mpc.system.schema.fields import ValueOf
from mpc.system.schema.reservoir import Reservoir


def levels(system: System, volumes: Sequence[float], value_of: ValueOf) -> list[float]:
    pairs = zip(system.by_index, volumes, strict=True)
    return [r.pool.level(volume) if r.pool else value_of(r.level or 0.0) for r, volume in pairs]


def gross_head(
    system: System, r: int, levels: Sequence[float], outflow: float, value_of: ValueOf
) -> float:
    """Forebay less tailwater, from the working levels of all reservoirs."""
    below = system.below[r]
    under = levels[r if below is None else below]
    return levels[r] - system.by_index[r].tailwater_level(outflow, under, value_of)


def turbine_head(reservoir: Reservoir, gross: float, flow: float) -> float:
    return gross - reservoir.turbine.head_loss.curve(flow) if reservoir.turbine else gross


def generated(reservoir: Reservoir, gross: float, flow: float) -> float:
    """MW."""
    if reservoir.turbine is None:
        return 0.0
    head = max(turbine_head(reservoir, gross, flow), 0.0)
    return DENSITY * GRAVITY * flow * head * reservoir.turbine.efficiency.at(flow, head) / 1e6


def consumed(reservoir: Reservoir, gross: float, flow: float) -> float:
    """MW that the pump takes."""
    if reservoir.pump is None:
        return 0.0
    lift = max(gross + reservoir.pump.head_loss.curve(flow), 0.0)
    return DENSITY * GRAVITY * flow * lift / reservoir.pump.efficiency / 1e6


def net_power(reservoir: Reservoir, gross: float, flows: GateFlows) -> float:
    return generated(reservoir, gross, flows["turbine"]) - consumed(reservoir, gross, flows["pump"])


def rated(reservoir: Reservoir, value_of: ValueOf) -> GateFlows:
    """The most that each gate passes at any level and head."""
    most = NO_FLOW.copy()
    for name, gate in reservoir.gates.items():
        most[name] = value_of(gate.limits.max_flow) * value_of(gate.limits.availability)
    return most


def nameplate(reservoir: Reservoir) -> GateFlows:
    """The same at any time. What a series sets has no limit."""
    return rated(reservoir, lambda limit: math.inf if isinstance(limit, str) else limit)


def capacity(
    reservoir: Reservoir, level: float, gross: float, flows: GateFlows, value_of: ValueOf
) -> GateFlows:
    """The most that each gate passes at this level and head; exact if `flows` is that most."""
    most = rated(reservoir, value_of)
    for name, gate in reservoir.gates.items():
        _, availability, max_power, rating = gate.limits
        flow = flows[name]
        if rating:
            driver = turbine_head(reservoir, gross, flow) if name == "turbine" else level
            most[name] = min(most[name], max(rating(driver), 0.0) * value_of(availability))
        if max_power is not None:
            power = (consumed if gate.lifts else generated)(reservoir, gross, flow)
            cap = value_of(max_power) * value_of(availability)
            most[name] = min(most[name], flow * cap / power if power > 0 else math.inf)
    return most


def over_the_weir(
    reservoir: Reservoir, volume: float, seconds: float, crest: float = math.inf
) -> float:
    """The flow that leaves the pool at the very level which drives that flow, by bisection."""
    pool, weir = reservoir.pool, reservoir.weir
    if not (pool and weir and pool.level(volume) > weir.level[0]):
        return 0.0
    low, high = 0.0, weir.curve(min(pool.level(volume), crest))
    for _ in range(60):
        flow = (low + high) / 2
        if weir.curve(pool.level(volume - flow * seconds)) > flow:
            low = flow
        else:
            high = flow
    return low
