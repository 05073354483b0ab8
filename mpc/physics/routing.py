"""Water on its way between reservoirs.

An array of flows is indexed by step, reservoir and gate, in m³/s. Branches may come before those.
"""

from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter

import numpy as np

from mpc.system import GATES, NO_FLOW, Array, GateFlows, System
from mpc.system.river import Route

_OF_GATES = itemgetter(*GATES)


def route(system: System, arriving: Array, flows: Array) -> tuple[Array, Array]:
    """What reaches each reservoir in each step of `flows`, and what is under way after them."""
    *branches, steps, count, _ = flows.shape
    arrivals = np.zeros((*branches, steps + len(arriving), count))
    arrivals[..., : len(arriving), :] = arriving
    sent = flows.reshape(*branches, steps, count * len(GATES))
    for lag, shares in _shares_by_lag(system.routes, count).items():
        arrivals[..., lag : lag + steps, :] += sent @ shares
    return arrivals[..., :steps, :], arrivals[..., steps:, :]


def steady_transit(system: System, flows: Sequence[GateFlows]) -> Array:
    """What is under way when these flows have run for a long time."""
    steps = system.transit_steps
    return route(system, np.zeros((steps, len(flows))), as_array([flows]).repeat(steps, 0))[1]


def as_array(steps: Sequence[Sequence[GateFlows]]) -> Array:
    return np.array([list(map(_OF_GATES, step)) for step in steps], dtype=float)


def by_gate(step: Array) -> tuple[GateFlows, ...]:
    """One step of an array of flows, by reservoir."""
    return tuple(NO_FLOW | dict(zip(GATES, flows, strict=False)) for flows in step.tolist())


@lru_cache(maxsize=8)
def _shares_by_lag(routes: tuple[Route, ...], count: int) -> dict[int, Array]:
    """For each delay in steps, the share of every flow that reaches every reservoir then."""
    shares: dict[int, Array] = {}
    for way in routes:
        flow = way.source * len(GATES) + list(GATES).index(way.flow)
        for lag, share in way.shares:
            shares.setdefault(lag, np.zeros((count * len(GATES), count)))[flow, way.target] = share
    return shares
