"""Heads, power and capacities in plain numbers, for all that must not rely on the optimizer."""

import math
from collections.abc import Sequence

from mpc.common.units import MW_PER_FLOW_AND_HEAD
from mpc.system import GATES, GateFlows, System
from mpc.system.schema.fields import ValueOf
from mpc.system.schema.gates import Pump, Turbine
from mpc.system.schema.reservoir import Reservoir


def levels(system: System, volumes: Sequence[float], value_of: ValueOf) -> list[float]:
    return [
        pool.level(volumes[r]) if (pool := each.pool) else value_of(each.level or 0.0)
        for r, each in enumerate(system.by_index)
    ]


def gross_head(
    system: System, r: int, levels: Sequence[float], outflow: float, value_of: ValueOf
) -> float:
    """Forebay less tailwater, from the working levels of all reservoirs."""
    below = system.below[r]
    under = levels[r if below is None else below]
    return levels[r] - system.by_index[r].tailwater_level(outflow, under, value_of)


def turbine_head(reservoir: Reservoir, gross: float, flow: float) -> float:
    turbine = reservoir.turbine
    return gross - turbine.head_loss.curve(flow) if turbine else gross


def machine_power(machine: Turbine | Pump, head: float, flow: float) -> float:
    """MW that it makes or takes. `head` is the one before its own `head_loss`."""
    loss = machine.head_loss.curve(flow)
    if isinstance(machine, Pump):
        return MW_PER_FLOW_AND_HEAD * flow * max(head + loss, 0.0) / machine.efficiency
    head = max(head - loss, 0.0)
    return MW_PER_FLOW_AND_HEAD * flow * head * machine.efficiency.at(flow, head)


def generated(reservoir: Reservoir, gross: float, flow: float) -> float:
    """MW. Units are taken to be at their best loading."""
    return machine_power(reservoir.turbine, gross, flow) if reservoir.turbine else 0.0


def consumed(reservoir: Reservoir, gross: float, flow: float) -> float:
    """MW that the pump takes."""
    return machine_power(reservoir.pump, gross, flow) if reservoir.pump else 0.0


def unit_head(reservoir: Reservoir, gate: str, gross: float, total: float) -> float:
    """At the units, when this much flows through their penstock."""
    loss = reservoir.penstock.head_loss.curve(total) if reservoir.penstock else 0.0
    return gross + loss if GATES[gate].lifts else gross - loss


def unit_powers(reservoir: Reservoir, gross: float, flows: GateFlows) -> dict[str, float]:
    """MW by the name of each unit's flow; a pump's is negative."""
    return {
        name: (-1 if unit.lifts else 1)
        * machine_power(unit, unit_head(reservoir, unit.key, gross, flows[unit.key]), flows[name])
        for name, unit in reservoir.machines.items()
    }


def adds_up(reservoir: Reservoir, gate: str, flows: GateFlows, tolerance: float = 1e-6) -> bool:
    """Whether the flows have all of a gate's units, and their sum is the gate's."""
    total = sum(flows.get(name, math.nan) for name in reservoir.units_of[gate])
    return abs(total - flows[gate]) <= tolerance * (total + 1e-3)


def net_power(reservoir: Reservoir, gross: float, flows: GateFlows) -> float:
    """By the units' own flows, where those are known and fit the total."""
    power, by_unit = 0.0, reservoir.units_of
    if by_unit and all(adds_up(reservoir, gate, flows, 0.05) for gate in by_unit):
        power = sum(unit_powers(reservoir, gross, flows).values())
        flows = flows | dict.fromkeys(by_unit, 0.0)
    if flows["turbine"]:
        power += generated(reservoir, gross, flows["turbine"])
    if flows["pump"]:
        power -= consumed(reservoir, gross, flows["pump"])
    return power


def rated(reservoir: Reservoir, value_of: ValueOf) -> GateFlows:
    """The most that each gate and unit passes at any level and head."""
    fixed, scheduled = reservoir.flow_limits
    most = fixed.copy()
    for name, limits in scheduled.items():
        most[name] = value_of(limits.max_flow) * value_of(limits.availability)
    return with_totals(reservoir, most)


def with_totals(reservoir: Reservoir, flows: GateFlows) -> GateFlows:
    """Each gate that has units becomes their sum."""
    if not reservoir.machines:
        return flows
    return flows | {g: sum(flows[name] for name in own) for g, own in reservoir.units_of.items()}


def nameplate(reservoir: Reservoir) -> GateFlows:
    """The same at any time. What a series sets has no limit."""
    return rated(reservoir, lambda limit: math.inf if isinstance(limit, str) else limit)


def capacity(
    reservoir: Reservoir, level: float, gross: float, flows: GateFlows, value_of: ValueOf
) -> GateFlows:
    """The most that each flow can be at this level and head; exact if `flows` is that most."""
    most = rated(reservoir, value_of)
    for name, gate in reservoir.head_limited.items():
        _, availability, max_power, rating = gate.limits
        flow, head = flows.get(name, 0.0), gross
        if name in reservoir.machines:
            flow = flow or most[name]
            head = unit_head(reservoir, gate.key, gross, max(flows[gate.key], flow))
        if rating:
            driver = head - gate.head_loss.curve(flow) if isinstance(gate, Turbine) else level
            most[name] = min(most[name], max(rating(driver), 0.0) * value_of(availability))
        if flow and max_power is not None and isinstance(gate, (Turbine, Pump)):
            power = machine_power(gate, head, flow)
            cap = value_of(max_power) * value_of(availability)
            most[name] = min(most[name], flow * cap / power if power > 0 else math.inf)
    return with_totals(reservoir, most)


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
