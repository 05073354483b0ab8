"""Delft-FEWS Published Interface time series (PI-XML)."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from mpc.series.io.formats.column import (
    MAX_NESTING,
    MAX_ROWS,
    MAX_SERIES,
    Column,
    Document,
    Samples,
    Times,
    quote,
)
from mpc.series.io.formats.dates import parse_times
from mpc.series.io.formats.numbers import blank_codes
from mpc.series.time.clock import DAY, HOUR
from mpc.system import InputError
from mpc.system.schema.sources import Interval, Source

_SECONDS = {"second": 1, "minute": 60, "hour": HOUR, "day": DAY, "week": 7 * DAY}
_UNRELIABLE = ("6", "7", "8", "9")

Event = tuple[str, str, str]  # time, value, flag


def read_pi_xml(text: str, source: Source) -> Document:
    if text.count("<") - text.count("</") > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} elements")
    columns: list[Column] = []
    events: list[Event] = []
    extras = []
    offset, zone = math.nan, None
    for tag, element in _elements(text):
        if tag == "timeZone" and element.text:
            offset = _offset(element.text)
        elif tag == "daylightSavingObservingTimeZone":
            zone = (element.text or "").strip()
        elif tag == "event":
            events.append((_when(element), element.get("value", "NaN"), element.get("flag", "")))
            element.clear()
        elif tag == "series":
            column, extra = _column(element, events, offset, zone, source)
            columns.append(column)
            extras.append(extra)
            events = []
            element.clear()
            if len(columns) > MAX_SERIES:
                raise InputError(f"holds more than the limit of {MAX_SERIES:,} series")
    if not columns:
        raise InputError("holds no series")
    return Document("Delft-FEWS PI-XML", _told_apart(columns, extras))


def _elements(text: str) -> Iterator[tuple[str, Element]]:
    """Each element as it closes, with its tag free of the namespace."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    if re.match(r"(?i)\s*<(!doctype )?html", text[:1000]):
        raise InputError("is a web page, not data; the download may have failed")
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if depth == 0 and tag != "TimeSeries":
                raise InputError(f"is XML, but no PI time series: it begins with {quote(tag)}")
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise InputError(f"nested deeper than the limit of {MAX_NESTING} levels")
            if event == "end":
                yield tag, element
    except DefusedXmlException:
        raise InputError("declares XML entities, which are never expanded") from None
    except ParseError as error:
        raise InputError(f"not valid XML: {error}") from None


def _offset(text: str) -> float:
    match = re.fullmatch(r"(?:GMT|UTC)?([-+]?)(\d*\.?\d*)(?::(\d\d))?", text.strip())
    if not match or match[2] == "." or float(match[2] or 0) > 14:
        raise InputError(f"timeZone {quote(text)} is not a number of hours ahead of GMT")
    return float(match[1] + "1") * round(float(match[2] or 0) * HOUR + int(match[3] or 0) * 60)


def _when(element: Element) -> str:
    return f"{element.get('date', '').strip()} {element.get('time', '00:00').strip()}"


def _column(
    series: Element, events: list[Event], offset: float, zone: str | None, source: Source
) -> tuple[Column, str]:
    """A series, and what may tell it from others of the same location and parameter."""
    parts = series.findall("{*}header/*")
    header = {part.tag.rpartition("}")[2]: part for part in parts}
    said = {tag: (part.text or "").strip() for tag, part in header.items()}
    ids = [said.get("locationId", ""), said.get("parameterId", "")]
    ids += [(part.text or "").strip() for part in parts if part.tag.endswith("qualifierId")]
    if not all(ids[:2]):
        raise InputError("a series has no locationId or no parameterId")
    kind = said.get("type", "instantaneous")
    others = [said.get(tag, "") for tag in ("ensembleId", "moduleInstanceId")]
    issued = header.get("forecastDate")
    column = Column(
        name="/".join(ids),
        read=partial(_samples, events, said.get("missVal", "NaN"), offset, source),
        labels=tuple(filter(None, [*ids, *others, said.get("stationName")])),
        unit=said.get("units") or None,
        zone=zone,
        # FEWS stamps a total or a mean at the end of its period.
        stamp="end" if kind in ("accumulative", "mean") else None,
        interval=_interval(header.get("timeStep")),
        summed=kind == "accumulative",
        member=said.get("ensembleMemberId") or said.get("ensembleMemberIndex") or None,
        issued=None if issued is None else _times([_when(issued)], offset),
    )
    return column, "/".join(filter(None, others))


def _interval(step: Element | None) -> Interval | None:
    unit = "" if step is None else step.get("unit", "")
    if step is None or unit not in _SECONDS:
        return "uneven" if unit == "nonequidistant" else None
    sizes = [step.get(name, "1").strip() for name in ("multiplier", "divider")]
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
    for row, (when, text, flag) in enumerate(events):
        try:
            value = math.nan if text.strip() in ("", missing) else float(text)
        except ValueError:
            value = math.inf
        if value == code or math.isnan(value):
            continue
        if abs(value) > 1e30 or "_" in text:
            raise InputError(f"the value {quote(text)} at {when} is not a usable number")
        values[row] = value
        doubted += flag in _UNRELIABLE
    notes = blank_codes(values, source)
    notes += [f"kept {doubted} values whose flag calls them unreliable"] if doubted else []
    return Samples(_times([when for when, _, _ in events], offset), values, tuple(notes))


def _told_apart(columns: list[Column], extras: list[str]) -> list[Column]:
    """Add the ensemble and the module to the names that need them."""
    kinds: dict[str, set[str]] = {}
    for column, extra in zip(columns, extras, strict=True):
        kinds.setdefault(column.name, set()).add(extra)
    return [
        replace(column, name=f"{column.name}/{extra}")
        if extra and len(kinds[column.name]) > 1
        else column
        for column, extra in zip(columns, extras, strict=True)
    ]
