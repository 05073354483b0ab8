"""The optimality conditions, worked out from CasADi's derivatives and not by any solver."""

import numpy as np

from mpc.optimize.nlp.problem import LARGE_MULTIPLIER, LARGE_VARIABLE, Point, Problem
from mpc.system import Array


def lagrangian(problem: Problem, x: Array, y: Array, theta: float) -> tuple[float, Array, Array]:
    """The cost, the rows, and the gradient of cost + y · rows."""
    layout, n, count = problem.layout, len(x), 1 + len(problem.layout.stage.rows)
    given = np.concatenate([problem.parameters.ravel(), y]).reshape(-1, layout.nodes)
    found = layout.lagrangian(x[layout.gather], given, theta).T
    gradient = problem.linear[:n] + np.bincount(layout.gather.ravel(), found[count:].ravel(), n)
    return float(found[0].sum() + problem.linear[:n] @ x), found[1:count].ravel(), gradient


def kkt_residual(problem: Problem, point: Point, theta: float) -> float:
    """The largest scaled error. It takes only the variables and the rows' multipliers."""
    layout, n = problem.layout, problem.layout.unknowns
    on = np.isfinite(problem.target[n:]).nonzero()[0]
    entries, x, multipliers = n + on, point[0, :n], np.zeros(layout.size - n)
    y = multipliers[on] = point[0, entries]
    _, rows, gradient = lagrangian(problem, x, multipliers, theta)
    miss, under, over = (
        rows[on] - problem.target[entries],
        problem.low[entries],
        problem.high[entries],
    )
    slack = np.abs(miss)
    force = max(1.0, np.abs(y).max() / LARGE_MULTIPLIER)
    size = max(1.0, max(np.abs(x).max(), slack.max()) / LARGE_VARIABLE)

    # A variable that the gradient presses must lie against the bound on that side.
    room = np.abs(x - np.where(gradient > 0, problem.low[:n], problem.high[:n]))
    stationarity = np.abs(gradient * np.minimum(room, size)).max() / (size * force)
    # Off its target, a row's multiplier is the penalty's slope. On it, it lies between the two.
    hard, is_over = np.isinf(under), miss > 0
    under[hard] = over[hard] = 0.0
    slope = np.where(is_over, over, under) * (1 + layout.spreads[entries] * slack)
    other, pull = np.where(is_over, under, over), np.where(is_over, y, -y)
    gap = (slope - pull) / (1 + slope)
    beyond = np.minimum(gap, (other + pull) / (1 + other))
    gap[hard], beyond[hard] = force, 0.0
    errors = np.maximum(gap * np.minimum(slack / size, 1.0), -beyond).max() / force
    return float(np.maximum(stationarity, errors))
