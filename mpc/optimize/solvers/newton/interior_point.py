"""The interior-point loop.

It takes Mehrotra's bold steps while they work. Where the problem is not convex, or progress stalls,
it takes guarded ones: μ stays put until its problem is solved, and each step must lower a merit.
"""

import math

from mpc.optimize.solvers.newton import kkt, ldl, ldl_double_double
from mpc.optimize.solvers.newton.compiled import compiled, inner
from mpc.optimize.solvers.newton.kkt import Data, Space
from mpc.optimize.solvers.newton.line_search import advance
from mpc.optimize.solvers.newton.starting_point import finish, start_rows, start_variables
from mpc.optimize.solvers.newton.tape import Tape
from mpc.system import Array

FLAT = 1e-6  # negative curvature smaller than this does not count against the inertia
_PRIMAL_SHIFT = 1e-10  # these keep the pivots away from zero
_DUAL_SHIFT = 1e-15
_PATIENCE = 4  # bold steps without progress
_LATE = 1e-4  # below this μ, rounding is the likelier cause of trouble, so more digits are tried
_PLAIN = 1e-3  # negative curvature as large as this is no rounding error


@compiled
def iterate(
    t: Tape,
    m: ldl.Matrix,
    w: Space,
    data: Data,
    point: Array,
    theta: float,
    mu: float,
    tolerance: float,
    limit: int,
) -> tuple[float, int, bool, bool]:
    """Move `point` to the solution. Returns the last four fields of an `Attempt`."""
    v = point[0]
    bounds = start_variables(w, data, point, mu)
    cost = kkt.evaluate(t, w, data, v, theta)
    pairs = start_rows(w, data, point, mu, bounds)
    error, gap = kkt.measure(w, v, bounds, pairs, mu)
    goal = aim = max(mu, tolerance / 100)
    shift = last_shift = worst_shift = damping = 0.0
    best, stalled, iteration = error, 0, 0
    guarded = wide = False
    while math.isfinite(cost + error + gap):
        done = error <= tolerance or iteration == limit
        if done and mu > 0 and iteration > 0:
            break  # only the final point is worth a factorization just for its inertia
        kkt.assemble(m, w, bounds, pairs)
        doubt = shift < _PLAIN and min(gap, error) < _LATE
        wide = doubt and (wide or stalled >= 2)
        shift, wide = _factorize(m, w, last_shift, 0.0 if done else damping, wide, doubt)
        last_shift, worst_shift = shift if shift > 0 else last_shift, max(worst_shift, shift)
        if done or math.isinf(shift):
            break
        iteration += 1

        if not guarded and (shift > FLAT or stalled >= _PATIENCE):
            guarded, aim, best = True, max(gap, goal), math.inf
            _fill(w.price, len(v), 0.0)
        if guarded:
            best = min(best, kkt.measure(w, v, bounds, pairs, aim)[0])
            if best <= 10 * aim and aim > goal:
                aim, best = max(goal, aim / 5), math.inf
                if shift <= FLAT:
                    guarded, stalled, best, damping = False, 0, error, 0.0
            _fill(w.aim, pairs, aim)
        if not guarded:
            aim = _predict(m, w, v, bounds, pairs, gap, goal, wide)
        kkt.direction(m, w, v, bounds, pairs, wide)
        cost, cuts = advance(t, m, w, data, v, theta, bounds, pairs, aim, cost, guarded, best, wide)

        if cuts > 1:  # the quadratic model was poor, so trust it less far
            damping = max(4 * damping, aim, shift)
        elif cuts == 0:
            damping = damping / 4 if damping > 1e-8 else 0.0
        error, gap = kkt.measure(w, v, bounds, pairs, mu)
        if not guarded:
            best, stalled = (error, 0) if error < 0.9 * best else (best, stalled + 1)
    finish(w, point, pairs)
    residual = error if math.isfinite(cost + error + gap) else math.inf
    return residual, iteration, shift <= FLAT, worst_shift <= FLAT


@inner
def _factorize(
    m: ldl.Matrix, w: Space, last_shift: float, damping: float, wide: bool, doubt: bool
) -> tuple[float, bool]:
    """Add to the Hessian's diagonal until the inertia is that of a minimum. Returns how much."""
    size, shift = len(w.diagonal), 0.0
    while shift < 1e12:
        for i in range(size):
            extra = shift + damping + _PRIMAL_SHIFT if i < w.unknowns else -_DUAL_SHIFT
            w.diagonal[i] = w.curvature[i] + extra
        negative = (
            ldl_double_double.factorize(m, w.diagonal) if wide else ldl.factorize(m, w.diagonal)
        )
        if negative == size - w.unknowns:
            return shift, wide
        if doubt and not wide:
            wide = True
        else:
            shift = max(FLAT, last_shift / 4) if shift == 0 else shift * (4 if last_shift else 30)
    return math.inf, wide


@inner
def _predict(
    m: ldl.Matrix, w: Space, v: Array, bounds: int, pairs: int, gap: float, goal: float, wide: bool
) -> float:
    """See how far a step towards μ = 0 gets, and aim accordingly, allowing for its curvature."""
    _fill(w.aim, pairs, goal if gap < 2 * goal else 0.0)
    if gap < 2 * goal:
        return goal
    kkt.direction(m, w, v, bounds, pairs, wide)
    primal, dual = kkt.reach(w.s, w.ds, pairs, 1.0), kkt.reach(w.z, w.dz, pairs, 1.0)
    reached = 0.0
    for k in range(pairs):
        reached += (w.s[k] + primal * w.ds[k]) * (w.z[k] + dual * w.dz[k])
    ratio = min(reached / (pairs * gap), 1.0)
    aim = max(goal, gap * ratio * ratio * ratio)
    trust = 1.0 if min(primal, dual) > 0.1 else primal * dual
    for k in range(pairs):
        w.aim[k] = aim - trust * w.ds[k] * w.dz[k]
    return aim


@inner
def _fill(values: Array, count: int, value: float) -> None:
    for k in range(count):
        values[k] = value
