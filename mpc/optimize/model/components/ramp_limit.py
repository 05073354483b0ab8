"""Goals on how fast a level, an outflow or a power may change."""

from collections.abc import Sequence

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import Component, Parameter, Row, Step, derive, resolve
from mpc.optimize.model.components.goal import place_of
from mpc.optimize.model.equations import Symbol, mean_area
from mpc.optimize.model.nominal import Site
from mpc.system import Array, Rule


def define_ramp_limit(sites: Sequence[Site], rule: Rule) -> Component:
    """q(t) − q(t − 1) ≥, ≤ or = value · Δt / per."""
    r, scale = place_of(sites, rule)
    plants = [site.r for site in sites if r in (site.r, None)]
    limit = derive(lambda value: value * rule.per_step, rule.value)

    def total(step: Step) -> Symbol:
        return sum(step(rule.quantity, plant) for plant in plants)

    if r is not None and rule.quantity == "level" and (pool := sites[r].reservoir.pool):
        scale = scale * sites[r].system.control.seconds / mean_area(pool)
        row = Row(lambda s: total(s) - total(s.earlier()), r, scale, limit, rule, is_curved=True)
        return Component(rows=[row])

    # The flow or power before the first step is no variable, so it goes into the target.
    def change(step: Step) -> Symbol:
        return total(step) - step.value(Parameter.AFTER_FIRST) * total(step.earlier())

    def target(conditions: Conditions) -> Array:
        limits = np.zeros((1, conditions.outlook.steps)) + resolve(limit, conditions)
        before = getattr(conditions.state, rule.quantity)[plants].sum()
        limits[:, 0] += before  # if that is unknown, the first step is free
        return limits

    return Component(rows=[Row(change, r, scale, target, rule, is_curved=rule.quantity == "power")])
