"""The tuned solver: Newton's method on the paper's F_μ, compiled by Numba."""
