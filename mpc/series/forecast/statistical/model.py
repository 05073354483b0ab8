"""What is learnt of some inflows from their past, and the way from anomalies back to flows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpc.series.forecast.statistical.autoregression import (
    LEAST_SAMPLES,
    MOST_SAMPLES,
    RECESSION_DAYS,
    Autoregression,
    fit_autoregression,
)
from mpc.series.forecast.statistical.season import (
    YEAR,
    Sample,
    Season,
    fit_season,
    harmonics,
    prefers_record,
    sample_before,
    widened,
)
from mpc.series.time.timeseries import TimeSeries
from mpc.system import Array

_RELEVANCE = 5 * YEAR  # at this age a sample weighs 1/e
_TRUSTED = 2 * YEAR  # a fit to less is combined with persistence
_HEADROOM = 2  # times the highest inflow known; no forecast passes it


@dataclass(frozen=True, eq=False)
class Site:
    season: Season
    lowest: float
    highest: float
    caveat: str  # what stands in for a past that is too short; empty if nothing does
    distrust: float  # the weight of persistence in the first sample ahead

    def held(self, waves: Array, variance: Array, last: float) -> Array:
        """The expected anomalies with which the mean flow stays at `last`."""
        spread = self.season.at(waves)[1]
        return self.season.anomalies(waves, last * np.exp(-(spread**2) * variance / 2))

    def flows(self, waves: Array, anomalies: Array, variance: Array | float, last: float) -> Array:
        """The mean flow, where the anomaly is normal. `last` is the last known inflow."""
        centre, spread = self.season.at(waves)
        logs = np.clip(centre + spread * anomalies, -50, 50)
        gain = np.exp(np.minimum(spread**2 * variance / 2, 50))
        low, high = min(self.lowest, last, 0), max(self.highest, last, 0)
        return np.asarray(np.clip(self.season.scale * np.sinh(logs) * gain, low, _HEADROOM * high))


class Model(NamedTuple):
    sites: tuple[Site, ...]
    dynamics: Autoregression


def sample_steps(series: TimeSeries, time: int, seconds: int) -> int:
    """How many steps one of the series' values lasts, as of `time`."""
    count = max(int(np.searchsorted(series.ends, time, side="right")), 1)
    lengths = (series.ends[:count] - series.begins[:count])[-100:]
    return max(round(float(np.median(lengths)) / seconds), 1)


def fit_model(
    times: Array,
    values: Array,
    seconds: int,
    records: Sequence[TimeSeries | None],
    now: int,
    stand_ins: Sequence[float],
) -> Model:
    """`values` are by sample and site, `seconds` apart, with NaN for all that is not known `now`.

    A site with no past and no record takes its stand-in for its mean.
    """
    sites = []
    for column, record, stand_in in zip(values.T, records, stand_ins, strict=True):
        known = ~np.isnan(column)
        own = Sample(times[known], column[known], float(known.sum() * seconds))
        sites.append(_fit_site(own, sample_before(record, now) if record else None, stand_in))
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    end = rows[-1] + 1 if len(rows) else 0
    recent = slice(max(end - MOST_SAMPLES, 0), end)
    waves = harmonics(times[recent])
    anomalies = [site.season.anomalies(waves, values[recent, n]) for n, site in enumerate(sites)]
    # An error counts in m³/s, not as a share of the flow, and gauges and rivers change with time.
    weights = [site.season.slopes(waves, values[recent, n]) ** 2 for n, site in enumerate(sites)]
    recency = np.exp((times[recent] - times[recent][-1:]) / _RELEVANCE)[:, None]
    dynamics = fit_autoregression(
        np.column_stack(anomalies), np.column_stack(weights) * recency, seconds
    )
    return Model(tuple(sites), dynamics)


def _fit_site(own: Sample, record: Sample | None, stand_in: float) -> Site:
    caveats, seen = [], own.values
    if record and prefers_record(own, record):
        season, seen = widened(fit_season(record, own), own), np.append(seen, record.values)
        what = "the season and the mean" if season.seasonal else "the mean, with no season"
        caveats.append(f"water_values.history gives {what}")
    else:
        seen = seen if len(seen) else np.array([stand_in])
        season = fit_season(own if len(own.values) else Sample(np.zeros(1), seen, 0.0))
        caveats += [] if season.seasonal else ["its mean so far stands in for the season"]
    distrust = max(1 - own.covered / _TRUSTED, 0.0)
    if len(own.values) < LEAST_SAMPLES + 2:
        distrust = 0.0  # nothing was fitted
        caveats.append(f"an anomaly is taken to recede to 37 % in {RECESSION_DAYS} days")
    caveat = f"its past is short, so {', and '.join(caveats)}" if caveats else ""
    return Site(season, float(seen.min()), float(seen.max()), caveat, distrust)
