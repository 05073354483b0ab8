"""What a solver is given, and what it gives back.

    minimize    Σ stage cost + linear · x + Σ cost of slacks
    subject to  row(x) + under - over = target,   low ≤ x ≤ high,   under, over ≥ 0

A slack e with weight w costs w (e + s e² / 2), where s is its row's `spread`. The linear term makes
the penalty exact; the square spreads a miss that cannot be avoided evenly, and makes it unique.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mpc.optimize.nlp.layout import Layout
from mpc.system import Array, NoResultError

# Rounding errors grow with the numbers, so above these sizes a KKT residual is taken as relative.
LARGE_MULTIPLIER = 100.0
LARGE_VARIABLE = 1e4
FLAT = 1e-6  # negative curvature below this is far less than a tie-break, and counts as none
ACTIVE = 10.0  # a bound holds the solution where its multiplier is so many times its distance


class SolveError(NoResultError):
    """No checked solution was found."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Vectors follow the layout.

    For a variable, `low` and `high` are its bounds. For a row they are the weights of `under` and
    `over`: 0 leaves that side free, and infinity allows no slack. A NaN target switches a row off.
    """

    layout: Layout
    parameters: Array  # by stage parameter and node
    linear: Array
    low: Array
    high: Array
    target: Array

    def cold_start(self) -> Array:
        """A `Point` in which every state stays as it is, and nothing else is set."""
        layout, point = self.layout, np.zeros((5, self.layout.size))
        layout.variables(point[0])[list(layout.states)] = self.low[1 : layout.past, None, None]
        return point


Point = Array
"""An iterate, in five rows that follow the layout: the variables and multipliers; the distances to
`low` and `high` (for a row, its slacks); and the multipliers of those two. Where the last four are
zero, a solver works them out from the first, as they are on the central path."""


class Attempt(NamedTuple):
    point: Point
    gradient: Array  # of the Lagrangian without bounds: what a held variable is worth
    failure: str | None  # why it did not converge
    iterations: int
    definite: bool  # the last KKT matrix showed no way downhill
    always_definite: bool  # nor did any on the way there
    strict: bool  # with μ = 0: the cost rises in every direction that the active bounds leave free


class Solver(Protocol):
    name: str

    def solve(
        self,
        problem: Problem,
        start: Point | None,
        theta: float,
        mu: float,
        tolerance: float,
        convex_only: bool = False,
    ) -> Attempt:
        """Solve the barrier problem with parameter `mu`; with 0, the problem itself.

        With `convex_only` it may give up once it is not `always_definite`.
        """
