"""The whole problem as a sparse linear model, around one solution.

It comes from the lifted stage, in which levels, powers and ratings are variables. So every limit
and goal is exact in it, and all that is not linear stands in the rows that define those.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mpc.optimize.conditions import Conditions
from mpc.optimize.linear.affine import Affine, columns
from mpc.optimize.linear.program import Program, Rows
from mpc.optimize.model.component import Parameter
from mpc.optimize.model.stage import parts_of
from mpc.optimize.nlp.layout import Layout, lagged
from mpc.optimize.nlp.problem import Problem
from mpc.optimize.nlp.solution import Solution
from mpc.system import Array, Value

DEPTH = 3  # a definition may use another: power takes a level


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Its rows begin with those of the solution's problem. Expressions are by node, in SI units."""

    conditions: Conditions
    problem: Problem  # lifted
    x: Array  # the solution
    matrix: Any  # the rows' Jacobian there, sparse
    values: Array  # and their values
    slopes: Array  # the stage's Jacobian in the first step
    gross: Array  # the heads there, by reservoir and node
    gradient: Array  # of the cost there
    own_rows: int  # entries before the definitions

    @property
    def layout(self) -> Layout:
        return self.problem.layout

    @cached_property
    def transposed(self) -> Any:
        return self.matrix.T

    def has(self, name: str, r: int) -> bool:
        return (name, r) in self.layout.stage.numbers

    def __call__(self, name: str, r: int, lag: int = 0) -> Affine:
        """A variable; 0 if there is none."""
        if (number := self.layout.stage.numbers.get((name, r))) is None:
            return self.constant(0.0)
        owner = self.layout.owner
        entries = lagged(owner, self.layout.states, number, lag) if lag else owner[number]
        return columns(entries.ravel(), self.layout.stage.variables[number].scale)

    def total(self, name: str, r: int) -> Affine:
        """The sum of the variables that are a part of it."""
        variables = self.layout.stage.variables
        parts = (self(variables[n].name, r) for n in parts_of(variables, (name, r)))
        return sum(parts, self.constant(0.0))

    def power(self, r: int) -> Affine:
        return self.total("generation", r) - self.total("consumption", r)

    def constant(self, values: Array | float) -> Affine:
        """From numbers by branch and step."""
        return Affine(np.full(self.layout.owner.shape[1:], values, float).ravel())

    def given(self, value: Value) -> Array:
        return self.constant(self.conditions.outlook.by_member(value)).constant

    def working_level(self, r: int) -> Affine:
        system = self.conditions.system
        if not self.has("level", r):
            return Affine(self.given(system.by_index[r].level or 0.0))
        before = self("level", r, int(system.control.head_at == "mean"))
        return (self("level", r) + before) * 0.5

    def balance(self, r: int) -> tuple[Array, dict[tuple[str, int, int], float]]:
        """A reservoir's supply, and the share that leaves it of each flow: name, reservoir, lag."""
        stage = self.layout.stage
        number = next(
            n for n, row in enumerate(stage.rows) if row.is_balance and row.reservoir == r
        )
        scale, flows = stage.rows[number].scale, {}
        for row, place, slope in zip(*stage.linearization[1:], self.slopes, strict=True):
            variable, lag = stage.variables[stage.inputs[place][0]], stage.inputs[place][1]
            if row == number and variable.name != "live_volume":
                flows[variable.name, variable.reservoir, lag] = slope * scale / variable.scale
        return self.layout.rows(self.problem.target)[number].ravel() * scale, flows

    def net_inflow(self, r: int) -> Affine:
        supply, flows = self.balance(r)
        return sum((-share * self(*flow) for flow, share in flows.items()), Affine(supply))

    def range(self, variable: Affine) -> tuple[Array, Array]:
        """Its own bounds."""
        return variable.at(self.problem.low), variable.at(self.problem.high)

    def limits(self) -> tuple[Array, Array]:
        """The least and the most that each row may be."""
        n, problem = self.layout.unknowns, self.problem
        target, off = problem.target[n:], np.isnan(problem.target[n:])
        low = np.where(off | (problem.low[n:] == 0), -np.inf, target)
        return low, np.where(off | (problem.high[n:] == 0), np.inf, target)

    def program(self, low: Array, high: Array) -> Program:
        n = self.layout.unknowns
        return Program(self.problem.low[:n], self.problem.high[:n], self.x, self.rows(low, high))

    def rows(self, low: Array, high: Array) -> Rows:
        """Those that have any of these limits."""
        shift, kept = self.matrix @ self.x - self.values, np.isfinite(low) | np.isfinite(high)
        return Rows(self.matrix[kept], (low + shift)[kept], (high + shift)[kept])

    def before(self, value: Affine, lag: int = 1) -> Affine:
        """So many steps earlier; 0 before the start."""
        nodes = np.arange(self.layout.nodes)
        return value[np.maximum(nodes - lag, 0)] * (nodes % self.layout.steps >= lag)


def linearize(lifted: Problem, conditions: Conditions, solution: Solution) -> LinearModel:
    """`lifted` has just the outlook's steps."""
    layout, own, theta = lifted.layout, solution.problem.layout, solution.path.thetas[-1]
    stage, count = layout.stage, len(layout.stage.rows)
    if places := own.stage.places_of(Parameter.RELAXED):
        relaxed = solution.problem.parameters[places].max()
        lifted.parameters[stage.places_of(Parameter.RELAXED)] = relaxed
    x = np.zeros(layout.unknowns)
    x[: layout.past] = lifted.low[: layout.past]
    layout.variables(x)[: len(own.owner)] = own.variables(solution.x)[..., : layout.steps]
    for left in range(DEPTH, -1, -1):
        found = layout.linearization(x[layout.gather], lifted.parameters, theta)
        if left:
            excess = found[len(own.stage.rows) : count].reshape(-1, *layout.owner.shape[1:])
            layout.variables(x)[len(own.owner) :] -= excess
    _, rows, inputs = stage.linearization
    values, by_input, slopes = np.split(found, [count, count + len(stage.inputs)])
    where = np.arange(count * layout.nodes).reshape(count, -1)[rows], layout.gather[inputs]
    shape = (count * layout.nodes, layout.unknowns)
    matrix = sparse.csr_array((slopes.ravel(), tuple(map(np.ravel, where))), shape)
    matrix.eliminate_zeros()
    gross, flows = (
        solution.output(name)[:, : layout.steps].reshape(layout.nodes, -1).T.copy()
        for name in ("head", "turbine")
    )
    for r, reservoir in enumerate(conditions.system.by_index):
        gross[r] += reservoir.turbine.head_loss.curve.over(flows[r]) if reservoir.turbine else 0.0
    gradient = np.bincount(layout.gather.ravel(), by_input.ravel(), len(x))
    known = (matrix, values.ravel(), slopes[:, 0], gross, lifted.linear[: len(x)] + gradient)
    return LinearModel(conditions, lifted, x, *known, len(own.stage.rows) * layout.nodes)
