"""The statistical forecast at each step of a replay, learnt again as the past grows."""

from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mpc.series.forecast.history import History
from mpc.series.forecast.statistical.autoregression import memory_weights, recession
from mpc.series.forecast.statistical.model import Model, fit_model
from mpc.series.forecast.statistical.season import YEAR, harmonics
from mpc.series.time.timeseries import TimeSeries
from mpc.system import Array

_GROWTH = 0.1  # of the shortest past, after which the model is fitted again
_KEPT_BYTES = 200e6  # of fits, which a replay asks for more than once


class _Fit(NamedTuple):
    model: Model
    first: int  # the step of the replay that `anomalies` begin at; the past is negative
    anomalies: Array  # by site and step, until the next fit; 0 in a gap
    maps: Array
    variances: Array


class RollingForecast:
    """For inflows whose values last equally long: `stride` steps."""

    def __init__(
        self,
        histories: Mapping[str, History],
        records: Mapping[str, TimeSeries],
        start: int,
        stride: int,
        horizon: int,
    ) -> None:
        self.names, self._histories = list(histories), list(histories.values())
        self._records = [records.get(name) for name in histories]
        self._start, self._stride, self._horizon = start, stride, horizon
        self._seconds, self._steps = self._histories[0].seconds, len(self._histories[0].known)
        self._weights = memory_weights(stride * self._seconds)
        self._fits: dict[int, _Fit] = {}
        self._refits, age = [0], min(history.origin for history in self._histories)
        while (last := self._refits[-1]) < self._steps:
            wait = min(_GROWTH * (age + last), YEAR / self._seconds)
            self._refits.append(last + max(int(wait / stride), 1) * stride)

    def __call__(
        self, step: int, length: int, members: int, rng: np.random.Generator | None
    ) -> tuple[dict[str, Array], list[str]]:
        """Each inflow by member and step, and notes. Without `rng`, the one row is the mean."""
        fit, stride = self._fit_for(step), self._stride
        lasts = [history.last_known(step) for history in self._histories]
        newest = max((last for last in lasts if last is not None), default=step - 1)
        # After a long gap the forecast starts as if the newest value were less old.
        newest += max((step - newest - 1) // stride - self._horizon, 0) * stride
        leads = (np.arange(step, step + length) - newest - 1) // stride
        count = int(leads[-1]) + 1
        expected = fit.maps[:count] @ self._state(fit, lasts, newest)
        deviations = np.zeros((count, len(lasts), 1))
        if rng:
            # Opposite pairs keep the mean of a few members near the true one.
            draws = rng.standard_normal((count, len(lasts), (members + 1) // 2))
            draws = np.concatenate([draws, -draws], axis=2)[:, :, :members]
            deviations = fit.model.dynamics.deviations(draws)
        waves = harmonics(self._times(newest + stride * np.arange(1, count + 1)))
        values, notes = {}, []
        for n, (name, site) in enumerate(zip(self.names, fit.model.sites, strict=True)):
            history, last = self._histories[n], lasts[n]
            now = 0.0 if last is None else history.values[history.origin + last]
            mean, variance = expected[:, n], fit.variances[:count, n]
            if site.distrust:
                share = site.distrust * recession(stride * self._seconds) ** np.arange(count)
                mean = mean + share * (site.held(waves, variance, now) - mean)
            flows = site.flows(waves, mean + deviations[:, n].T, 0.0 if rng else variance, now)
            values[name] = flows[:, leads]
            notes += [f"series.{name}: {site.caveat}"] if site.caveat else []
        return values, notes

    def _times(self, steps: Array) -> Array:
        """The middles of the samples that end with these steps."""
        return self._start + (steps + 1 - self._stride / 2) * self._seconds

    def _state(self, fit: _Fit, lasts: list[int | None], newest: int) -> Array:
        state = np.zeros((len(self._weights), len(lasts)))
        for n, last in enumerate(lasts):
            if last is not None and last >= fit.first:
                past = fit.anomalies[n, last - fit.first :: -self._stride][: self._weights.shape[1]]
                state[:, n] = self._weights[:, : len(past)] @ past
                if last < newest:  # it is in a gap
                    state[:, n] *= recession((newest - last) * self._seconds)
        return state.ravel()

    def _fit_for(self, step: int) -> _Fit:
        number = bisect_right(self._refits, step) - 1
        if number not in self._fits:
            if (
                sum(fit.maps.nbytes + fit.anomalies.nbytes for fit in self._fits.values())
                > _KEPT_BYTES
            ):
                self._fits.clear()
            self._fits[number] = self._fit(*self._refits[number : number + 2])
        return self._fits[number]

    def _fit(self, step: int, until: int) -> _Fit:
        histories, stride = self._histories, self._stride
        known = [int(history.known[step]) - history.origin for history in histories]
        oldest = -max(history.origin for history in histories)
        steps = np.arange(max(known) - 1, oldest - 1, -stride)[::-1]
        values = np.column_stack(
            [_values(one, steps, end) for one, end in zip(histories, known, strict=True)]
        )
        now, firsts = self._start + step * self._seconds, [h.values[h.origin] for h in histories]
        seconds = stride * self._seconds
        model = fit_model(self._times(steps), values, seconds, self._records, now, firsts)
        # An anomaly depends on its own value alone, and none is read before it is known.
        first = max(min(known) - stride * self._weights.shape[1], oldest)
        steps = np.arange(first, min(until, self._steps))
        waves = harmonics(self._times(steps))
        anomalies = [
            site.season.anomalies(waves, _values(history, steps, self._steps))
            for site, history in zip(model.sites, histories, strict=True)
        ]
        leads = self._horizon + self._horizon // stride + 2
        return _Fit(model, first, np.nan_to_num(anomalies), *model.dynamics.responses(leads))


def _values(history: History, steps: Array, end: int) -> Array:
    """At steps of the replay; NaN before the series begins, and from step `end` on."""
    inside = (steps >= -history.origin) & (steps < end)
    return np.where(inside, history.values[np.where(inside, steps + history.origin, 0)], np.nan)
