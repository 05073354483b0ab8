"""One issued forecast of one series, on the control step."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from mpc.common.units import parse_zone
from mpc.control.forecasts.plausibility import Usual, check_plausible, overdue
from mpc.series import TimeSeries, resample
from mpc.series.forecast.issued import ForecastValue, IssuedForecast
from mpc.series.load import check_series
from mpc.series.signal_steps import as_used, local_days, partial_steps
from mpc.series.time.align import describe_gaps, overlay
from mpc.series.time.clock import Mask
from mpc.system import Array, InputError, System, format_time
from mpc.system.schema.sources import MAX_MEMBERS

OFF = math.inf
"""In a goal's values, a step in which the goal is said not to apply."""
MAX_ISSUES = 4  # older ones than these are not asked to fill what the newest leaves open
_MAX_REFUSED = 200  # that are looked past, for the last good one
_CADENCE = 6  # issues that show how often a feed delivers
_ABSURD = 1e9  # no flow, level or price; such a number is a code for "missing"


class Coverage(NamedTuple):
    """What one source says of a series."""

    source: str  # in words
    values: Array  # by member and step; NaN where it says nothing
    members: tuple[str, ...] = ()
    weights: tuple[float, ...] = ()
    nearest: float = math.nan  # its value nearest in time, should it miss every step
    notes: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()  # notes that deserve an alarm

    def mean(self) -> Array:
        return np.array(self.weights) @ self.values if self.members else self.values[0]


def issued_coverages(
    system: System,
    name: str,
    issues: Iterable[IssuedForecast],
    time: datetime,
    steps: int,
    usual: Usual,
) -> Iterator[Coverage]:
    """Newest first. Each is read only if it is asked for. One that is refused has no values."""
    issues, blank = iter(issues), np.full((1, steps), np.nan)
    recent = list(islice(issues, _CADENCE))
    if stopped := overdue(system, name, [issue.issued for issue in recent], time):
        yield Coverage("its feed", blank, faults=(stopped,))
    used = refused = 0
    for number, (issued, read) in enumerate(chain(recent, issues), start=1):
        source = f"the forecast of {format_time(issued)}"
        try:
            coverage = _coverage(system, name, source, read(), recent[number:], time, steps)
            check_plausible(system, name, coverage.values, usual)
        except InputError as error:
            refused += 1
            said = (f"{source} is not used: {error}",) if refused == 1 else ()
            yield Coverage(source, blank, faults=said)
        else:
            used += 1
            yield coverage
        if used == MAX_ISSUES or refused == _MAX_REFUSED:
            return


def aligned(
    system: System,
    name: str,
    source: str,
    members: Sequence[TimeSeries],
    time: datetime,
    steps: int,
) -> Coverage:
    """Each of `members` holds one or more of them, on stamps of its own."""
    instant, max_gap = system.signals[name].instant, system.series[name].max_gap
    step = system.control.step
    found = [resample(one, time, step, steps, instant=instant, max_gap=max_gap) for one in members]
    values = np.concatenate([each.values for each in found])
    filled = [gap for each in found for gap in each.gaps if gap.filled]
    notes = (
        *([f"interpolated {describe_gaps(filled)}"] if filled else []),
        *partial_steps(members[0], values, time, step, instant=instant, max_gap=max_gap),
        *local_days(members[0], time, step, steps),
    )
    nearest = math.nan
    if np.isnan(values).all() and (known := ~np.isnan(members[0].values[0])).any():
        distance = np.abs(members[0].stamps[known] - time.timestamp())
        nearest = float(members[0].values[0, known][distance.argmin()])
    return Coverage(source, values, nearest=nearest, notes=notes)


def _samples(rows: list[ForecastValue]) -> dict[str, dict[int, float]]:
    """By member and time. Of two rows for one time, the later counts."""
    samples: dict[str, dict[int, float]] = {}
    for moment, value, member, _ in rows:
        own = samples.setdefault(str(member or ""), {})
        own[round(moment.timestamp())] = value if abs(value) < _ABSURD else math.nan
    return samples


def _coverage(
    system: System,
    name: str,
    source: str,
    rows: list[ForecastValue],
    older: Sequence[IssuedForecast],
    time: datetime,
    steps: int,
) -> Coverage:
    samples = _samples(rows)
    given = {
        str(member or ""): weight
        for _, _, member, weight in rows
        if weight is not None and not math.isnan(weight)
    }
    if len(samples) > MAX_MEMBERS:
        raise InputError(f"it has {len(samples)} members; the limit is {MAX_MEMBERS}")
    signal, faults = system.signals[name], []
    members = sorted(samples, key=_in_natural_order)
    if empty := [m for m in members if signal.required and np.isnan([*samples[m].values()]).all()]:
        faults.append(f"member {empty[0]} of {source} holds no values, so it is left out")
        members = [member for member in members if member not in empty]
    if not members:
        raise InputError("it holds no values")
    series = [_series(system, name, samples[member]) for member in members]
    for one in series:
        check_series(one, signal)
    coverage = aligned(system, name, source, series, time, steps)
    if not signal.required:
        values = [_goal_values(system, name, one, older, time, steps) for one in series]
        coverage = coverage._replace(values=np.concatenate(values))
    if len(members) == 1:
        return coverage._replace(faults=tuple(faults))
    stated = system.series[name].weights or ()
    weights = [given.get(m, math.nan) for m in members] if given else list(stated)
    if len(weights) != len(members) or not all(0 < weight < _ABSURD for weight in weights):
        faults += [f"{source} lacks a weight above zero for each member"] if weights else []
        weights = [1.0] * len(members)
    shares = tuple(weight / sum(weights) for weight in weights)
    return coverage._replace(members=tuple(members), weights=shares, faults=tuple(faults))


def _goal_values(
    system: System,
    name: str,
    series: TimeSeries,
    older: Sequence[IssuedForecast],
    time: datetime,
    steps: int,
) -> Array:
    """A blank switches a goal off, where older sources must not return."""
    instant, source = system.signals[name].instant, system.series[name]

    def on_steps(one: TimeSeries) -> Array:
        step = system.control.step
        return resample(one, time, step, steps, instant=instant, max_gap=source.max_gap).values

    def reached(one: TimeSeries) -> Mask:
        return ~np.isnan(on_steps(replace(one, values=np.zeros_like(one.values), partly=None)))

    values, whole = on_steps(series), reached(series)
    if not instant and (part := ~whole & ~np.isnan(values)).any():
        # What was issued earlier still holds in the rest of such a step.
        for issue in older[: MAX_ISSUES - 1]:
            with suppress(InputError):  # it is reported when its own turn comes
                for samples in islice(_samples(issue.read()).values(), 1):
                    series = overlay(series, _series(system, name, samples))
        values[part] = on_steps(series)[part]
        if source.file or source.date:  # which may ask for something in the rest
            part &= ~reached(series)
            values[part] = on_steps(replace(series, partly="whole"))[part]
    return np.where(whole & np.isnan(values), OFF, values)


def _series(system: System, name: str, samples: dict[int, float]) -> TimeSeries:
    interval = system.series[name].interval
    if len(samples) == 1 and interval in (None, "uneven"):
        interval = system.control.step
    stamps, zone = np.array([*samples]), parse_zone(system.control.timezone)
    series = TimeSeries.of(stamps, [*samples.values()], interval=interval, zone=zone)
    return as_used(series, system, name, system.series[name])


def _in_natural_order(member: str) -> list[tuple[int, str]]:
    """Members of different series belong together by index, so 2 must come before 10."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", member)]
