"""What really happens, as the simulated plant meets it."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

import numpy as np

from mpc.series.inputs import Inputs, join_members
from mpc.series.outlook import Outlook
from mpc.series.time.timeseries import TimeSeries
from mpc.system import System


def actual(
    system: System, inputs: Inputs, start: datetime, steps: int, names: Iterable[str] | None = None
) -> Outlook:
    """Every signal, or those in `names`, with one row each.

    Of an ensemble that is its `actual` column or member, or else its weighted mean.
    """
    real = Inputs(system, {**inputs.series, **inputs.actuals}, inputs.curves)
    outlook = real.outlook(start, steps, names)
    notes = tuple(
        f"series.{name}: has no actual, so the mean of its members is what happens"
        for name, values in outlook.values.items()
        if len(values) > 1
    )
    return replace(collapse(outlook), notes=outlook.notes + notes)


def collapse(outlook: Outlook) -> Outlook:
    """Each ensemble as its weighted mean."""
    if not outlook.members:
        return outlook
    values = {name: outlook.mean(name)[None] for name in outlook.values}
    return replace(outlook, values=values, members=(), weights=())


def actual_series(system: System, inputs: Inputs, name: str) -> TimeSeries:
    """The same on the series' own stamps, for the forecasts that look back on it."""
    series = inputs.actuals.get(name, inputs.series[name])
    if not series.members:
        return series
    ensembles = {other: one.members for other, one in inputs.series.items()}
    weights = np.array(join_members(system, ensembles, system.series)[1])
    return replace(series, values=(weights @ series.values)[None], members=())
