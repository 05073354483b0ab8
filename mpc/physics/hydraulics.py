"""Heads, power and capacities in plain numbers, for all that must not rely on the optimizer."""

import math
from collections.abc import Callable

from mpc.common.units import DENSITY, GRAVITY
from mpc.system.curves import Surface
from mpc.system.schema.fields import Value
from mpc.system.schema.reservoir import Release, Reservoir

ValueOf = Callable[[Value], float]
"""Gives a constant's or a series' value in the step at hand."""


def gross_head(
    reservoir: Reservoir, level: float, below: float, outflow: float, value_of: ValueOf
) -> float:
    """Forebay less tailwater. `below` is the next pool's level, or its own if it has none."""
    table = reservoir.tailwater
    if table is None:
        return level - below
    if table.curve is None:
        return level - value_of(table.fixed or 0.0)
    if isinstance(table.curve, Surface):
        return level - table.curve(outflow, below)
    return level - table.curve(outflow) - (below if table.above else 0.0)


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


def rated(reservoir: Reservoir, value_of: ValueOf) -> Release:
    """The most that each gate passes at any level and head."""
    turbine, spillway, pump = reservoir.turbine, reservoir.spillway, reservoir.pump
    return Release(
        value_of(turbine.max_flow.most) * value_of(turbine.availability) if turbine else 0.0,
        0.0
        if not spillway
        else value_of(spillway.max_flow.most)
        if spillway.max_flow
        else math.inf,
        value_of(reservoir.diversion.max_flow) if reservoir.diversion else 0.0,
        value_of(pump.max_flow) * value_of(pump.availability) if pump else 0.0,
    )


def capacity(
    reservoir: Reservoir, level: float, gross: float, flows: Release, value_of: ValueOf
) -> Release:
    """The most that each gate passes at this level and head; exact if `flows` is that most."""
    turbine, spillway, pump = reservoir.turbine, reservoir.spillway, reservoir.pump
    most_turbine, most_spill, most_diversion, most_pump = rated(reservoir, value_of)
    if turbine and (rating := turbine.max_flow.curve):
        head = turbine_head(reservoir, gross, flows.turbine)
        most_turbine = min(most_turbine, max(rating(head), 0.0) * value_of(turbine.availability))
    if turbine and turbine.max_power is not None:
        cap = value_of(turbine.max_power) * value_of(turbine.availability)
        if (power := generated(reservoir, gross, flows.turbine)) > 0:
            most_turbine = min(most_turbine, flows.turbine * cap / power)
    if spillway and spillway.max_flow and (rating := spillway.max_flow.curve):
        most_spill = min(most_spill, max(rating(level), 0.0))
    if (
        pump
        and pump.max_power is not None
        and (power := consumed(reservoir, gross, flows.pump)) > 0
    ):
        most_pump = min(
            most_pump, flows.pump * value_of(pump.max_power) * value_of(pump.availability) / power
        )
    return Release(most_turbine, most_spill, most_diversion, most_pump)


def over_the_weir(
    reservoir: Reservoir, volume: float, seconds: float, brim: float = math.inf
) -> float:
    """The flow that leaves the pool at the very level which drives that flow, by bisection."""
    pool, weir = reservoir.pool, reservoir.spillway and reservoir.spillway.overflow
    if not (pool and weir and pool.level(volume) > weir.level[0]):
        return 0.0
    low, high = 0.0, weir.curve(min(pool.level(volume), brim))
    for _ in range(60):
        flow = (low + high) / 2
        if weir.curve(pool.level(volume - flow * seconds)) > flow:
            low = flow
        else:
            high = flow
    return low
