"""Goals on a flow, on power, or on a point's stage: in each step, or as the mean over a window."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import (
    Component,
    Data,
    Expression,
    Key,
    Row,
    Step,
    Variable,
    derive,
)
from mpc.optimize.model.equations import Symbol, mean_area
from mpc.optimize.model.nominal import Site, mean_plant_power
from mpc.physics.rule_excess import excesses, past_of
from mpc.system import Array, Rule

# In the scaled objective. Where a goal prescribes or caps power, water may earn nothing, and of
# equal plans this takes the driest. It outweighs a gate's own tie-break.
WATER_TIE_BREAK = 1e-3


def define_goal(sites: Sequence[Site], rule: Rule) -> Component:
    """q ≥, ≤ or = value. Without a reservoir, q is the power of the whole cascade."""
    r, scale = place_of(sites, rule)
    plants, is_power = [site for site in sites if r in (site.r, None)], rule.quantity == "power"
    at_dam = r not in sites[0].system.point_nodes
    row = Row(
        quantity_of(sites, rule),
        r,
        scale,
        (lambda c: c.bound(rule)) if rule.or_inflow else derive(lambda value: value, rule.value),
        rule,
        is_curved=is_power,
        floor=0.0 if rule.sense == "min" and at_dam and not (is_power or rule.window) else -np.inf,
    )
    mean_flow, tie_breaks = np.mean([site.flow for site in sites]), dict[Key, Data]()
    for plant in plants if is_power and rule.sense != "min" else ():
        cost = WATER_TIE_BREAK * plant.flow / mean_flow
        while_set = derive(lambda value, cost: cost * np.isfinite(value), rule.value, cost)
        tie_breaks |= {(gate, plant.r): while_set for gate in ("turbine", "spill")}
    own = _over_window(row, rule) if rule.window else Component(rows=[row])
    return replace(own, tie_breaks=tie_breaks)


def _over_window(row: Row, rule: Rule) -> Component:
    """(S(t) − S(t − n)) / n ≥, ≤ or = the mean value, where S is the sum of q since the start."""
    name, r, steps = rule.key, row.reservoir or 0, rule.window

    def gained(step: Step, lag: int) -> Symbol:
        return step.variable(name, r) - step.earlier(lag).variable(name, r)

    def target(conditions: Conditions) -> Array:
        bound, past = conditions.bound(rule), past_of(conditions.system, rule, conditions.state)
        return -next(excesses(rule, np.zeros_like(bound), bound, past, closing=True))

    summed = Row(lambda step: gained(step, 1) - row.expression(step), r, row.scale, defines=name)
    mean = replace(
        row, expression=lambda s: gained(s, steps) / steps, scale=row.scale / steps, target=target
    )
    return Component([Variable(name, r, row.scale)], rows=[summed, mean])


def define_stage_limit(site: Site, rule: Rule) -> Component:
    """Q ≥, ≤ or = rating⁻¹(stage). As a flow, it is linear at every θ."""
    r, rating = site.r, site.system.point_nodes[site.r].rating
    assert rating is not None
    target = derive(rating.flows, rule.value)
    row = Row(lambda s: s("flow", r), r, site.flow, target, rule, in_rule_unit=rating.curve.over)
    return Component(rows=[row])


def quantity_of(sites: Sequence[Site], rule: Rule) -> Expression:
    return lambda step: sum(step(rule.quantity, r) for r in rule.places(sites[0].system))


def place_of(sites: Sequence[Site], rule: Rule) -> tuple[int | None, float]:
    """A rule's reservoir, and the scale of its quantity: for a level, what a nominal flow adds."""
    if rule.reservoir is None:
        return None, mean_plant_power(sites)
    site = sites[sites[0].system.names.index(rule.reservoir)]
    if rule.quantity != "level":
        return site.r, site.power if rule.quantity == "power" else site.flow
    if pool := site.reservoir.pool:
        return site.r, site.flow * site.system.control.seconds / mean_area(pool)
    rating = site.system.point_nodes[site.r].rating
    assert rating is not None
    return site.r, site.flow * rating.curve.slope(site.flow)
