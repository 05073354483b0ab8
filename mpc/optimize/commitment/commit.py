"""Relax, round, and solve again.

The continuation solves the problem in which units may run for a part of a step. A dynamic program
rounds that to a commitment, and the continuation solves the true problem with the commitment fixed.
Commitments are compared by their misses first, and only then by money.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mpc.optimize.commitment.machines import (
    OFF,
    START_TIE_BREAK,
    Options,
    committed,
    flows_of,
    is_runnable,
    machines_of,
    options_of,
    with_least_powers,
)
from mpc.optimize.conditions import Conditions
from mpc.optimize.formulation import Formulation
from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.nlp.problem import Problem, SolveError
from mpc.optimize.nlp.residual import lagrangian
from mpc.optimize.nlp.solution import Solution
from mpc.optimize.nlp.warm_start import WarmStart
from mpc.optimize.strategy.priorities import (
    LexicographicResult,
    misses_less,
    shortfalls,
    solve_by_priority,
)
from mpc.optimize.strategy.search import Search

if TYPE_CHECKING:
    from mpc.optimize.linear.lifted import LinearModel

_PASSES = 4  # of rounding, each around the best solution so far
_WORTH_A_PASS = 5e-4  # of the cost: what a pass must gain for another to follow
_FEW_CHOICES = 100  # machines × steps × branches; HiGHS then takes a fraction of a second
_WORTH_A_CHANGE = 0.005  # scaled: what a new commitment must gain over that of the last cycle
_OPEN_END = 0.25  # of the last commitment's steps are chosen anew, since its horizon ended there


class Committed(NamedTuple):
    problem: Problem  # with the rules that its commitment brings
    result: LexicographicResult
    running: Index  # by machine and step, in the likeliest branch


class _Candidate(NamedTuple):
    commitment: Index
    problem: Problem
    result: LexicographicResult
    misses: dict[float, float]
    cost: float


@dataclass
class _Contest:
    """The commitments that have been solved, and the best of them."""

    problem: Problem
    conditions: Conditions
    options: list[Options]
    leader: Index
    money: float
    search: Search
    best: _Candidate | None = None
    seen: set[bytes] = field(default_factory=set)

    def enter(self, commitment: Index | None, head_start: float = 0.0) -> bool:
        """Whether it is the new best."""
        if commitment is None or commitment.tobytes() in self.seen:
            return False
        self.seen.add(commitment.tobytes())
        if not is_runnable(self.options, commitment, self.leader):
            return False
        problem = with_least_powers(self.problem, self.options, commitment)
        try:
            result = solve_by_priority(committed(problem, self.options, commitment), self.search)
        except SolveError:
            return False
        cost = self._cost(result.solution, commitment) - head_start
        new = _Candidate(commitment, problem, result, shortfalls(problem, result.solution), cost)
        if (
            self.best is None
            or (misses_less(new.misses, self.best.misses) or self.best.cost - cost) > 0
        ):
            self.best = new
        return self.best is new

    def _cost(self, solution: Solution, commitment: Index) -> float:
        cost = lagrangian(solution.problem, solution.x, 0 * solution.rows, self.search.theta)[0]
        weights = np.outer(self.conditions.outlook.weights or 1.0, self.conditions.trust)
        for each, own in zip(self.options, commitment, strict=True):
            if each.machine.unit is not None:
                starts = np.diff((own != OFF) * 1, prepend=int(each.was_on)) > 0
                cost += (weights * starts).sum() * (
                    each.machine.start_cost / self.money + START_TIE_BREAK
                )
        return cost


def solve_with_commitment(
    problem: Problem,
    conditions: Conditions,
    money: float,
    search: Search,
    formulation: Formulation,
    last: WarmStart | None,
    seconds: float | None,
) -> Committed:
    """`seconds` limits the mixed-integer program, which is all that can take long."""
    relaxed, steps = solve_by_priority(problem, search), conditions.outlook.steps
    machines = machines_of(problem.layout.stage)
    if not machines or not (conditions.system.units or _does_both(relaxed.solution, steps)):
        return Committed(problem, relaxed, np.zeros(0, np.intp))
    options, leader = options_of(problem, conditions), formulation.leader[:, :steps]
    contest = _Contest(problem, conditions, options, leader, money, search)
    linearize = partial(formulation.linearize, conditions)
    model, least = linearize(relaxed.solution), shortfalls(problem, relaxed.solution)
    try:
        _round(
            contest,
            model,
            relaxed.solution,
            linearize,
            _still_running(last, conditions, len(machines)),
        )
    except (ImportError, OSError) as error:
        search.notes.append(f"the dynamic program cannot be loaded ({error})")

    # The dynamic program sees a window only as a price, which a few large units make a poor guide.
    windows = any(goal.window for goal in conditions.system.goals)
    is_doubtful = windows and len(machines) * leader.size <= _FEW_CHOICES
    for again in range(2):  # the second is linear around a solution whose units are committed
        kept = contest.best and misses_less(least, contest.best.misses) <= 0
        if kept and (again or not is_doubtful):
            break
        from mpc.optimize.commitment.mixed_integer import commit_by_milp

        limit, better = seconds and seconds / 2, False
        with suppress(SolveError):
            better = contest.enter(commit_by_milp(model, options, leader, money, least, limit))
        if not (better and contest.best):
            break
        why = "earned less" if kept else "missed a rule"
        search.notes.append(f"rounding {why}, so a mixed-integer program committed the units")
        model = linearize(contest.best.result.solution)
    if (best := contest.best) is None:
        raise SolveError("no commitment keeps the units' least times, pins and outages")
    # The relaxed problem proves what it misses, as far as the commitment misses no more.
    same = takewhile(
        lambda rank: not misses_less({0: least[rank]}, {0: best.misses[rank]}), sorted(least)
    )
    result = replace(best.result, proven=relaxed.proven & set(same))
    likeliest = int(np.argmax(conditions.outlook.weights or 1.0))
    return Committed(best.problem, result, (best.commitment[:, likeliest] != OFF).astype(np.intp))


def _round(
    contest: _Contest,
    model: "LinearModel",
    solution: Solution,
    linearize: Callable[[Solution], "LinearModel"],
    running: Index | None,
) -> None:
    from mpc.optimize.commitment.rounding import Rounding  # Numba is slow to load

    rounding = Rounding(contest.options, model, contest.leader, contest.money)
    if running is not None:
        contest.enter(rounding.commit(model, solution.multipliers, running), _WORTH_A_CHANGE)
    for done in range(_PASSES):
        before = contest.best
        contest.enter(rounding.commit(model, solution.multipliers))
        if contest.best is None or (done and before and not _gains(contest.best, before)):
            return
        solution = contest.best.result.solution
        model = linearize(solution)


def _gains(new: _Candidate, old: _Candidate) -> bool:
    return (
        misses_less(new.misses, old.misses) or old.cost - new.cost - _WORTH_A_PASS * abs(old.cost)
    ) > 0


def _does_both(solution: Solution, steps: int) -> bool:
    """Whether any plant pumps and generates in one step. Its two machines are neighbours."""
    flows = flows_of(solution, steps)
    return bool(((flows[::2] > 0) & (flows[1::2] > 0)).any())


def _still_running(last: WarmStart | None, conditions: Conditions, machines: int) -> Index | None:
    """What is left of the last cycle's commitment."""
    if last is None or last.version != conditions.system.version or len(last.running) != machines:
        return None
    late = (conditions.outlook.start - last.start) // conditions.outlook.step
    end = int(last.running.shape[1] * (1 - _OPEN_END))
    return last.running[:, late:end][:, : conditions.outlook.steps] if 0 <= late < end else None
