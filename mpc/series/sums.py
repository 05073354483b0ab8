"""A series as the sum or difference of others, each with a lag."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from mpc.series.rule_curve import RuleCurve
from mpc.series.time.align import all_gaps, cut_time, describe_gaps, values_at, values_between
from mpc.series.time.clock import Seconds, show
from mpc.series.time.timeseries import TimeSeries
from mpc.system import Array, InputError


class Part(NamedTuple):
    name: str
    series: TimeSeries | RuleCurve
    factor: float
    lag: int  # seconds
    max_gap: timedelta


def add_up(parts: Sequence[Part], *, instant: bool) -> TimeSeries:
    """Over the time that all parts cover, cut wherever one of them changes."""
    filed = [(part, part.series) for part in parts if isinstance(part.series, TimeSeries)]
    if not filed:
        raise InputError("needs a series from a file among those that it adds or subtracts")
    cuts = _cuts(parts, filed, instant)
    stamps, ends = (
        (cuts, np.append(cuts[1:], 2 * cuts[-1] - cuts[-2])) if instant else (cuts[:-1], cuts[1:])
    )
    members = _members(filed)
    values, known, notes = np.zeros((len(members) or 1, len(stamps))), ends, []
    for part in parts:
        values = values + part.factor * _values(part, cuts - part.lag, instant)
    for part, series in filed:
        # A piece is known once the last sample that it draws on is, which may end after it.
        have = ~np.isnan(series.values).any(axis=0)
        needed = np.searchsorted(series.ends[have], ends - part.lag)
        known = np.maximum(known, np.append(series.known[have], 0)[needed])
        filled = [gap for gap in all_gaps(series, part.max_gap) if gap.filled]
        remarks = [*series.notes, *([f"interpolated {describe_gaps(filled)}"] if filled else [])]
        notes += [f"{part.name}: {remark}" for remark in remarks]
    return TimeSeries(
        stamps,
        stamps,
        ends,
        values,
        members,
        unit=", ".join(dict.fromkeys(series.unit or "SI" for _, series in filed)),
        kind=filed[0][1].kind,
        notes=tuple(dict.fromkeys(notes)),
        held=all(series.held for _, series in filed),
        known_at=np.maximum.accumulate(known),
    )


def _cuts(parts: Sequence[Part], filed: list[tuple[Part, TimeSeries]], instant: bool) -> Seconds:
    times = [
        (one.stamps if instant else np.append(one.begins, one.ends)) + part.lag
        for part, one in filed
    ]
    span = np.array([max(map(np.min, times)), min(map(np.max, times))])
    if span[0] >= span[1]:
        raise InputError(
            f"one of its series begins at {show(span[0])} and another ends at {show(span[1])}, "
            "with their lags, so they share no time"
        )
    curves = [(part.series, part.lag) for part in parts if isinstance(part.series, RuleCurve)]
    return cut_time(span, *times, *(curve.knots(span - lag)[0] + lag for curve, lag in curves))


def _members(filed: list[tuple[Part, TimeSeries]]) -> tuple[str, ...]:
    ensembles = [(part.name, series.members) for part, series in filed if series.members]
    for name, members in ensembles[1:]:
        if len(members) != len(ensembles[0][1]):
            raise InputError(
                f"{name} has {len(members)} members, but {ensembles[0][0]} has "
                f"{len(ensembles[0][1])}; members of different series belong together by index"
            )
    return ensembles[0][1] if ensembles else ()


def _values(part: Part, cuts: Seconds, instant: bool) -> Array:
    if isinstance(part.series, RuleCurve):
        return part.series.at(cuts if instant else (cuts[:-1] + cuts[1:]) / 2)
    return (values_at if instant else values_between)(part.series, cuts, part.max_gap)
