"""From a file and its settings to a series in UTC and inner units."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta, tzinfo
from pathlib import Path
from typing import Any, get_args

import numpy as np

from mpc.common.errors import suggest
from mpc.common.tabular.cells import MAX_CELLS, setting
from mpc.common.units import INNER_UNIT, Kind, format_duration, parse_zone
from mpc.series.io.convert_units import kind_of_unit, mentioned_unit, to_inner_units
from mpc.series.io.formats import read_document
from mpc.series.io.formats.column import Column, Document, Times
from mpc.series.io.formats.headings import named_kinds
from mpc.series.io.select_column import choose
from mpc.series.time.align import all_gaps, describe_gaps
from mpc.series.time.clock import DAY, show, to_wall
from mpc.series.time.dated import day_of_month, to_ends
from mpc.series.time.localize import place
from mpc.series.time.timeseries import TimeSeries
from mpc.series.time.zones import settle_zone
from mpc.system import InputError
from mpc.system.load import validate
from mpc.system.schema.sources import MAX_MEMBERS, Source

DocumentCache = dict[tuple[object, ...], Document]
"""Files already parsed, so that many series can share one."""

_INSTANTS = ("level", "water_value", "volume")
_PARSING = ("time_column", "date_order", "decimal", "missing", "sheet", "encoding")
_PERIODS = ("stamp", "interval", "timezone")  # they bear on numbered periods


def read_series(
    file: str | Path,
    column: str | Sequence[str] | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    *,
    kind: Kind | None = None,
    **settings: Any,
) -> Any:
    """A file's series as a pandas Series, or an ensemble as a DataFrame, in UTC and SI.

    `settings` are further keys of `[series.N]`. The result's `attrs` say what was understood.
    """
    return read_file(
        file, kind, column=column, unit=unit, timezone=timezone, **settings
    ).to_pandas()


def read_file(file: str | Path, kind: str | None = None, **settings: Any) -> TimeSeries:
    """`read_source`, from loose settings of which None means unset."""
    given = {key: value for key, value in settings.items() if value is not None}
    source = validate(Source, {"file": str(file), **given}, Path(file))
    known = next((one for one in get_args(Kind) if one == kind), None)
    if kind != known:
        raise InputError(f"{file}: unknown kind {kind!r}; {suggest(str(kind), get_args(Kind))}")
    series = read_source(source, Path(file), known)
    gaps = all_gaps(series)
    blanks = int(np.isnan(series.values).sum())
    found = f"{describe_gaps(gaps) if gaps else 'none'}; missing values: {blanks}"
    return replace(series, origin=(*series.origin, ("gaps", found)))


def read_source(
    source: Source, path: Path, kind: Kind | None = None, documents: DocumentCache | None = None
) -> TimeSeries:
    """The series that `source` names in the file at `path`; `kind` is what it must measure."""
    with opened(source, path, documents) as document:
        columns, notes = choose_columns(document, source)
        issues = {issue_time(one, source, kind) for one in columns}
        if len(issues) > 1:
            raise InputError(
                f"holds {len(issues)} forecasts, issued at different times; name it as a series' "
                "archive, not as its file"
            )
        series = assemble(columns, source, kind)
    origin = (("format", document.format), *series.origin)
    return replace(series, notes=document.notes + notes + series.notes, origin=origin)


@contextmanager
def opened(
    source: Source, path: Path, documents: DocumentCache | None = None
) -> Iterator[Document]:
    """A parsed file. Any complaint while it is open names it."""
    documents = {} if documents is None else documents
    key = (path, *(getattr(source, name) for name in (*_PARSING, *_PERIODS)))
    try:
        if key not in documents:
            documents[key] = read_document(path, source)
        yield documents[key]
    except InputError as error:
        guesses = (
            [note for note in documents[key].notes if "encoding" in note]
            if key in documents
            else []
        )
        aside = f". The file {guesses[0]}" if guesses else ""
        raise type(error)(f"{path}: {error}{aside}") from None


def choose_columns(document: Document, source: Source) -> tuple[list[Column], tuple[str, ...]]:
    if not isinstance(source.column, tuple):
        return choose(document.columns, source.column)
    members: list[Column] = []
    seen: dict[Column, str] = {}
    notes: tuple[str, ...] = ()
    for wanted in source.column:
        found, remarks = choose(document.columns, wanted)
        if len({column.member for column in found}) > 1:
            raise InputError(f"column {wanted!r} is a whole ensemble, so it cannot be a member")
        if found[0] in seen:
            raise InputError(f"columns {seen[found[0]]!r} and {wanted!r} are the same")
        seen[found[0]] = wanted
        members += [replace(column, member=wanted) for column in found]
        notes += remarks
    return members, notes


def issue_time(column: Column, source: Source, kind: Kind | None) -> int | None:
    if column.issued is None:
        return None
    zone = parse_zone(
        _zone(column, column.issued, source, kind or _likely_kind(column, column.unit))[0] or "UTC"
    )
    return int(place(column.issued, np.zeros(1), zone, "start", zone_known=True)[0][0])


def assemble(
    columns: Sequence[Column], source: Source, kind: Kind | None, *, moments: bool = False
) -> TimeSeries:
    """One series from its members. `moments` need no interval, so one row is enough."""
    names = tuple(column.member or column.name for column in columns)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"holds {twice!r} twice, with nothing to tell the two apart")
    if len(names) > MAX_MEMBERS:
        raise InputError(f"has {len(names)} members; the limit is {MAX_MEMBERS}")
    members = []
    for column in columns:
        try:
            members.append(_member(column, source, kind, moments or kind is None))
        except InputError as error:
            whose = f", member {column.member}" if column.member not in (None, column.name) else ""
            raise InputError(f"column {column.name!r}{whose}: {error}") from None
    return members[0] if len(members) == 1 else _stack(members, names)


def _member(column: Column, source: Source, kind: Kind | None, moments: bool) -> TimeSeries:
    times, values, notes, beside, described = column.read()
    column = replace(column, **described)
    stated = beside or column.unit
    if not (stated or source.unit):
        stated, said = mentioned_unit(column, kind)
        notes += said
    column = replace(column, unit=stated, inferred=column.inferred and not beside)
    measure = kind or _likely_kind(column, source.unit or stated)
    named, remarks = _zone(column, times, source, measure)
    zone, stamp = parse_zone(named or "UTC"), source.stamp or column.stamp or "start"
    if source.stamp == "end":
        times = to_ends(times, instant=measure in _INSTANTS)
    stamps, values, placed = place(times, values, zone, stamp, zone_known=named is not None)
    remarks += placed
    interval = source.interval or column.interval
    if len(stamps) == 1 and not isinstance(interval, timedelta) and moments:
        interval = timedelta(seconds=1)
    series = TimeSeries.of(stamps, values, stamp=stamp, interval=interval, zone=zone)
    if np.isnan(values).all():
        remarks.append("holds no values")
    if column.alias:
        remarks.append("took the columns under one heading as an ensemble's members")
    series = replace(
        series,
        name=column.name,
        notes=(*times.notes, *notes, *remarks),
        instantaneous=column.instantaneous and source.stamp is None,
    )
    series = to_inner_units(series, column, source.unit, kind)
    if not (source.stamp or column.stamp) and series.kind not in _INSTANTS:
        series = replace(series, notes=series.notes + _month_ends(series, zone, kind is not None))
    origin = {
        "column": column.name,
        "unit": _unit_story(series),
        "zone": _zone_story(times, named),
        "times": f"{len(stamps):,} from {show(stamps[0])} to {show(stamps[-1])}",
        "interval": f"{_interval_story(series)}; a time marks its {stamp}",
    }
    if interval == timedelta(seconds=1) and len(stamps) == 1:
        del origin["interval"]
    if interval is None and series.kind not in ("level", "volume"):
        series = replace(series, notes=series.notes + _change_of_step(series))
    return replace(series, values=series.values * source.scale, origin=tuple(origin.items()))


def _likely_kind(column: Column, unit: str | None) -> Kind | None:
    """Of a series that is only to be shown: by its unit, else by its heading."""
    return (kind_of_unit(unit) if unit else None) or next(iter(named_kinds(column.name)), None)


def _zone(
    column: Column, times: Times, source: Source, kind: Kind | None
) -> tuple[str | None, list[str]]:
    """The zone of times without an offset, if the user or the file names one, and remarks."""
    if source.timezone is None:
        return settle_zone(column.zone, times, kind) if column.zone else (None, [])
    remarks = []
    if not np.isnan(times.offsets).any():
        remarks.append(f"states its own offsets, so they were used, not {source.timezone}")
    elif column.zone:
        with suppress(InputError):  # the user has settled what the file leaves open
            own = settle_zone(column.zone, times, kind)[0]
            if own and parse_zone(own) != parse_zone(source.timezone):
                remarks.append(f"took its times as {source.timezone}; the file says {column.zone}")
    return source.timezone, remarks


def _stack(members: Sequence[TimeSeries], names: tuple[str, ...]) -> TimeSeries:
    """Members on the stamps of them all. Each may be shorter, or have gaps of its own."""
    every = np.concatenate([member.stamps for member in members])
    stamps, firsts = np.unique(every, return_index=True)
    if len(stamps) * len(members) > MAX_CELLS:
        raise InputError(f"its members make more than the limit of {MAX_CELLS:,} cells")
    begins = np.concatenate([member.begins for member in members])[firsts]
    ends = np.concatenate([member.ends for member in members])[firsts]
    values = np.full((len(members), len(stamps)), np.nan)
    for row, (name, member) in enumerate(zip(names, members, strict=True)):
        if member.kind != members[0].kind or (member.unit is None) != (members[0].unit is None):
            raise InputError(
                f"member {name} is in {member.unit or 'no stated unit'}, but member {names[0]} "
                f"in {members[0].unit or 'no stated unit'}"
            )
        places = np.searchsorted(stamps, member.stamps)
        if (ends[places] - begins[places] != member.ends - member.begins).any() or (
            ends[:-1] > begins[1:]
        ).any():
            raise InputError(f"member {name} and the others are not on the same time steps")
        values[row, places] = member.values[0]
    notes = dict.fromkeys(
        note if all(note in other.notes for other in members) else f"member {name}: {note}"
        for name, member in zip(names, members, strict=True)
        for note in member.notes
    )
    origin = dict(members[0].origin) | {
        "column": ", ".join(dict.fromkeys(member.name for member in members)),
        "times": f"{len(stamps):,} from {show(stamps[0])} to {show(stamps[-1])}",
        "members": ", ".join(names),
    }
    return replace(
        members[0],
        stamps=stamps,
        begins=begins,
        ends=ends,
        values=values,
        members=names,
        notes=tuple(notes),
        origin=tuple(origin.items()),
    )


def _unit_story(series: TimeSeries) -> str:
    if series.unit is None:
        return (
            "none in the file, so the numbers are unchanged; unless they are SI, set "
            f"{setting('unit', 'ft')} or whichever it is"
        )
    inner = series.unit if series.kind is None else INNER_UNIT[series.kind]
    return inner if inner == series.unit else f"{series.unit}, converted to {inner}"


def _zone_story(times: Times, named: str | None) -> str:
    if not np.isnan(times.offsets).any():
        return "from the file: " + ", ".join(f"UTC{h:+g}" for h in np.unique(times.offsets) / 3600)
    return named or (
        "none in the file, so UTC was taken; for local time, set "
        f"{setting('timezone', 'America/Los_Angeles')} or whichever it is"
    )


def _interval_story(series: TimeSeries) -> str:
    lengths = series.ends - series.begins
    least, most = (
        format_duration(timedelta(seconds=int(n))) for n in (lengths.min(), lengths.max())
    )
    return least if least == most else f"{least} to {most}"


def _month_ends(series: TimeSeries, zone: tzinfo, in_use: bool) -> tuple[str, ...]:
    """A mean dated on a month's last day is nearly always that month's, not the next one's."""
    if (series.ends - series.begins).min() < 27 * DAY:
        return ()
    if (day_of_month(to_wall(series.stamps, zone) + DAY) != 1).any():
        return ()
    doubt = (
        "its dates are months' last days, so each value may belong to the time before its date or "
        f"after; set {setting('stamp', 'end')} or {setting('stamp', 'start')}"
    )
    if in_use:
        raise InputError(doubt)
    return (doubt,)


def _change_of_step(series: TimeSeries) -> tuple[str, ...]:
    """A longer step may really be absent rows, so it is never taken in silence."""
    lengths = series.ends - series.begins
    if lengths.max() < 2 * lengths.min() or lengths.min() >= 27 * DAY:
        return ()
    return (
        f"its step varies from {_interval_story(series)} (longest at "
        f"{show(series.stamps[lengths.argmax()])}); if rows are absent there, set interval "
        "(--interval) to the true step",
    )
