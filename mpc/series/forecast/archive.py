"""Forecasts as they were issued."""

import glob
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from mpc.series.inputs import align_signal
from mpc.series.io.formats.column import Column
from mpc.series.io.read import assemble, choose_columns, issue_time, opened
from mpc.series.load import assumed_unit, check_series
from mpc.series.time.clock import Seconds, show, to_seconds
from mpc.series.time.timeseries import TimeSeries
from mpc.system import Array, InputError, System
from mpc.system.schema.sources import Source
from mpc.system.signals import Signal


@dataclass(frozen=True, eq=False)
class Issue:
    """One forecast, on the steps of a replay from the first at which it is the newest."""

    first: int
    values: Array
    members: tuple[str, ...]
    own: tuple[int, int]  # the steps that it covers itself; its nearest value serves the others


@dataclass(frozen=True, eq=False)
class Archive:
    source: Source
    issues: dict[int, Issue]  # by issue time
    newest: Seconds  # the issue time in force at each step
    notes: tuple[str, ...]

    def at(self, step: int) -> Issue:
        return self.issues[int(self.newest[step])]


def load_archive(system: System, signal: Signal, start: datetime, steps: int) -> Archive:
    """The forecasts of a signal that a replay of `steps` steps will use."""
    source, step = _settings(system.series[signal.name]), system.control.step
    seconds = int(system.control.seconds)
    times = to_seconds(start) + seconds * np.arange(steps)
    found, notes = _read_issues(source, system.path.parent, signal, int(times[0]), int(times[-1]))
    issued = np.array(sorted(found))
    newest = issued[np.searchsorted(issued, times, side="right") - 1]
    issues, mended = {}, []
    for time, first, count in zip(*np.unique(newest, True, return_counts=True), strict=True):
        series, first = found[time], int(first)
        length = int(count) + system.control.steps - 1
        try:
            check_series(series, signal)
            held = _held(series, int(times[first]), int(times[first]) + length * seconds)
            begin = start + first * step
            values, remarks = align_signal(held, signal, begin, step, length, source.max_gap)
        except InputError as error:
            raise InputError(f"archive: the forecast of {show(time)}: {error}") from None
        spans = np.array([series.span(member) for member in range(len(series.values))]) - times[0]
        own = -(-spans[:, 0].max() // seconds), spans[:, 1].min() // seconds
        values.flags.writeable = False
        issues[int(time)] = Issue(first, values, series.members, own)
        mended += [f"the forecast of {show(time)} {remark}" for remark in remarks]
    if mended:
        notes.append(mended[0] + (f", as did {len(mended) - 1} more" if mended[1:] else ""))
    return Archive(source, issues, newest, tuple(dict.fromkeys(notes)))


def _settings(series: Source) -> Source:
    """A bare path is read with the series' own settings. The series' scale always applies."""
    archive = series.archive
    assert archive
    if series.synthetic is not None:
        raise InputError("is synthetic, so its archive forecasts a different river")
    if archive.model_fields_set == {"file"}:
        return series.model_copy(update={"file": archive.file})
    return archive.model_copy(update={"scale": archive.scale * series.scale})


def _read_issues(
    source: Source, folder: Path, signal: Signal, first: int, last: int
) -> tuple[dict[int, TimeSeries], list[str]]:
    """By issue time, the forecasts that can be the newest between `first` and `last`."""
    pattern = str(source.file)
    names = [pattern] if (folder / pattern).exists() else glob.glob(pattern, root_dir=folder)  # noqa: PTH207
    if not names:
        raise InputError(f"archive: no file matches {folder / pattern}")
    members: dict[int, list[Column]] = {}
    paths: dict[int, Path] = {}
    notes: list[str] = []
    for path in sorted(folder / name for name in names):
        with opened(source, path) as document:
            columns, remarks = choose_columns(document, source)
            notes += [*document.notes, *remarks]
            for column in columns:
                if (time := issue_time(column, source, signal.kind)) is None:
                    raise InputError(
                        "does not say when its forecast was issued; a table needs a column named "
                        "issued, and PI-XML a forecastDate"
                    )
                members.setdefault(time, []).append(column)
                paths[time] = path
    if min(members) > first:
        raise InputError(
            f"archive: its first forecast was issued at {show(min(members))}, after the replay's "
            f"start at {show(first)}"
        )
    oldest = max(time for time in members if time <= first)
    found = {}
    for time in (time for time in members if oldest <= time <= last):
        try:
            found[time] = assemble(members[time], source, signal.kind)
        except InputError as error:
            raise InputError(f"{paths[time]}: the forecast of {show(time)}: {error}") from None
        notes += found[time].notes + assumed_unit(found[time], signal)
    return found, notes


def _held(series: TimeSeries, begin: int, end: int) -> TimeSeries:
    """Each member's first and last value, carried outwards to cover `begin` to `end`."""
    values = np.pad(series.values, ((0, 0), (1, 1)), constant_values=np.nan)
    for row in values:
        first, last = np.flatnonzero(~np.isnan(row))[[0, -1]]
        row[:first], row[last:] = row[first], row[last]
    before, after = min(begin, series.begins[0] - 1), max(end, series.ends[-1] + 1)
    begins = np.concatenate([[before], series.begins, series.ends[-1:]])
    ends = np.concatenate([series.begins[:1], series.ends, [after]])
    return replace(series, stamps=begins, begins=begins, ends=ends, values=values)
