"""A solver's answer, evaluated afresh by CasADi, whichever solver gave it."""

from dataclasses import dataclass

import numpy as np

from mpc.optimize.nlp.problem import Problem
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
    outputs: Array  # by stage output, branch and step
    rows: Array  # the rows' values, flat

    @property
    def multipliers(self) -> Array:
        return self.problem.layout.rows(self.path.end.point[0])

    def misses(self, problem: Problem, tolerance: float = MISS) -> Array:
        """By how much each of a problem's rows is over (+) or under (-) a target that it has."""
        n = problem.layout.unknowns
        miss = self.rows - problem.target[n:]
        soft = np.isfinite(problem.low[n:])  # the others are balances, which check.py answers for
        over, under = soft & (miss > tolerance), soft & (miss < -tolerance)
        return np.where(
            (over & (problem.high[n:] > 0)) | (under & (problem.low[n:] > 0)), miss, 0.0
        )


def evaluate(problem: Problem, path: Path) -> Solution:
    layout = problem.layout
    x = path.end.point[0, : layout.unknowns].copy()
    close = SNAP * layout.grain
    for bound in (problem.low[: layout.unknowns], problem.high[: layout.unknowns]):
        np.copyto(x, bound, where=np.abs(x - bound) < close)
    outputs = layout.outputs(x[layout.gather], problem.parameters, path.certificate.thetas[-1])
    rows = outputs[len(outputs) - len(layout.stage.rows) :].ravel()
    return Solution(problem, path, x, outputs.reshape(-1, layout.branches, layout.steps), rows)
