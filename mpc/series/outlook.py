"""The series over a run of steps, as the controller and the plant take them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from mpc.physics.future_value import FutureValue
from mpc.system import Array, Value
from mpc.system.schema.fields import Time
from mpc.system.stored import Floats


@dataclass(frozen=True)
class Outlook:
    """Values by series name, in inner units, each indexed by member and step.

    Step k runs from `start + k * step`. A flow or price is the mean over the step; a level is the
    one at its end. A series that is no ensemble has one row, which serves every member. NaN is a
    missing value, and occurs only in goals and records.
    """

    start: Time
    step: timedelta
    steps: int
    values: Mapping[str, Floats]
    members: tuple[str, ...] = ()  # empty for a single forecast
    weights: tuple[float, ...] = ()  # one per member; they sum to 1
    notes: tuple[str, ...] = ()  # what was filled in or stood in for, for the user to see
    future: FutureValue | None = None  # of the water that is left, with `[water_values]`

    def end_of(self, step: int) -> datetime:
        return self.start + (step + 1) * self.step

    def window(self, first: int, steps: int) -> "Outlook":
        """Up to `steps` steps from step `first`: fewer where the series end."""
        last = min(first + steps, self.steps)
        values = {name: array[:, first:last] for name, array in self.values.items()}
        rest = (self.members, self.weights, self.notes, self.future)
        return Outlook(self.start + first * self.step, self.step, last - first, values, *rest)

    def by_member(self, value: Value) -> Array | float:
        """A constant, or a series by member and step."""
        return self.values[value] if isinstance(value, str) else value

    def at(self, step: int, value: Value) -> float:
        """A constant, or a series' value in one step; of an ensemble, the weighted mean."""
        if not isinstance(value, str):
            return value
        array = self.values[value]
        return array.item(0, step) if len(array) == 1 else self.mean(value).item(step)

    def steps_within(self, start: datetime, end: datetime) -> slice:
        """The steps that overlap a period."""
        first, past = (start - self.start) // self.step, -((self.start - end) // self.step)
        return slice(max(first, 0), max(past, 0))

    def mean(self, value: Value) -> Array:
        """A constant or a series by step; of an ensemble, the weighted mean."""
        if not isinstance(value, str):
            return np.full(self.steps, value)
        array = self.values[value]
        return array[0] if len(array) == 1 else np.array(self.weights) @ array
