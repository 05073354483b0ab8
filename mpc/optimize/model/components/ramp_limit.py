"""Goals on how fast a level, a flow or a power may change, and how far within a window."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import Component, Parameter, Row, Step, Variable, derive
from mpc.optimize.model.components.goal import place_of, quantity_of
from mpc.optimize.model.equations import Symbol
from mpc.optimize.model.nominal import Site
from mpc.physics.rule_excess import last_value, past_of
from mpc.system import Array, Rule


def define_ramp_limit(sites: Sequence[Site], rule: Rule) -> Component:
    """q(t) − q(t − 1) ≥, ≤ or = value · Δt / per."""
    (r, scale), total = place_of(sites, rule), quantity_of(sites, rule)
    if r is not None and rule.quantity == "level" and sites[r].reservoir.pool:
        limit = derive(lambda value: value * rule.per_step, rule.value)
        row = Row(lambda s: total(s) - total(s.earlier()), r, scale, limit, rule, is_curved=True)
        return Component(rows=[row])

    # The flow or power before the first step is no variable, so it goes into the target.
    def change(step: Step) -> Symbol:
        return total(step) - step.value(Parameter.AFTER_FIRST) * total(step.earlier())

    def target(conditions: Conditions) -> Array:
        limits = conditions.bound(rule)
        limits[:, 0] += last_value(conditions.system, rule, conditions.state)  # NaN leaves it free
        return limits

    return Component(rows=[Row(change, r, scale, target, rule, is_curved=_is_curved(rule))])


def define_swing_limit(sites: Sequence[Site], rule: Rule) -> Component:
    """y(t) − y(t − j) ≥ or ≤ value, for each j of the window. y is q, less a datum.

    Of the times before the start only the extreme one matters, so they share a row.
    """
    (r, scale), total, name = place_of(sites, rule), quantity_of(sites, rule), rule.key
    home, datum = r or 0, 0.0
    if rule.quantity == "level":
        datum = sites[home].reservoir.initial_level or 0.0

    def change(lag: int, step: Step) -> Symbol:
        return step.variable(name, home) - (step.earlier(lag).variable(name, home) if lag else 0.0)

    def within_plan(lag: int, conditions: Conditions) -> Array:
        limits = conditions.bound(rule)
        limits[:, :lag] = np.nan
        return limits

    def from_past(conditions: Conditions) -> Array:
        past = past_of(conditions.system, rule, conditions.state)[::-1][: rule.window]
        extremes = (np.fmax if rule.sense == "min" else np.fmin).accumulate(past)
        reach = rule.window - np.arange(conditions.outlook.steps)  # steps back from the start
        extreme = np.where(reach > 0, extremes.take(reach - 1, mode="clip"), np.nan)
        return np.asarray(conditions.bound(rule) + extreme - datum)

    lags = range(1, min(rule.window + 1, sites[0].system.control.steps))
    targets = {0: from_past} | {lag: partial(within_plan, lag) for lag in lags}
    rows = [
        Row(partial(change, lag), r, scale, target, rule, is_curved=_is_curved(rule))
        for lag, target in targets.items()
    ]
    tracked = Row(lambda step: change(0, step) - total(step) + datum, home, scale, defines=name)
    return Component([Variable(name, home, scale)], rows=[tracked, *rows])


def _is_curved(rule: Rule) -> bool:
    return rule.quantity in ("level", "power")
