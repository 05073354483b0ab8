"""An inflow's usual size and spread through the year, which turn it into a standardized anomaly."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mpc.series.time.clock import DAY
from mpc.series.time.timeseries import TimeSeries
from mpc.system import Array

YEAR = 365.2425 * DAY
LONG_PAST = 10 * YEAR  # a series with this much needs no other record

_HARMONICS = 4
_MOST_SAMPLES = 20_000  # more tell nothing new about a season
_LEAST_SCALE = 0.01  # m³/s
_LEAST_SPREAD = 0.01
_UNKNOWN_SPREAD = 0.3  # at least, until a whole year has shown how far the inflow strays


class Sample(NamedTuple):
    """Known values of an inflow."""

    times: Array  # the middles of their intervals
    values: Array
    covered: float  # seconds


@dataclass(frozen=True, eq=False)
class Season:
    """Of asinh(inflow / scale), which is a logarithm that also takes zero and negative flows."""

    scale: float
    centre: Array  # the mean's harmonics
    variance: Array  # the variance's
    seasonal: bool  # whether the sample went round the year
    widening: float = 1.0  # of the variance, for a finer series than the sample

    def at(self, waves: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation, at the times that `harmonics` was given."""
        centre = waves @ self.centre
        variance = np.maximum(waves @ self.variance, self.variance[0] / 5)
        if self.widening != 1:  # the mean inflow stays what it was
            centre = np.arcsinh(np.sinh(centre) * np.exp(variance * (1 - self.widening) / 2))
        return centre, np.sqrt(variance * self.widening)

    def anomalies(self, waves: Array, values: Array) -> Array:
        centre, spread = self.at(waves)
        return np.asarray((np.arcsinh(values / self.scale) - centre) / spread)

    def slopes(self, waves: Array, values: Array) -> Array:
        """m³/s for a unit of anomaly."""
        return np.asarray(np.hypot(self.scale, values) * self.at(waves)[1])


def harmonics(times: Array) -> Array:
    """By time: 1, the cosines, and the sines."""
    angles = np.multiply.outer(times * (2 * np.pi / YEAR), np.arange(1, _HARMONICS + 1))
    return np.hstack([np.ones((len(times), 1)), np.cos(angles), np.sin(angles)])


def sample_before(record: TimeSeries, time: float) -> Sample:
    kept = (record.known <= time) & ~np.isnan(record.values[0])
    begins, ends = record.begins[kept], record.ends[kept]
    return Sample((begins + ends) / 2, record.values[0, kept], float((ends - begins).sum()))


def prefers_record(own: Sample, record: Sample) -> bool:
    return own.covered < min(LONG_PAST, record.covered)


def fit_season(sample: Sample, own: Sample | None = None) -> Season:
    """`own` is the past of the inflow to forecast, if `sample` is another record of it."""
    times, values = _thinned(sample)
    # Where inflows go below zero they are mostly noise, so the scale keeps that range linear.
    below = -3 * float(np.quantile(own.values if own and len(own.values) else values, 0.01))
    scale = max(0.1 * float(np.abs(values).mean()), below, _LEAST_SCALE)
    logs = np.arcsinh(values / scale)
    months = np.unique((times % YEAR * 12 / YEAR).astype(int))
    if len(months) < 12 or sample.covered < 0.9 * YEAR:
        flat = np.eye(2 * _HARMONICS + 1)[0]
        variance = max(float(logs.var()), _UNKNOWN_SPREAD**2)
        centre = np.arcsinh(values.mean() / scale * np.exp(-variance / 2))
        return Season(scale, centre * flat, variance * flat, False)
    waves = harmonics(times)
    centre = _shrunk_fit(times, waves, logs, sample.covered)
    variances = _shrunk_fit(times, waves, (logs - waves @ centre) ** 2, sample.covered)
    variances[0] = max(variances[0], _LEAST_SPREAD**2)
    return Season(scale, centre, variances, True)


def widened(season: Season, own: Sample) -> Season:
    """Days stray further than the monthly means of a record do."""
    if own.covered < YEAR:
        return season
    times, values = _thinned(own)
    variance = season.anomalies(harmonics(times), values).var()
    return replace(season, widening=float(np.clip(variance, 1, 4)))


def _thinned(sample: Sample) -> tuple[Array, Array]:
    count = len(sample.times)
    kept = np.linspace(0, count - 1, min(count, _MOST_SAMPLES)).round().astype(int)
    return sample.times[kept], sample.values[kept]


def _shrunk_fit(times: Array, waves: Array, values: Array, covered: float) -> Array:
    """Least squares. Each harmonic is shrunk by the share of it that chance would explain."""
    fitted = np.linalg.lstsq(waves.T @ waves, waves.T @ values, rcond=None)[0]
    # Wet and dry spells last, so two months count as one observation.
    spell = np.unique(times // (YEAR / 6), return_inverse=True)[1]
    # In so few years the higher harmonics would fit the spells themselves, and hide them.
    trusted = slice(None) if covered >= 3 * YEAR else [0, 1, 1 + _HARMONICS]
    errors = np.bincount(spell, values - waves[:, trusted] @ fitted[trusted])
    counts = np.bincount(spell)
    chance = 4 * np.average((errors / counts) ** 2, weights=counts) / (6 * covered / YEAR)
    power = (fitted[1:].reshape(2, -1) ** 2).sum(axis=0)
    fitted[1:] *= np.tile(np.maximum(1 - chance / np.maximum(power, 1e-300), 0), 2)
    fitted[0] = (values - waves[:, 1:] @ fitted[1:]).mean()
    return np.asarray(fitted)
