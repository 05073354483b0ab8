"""What a decision starts from: the river's state, the forecast, and the operator's pins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.optimize.future_slopes import slopes_along
from mpc.optimize.pins import Pin, pins_in_force
from mpc.physics.hydraulics import rated, with_totals
from mpc.physics.rule_excess import bound_of
from mpc.physics.state import State
from mpc.series import Outlook
from mpc.system import Array, GateFlows, Rule, System, Value


@dataclass(frozen=True, eq=False)
class Conditions:
    system: System
    state: State
    outlook: Outlook
    pins: Sequence[Pin] = ()
    unmet: Array | float = 0.0  # m³/s of the losses that an empty pool cannot give

    def first(self, value: Value) -> float:
        """A constant, or a series' value in the first step."""
        return self.outlook.at(0, value) if isinstance(value, str) else value

    def bound(self, rule: Rule) -> Array:
        """By member and step."""
        value = np.zeros((1, self.outlook.steps)) + self.outlook.by_member(rule.value)
        return bound_of(self.system, rule, value, self.inflow)

    def expected_bound(self, rule: Rule) -> Array:
        """By step. Where the inflow sets it, the mean of the members'."""
        bound = self.bound(rule)
        return bound[0] if len(bound) == 1 else np.dot(self.outlook.weights, bound)

    def first_bound(self, rule: Rule) -> float:
        if rule.or_inflow:
            return self.expected_bound(rule).item(0)
        return self.first(rule.value) * rule.per_step

    def pinned(self, name: str) -> dict[str, float]:
        """The flows of a reservoir that are pinned in the first step."""
        held: dict[str, float] = {}
        for pin in self.pins_now(name):
            held |= {} if pin.at_most else pin.holds
        return held

    def most(self, name: str) -> GateFlows:
        """What each of a reservoir's gates can pass in the first step, at any level."""
        most = rated(self.system.nodes[name], self.first)
        for pin in self.pins_now(name):
            most[pin.flow] = min(most[pin.flow], pin.value if pin.at_most else np.inf)
        if not (reservoir := self.system.nodes[name]).machines:
            return most
        return {
            flow: min(most[flow], total) for flow, total in with_totals(reservoir, most).items()
        }

    def locked(self, u: int) -> int:
        """The steps for which a unit must stay as it is. A pin on its plant's total frees it."""
        (r, unit), seconds = self.system.units[u], self.state.units.item(u)
        if any(unit.key in pin.holds for pin in self.pins_now(self.system.names[r])):
            return 0
        left = (unit.min_up if seconds > 0 else unit.min_down).total_seconds() - abs(seconds)
        return max(math.ceil(left / self.system.control.seconds), 0)

    def pins_now(self, name: str) -> list[Pin]:
        return [pin for pin in self.in_force if pin.reservoir == name and self.is_now(pin)]

    def is_now(self, pin: Pin) -> bool:
        return pin.end > self.outlook.start and pin.start < self.outlook.end_of(0)

    @cached_property
    def in_force(self) -> Sequence[Pin]:
        return pins_in_force(self.system, self.outlook, self.pins) if self.pins else ()

    @cached_property
    def inflow(self) -> Array:
        """The local inflow with its fading bias, by member, step and reservoir."""
        forecast = self.by_reservoir([r.inflow for r in self.system.by_index])
        left = self.state.fading ** np.arange(forecast.shape[1])
        return forecast + left[:, None] * self.state.bias

    @cached_property
    def trust(self) -> Array:
        """The weight of each step's earnings. The future value makes up the rest."""
        known, steps = self.state.trust, self.outlook.steps
        if len(known) == steps:
            return known
        return known.take(np.arange(steps), mode="clip") if known.size else np.ones(steps)

    @cached_property
    def future_slopes(self) -> Array:
        assert self.outlook.future is not None
        return slopes_along(self.outlook.future, self.outlook.start, self.outlook.step, self.inflow)

    @cached_property
    def withdrawal(self) -> Array:
        return self.by_reservoir([r.withdrawal for r in self.system.by_index])

    @cached_property
    def supply(self) -> Array:
        """The local inflow less the withdrawal, by member, step and reservoir."""
        return self.inflow - self.withdrawal + self.unmet

    def by_reservoir(self, values: Sequence[Value]) -> Array:
        """One value of each reservoir, by member, step and reservoir."""
        table = np.zeros((len(self.outlook.members) or 1, self.outlook.steps, len(values)))
        for r, value in enumerate(values):
            if value:
                table[..., r] = self.outlook.by_member(value)
        return table
