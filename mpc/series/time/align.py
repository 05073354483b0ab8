"""From a series' own intervals to the control step."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from mpc.common.units import format_duration
from mpc.series.time.clock import Mask, Seconds, to_moment, to_seconds
from mpc.series.time.timeseries import TimeSeries
from mpc.system import Array, format_time


@dataclass(frozen=True)
class Gap:
    """A stretch without values, between two that are known."""

    begin: datetime
    end: datetime
    filled: bool
    member: str | None = None

    @property
    def length(self) -> timedelta:
        return self.end - self.begin

    def __str__(self) -> str:
        whose = f" in member {self.member}" if self.member else ""
        dates = f"from {format_time(self.begin)} to {format_time(self.end)}"
        return f"{format_duration(self.length)} {dates}{whose}"


class Resampled(NamedTuple):
    values: Array  # by member and step; NaN where a step is not wholly covered
    gaps: tuple[Gap, ...]  # those that touch the steps


class _Known(NamedTuple):
    """One member's samples that have a value."""

    stamps: Seconds
    begins: Seconds
    ends: Seconds
    values: Array
    bridged: Mask  # whether the way on to the next sample is free of a long gap


def resample(
    series: TimeSeries,
    start: datetime,
    step: timedelta,
    steps: int,
    *,
    instant: bool = False,
    max_gap: timedelta = timedelta(0),
) -> Resampled:
    """The mean over each step, which conserves volume, or with `instant` the value at its end.

    Gaps up to `max_gap` are bridged by a straight line.
    """
    edges = to_seconds(start) + int(step.total_seconds()) * np.arange(steps + 1)
    values = np.full((len(series.values), steps), np.nan)
    gaps = []
    for member, row in enumerate(series.values):
        span = series.span(member, instant=instant)
        if span is None or not steps:
            continue
        known = _near(series, row, edges, max_gap)
        if instant:
            values[member], touched = _at_ends(known, edges[1:], span)
        else:
            values[member], touched = _means(known, edges)
        name = series.members[member] if series.members else None
        gaps += [
            Gap(
                to_moment(known.ends[n]),
                to_moment(known.begins[n + 1]),
                bool(known.bridged[n]),
                name,
            )
            for n in np.unique(touched)
            if known.begins[n + 1] > known.ends[n]
        ]
    return Resampled(values, tuple(gaps))


def _near(series: TimeSeries, row: Array, edges: Seconds, max_gap: timedelta) -> _Known:
    """The known samples within the steps, and a neighbour on each side."""
    kept = np.flatnonzero(~np.isnan(row))
    first, last = np.searchsorted(series.stamps[kept], edges[[0, -1]])
    kept = kept[max(first - 1, 0) : last + 1]
    begins, ends = series.begins[kept], series.ends[kept]
    bridged = np.append(begins[1:] - ends[:-1] <= max_gap.total_seconds(), False)
    return _Known(series.stamps[kept], begins, ends, row[kept], bridged)


def _means(known: _Known, edges: Seconds) -> tuple[Array, Seconds]:
    """Cut time at every edge of a step or a sample, and add up the pieces of each step."""
    cuts = np.concatenate([edges, known.begins, known.ends])
    cuts = np.sort(np.clip(cuts, edges[0], edges[-1]), kind="stable")
    cuts = cuts[np.append(True, cuts[1:] > cuts[:-1])]  # np.unique is far slower on long series
    middles = (cuts[:-1] + cuts[1:]) / 2
    sample = np.searchsorted(known.begins, middles) - 1
    outside = (sample < 0) | (middles > known.ends[-1])
    in_gap = ~outside & (middles > known.ends[sample])
    line = np.interp(middles, (known.begins + known.ends) / 2, known.values)
    pieces = np.where(in_gap, line, known.values[sample])
    pieces[outside | (in_gap & ~known.bridged[sample])] = np.nan
    firsts = np.searchsorted(cuts, edges[:-1])
    means = np.add.reduceat(pieces * (np.diff(cuts) / (edges[1] - edges[0])), firsts)
    # Rounding must not lift a mean above all its pieces: a limit of 100 stays exactly 100.
    least, most = np.minimum.reduceat(pieces, firsts), np.maximum.reduceat(pieces, firsts)
    return np.clip(means, least, most), sample[in_gap]


def _at_ends(known: _Known, times: Seconds, span: tuple[int, int]) -> tuple[Array, Seconds]:
    values = np.interp(times, known.stamps, known.values)
    sample = np.searchsorted(known.stamps, times, side="right") - 1
    between = (sample >= 0) & (times > known.stamps[sample]) & (times < known.stamps[-1])
    values[(times < span[0]) | (times > span[1]) | (between & ~known.bridged[sample])] = np.nan
    return values, sample[between]


def all_gaps(series: TimeSeries, max_gap: timedelta = timedelta(0)) -> tuple[Gap, ...]:
    """Every gap between a series' first and last value."""
    whole = timedelta(seconds=int(series.ends[-1] - series.begins[0]))
    return resample(series, to_moment(series.begins[0]), whole, 1, max_gap=max_gap).gaps


def describe_gaps(gaps: Sequence[Gap]) -> str:
    if len(gaps) == 1:
        return f"a gap of {gaps[0]}"
    return f"{len(gaps)} gaps, the longest {max(gaps, key=lambda gap: gap.length)}"
