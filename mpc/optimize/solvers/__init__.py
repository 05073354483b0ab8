"""The two interior-point solvers."""
