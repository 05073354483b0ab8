"""Set the compiled loop up for one layout."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpc.optimize.nlp.layout import Layout
from mpc.optimize.nlp.problem import FLAT, Attempt, Point, Problem
from mpc.optimize.solvers.newton import ldl
from mpc.optimize.solvers.newton.compiled import without_dispatch
from mpc.optimize.solvers.newton.interior_point import iterate
from mpc.optimize.solvers.newton.kkt import Data, Workspace
from mpc.optimize.solvers.newton.tape import differentiate

MAX_ITERATIONS = 300  # a solve takes tens; past this, a shorter step in θ or IPOPT does better


class Newton:
    name = "newton"

    def __init__(self, layout: Layout) -> None:
        stage, gather, size = layout.stage, layout.gather, layout.size
        derivatives = differentiate(stage)
        (rows, inputs), (left, right) = derivatives.jacobian, derivatives.hessian
        multipliers = np.arange(layout.unknowns, size).reshape(-1, layout.nodes)
        first = np.concatenate([multipliers[rows], gather[left]])
        second = np.concatenate([gather[inputs], gather[right]])
        counts = (first != second) & (np.minimum(first, second) >= layout.past)
        # An equality has no pivot of its own, so it waits for the variable that it defines.
        after = np.arange(size)
        for entries, row in zip(multipliers, stage.rows, strict=True):
            if row.defines and row.reservoir is not None:
                after[entries] = layout.owner[stage.numbers[row.defines, row.reservoir]].ravel()
        self._matrix, found = ldl.analyse(size, first[counts], second[counts], after)
        places = np.full(first.shape, len(self._matrix.values) - 1, dtype=np.uint32)
        places[counts] = found
        outputs = 1 + len(stage.rows) + len(stage.inputs) + len(first)
        on_diagonal = np.flatnonzero(left == right)
        squares = np.column_stack([outputs - len(left) + on_diagonal, left[on_diagonal]])
        self._tape = derivatives.tape._replace(registers=derivatives.tape.registers.copy())
        fields = [
            layout.unknowns,
            gather.astype(np.uint32),
            places,
            np.column_stack([left, right]).astype(np.uint32),
            squares.astype(np.uint32),
            np.zeros((outputs, layout.nodes)),
            layout.spreads,
            *np.zeros((9, size)),
            np.zeros(2 * size, dtype=np.uint32),
            *np.zeros((10, 2 * size)),
        ]
        self._workspace = Workspace._make(fields)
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
        point = problem.cold_start() if start is None else start.copy()
        parameters = problem.parameters.reshape(len(problem.parameters), -1)
        vectors = (parameters, problem.linear, problem.low, problem.high, problem.target)
        data = Data._make(np.ascontiguousarray(each, float) for each in vectors)
        settings = (float(theta), float(mu), float(tolerance), MAX_ITERATIONS, convex_only)
        arguments = (self._tape, self._matrix, self._workspace, data, point, *settings)
        self._iterate = self._iterate or without_dispatch(iterate, arguments)
        residual, iterations, delta, largest, strict = self._iterate(*arguments)
        gradient = self._workspace.value[: self._workspace.unknowns].copy()
        failure = None if residual <= tolerance else _failure(residual, delta)
        return Attempt(point, gradient, failure, iterations, delta <= FLAT, largest <= FLAT, strict)


def _failure(residual: float, delta: float) -> str:
    if np.isinf(residual):
        return "the model gave a value that is not a number"
    if np.isinf(delta):
        return "the KKT matrix is singular"
    return f"the KKT residual is still {residual:.2g} after {MAX_ITERATIONS} iterations"
