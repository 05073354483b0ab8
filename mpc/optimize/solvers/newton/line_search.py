"""How far to go along a Newton step."""

import math

from mpc.optimize.solvers.newton import kkt, ldl
from mpc.optimize.solvers.newton.compiled import inner
from mpc.optimize.solvers.newton.kkt import Data, Space
from mpc.optimize.solvers.newton.tape import Tape
from mpc.system import Array


@inner
def advance(
    t: Tape,
    m: ldl.Matrix,
    w: Space,
    data: Data,
    v: Array,
    theta: float,
    bounds: int,
    pairs: int,
    aim: float,
    cost: float,
    guarded: bool,
    best: float,
    wide: bool,
) -> tuple[float, int]:
    """Take the step; if it is guarded and no good, bend it, then halve it.

    Returns the new cost and how often the step was halved.
    """
    share = max(0.99, 1 - aim)
    primal, dual = kkt.reach(w.s, w.ds, pairs, share), kkt.reach(w.z, w.dz, pairs, share)
    merit = 0.0
    if guarded:
        for i in range(w.unknowns, len(v)):  # Powell's weights: just above each multiplier
            needed = 1.1 * abs(v[i] + w.step[i])
            w.price[i] = max(needed, (w.price[i] + needed) / 2)
        merit = cost + kkt.merit(w, bounds, pairs, aim)
    for i in range(w.unknowns, len(v)):
        v[i] += dual * w.step[i] * w.live[i]
    for k in range(pairs):
        w.z[k] += dual * w.dz[k]

    _move(w, v, w.step, w.ds, pairs, primal)
    bent = 0.0
    for trial in range(13):
        cost = kkt.evaluate(t, w, data, v, theta)
        if not guarded or trial == 12:
            break
        # Near the solution a good step can raise the merit, so a new least error counts too.
        if math.isfinite(best) and kkt.measure(w, v, bounds, pairs, aim)[0] < 0.9 * best:
            break
        if cost + kkt.merit(w, bounds, pairs, aim) <= merit + 1e-13 * (1 + abs(merit)):
            break
        if trial == 0:
            _correct(m, w, bounds, pairs, wide)
            bent = kkt.reach(w.s, w.dz, pairs, share)
            _move(w, v, w.right, w.dz, pairs, bent)
        else:
            primal /= 2
            _move(w, v, w.right, w.dz, pairs, -bent)
            _move(w, v, w.step, w.ds, pairs, -primal)
            bent = 0.0
    return cost, max(trial - 1, 0)


@inner
def _correct(m: ldl.Matrix, w: Space, bounds: int, pairs: int, wide: bool) -> None:
    """A straight step leaves a curved limit, such as a power cap; this one leads back to it.

    It takes the residuals that `merit` left, and uses `right` and `dz`, which are done with.
    """
    for i in range(len(w.right)):
        w.right[i] = 0.0 if i < w.unknowns else -w.spare[i]
    kkt.solve(m, w.right, w.right, wide)
    for k in range(pairs):
        w.dz[k] = w.sign[k] * w.right[w.entry[k]] * (1.0 if k < bounds else -w.give[k])


@inner
def _move(w: Space, v: Array, step: Array, ds: Array, pairs: int, length: float) -> None:
    for i in range(w.unknowns):
        v[i] += length * step[i] * w.live[i]
    for k in range(pairs):
        w.s[k] += length * ds[k]
