"""From the variables through the tape, and from its outputs back to the variables."""

from mpc.optimize.solvers.newton import tape
from mpc.optimize.solvers.newton.compiled import inner, subroutine
from mpc.optimize.solvers.newton.simd import (
    LANES,
    Vectors,
    largest,
    maximum,
    one,
    total,
    vector,
    where,
)
from mpc.optimize.solvers.newton.workspace import Workspace

_LEAST_COUPLING = 1e-4  # so that a large enough correction mends any matrix


@subroutine
def evaluate(t: tape.Tape, w: Workspace, theta: float) -> float:
    """Run the stage at every node. Returns the cost, without that of the slacks."""
    _gather(w, w.v)
    tape.run(t, w.width, w.given, w.v, w.unknowns, theta, w.out)
    cost = vector(0.0)
    for i in range(w.unknowns):
        w.value[i] = w.constant[i]
        cost += w.constant[i] * w.v[i]
    for i in range(w.width):
        cost += where(w.is_node[i], w.out[i], 0.0)
    for i in range(w.unknowns, w.size):
        w.value[i] = where(w.free[i], w.out[w.width + i - w.unknowns] - w.constant[i], 0.0)
    _scatter(w, w.out, w.first_term - len(w.gather), w.value)
    return float(total(cost))


@subroutine
def measure_coupling(w: Workspace) -> float:
    """What each variable's diagonal lacks of dominating its row, as a share of the largest.

    By Gershgorin's theorem that much makes the Hessian convex, so no more is ever needed there.
    Returns that largest.
    """
    _gather(w, w.free)
    for i in range(len(w.gather) * w.width):
        w.by_input[i] = 0.0
    for n in range(len(w.hessian)):
        left, right, out = w.hessian[n, 0], w.hessian[n, 1], w.hessian[n, 2]
        for i in range(w.width):
            a, b, term = left * w.width + i, right * w.width + i, w.out[out * w.width + i]
            if left == right:
                w.by_input[a] -= term
            else:
                w.by_input[a] += abs(term) * w.given[b]
                w.by_input[b] += abs(term) * w.given[a]
    for i in range(w.unknowns):
        w.coupling[i] = 0.0
    _scatter(w, w.by_input, 0, w.coupling)
    lacking = vector(1e-300)
    for i in range(w.unknowns):
        lacking = maximum(lacking, w.coupling[i] * w.free[i])
    most = float(largest(lacking))
    for i in range(w.unknowns):
        w.coupling[i] = maximum(w.coupling[i] / most, _LEAST_COUPLING)
    return most


@inner
def _gather(w: Workspace, values: Vectors) -> None:
    """Into `given`, by input and node."""
    for n in range(len(w.gather)):
        for node, entry in enumerate(w.gather[n]):
            w.given[one(n * w.width * LANES + node)] = values[one(entry)]


@inner
def _scatter(w: Workspace, by_input: Vectors, first: int, sums: Vectors) -> None:
    """Add the series from the `first` on to their inputs' entries."""
    for n in range(len(w.gather)):
        for node, entry in enumerate(w.gather[n]):
            sums[one(entry)] += by_input[one((first + n) * w.width * LANES + node)]
