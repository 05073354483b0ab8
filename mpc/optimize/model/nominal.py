"""Typical sizes of a system: they scale the problem and fix the linear model at θ = 0.

They come from the system file alone, so that no plan depends on an earlier one.
"""

from dataclasses import dataclass

import numpy as np

from mpc.optimize.model.equations import generation
from mpc.system import Array, Reservoir, System
from mpc.system.curves import Surface


@dataclass(frozen=True)
class Nominal:
    """Arrays over reservoirs."""

    flow: Array  # m³/s
    head: Array  # ΔH₀, m
    efficiency: Array  # η₀
    power: Array  # MW
    floor: Array  # m³ from which scaled volumes count
    plant_power: float  # MW of an average plant


def nominal_sizes(system: System) -> Nominal:
    reservoirs = list(system.reservoirs.values())
    stated = [_stated_flow(r) for r in reservoirs]
    seconds = system.control.horizon.total_seconds()
    emptying = [(r.pool.high - r.pool.low) / seconds for r in reservoirs if r.pool]
    flow = np.array([own or max(stated) or min(emptying, default=100.0) for own in stated])
    head = np.array([linear_head(system, r, q) for r, q in zip(reservoirs, flow, strict=True)])
    best = np.array([_best_efficiency(*each) for each in zip(reservoirs, flow, head, strict=True)])
    power = generation(best, flow, np.maximum(head, 1.0))
    plants = [p for p, r in zip(power, reservoirs, strict=True) if r.turbine or r.pump]
    floor = np.array([r.pool.low if r.pool else 0.0 for r in reservoirs])
    return Nominal(flow, head, best, power, floor, float(np.mean(plants or [1.0])))


def linear_head(system: System, reservoir: Reservoir, flow: float) -> float:
    """The net head at full flow with the pools half full, unless the file gives it."""
    turbine = reservoir.turbine
    if turbine and turbine.linear_head is not None:
        return turbine.linear_head
    below = _middle(system.reservoirs[reservoir.downstream]) if reservoir.downstream else np.nan
    tail, table = below, reservoir.tailwater
    if table and table.curve is None:
        tail = table.fixed if isinstance(table.fixed, float) else np.nan
    elif table and isinstance(table.curve, Surface):
        tail = table.curve(flow, below if np.isfinite(below) else table.downstream_level[0])
    elif table and table.curve is not None and not isinstance(table.curve, Surface):
        tail = table.curve(flow) + (below if table.above else 0.0)
    head = _middle(reservoir) - tail - (turbine.head_loss.curve(flow) if turbine else 0.0)
    # Where a series gives a level, any positive head makes a start; θ = 1 does not depend on it.
    return float(head) if np.isfinite(head) else 50.0


def _middle(reservoir: Reservoir) -> float:
    if pool := reservoir.pool:
        return (pool.level(pool.low) + pool.level(pool.high)) / 2
    return reservoir.level if isinstance(reservoir.level, float) else np.nan


def _stated_flow(reservoir: Reservoir) -> float:
    turbine, spillway = reservoir.turbine, reservoir.spillway
    candidates = (
        turbine and turbine.max_flow.most,
        turbine and max(turbine.efficiency.flow, default=0.0),
        reservoir.pump and reservoir.pump.max_flow,
        reservoir.diversion and reservoir.diversion.max_flow,
        reservoir.inflow,
        spillway and spillway.max_flow and spillway.max_flow.most,
    )
    return next((abs(flow) for flow in candidates if isinstance(flow, float) and flow), 0.0)


def _best_efficiency(reservoir: Reservoir, flow: float, head: float) -> float:
    if reservoir.turbine is None:
        return 1.0
    table = reservoir.turbine.efficiency
    best = max(table.at(share * flow, head) for share in np.linspace(0.05, 1, 20))
    return min(max(best, 0.1), 1.0)
