"""Forecasts made from the past alone: persistence, climatology and past years."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from mpc.series.time.align import resample
from mpc.series.time.clock import DAY, Seconds, to_moment, to_seconds
from mpc.series.time.timeseries import TimeSeries
from mpc.system import Array

MAX_PAST_STEPS = 5_000_000
YEAR = 365.2425  # days


@dataclass(frozen=True, eq=False)
class History:
    """A series on a replay's steps, continued into the past, with when each value became known."""

    values: Array
    origin: int  # where the replay's step 0 is in `values`
    known: Seconds  # for each step of the replay, how many of `values` are known as it begins
    seconds: int  # in a step
    is_price: bool

    @cached_property
    def _latest(self) -> Seconds:
        """At n, the last of the first n steps that has a value; -1 if none has."""
        steps = np.where(np.isnan(self.values), -1, np.arange(len(self.values)))
        return np.append(-1, np.maximum.accumulate(steps))

    def has_past(self, step: int) -> bool:
        return bool(self._latest[self.known[step]] >= 0)

    def last_known(self, step: int) -> int | None:
        """The last step of the replay whose value is known at `step`; the past is negative."""
        last = int(self._latest[self.known[step]])
        return last - self.origin if last >= 0 else None

    def persistence(self, step: int, length: int) -> Array:
        """The last known value; of a price, the last known day, over and over."""
        last = self._latest[self.known[step]]
        held = self.values[last if last >= 0 else self.origin]
        if not self.is_price or DAY % self.seconds:
            return np.full(length, held)
        day = DAY // self.seconds
        targets = self.origin + step + np.arange(length)
        sources = last - (last - targets) % day
        shape = np.where(sources >= 0, self.values[np.maximum(sources, 0)], np.nan)
        return np.where(np.isnan(shape), held, shape)

    def past_years(self, step: int, length: int, years: int) -> Array:
        """The same season 1 to `years` years before, by year and step; NaN where not known."""
        return self.past_years_at(step, np.arange(length), years)

    def past_years_at(self, step: int, leads: Seconds, years: int) -> Array:
        """The same, for only the steps that lie `leads` after `step`."""
        # Whole days keep the time of day, and whole weeks keep a price's weekends.
        unit = 7 if self.is_price else 1
        days = np.round(np.arange(1, years + 1) * YEAR / unit) * unit
        shifts = np.round(days * DAY / self.seconds).astype(np.int64)
        sources = self.origin + step + leads - shifts[:, None]
        seen = (sources >= 0) & (sources < self.known[step])
        return np.where(seen, self.values[np.where(seen, sources, 0)], np.nan)

    @property
    def years(self) -> int:
        """How many years back there may be values, at the replay's end."""
        return int(len(self.values) * self.seconds / (YEAR * DAY)) + 1


def make_history(
    series: TimeSeries,
    start: datetime,
    step: timedelta,
    steps: int,
    max_gap: timedelta,
    is_price: bool,
) -> History:
    seconds, now = int(step.total_seconds()), to_seconds(start)
    origin = int(np.clip((now - series.begins[0]) // seconds, 0, MAX_PAST_STEPS))
    first = now - origin * seconds
    values = resample(series, to_moment(first), step, origin + steps, max_gap=max_gap).values[0]
    # A step is known once the last sample that it draws on has ended: an hour's share of a daily
    # mean only at midnight, and an interpolated gap only after its far side.
    have = ~np.isnan(series.values[0])
    last = np.searchsorted(series.ends[have], first + seconds * np.arange(1, origin + steps + 1))
    known_at = np.append(series.known[have], np.iinfo(np.int64).max)[last]
    known = np.searchsorted(known_at, now + seconds * np.arange(steps), side="right")
    return History(values, origin, known, seconds, is_price)
