"""All that depends on the system and the tree's shape. Each part is made when first needed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.model.stage import Stage, lift_stage
from mpc.optimize.nlp.build import build_problem, problem_template
from mpc.optimize.nlp.layout import Layout, lay_out
from mpc.optimize.nlp.problem import Problem, SolveError, Solver
from mpc.optimize.nlp.solution import Solution
from mpc.optimize.solvers.ipopt import Ipopt
from mpc.system import System

if TYPE_CHECKING:
    from mpc.optimize.linear.lifted import LinearModel


@dataclass(frozen=True, eq=False)
class Formulation:
    system: System
    leader: Index
    template: Problem
    _solvers: dict[str, Solver | str] = field(default_factory=dict)  # or why there is none
    _lifted: dict[int, Problem] = field(default_factory=dict)  # for the last number of steps

    def solver(self, name: str) -> Solver:
        if name not in self._solvers:
            try:
                self._solvers[name] = (Ipopt if name == "ipopt" else _newton)(self.template.layout)
            except SolveError as error:
                self._solvers[name] = str(error)
        if isinstance(solver := self._solvers[name], str):
            raise SolveError(solver)
        return solver

    def linearize(self, conditions: Conditions, solution: Solution) -> "LinearModel":
        from mpc.optimize.linear.lifted import linearize  # SciPy is slow to load

        if (steps := conditions.outlook.steps) not in self._lifted:
            layout = lay_out(self.system, self._lifted_stage, self.leader[:, :steps])
            self._lifted.clear()
            self._lifted[steps] = problem_template(layout)
        return linearize(build_problem(self._lifted[steps], conditions)[0], conditions, solution)

    @cached_property
    def _lifted_stage(self) -> Stage:
        return lift_stage(self.template.layout.stage)


def _newton(layout: Layout) -> Solver:
    """Numba is slow to load, and IPOPT needs none of it."""
    try:
        from mpc.optimize.solvers.newton.solver import Newton
    except (ImportError, OSError) as error:
        raise SolveError(f"newton cannot be loaded ({error})") from None
    return Newton(layout)
