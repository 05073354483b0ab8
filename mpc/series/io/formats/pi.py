"""Delft-FEWS Published Interface (PI) time series, whether they came as XML or as JSON."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from mpc.common.tabular.cells import quote
from mpc.series.io.formats.column import MAX_SERIES, Column, Samples, Times
from mpc.series.io.formats.dates import parse_times
from mpc.series.io.formats.numbers import blank_codes
from mpc.series.time.clock import DAY, HOUR
from mpc.system import InputError
from mpc.system.schema.sources import Interval, Source

OWN_ENSEMBLE = "headrace"
"""The `ensembleId` of an exported plan, whose members have their names in `longName`."""

_SECONDS = {"second": 1, "minute": 60, "hour": HOUR, "day": DAY, "week": 7 * DAY}
_UNRELIABLE, _MISSING = ("6", "7", "8"), "9"
# The schema's names for zones with summer time. Several mean something else elsewhere.
_SUMMER_ZONES = {
    "AST": "America/Anchorage",
    "PST": "America/Los_Angeles",
    "MST": "America/Denver",
    "CST": "America/Chicago",
    "IET": "America/Indiana/Indianapolis",
    "CNT": "America/St_Johns",
    "AGT": "America/Argentina/Buenos_Aires",
    "BET": "America/Sao_Paulo",
    "WET": "Europe/Lisbon",
    "CET": "Europe/Berlin",
    "MET": "Europe/Berlin",
    "EET": "Europe/Helsinki",
    "AZT": "Asia/Baku",
    "NET": "Asia/Yerevan",
    "AET": "Australia/Sydney",
    "AWT": "Australia/Perth",
    "NST": "Pacific/Auckland",
}

Header = dict[str, Any]
Event = tuple[str, str, str]  # time, value, flag


def pi_columns(
    found: Sequence[tuple[Header, list[Event]]], zones: Mapping[str, str], source: Source
) -> list[Column]:
    if not found:
        raise InputError("holds no series")
    if len(found) > MAX_SERIES:
        raise InputError(f"holds more than the limit of {MAX_SERIES:,} series")
    fixed = zones.get("timeZone", "").strip()
    name = zones.get("daylightSavingObservingTimeZone", "").strip()
    if fixed in _SUMMER_ZONES or "/" in fixed:  # PI-JSON has one key for both
        fixed, name = "", fixed
    offset, zone = _offset(fixed) if fixed else math.nan, _SUMMER_ZONES.get(name, name) or None
    pairs = [_column(header, events, offset, zone, source) for header, events in found]
    return _told_apart(pairs)


def _offset(text: str) -> float:
    match = re.fullmatch(r"(?:GMT|UTC)?([-+]?)(\d*\.?\d*)(?::(\d\d))?", text.strip())
    if not match or match[2] == "." or float(match[2] or 0) > 14:
        raise InputError(f"timeZone {quote(text)} is not a number of hours ahead of GMT")
    return float(match[1] + "1") * round(float(match[2] or 0) * HOUR + int(match[3] or 0) * 60)


def when(moment: Mapping[str, Any]) -> str:
    return f"{str(moment.get('date', '')).strip()} {str(moment.get('time', '00:00')).strip()}"


def _column(
    header: Header, events: list[Event], offset: float, zone: str | None, source: Source
) -> tuple[Column, str]:
    """A series, and what may tell it from others of the same location and parameter."""
    said = {key: value.strip() for key, value in header.items() if isinstance(value, str)}
    nested = {key: value for key, value in header.items() if isinstance(value, dict)}
    qualifiers = header.get("qualifierId") or []
    ids = [said.get("locationId", ""), said.get("parameterId", "")]
    ids += map(str, qualifiers if isinstance(qualifiers, list) else [qualifiers])
    if not all(ids[:2]):
        raise InputError("a series has no locationId or no parameterId")
    kind = said.get("type", "instantaneous")
    others = [said.get(tag, "") for tag in ("ensembleId", "moduleInstanceId")]
    issued = nested.get("forecastDate")
    member = said.get("ensembleMemberId") or said.get("ensembleMemberIndex") or None
    if said.get("ensembleId") == OWN_ENSEMBLE:
        member = said.get("longName") or member
    column = Column(
        name="/".join(ids),
        read=partial(_samples, events, said.get("missVal", "NaN"), offset, source),
        labels=tuple(filter(None, [*ids, *others, said.get("stationName")])),
        unit=said.get("units") or None,
        zone=zone,
        # FEWS stamps a total or a mean at the end of its period.
        stamp="end" if kind in ("accumulative", "mean") else None,
        interval=_interval(nested.get("timeStep", {})),
        summed=kind == "accumulative",
        instantaneous=kind == "instantaneous",
        member=member,
        issued=None if issued is None else _times([when(issued)], offset),
    )
    return column, "/".join(filter(None, others))


def _interval(step: Mapping[str, Any]) -> Interval | None:
    unit = str(step.get("unit", ""))
    if unit not in _SECONDS:
        return "uneven" if unit == "nonequidistant" else None
    sizes = [str(step.get(name, "1")).strip() for name in ("multiplier", "divider")]
    if not all(re.fullmatch(r"0*[1-9]\d{0,8}", size) for size in sizes):
        raise InputError(f"timeStep has multiplier {sizes[0]!r} and divider {sizes[1]!r}")
    seconds = _SECONDS[unit] * int(sizes[0]) // int(sizes[1])
    return timedelta(seconds=seconds) if 1 <= seconds <= 366 * DAY else None


def _times(texts: list[str], offset: float) -> Times:
    try:
        times = parse_times(texts, range(1, len(texts) + 1), "ymd")
    except InputError as error:
        raise InputError(str(error).replace("line", "event", 1)) from None
    return times._replace(offsets=np.where(np.isnan(times.offsets), offset, times.offsets))


def _samples(events: list[Event], missing: str, offset: float, source: Source) -> Samples:
    if not events:
        raise InputError("holds no events")
    try:
        code = float(missing)
    except ValueError:
        code = math.nan
    values = np.full(len(events), np.nan)
    doubted = 0
    for row, (time, text, flag) in enumerate(events):
        try:
            value = math.nan if text.strip() in ("", missing) else float(text)
        except ValueError:
            value = math.inf
        if value == code or math.isnan(value) or flag == _MISSING:
            continue
        if abs(value) > 1e30 or "_" in text:
            raise InputError(f"the value {quote(text)} at {time} is not a usable number")
        values[row] = math.nan if flag in _UNRELIABLE else value
        doubted += flag in _UNRELIABLE
    notes = blank_codes(values, source)
    notes += [f"read values that are flagged unreliable as missing ({doubted}×)"] if doubted else []
    return Samples(_times([time for time, _, _ in events], offset), values, tuple(notes))


def _told_apart(pairs: list[tuple[Column, str]]) -> list[Column]:
    """Add the ensemble and the module to the names that need them."""
    kinds: dict[str, set[str]] = {}
    for column, extra in pairs:
        kinds.setdefault(column.name, set()).add(extra)
    return [
        replace(column, name=f"{column.name}/{extra}")
        if extra and len(kinds[column.name]) > 1
        else column
        for column, extra in pairs
    ]
