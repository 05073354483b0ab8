"""One cycle's numbers for the future value of water, and for the limit on man-made floods."""

from functools import lru_cache

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import Coefficient
from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.model.stage import Stage
from mpc.optimize.nlp.problem import Problem
from mpc.physics.future_value import bends, hats, storages
from mpc.physics.routing import natural_inflow
from mpc.system import Array

# In the scaled objective, for an excess of one nominal flow. A burst gains a few hundredths.
_FLOOD_COST = 20.0


def set_long_term(
    problem: Problem, conditions: Conditions, weights: Array | float, money: float
) -> None:
    """`weights` are the branches', and `money` is one unit of the scaled objective."""
    floods, values = _places(problem.layout.stage)
    if conditions.outlook.future is None or conditions.outlook.steps < problem.layout.steps:
        problem.parameters[[*values, *(n for *_, n in floods)]] = 0.0
    parameters = problem.parameters[..., : conditions.outlook.steps]

    system, natural = conditions.system, natural_inflow(conditions.system, conditions.inflow)
    peaks = natural.max(axis=(0, 1)).tolist()
    weight = np.sqrt(_FLOOD_COST * weights * conditions.trust)
    for r, term, n in floods:
        nominal = system.nominal_flows[r]
        parameters[n] = weight * ((max(peaks[r], nominal) if term else 1.0) / nominal)
    if conditions.outlook.future is None:
        return

    # Each step's end counts by the trust that is lost there.
    river, lost = storages(system), conditions.trust.copy()
    lost[:-1] -= conditions.trust[1:]
    lost = weights / money * lost
    slopes = conditions.future_slopes
    tangents = np.vecdot(slopes, hats(river.fill(conditions.state.volume)))
    terms = np.concatenate([tangents[..., None], slopes[..., :1], bends(slopes)], axis=-1)
    terms *= np.multiply.outer(lost, river.sizes)[..., None]
    parameters[values] = terms.reshape(*terms.shape[:2], -1).transpose(2, 0, 1)
    if system.transit_steps:
        _value_water_under_way(problem, conditions, tangents @ river.groups * lost[..., None], lost)


@lru_cache(maxsize=8)
def _places(stage: Stage) -> tuple[list[tuple[int, int, int]], Index]:
    """Among the parameters: the flood limits' by reservoir and term, and the curves' in order."""
    names = (name for name, _ in stage.parameters)
    places = sorted((name, n) for n, name in enumerate(names) if isinstance(name, Coefficient))
    floods = [(r, term, n) for (of, r, term), n in places if of == "flood"]
    return floods, np.array([n for name, n in places if name.of == "value"])


def _value_water_under_way(
    problem: Problem, conditions: Conditions, marginal: Array, lost: Array
) -> None:
    """At what it will earn on its way to the next pool, and be worth there at today's volumes."""
    system, stage, steps = conditions.system, problem.layout.stage, conditions.outlook.steps
    objective, pools = system.objective, storages(system).pools
    price = (
        conditions.outlook.mean(objective.price or 0.0).mean()
        if objective.maximize == "revenue"
        else 1.0
    )

    def worth(r: int | None) -> Array:
        if r is None or r in pools:
            return marginal[..., 0] * 0 if r is None else marginal[..., pools.index(r)]
        site = stage.sites[r]
        earns = max(price, 0.0) * site.power / site.flow / 3600 if site.reservoir.turbine else 0.0
        return earns * lost + worth(system.below[r])

    costs = problem.layout.variables(problem.linear)[..., :steps]
    for number, ((name, source), last, share, receiver) in stage.water_left:
        if name != "live_volume":
            ahead = np.pad(worth(receiver), ((0, 0), (0, last)))
            under_way = sum(ahead[:, lag : lag + steps] for lag in range(last))
            costs[number] -= share * stage.sites[source].flow * system.control.seconds * under_way
