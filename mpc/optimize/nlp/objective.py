"""One cycle's prices, scaled so that a typical plant at full flow earns about 1 in a step."""

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import Parameter, resolve
from mpc.optimize.nlp.long_term import set_long_term
from mpc.optimize.nlp.problem import Problem


def set_objective(problem: Problem, conditions: Conditions) -> float:
    """Returns one unit of the scaled objective, in the objective's own unit."""
    system, outlook, layout = conditions.system, conditions.outlook, problem.layout
    stage, seconds, steps = layout.stage, system.control.seconds, outlook.steps
    objective = system.objective
    price = outlook.by_member(objective.price or 0.0) if objective.maximize == "revenue" else 1.0
    earning = stage.plant_power * seconds / 3600
    # What a step of nominal flow is worth if it is left in each reservoir. Limits, goals and water
    # values are no ensembles, so this is the same in every branch.
    worths = zip(stage.sites, system.fixed_water_values, strict=True)
    left = [outlook.at(-1, worth) * (site.flow * seconds) for site, worth in worths]
    size = np.abs(price)
    money = float(max(size.sum() / size.size * earning, sum(map(abs, left)) / len(left))) or 1.0
    # Each branch weighs about as much as a single forecast does.
    weights = np.array(outlook.weights)[:, None] * layout.branches if outlook.members else 1.0

    if system.water_values:
        set_long_term(problem, conditions, weights, money)
        weights = weights * conditions.trust

    paid = problem.parameters[stage.parameters.index((Parameter.PRICE, 0))]
    paid[:, :steps] = price * (weights * (earning / money))
    paid[:, steps:] = 0.0
    costs = layout.variables(problem.linear)[..., :steps]
    for number, ((_, source), last, share, receiver) in stage.water_left if any(left) else ():
        if left[receiver]:
            ratio = stage.sites[source].flow / stage.sites[receiver].flow
            costs[number, :, -last:] -= share * (left[receiver] * (weights / money) * ratio)
    for number, price_of in stage.prices:
        costs[number] += weights * (price_of * stage.variables[number].scale / money)
    for number, cost in stage.tie_breaks:
        costs[number] += weights * resolve(cost, conditions)
    return money / layout.branches
