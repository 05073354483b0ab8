"""Delft-FEWS PI-XML."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from mpc.common.tabular.cells import MAX_ROWS, quote
from mpc.series.io.formats.column import MAX_NESTING, Document
from mpc.series.io.formats.pi import Event, Header, pi_columns, when
from mpc.system import InputError
from mpc.system.schema.sources import Source


def read_pi_xml(text: str, source: Source) -> Document:
    if text.count("<") - text.count("</") > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} elements")
    found: list[tuple[Header, list[Event]]] = []
    events: list[Event] = []
    zones = {}
    for tag, element in _elements(text):
        if tag in ("timeZone", "daylightSavingObservingTimeZone"):
            zones[tag] = element.text or ""
        elif tag == "event":
            events.append((when(element.attrib), element.get("value", ""), element.get("flag", "")))
            element.clear()
        elif tag == "series":
            found.append((_header(element), events))
            events = []
            element.clear()
    return Document("Delft-FEWS PI-XML", pi_columns(found, zones, source))


def _header(series: Element) -> Header:
    """In the form that PI-JSON has it."""
    header: Header = {"qualifierId": []}
    for part in series.findall("{*}header/*"):
        tag, text = part.tag.rpartition("}")[2], (part.text or "").strip()
        if tag == "qualifierId":
            header[tag].append(text)
        else:
            header[tag] = text or dict(part.attrib)
    return header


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
                raise InputError(
                    f"is {_dialect(element.tag)}, but no PI time series: it begins with "
                    f"{quote(tag)}; export its series as CSV"
                )
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise InputError(f"nested deeper than the limit of {MAX_NESTING} levels")
            if event == "end":
                yield tag, element
    except DefusedXmlException:
        raise InputError("declares XML entities, which are never expanded") from None
    except ParseError as error:
        raise InputError(f"not valid XML: {error}") from None


def _dialect(root: str) -> str:
    names = {"waterml": "WaterML", "entsoe": "ENTSO-E XML", "iec62325": "ENTSO-E XML"}
    names |= {"office:spreadsheet": "an Excel 2003 XML sheet"}
    return next((name for mark, name in names.items() if mark in root.lower()), "XML")
