"""The primal-dual system F_μ = 0, and the parts of one Newton step on it.

The pairs are eliminated from the system, so they add only to the matrix's diagonal. docs/model.md
writes the system out.
"""

import math
from typing import NamedTuple

from mpc.optimize.nlp.problem import LARGE_MULTIPLIER, LARGE_VARIABLE
from mpc.optimize.solvers.newton import ldl
from mpc.optimize.solvers.newton.compiled import inner, subroutine
from mpc.optimize.solvers.newton.elimination import Elimination
from mpc.optimize.solvers.newton.simd import (
    Vector,
    Vectors,
    anywhere,
    largest,
    maximum,
    total,
    vector,
    where,
)
from mpc.optimize.solvers.newton.workspace import Pairs, Workspace

_RESET = 0.1  # of a slack: the most that it is moved outside a Newton step
FIXED = 1e30  # on the diagonal, this takes a fixed variable or a row that is off out of the step


class Matrix(NamedTuple):
    elimination: Elimination
    rows: int  # as many negative eigenvalues as it has at a minimum
    plain: ldl.Factors
    extended: ldl.Factors


@subroutine
def kkt_error(w: Workspace, pairs: Pairs, mu: float) -> tuple[float, float]:
    """The largest entry of F_μ, and the duality measure: the mean of s·z."""
    for i in range(w.size):
        w.residual[i] = w.value[i]
    dual = primal = complementarity = products = force = size = vector(0.0)
    for k in range(pairs.vectors):
        i, s, z, sign = w.entry[k], w.s[k], w.z[k], w.sign[k]
        products += s * z
        complementarity = maximum(complementarity, abs(s * z - mu * w.on[k]))
        if k < pairs.bounds:
            w.residual[i] -= sign * z
        else:
            w.residual[i] += sign * s
            slope, size = _slope(w, k), maximum(size, s)
            dual = maximum(dual, abs(slope + sign * w.v[i] - z) * w.on[k] / (1 + slope))
    for i in range(w.unknowns):
        dual, size = maximum(dual, abs(w.residual[i]) * w.free[i]), maximum(size, abs(w.v[i]))
    for i in range(w.unknowns, w.size):
        primal, force = maximum(primal, abs(w.residual[i])), maximum(force, abs(w.v[i]))
    # Rounding grows with the multipliers, and with a pool that holds years of flow.
    error = max(
        largest(dual) / max(1.0, largest(force) / LARGE_MULTIPLIER),
        largest(primal) / max(1.0, largest(size) / LARGE_VARIABLE),
        largest(complementarity),
    )
    return error, total(products) / max(pairs.total, 1.0)


@inner
def _slope(w: Workspace, k: int) -> Vector:
    """Of a slack's cost."""
    return w.weight[k] * (1 + w.spread[k] * w.s[k])


@inner
def reset_slacks(w: Workspace, pairs: Pairs) -> None:
    """A curved row that is far from its limit misses its slack after every step; so move that."""
    for k in range(pairs.bounds, pairs.vectors):
        other = k + 1 if w.sign[k] > 0 else k - 1  # the row's other slack
        needed = w.s[other] - w.sign[k] * w.value[w.entry[k]]
        near = (w.weight[k] == 0) * (abs(needed - w.s[k]) < _RESET * w.s[k])
        w.s[k] = where(near, needed, w.s[k])


@inner
def held(w: Workspace, i: int) -> Vector:
    """What the diagonal has for an entry that takes no part."""
    return (w.is_own[i] - w.free[i]) * (FIXED if i < w.unknowns else -FIXED)


@inner
def add_barrier(w: Workspace, pairs: Pairs) -> None:
    """What the pairs add to the diagonal, which completes the KKT matrix."""
    for i in range(w.size):
        w.barrier[i] = held(w, i)
    for k in range(pairs.vectors):
        i, s, z = w.entry[k], w.s[k], w.z[k]
        inverse = w.inverse[k] = where(w.on[k], 1.0 / s, 0.0)
        if k < pairs.bounds:
            w.barrier[i] += z * inverse
        else:
            rate = w.slack_rate[k] = where(w.on[k], s / (w.spread[k] * w.weight[k] * s + z), 0.0)
            w.barrier[i] -= rate


@subroutine
def newton_direction(m: Matrix, w: Workspace, pairs: Pairs, extended: bool) -> None:
    """The Newton step towards s·z = mu_target, from the factorized matrix."""
    for i in range(w.size):
        w.rhs[i] = -w.value[i] * w.free[i]
    for k in range(pairs.bounds):
        w.rhs[w.entry[k]] += w.sign[k] * w.mu_target[k] * w.inverse[k]
    for k in range(pairs.bounds, pairs.vectors):
        i, sign = w.entry[k], w.sign[k]
        shortfall = w.mu_target[k] * w.inverse[k] - _slope(w, k) - sign * w.v[i]
        ds = w.ds[k] = w.slack_rate[k] * shortfall
        w.rhs[i] -= sign * (w.s[k] + ds)
    solve(m, w.rhs, w.step, extended)
    for k in range(pairs.vectors):
        ds = pair_step(w, pairs, k, w.step)
        ds = w.ds[k] = ds if k < pairs.bounds else ds + w.ds[k]
        w.dz[k] = (w.mu_target[k] - w.z[k] * ds) * w.inverse[k] - w.z[k]


@inner
def pair_step(w: Workspace, pairs: Pairs, k: int, step: Vectors) -> Vector:
    """How far s moves with a step of the variables and multipliers."""
    return w.sign[k] * step[w.entry[k]] * (w.on[k] if k < pairs.bounds else -w.slack_rate[k])


@inner
def has_inertia_of_minimum(m: Matrix, w: Workspace, extended: bool) -> bool:
    """Factorize the Hessian and Jacobian of the point last evaluated, plus `diagonal`."""
    if extended:
        return ldl.factorize(m.elimination, m.extended, w.out, w.first_term, w.diagonal) == m.rows
    return ldl.factorize(m.elimination, m.plain, w.out, w.first_term, w.diagonal) == m.rows


@inner
def solve(m: Matrix, rhs: Vectors, solution: Vectors, extended: bool) -> None:
    if extended:
        ldl.solve(m.elimination, m.extended, rhs, solution)
    else:
        ldl.solve(m.elimination, m.plain, rhs, solution)


@inner
def fraction_to_boundary(values: Vectors, steps: Vectors, pairs: Pairs, tau: float) -> float:
    """The longest step, up to 1, that uses up at most the share `tau` of any value."""
    used = vector(tau)
    for k in range(pairs.vectors):
        used = maximum(used, -steps[k] / values[k])
    return float(tau / largest(used))


@subroutine
def merit(w: Workspace, pairs: Pairs, mu: float) -> float:
    """The ℓ₁ merit function, less the cost. It leaves the rows' residuals in `w.residual`."""
    cost = vector(0.0)
    for i in range(w.unknowns, w.size):
        w.residual[i] = w.value[i]
    for k in range(pairs.bounds, pairs.vectors):
        w.residual[w.entry[k]] += w.sign[k] * w.s[k]
        cost += w.weight[k] * w.s[k] * (1 + w.spread[k] / 2 * w.s[k])
    for i in range(w.unknowns, w.size):
        cost += w.penalty[i] * abs(w.residual[i])
    product = vector(1.0)  # the logarithm is slow, so it is taken of many at once
    for k in range(pairs.vectors):
        product *= where(w.on[k], w.s[k], 1.0)
        if anywhere(product < 1e-200) or anywhere(product > 1e200):
            cost, product = cost - mu * math.log(product), vector(1.0)
    return float(total(cost - mu * math.log(product)))
