"""From a series' own intervals to the control step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from mpc.common.units import format_duration
from mpc.series.time.clock import Mask, Seconds, to_moment, to_seconds
from mpc.series.time.timeseries import Partly, TimeSeries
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
    values: Array  # by member and step; NaN where a step is not covered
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
            values[member], touched = _at_ends(known, edges[1:], span, series.held)
            if series.partly:
                _last_within(values[member], known, edges, series.held)
        else:
            cuts = cut_time(edges, known.begins, known.ends)
            pieces, touched = _pieces(known, cuts)
            values[member] = step_means(cuts, pieces, edges, series.partly)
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


def cut_time(edges: Seconds, *others: Seconds) -> Seconds:
    """The edges, and all other times between the first and the last of them."""
    cuts = np.sort(np.clip(np.concatenate([edges, *others]), edges[0], edges[-1]), kind="stable")
    return cuts[np.append(True, cuts[1:] > cuts[:-1])]  # np.unique is far slower on long series


def _pieces(known: _Known, cuts: Seconds) -> tuple[Array, Seconds]:
    """The value from each cut to the next, and the samples after which a piece lies in a gap."""
    middles = (cuts[:-1] + cuts[1:]) / 2
    sample = np.searchsorted(known.begins, middles) - 1
    outside = (sample < 0) | (middles > known.ends[-1])
    in_gap = ~outside & (middles > known.ends[sample])
    pieces = known.values[sample]
    pieces[in_gap] = np.interp(middles[in_gap], (known.begins + known.ends) / 2, known.values)
    pieces[outside | (in_gap & ~known.bridged[sample])] = np.nan
    return pieces, sample[in_gap]


def step_means(cuts: Seconds, pieces: Array, edges: Seconds, partly: Partly | None) -> Array:
    """The mean of the pieces in each step."""
    firsts, shares = np.searchsorted(cuts, edges[:-1]), np.diff(cuts) / (edges[1] - edges[0])
    means = np.add.reduceat(pieces * shares, firsts)
    # Rounding must not lift a mean above all its pieces: a limit of 100 stays exactly 100.
    least, most = np.fmin.reduceat(pieces, firsts), np.fmax.reduceat(pieces, firsts)
    means = np.clip(means, least, most)
    if partly and (part := np.isnan(means) & ~np.isnan(least)).any():
        total = np.add.reduceat(np.nan_to_num(pieces) * shares, firsts)[part]
        covered = np.add.reduceat(~np.isnan(pieces) * shares, firsts)[part]
        whole = np.clip(total / covered, least[part], most[part])
        # A share of a negative minimum would be stricter than all of it.
        means[part] = np.minimum(total, whole) if partly == "pro rata" else whole
    return means


def _at_ends(
    known: _Known, times: Seconds, span: tuple[int, int], held: bool
) -> tuple[Array, Seconds]:
    if held:
        # Where two intervals meet, the value is the one that is stamped there.
        side: Literal["left", "right"] = "right" if known.stamps[0] == known.begins[0] else "left"
        sample = np.maximum(np.searchsorted(known.begins, times, side) - 1, 0)
        values = known.values[sample]
        between = (times > known.ends[sample]) & (times < known.begins[-1])
    else:
        values = np.interp(times, known.stamps, known.values)
        sample = np.searchsorted(known.stamps, times, side="right") - 1
        between = (sample >= 0) & (times > known.stamps[sample]) & (times < known.stamps[-1])
    values[(times < span[0]) | (times > span[1]) | (between & ~known.bridged[sample])] = np.nan
    return values, sample[between]


def _last_within(values: Array, known: _Known, edges: Seconds, held: bool) -> None:
    """Give a step that has no value at its end the last one inside it."""
    firsts, lasts = (known.begins, known.ends) if held else (known.stamps, known.stamps)
    sample = np.searchsorted(firsts, edges[1:]) - 1
    inside = np.isnan(values) & (sample >= 0) & (lasts[sample] > edges[:-1])
    values[inside] = known.values[sample[inside]]


def values_between(series: TimeSeries, cuts: Seconds, max_gap: timedelta) -> Array:
    """By member, from each cut to the next. The cuts include the series' own."""
    values = np.full((len(series.values), len(cuts) - 1), np.nan)
    for member, row in enumerate(series.values):
        if series.span(member):
            values[member] = _pieces(_near(series, row, cuts, max_gap), cuts)[0]
    return values


def values_at(series: TimeSeries, times: Seconds, max_gap: timedelta) -> Array:
    """By member, of a series of instants."""
    values = np.full((len(series.values), len(times)), np.nan)
    for member, row in enumerate(series.values):
        if span := series.span(member, instant=True):
            known = _near(series, row, times, max_gap)
            values[member] = _at_ends(known, times, span, series.held)[0]
    return values


def overlay(top: TimeSeries, below: TimeSeries) -> TimeSeries:
    """The means of `top` where it has rows, blank ones too, and elsewhere those of `below`."""
    cuts = np.unique(np.concatenate([top.begins, top.ends, below.begins, below.ends]))
    begins, ends = cuts[:-1], cuts[1:]
    values, rows = np.full((1, len(begins)), np.nan), np.zeros(len(begins), dtype=bool)
    for one in (below, top):
        sample = np.searchsorted(one.begins, begins, side="right") - 1
        inside = (sample >= 0) & (ends <= one.ends[sample])
        values[:, inside] = one.values[:, sample[inside]]
        rows |= inside
    begins, ends = begins[rows], ends[rows]
    return replace(top, stamps=begins, begins=begins, ends=ends, values=values[:, rows])


def all_gaps(series: TimeSeries, max_gap: timedelta = timedelta(0)) -> tuple[Gap, ...]:
    """Every gap between a series' first and last value."""
    whole = timedelta(seconds=int(series.ends[-1] - series.begins[0]))
    return resample(series, to_moment(series.begins[0]), whole, 1, max_gap=max_gap).gaps


def describe_gaps(gaps: Sequence[Gap]) -> str:
    if len(gaps) == 1:
        return f"a gap of {gaps[0]}"
    return f"{len(gaps)} gaps, the longest {max(gaps, key=lambda gap: gap.length)}"
