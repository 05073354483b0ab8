"""Where each number of the whole problem stands.

One vector holds the known past (a zero, then each state at the start), the variables by branch
and step, and the rows' multipliers by branch and step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.model.stage import Stage
from mpc.optimize.nlp.at_every_node import AtEveryNode
from mpc.system import Array, System


@dataclass(frozen=True, eq=False)
class Layout:
    stage: Stage
    branches: int
    steps: int
    past: int  # entries before the variables
    states: tuple[int, ...]  # the variable of each of those entries but the first
    owner: Index  # by variable, branch and step: its entry, which branches may share
    gather: Index  # by stage input and node: its entry
    grain: Array  # by unknown: the least nominal flow that it feeds, as a share of its own

    @cached_property
    def outputs(self) -> AtEveryNode:
        return AtEveryNode(self.stage.outputs, self.nodes)

    @cached_property
    def lagrangian(self) -> AtEveryNode:
        return AtEveryNode(self.stage.lagrangian, self.nodes)

    @cached_property
    def linearization(self) -> AtEveryNode:
        return AtEveryNode(self.stage.linearization[0], self.nodes)

    @cached_property
    def nodes(self) -> int:
        return self.branches * self.steps

    @cached_property
    def unknowns(self) -> int:
        """Entries before the multipliers."""
        return self.past + self.owner.size

    @cached_property
    def size(self) -> int:
        return self.unknowns + len(self.stage.rows) * self.nodes

    @cached_property
    def floors(self) -> Array:
        """Each row's scaled `floor`, at its entries."""
        return self.at_rows([row.floor / row.scale for row in self.stage.rows])

    @cached_property
    def spreads(self) -> Array:
        return self.at_rows([row.spread for row in self.stage.rows])

    @cached_property
    def ranks(self) -> Array:
        """Each rule's priority at its entries, and −∞ elsewhere."""
        return self.at_rows(
            [r.rule.priority if r.rule else -np.inf for r in self.stage.rows], -np.inf
        )

    def at_rows(self, by_row: Sequence[float], elsewhere: float = 0.0) -> Array:
        """A vector that holds one number of each row at all of that row's entries."""
        return np.concatenate([np.full(self.unknowns, elsewhere), np.repeat(by_row, self.nodes)])

    def variables(self, vector: Array) -> Array:
        """A view by variable, branch and step. A shared decision stands in its first branch."""
        return vector[self.past : self.unknowns].reshape(self.owner.shape)

    def rows(self, vector: Array) -> Array:
        """A view by row, branch and step."""
        return vector[self.unknowns :].reshape(-1, self.branches, self.steps)


def lay_out(system: System, stage: Stage, leader: Index) -> Layout:
    branches, steps = leader.shape
    states = tuple(n for n, variable in enumerate(stage.variables) if variable.initial is not None)
    past = 1 + len(states)
    owner = past + np.arange(len(stage.variables) * leader.size).reshape(-1, branches, steps)
    grain = np.ones(past + owner.size)
    for entries, variable in zip(owner, stage.variables, strict=True):
        site = stage.sites[variable.reservoir]
        fed = [stage.sites[way.target].flow for way in system.routes if way.source == site.r]
        grain[entries] = min([site.flow, *fed]) / site.flow
        # A run-of-river plant has no choice to share: it passes what comes.
        if variable.gate and site.reservoir.pool:
            entries[:] = entries[leader, np.arange(steps)]
    gather = np.array([lagged(owner, states, *each).ravel() for each in stage.inputs])
    return Layout(stage, branches, steps, past, states, owner, gather, grain)


def lagged(owner: Index, states: tuple[int, ...], number: int, lag: int) -> Index:
    """The entries of a variable so many steps back, by branch and step."""
    # A flow from before the start counts as zero here, since it is in the rows' targets.
    entries = np.full_like(owner[number], 1 + states.index(number) if number in states else 0)
    entries[:, lag:] = owner[number, :, : max(owner.shape[2] - lag, 0)]
    return entries
