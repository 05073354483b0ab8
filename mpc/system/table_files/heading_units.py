"""The unit of a table's column: from its heading, from the row below that, or as given."""

import math
import re
import unicodedata

from mpc.common.errors import InputError
from mpc.common.units import INNER_UNIT, Kind, is_unit_of, unit_factor

_BRACKETS = re.compile(r"\[([^\[\]]+)\]|\(([^()]+)\)")
_DATUM = re.compile(r"(?i)(m|ft|feet|met(?:er|re)s)[ ,.]+(?:[^\W\d]{2}.*)")  # "ft above NGVD 29"
# Words that show numbers to be in something else than SI.
_NOT_SI = re.compile(
    r"(?i)(?<![^\W\d_])(f(?:ee)?t|k?cfs|acre|[kt]?af|[hm]m3|mcm|l/s|ML|thousands?|millions?|mio)"
    r"(?![^\W\d_])"
)
# Without brackets only these count too, since "TW" and "point" are units as well as words.
_PLAIN = re.compile(
    r"(?i)[a-z]\^?3|[/%]|_per_|^l_s$|^(?:[cm]?m|masl|met(?:er|re)s|c[fm]sd?|cumecs?|mgd|maf|gl|bcm"
    r"|[km]w|pct|percent)(?![^\W_])"
)
_MULTIPLE = re.compile(r"(?i)thousand|million|\bmi(?:o|ll?)\b|10(?:00|\^)|1e\d|'000")
_LONGEST = 100  # characters of a heading that may hold a unit


def split_heading(heading: str) -> tuple[str, str | None]:
    """Its name and what stands for its unit: "Level (ft)", "Level in ft" or "level_ft"."""
    text = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[³⁶⁹])", "^", heading))
    if len(text) > _LONGEST:
        return text, None
    if brackets := list(_BRACKETS.finditer(text)):
        inside = [(match[1] or match[2]).strip().removeprefix("in ") for match in brackets]
        known = next((text for text in inside if _spelt(text)), inside[-1])
        multiples = [text for text in inside if text != known and _MULTIPLE.search(text)]
        return " ".join([_BRACKETS.sub("", text).strip(), *multiples]), _spelt(known) or known
    for gap in re.finditer(r"^|[ _,/]+(?:in )?", text):
        name, rest = text[: gap.start()], text[gap.end() :]
        if (_NOT_SI.search(rest) or _PLAIN.search(rest)) and (unit := _spelt(rest)):
            return name, unit
    return text, None


def column_unit(key: str, heading: str, title: str, given: str | None) -> str:
    """Empty if the numbers are bare. What the file says is used or asked about."""
    name, stated = split_heading(heading)
    advice = f"set {key}_unit to what its numbers are in"
    if given is not None:
        for kind in _kinds(given) & _kinds(stated or ""):
            if not math.isclose(unit_factor(given, kind), unit_factor(str(stated), kind)):
                raise InputError(f"column {heading!r} is in {stated}, but its unit is {given!r}")
        return given
    if stated == "-":
        return ""
    if (stated and not _kinds(stated)) or _MULTIPLE.search(name):
        raise InputError(f"the unit of column {heading!r} is not clear; {advice}")
    if not stated and (word := _NOT_SI.search(f"{heading} {title}")):
        raise InputError(f"column {heading!r} has no unit, but the file has {word[0]!r}; {advice}")
    return stated or ""


def _spelt(text: str) -> str | None:
    """As `unit_factor` takes it, if it is a unit."""
    text = re.sub(r"(?i)^[x×] ?(?=10)", "", text)
    spaced = re.sub(r"(?i)[_ ]per[_ ]", "/", text).replace("_", " ")
    spellings = [spaced, "/".join(spaced.rsplit(" ", 1))]
    spellings += [datum[1]] if (datum := _DATUM.fullmatch(spaced)) else []
    spellings += ["%"] if text.lower() == "pct" else []
    return next((unit for unit in spellings if unit != "1" and _kinds(unit)), None)


def _kinds(unit: str) -> set[Kind]:
    return {kind for kind in INNER_UNIT if unit and is_unit_of(unit, kind)}
