"""Typical sizes of a system: they scale the problem and fix the linear model at θ = 0.

They come from the system file alone, so that no plan depends on an earlier one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpc.optimize.model.equations import generation
from mpc.system import Reservoir, System
from mpc.system.curves import Surface


@dataclass(frozen=True, eq=False)
class Site:
    """A reservoir in its river, with its nominal sizes."""

    system: System
    r: int
    name: str
    reservoir: Reservoir
    flow: float  # m³/s
    head: float  # H₀, m
    efficiency: float  # η₀
    power: float  # MW


def sites_of(system: System) -> tuple[Site, ...]:
    sites = []
    for r, (name, reservoir) in enumerate(system.nodes.items()):
        flow = system.nominal_flows[r]
        head = linear_head(system, reservoir, flow)
        best = _best_efficiency(reservoir, flow, head)
        power = generation(best, flow, max(head, 1.0))
        sites.append(Site(system, r, name, reservoir, flow, head, best, power))
    return tuple(sites)


def mean_plant_power(sites: Sequence[Site]) -> float:
    plants = [site.power for site in sites if site.reservoir.turbine or site.reservoir.pump]
    return float(np.mean(plants or [1.0]))


def linear_head(system: System, reservoir: Reservoir, flow: float) -> float:
    """The net head at full flow with the pools half full, unless the file gives it."""
    turbine = reservoir.turbine
    if turbine and turbine.linear_head is not None:
        return turbine.linear_head
    below = _middle(system.nodes[reservoir.downstream]) if reservoir.downstream else np.nan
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


def _best_efficiency(reservoir: Reservoir, flow: float, head: float) -> float:
    if reservoir.turbine is None:
        return 1.0
    table = reservoir.turbine.efficiency
    best = max(table.at(share * flow, head) for share in np.linspace(0.05, 1, 20))
    return float(min(max(best, 0.1), 1.0))
