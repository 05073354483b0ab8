"""The step ahead in plain numbers, worked out without the optimizer."""

from collections.abc import Sequence

import numpy as np

from mpc.optimize import Conditions
from mpc.physics import hydraulics
from mpc.physics.water_balance import advance
from mpc.system import GateFlows, Reservoir, System, per_system


def losses(conditions: Conditions) -> list[float]:
    """m³/s of withdrawal and evaporation."""
    lost = [0.0] * len(conditions.system.names)
    for r, reservoir in _with_losses(conditions.system):
        lost[r] = conditions.first(reservoir.withdrawal)
        if reservoir.evaporation and reservoir.pool:
            area = 1 / reservoir.pool.level.slope(conditions.state.volume.item(r))
            lost[r] += conditions.first(reservoir.evaporation) * area
    return lost


@per_system
def _with_losses(system: System) -> list[tuple[int, Reservoir]]:
    return [(r, own) for r, own in enumerate(system.by_index) if own.withdrawal or own.evaporation]


def gains(conditions: Conditions, setpoints: Sequence[GateFlows]) -> list[float]:
    """m³/s that each reservoir would gain under these setpoints."""
    system, state = conditions.system, conditions.state
    local, lost = state.bias.tolist(), losses(conditions)
    for r, reservoir in enumerate(system.by_index):
        local[r] += conditions.first(reservoir.inflow) - lost[r]
    gained = advance(system, state, setpoints, np.array(local))[1].gain.tolist()[0]
    for r, reservoir in enumerate(system.by_index):
        # An empty pool loses no more, but gates can overdraw it.
        if local[r] < 0 and reservoir.pool:
            emptying = (reservoir.pool.empty - state.volume.item(r)) / system.control.seconds
            gained[r] = max(gained[r], min(emptying, gained[r] - local[r]))
    return gained


def levels(conditions: Conditions, gains: Sequence[float] = (), share: float = 1.0) -> list[float]:
    """After a share of a step with these gains; without any, the levels now."""
    volumes, seconds = conditions.state.volume.tolist(), share * conditions.system.control.seconds
    for r, gain in enumerate(gains):
        volumes[r] += gain * seconds
    return hydraulics.levels(conditions.system, volumes, conditions.first)


def capacity(
    conditions: Conditions, r: int, flows: GateFlows, working: Sequence[float]
) -> GateFlows:
    """Of one reservoir's gates, at these working levels."""
    system, value_of = conditions.system, conditions.first
    reservoir = system.by_index[r]
    gross = hydraulics.gross_head(system, r, working, reservoir.outflow(flows), value_of)
    return hydraulics.capacity(reservoir, working[r], gross, flows, value_of)
