"""What a component declares: its variables, bounds, rows, cost and outputs.

A component works in SI units. The solver sees each variable and row divided by its `scale`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.equations import Symbol
from mpc.optimize.model.symbols import symbol
from mpc.system import Array, Rule, Value
from mpc.system.schema.gates import Gate

Key = tuple[str, int]
"""The name of a variable or an output, and its reservoir."""

Data = float | Callable[[Conditions], Array | float]
"""A number that every cycle shares, or how to get one cycle's numbers by branch and step."""

FirstStep = Callable[[Conditions], float]
"""A number in the cost of one cycle's first step. In all other steps it is 0."""

MISS_SPREAD = 0.01  # small, so that the sum of a rule's misses counts and their squares break ties


class Parameter(Enum):
    """Numbers by branch and step that are no series."""

    PRICE = "what a nominal plant earns in the step, scaled and weighted by probability"
    TIE_BREAK = "the weight of the tie-breaks, which halves over the horizon"
    RELAXED = "1 while units may run for a part of a step, and 0 once they are committed"
    AFTER_FIRST = "0 in the first step, whose predecessor is known and not planned; else 1"


class Coefficient(NamedTuple):
    """A number in the cost, by branch and step, that nlp/long_term.py fills in."""

    of: str
    number: int
    term: int


ParameterName = str | Parameter | Coefficient | FirstStep


@dataclass(frozen=True, eq=False)
class Step:
    """One step of one branch, `lag` steps before the stage's own. Symbols are made on first use."""

    scales: Mapping[Key, float]  # of the variables
    expressions: Mapping[Key, Sequence["Expression"]]
    theta: Symbol
    inputs: dict[tuple[Key, int], Symbol] = field(default_factory=dict)
    variables: dict[tuple[Key, int], Symbol] = field(default_factory=dict)  # those, in SI units
    parameters: dict[tuple[ParameterName, int], Symbol] = field(default_factory=dict)
    outputs: dict[tuple[Key, int], Symbol] = field(default_factory=dict)
    lag: int = 0

    def __call__(self, name: str, r: int) -> Symbol:
        """An output: the sum of what all components add to it."""
        if (key := ((name, r), self.lag)) not in self.outputs:
            self.outputs[key] = sum(each(self) for each in self.expressions.get((name, r), ()))
        return self.outputs[key]

    def variable(self, name: str, r: int) -> Symbol:
        if (key := ((name, r), self.lag)) not in self.inputs:
            self.inputs[key] = symbol(name)
            self.variables[key] = self.inputs[key] * self.scales[name, r]
        return self.variables[key]

    def value(self, value: float | ParameterName) -> Symbol:
        """A constant, a series or a parameter."""
        if isinstance(value, float | int):
            return value
        if (key := (value, self.lag)) not in self.parameters:
            self.parameters[key] = symbol("p")
        return self.parameters[key]

    def earlier(self, steps: int = 1) -> "Step":
        return replace(self, lag=self.lag + steps)


Expression = Callable[[Step], Symbol]


@dataclass(frozen=True)
class Variable:
    name: str
    reservoir: int
    scale: float
    low: float = -np.inf
    high: Data = np.inf
    cost: float = 0.0  # a tie-break, in the scaled objective; it halves over the horizon
    initial: Data | None = None  # of a state: its value before the first step
    gate: Gate | None = None  # of a setpoint, which can be pinned and which branches share
    part_of: str | None = None  # the total that it adds to, if that is not its own name
    is_waste: bool = False  # its tie-break also applies while only the misses are minimized


@dataclass(frozen=True)
class Row:
    """expression = target; with a rule, also ≥ or ≤, and it may then be missed at a cost."""

    expression: Expression
    reservoir: int | None
    scale: float
    target: Data = 0.0  # NaN switches the row off
    rule: Rule | None = None
    defines: str | None = None  # of a row without a rule: the variable that it determines
    is_balance: bool = False  # its multiplier is the value of water
    is_curved: bool = False  # a goal that is not linear in the variables
    is_equipment: bool = False  # it limits one machine or gate, and not the plant's total
    while_running: str | None = None  # it holds only where the unit with this flow is committed
    margin: Data = 0.0  # added to the target where the state is in doubt
    floor: float = -np.inf  # a least value that holds anyway, so that it binds nothing
    spread: float = MISS_SPREAD  # see nlp/problem.py
    in_rule_unit: Callable[[Array], Array] | None = None  # if the expression is in another


class WaterLeft(NamedTuple):
    """Water that `receiver` gets after the horizon: `share` of `variable` in the last `steps`."""

    variable: Key
    steps: int
    share: float
    receiver: int


@dataclass(frozen=True)
class Component:
    variables: Sequence[Variable] = ()
    outputs: Mapping[Key, Expression] = field(default_factory=dict)
    rows: Sequence[Row] = ()
    cost: Expression = lambda _: 0.0  # of a step, in the scaled objective
    tie_breaks: Mapping[Key, Data] = field(default_factory=dict)  # costs that differ by cycle
    prices: Mapping[Key, float] = field(default_factory=dict)  # per SI unit, in the objective's
    water_left: Sequence[WaterLeft] = ()
    nonlinear: Sequence[Variable] = ()  # its outputs that are; a lifted stage makes them variables


def resolve(data: Data, conditions: Conditions) -> Array | float:
    return data(conditions) if callable(data) else data


def derive(function: Callable[..., Array | float], *values: Value) -> Data:
    """A function of constants and series. Of constants alone, it is worked out once."""
    if any(isinstance(value, str) for value in values):
        return lambda conditions: function(*map(conditions.outlook.by_member, values))
    return float(function(*values))
