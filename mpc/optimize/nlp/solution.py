"""A solver's answer, evaluated afresh by CasADi, whichever solver gave it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.optimize.model.stage import OUTPUTS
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
        n = problem.layout.unknowns
        miss = self.rows - problem.target[n:]
        weight = np.where(miss > 0, problem.high[n:], problem.low[n:])
        # A row with no slack is an equation, which check.py answers for.
        return np.where((np.abs(miss) > tolerance) & (weight > 0) & (weight < np.inf), miss, 0.0)


def evaluate(problem: Problem, path: Path) -> Solution:
    layout = problem.layout
    x = path.end.point[0, : layout.unknowns].copy()
    close = SNAP * layout.grain
    for bound in (problem.low[: layout.unknowns], problem.high[: layout.unknowns]):
        np.copyto(x, bound, where=np.abs(x - bound) < close)
    outputs = layout.outputs(x[layout.gather], problem.parameters, path.thetas[-1])
    count = len(layout.stage.sites) * len(OUTPUTS)
    by_reservoir = outputs[:, :count].reshape(layout.branches, layout.steps, -1, len(OUTPUTS))
    rest = outputs.shape[1] - len(layout.stage.rows)
    by_unit = outputs[:, count:rest].reshape(layout.branches, layout.steps, (rest - count) // 2, 2)
    return Solution(problem, path, x, by_reservoir, by_unit, outputs[:, rest:].T.ravel())
