"""Never pump and generate in the same step.

Doing both only burns energy, so it is chosen only where that pays: at negative prices, or to meet
a goal. Those steps are given one mode each, and the problem is solved again. A mode that then
stands in the way of a rule is reversed. This is rounding and repair, not a search of all modes.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.nlp.problem import Problem
from mpc.optimize.nlp.solution import Solution
from mpc.optimize.strategy.priorities import (
    SIGNIFICANT_MULTIPLIER,
    LexicographicResult,
    shortfalls,
    solve_by_priority,
)
from mpc.optimize.strategy.search import Search

_REPAIRS = 4  # each costs a whole lexicographic solve


def solve_in_modes(problem: Problem, search: Search) -> LexicographicResult:
    moded, tried = problem, []
    reversed_once: set[int] = set()
    while True:
        ranked = solve_by_priority(moded, search)
        if rounded := _rounded(moded, ranked.solution):
            moded = rounded
            continue
        if moded is problem:
            return ranked
        tried.append(ranked)
        repaired = _repaired(problem, moded, ranked, reversed_once)
        if repaired is None or len(tried) > _REPAIRS:
            return min(tried, key=lambda each: [*shortfalls(problem, each.solution).values()])
        moded = repaired


def _machines(problem: Problem) -> Iterator[tuple[int, Index]]:
    """Each reservoir that can do both, with its turbine's and its pump's entries."""
    numbers = problem.layout.stage.numbers
    for (name, r), pump in numbers.items():
        if name == "pump" and ("turbine", r) in numbers:
            yield r, problem.layout.owner[[numbers["turbine", r], pump]]


def _rounded(problem: Problem, solution: Solution) -> Problem | None:
    """The problem with a mode set wherever the solution does both; None if it nowhere does."""
    layout, high = problem.layout, None
    for r, machines in _machines(problem):
        both = (solution.x[machines] > 0).all(axis=0)
        power = solution.output("power")[..., r]
        owed = np.zeros(layout.branches)  # net release that the modes so far could not give
        for step, branch in np.argwhere(both.T):
            high = problem.high.copy() if high is None else high
            turbine, pump = machines[:, branch, step]
            wanted = owed[branch] + solution.x[turbine] - solution.x[pump]
            if high[turbine] == 0 or high[pump] == 0:  # settled by a branch that shares it
                generate = high[pump] == 0
            elif _prescribed(problem, r, branch, step):
                generate = power[branch, step] >= 0
            else:  # keep the sum of the net releases, which turns doing both into taking turns
                generate = wanted >= 0
            high[pump if generate else turbine] = 0.0
            owed[branch] = wanted - (solution.x[turbine] if generate else -solution.x[pump])
    return None if high is None else replace(problem, high=high)


def _prescribed(problem: Problem, r: int, branch: int, step: int) -> bool:
    """Whether a goal has a say in this plant's power in this step."""
    targets = problem.layout.rows(problem.target)[:, branch, step]
    rows = (
        row for row, t in zip(problem.layout.stage.rows, targets, strict=True) if np.isfinite(t)
    )
    rules = (row.rule for row in rows if row.rule and row.reservoir in (r, None))
    return any(rule.is_goal and rule.subject == "power" for rule in rules)


def _repaired(
    problem: Problem, moded: Problem, ranked: LexicographicResult, done: set[int]
) -> Problem | None:
    """Reverse the modes that the highest missed priority presses against, each at most once."""
    for least in ranked.least.values():
        high, before = moded.high.copy(), len(done)
        for _, machines in _machines(problem):
            for shut, running in np.hstack([machines, machines[::-1]]).reshape(2, -1).T.tolist():
                by_rounding = moded.high[shut] < problem.high[shut]
                if (
                    by_rounding
                    and shut not in done
                    and least.path.end.gradient[shut] < -SIGNIFICANT_MULTIPLIER
                ):
                    high[shut], high[running] = problem.high[shut], 0.0
                    done |= {shut, running}
        if len(done) > before:
            return replace(moded, high=high)
    return None
