"""Set the compiled loop up for one layout."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpc.optimize.nlp.layout import Layout
from mpc.optimize.nlp.problem import FLAT, Attempt, Point, Problem
from mpc.optimize.solvers.newton import ldl
from mpc.optimize.solvers.newton.compiled import without_dispatch
from mpc.optimize.solvers.newton.double_double import DoubleDouble
from mpc.optimize.solvers.newton.elimination import plan_elimination
from mpc.optimize.solvers.newton.interior_point import iterate
from mpc.optimize.solvers.newton.kkt import Matrix
from mpc.optimize.solvers.newton.simd import Vectors
from mpc.optimize.solvers.newton.tape import differentiate
from mpc.optimize.solvers.newton.workspace import Data, make_workspace, structure_of

# A solve takes tens, and a long flood on tailwater tables hundreds. Past this, IPOPT does better.
MAX_ITERATIONS = 600


class Newton:
    name = "newton"

    def __init__(self, layout: Layout) -> None:
        derivatives = differentiate(layout.stage)
        structure = structure_of(layout, derivatives)
        plan = plan_elimination(structure)
        factors = (ldl.allocate(plan, zeros) for zeros in (Vectors, DoubleDouble.zeros))
        self._arrays = (
            derivatives.tape._replace(registers=Vectors(len(derivatives.tape.registers.numbers))),
            Matrix(plan, layout.size - layout.unknowns, *factors),
            make_workspace(layout, derivatives, structure),
        )
        self._iterate: Callable[..., Any] | None = None

    def solve(
        self,
        problem: Problem,
        start: Point | None,
        theta: float,
        mu: float,
        tolerance: float,
        convex_only: bool = False,
    ) -> Attempt:
        start = problem.cold_start() if start is None else np.ascontiguousarray(start, float)
        vectors = (problem.parameters, problem.linear, problem.low, problem.high, problem.target)
        data = Data._make([np.asarray(each, float).ravel() for each in vectors])
        point, gradient = np.zeros(start.shape), np.empty(problem.layout.unknowns)
        settings = (float(theta), float(mu), float(tolerance), MAX_ITERATIONS, convex_only)
        arguments = (*self._arrays, data, start, point, gradient, *settings)
        self._iterate = self._iterate or without_dispatch(iterate, arguments)
        residual, iterations, delta, largest, strict = self._iterate(*arguments)
        failure = None if residual <= tolerance else _failure(residual, delta)
        return Attempt(point, gradient, failure, iterations, delta <= FLAT, largest <= FLAT, strict)


def _failure(residual: float, delta: float) -> str:
    if np.isinf(residual):
        return "the model gave a value that is not a number"
    if np.isinf(delta):
        return "the KKT matrix is singular"
    return f"the KKT residual is still {residual:.2g} after {MAX_ITERATIONS} iterations"
