"""Goals on a flow or on power."""

from collections.abc import Sequence

import numpy as np

from mpc.optimize.model.component import Component, Data, Key, Row, derive
from mpc.optimize.model.nominal import Site, mean_plant_power
from mpc.system import Rule

# In the scaled objective. Where a goal prescribes or caps power, water may earn nothing, and of
# equal plans this takes the driest. It outweighs a gate's own tie-break.
WATER_TIE_BREAK = 1e-3


def define_goal(sites: Sequence[Site], rule: Rule) -> Component:
    """q ≥, ≤ or = value. Without a reservoir, q is the power of the whole cascade."""
    r, scale = place_of(sites, rule)
    plants, is_power = [site for site in sites if r in (site.r, None)], rule.quantity == "power"
    row = Row(
        lambda step: sum(step(rule.quantity, plant.r) for plant in plants),
        r,
        scale,
        derive(lambda value: value, rule.value),
        rule,
        is_curved=is_power,
        floor=0.0 if rule.sense == "min" and not is_power else -np.inf,
    )
    mean_flow, tie_breaks = np.mean([site.flow for site in sites]), dict[Key, Data]()
    for plant in plants if is_power and rule.sense != "min" else ():
        cost = WATER_TIE_BREAK * plant.flow / mean_flow
        while_set = derive(lambda value, cost: cost * np.isfinite(value), rule.value, cost)
        tie_breaks |= {(gate, plant.r): while_set for gate in ("turbine", "spill")}
    return Component(rows=[row], tie_breaks=tie_breaks)


def place_of(sites: Sequence[Site], rule: Rule) -> tuple[int | None, float]:
    """A rule's reservoir, and the scale of its row."""
    for site in sites:
        if site.name == rule.reservoir:
            return site.r, site.power if rule.quantity == "power" else site.flow
    return None, mean_plant_power(sites)
