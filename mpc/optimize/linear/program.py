"""A linear program that is built up from affine expressions, and solved by HiGHS."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from mpc.optimize.linear.affine import Affine, columns
from mpc.optimize.nlp.problem import SolveError
from mpc.system import Array

_FAR = 1e6  # scaled; it stands in for the missing bound of a variable that only costs
_MANY_ROWS = 30_000  # from here on, the interior-point method beats the simplex method
_NOISE = 1e-9  # a range so narrow is rounding, and a share of it would mean nothing
_ROOM = 1e-6  # scaled; ten times the tolerance of HiGHS
_INFEASIBLE = 2  # SciPy's status


class InfeasibleError(SolveError):
    """The program has no solution."""


class Rows(NamedTuple):
    matrix: Any  # sparse
    low: Array
    high: Array


class Program:
    """It carries a `reference` point along, at which each new variable has a known value."""

    def __init__(self, low: Array, high: Array, reference: Array, rows: Rows) -> None:
        self.low, self.high, self.reference = low.copy(), high.copy(), reference.copy()
        self._integer, self._blocks = np.zeros(len(low), bool), [rows]

    def variable(self, low: Array, high: Array, reference: Array, integer: bool = False) -> Affine:
        """It is kept as a share of its range, which scales it well."""
        width, count = np.where(high - low > _NOISE, high - low, 0.0), len(low)
        share = np.divide(reference - low, width, out=np.zeros(count), where=width > 0)
        new = len(self.low) + np.arange(count)
        self.low, self.high = np.append(self.low, 0 * width), np.append(self.high, width > 0)
        self.reference = np.append(self.reference, share)
        self._integer = np.append(self._integer, [integer] * count)
        return columns(new, width) + low

    def require(
        self, value: Affine, low: Array | float = -np.inf, high: Array | float = np.inf
    ) -> None:
        count = len(value.constant)
        if not (value.terms and count):
            return
        where, coefficients = (np.stack(part) for part in zip(*value.terms, strict=True))
        size = np.maximum(np.abs(coefficients).max(axis=0), 1e-6)
        places = (np.tile(np.arange(count), len(where)), where.ravel())
        matrix = sparse.csr_array(((coefficients / size).ravel(), places), (count, len(self.low)))
        matrix.eliminate_zeros()
        # A row that is all rounding errors would cut off plans at random.
        real = np.abs(coefficients).max(axis=0) > 10 * _NOISE
        limits = (((x - value.constant) / size)[real] for x in (low, high))
        self._blocks.append(Rows(matrix[np.flatnonzero(real)], *limits))

    def require_softly(self, rows: Rows) -> Affine:
        """Returns the slacks by which the rows may be missed."""
        count, first = len(rows.low), len(self.low)
        self.variable(np.zeros(2 * count), np.ones(2 * count), np.zeros(2 * count))
        self.high[first:] = np.inf
        matrix, eye = rows.matrix.copy(), sparse.eye_array(count)
        matrix.resize((count, first))
        self._blocks.append(rows._replace(matrix=sparse.hstack([matrix, eye, -eye], "csr")))
        return columns(first + np.arange(count)) + columns(first + count + np.arange(count))

    def require_sum(self, value: Affine, high: float) -> None:
        matrix = sparse.csr_array(self._gradient([value])[None])
        self._blocks.append(
            Rows(matrix, np.array([-np.inf]), high - value.constant.sum(keepdims=True))
        )

    def range(self, value: Affine) -> tuple[Array, Array]:
        """What the variables' bounds allow."""
        low, high = value.constant.copy(), value.constant.copy()
        for at, c in value.terms:
            low += c * np.where(c > 0, self.low[at], np.where(c < 0, self.high[at], 0.0))
            high += c * np.where(c > 0, self.high[at], np.where(c < 0, self.low[at], 0.0))
        return low, high

    def narrow(self, variable: Affine, low: Array | float, high: Array | float) -> None:
        ((at, scale),) = variable.terms
        np.maximum.at(self.low, at, (low - variable.constant) / scale)
        np.minimum.at(self.high, at, (high - variable.constant) / scale)

    def rows(self) -> Rows:
        for block in self._blocks:
            block.matrix.resize((block.matrix.shape[0], len(self.low)))
        matrices, low, high = zip(*self._blocks, strict=True)
        return Rows(sparse.vstack(matrices, "csr"), np.concatenate(low), np.concatenate(high))

    def violation(self, x: Array) -> float:
        matrix, low, high = self.rows()
        values = matrix @ x
        return max(
            each.max() for each in (low - values, values - high, self.low - x, x - self.high)
        )

    def widen_to(self, x: Array) -> None:
        """Loosen every bound and row so far that this point keeps it, with a little room."""
        matrix, low, high = self.rows()
        low, high = np.minimum(low, matrix @ x) - _ROOM, np.maximum(high, matrix @ x) + _ROOM
        self._blocks = [Rows(matrix, low, high)]
        self.low, self.high = np.minimum(self.low, x), np.maximum(self.high, x)

    def maximize(self, terms: Sequence[Affine]) -> tuple[float, Array]:
        """A bound on the sum of the terms, and the point that reaches it.

        The bound is the dual function at HiGHS's multipliers, so no tolerance can make it too low.
        """
        gain, (matrix, low, high) = self._gradient(terms), self.rows()
        size, equal = np.abs(gain).max() or 1.0, low == high
        above, below = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
        left = sparse.vstack([matrix[above], -matrix[below]])
        right, box = np.append(high[above], -low[below]), np.stack([self.low, self.high], 1)
        method = "highs-ipm" if len(low) > _MANY_ROWS else "highs"
        solve = partial(linprog, -gain / size, left, right, matrix[equal], low[equal], box, method)
        found = solve()
        if found.status:  # presolve can take a thin feasible set for an empty one
            found = _solved(solve(options={"presolve": False}))
        y, z = -size * np.minimum(found.ineqlin.marginals, 0), -size * found.eqlin.marginals
        reduced = gain - left.T @ y - matrix[equal].T @ z
        best = np.where(reduced > 0, self.high, self.low)
        most = reduced @ np.where(np.isinf(best), self.reference + np.sign(best) * _FAR, best)
        constant = sum(term.constant.sum() for term in terms)
        return float(y @ right + z @ low[equal] + most + constant), found.x

    def maximize_integer(self, terms: Sequence[Affine], options: dict[str, float]) -> Array:
        """The best point that is found within the limits in `options`."""
        gain = self._gradient(terms)
        found = milp(
            -gain,
            integrality=self._integer,
            bounds=Bounds(self.low, self.high),
            constraints=LinearConstraint(*self.rows()),
            options=options,
        )
        return np.asarray((_solved(found) if found.x is None else found).x)

    def _gradient(self, terms: Sequence[Affine]) -> Array:
        gradient = np.zeros(len(self.low))
        for at, coefficients in (each for term in terms for each in term.terms):
            np.add.at(gradient, at, coefficients)
        return gradient


def _solved(found: Any) -> Any:
    if found.status:
        kind = InfeasibleError if found.status == _INFEASIBLE else SolveError
        raise kind(f"HiGHS found no solution: {found.message}")
    return found
