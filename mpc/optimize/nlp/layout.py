"""Where each number of the whole problem stands.

One vector holds the known past (a zero, then each reservoir's volume), the variables by branch
and step, and the rows' multipliers by branch and step.
"""

from dataclasses import dataclass

import casadi
import numpy as np

from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.model.stage import Stage
from mpc.system import Array, Release, System


@dataclass(frozen=True, eq=False)
class Layout:
    stage: Stage
    branches: int
    steps: int
    past: int  # entries before the variables
    owner: Index  # by variable, branch and step: its entry, which branches may share
    gather: Index  # by stage input and node: its entry
    grain: Array  # by unknown: the least flow that it feeds, as a share of its own nominal flow
    outputs: "AtEveryNode"

    @property
    def nodes(self) -> int:
        return self.branches * self.steps

    @property
    def unknowns(self) -> int:
        """Entries before the multipliers."""
        return self.past + self.owner.size

    @property
    def size(self) -> int:
        return self.unknowns + len(self.stage.rows) * self.nodes

    def spreads(self) -> Array:
        """Each row's `spread`, at its entries."""
        by_row = np.repeat([row.spread for row in self.stage.rows], self.nodes)
        return np.concatenate([np.zeros(self.unknowns), by_row])

    def variables(self, vector: Array) -> Array:
        """A view by variable, branch and step. A shared decision stands in its first branch."""
        return vector[self.past : self.unknowns].reshape(self.owner.shape)

    def rows(self, vector: Array) -> Array:
        """A view by row, branch and step."""
        return vector[self.unknowns :].reshape(-1, self.branches, self.steps)


def lay_out(system: System, stage: Stage, leader: Index) -> Layout:
    branches, steps = leader.shape
    past = 1 + len(system.names)
    owner = past + np.arange(len(stage.variables) * leader.size).reshape(-1, branches, steps)
    for number, (quantity, r) in enumerate(stage.variables):
        # A run-of-river plant has no choice to share: it passes what comes.
        if quantity in Release._fields and system.reservoirs[system.names[r]].pool:
            owner[number] = owner[number, leader, np.arange(steps)]
    gather = np.empty((len(stage.inputs), branches, steps), dtype=np.intp)
    for entries, (number, lag) in zip(gather, stage.inputs, strict=True):
        quantity, r = stage.variables[number]
        entries[:, :lag] = 1 + r if quantity == "volume" else 0  # earlier flows are in `arriving`
        entries[:, lag:] = owner[number, :, : max(steps - lag, 0)]
    flow, grain = stage.nominal.flow, np.ones(owner.shape)
    for shares, (_, r) in zip(grain, stage.variables, strict=True):
        fed = [route.target for route in system.routes if route.source == r]
        shares[:] = flow[[r, *fed]].min() / flow[r]
    grain = np.concatenate([np.ones(past), grain.ravel()])
    nodes = leader.size
    outputs = AtEveryNode(stage.outputs, nodes)
    return Layout(stage, branches, steps, past, owner, gather.reshape(-1, nodes), grain, outputs)


class AtEveryNode:
    """A stage function on arrays by entry and node. Buffers spare CasADi's slow conversions."""

    def __init__(self, function: casadi.Function, nodes: int) -> None:
        self._buffer, self._run = function.map(nodes).buffer()
        self._arguments = [np.zeros((nodes, function.nnz_in(k))) for k in range(3)]
        self._result = np.zeros((nodes, function.nnz_out(0)))
        for k, argument in enumerate(self._arguments):
            self._buffer.set_arg(k, argument.data)
        self._buffer.set_res(0, self._result.data)

    def __call__(self, inputs: Array, parameters: Array, theta: float) -> Array:
        self._arguments[0][:] = inputs.T
        self._arguments[1][:] = parameters.reshape(len(parameters), -1).T
        self._arguments[2][:] = theta
        self._run()
        return self._result.T.copy()
