"""All the series of a system: read, checked, and served on the control step."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from mpc.common.errors import suggest
from mpc.common.units import format_duration
from mpc.series.outlook import Outlook
from mpc.series.rule_curve import RuleCurve
from mpc.series.signal_steps import clock_change, describe_partial, local_days, partial_steps
from mpc.series.time.align import describe_gaps, resample
from mpc.series.time.clock import show, to_moment, to_seconds
from mpc.series.time.timeseries import TimeSeries
from mpc.system import Array, InputError, System, format_time, parse_time
from mpc.system.schema.sources import Source
from mpc.system.signals import Signal

MAX_OUTLOOK_STEPS = 10_000_000


@dataclass(frozen=True, eq=False)
class Inputs:
    system: System
    series: Mapping[str, TimeSeries]  # those with a file, and sums of them
    curves: Mapping[str, RuleCurve]
    actuals: Mapping[str, TimeSeries] = field(default_factory=dict)  # by their `actual` keys
    history: Mapping[str, TimeSeries] = field(default_factory=dict)  # `water_values.history`

    @cached_property
    def start(self) -> datetime | None:
        """`control.start`, or else the first time that all required series cover."""
        if self.system.control.start or not self.required:
            return self.system.control.start
        firsts = {name: self.cover(name)[0] for name in self.required}
        means = [first for name, first in firsts.items() if not self.system.signals[name].instant]
        # An instant is first needed at the end of the first step.
        if means and max(firsts.values()) <= max(means) + self.system.control.seconds:
            return to_moment(max(means))
        return to_moment(max(firsts.values()))

    @cached_property
    def end(self) -> datetime | None:
        """The last time that all required series cover; None if nothing limits it."""
        lasts = [self.cover(name)[1] for name in self.required]
        return to_moment(min(lasts)) if lasts else None

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or passed over in reading the files."""
        tables = {"series": self.series, "water_values.history": self.history}
        return tuple(
            f"{table}.{name}: {note}"
            for table, found in tables.items()
            for name, series in found.items()
            for note in series.notes
        )

    @cached_property
    def required(self) -> tuple[str, ...]:
        """The series from files that every step needs."""
        return tuple(name for name in self.series if self.system.signals[name].required)

    @cached_property
    def _spans(self) -> dict[str, list[tuple[int, int]]]:
        return {
            name: [
                one.span(member, instant=self.system.signals[name].instant) or (0, 0)
                for member in range(len(one.values))
            ]
            for name, one in self.series.items()
        }

    def begin(self, start: datetime | str | None = None) -> datetime:
        """Where a run starts: at the time given, or else at `self.start`."""
        begin = self.start if start is None else parse_time(start)
        if begin is None:
            raise InputError(
                f"{self.system.path}: control.start is missing, and no series gives a start"
            )
        return begin

    def cover(self, name: str) -> tuple[int, int]:
        """The first and last time, in seconds, that all members of a series reach."""
        firsts, lasts = zip(*self._spans[name], strict=True)
        return max(firsts), min(lasts)

    def outlook(self, start: datetime, steps: int, names: Iterable[str] | None = None) -> Outlook:
        """The signals in `names`, by default all. It has fewer steps where required ones end."""
        system, start = self.system, parse_time(start)
        chosen = list(system.signals if names is None else names)
        steps, notes = self.reach(start, steps, chosen)
        values, moved = {}, clock_change(system, start, steps)
        notes += moved
        for name in chosen:
            with errors_of(system, name):
                values[name], remarks = self._align(name, start, steps)
            if name in self.series and not moved:
                remarks += local_days(self.series[name], start, system.control.step, steps)
            values[name].flags.writeable = False  # windows of it are shared between cycles
            notes += [f"series.{name}: {'; '.join(remarks)}"] if remarks else []
        ensembles = {name: self.series[name].members for name in chosen if name in self.series}
        members, weights = join_members(system, ensembles, system.series)
        return Outlook(start, system.control.step, steps, values, members, weights, tuple(notes))

    def reach(self, start: datetime, steps: int, names: list[str]) -> tuple[int, list[str]]:
        """How many of the steps the required series cover, and a note if a member cuts them."""
        system, first = self.system, to_seconds(start)
        seconds = int(system.control.seconds)
        notes = []
        for name in names:
            if name not in system.signals:
                hint = suggest(name, system.signals)
                raise InputError(f"{system.path}: no series in use is named {name!r}; {hint}")
            if name not in self.required:
                continue
            needed = first + seconds * system.signals[name].instant
            members, spans = self.series[name].members, self._spans[name]
            for member, (begin, end) in enumerate(spans):
                whose = f"member {members[member]} " if members else ""
                if needed < begin or first + seconds > end:
                    raise InputError(
                        f"{system.path}: series.{name}: {whose}covers {show(begin)} to "
                        f"{show(end)}, not the step from {show(first)} to {show(first + seconds)}"
                    )
                if (end - first) // seconds < steps:
                    steps = (end - first) // seconds
                    early = end < max(last for _, last in spans)
                    notes = [f"series.{name}: {whose}ends early, at {show(end)}"] if early else []
        if not 1 <= steps <= MAX_OUTLOOK_STEPS or first + steps * seconds > 2**33:
            raise InputError(
                f"{system.path}: cannot take {steps:,} steps; the limits are 1 to "
                f"{MAX_OUTLOOK_STEPS:,}, and the year 2240"
            )
        return steps, notes

    def _align(self, name: str, start: datetime, steps: int) -> tuple[Array, list[str]]:
        signal, step = self.system.signals[name], self.system.control.step
        if name in self.curves:
            curve = self.curves[name]
            values = curve.sample(start, step, steps, instant=signal.instant)
            if curve.partly is None:
                return values[None], []
            whole = replace(curve, partly=None).sample(start, step, steps, instant=signal.instant)
            return values[None], describe_partial(values, whole, curve.partly, start, step)
        if name not in self.series:
            raise InputError(
                "has no file, so its values are in the daemon's database; to use it here, give it "
                "a file and a column"
            )
        max_gap = self.system.series[name].max_gap
        return align_signal(self.series[name], signal, start, step, steps, max_gap)


def align_signal(
    series: TimeSeries,
    signal: Signal,
    start: datetime,
    step: timedelta,
    steps: int,
    max_gap: timedelta,
) -> tuple[Array, list[str]]:
    """A signal's values by step, and remarks. A long gap in a required one is refused."""
    values, gaps = resample(series, start, step, steps, instant=signal.instant, max_gap=max_gap)
    filled, left = [gap for gap in gaps if gap.filled], [gap for gap in gaps if not gap.filled]
    if left and signal.required:
        longest = format_duration(max(gap.length for gap in left))
        uneven = not np.isnan(series.values).any()
        raise InputError(
            f"has {describe_gaps(left)}, and max_gap is {format_duration(max_gap)}; mend the "
            f'data, or set max_gap = "{longest}" to interpolate'
            + (', or interval = "uneven" if each value lasts until the next' if uneven else "")
        )
    remarks = [f"interpolated {describe_gaps(filled)}"] if filled else []
    if "goal" in signal.uses and np.isnan(values).all():
        period = f"from {format_time(start)} to {format_time(start + steps * step)}"
        remarks.append(f"has no value {period}, so its goal does not apply")
    elif left:
        remarks.append(f"left open {describe_gaps(left)}")
    remarks += partial_steps(series, values, start, step, instant=signal.instant, max_gap=max_gap)
    return values, remarks


def join_members(
    system: System, ensembles: Mapping[str, tuple[str, ...]], sources: Mapping[str, Source]
) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """The members and weights that series share. Members belong together by index."""
    members: tuple[str, ...] = ()
    weights: Array | None = None
    leader = weigher = ""
    for name, own in ensembles.items():
        given = sources[name].weights
        with errors_of(system, name):
            if own and members and len(own) != len(members):
                raise InputError(
                    f"has {len(own)} members, but series.{leader} has {len(members)}; members of "
                    "different series belong together by index"
                )
            if own and not members:
                members, leader = own, name
            if own and given is not None:
                if len(given) != len(own):
                    raise InputError(f"has {len(own)} members, but {len(given)} weights")
                shares = np.array(given) / max(given)
                shares /= shares.sum()
                if weights is not None and not np.allclose(shares, weights):
                    raise InputError(f"its weights differ from those of series.{weigher}")
                weights, weigher = shares, name
    if weights is None:
        return members, tuple(1 / len(members) for _ in members)
    return members, tuple(weights.tolist())


@contextmanager
def errors_of(system: System, name: str) -> Iterator[None]:
    """Put the system file and the series' key before any complaint."""
    try:
        yield
    except InputError as error:
        in_place = name in system.signals and name in system.signals[name].keys
        raise InputError(f"{system.path}: {'' if in_place else 'series.'}{name}: {error}") from None
