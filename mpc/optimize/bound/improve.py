"""Bound a plan, and look for a better one from the relaxation's own solution."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mpc.optimize.bound.relaxation import find_bound, is_unavoidable
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.nlp.problem import SolveError
from mpc.optimize.nlp.solution import MISS
from mpc.optimize.results.assemble import Solved
from mpc.optimize.strategy.continuation import MU
from mpc.optimize.strategy.priorities import shortfalls
from mpc.optimize.strategy.search import NEAR_MU, Search
from mpc.system import Array

# The barrier's μ, which is how far a solve may wander, and how far the start is shaken first. The
# relaxation runs some machines at half load, and each way of rounding that has its own optimum.
_STARTS = [(1e-6, 0.0), (NEAR_MU, 0.0), (MU / 10, 0.0), *[(MU, 0.2), (NEAR_MU, 0.1)] * 12]
_WORK = 60_000  # the problem's size times the number of starts
_ROUNDING = 1e-7  # of the value
_CLOSED = 1e-4  # a gap this small is not worth another start


def bound_and_improve(
    solved: Solved, model: LinearModel, search: Search, value_of: Callable[[Solved], float]
) -> tuple[Solved, float | None]:
    """`value_of` checks a solution, and raises `SolveError` for a bad one."""
    try:
        bound, relaxed = find_bound(model)
    except SolveError as error:
        search.notes.append(f"there is no bound: {error}")
        return solved, None
    best, value = solved, value_of(solved)
    if bound < value - _ROUNDING * abs(value):
        search.notes.append("there is no bound: the relaxation gave less than the plan itself")
        return solved, None
    for other in _from_relaxation(solved, model, relaxed, search):
        with suppress(SolveError):
            if (found := value_of(other)) > value + 1e-7 * abs(value):
                best, value = other, found
        if bound - value <= _CLOSED * abs(value):
            break
    if best is not solved:
        search.notes.append("a solve from the relaxation's solution gave a better plan")
    result = best.result
    missed = {rank for rank, miss in shortfalls(best.problem, result.solution).items() if miss}
    proven = {rank for rank in missed - result.proven if is_unavoidable(model, rank)}
    return best._replace(result=replace(result, proven=result.proven | proven)), bound


def _from_relaxation(
    solved: Solved, model: LinearModel, relaxed: Array, search: Search
) -> Iterator[Solved]:
    """Solutions that miss nothing by more than the plan does."""
    solution = solved.result.solution
    problem, own = solution.problem, solution.problem.layout
    start, n = problem.cold_start(), own.unknowns
    values = model.layout.variables(relaxed)[: len(own.owner)]
    own.variables(start[0])[..., : model.layout.steps] = values
    low, high, x = problem.low[:n], problem.high[:n], start[0, :n].copy()
    width, rng = np.minimum(high - low, 1.0), np.random.default_rng(0)
    allowed = np.abs(solution.misses(solved.problem)) + MISS
    for mu, shake in _STARTS[: max(_WORK // own.size, 2)]:
        room = width * max(shake / 5, 1e-3)  # a start on a bound would be moved far from it
        start[0, :n] = (x + shake * width * rng.uniform(-1, 1, n)).clip(low + room, high - room)
        with suppress(SolveError):
            found = search.start_at(start, mu, problem)
            if (np.abs(found.misses(solved.problem)) <= allowed).all():
                yield solved._replace(result=replace(solved.result, solution=found))
