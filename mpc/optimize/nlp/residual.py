"""The optimality conditions, worked out from CasADi's derivatives and not by any solver."""

import numpy as np

from mpc.optimize.nlp.problem import LARGE_MULTIPLIER, LARGE_VARIABLE, Point, Problem
from mpc.system import Array


def lagrangian(problem: Problem, x: Array, y: Array, theta: float) -> tuple[float, Array, Array]:
    """The cost, the rows, and the gradient of cost + y · rows."""
    layout, n, count = problem.layout, len(x), 1 + len(problem.layout.stage.rows)
    given = np.concatenate([each.reshape(-1, layout.nodes) for each in (problem.parameters, y)])
    found = layout.lagrangian(x[layout.gather], given, theta).T
    gradient = problem.linear[:n] + np.bincount(layout.gather.ravel(), found[count:].ravel(), n)
    return float(found[0].sum() + problem.linear[:n] @ x), found[1:count].ravel(), gradient


def kkt_residual(problem: Problem, point: Point, theta: float) -> float:
    """The largest scaled error. It takes only the variables and the rows' multipliers."""
    layout, n = problem.layout, problem.layout.unknowns
    on = np.isfinite(problem.target[n:])
    x, y = point[0, :n], np.where(on, point[0, n:], 0.0)
    _, rows, gradient = lagrangian(problem, x, y, theta)
    miss = np.where(on, rows - problem.target[n:], 0.0)
    force = max(1.0, np.abs(y).max() / LARGE_MULTIPLIER)
    size = max(1.0, max(np.abs(x).max(), np.abs(miss).max()) / LARGE_VARIABLE)

    # A variable that the gradient presses must lie against the bound on that side.
    room = np.where(gradient > 0, x - problem.low[:n], problem.high[:n] - x)
    stationarity = np.abs(gradient) * np.minimum(np.abs(room) / size, 1.0) / force
    # Off its target, a row's multiplier is the penalty's slope. On it, it lies between the two.
    hard, errors = np.isinf(problem.low[n:]), [stationarity.max()]
    for weight, sign in ((problem.low[n:], -1), (problem.high[n:], 1)):
        slack = np.maximum(sign * miss, 0.0)
        slope = np.where(hard, 0.0, weight) * (1 + layout.spreads[n:] * slack)
        gap = np.where(hard, 1.0, (slope - sign * y) / ((1 + slope) * force))
        errors += [(gap * np.minimum(slack / size, 1.0)).max(), -gap.min()]
    return float(np.max(errors))
