"""`min_level`, `max_level`, `end_level`, and goals on a level."""

from dataclasses import replace

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import MISS_SPREAD, Component, Row, derive
from mpc.optimize.model.nominal import Site
from mpc.system import Array, Rule
from mpc.system.rules import LEVEL_LIMITS


def define_level_limit(site: Site, rule: Rule) -> Component:
    """V ≥, ≤ or = Γ⁻¹(level). As a volume, it is linear at every θ."""
    r, pool, scale = site.r, site.reservoir.pool, site.flow * site.system.control.seconds
    assert pool is not None

    def live_volume(level: Array | float) -> Array | float:
        return (pool.volume(level) if isinstance(level, float) else pool.volumes(level)) - pool.low

    limit = derive(live_volume, rule.value)

    def at_end(conditions: Conditions) -> Array:
        target = np.full(conditions.outlook.steps, np.nan)
        target[-1] = (
            live_volume(conditions.outlook.at(-1, rule.value)) if callable(limit) else limit
        )
        return target

    def margin(conditions: Conditions) -> float:
        state = conditions.state
        low, high = state.margins[r].tolist() if state.margins.size else (0.0, 0.0)
        if rule.at_end:  # it gives way to the margin below max_level, and is not missed for it
            high = max(high, state.risk_margins.item(r, 1)) if state.risk_margins.size else high
            end, top = (
                conditions.outlook.at(-1, x or 0.0) for x in (rule.value, site.reservoir.max_level)
            )
            return -min(max(pool.volume(end) + high - pool.volume(top), 0.0), high)
        return low if rule.sense == "min" else -high

    row = Row(
        lambda step: step("live_volume", r),
        r,
        scale,
        at_end if rule.at_end else limit,
        rule,
        margin=margin if rule.at_end or rule.priority == LEVEL_LIMITS else 0.0,
        # A vast pool can be thousands of steps off, and the square must not swamp all else.
        spread=min(MISS_SPREAD, scale / (pool.high - pool.low)),
        in_rule_unit=lambda volume: pool.level.over(volume + pool.low),
    )
    return Component(rows=[row])


def define_risk_margin(site: Site, rule: Rule) -> Component:
    """A level limit once more, moved inwards. Without a margin it is switched off."""
    (row,) = define_level_limit(site, rule).rows
    side, sign = (0, 1) if rule.sense == "min" else (1, -1)

    def target(conditions: Conditions) -> Array | float:
        margins = conditions.state.risk_margins
        margin = margins.item(site.r, side) if margins.size else 0.0
        limit = row.target(conditions) if callable(row.target) else row.target
        return limit + sign * (margin or np.nan)

    return Component(rows=[replace(row, target=target)])
