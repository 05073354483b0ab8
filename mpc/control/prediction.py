"""The step ahead in plain numbers, worked out without the optimizer."""

from collections.abc import Sequence

from mpc.optimize import Conditions
from mpc.physics import hydraulics
from mpc.physics.water_balance import advance
from mpc.system import GateFlows


def losses(conditions: Conditions) -> list[float]:
    """m³/s of withdrawal and evaporation."""
    lost = []
    for r, volume in zip(conditions.system.by_index, conditions.state.volume.tolist(), strict=True):
        area = 1 / r.pool.level.slope(volume) if r.pool and r.evaporation else 0.0
        lost.append(conditions.first(r.withdrawal) + conditions.first(r.evaporation) * area)
    return lost


def gains(conditions: Conditions, setpoints: Sequence[GateFlows]) -> list[float]:
    """m³/s that each reservoir would gain under these setpoints."""
    system, state = conditions.system, conditions.state
    terms = zip(system.by_index, losses(conditions), strict=True)
    local = state.bias + [conditions.first(r.inflow) - lost for r, lost in terms]
    gained = advance(system, state, setpoints, local)[1].gain[0].tolist()
    for r, reservoir in enumerate(system.by_index):
        if (
            reservoir.pool and local[r] < 0
        ):  # an empty pool loses no more, but gates can overdraw it
            emptying = (reservoir.pool.empty - state.volume.item(r)) / system.control.seconds
            gained[r] = max(gained[r], min(emptying, gained[r] - local.item(r)))
    return gained


def levels(conditions: Conditions, gains: Sequence[float] = (), share: float = 1.0) -> list[float]:
    """After a share of a step with these gains; without any, the levels now."""
    volumes, seconds = conditions.state.volume.tolist(), share * conditions.system.control.seconds
    if gains:
        volumes = [volume + gain * seconds for volume, gain in zip(volumes, gains, strict=True)]
    return hydraulics.levels(conditions.system, volumes, conditions.first)


def capacity(
    conditions: Conditions, r: int, flows: GateFlows, working: Sequence[float]
) -> GateFlows:
    """Of one reservoir's gates, at these working levels."""
    system, value_of = conditions.system, conditions.first
    reservoir = system.by_index[r]
    gross = hydraulics.gross_head(system, r, working, reservoir.outflow(flows), value_of)
    return hydraulics.capacity(reservoir, working[r], gross, flows, value_of)
