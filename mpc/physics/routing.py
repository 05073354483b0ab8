"""Water on its way between reservoirs.

An array of flows is indexed by step, reservoir and gate, in m³/s. Branches may come before those.
"""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from mpc.system import GATES, NO_FLOW, Array, GateFlows, System, per_system
from mpc.system.schema.routing import Route

of_gates = itemgetter(*GATES)
"""Of `GateFlows`, the gates' own, in order."""


def route(
    system: System, arriving: Array, flows: Array, local: Array | float = 0.0
) -> tuple[Array, Array]:
    """What reaches each reservoir in each step of `flows`, and what is under way after them.

    A point passes on what reaches it, and its `local` inflow.
    """
    *branches, steps, count, _ = flows.shape
    arrivals = np.zeros((*branches, steps + len(arriving), count))
    if not system.routes:
        return arrivals[..., :steps, :], arrivals[..., steps:, :]
    arrivals[..., : len(arriving), :] = arriving
    sent = flows.reshape(*branches, steps, count * len(GATES))
    for lag, shares in _shares_by_lag(system).items():
        arrivals[..., lag : lag + steps, :] += sent @ shares
    for way in _convolved(system):
        if way.flow in GATES:
            entering = flows[..., way.source, list(GATES).index(way.flow)]
        else:
            entering = (arrivals[..., :steps, :] + local)[..., way.source]
        leaving = np.array([np.convolve(own, way.response) for own in entering.reshape(-1, steps)])
        arrivals[..., : leaving.shape[1], way.target] += leaving.reshape(*branches, -1)
    return arrivals[..., :steps, :], arrivals[..., steps:, :]


def steady_transit(system: System, flows: Sequence[GateFlows], outflows: Array) -> Array:
    """What is under way when these flows have run for long. `outflows` has the points'."""
    arriving = np.zeros((system.transit_steps, len(flows)))
    for way in system.routes:
        flow = flows[way.source].get(way.flow, np.nan_to_num(outflows[way.source]))
        late = way.response[:0:-1].cumsum()[::-1]
        arriving[: len(late), way.target] += flow * late
    return arriving


def natural_inflow(system: System, local: Array) -> Array:
    """With no dam above, and no travel time. Reservoirs are along the last axis."""
    natural = np.array(local, dtype=float)
    for r in system.order:
        if (below := system.below[r]) is not None:
            natural[..., below] += natural[..., r]
    return natural


def as_array(steps: Sequence[Sequence[GateFlows]]) -> Array:
    return np.array([tuple(map(of_gates, step)) for step in steps], dtype=float)


def by_gate(step: Array) -> tuple[GateFlows, ...]:
    """One step of an array of flows, by reservoir."""
    return tuple([NO_FLOW | dict(zip(GATES, flows, strict=False)) for flows in step.tolist()])


@per_system
def _shares_by_lag(system: System) -> dict[int, Array]:
    """For each delay in steps, the share of every flow that reaches every reservoir then."""
    shares: dict[int, Array] = {}
    count = len(system.names)
    for way in (way for way in system.routes if way.flow in GATES and not way.k):
        flow = way.source * len(GATES) + list(GATES).index(way.flow)
        for lag, share in way.shares:
            shares.setdefault(lag, np.zeros((count * len(GATES), count)))[flow, way.target] = share
    return shares


@per_system
def _convolved(system: System) -> list[Route]:
    """The reaches with Muskingum routing or from a point, from the top of the river down."""
    own = (way for way in system.routes if way.k or way.flow not in GATES)
    return sorted(own, key=lambda way: system.order.index(way.source))
