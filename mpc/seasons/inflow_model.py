"""The river's total inflow as a seasonal log-normal variable with lag-one correlation.

Its standardized logarithm z is the wetness. Each site has its usual share of the total.
"""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from mpc.seasons.past import Record, record, schedule, seasonal, seasons_of
from mpc.series import Inputs
from mpc.system import Array, InputError, format_time

LEAST_YEARS = 2


class ShortRecordError(InputError):
    """There is too little past to learn from."""


class InflowModel(NamedTuple):
    """Arrays are by season."""

    center: Array  # of log(total + offset)
    spread: Array
    offset: float  # m³/s; it keeps dry days from ruling the logarithm
    correlation: float  # of z, from one day to the next
    shares: Array  # by season and reservoir
    steady: Array  # m³/s by season and reservoir, of the inflows that are not forecast
    years: float  # of record

    def expected(self, season: int, mean: Array, deviation: float = 0.0) -> Array:
        """m³/s in all, where z has this mean and standard deviation."""
        spread = self.spread[season]
        return (
            np.exp(self.center[season] + spread * mean + (spread * deviation) ** 2 / 2)
            - self.offset
        )


def fit_inflows(inputs: Inputs, until: datetime, at: Array) -> InflowModel:
    system = inputs.system
    names = [r.inflow if r.inflow not in inputs.curves else None for r in system.by_index]
    records = {name: record(inputs, name, until) for name in names if isinstance(name, str)}
    steady = np.column_stack(
        [
            schedule(inputs, 0.0 if r.inflow in records else r.inflow, until, at)
            for r in system.by_index
        ]
    )
    if not records:
        return InflowModel(0 * at, 0 * at, 1.0, 0.0, 0 * steady, steady, 0.0)
    total = np.sum([records[name].values for name in names if isinstance(name, str)], axis=0)
    seasons = seasons_of(len(total), until)
    _check_length(records, total, seasons, until)
    known = ~np.isnan(total)
    mean = max(float(np.abs(total[known]).mean()), 1e-6)
    logs = np.log(np.maximum(total, 0.0) + (offset := 0.05 * mean))
    # Each harmonic takes some years of record to tell from chance.
    years = known.sum() / 365.25
    detail = int(np.clip(years / 2, 2, 6))
    anomaly = logs - seasonal(logs, seasons, seasons, detail)
    variance = np.maximum(
        seasonal(anomaly**2, seasons, np.append(seasons, at), detail),
        np.nanmean(anomaly**2) / 10 + 1e-12,
    )
    z, spread = anomaly / np.sqrt(variance[: len(total)]), np.sqrt(variance[len(total) :])

    live = sum(r.pool.high - r.pool.low for r in system.by_index if r.pool)
    resolution = max(each.resolution for each in records.values())
    correlation, wider = _persistence(z, resolution, live / mean / 86400)
    # The logarithm is not quite normal, so centre it on the mean flow that was recorded.
    level = seasonal(logs, seasons, at, detail)
    level += np.log(np.maximum(seasonal(np.exp(anomaly), seasons, at, detail), 0.5))
    spread = spread * wider
    usual = np.zeros_like(steady)
    for r, name in enumerate(names):
        if isinstance(name, str):
            own = np.where(known, records[name].values, np.nan)
            usual[:, r] = np.maximum(seasonal(own, seasons, at, 2), np.nanmean(own) / 20).clip(1e-9)
    shares = usual / usual.sum(axis=1, keepdims=True)
    return InflowModel(level - spread**2 / 2, spread, offset, correlation, shares, steady, years)


def _persistence(z: Array, resolution: float, storage_days: float) -> tuple[float, float]:
    """The daily correlation, and by how much the days vary more than the record's means do.

    A river has a short memory and a long one. The one that counts is on the scale of its storage.
    """
    lag = max(round(np.clip(storage_days, 1, 30)), round(resolution))
    seen = float(
        np.clip(
            np.nan_to_num(np.nanmean(z[lag:] * z[:-lag]) / np.nanmean(z**2 + 1e-12)), 0.05, 0.995
        )
    )
    if resolution < 2:
        return seen ** (1 / lag), 1.0

    def narrowing(rate: float) -> float:
        """The variance of a mean over `resolution` days."""
        return float(
            2 * (rate * resolution + np.expm1(-rate * resolution)) / (rate * resolution) ** 2
        )

    def excess(rate: float) -> float:
        shared = (np.expm1(-rate * resolution) / (rate * resolution)) ** 2 / narrowing(rate)
        return float(shared * np.exp(-rate * max(lag - resolution, 0)) - seen)

    rate = brentq(excess, 1e-5, 100 / resolution)
    return float(np.exp(-rate)), min(narrowing(rate) ** -0.5, 1.5)


def _check_length(
    records: dict[str, Record], total: Array, seasons: Array, until: datetime
) -> None:
    """Each month must be known nearly twice over."""
    months = np.bincount((12 * seasons).astype(int), ~np.isnan(total), 12)
    if months.min() < 0.75 * 30 * LEAST_YEARS:
        name = min(records, key=lambda name: np.isfinite(records[name].values).sum())
        days = int(np.isfinite(records[name].values).sum())
        raise ShortRecordError(
            f"it takes {LEAST_YEARS} whole years of all inflows before {format_time(until)}, but "
            f"series.{name} has {days:,} days; start later, or give a longer record, which may be "
            f"monthly, as water_values.history.{name}"
        )
