"""The tuned solver: Newton's method on the paper's F_μ, compiled by Numba."""

from mpc.optimize.solvers.newton.solver import Newton

__all__ = ["Newton"]
