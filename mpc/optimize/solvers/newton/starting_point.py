"""Between a `Point` and the solver's list of pairs."""

import math

from mpc.optimize.solvers.newton.compiled import inner, subroutine
from mpc.optimize.solvers.newton.simd import (
    LANES,
    Vector,
    anywhere,
    largest,
    maximum,
    minimum,
    read,
    total,
    vector,
    where,
    write,
)
from mpc.optimize.solvers.newton.workspace import Data, Pairs, Workspace
from mpc.system import Array

_COLD_MU = 0.1  # s·z of a pair that starts cold: IPOPT's first μ


@subroutine
def start_variables(w: Workspace, data: Data, point: Array, mu: float) -> int:
    """Take the data, move the variables inside their bounds, and list the pairs of those."""
    inputs, nodes = w.gather.shape
    for n in range(len(data.parameters) // nodes):
        for i in range(w.width):
            own = read(data.parameters, n * nodes + LANES * i, nodes - LANES * i)
            w.given[(inputs + n) * w.width + i] = own
    k = 0
    for i in range(w.unknowns):
        low, high, x = _of(w, data.low, i), _of(w, data.high, i), _of(w, point[0], i)
        free = w.free[i] = high - low > 1e-9
        known = (low < x) * (x < high)
        x = w.v[i] = where(free, where(known, x, low + minimum((high - low) / 2, 0.5)), low)
        w.constant[i] = _of(w, data.linear, i)
        for side in range(2):
            distance = high - x if side else x - low
            on = free * (distance < math.inf)
            if anywhere(on):
                z = where(known, _of(w, point[3 + side], i), max(_COLD_MU, mu) / distance)
                _add_pair(w, k, i, side, on, vector(0.0), distance, where(z > 0, z, mu / distance))
                k += 1
    for i in range(w.unknowns, w.size):
        target = w.constant[i] = _of(w, data.target, i)
        w.free[i] = (target == target) * w.is_node[(i - w.unknowns) % w.width]  # NaN is off
        w.v[i] = _of(w, point[0], i) * w.free[i]
    return k


@subroutine
def start_rows(w: Workspace, data: Data, point: Array, mu: float, bounds: int) -> Pairs:
    """List the rows' slacks: as the point has them, from its multipliers, or as a guess."""
    k, cold = bounds, max(_COLD_MU, mu)
    for i in range(w.unknowns, w.size):
        low, high, y = _of(w, data.low, i), _of(w, data.high, i), w.v[i]
        on = w.free[i] * (low < math.inf)  # an equation has no slack on either side
        known = (_of(w, point[3], i) > 0) * (_of(w, point[4], i) > 0)
        # A side that is free has a positive multiplier; any other can be missed.
        warm = maximum(low > 0, y > 0) * maximum(high > 0, y < 0) * (mu > 0)
        for side in range(2 if anywhere(on) else 0):
            weight = high if side else low
            s, z = _of(w, point[1 + side], i), _of(w, point[3 + side], i)
            if anywhere(on > known):
                central = _central(weight + (1 - 2 * side) * y, weight * w.spreads[i], mu)
                guess = where(weight == 0, maximum(abs(w.value[i]), 1.0), cold / weight)
                s = where(known, s, where(warm, central, guess))
                z = where(known, z, where(warm, mu, cold) / s)
            _add_pair(w, k, i, side, on, weight, s, z)
            k += 1
    count = vector(0.0)
    for each in range(k):
        count += w.on[each]
    return Pairs(bounds, k, total(count))


@inner
def _central(room: Vector, curvature: Vector, mu: float) -> Vector:
    """The slack on the central path: s · (room + curvature · s) = μ."""
    root = math.sqrt(room * room + 4 * curvature * mu)
    return where(room > 0, 2 * mu, root - room) / where(room > 0, room + root, 2 * curvature)


@inner
def finish(w: Workspace, pairs: Pairs, point: Array, gradient: Array) -> None:
    """Into a point of zeros."""
    for i in range(w.size):
        _into(w, point[0], i, w.v[i])
    for i in range(w.unknowns):
        _into(w, gradient, i, w.value[i])
    for k in range(pairs.vectors):
        side = 0 if w.sign[k] > 0 else 1
        _into(w, point[1 + side], w.entry[k], w.s[k])
        _into(w, point[3 + side], w.entry[k], w.z[k])


@inner
def _of(w: Workspace, values: Array, i: int) -> Vector:
    """One of the solver's vectors, from an array that follows the layout."""
    return read(values, w.source[i, 0], w.source[i, 1])


@inner
def _into(w: Workspace, values: Array, i: int, own: Vector) -> None:
    write(values, w.source[i, 0], w.source[i, 1], own)


@inner
def _add_pair(
    w: Workspace, k: int, i: int, side: int, on: Vector, weight: Vector, s: Vector, z: Vector
) -> None:
    w.entry[k], w.sign[k], w.spread[k], w.on[k] = i, 1.0 - 2 * side, largest(w.spreads[i]), on
    w.weight[k], w.s[k], w.z[k] = where(on, weight, 0.0), where(on, s, 0.0), where(on, z, 0.0)
