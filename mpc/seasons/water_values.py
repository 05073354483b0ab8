"""Water values for any time: read from a table, taken from the cache, or learnt anew."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from mpc.physics.future_value import FutureValue, storages
from mpc.seasons.cache import cached, keep
from mpc.seasons.inflow_model import ShortRecordError
from mpc.seasons.learn import SETTLED, Learnt, learn
from mpc.seasons.model import Model, build_model
from mpc.seasons.past import EPOCH, WEEKS, YEAR
from mpc.seasons.table import read_table
from mpc.series import Inputs, Outlook
from mpc.system import InputError, format_time

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class WaterValues:
    year: FutureValue
    notes: tuple[str, ...]  # where they come from, and what they leave out
    learnt: Learnt | None = None

    def attach(self, outlook: Outlook) -> Outlook:
        future = self.year.between(outlook.start, outlook.end_of(outlook.steps - 1))
        return replace(outlook, future=future, notes=(*outlook.notes, *self.notes))


class Renewal:
    """They are learnt from all before the last 1 January, so that they change once a year."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self._kept: tuple[int, WaterValues] | None = None

    def at(self, time: datetime) -> WaterValues:
        if self._kept is None or self._kept[0] != time.year:
            self._kept = (time.year, water_values_at(self.inputs, time))
        return self._kept[1]


def water_values_at(inputs: Inputs, time: datetime) -> WaterValues:
    settings = inputs.system.water_values
    if settings and settings.file:
        year, misfit = read_table(inputs.system, settings.file)
        return WaterValues(
            year, (f"water values are those of {settings.file}, smoothed by {misfit:.1%}",)
        )
    return solve(*model_at(inputs, time))


def model_at(inputs: Inputs, time: datetime) -> tuple[Model, datetime]:
    """Also gives the time up to which it knows the series."""
    new_year, month = (
        datetime(time.year, 1, 1, tzinfo=UTC),
        datetime(time.year, time.month, 1, tzinfo=UTC),
    )
    try:
        for until in (new_year, month):
            with suppress(ShortRecordError):
                return build_model(inputs, until), until
        return build_model(inputs, time), time
    except InputError as error:
        raise InputError(f"{inputs.system.path}: water_values: {error}") from None


def solve(model: Model, until: datetime) -> WaterValues:
    learnt = cached(model)
    if learnt is None:
        log.info("learning the water values from the series before %s", format_time(until))
        keep(model, learnt := learn(model))
    years = (
        f"{model.inflows.years:.0f} years of inflow" if model.inflows.years else "steady inflows"
    )
    notes = [f"water values are learnt from {years} before {format_time(until)}", *model.notes]
    if learnt.change > SETTLED:
        notes.append(f"water values still changed by {learnt.change:.1%} in the last iteration")
    # Five digits are plenty, and every cycle stores its part.
    slopes = learnt.slopes.round(5 - int(np.log10(model.river.dearest)))
    year = FutureValue(EPOCH, YEAR / WEEKS, learnt.inflows.round(3), slopes)
    return WaterValues(year, tuple(notes), learnt)


def stand_in(inputs: Inputs, model: Model) -> WaterValues:
    """Until there are any, a m³ is worth what it yields at the mean price and half full."""
    river, price = model.river, np.mean([season.prices[-1] for season in model.seasons])
    middle = river.power.shape[1] // 2
    own = river.power[:, middle, -1] / np.maximum(river.capacity[:, middle], 1e-9) / 3600 * price
    worths = np.array(inputs.system.sum_downstream(own[np.argsort(model.order)].tolist()))
    pools = storages(inputs.system).pools
    slopes = np.zeros((WEEKS, 2, len(river.sizes), len(river.knots)))
    slopes[:, :, : len(pools)] = worths[list(pools), None]
    note = "water values are not learnt yet, so water is valued at what it yields at the mean price"
    return WaterValues(
        FutureValue(EPOCH, YEAR / WEEKS, np.tile([0.0, 1.0], (WEEKS, 1)), slopes), (note,)
    )
