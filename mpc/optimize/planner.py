"""From a state and a forecast to a checked plan."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from typing import Literal, NamedTuple

from mpc.optimize.certificate import FINE_STEPS
from mpc.optimize.conditions import Conditions, Pin
from mpc.optimize.model.scenario_tree import Index, one_branch, scenario_tree
from mpc.optimize.model.stage import build_stage
from mpc.optimize.nlp.build import build_problem, problem_template
from mpc.optimize.nlp.check import balance_tolerance, check_solution
from mpc.optimize.nlp.layout import Layout, lay_out
from mpc.optimize.nlp.problem import Problem, SolveError, Solver
from mpc.optimize.nlp.warm_start import WarmStart, keep_warm_start, shift_warm_start
from mpc.optimize.plan import Plan
from mpc.optimize.results.assemble import Solved, assemble_plan
from mpc.optimize.solvers.ipopt import Ipopt
from mpc.optimize.strategy import continuation
from mpc.optimize.strategy.empty_pools import unmet_losses
from mpc.optimize.strategy.pump_modes import solve_in_modes
from mpc.optimize.strategy.search import Search
from mpc.physics.state import State
from mpc.series import Outlook
from mpc.system import InputError, System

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

    def steps_for(self, size: int) -> int:
        by_default = FINE_STEPS if self.thorough and size <= _EXAMINED_SIZE else 0
        return by_default if self.theta_steps is None else self.theta_steps


USUAL = Effort()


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
        effort: Effort = USUAL,
    ) -> Plan:
        """The plan over the horizon, or as far as the outlook goes. Raises `SolveError`."""
        if not 0 <= theta <= 1:
            raise InputError(f"theta must lie between 0 and 1, not {theta}")
        system, horizon = self.system, self.system.control.steps
        tree = scenario_tree(system, outlook, horizon) if outlook.members else self._single
        conditions = Conditions(system, state, tree.prune(outlook, horizon), pins)
        program = self._program(tree.leader)
        layout = program.template.layout
        start = shift_warm_start(warm, conditions, tree, layout) if warm else None
        failures: list[str] = []
        for name in self._solvers:
            other = None if name == self._solvers[-1] else partial(program.solver, "ipopt")
            try:
                solver = program.solver(name)
                search = Search(solver, other, float(theta), self._pace, start, effort.thorough)
                search.notes += [f"{failure}, so {name} took over" for failure in failures]
                solved = self._solve(program.template, conditions, search)
                balance = check_solution(
                    solved.conditions,
                    solved.problem,
                    solved.result.solution,
                    theta,
                    self._tolerance,
                )
                break
            except SolveError as error:
                failures.append(str(error))
                start = None
                log.info("%s", error)
        else:
            raise SolveError(f"{'; '.join(failures)}. {_ADVICE[len(failures) > 1]}")
        certificate = search.certify(solved.result.solution, effort.steps_for(layout.size))
        kept = keep_warm_start(conditions, tree, layout, search.paths[0].origin)
        return assemble_plan(solved, balance, certificate, kept)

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

    def _solve(self, template: Problem, conditions: Conditions, search: Search) -> Solved:
        for _ in range(_EMPTY_POOL_ROUNDS):
            problem, money = build_problem(template, conditions)
            solved = Solved(conditions, problem, money, solve_in_modes(problem, search))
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
        return solved


def _newton(layout: Layout) -> Solver:
    """Numba is slow to load, and IPOPT needs none of it."""
    try:
        from mpc.optimize.solvers.newton.solver import Newton
    except (ImportError, OSError) as error:
        raise SolveError(f"newton cannot be loaded ({error})") from None
    return Newton(layout)
