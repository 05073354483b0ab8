"""Lexicographic priorities: no amount of money, and no lower goal, buys a miss of a higher one.

One solve with a high penalty on every miss comes first. If it misses nothing, the penalty played no
part and it is the answer. Otherwise each priority in turn is missed as little as it can be, and
is then held to that.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mpc.optimize.model.component import Parameter
from mpc.optimize.nlp.problem import Problem, SolveError
from mpc.optimize.nlp.solution import MISS, Solution
from mpc.system import Array

Solve = Callable[[Problem, Solution | None], Solution]
"""Traces a problem from θ = 0, or resumes from the solution of another."""

SIGNIFICANT_MULTIPLIER = 0.02  # where a miss costs 1; a tie-break gives far smaller ones
_HOLD_TOLERANCE = MISS / 10  # what one solve may give away of a held row; well short of a miss
_RELAXATION = 1e-7  # left around a held miss, so that the problem keeps an interior
_CURVED_RELAXATION = 1e-4  # of the miss: curved limits that only touch have no multipliers


@dataclass(frozen=True)
class LexicographicResult:
    solution: Solution
    least: dict[int, Solution] = field(default_factory=dict)  # by priority that is missed
    stopped_at: float | None = None  # the priority from which on nothing could be pursued


def solve_by_priority(problem: Problem, solve: Solve) -> LexicographicResult:
    first = solve(problem, None)
    if not first.misses(problem).any():
        return LexicographicResult(first)

    layout = problem.layout
    rank = layout.at_rows(
        [r.rule.priority if r.rule else -np.inf for r in layout.stage.rows], -np.inf
    )
    held, incumbent = problem, first
    least: dict[int, Solution] = {}
    for priority in np.unique(rank[np.isfinite(rank)]).tolist():
        so_far = replace(held, target=np.where(rank <= priority, held.target, np.nan))
        if not incumbent.misses(so_far).any():
            continue
        best = _solve_holding(
            _only_misses(so_far, rank == priority), rank < priority, solve, incumbent
        )
        if best is None:
            return LexicographicResult(incumbent, least, priority)
        incumbent, held = best, _hold(held, _slacks(best))
        if best.misses(so_far).any():
            least[int(priority)] = best
    final = _solve_holding(held, np.isfinite(rank), solve, incumbent)
    return (
        LexicographicResult(final, least)
        if final
        else LexicographicResult(incumbent, least, np.inf)
    )


def _only_misses(problem: Problem, rows: Array) -> Problem:
    """The problem of missing these rows least, money aside."""
    layout = problem.layout
    parameters, linear = problem.parameters.copy(), np.zeros(layout.size)
    for values, (name, _) in zip(parameters, layout.stage.parameters, strict=True):
        if not isinstance(name, str) and name is not Parameter.AFTER_FIRST:  # all else is money
            values[:] = 0.0
    for costs, variable in zip(layout.variables(linear), layout.stage.variables, strict=True):
        costs[:] = variable.cost if variable.is_waste else 0.0
    low, high = (np.where(rows, side > 0, side) for side in (problem.low, problem.high))
    return replace(problem, parameters=parameters, linear=linear, low=low, high=high)


def _solve_holding(
    problem: Problem, held: Array, solve: Solve, incumbent: Solution
) -> Solution | None:
    """Raise the penalty on the held rows until they hold, as they do in the incumbent."""
    allowed = _HOLD_TOLERANCE + np.abs(incumbent.misses(problem, tolerance=0.0))
    n = problem.layout.unknowns
    for factor, start in (
        (1.0, None),
        (1e2, None),
        (1.0, incumbent),
        (1e2, incumbent),
        (1e4, incumbent),
    ):
        low, high = (np.where(held, side * factor, side) for side in (problem.low, problem.high))
        with suppress(SolveError):
            solution = solve(replace(problem, low=low, high=high), start)
            if (np.abs(_slacks(solution)[n:]) <= allowed)[held[n:]].all():
                return solution
    return None


def _slacks(solution: Solution) -> Array:
    """Each row's miss as the solver has it, before any gate is rounded shut."""
    problem, (_, under, over, *_) = solution.problem, solution.path.end.point
    slacks = over * (problem.high > 0) - under * (problem.low > 0)
    return np.where(np.isfinite(problem.target) & (np.abs(slacks) > _RELAXATION / 10), slacks, 0.0)


def _hold(problem: Problem, misses: Array) -> Problem:
    """Move each missed target to what was reached. Nothing can get nearer, so that side is free."""
    shares = problem.layout.at_rows(
        [_CURVED_RELAXATION * r.is_curved for r in problem.layout.stage.rows]
    )
    moved = misses + (np.sign(misses) * _RELAXATION + misses * shares)
    low, high = np.where(moved > MISS, 0.0, problem.low), np.where(moved < -MISS, 0.0, problem.high)
    return replace(problem, target=problem.target + moved, low=low, high=high)


def shortfalls(problem: Problem, solution: Solution) -> dict[float, float]:
    """The sum of the misses of each priority, highest first."""
    rows = problem.layout.stage.rows
    misses = np.abs(solution.misses(problem)).reshape(len(rows), -1).sum(axis=1)
    ranks = np.array([row.rule.priority if row.rule else np.inf for row in rows])
    return {
        rank: round(float(misses[ranks == rank].sum()), 4) for rank in np.unique(ranks).tolist()
    }
