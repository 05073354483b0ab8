"""Delft-FEWS PI-JSON."""

import json
from typing import Any

from mpc.common.tabular.cells import MAX_ROWS
from mpc.series.io.formats.column import Document
from mpc.series.io.formats.pi import Event, pi_columns, when
from mpc.system import InputError
from mpc.system.schema.sources import Source

_OTHER = "is JSON, but no Delft-FEWS PI-JSON, the only kind that is read; save it as CSV"


def read_pi_json(text: str, source: Source) -> Document:
    if text.count("{") + text.count("[") > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} elements")
    if '"timeSeries"' not in text:
        raise InputError(_OTHER)
    try:
        content = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    try:
        found = [
            (dict(series["header"]), list(map(_event, series.get("events") or ())))
            for series in content["timeSeries"]
        ]
        zones = {key: value for key, value in content.items() if isinstance(value, str)}
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(_OTHER) from None
    return Document("Delft-FEWS PI-JSON", pi_columns(found, zones, source))


def _event(event: dict[str, Any]) -> Event:
    return when(event), str(event.get("value") or ""), str(event.get("flag") or "")
