"""From a state and a forecast to a checked plan."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from mpc.optimize.certificate import FINE_STEPS
from mpc.optimize.commitment.commit import solve_with_commitment
from mpc.optimize.conditions import Conditions
from mpc.optimize.formulation import Formulation
from mpc.optimize.model.scenario_tree import Index, one_branch, scenario_tree
from mpc.optimize.model.stage import build_stage
from mpc.optimize.nlp.build import build_problem, problem_template
from mpc.optimize.nlp.check import balance_tolerance, check_solution
from mpc.optimize.nlp.layout import lay_out
from mpc.optimize.nlp.problem import SolveError
from mpc.optimize.nlp.warm_start import WarmStart, keep_warm_start, shift_warm_start
from mpc.optimize.pins import Pin
from mpc.optimize.plan import Plan
from mpc.optimize.results.assemble import Solved, assemble_plan
from mpc.optimize.results.table import plan_columns, plan_totals
from mpc.optimize.strategy import continuation
from mpc.optimize.strategy.empty_pools import unmet_losses
from mpc.optimize.strategy.search import Search
from mpc.physics.state import State
from mpc.physics.water_balance import Balance
from mpc.series import Outlook
from mpc.system import InputError, System
from mpc.system.schema.gates import Turbine

SolverChoice = Literal["auto", "newton", "ipopt"]
MAX_SIZE = 3_000_000  # variables and rows; about 4 GB
_EMPTY_POOL_ROUNDS = 4
_EXAMINED_SIZE = 20_000  # up to this size, examining the path takes well under a second
_ADVICE = (  # after one solver has failed, and after both
    "With --solver auto, the other solver is tried too",
    "Look for a table with a kink, or a series in the wrong unit: `headrace check` lists both",
)

log = logging.getLogger(__name__)


class Effort(NamedTuple):
    """What is done for a plan beyond what every cycle does."""

    thorough: bool = False  # try both solvers on any miss, and examine a small problem's path
    theta_steps: int | None = None  # examine the path in so many steps, whatever its size
    bound: bool = False
    seconds: float | None = None  # that the search for a commitment may take

    def steps_for(self, size: int) -> int:
        by_default = FINE_STEPS if self.thorough and size <= _EXAMINED_SIZE else 0
        return by_default if self.theta_steps is None else self.theta_steps


USUAL = Effort()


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
        self._built: Formulation | None = None
        turbines = [
            t for r in system.by_index for t in r.controls.values() if isinstance(t, Turbine)
        ]
        curved = any(turbine.efficiency.fixed is None for turbine in turbines)
        self._pace = continuation.TWO_STEPS if curved else continuation.ONE_STEP

    def plan(
        self,
        state: State,
        outlook: Outlook,
        pins: Sequence[Pin] = (),
        warm: WarmStart | None = None,
        theta: float = 1.0,
        effort: Effort = USUAL,
    ) -> Plan:
        """The plan over the horizon, or as far as the outlook goes. Raises `SolveError`."""
        if not 0 <= theta <= 1:
            raise InputError(f"theta must lie between 0 and 1, not {theta}")
        system, horizon = self.system, self.system.control.steps
        tree = scenario_tree(system, outlook, horizon) if outlook.members else self._single
        conditions = Conditions(system, state, tree.prune(outlook, horizon), pins)
        formulation = self._formulation(tree.leader)
        layout = formulation.template.layout
        start = shift_warm_start(warm, conditions, tree, layout) if warm else None
        failures: list[str] = []
        for name in self._solvers:
            other = None if name == self._solvers[-1] else partial(formulation.solver, "ipopt")
            try:
                solver = formulation.solver(name)
                search = Search(solver, other, float(theta), self._pace, start, effort.thorough)
                search.notes += [f"{failure}, so {name} took over" for failure in failures]
                solved, running = self._solve(formulation, conditions, search, warm, effort)
                balance = self._check(solved, theta)
                break
            except SolveError as error:
                failures.append(str(error))
                start = None
                log.info("%s", error)
        else:
            raise SolveError(f"{'; '.join(failures)}. {_ADVICE[len(failures) > 1]}")
        bound = None
        if effort.bound:
            from mpc.optimize.bound.improve import bound_and_improve  # SciPy is slow to load

            model = formulation.linearize(solved.conditions, solved.result.solution)
            solved, bound = bound_and_improve(solved, model, search, self._value_of)
            balance = self._check(solved, theta)
        certificate = search.certify(solved.result.solution, effort.steps_for(layout.size))
        kept = keep_warm_start(conditions, tree, layout, search.paths[0].origin, running)
        return assemble_plan(solved, balance, certificate, kept, bound)

    def _check(self, solved: Solved, theta: float) -> Balance:
        conditions, problem, _, result = solved
        return check_solution(conditions, problem, result.solution, theta, self._tolerance)

    def _value_of(self, solved: Solved) -> float:
        conditions, solution = solved.conditions, solved.result.solution
        balance = self._check(solved, 1.0)
        columns = plan_columns(conditions, solution, balance)
        return plan_totals(conditions, solution, columns, balance)["value"]

    def _formulation(self, leader: Index) -> Formulation:
        last = self._built
        if last is None or not (last.leader is leader or np.array_equal(last.leader, leader)):
            size = leader.size * (len(self._stage.variables) + len(self._stage.rows))
            if size > MAX_SIZE:
                raise InputError(
                    f"{self.system.path}: control.horizon: the problem would have {size:,} "
                    f"variables and constraints; the limit is {MAX_SIZE:,}"
                )
            layout = lay_out(self.system, self._stage, leader)
            last = self._built = Formulation(self.system, leader, problem_template(layout))
        return last

    def _solve(
        self,
        formulation: Formulation,
        conditions: Conditions,
        search: Search,
        warm: WarmStart | None,
        effort: Effort,
    ) -> tuple[Solved, Index]:
        for _ in range(_EMPTY_POOL_ROUNDS):
            problem, money = build_problem(formulation.template, conditions)
            problem, result, running = solve_with_commitment(
                problem, conditions, money, search, formulation, warm, effort.seconds
            )
            solved = Solved(conditions, problem, money, result)
            if (unmet := unmet_losses(conditions, solved.result.solution)) is None:
                break
            conditions = replace(conditions, unmet=unmet)
        if (rank := solved.result.stopped_at) is not None:
            what = "the objective" if rank == inf else f"priority {rank:g}"
            search.notes.append(
                f"{search.solver.name} could not pursue {what} while it held all that ranks higher"
            )
            if search.other_solver:
                raise SolveError(search.notes[-1])
        return solved, running
