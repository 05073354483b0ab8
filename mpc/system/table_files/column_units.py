"""The unit of a table's column: from its heading, from the row below that, or as given."""

import math
import re

from mpc.common.errors import InputError
from mpc.common.tabular.heading_units import split_unit
from mpc.common.units import INNER_UNIT, Kind, is_unit_of, unit_factor

# Words that show numbers to be in something else than SI.
_NOT_SI = re.compile(
    r"(?i)(?<![^\W\d_])(f(?:ee)?t|k?cfs|acre|[kt]?af|[hm]m3|mcm|l/s|ML|thousands?|millions?|mio)"
    r"(?![^\W\d_])"
)
_MULTIPLE = re.compile(r"(?i)thousand|million|\bmi(?:o|ll?)\b|10(?:00|\^)|1e\d|'000")


def column_unit(key: str, heading: str, title: str, given: str | None) -> str:
    """Empty if the numbers are bare. What the file says is used or asked about."""
    name, stated = split_unit(heading)
    advice = f"set {key}_unit to what its numbers are in"
    if given is not None:
        for kind in _kinds(given) & _kinds(stated or ""):
            if not math.isclose(unit_factor(given, kind), unit_factor(str(stated), kind)):
                raise InputError(f"column {heading!r} is in {stated}, but its unit is {given!r}")
        return given
    if not stated and re.search(r"[(\[]-[)\]]", heading):
        return ""
    multiple = not _MULTIPLE.search(stated or "") and _MULTIPLE.search(name)
    if multiple or (stated and not _kinds(stated)):
        raise InputError(f"the unit of column {heading!r} is not clear; {advice}")
    if not stated and (word := _NOT_SI.search(f"{heading} {title}")):
        raise InputError(f"column {heading!r} has no unit, but the file has {word[0]!r}; {advice}")
    return stated or ""


def _kinds(unit: str) -> set[Kind]:
    return {kind for kind in INNER_UNIT if unit and is_unit_of(unit, kind)}
