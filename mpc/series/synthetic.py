"""Seeded flows that could have been the record."""

from dataclasses import replace

import numpy as np

from mpc.series.time.clock import DAY
from mpc.series.time.timeseries import TimeSeries
from mpc.system import InputError

SEASON = 15  # days either side of a date that count as the same season
LEAST_VALUES = 30


def synthesize(record: TimeSeries, seed: int) -> TimeSeries:
    """Another series on the same stamps, with the record's seasons and persistence.

    Each value is ranked within its season and turned into a normal score. Shifting the phases of
    the scores' spectrum at random keeps their autocorrelation; the new scores then pick values
    from their season. Records on the same stamps get the same shifts from the same seed, so
    neighbouring rivers still flood together.
    """
    from scipy.special import ndtr, ndtri

    values = record.values[0]
    known = ~np.isnan(values)
    if known.sum() < LEAST_VALUES:
        raise InputError(f"synthetic needs a record of {LEAST_VALUES} values, not {known.sum()}")
    days = ((record.begins + record.ends) / (2 * DAY) % 365.2425).astype(int)
    rows = {int(day): np.flatnonzero(known & (days == day)) for day in np.unique(days[known])}

    def season(day: int) -> np.ndarray:
        near = [(day + shift) % 366 for shift in range(-SEASON, SEASON + 1)]
        return np.sort(values[np.concatenate([rows[other] for other in near if other in rows])])

    scores = np.zeros(len(values))
    for day, own in rows.items():
        pool = season(day)
        ranks = np.searchsorted(pool, values[own]) + np.searchsorted(pool, values[own], "right")
        scores[own] = ndtri(ranks / (2 * len(pool)))
    spectrum = np.fft.rfft(scores)
    turns = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(spectrum)))
    turns[0] = 0
    fresh = np.fft.irfft(spectrum * turns, len(values))
    shares = ndtr(fresh / (fresh.std() or 1))
    made = np.full(len(values), np.nan)
    for day, own in rows.items():
        pool = season(day)
        made[own] = np.interp(shares[own] * len(pool) - 0.5, np.arange(len(pool)), pool)
    note = f"is synthetic (seed {seed}), not the record"
    return replace(record, values=made[None], notes=(note, *record.notes))
