"""What a plan earns, scaled so that a typical plant at full flow earns about 1 in a step."""

import numpy as np

from mpc.optimize.model.stage import WORTH
from mpc.optimize.nlp.problem import Problem
from mpc.optimize.situation import Situation
from mpc.system import Array

WATER_TIE_BREAK = 1e-3  # on water used while power is prescribed: of equal plans, take the driest


def set_objective(problem: Problem, now: Situation) -> float:
    """Returns one unit of the scaled objective, in the objective's own unit."""
    system, layout = now.system, problem.layout
    stage, seconds, objective = layout.stage, system.control.seconds, system.objective
    price = now(objective.price or 0.0) if objective.maximize == "revenue" else 1.0
    earning = stage.nominal.plant_power * seconds / 3600
    # The worth of a step of nominal flow that is left in each reservoir, by branch.
    left = np.empty((len(system.names), layout.branches))
    for r, worth in enumerate(system.water_values):
        left[r] = now.last(worth) * (stage.nominal.flow[r] * seconds)
    size = np.abs(price)
    money = float(max(size.sum() / size.size * earning, np.abs(left).sum() / left.size)) or 1.0
    weights = now.tree.weights * layout.branches  # so that a branch weighs like a single forecast

    paid = problem.parameters[stage.parameters.index((WORTH, 0))]
    paid[:, : now.steps] = price * (weights[:, None] * (earning / money))
    paid[:, now.steps :] = 0.0
    _value_water_left(problem, now, left * (weights / money))
    if system.goals:
        _add_thrift(problem, now, weights)
    return money / layout.branches


def _value_water_left(problem: Problem, now: Situation, left: Array) -> None:
    """In the reservoirs, and still under way to them."""
    stage, steps = problem.layout.stage, now.steps
    linear, flow = problem.layout.variables(problem.linear), stage.nominal.flow
    for costs, (quantity, r) in zip(linear, stage.variables, strict=True):
        if quantity == "volume":
            costs[:, steps - 1] = -left[r]
        for route in now.system.routes if now.system.transit_steps else ():
            if route.carries(quantity, r):
                worth = left[route.target] * (flow[r] / flow[route.target])
                for lag, share in route.shares:
                    costs[:, max(steps - lag, 0) : steps] -= share * worth[:, None]


def _add_thrift(problem: Problem, now: Situation, weights: Array) -> None:
    stage = problem.layout.stage
    linear, flow = problem.layout.variables(problem.linear), stage.nominal.flow
    for row in stage.rows:
        if (rule := row.rule) and rule.is_goal and rule.quantity == "power" and rule.sense != "min":
            thrift = WATER_TIE_BREAK * weights[:, None] * np.isfinite(now(rule.value))
            for costs, (quantity, r) in zip(linear, stage.variables, strict=True):
                if quantity in ("turbine", "spill") and row.reservoir in (r, None):
                    costs[:, : now.steps] += thrift * (flow[r] / flow.mean())
