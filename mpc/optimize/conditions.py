"""What a decision starts from: the river's state, the forecast, and the operator's pins."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from mpc.physics.state import State
from mpc.series import Outlook
from mpc.system import GATES, Array, System, Value


@dataclass(frozen=True)
class Pin:
    """Holds one flow at a value in every step that overlaps the period.

    A later pin wins over an earlier one on the same flow, or on the flow that it excludes.
    """

    reservoir: str
    flow: str  # one of GATES
    value: float  # m³/s
    start: datetime
    end: datetime

    @property
    def holds(self) -> dict[str, float]:
        """Its own flow, and the one that cannot run beside it."""
        excluded = GATES[self.flow].excludes
        return {self.flow: self.value} | ({excluded: 0.0} if self.value and excluded else {})


@dataclass(frozen=True, eq=False)
class Conditions:
    system: System
    state: State
    outlook: Outlook
    pins: Sequence[Pin] = ()

    def first(self, value: Value) -> float:
        """A constant, or a series' value in the first step."""
        return self.outlook.at(0, value) if isinstance(value, str) else value

    def pinned(self, name: str) -> dict[str, float]:
        """The flows of a reservoir that are pinned in the first step."""
        held: dict[str, float] = {}
        for pin in self.pins:
            if pin.reservoir == name and pin.start < self.outlook.end_of(0):
                held |= pin.holds if pin.end > self.outlook.start else {}
        return held

    @cached_property
    def inflow(self) -> Array:
        """The local inflow with its bias, by member, step and reservoir."""
        return self.by_reservoir([r.inflow for r in self.system.by_index]) + self.state.bias

    @cached_property
    def withdrawal(self) -> Array:
        return self.by_reservoir([r.withdrawal for r in self.system.by_index])

    def by_reservoir(self, values: Sequence[Value]) -> Array:
        """One value of each reservoir, by member, step and reservoir."""
        table = np.zeros((len(self.outlook.members) or 1, self.outlook.steps, len(values)))
        for r, value in enumerate(values):
            if value:
                table[..., r] = self.outlook.by_member(value)
        return table
