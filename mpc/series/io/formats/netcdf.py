"""NetCDF by the CF conventions: a series for each variable, station, member and issue."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mpc.common.tabular.cells import MAX_CELLS, check_size, setting
from mpc.series.io.formats.column import MAX_SERIES, Column, Document, Times
from mpc.series.io.formats.typed import library, to_samples, to_times
from mpc.system import Array, InputError
from mpc.system.schema.sources import Source, Stamp

_ISSUE = re.compile(r"forecast_reference_time|analysis_time|reference_time|reftime")
_MEMBER = re.compile(r"reali[sz]ation|ens(emble)?(_?member)?|members?|number")
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


class _Clock(NamedTuple):
    times: Times
    stamp: Stamp | None  # known if the times have bounds


def read_netcdf(raw: bytes, source: Source) -> Document:
    netcdf = library("netCDF4", "netcdf", "NetCDF")
    try:
        with netcdf.Dataset("series", memory=raw) as file:
            variables = list(file.variables.values())
            check_size(0, 0, sum(math.prod(variable.shape) for variable in variables))
            columns = list(_columns(netcdf, variables, source))
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, IndexError, OverflowError) as error:
        raise InputError(f"is HDF5 that is no NetCDF, or a damaged NetCDF file: {error}") from None
    if not columns:
        raise InputError(
            'is NetCDF, but no variable runs along a time in units such as "hours since 2024-01-01"'
        )
    return Document("NetCDF-CF", columns)


def _said(variable: Any, attribute: str) -> str:
    return str(getattr(variable, attribute, "")).strip()


def _is(variable: Any, names: re.Pattern[str]) -> bool:
    return any(names.fullmatch(name) for name in (variable.name, _said(variable, "standard_name")))


def _columns(netcdf: Any, variables: list[Any], source: Source) -> Iterator[Column]:
    if any(_said(v, "sample_dimension") or _said(v, "instance_dimension") for v in variables):
        raise InputError("holds ragged arrays, which are not read; give its stations one time axis")
    timed = [one for one in variables if " since " in _said(one, "units") and one.ndim < 2]
    issue = next((one for one in timed if _is(one, _ISSUE)), None)
    axes = [one for one in timed if one is not issue and one.ndim]
    axes.sort(key=lambda one: one.name == one.dimensions[0])  # a coordinate is the last word
    clocks = {axis.dimensions[0]: _clock(netcdf, axis, variables) for axis in axes}
    issues = None if issue is None else _times(netcdf, issue, issue[:])
    by_issue = issue.dimensions if issue is not None else ()
    aside = {name for one in variables for name in _said(one, "ancillary_variables").split()}
    aside |= {_said(one, "bounds") for one in variables} | {one.name for one in timed}
    count = 0
    for variable in variables:
        along = [name for name in variable.dimensions if name in clocks]
        if len(along) != 1 or variable.name in aside or np.dtype(variable.dtype).kind not in "fiu":
            continue
        others = [name for name in variable.dimensions if name not in along]
        stored = np.moveaxis(_numbers(variable), variable.dimensions.index(along[0]), -1)
        count += math.prod(stored.shape[:-1])
        if count > MAX_SERIES or stored.size > MAX_CELLS:
            raise InputError(f"holds more than the limit of {MAX_SERIES:,} series")
        labels = {name: _labels(name, variables, stored.shape[n]) for n, name in enumerate(others)}
        member = next((name for name in others if _MEMBER.fullmatch(name)), None)
        clock = clocks[along[0]]
        method = re.search(
            rf"\b(?:time|{re.escape(along[0])}): *(\w+)", _said(variable, "cell_methods")
        )
        how = method[1] if method else ""
        notes: tuple[str, ...] = ()
        if how in ("mean", "sum") and not (clock.stamp or source.stamp):
            notes = (
                f"each value is a {how}, but its times have no bounds, so they were taken as "
                f"starts; if they are ends, set {setting('stamp', 'end')}",
            )
        for place in np.ndindex(stored.shape[:-1]):
            at = dict(zip(others, place, strict=True))
            whose = [labels[name][n] for name, n in at.items() if name not in (member, *by_issue)]
            described = (_said(variable, "long_name"), _said(variable, "standard_name"))
            yield Column(
                name="/".join([*(names[0] for names in whose), variable.name]),
                read=partial(to_samples, clock.times, stored[place], source, notes),
                labels=tuple(filter(None, [variable.name, *described, *sum(whose, ())])),
                numeric=not _said(variable, "flag_meanings"),
                unit=_unit(_said(variable, "units")),
                stamp=None if how == "point" else clock.stamp,
                summed=how == "sum",
                instantaneous=how == "point",
                member=labels[member][at[member]][0] if member else None,
                issued=issues and issues.take(np.array([at.get("".join(by_issue), 0)])),
            )


def _numbers(variable: Any) -> Array:
    """Unpacked, with NaN for its fill value and for what is outside its valid range."""
    stored = np.ma.asarray(variable[:])
    return np.ma.filled(stored if stored.dtype.kind == "f" else stored.astype(float), np.nan)


def _times(netcdf: Any, variable: Any, stored: Any) -> Times:
    units, calendar = _said(variable, "units"), _said(variable, "calendar").lower() or "standard"
    if calendar not in _CALENDARS:
        raise InputError(f"{variable.name} has the calendar {calendar!r}, whose days are not real")
    counts = np.ma.filled(np.ma.asarray(stored).astype(float), np.nan).ravel()
    if not len(counts) or not np.isfinite(counts).all():
        raise InputError(f"{variable.name} lacks some or all of its times")
    # The library passes over an offset whose hour has one digit, as in CF's own example.
    units = re.sub(r"(:\d\d[\d.]* ?[-+])(\d)(?=:\d\d$|$)", r"\g<1>0\2", units)
    if zone := re.search(r"\d (?!UTC$|GMT$|Z$)([A-Za-z][\w/+:-]*)$", units):
        raise InputError(f"{variable.name} counts from a time in {zone[1]!r}, not UTC or an offset")
    base = math.floor(counts[0])
    try:
        first, second = netcdf.num2date([base, base + 1], units, calendar)
    except ValueError as error:
        raise InputError(f"{variable.name} is in {units!r}: {error}") from None
    seconds = np.round((counts - base) * (second - first).total_seconds() + first.microsecond / 1e6)
    return to_times(np.datetime64(first.isoformat(), "s") + seconds.astype("timedelta64[s]"), 0.0)


def _clock(netcdf: Any, axis: Any, variables: list[Any]) -> _Clock:
    times = _times(netcdf, axis, axis[:])
    bounds = next((one for one in variables if one.name == _said(axis, "bounds")), None)
    if bounds is None:
        return _Clock(times, None)
    begins, ends = (_times(netcdf, axis, bounds[:, side]) for side in (0, 1))
    return _Clock(ends, "end") if (ends.wall == times.wall).all() else _Clock(begins, "start")


def _labels(dimension: str, variables: list[Any], size: int) -> list[tuple[str, ...]]:
    """What each entry along a dimension is called, its identifier first."""
    named = [
        one
        for one in variables
        if one.dimensions[:1] == (dimension,)
        and (
            (one.ndim == 2 and one.dtype == "S1")
            or (one.ndim == 1 and (one.dtype is str or one.name == dimension or _is_id(one)))
        )
    ]
    named.sort(key=lambda one: not _is_id(one))
    texts = [[_text(entry) for entry in np.ma.filled(one[:])] for one in named]
    return [tuple(filter(None, (each[n] for each in texts))) or (str(n + 1),) for n in range(size)]


def _is_id(variable: Any) -> bool:
    return _said(variable, "cf_role") == "timeseries_id" or variable.name.endswith("_id")


def _text(entry: Any) -> str:
    if isinstance(entry, np.ndarray):
        return entry.tobytes().partition(b"\0")[0].decode(errors="replace").strip()
    return str(entry).strip().removesuffix(".0")


def _unit(units: str) -> str | None:
    """From UDUNITS' "m3 s-1" to "m3/s"."""
    return re.sub(r"[ .*]([A-Za-z]+)(?:\^|\*\*)?-1\b", r"/\1", units) or None
