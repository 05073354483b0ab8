"""Between a `Point` and the solver's list of pairs."""

import math

from mpc.optimize.solvers.newton.compiled import inner
from mpc.optimize.solvers.newton.kkt import Data, Workspace
from mpc.system import Array

_COLD_MU = 0.1  # s·z of a pair that starts cold: IPOPT's first μ


@inner
def start_variables(w: Workspace, data: Data, point: Array, mu: float) -> int:
    """Move the variables inside their bounds, and list the pairs of those. Returns their number."""
    pairs = 0
    for i in range(w.unknowns):
        low, high, x = data.low[i], data.high[i], point[0, i]
        w.free[i] = 1.0 if high - low > 1e-9 else 0.0
        if not w.free[i]:
            point[0, i] = low
            continue
        known = low < x < high
        if not known:
            point[0, i] = low + min((high - low) / 2, 0.5)
        for side in range(2):
            distance = point[0, i] - low if side == 0 else high - point[0, i]
            if math.isfinite(distance):
                z = point[3 + side, i] if known else max(_COLD_MU, mu) / distance
                _add_pair(w, pairs, i, side, 0.0, distance, z if z > 0 else mu / distance)
                pairs += 1
    for i in range(w.unknowns, point.shape[1]):
        w.free[i] = 0.0 if math.isnan(data.target[i]) else 1.0
        point[0, i] *= w.free[i]
    return pairs


@inner
def start_rows(w: Workspace, data: Data, point: Array, mu: float, pairs: int) -> int:
    """List the rows' slacks: as the point has them, from its multipliers, or as a guess."""
    for i in range(w.unknowns, point.shape[1]):
        known = point[3, i] > 0 and point[4, i] > 0
        # A side that is free has a positive multiplier; any other can be missed.
        warm = (data.low[i] > 0 or point[0, i] > 0) and (data.high[i] > 0 or point[0, i] < 0)
        for side in range(2):
            weight = data.high[i] if side else data.low[i]
            s, z = point[1 + side, i], point[3 + side, i]
            point[1 + side, i] = point[3 + side, i] = 0.0
            if not w.free[i] or math.isinf(weight):
                continue
            room, curvature = weight + (1 - 2 * side) * point[0, i], weight * w.spreads[i]
            if not known and warm and mu > 0:  # on the central path: s · (room + curvature · s) = μ
                root = math.sqrt(room * room + 4 * curvature * mu)
                s = 2 * mu / (room + root) if room > 0 else (root - room) / (2 * curvature)
                z = mu / s
            elif not known:
                s = max(abs(w.value[i]), 1.0) if weight == 0 else max(_COLD_MU, mu) / weight
                z = max(_COLD_MU, mu) / s
            _add_pair(w, pairs, i, side, weight, s, z)
            pairs += 1
    return pairs


@inner
def finish(w: Workspace, point: Array, pairs: int) -> None:
    for k in range(pairs):
        side = 0 if w.sign[k] > 0 else 1
        point[1 + side, w.entry[k]], point[3 + side, w.entry[k]] = w.s[k], w.z[k]


@inner
def _add_pair(
    w: Workspace, k: int, entry: int, side: int, weight: float, s: float, z: float
) -> None:
    w.entry[k], w.sign[k], w.weight[k], w.s[k], w.z[k] = entry, 1.0 - 2 * side, weight, s, z
    w.spread[k] = w.spreads[entry]
