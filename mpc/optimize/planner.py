"""From a state and a forecast to a checked plan."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Literal

from mpc.optimize.conditions import Conditions, Pin
from mpc.optimize.model.scenario_tree import Index, one_branch, scenario_tree
from mpc.optimize.model.stage import build_stage
from mpc.optimize.nlp.build import build_problem, problem_template
from mpc.optimize.nlp.check import balance_tolerance, check_solution
from mpc.optimize.nlp.layout import Layout, lay_out
from mpc.optimize.nlp.problem import Point, Problem, SolveError, Solver
from mpc.optimize.nlp.solution import Solution, evaluate
from mpc.optimize.nlp.warm_start import WarmStart, keep_warm_start, shift_warm_start
from mpc.optimize.plan import Plan
from mpc.optimize.results.explanations import explain
from mpc.optimize.results.table import plan_columns, plan_schedule, plan_totals
from mpc.optimize.results.violations import find_violations
from mpc.optimize.solvers.ipopt import Ipopt
from mpc.optimize.strategy import continuation
from mpc.optimize.strategy.priorities import LexicographicResult, shortfalls
from mpc.optimize.strategy.pump_modes import solve_in_modes
from mpc.physics.state import State
from mpc.series import Outlook
from mpc.system import InputError, System

SolverChoice = Literal["auto", "newton", "ipopt"]
MAX_SIZE = 3_000_000  # variables and rows; about 4 GB
_ADVICE = (  # after one solver has failed, and after both
    "With --solver auto, the other solver is tried too",
    "Look for a table with a kink, or a series in the wrong unit: `headrace check` lists both",
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Program:
    """All that depends on the tree's shape. Solvers are made when first needed."""

    shape: tuple[int, bytes]
    template: Problem
    solvers: dict[str, Solver | str] = field(default_factory=dict)  # or why there is none

    def solver(self, name: str) -> Solver:
        if name not in self.solvers:
            try:
                self.solvers[name] = (Ipopt if name == "ipopt" else _newton)(self.template.layout)
            except SolveError as error:
                self.solvers[name] = str(error)
        if isinstance(solver := self.solvers[name], str):
            raise SolveError(solver)
        return solver


class Planner:
    """Builds a system's problem once and solves it for any state and forecast.

    It remembers nothing that could change a plan. Use one planner per thread.
    """

    def __init__(self, system: System, solver: SolverChoice = "auto") -> None:
        if solver not in ("auto", "newton", "ipopt"):
            raise InputError(f"unknown solver {solver!r}; choose from auto, newton, ipopt")
        self.system = system
        self._solvers = ("newton", "ipopt") if solver == "auto" else (solver,)
        self._stage = build_stage(system)
        if not self._stage.variables:
            raise InputError(f"{system.path}: reservoirs: there is no storage or gate to control")
        self._tolerance = balance_tolerance(system, self._stage)
        self._single = one_branch(system.control.steps)
        self._built: _Program | None = None
        turbines = [r.turbine for r in system.reservoirs.values() if r.turbine]
        curved = any(turbine.efficiency.fixed is None for turbine in turbines)
        self._pace = continuation.TWO_STEPS if curved else continuation.ONE_STEP

    def plan(
        self,
        state: State,
        outlook: Outlook,
        pins: Sequence[Pin] = (),
        warm: WarmStart | None = None,
        theta: float = 1.0,
    ) -> Plan:
        """The plan over the horizon, or as far as the outlook goes. Raises `SolveError`."""
        if not 0 <= theta <= 1:
            raise InputError(f"theta must lie between 0 and 1, not {theta}")
        system, horizon = self.system, self.system.control.steps
        tree = scenario_tree(system, outlook, horizon) if outlook.members else self._single
        conditions = Conditions(system, state, tree.prune(outlook, horizon), pins)
        program = self._program(tree.leader)
        problem, money = build_problem(program.template, conditions)
        start = shift_warm_start(warm, conditions, tree, problem.layout) if warm else None
        failures: list[str] = []
        for name in self._solvers:
            try:
                solved = self._solve(program.solver(name), problem, start, float(theta), failures)
                result, certificate, origin = solved
                balance = check_solution(
                    conditions, problem, result.solution, theta, self._tolerance
                )
                break
            except SolveError as error:
                failures.append(str(error))
                start = None
                log.info("%s", error)
        else:
            raise SolveError(f"{'; '.join(failures)}. {_ADVICE[len(failures) > 1]}")

        outlook, weights = conditions.outlook, tuple(tree.weights.tolist())
        columns = plan_columns(conditions, result.solution, balance)
        missed = certificate.solves > 1 or result.stopped_at is not None
        return Plan(
            system.name,
            system.names,
            outlook.start,
            outlook.step,
            outlook.members,
            weights,
            columns,
            plan_schedule(weights, result.solution, outlook.steps),
            plan_totals(conditions, weights, result.solution, columns, balance),
            find_violations(conditions, problem, result) if missed else (),
            shortfalls(problem, result.solution) if missed else {},
            explain(conditions, problem, result, money),
            certificate,
            outlook.notes,
            keep_warm_start(conditions, tree, problem.layout, origin),
        )

    def _program(self, leader: Index) -> _Program:
        shape = (len(leader), leader.tobytes())
        if self._built is None or self._built.shape != shape:
            size = leader.size * (len(self._stage.variables) + len(self._stage.rows))
            if size > MAX_SIZE:
                raise InputError(
                    f"{self.system.path}: control.horizon: the problem would have {size:,} "
                    f"variables and constraints; the limit is {MAX_SIZE:,}"
                )
            layout = lay_out(self.system, self._stage, leader)
            self._built = _Program(shape, problem_template(layout))
        return self._built

    def _solve(
        self,
        solver: Solver,
        problem: Problem,
        start: Point | None,
        theta: float,
        failures: list[str],
    ) -> tuple[LexicographicResult, continuation.Certificate, Point]:
        """Also gives one certificate for all the solves, and the first one's solution at θ = 0."""
        paths: list[continuation.Path] = []

        def solve(problem: Problem, near: Solution | None) -> Solution:
            if near:
                paths.append(continuation.resume(solver, problem, near.path))
            else:
                warm = None if paths else start
                paths.append(continuation.trace(solver, problem, warm, theta, self._pace))
            return evaluate(problem, paths[-1])

        result = solve_in_modes(problem, solve)
        notes = [f"{failure}, so {solver.name} took over" for failure in failures]
        if (rank := result.stopped_at) is not None:
            what = "the objective" if rank == inf else f"priority {rank:g}"
            notes.append(
                f"{solver.name} could not pursue {what} while it held all that ranks higher"
            )
            if solver.name != self._solvers[-1]:
                raise SolveError(notes[-1])
        certificate = result.solution.path.certificate
        if notes or len(paths) > 1:
            notes += [note for path in paths for note in path.certificate.notes]
            certificate = replace(
                certificate,
                iterations=sum(path.certificate.iterations for path in paths),
                warm=paths[0].certificate.warm,
                solves=len(paths),
                notes=tuple(dict.fromkeys(notes)),
            )
        return result, certificate, paths[0].origin


def _newton(layout: Layout) -> Solver:
    """Numba is slow to load, and IPOPT needs none of it."""
    try:
        from mpc.optimize.solvers.newton.solver import Newton
    except (ImportError, OSError) as error:
        raise SolveError(f"newton cannot be loaded ({error})") from None
    return Newton(layout)
