"""The ways to solve one plan's problems, and the record of all the solves that were made."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from mpc.optimize.certificate import Certificate
from mpc.optimize.nlp.problem import Point, Problem, SolveError, Solver
from mpc.optimize.nlp.solution import Solution, evaluate
from mpc.optimize.strategy import continuation
from mpc.optimize.strategy.continuation import MU, Pace, Path

NEAR_MU = MU / 100  # small, so that a resumed solve stays near its start
_SAME_END = 1e-3  # scaled; two solves that end further apart have found different optima


@dataclass
class Search:
    solver: Solver
    other_solver: Callable[[], Solver] | None  # made only when it is needed
    theta: float
    pace: Pace
    warm: Point | None = None  # for the first solve
    thorough: bool = False  # the other solver is tried on missed goals too, not only on limits
    paths: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def trace(self, problem: Problem) -> Solution:
        warm = None if self.paths else self.warm
        return self._keep(
            problem, continuation.trace(self.solver, problem, warm, self.theta, self.pace)
        )

    def trace_with_other_solver(self, problem: Problem) -> Solution:
        assert self.other_solver is not None
        path = continuation.trace(self.other_solver(), problem, None, self.theta, self.pace)
        return self._keep(problem, path)

    def resume(self, near: Solution, problem: Problem) -> Solution:
        """From the solution of another problem."""
        start = near.path.end.point.copy()
        start[1:, problem.layout.unknowns :] = 0.0  # the rows' slacks were the other problem's
        return self.start_at(start, NEAR_MU, problem)

    def start_at(self, start: Point, mu: float, problem: Problem) -> Solution:
        return self._keep(problem, continuation.resume(self.solver, problem, start, self.theta, mu))

    def certify(self, solution: Solution, theta_steps: int) -> Certificate:
        """With `theta_steps`, the path is traced once more in so many steps, to examine it."""
        path, critical = solution.path, solution.path.critical
        notes = [*self.notes, *(note for each in self.paths for note in each.notes)]
        longest = _longest_step(path)
        if longest is None:
            notes.append(f"the plan comes from another start at θ = {self.theta:g}, not by a path")
        elif theta_steps and longest > 1 / theta_steps:
            try:
                pace = continuation.in_steps(theta_steps)
                fine = continuation.trace(self.solver, solution.problem, None, self.theta, pace)
                critical = tuple(sorted({*critical, *fine.critical}))
                if _ends_at(fine, solution):
                    longest = _longest_step(fine)
                else:
                    notes.append(f"traced in {theta_steps} steps, the path ends at another optimum")
            except SolveError as error:
                notes.append(f"the path could not be traced in {theta_steps} steps: {error}")
        return Certificate(
            path.solver,
            path.thetas,
            solution.residual,
            path.end.strict,
            critical,
            sum(each.iterations for each in self.paths),
            self.paths[0].warm,
            len(self.paths),
            tuple(dict.fromkeys(notes)),
            path.end.definite and not path.end.strict,
            longest,
        )

    def _keep(self, problem: Problem, path: Path) -> Solution:
        self.paths.append(path)
        return evaluate(problem, path)


def _longest_step(path: Path) -> float | None:
    return None if path.thetas[0] else max((b - a for a, b in pairwise(path.thetas)), default=0.0)


def _ends_at(path: Path, solution: Solution) -> bool:
    """A flat optimum is no single point, so there the first-order change of the cost decides."""
    n = solution.problem.layout.unknowns
    apart = path.end.point[0, :n] - solution.path.end.point[0, :n]
    if solution.path.end.strict:
        return bool(np.abs(apart).max() <= _SAME_END)
    slopes = np.abs(path.end.gradient) + np.abs(solution.path.end.gradient)
    return bool(slopes @ np.abs(apart) <= _SAME_END**2)
