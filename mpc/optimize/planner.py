"""From a state and a forecast to a checked plan."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Literal

from mpc.optimize.model.scenario_tree import Index, one_branch, scenario_tree
from mpc.optimize.model.stage import build_stage
from mpc.optimize.nlp.build import Posed, blank_problem, build_problem
from mpc.optimize.nlp.check import check, open_accounts
from mpc.optimize.nlp.layout import Layout, lay_out
from mpc.optimize.nlp.problem import Point, Problem, SolveError, Solver
from mpc.optimize.nlp.solution import Solution, evaluate
from mpc.optimize.nlp.warm_start import WarmStart, keep, shift
from mpc.optimize.plan import Plan
from mpc.optimize.situation import Situation
from mpc.optimize.solvers.ipopt import Ipopt
from mpc.optimize.state import Pin, State
from mpc.optimize.strategy import continuation
from mpc.optimize.strategy.pump_modes import solve_in_modes
from mpc.series import Outlook
from mpc.system import InputError, System

SolverChoice = Literal["auto", "newton", "ipopt"]
MAX_SIZE = 3_000_000  # variables and rows; about 4 GB

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Built:
    """All that depends on the tree's shape. Solvers are made when first needed."""

    shape: tuple[int, bytes]
    layout: Layout
    blank: Problem
    solvers: dict[str, Solver] = field(default_factory=dict)

    def solver(self, name: str) -> Solver:
        if name not in self.solvers:
            self.solvers[name] = Ipopt(self.layout) if name == "ipopt" else _newton(self.layout)
        return self.solvers[name]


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
        self._accounts = open_accounts(system, self._stage)
        self._single = one_branch(system.control.steps)
        self._built: _Built | None = None
        turbines = [r.turbine for r in system.reservoirs.values() if r.turbine]
        curved = any(turbine.efficiency.fixed is None for turbine in turbines)
        self._pace = continuation.CLOSE if curved else continuation.ONE_STEP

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
        now = Situation(system, state, outlook, pins, tree, min(outlook.steps, horizon))
        built = self._build(tree.leader)
        posed = build_problem(built.blank, now)
        start = None if warm is None else shift(warm, now, built.layout)
        failures: list[str] = []
        for name in self._solvers:
            try:
                return self._solve(built.solver(name), now, posed, start, float(theta), failures)
            except SolveError as error:
                failures.append(str(error))
                start = None
                log.info("%s", error)
        raise SolveError("; ".join(failures))

    def _build(self, leader: Index) -> _Built:
        shape = (len(leader), leader.tobytes())
        if self._built is None or self._built.shape != shape:
            size = leader.size * (len(self._stage.variables) + len(self._stage.rows))
            if size > MAX_SIZE:
                raise InputError(
                    f"{self.system.path}: control.horizon: the problem would have {size:,} "
                    f"variables and constraints; the limit is {MAX_SIZE:,}"
                )
            layout = lay_out(self.system, self._stage, leader)
            self._built = _Built(shape, layout, blank_problem(self.system, layout))
        return self._built

    def _solve(
        self,
        solver: Solver,
        now: Situation,
        posed: Posed,
        start: Point | None,
        theta: float,
        failures: list[str],
    ) -> Plan:
        paths: list[continuation.Path] = []

        def solve(problem: Problem, near: Solution | None) -> Solution:
            if near:
                paths.append(continuation.resume(solver, problem, near.path))
            else:
                warm = None if paths else start
                paths.append(continuation.trace(solver, problem, warm, theta, self._pace))
            return evaluate(problem, paths[-1])

        ranked = solve_in_modes(posed.problem, solve)
        notes = [f"{failure}, so {solver.name} took over" for failure in failures]
        if ranked.stopped_at is not None:
            what = (
                "the objective" if ranked.stopped_at == inf else f"priority {ranked.stopped_at:g}"
            )
            notes.append(
                f"{solver.name} could not pursue {what} while it held all that ranks higher"
            )
            if solver.name != self._solvers[-1]:
                raise SolveError(notes[-1])
        flows = check(self._accounts, now, posed, ranked.solution, theta)
        certificate = ranked.solution.path.certificate
        if notes or len(paths) > 1:
            notes += [note for path in paths for note in path.certificate.notes]
            certificate = replace(
                certificate,
                iterations=sum(path.certificate.iterations for path in paths),
                warm=paths[0].certificate.warm,
                solves=len(paths),
                notes=tuple(dict.fromkeys(notes)),
            )
        warm = keep(now, posed.problem.layout, paths[0].origin)
        return Plan(now, posed, ranked, flows, certificate, warm)


def _newton(layout: Layout) -> Solver:
    try:
        from mpc.optimize.solvers.newton import (
            Newton,  # Numba is slow to load, and IPOPT needs none of it
        )
    except (ImportError, OSError) as error:
        raise SolveError(f"newton cannot be loaded ({error})") from None
    return Newton(layout)
