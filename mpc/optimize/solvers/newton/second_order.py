"""The second-order sufficient condition, which tells a strict optimum from a flat one.

The barrier's own curvature would pass any continuum of optima, so it is left out. The test is that
H + ρ AᵀA − ε I is positive definite, where A has the equations and the active bounds.
"""

from mpc.optimize.nlp.problem import ACTIVE
from mpc.optimize.solvers.newton import kkt, ldl
from mpc.optimize.solvers.newton.compiled import inner


@inner
def is_strict(m: ldl.Matrix, w: kkt.Workspace, bounds: int, pairs: int) -> bool:
    """Most optima pass a coarse test in plain doubles. The fine one needs more digits."""
    size = len(w.diagonal)
    for extended in (False, True):
        rho, epsilon = (1e14, 1e-9) if extended else (1e6, 1e-6)
        for i in range(size):
            w.diagonal[i] = w.curvature[i] - (epsilon if i < w.unknowns else 1 / rho)
        for k in range(pairs):
            active = w.z[k] > ACTIVE * w.s[k]
            if k < bounds and active:
                w.diagonal[w.entry[k]] += rho
            elif k >= bounds and not active:  # an open slack frees its row, but for its square
                w.diagonal[w.entry[k]] -= 1 / (w.spread[k] * w.weight[k] + 1 / kkt.FIXED)
        if kkt.factorize(m, w.diagonal, extended) == size - w.unknowns:
            return True
    return False
