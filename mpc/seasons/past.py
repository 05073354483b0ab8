"""The series by the day, as far as they were known at some time, and their seasons."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from mpc.series import Inputs, resample
from mpc.series.actuals import actual_series
from mpc.series.time.clock import to_moment, to_seconds
from mpc.system import Array, InputError, Value

DAY = timedelta(days=1)
YEAR = timedelta(days=365.25)
WEEKS, DAYS = 52, 364  # in the model's year, stretched to fit
EPOCH = datetime(2000, 1, 1, tzinfo=UTC)  # where a model's year begins
_LONGEST = 150 * 366  # days


class Record(NamedTuple):
    values: Array  # up to the time asked for; NaN where nothing is known
    resolution: float  # days that most of its values are means over


def record(
    inputs: Inputs, name: str, until: datetime, step: timedelta = DAY, days: int = _LONGEST
) -> Record:
    """The series itself where it has values, and elsewhere its `water_values.history`."""
    own = actual_series(inputs.system, inputs, name) if name in inputs.series else None
    count = days * DAY // step
    values, lengths = np.full(count, np.nan), np.ones(count)
    for series in filter(None, (inputs.history.get(name), own)):
        if not (past := series.ends[series.known <= to_seconds(until)]).size:
            continue
        # Only whole steps of samples that had ended, so that nothing later leaks in.
        unknown = min(-((to_moment(int(past.max())) - until) // step), count)
        known = slice(count - unknown)
        found = resample(series, until - count * step, step, count - unknown)[0][0]
        length = np.median((series.ends - series.begins)[: past.size]) / DAY.total_seconds()
        values[known] = np.where(np.isnan(found), values[known], found)
        lengths[known][~np.isnan(found)] = length
    have = ~np.isnan(values)
    return Record(values, float(np.median(lengths[have])) if have.any() else 1.0)


def seasons_of(count: int, until: datetime) -> Array:
    """The share of the year that has passed in the middle of each of the days before `until`."""
    return ((until - EPOCH) / YEAR + (np.arange(-count, 0) + 0.5) * (DAY / YEAR)) % 1


def harmonics(seasons: Array, count: int) -> Array:
    angles = 2 * np.pi * np.outer(seasons, np.arange(1, count + 1))
    return np.column_stack([np.ones(len(seasons)), np.cos(angles), np.sin(angles)])


def seasonal(values: Array, seasons: Array, at: Array, count: int) -> Array:
    """The least-squares fit of `count` harmonics to the known values, at other seasons."""
    known = ~np.isnan(values)
    weights = np.linalg.lstsq(harmonics(seasons[known], count), values[known], rcond=None)[0]
    return np.asarray(harmonics(at, count) @ weights)


def schedule(inputs: Inputs, value: Value, until: datetime, at: Array) -> Array:
    """A limit, goal or loss at these seasons: its rule curve, or what it has mostly been then."""
    if not isinstance(value, str):
        return np.full(len(at), float(value))
    days, instant = (at * 365.25).astype(int), inputs.system.signals[value].instant
    if value in inputs.curves:
        return inputs.curves[value].sample(EPOCH, DAY, 366, instant=instant)[days]
    past = record(inputs, value, until, days=3653).values
    day_of = (seasons_of(len(past), until) * 365.25).astype(int)
    counts = np.bincount(day_of, ~np.isnan(past), 366)
    means = np.bincount(day_of, np.nan_to_num(past), 366) / np.where(counts, counts, np.nan)
    if not inputs.system.signals[value].required:
        return np.asarray(means[days])  # a goal is off where it has never applied
    if counts.any():
        return np.interp(days, np.flatnonzero(counts), means[counts > 0], period=366)
    if value not in inputs.series:
        raise InputError(f"series.{value} has no file, so nothing can be learnt about it")
    first = inputs.series[value].values[0]
    return np.full(len(at), first[~np.isnan(first)][0])
