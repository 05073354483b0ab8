"""The primal-dual system F_μ = 0, and the parts of one Newton step on it.

A complementarity *pair* is something that must stay positive, with its multiplier: a variable's
distance to a bound, or a row's slack. Pairs are eliminated from the system, so they add only to
the matrix's diagonal. docs/model.md writes the system out.
"""

import math
from typing import NamedTuple

from mpc.optimize.nlp.problem import LARGE_MULTIPLIER, LARGE_VARIABLE
from mpc.optimize.solvers.newton import ldl, ldl_double_double, tape
from mpc.optimize.solvers.newton.compiled import inner
from mpc.optimize.solvers.newton.ldl import Indices
from mpc.system import Array

_LEAST_COUPLING = 1e-4  # so that a large enough correction mends any matrix
_RESET = 0.1  # of a slack: the most that it is moved outside a Newton step
FIXED = 1e30  # on the diagonal, this takes a fixed variable or a row that is off out of the step


class Data(NamedTuple):
    """A `Problem`, as compiled code takes it."""

    parameters: Array
    linear: Array
    low: Array
    high: Array
    target: Array


class Workspace(NamedTuple):
    """Index maps and scratch arrays. Vectors follow the layout."""

    unknowns: int
    gather: Indices
    places: Indices  # of each Jacobian and Hessian entry in the matrix, by node
    hessian: Indices  # the two inputs of each of the Hessian's entries, which are the last outputs
    squares: Indices  # outputs that belong on the diagonal, and the input of each
    out: Array  # of the tape
    spreads: Array
    free: Array  # 0 for a fixed variable, or a row that is off
    value: Array  # the Lagrangian's gradient; for a row, how far it is from its target
    curvature: Array  # the Hessian's diagonal
    coupling: Array  # the share of an inertia correction that each variable gets
    diagonal: Array
    rhs: Array
    step: Array
    residual: Array
    penalty: Array  # on each row's residual, in the merit function
    entry: Indices  # by pair, as are all below
    sign: Array  # +1 for a lower bound or an `under` slack
    weight: Array
    spread: Array
    s: Array
    z: Array
    ds: Array
    dz: Array
    mu_target: Array  # what s·z should be after the step
    inverse: Array  # of s
    slack_rate: Array  # how far a slack moves for a unit of its row's multiplier


@inner
def evaluate(t: tape.Tape, w: Workspace, data: Data, v: Array, theta: float) -> float:
    """Run the stage at every node. Returns the cost, without that of the slacks."""
    inputs, nodes = w.gather.shape
    known = inputs + len(data.parameters)
    rows = (len(v) - w.unknowns) // nodes
    for first in range(0, nodes, tape.BLOCK):
        count = min(tape.BLOCK, nodes - first)
        for k in range(inputs):
            register, entries = t.registers[k], w.gather[k, first:]
            for i in range(count):
                register[i] = v[entries[i]]
        for k in range(inputs, known + rows):
            register = t.registers[k]
            if k < known:
                source = data.parameters[k - inputs, first:]
            else:
                source = v[w.unknowns + (k - known) * nodes + first :]
            for i in range(count):
                register[i] = source[i]
        for i in range(count):
            t.registers[known + rows, i] = theta
        tape.run(t, w.out, first, count)

    cost = 0.0
    for i in range(w.unknowns):
        w.value[i] = data.linear[i]
        cost += data.linear[i] * v[i]
    for node in range(nodes):
        cost += w.out[0, node]
    for k in range(inputs):
        for node in range(nodes):
            w.value[w.gather[k, node]] += w.out[1 + rows + k, node]
    for k in range(rows):
        value, target = w.value[w.unknowns + k * nodes :], data.target[w.unknowns + k * nodes :]
        for node in range(nodes):
            value[node] = 0.0 if math.isnan(target[node]) else w.out[1 + k, node] - target[node]
    return cost


@inner
def kkt_error(w: Workspace, v: Array, bounds: int, pairs: int, mu: float) -> tuple[float, float]:
    """The largest entry of F_μ, and the duality measure: the mean of s·z."""
    residual = w.residual
    for i in range(len(v)):
        residual[i] = w.value[i]
    dual = primal = complementarity = products = largest = size = 0.0
    for k in range(bounds):
        residual[w.entry[k]] -= w.sign[k] * w.z[k]
        products += w.s[k] * w.z[k]
        complementarity = max(complementarity, abs(w.s[k] * w.z[k] - mu))
    for k in range(bounds, pairs):
        i, s, z = w.entry[k], w.s[k], w.z[k]
        residual[i] += w.sign[k] * s
        size, products = max(size, s), products + s * z
        complementarity = max(complementarity, abs(s * z - mu))
        slope = w.weight[k] * (1 + w.spread[k] * s)
        miss = abs(slope + w.sign[k] * v[i] - z)
        if miss > dual * (1 + slope):
            dual = miss / (1 + slope)
    for i in range(w.unknowns):
        dual = max(dual, abs(residual[i]) * w.free[i])
        size = max(size, abs(v[i]))
    for i in range(w.unknowns, len(v)):
        primal = max(primal, abs(residual[i]))
        largest = max(largest, abs(v[i]))
    # Rounding grows with the multipliers, and with a pool that holds years of flow.
    error = max(
        dual / max(1.0, largest / LARGE_MULTIPLIER),
        primal / max(1.0, size / LARGE_VARIABLE),
        complementarity,
    )
    return error, products / max(pairs, 1)


@inner
def assemble(m: ldl.Matrix, w: Workspace) -> None:
    """The Hessian and the Jacobian at the point last evaluated."""
    entries, nodes = w.places.shape
    first = len(w.out) - entries
    for i in range(len(m.values)):
        m.values[i] = 0.0
    for k in range(entries):
        places, out = w.places[k], w.out[first + k]
        for node in range(nodes):
            m.values[places[node]] += out[node]
    for i in range(len(w.curvature)):
        w.curvature[i] = (1.0 - w.free[i]) * (FIXED if i < w.unknowns else -FIXED)
    for k in range(len(w.squares)):
        for node in range(nodes):
            w.curvature[w.gather[w.squares[k, 1], node]] += w.out[w.squares[k, 0], node]


@inner
def measure_coupling(w: Workspace) -> float:
    """What each variable's diagonal lacks of dominating its row, as a share of the largest.

    By Gershgorin's theorem that much makes the Hessian convex, so no more is ever needed there.
    Returns that largest.
    """
    hessian = w.hessian
    first, largest = len(w.out) - len(hessian), 1e-300
    for i in range(w.unknowns):
        w.coupling[i] = 0.0
    for k in range(len(hessian)):
        left, right, out = w.gather[hessian[k, 0]], w.gather[hessian[k, 1]], w.out[first + k]
        for node in range(len(out)):
            if left[node] == right[node]:
                w.coupling[left[node]] -= out[node]
            else:
                w.coupling[left[node]] += abs(out[node]) * w.free[right[node]]
                w.coupling[right[node]] += abs(out[node]) * w.free[left[node]]
    for i in range(w.unknowns):
        largest = max(largest, w.coupling[i] * w.free[i])
    for i in range(w.unknowns):
        w.coupling[i] = max(w.coupling[i] / largest, _LEAST_COUPLING)
    return largest


@inner
def reset_slacks(w: Workspace, bounds: int, pairs: int) -> None:
    """A curved row that is far from its limit misses its slack after every step; so move that."""
    for k in range(bounds, pairs):
        if w.weight[k] == 0:  # its other slack is the neighbour
            other = k + 1 if w.sign[k] > 0 else k - 1
            needed = w.s[other] - w.sign[k] * w.value[w.entry[k]]
            if abs(needed - w.s[k]) < _RESET * w.s[k]:
                w.s[k] = needed


@inner
def add_barrier(w: Workspace, bounds: int, pairs: int) -> None:
    """What the pairs add to the diagonal, which completes the KKT matrix."""
    for k in range(pairs):
        w.inverse[k] = 1.0 / w.s[k]
        w.slack_rate[k] = w.s[k] / (w.spread[k] * w.weight[k] * w.s[k] + w.z[k])
    for k in range(bounds):
        w.curvature[w.entry[k]] += w.z[k] * w.inverse[k]
    for k in range(bounds, pairs):
        w.curvature[w.entry[k]] -= w.slack_rate[k]


@inner
def newton_direction(
    m: ldl.Matrix, w: Workspace, v: Array, bounds: int, pairs: int, extended: bool
) -> None:
    """The Newton step towards s·z = mu_target, from the factorized matrix."""
    for i in range(len(v)):
        w.rhs[i] = -w.value[i] * w.free[i]
    for k in range(bounds):
        w.rhs[w.entry[k]] += w.sign[k] * w.mu_target[k] * w.inverse[k]
    for k in range(bounds, pairs):
        i = w.entry[k]
        shortfall = (
            w.mu_target[k] * w.inverse[k]
            - w.weight[k] * (1 + w.spread[k] * w.s[k])
            - w.sign[k] * v[i]
        )
        w.ds[k] = w.slack_rate[k] * shortfall
        w.rhs[i] -= w.sign[k] * (w.s[k] + w.ds[k])
    solve(m, w.rhs, w.step, extended)
    for k in range(bounds):
        w.ds[k] = w.sign[k] * w.step[w.entry[k]]
    for k in range(bounds, pairs):
        w.ds[k] -= w.slack_rate[k] * w.sign[k] * w.step[w.entry[k]]
    for k in range(pairs):
        w.dz[k] = (w.mu_target[k] - w.z[k] * w.ds[k]) * w.inverse[k] - w.z[k]


@inner
def factorize(m: ldl.Matrix, diagonal: Array, extended: bool) -> int:
    return ldl_double_double.factorize(m, diagonal) if extended else ldl.factorize(m, diagonal)


@inner
def solve(m: ldl.Matrix, rhs: Array, solution: Array, extended: bool) -> None:
    if extended:
        ldl_double_double.solve(m, rhs, solution)
    else:
        ldl.solve(m, rhs, solution)


@inner
def fraction_to_boundary(values: Array, steps: Array, pairs: int, tau: float) -> float:
    """The longest step, up to 1, that uses up at most the share `tau` of any value."""
    length = 1.0
    for k in range(pairs):
        if length * steps[k] < -tau * values[k]:
            length = -tau * values[k] / steps[k]
    return length


@inner
def merit(w: Workspace, bounds: int, pairs: int, mu: float) -> float:
    """The ℓ₁ merit function, less the cost. It leaves the rows' residuals in `w.residual`."""
    cost, residual = 0.0, w.residual
    for i in range(w.unknowns, len(residual)):
        residual[i] = w.value[i]
    for k in range(bounds, pairs):
        residual[w.entry[k]] += w.sign[k] * w.s[k]
    for i in range(w.unknowns, len(residual)):
        cost += w.penalty[i] * abs(residual[i])
    product = 1.0  # the logarithm is slow, so it is taken of many at once
    for k in range(pairs):
        cost += w.weight[k] * w.s[k] * (1 + w.spread[k] / 2 * w.s[k])
        product *= w.s[k]
        if not 1e-200 < product < 1e200:
            cost, product = cost - mu * math.log(product), 1.0
    return cost - mu * math.log(product)
