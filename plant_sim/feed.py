"""A forecast feed that goes wrong."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from mpc.series import Outlook
from mpc.series.forecast.issued import ForecastValue, IssuedForecast
from mpc.system import System

_KEPT = 1000  # issues that the controller could look back on


def forecast_feed(
    system: System, time: datetime, forecast_at: Callable[[datetime], Outlook | None]
) -> tuple[Outlook | None, dict[str, Iterable[IssuedForecast]]]:
    """The simulation's forecast from `time`, and the feeds that replace parts of it.

    A series with a fault comes as an issue in every step, as a real plant's does, and only so.
    """
    outlook = forecast_at(time)
    names = {fault.series for fault in system.plant.faults if fault.series}
    if outlook is None or not names:
        return outlook, {}
    blanks = {name: np.full((1, outlook.steps), np.nan) for name in names}
    feeds = {name: _issues(system, name, time, forecast_at) for name in sorted(names)}
    return replace(outlook, values={**outlook.values, **blanks}), dict(feeds)


def _issues(
    system: System, name: str, time: datetime, forecast_at: Callable[[datetime], Outlook | None]
) -> Iterator[IssuedForecast]:
    for issued in (time - back * system.control.step for back in range(_KEPT)):
        if (outlook := forecast_at(issued)) is None:
            return
        faults = [f for f in system.plant.faults if f.series == name and f.acts_at(issued)]
        if not any(fault.kind == "no_forecast" for fault in faults):
            factor = math.prod(fault.value for fault in faults)
            yield IssuedForecast(issued, partial(_values, outlook, name, factor))


def _values(outlook: Outlook, name: str, factor: float) -> list[ForecastValue]:
    rows = (outlook.values[name] * factor).tolist()
    members = zip(outlook.members, outlook.weights, strict=True) if rows[1:] else [(None, None)]
    return [
        ForecastValue(outlook.end_of(step - 1), value, member, weight)
        for row, (member, weight) in zip(rows, members, strict=True)
        for step, value in enumerate(row)
    ]
