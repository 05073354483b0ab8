"""How far to go along a Newton step."""

import math

from mpc.optimize.solvers.newton import kkt
from mpc.optimize.solvers.newton.compiled import inner
from mpc.optimize.solvers.newton.evaluation import evaluate
from mpc.optimize.solvers.newton.simd import Vectors, maximum, vector
from mpc.optimize.solvers.newton.tape import Tape
from mpc.optimize.solvers.newton.workspace import Pairs, Workspace

PROGRESS = 0.9  # an error counts as lower only below this share of the least so far
_TAU_MIN = 0.99  # of the way to a bound that a step may always go, as in IPOPT
_PENALTY_MARGIN = 1.1  # the ℓ₁ merit is exact only if each penalty exceeds its multiplier
_MERIT_ROUNDING = 1e-13  # a relative rise of the merit that is only rounding
_LAST_TRIAL = 12  # by then the step is down to 1/2000, and is taken as it is


@inner
def line_search(
    t: Tape,
    m: kkt.Matrix,
    w: Workspace,
    theta: float,
    pairs: Pairs,
    mu: float,
    cost: float,
    monotone: bool,
    best: float,
    extended: bool,
) -> tuple[float, int]:
    """Take the step that the fraction-to-the-boundary rule allows.

    In monotone mode it must lower the ℓ₁ merit. If it does not, a second-order correction is tried,
    and then backtracking. Returns the new cost, and how often the step was halved.
    """
    tau = max(_TAU_MIN, 1 - mu)
    primal = kkt.fraction_to_boundary(w.s, w.ds, pairs, tau)
    dual = kkt.fraction_to_boundary(w.z, w.dz, pairs, tau)
    merit = 0.0
    if monotone:
        for i in range(w.unknowns, w.size):  # Powell's rule: a penalty falls only by halves
            needed = _PENALTY_MARGIN * abs(w.v[i] + w.step[i])
            w.penalty[i] = maximum(needed, (w.penalty[i] + needed) / 2)
        merit = cost + kkt.merit(w, pairs, mu)
    for i in range(w.unknowns, w.size):
        w.v[i] += dual * w.step[i] * w.free[i]
    for k in range(pairs.vectors):
        w.z[k] += dual * w.dz[k]

    _move(w, w.step, w.ds, pairs, primal)
    correction = 0.0
    for trial in range(_LAST_TRIAL + 1):
        cost = evaluate(t, w, theta)
        if not monotone or trial == _LAST_TRIAL:
            break
        # Near the solution a good step can raise the merit (the Maratos effect).
        if math.isfinite(best) and kkt.kkt_error(w, pairs, mu)[0] < PROGRESS * best:
            break
        if cost + kkt.merit(w, pairs, mu) <= merit + _MERIT_ROUNDING * (1 + abs(merit)):
            break
        if trial == 0:
            _second_order_correction(m, w, pairs, extended)
            correction = kkt.fraction_to_boundary(w.s, w.dz, pairs, tau)
            _move(w, w.rhs, w.dz, pairs, correction)
        else:
            primal /= 2
            _move(w, w.rhs, w.dz, pairs, -correction)
            _move(w, w.step, w.ds, pairs, -primal)
            correction = 0.0
    return cost, max(trial - 1, 0)


@inner
def _second_order_correction(m: kkt.Matrix, w: Workspace, pairs: Pairs, extended: bool) -> None:
    """A straight step leaves a curved limit, such as a power cap; this one leads back to it.

    It starts from the residuals that `merit` left, and writes its step over `rhs` and `dz`.
    """
    for i in range(w.size):
        w.rhs[i] = vector(0.0) if i < w.unknowns else -w.residual[i]
    kkt.solve(m, w.rhs, w.rhs, extended)
    for k in range(pairs.vectors):
        w.dz[k] = kkt.pair_step(w, pairs, k, w.rhs)


@inner
def _move(w: Workspace, step: Vectors, ds: Vectors, pairs: Pairs, length: float) -> None:
    for i in range(w.unknowns):
        w.v[i] += length * step[i] * w.free[i]
    for k in range(pairs.vectors):
        w.s[k] += length * ds[k]
