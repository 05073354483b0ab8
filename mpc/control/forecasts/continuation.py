"""Carry an inflow on by the statistical forecast, where its feed ends or stops."""

from datetime import datetime, timedelta
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mpc.series import Inputs, resample
from mpc.series.actuals import actual_series
from mpc.series.forecast.statistical.model import Site, fit_model, sample_steps
from mpc.series.forecast.statistical.season import YEAR, harmonics, sample_before
from mpc.series.time.clock import DAY, to_moment, to_seconds
from mpc.system import Array

# These two bound the time that a fit takes.
_SHORTEST_SAMPLE = 3600
_MOST_SAMPLES = 50_000


class Continuation(NamedTuple):
    site: Site
    seconds: int  # in a sample
    shares: Array  # of an anomaly that are left after 1, 2, ... samples
    variances: Array

    @property
    def remedy(self) -> str:
        caveat = f" ({self.site.caveat})" if self.site.caveat else ""
        return f"the statistical forecast continues from it{caveat}"

    def onward(self, value: float, time: datetime, step: timedelta, steps: int) -> Array:
        """`value` for the step from `time`, and the expected inflow in the steps after it."""
        ahead = self.seconds * np.arange(len(self.shares) + 1.0)
        waves = harmonics(to_seconds(time) + step.total_seconds() / 2 + ahead)
        anomaly = self.site.season.anomalies(waves[:1], np.array([value]))
        flows = self.site.flows(waves[1:], anomaly * self.shares, self.variances, value)
        return np.interp(step.total_seconds() * np.arange(steps), ahead, np.append(value, flows))


# By series: the day of the fit, and the fit. They go when the files are read again.
_FITS: WeakKeyDictionary[Inputs, dict[str, tuple[int, Continuation | None]]] = WeakKeyDictionary()


def find_continuation(inputs: Inputs, name: str, time: datetime) -> Continuation | None:
    """Learnt from the series' file and its history up to the last midnight; None without any."""
    fits, midnight = _FITS.setdefault(inputs, {}), to_seconds(time) // DAY * DAY
    if name not in fits or fits[name][0] != midnight:
        fits[name] = midnight, _learn(inputs, name, midnight)
    return fits[name][1]


def _learn(inputs: Inputs, name: str, now: int) -> Continuation | None:
    control, record = inputs.system.control, inputs.history.get(name)
    seconds = max(int(control.seconds), _SHORTEST_SAMPLE)
    times, values = np.empty(0), np.empty(0)
    if name in inputs.series:
        series = actual_series(inputs.system, inputs, name)
        if len(ended := series.ends[(series.known <= now) & ~np.isnan(series.values[0])]):
            seconds *= sample_steps(series, now, seconds)
            past = int(ended[-1] - series.begins[0])
            if past > 3 * YEAR:  # a season needs years more than it needs hours
                seconds *= -(-past // (seconds * _MOST_SAMPLES))
            count = min(past // seconds, _MOST_SAMPLES)
            first = int(ended[-1]) - count * seconds
            times = first + seconds * (np.arange(count) + 0.5)
            values = resample(series, to_moment(first), timedelta(seconds=seconds), count).values[0]
    if np.isnan(values).all() and not (record and len(sample_before(record, now).values)):
        return None
    (site,), dynamics = fit_model(times, values[:, None], seconds, [record], now, [0.0])
    maps, variances = dynamics.responses(int(control.horizon.total_seconds() // seconds) + 1)
    return Continuation(site, seconds, maps[:, 0] @ dynamics.usual_state(), variances[:, 0])
