"""A simulation's actuals and forecasts, prepared a stretch at a time as a replay prepares them."""

from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from typing import Generic, TypeVar

from mpc.series import Forecaster, Inputs, Outlook, make_forecaster

Part = TypeVar("Part", Outlook, Forecaster)

_BLOCK = 1000  # steps that are prepared at a time, where no series ends


class SeriesWindow(Generic[Part]):
    """Prepared from the simulation's own start, so that a resumed run meets the very same."""

    def __init__(
        self,
        inputs: Inputs,
        prepare: Callable[[datetime, int], Part],
        start: datetime,
        steps: int | None,
    ) -> None:
        self._prepare: Callable[[datetime, int], Part] = lru_cache(1)(prepare)
        self._start, self._step, self._end = start, inputs.system.control.step, inputs.end
        self._most = steps

    def at(self, time: datetime) -> tuple[Part, int] | None:
        """The part that holds the step from `time`, and its number there. None past the end."""
        if time < self._start or (time - self._start) % self._step:  # or the step has changed
            self._start = time
        number = (time - self._start) // self._step
        if self._end is None:
            first = self._start + number // _BLOCK * _BLOCK * self._step
            return self._prepare(first, _BLOCK), number % _BLOCK
        count = (self._end - self._start) // self._step
        if number >= count:
            return None
        wanted = self._most if self._most and number < self._most else count
        part = self._prepare(self._start, min(count, wanted))
        return (part, number) if number < part.steps else None


def forecast_window(inputs: Inputs, start: datetime, steps: int | None) -> SeriesWindow[Forecaster]:
    def prepare(first: datetime, count: int) -> Forecaster:
        return make_forecaster(inputs.system, inputs, None, first, count)

    return SeriesWindow(inputs, prepare, start, steps)


def first_step(inputs: Inputs) -> datetime:
    """Where a simulated clock starts."""
    start = inputs.begin()
    inputs.reach(start, 1, list(inputs.required))
    return start
