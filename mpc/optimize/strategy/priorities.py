"""Lexicographic priorities: no amount of money, and no lower goal, buys a miss of a higher one.

One solve with a high penalty on every miss comes first. If it misses nothing, the penalty played no
part and it is the answer. Otherwise each priority in turn is missed as little as it can be, and
is then held to that. Where the rules are not convex the least miss may be only a local one, so
other starts are tried before it is accepted.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mpc.optimize.model.component import Parameter
from mpc.optimize.nlp.check import MAX_RESIDUAL
from mpc.optimize.nlp.problem import Problem, SolveError
from mpc.optimize.nlp.solution import MISS, Solution
from mpc.optimize.strategy.continuation import MU
from mpc.optimize.strategy.search import Search
from mpc.system import Array

SIGNIFICANT_MULTIPLIER = 0.02  # where a miss costs 1; a tie-break gives far smaller ones
_HOLD_TOLERANCE = MISS / 10  # what one solve may give away of a held row; well short of a miss
_RELAXATION = 1e-7  # left around a held miss, so that the problem keeps an interior
_CURVED_RELAXATION = 1e-4  # of the miss: curved limits that only touch have no multipliers
_SMALLER = 1e-3  # a miss must differ by this share to count as another
_NEGLIGIBLE = 0.01  # of a miss: what the multipliers of all curved rows together may explain

_NO_MONEY = (Parameter.AFTER_FIRST, Parameter.RELAXED)

_Attempts = Sequence[tuple[float, Callable[[Problem], Solution]]]
"""Ways to solve a problem, each with a factor on the penalty of the rows that are to hold."""


@dataclass(frozen=True)
class LexicographicResult:
    solution: Solution
    least: dict[int, Solution] = field(default_factory=dict)  # by priority that is missed
    stopped_at: float | None = None  # the priority from which on nothing could be pursued
    proven: frozenset[float] = frozenset()  # priorities that every plan misses


def solve_by_priority(problem: Problem, search: Search) -> LexicographicResult:
    first = search.trace(problem)
    if not first.misses(problem).any():
        return LexicographicResult(first)

    rank = problem.layout.ranks
    held, incumbent = problem, first
    least: dict[int, Solution] = {}
    proven = frozenset[float]()
    for priority in sorted({float(r.rule.priority) for r in problem.layout.stage.rows if r.rule}):
        so_far = replace(held, target=np.where(rank <= priority, held.target, np.nan))
        if not incumbent.misses(so_far).any():
            continue
        best = _miss_least(_only_misses(so_far, rank == priority), priority, search, incumbent)
        if best is None:
            return LexicographicResult(incumbent, least, priority, proven)
        incumbent, held = best, _hold(held, _slacks(best))
        if best.misses(so_far).any():
            least[int(priority)] = best
            proven |= {priority} if _is_global(best, priority) else set()
    final = _solve_holding(held, np.isfinite(rank), _usual(search, incumbent), incumbent)
    return LexicographicResult(final or incumbent, least, None if final else np.inf, proven)


def _miss_least(
    problem: Problem, priority: float, search: Search, incumbent: Solution
) -> Solution | None:
    """Try one start after another, until the miss is gone or is proven to be the least."""
    rank = problem.layout.ranks
    held, best = np.isfinite(rank) & (rank < priority), None
    to_beat = _miss(problem, priority, incumbent) * (1 + _SMALLER) + MISS
    for how, attempts in _starts(problem, priority, search, incumbent):
        found = _solve_holding(problem, held, attempts, incumbent)
        if found is None or (miss := _miss(problem, priority, found)) > to_beat:
            continue
        if how:
            search.notes.append(f"priority {priority:g} was missed less {how}")
        best, to_beat = found, miss * (1 - _SMALLER) - MISS
        if not found.misses(problem).any() or _is_global(found, priority):
            break
    return best


def _starts(
    problem: Problem, priority: float, search: Search, incumbent: Solution
) -> Iterator[tuple[str, _Attempts]]:
    yield "", _usual(search, incumbent)
    yield "from the best plan so far", [(1e2, partial(search.resume, incumbent))]
    yield "from steady levels", [(1e2, partial(search.start_at, problem.cold_start(), MU))]
    if search.other_solver and (priority < 0 or search.thorough):
        yield "by the other solver", [(1e2, search.trace_with_other_solver)]


def _usual(search: Search, incumbent: Solution) -> _Attempts:
    resume = partial(search.resume, incumbent)
    return [(1.0, search.trace), (1e2, search.trace), (1.0, resume), (1e2, resume), (1e4, resume)]


def _miss(problem: Problem, priority: float, solution: Solution) -> float:
    """What one priority's misses cost."""
    layout, n = problem.layout, problem.layout.unknowns
    misses = np.abs(solution.misses(problem, tolerance=0.0)) * (layout.ranks[n:] == priority)
    return float(misses @ (1 + layout.spreads[n:] / 2 * misses))


def _is_global(least: Solution, priority: float) -> bool:
    """Where no curved row presses, it also solves the convex problem without those rows."""
    curved = np.abs(least.multipliers[np.array(least.problem.layout.stage.nonlinear)]).sum()
    convex = least.path.thetas[-1] == 0 or curved <= _NEGLIGIBLE * _miss(
        least.problem, priority, least
    )
    return convex and least.residual <= MAX_RESIDUAL


def _only_misses(problem: Problem, rows: Array) -> Problem:
    """The problem of missing these rows least, money aside."""
    layout = problem.layout
    parameters, linear = problem.parameters.copy(), np.zeros(layout.size)
    for values, (name, _) in zip(parameters, layout.stage.parameters, strict=True):
        if not isinstance(name, str) and name not in _NO_MONEY:
            values[:] = 0.0
    for costs, variable in zip(layout.variables(linear), layout.stage.variables, strict=True):
        costs[:] = variable.cost if variable.is_waste else 0.0
    low, high = (np.where(rows, side > 0, side) for side in (problem.low, problem.high))
    return replace(problem, parameters=parameters, linear=linear, low=low, high=high)


def _solve_holding(
    problem: Problem, held: Array, attempts: _Attempts, incumbent: Solution
) -> Solution | None:
    """The first attempt in which the held rows hold as they do in the incumbent."""
    allowed = _HOLD_TOLERANCE + np.abs(incumbent.misses(problem, tolerance=0.0))
    n = problem.layout.unknowns
    for factor, solve in attempts:
        low, high = (np.where(held, side * factor, side) for side in (problem.low, problem.high))
        with suppress(SolveError):
            solution = solve(replace(problem, low=low, high=high))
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
    rows, sums = problem.layout.stage.rows, defaultdict[float, float](float)
    misses = np.abs(solution.misses(problem)).reshape(len(rows), -1).sum(axis=1)
    for row, miss in zip(rows, misses.tolist(), strict=True):
        sums[float(row.rule.priority) if row.rule else np.inf] += miss
    return {rank: round(sums[rank], 4) for rank in sorted(sums)}


def misses_less(own: Mapping[float, float], other: Mapping[float, float]) -> float:
    """Of two `shortfalls`: by how much, at the highest priority at which they differ; else 0."""
    for priority in sorted({*own, *other}):
        mine, theirs = own.get(priority, 0.0), other.get(priority, 0.0)
        if abs(mine - theirs) > _SMALLER * max(mine, theirs):
            return theirs - mine
    return 0.0
