"""From the estimate to the state that is planned on, with room for what is not known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpc.control.estimation.balance_errors import error_bound, error_scale
from mpc.control.estimation.estimate import Estimate
from mpc.control.estimation.gauge_noise import level_error, step_error
from mpc.control.estimation.inflow_estimate import with_planned_bias
from mpc.control.estimation.last_flows import gate_flows
from mpc.physics.routing import as_array
from mpc.physics.state import State
from mpc.series import Outlook
from mpc.system import Array, GateFlows, Reservoir, System
from mpc.system.schema.storage import Pool

_MOST = 0.4  # of the live volume, for each margin, so that some range is left
_MOST_FOR_RISK = 0.9  # likewise, for both margins together


def planning_state(
    system: System, estimate: Estimate, applied: Sequence[GateFlows | None] | None, outlook: Outlook
) -> State:
    """With exact readings and a forecast that stands, it is the estimate."""
    state, seconds = with_planned_bias(system, estimate.state, outlook), system.control.seconds
    if system.control.risk is not None:
        state = replace(state, risk_margins=_risk_margins(system, estimate, outlook))
    doubts = (g.noise or g.doubt or g.dissent or step_error(g) for g in estimate.gauges)
    if not (system.prices_moves or any(estimate.revisions) or any(doubts)):
        return state
    volume, count = state.volume.copy(), len(system.names)
    margins, damping = np.zeros((count, 2)), np.zeros(count)
    for r, (reservoir, gauge) in enumerate(zip(system.by_index, estimate.gauges, strict=True)):
        if (pool := reservoir.pool) is None:
            continue
        area = 1 / pool.level.slope(volume.item(r))
        low, high = _limits(reservoir, pool, outlook)
        # Two standard deviations inside each limit; but no gate is opened just to get there.
        error = level_error(gauge, area)
        if low - error < volume[r] < high + error:
            volume[r] = min(max(volume[r], low), high)
        # A stated risk says what the forecast's errors need, and water values weigh them too.
        if system.control.risk is None and not system.water_values:
            error = max(error, step_error(gauge) * seconds)
        for side, (room, sign) in enumerate(((volume[r] - low, -1), (high - volume[r], 1))):
            other = max(sign * gauge.doubt, sign * gauge.dissent, 0.0) * area
            # Nor for a jump that no river can have made.
            kept, made = (error + other, 0.0) if gauge.offset else (error, other)
            margins[r, side] = min(min(kept, max(room, 0.0)) + made, _MOST * (high - low))
        revised = abs(estimate.revisions[r]) * outlook.steps if estimate.revisions else 0.0
        revised *= not system.water_values  # which lean on the forecast no more than it deserves
        damping[r] = min(
            (2 * gauge.noise * area / seconds + revised) / system.nominal_flows[r], 1.0
        )
    # A move counts from the last setpoint, which is free of the meter's noise.
    flows = gate_flows(system, state, estimate.flows)
    gates = [sent or own for sent, own in zip(applied or [None] * len(flows), flows, strict=True)]
    state = replace(state, volume=volume, margins=margins)
    if not estimate.revisions and np.isnan(state.outflow).any():
        return state  # a first cycle, which has nothing to count from
    return replace(state, gates=as_array([gates])[0], damping=damping)


def _risk_margins(system: System, estimate: Estimate, outlook: Outlook) -> Array:
    """m³ above min_level and below max_level that one step's error seldom exceeds."""
    pools = {r: reservoir.pool for r, reservoir in enumerate(system.by_index) if reservoir.pool}
    margins = np.zeros((len(system.names), 2))
    for r, pool in pools.items():
        reservoir, gauge = system.by_index[r], estimate.gauges[r]
        # Any pool may pass a limit, so they share the risk. Each is near just one of its two.
        chance = (system.control.risk or 0.0) / len(pools)
        bounds = [error_bound([sign * e for e in gauge.errors], chance) for sign in (-1, 1)]
        scale = error_scale(system, r, outlook.at(0, reservoir.inflow), gauge.bias)
        noise = level_error(gauge, 1 / pool.level.slope(estimate.state.volume.item(r)))
        margins[r] = np.multiply(bounds, scale * system.control.seconds) + noise
        low, high = _limits(reservoir, pool, outlook)
        if margins[r].sum() > (most := _MOST_FOR_RISK * max(high - low, 0.0)):
            margins[r] *= most / margins[r].sum()
    return margins


def _limits(reservoir: Reservoir, pool: Pool, outlook: Outlook) -> list[float]:
    """The volumes at min_level and max_level, in the first step."""
    levels = (reservoir.min_level, reservoir.max_level)
    return [pool.volume(outlook.at(0, level or 0.0)) for level in levels]
