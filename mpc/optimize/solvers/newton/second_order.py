"""The second-order sufficient condition, which tells a strict optimum from a flat one.

The barrier's own curvature would pass any continuum of optima, so it is left out. The test is that
H + ρ AᵀA − ε I is positive definite, where A has the equations and the active bounds.
"""

from mpc.optimize.nlp.problem import ACTIVE
from mpc.optimize.solvers.newton import kkt
from mpc.optimize.solvers.newton.compiled import inner
from mpc.optimize.solvers.newton.workspace import Pairs, Workspace


@inner
def is_strict(m: kkt.Matrix, w: Workspace, pairs: Pairs) -> bool:
    """Most optima pass a coarse test in plain doubles. The fine one needs more digits."""
    for extended in (False, True):
        rho, epsilon = (1e14, 1e-9) if extended else (1e6, 1e-6)
        for i in range(w.size):
            w.diagonal[i] = kkt.held(w, i) - w.free[i] * (epsilon if i < w.unknowns else 1 / rho)
        for k in range(pairs.vectors):
            active = w.z[k] > ACTIVE * w.s[k]
            if k < pairs.bounds:
                w.diagonal[w.entry[k]] += rho * active
            else:  # an open slack frees its row, but for its square
                curvature = w.spread[k] * w.weight[k] + 1 / kkt.FIXED
                w.diagonal[w.entry[k]] -= (w.on[k] - active) / curvature
        if kkt.has_inertia_of_minimum(m, w, extended):
            return True
    return False
