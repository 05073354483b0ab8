"""The water balance in numbers. The estimator, both checks and the fallback rule all use it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mpc.physics.hydraulics import over_the_weir
from mpc.physics.routing import as_array, route
from mpc.physics.state import State
from mpc.system import GATES, Array, GateFlows, Reservoir, System, per_system


class Balance(NamedTuple):
    """In m³/s, by step and reservoir."""

    gain: Array  # dV/dt
    arrived: Array  # from the reservoirs above
    arriving: Array  # still under way after the last step


def water_balance(system: System, arriving: Array, flows: Array, local: Array) -> Balance:
    """dV/dt = local + arrived − net outflow.

    `local` is the local inflow less withdrawal and evaporation. The spill in `flows` includes what
    goes over a crest. A point passes local + arrived.
    """
    arrived, arriving = route(system, arriving, flows, local)
    gain = local + arrived - net_outflow(system, flows)
    if system.points:
        gain[..., len(system.reservoirs) :] = 0.0
    return Balance(gain, arrived, arriving)


def advance(
    system: System,
    state: State,
    gates: Sequence[GateFlows],
    local: Array,
    metered: Collection[int] = (),
) -> tuple[list[GateFlows], Balance]:
    """One step: the flows with what the weirs add to them, and their balance.

    The spill of the `metered` reservoirs has the weir in it already.
    """
    flows = list(gates)
    balance = water_balance(system, state.arriving, as_array([flows]), local)
    for r in with_weirs(system):
        if r not in metered:
            reservoir, seconds = system.by_index[r], system.control.seconds
            volume = state.volume.item(r) + balance.gain.item(0, r) * seconds
            spill = flows[r]["spill"] + over_the_weir(reservoir, volume, seconds)
            flows[r] = flows[r] | {"spill": spill}
            balance = water_balance(system, state.arriving, as_array([flows]), local)
    return flows, balance


def overflow(reservoir: Reservoir, volume: float) -> float:
    """What the weir passed in a step that ended with this volume."""
    weir, pool = reservoir.weir, reservoir.pool
    return weir.curve(pool.level(volume)) if weir and pool else 0.0


def net_outflow(system: System, flows: Array) -> Array:
    """What leaves each reservoir through its gates and through the pumps above it."""
    return flows.reshape(*flows.shape[:-2], -1) @ _incidence(system)


@per_system
def with_weirs(system: System) -> list[int]:
    """From the top of the river down."""
    return [r for r in system.order if system.by_index[r].weir]


@per_system
def _incidence(system: System) -> Array:
    below = system.below
    signs = np.zeros((len(below), len(GATES), len(below)))
    for r, lower in enumerate(below):
        for gate, kind in enumerate(GATES.values()):
            signs[r, gate, r] = -1.0 if kind.lifts else 1.0
            if kind.lifts and lower is not None:
                signs[r, gate, lower] = 1.0
    return signs.reshape(-1, len(below))
