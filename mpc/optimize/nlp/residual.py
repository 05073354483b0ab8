"""The optimality conditions, worked out from CasADi's derivatives and not by any solver."""

import math

import numpy as np

from mpc.optimize.nlp.optional_numba import compiled_if_loaded
from mpc.optimize.nlp.problem import LARGE_MULTIPLIER, LARGE_VARIABLE, Point, Problem
from mpc.system import Array


def lagrangian(problem: Problem, x: Array, y: Array, theta: float) -> tuple[float, Array, Array]:
    """The cost, the rows, and the gradient of cost + y · rows."""
    costs, rows, gradient = _by_node(problem, x, y, theta)
    return float(costs.sum() + problem.linear[: len(x)] @ x), rows, gradient


def kkt_residual(problem: Problem, point: Point, theta: float) -> float:
    """The largest scaled error. It takes only the variables and the rows' multipliers."""
    layout, n = problem.layout, problem.layout.unknowns
    x, y = point[0, :n], np.where(np.isfinite(problem.target[n:]), point[0, n:], 0.0)
    _, rows, gradient = _by_node(problem, x, y, theta)
    limits = (problem.low, problem.high, problem.target, layout.spreads)
    return float(_largest_error(x, y, rows, gradient, *limits))


def _by_node(problem: Problem, x: Array, y: Array, theta: float) -> tuple[Array, Array, Array]:
    layout, n, count = problem.layout, len(x), 1 + len(problem.layout.stage.rows)
    given = np.concatenate([problem.parameters.ravel(), y])
    found = layout.lagrangian(x[layout.gather], given, theta)
    gradient = problem.linear[:n] + np.bincount(layout.gather.ravel(), found[count:].ravel(), n)
    return found[0], found[1:count].ravel(), gradient


@compiled_if_loaded
def _largest_error(
    x: Array,
    y: Array,
    rows: Array,
    gradient: Array,
    low: Array,
    high: Array,
    target: Array,
    spreads: Array,
) -> float:
    n, force, size, total, worst = len(x), 1.0, 1.0, 0.0, 0.0
    for i in range(n):
        size, total = max(size, abs(x[i]) / LARGE_VARIABLE), total + x[i] + gradient[i]
    for k in range(len(y)):
        if math.isfinite(target[n + k]):
            size = max(size, abs(rows[k] - target[n + k]) / LARGE_VARIABLE)
            force, total = max(force, abs(y[k]) / LARGE_MULTIPLIER), total + rows[k] + y[k]
    if not math.isfinite(total):  # `max` would pass over a NaN
        return math.nan

    for i in range(n):  # a variable that the gradient presses must lie against that side's bound
        room = abs(x[i] - (low[i] if gradient[i] > 0 else high[i]))
        worst = max(worst, abs(gradient[i]) * min(room / size, 1.0))
    for k in range(len(y)):
        i = n + k
        if not math.isfinite(target[i]):
            continue
        miss = rows[k] - target[i]
        share = min(abs(miss) / size, 1.0)
        if math.isinf(low[i]):  # an equation
            worst = max(worst, force * share)
            continue
        # Off its target, a row's multiplier is the penalty's slope. On it, it lies between the two.
        weight, other, pull = (high[i], low[i], y[k]) if miss > 0 else (low[i], high[i], -y[k])
        slope = weight * (1 + spreads[i] * abs(miss))
        gap = (slope - pull) / (1 + slope)
        worst = max(worst, gap * share, -gap, -(other + pull) / (1 + other))
    return worst / force
