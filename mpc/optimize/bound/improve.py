"""Bound a plan, and look for a better one from the relaxation's own solution."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mpc.optimize.bound.relaxation import find_bound, is_unavoidable
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.nlp.problem import SolveError
from mpc.optimize.nlp.solution import MISS, Solution
from mpc.optimize.results.assemble import Solved
from mpc.optimize.strategy.continuation import MU
from mpc.optimize.strategy.priorities import shortfalls
from mpc.optimize.strategy.search import NEAR_MU, Search
from mpc.system import Array

# The barrier's μ of each start, which is how far its solve may wander. The first begin at the
# relaxation. That runs some machines at half load, and each way of rounding it has its own optimum,
# so the others are a local search from the best plan so far.
_FROM_RELAXATION = (1e-6, NEAR_MU, MU / 10)
_STARTS = (*_FROM_RELAXATION, *[MU / 10] * 120)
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
    layout, rng = solved.problem.layout, np.random.default_rng(0)
    x = np.zeros(layout.unknowns)
    own = model.layout.variables(relaxed)[: len(layout.owner)]
    layout.variables(x)[..., : model.layout.steps] = own
    has_gates = any(variable.gate for variable in layout.stage.variables)
    for number, mu in enumerate(_STARTS[: max(_WORK // layout.size * has_gates, 2)]):
        near = x if number < len(_FROM_RELAXATION) else _swapped(best.result.solution, rng)
        with suppress(SolveError):
            other = _solve_near(solved, search, near, mu)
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


def _swapped(solution: Solution, rng: np.random.Generator) -> Array:
    """With the flows of two steps exchanged, at one gate or at all: mostly near and unlike ones."""
    layout, x = solution.problem.layout, solution.x.copy()
    gates = [n for n, variable in enumerate(layout.stage.variables) if variable.gate]
    flows, gate, one = layout.variables(x), rng.choice(gates), int(rng.integers(layout.steps))
    apart = 1 + np.abs(np.arange(layout.steps) - one)
    odds = np.abs(flows[gate, 0] - flows[gate, 0, one]) / apart**2 + 1e-6
    other = int(rng.choice(layout.steps, p=odds / odds.sum()))
    for n in [gate] if rng.random() < 0.5 else gates:
        flows[n][:, [one, other]] = flows[n][:, [other, one]]
    return x


def _solve_near(solved: Solved, search: Search, x: Array, mu: float) -> Solved:
    """Raises `SolveError` if it misses anything by more than the plan does."""
    solution = solved.result.solution
    problem, n = solution.problem, len(x)
    start, low, high = problem.cold_start(), problem.low[:n], problem.high[:n]
    room = 1e-3 * np.minimum(high - low, 1.0)  # a start on a bound would be moved far from it
    start[0, :n] = x.clip(low + room, high - room)
    found = search.start_at(start, mu, problem)
    allowed = np.abs(solution.misses(solved.problem)) + MISS
    if (np.abs(found.misses(solved.problem)) > allowed).any():
        raise SolveError("it misses more")
    return solved._replace(result=replace(solved.result, solution=found))
