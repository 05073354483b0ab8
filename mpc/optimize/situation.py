"""What one cycle asks of the optimizer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpc.optimize.model.scenario_tree import Tree
from mpc.optimize.state import Pin, State
from mpc.series import Outlook
from mpc.system import Array, System, Value


@dataclass(frozen=True, eq=False)
class Situation:
    system: System
    state: State
    outlook: Outlook
    pins: Sequence[Pin]
    tree: Tree
    steps: int  # that count; the layout may have more

    def __call__(self, value: Value) -> Array | float:
        """A constant, or a series by branch and step."""
        if not isinstance(value, str):
            return value
        return self.tree.pick(self.outlook.values[value])[:, : self.steps]

    def last(self, value: Value) -> Array | float:
        return (
            self.tree.pick(self.outlook.values[value])[:, self.steps - 1]
            if isinstance(value, str)
            else value
        )

    def supply(self) -> Array:
        """The flow into each reservoir that no decision changes, by branch and step."""
        reservoirs = self.system.reservoirs.values()
        supply = np.empty((len(reservoirs), len(self.tree.members), self.steps))
        for flows, reservoir, bias in zip(
            supply, reservoirs, self.state.bias.tolist(), strict=True
        ):
            flows[:] = self(reservoir.inflow) + (bias - self(reservoir.withdrawal))
        if len(self.state.arriving):
            under_way = self.state.arriving[: self.steps].T
            supply[:, :, : under_way.shape[1]] += under_way[:, None]
        return supply
