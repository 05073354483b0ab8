"""A solver's answer, evaluated afresh by CasADi, whichever solver gave it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.optimize.model.stage import OUTPUTS
from mpc.optimize.nlp.optional_numba import compiled_if_loaded
from mpc.optimize.nlp.problem import Problem
from mpc.optimize.nlp.residual import kkt_residual
from mpc.optimize.strategy.continuation import Path
from mpc.system import Array

# Both are scaled: a share of a plant's nominal flow, of a step of it, or of its power.
SNAP = 1e-6  # an interior-point method never quite shuts a gate; this close, it is shut
MISS = 1e-5  # a rule that is missed by less is met


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    path: Path
    x: Array  # the layout's unknowns
    outputs: Array  # by branch, step, reservoir and entry of OUTPUTS
    units: Array  # by branch, step and unit: its flow and its power
    rows: Array  # the rows' values, flat

    @property
    def multipliers(self) -> Array:
        return self.problem.layout.rows(self.path.end.point[0])

    @cached_property
    def residual(self) -> float:
        return kkt_residual(self.problem, self.path.end.point, self.path.thetas[-1])

    def output(self, name: str) -> Array:
        """By branch, step and reservoir."""
        return self.outputs[..., OUTPUTS.index(name)]

    def misses(self, problem: Problem, tolerance: float = MISS) -> Array:
        """By how much each of a problem's rows is over (+) or under (-) a target that it has."""
        found, n = np.zeros(len(self.rows)), problem.layout.unknowns
        _misses(self.rows, problem.target[n:], problem.low[n:], problem.high[n:], tolerance, found)
        return found


def evaluate(problem: Problem, path: Path) -> Solution:
    layout = problem.layout
    x = path.end.point[0, : layout.unknowns].copy()
    _snap(x, problem.low, problem.high, layout.grain)
    outputs = layout.outputs(x[layout.gather], problem.parameters, path.thetas[-1]).T
    count = len(layout.stage.sites) * len(OUTPUTS)
    by_reservoir = outputs[:, :count].reshape(layout.branches, layout.steps, -1, len(OUTPUTS))
    rest = outputs.shape[1] - len(layout.stage.rows)
    by_unit = outputs[:, count:rest].reshape(layout.branches, layout.steps, (rest - count) // 2, 2)
    return Solution(problem, path, x, by_reservoir, by_unit, outputs[:, rest:].T.ravel())


@compiled_if_loaded
def _snap(x: Array, low: Array, high: Array, grain: Array) -> None:
    for i in range(len(x)):
        for bound in (low[i], high[i]):
            if abs(x[i] - bound) < SNAP * grain[i]:
                x[i] = bound


@compiled_if_loaded
def _misses(
    rows: Array, target: Array, low: Array, high: Array, tolerance: float, found: Array
) -> None:
    for i in range(len(rows)):
        miss = rows[i] - target[i]
        weight = high[i] if miss > 0 else low[i]
        # A row with no slack is an equation, which check.py answers for.
        if abs(miss) > tolerance and 0 < weight < np.inf:
            found[i] = miss
