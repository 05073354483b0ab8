"""The primal-dual interior-point loop.

It takes Mehrotra's predictor-corrector steps while they work. Where the problem is not convex, or
progress stalls, it goes over to the monotone (Fiacco-McCormick) mode: μ stays fixed until its
barrier problem is solved, and a line search checks each step.
"""

import math

from mpc.optimize.nlp.problem import FLAT
from mpc.optimize.solvers.newton import kkt
from mpc.optimize.solvers.newton.compiled import compiled, inner
from mpc.optimize.solvers.newton.evaluation import evaluate, measure_coupling
from mpc.optimize.solvers.newton.line_search import PROGRESS, line_search
from mpc.optimize.solvers.newton.second_order import is_strict
from mpc.optimize.solvers.newton.simd import Vectors, maximum, total, vector
from mpc.optimize.solvers.newton.starting_point import finish, start_rows, start_variables
from mpc.optimize.solvers.newton.tape import Tape
from mpc.optimize.solvers.newton.workspace import Data, Pairs, Workspace
from mpc.system import Array

_PRIMAL_FLOOR = 1e-10  # these two keep the pivots of a fixed order of elimination away from zero
_DUAL_FLOOR = 1e-15
_MAX_DELTA = 1e12  # a matrix that needs more regularization is singular
_FIRST_SHARE = 1 / 16  # of the δ that is sure to be enough; less than that seldom is
_STALL = 4  # iterations without progress; a predictor-corrector method recovers from fewer
_ROUNDING_MU = 1e-4  # below this μ the pivots span so many digits that rounding can flip a sign
_ROUNDING_DELTA = 1e-3  # negative curvature above this is no rounding error
_SOLVED = 10.0  # times μ: the error at which a barrier problem is solved, as in IPOPT
_MU_DIVISOR = 5.0  # then μ falls by this, likewise
_SHORT_PREDICTOR = 0.1  # a shorter predictor step says little of the second-order term


@compiled
def iterate(
    t: Tape,
    m: kkt.Matrix,
    w: Workspace,
    data: Data,
    start: Array,
    point: Array,
    gradient: Array,
    theta: float,
    mu: float,
    tolerance: float,
    limit: int,
    convex_only: bool,
) -> tuple[float, int, float, float, bool]:
    """Write the solution into `point` and `gradient`.

    Returns the KKT error, the iterations, the last and the largest inertia correction δ, and
    whether the optimum is strict. With `convex_only` it stops at the first δ that counts.
    """
    bounds = start_variables(w, data, start, mu)
    cost = evaluate(t, w, theta)
    pairs = start_rows(w, data, start, mu, bounds)
    error, mean_sz = kkt.kkt_error(w, pairs, mu)
    mu_final = mu_target = max(mu, tolerance / 100)  # so that s·z ends well within the tolerance
    delta = last_delta = largest_delta = damping = 0.0
    best, stalled, iteration = error, 0, 0
    monotone = extended = strict = False
    while math.isfinite(cost + error + mean_sz):
        done = error <= tolerance or iteration == limit
        if done and mu > 0 and iteration > 0:
            break  # only the final point is worth a factorization just for its inertia
        if done and mu == 0 and is_strict(m, w, pairs):
            delta, strict = 0.0, True
            break
        kkt.add_barrier(w, pairs)
        rounding = delta < _ROUNDING_DELTA and min(mean_sz, error) < _ROUNDING_MU
        extended = rounding and (extended or stalled >= _STALL // 2)
        delta, extended = _correct_inertia(
            m, w, last_delta, 0.0 if done else damping, extended, rounding, convex_only
        )
        last_delta, largest_delta = delta if delta > 0 else last_delta, max(largest_delta, delta)
        if done or math.isinf(delta) or (convex_only and delta > FLAT):
            break
        iteration += 1

        if not monotone and (delta > FLAT or stalled >= _STALL):
            monotone, mu_target, best = True, max(mean_sz, mu_final), math.inf
            _fill(w.penalty, w.size, 0.0)
        if monotone:
            best = min(best, kkt.kkt_error(w, pairs, mu_target)[0])
            if best <= _SOLVED * mu_target and mu_target > mu_final:
                mu_target, best = max(mu_final, mu_target / _MU_DIVISOR), math.inf
                if delta <= FLAT:
                    monotone, stalled, best, damping = False, 0, error, 0.0
            _fill(w.mu_target, pairs.vectors, mu_target)
        if not monotone:
            mu_target = _predictor(m, w, pairs, mean_sz, mu_final, extended)
        kkt.newton_direction(m, w, pairs, extended)
        cost, backtracks = line_search(
            t, m, w, theta, pairs, mu_target, cost, monotone, best, extended
        )

        if backtracks > 1:  # Levenberg-Marquardt damping, since the quadratic model was poor
            damping = max(4 * damping, mu_target, delta)
        elif backtracks == 0:
            damping = damping / 4 if damping > 1e-8 else 0.0
        if mean_sz < _ROUNDING_MU:
            kkt.reset_slacks(w, pairs)
        error, mean_sz = kkt.kkt_error(w, pairs, mu)
        if not monotone:
            best, stalled = (error, 0) if error < PROGRESS * best else (best, stalled + 1)
    finish(w, pairs, point, gradient)
    residual = error if math.isfinite(cost + error + mean_sz) else math.inf
    return residual, iteration, delta, largest_delta, strict


@inner
def _correct_inertia(
    m: kkt.Matrix,
    w: Workspace,
    last: float,
    damping: float,
    extended: bool,
    rounding: bool,
    convex_only: bool,
) -> tuple[float, bool]:
    """Factorize, adding to the Hessian's diagonal until the inertia is that of a minimum.

    Each variable gets its share of δ, which starts near the `last` that was needed. Where
    `rounding` may be the cause, extended precision is tried first.
    """
    delta = enough = 0.0
    while delta < _MAX_DELTA:
        for i in range(w.unknowns):
            shift = maximum(delta * w.coupling[i], min(delta, FLAT))
            w.diagonal[i] = w.barrier[i] + w.free[i] * (shift + damping + _PRIMAL_FLOOR)
        for i in range(w.unknowns, w.size):
            w.diagonal[i] = w.barrier[i] - _DUAL_FLOOR
        if kkt.has_inertia_of_minimum(m, w, extended):
            return delta, extended
        if rounding and not extended:
            extended = True
        elif delta == 0:
            delta, enough = max(FLAT, last / 4), measure_coupling(w)
        elif convex_only:
            return 4 * delta, extended
        else:
            delta = max(4 * delta, _FIRST_SHARE * enough)
            extended = extended and delta < _ROUNDING_DELTA
            rounding = rounding and delta < _ROUNDING_DELTA
    return math.inf, extended


@inner
def _predictor(
    m: kkt.Matrix,
    w: Workspace,
    pairs: Pairs,
    mean_sz: float,
    final: float,
    extended: bool,
) -> float:
    """Mehrotra's affine-scaling step. It sets μ by the cube rule, and the corrector's target."""
    _fill(w.mu_target, pairs.vectors, final if mean_sz < 2 * final else 0.0)
    if mean_sz < 2 * final:  # near enough for plain Newton steps
        return final
    kkt.newton_direction(m, w, pairs, extended)
    primal = kkt.fraction_to_boundary(w.s, w.ds, pairs, 1.0)
    dual = kkt.fraction_to_boundary(w.z, w.dz, pairs, 1.0)
    reached = vector(0.0)
    for k in range(pairs.vectors):
        reached += (w.s[k] + primal * w.ds[k]) * (w.z[k] + dual * w.dz[k])
    ratio = min(total(reached) / (pairs.total * mean_sz), 1.0)
    mu = max(final, mean_sz * ratio * ratio * ratio)
    weight = 1.0 if min(primal, dual) > _SHORT_PREDICTOR else primal * dual
    for k in range(pairs.vectors):
        w.mu_target[k] = mu - weight * w.ds[k] * w.dz[k]
    return mu


@inner
def _fill(values: Vectors, count: int, value: float) -> None:
    for k in range(count):
        values[k] = value
