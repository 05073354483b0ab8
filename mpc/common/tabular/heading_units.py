"""The unit in a heading, a cell or a title."""

import re
import unicodedata
from collections.abc import Iterator

# Units that are safe to recognise without brackets around them.
_MONEY = (
    r"(?:[km]?(?:euros?|eur|usd|gbp|chf|nok|sek|dkk|brl|cad|aud|nzd|pln|czk|\$|€|£)|r\$|kr"
    r"|cts?|cents?|¢|[oøö]re|rp|pence)"
)
_MANY = r"(?:x ?)?(10{3,6}|10\^[369]|1e[369]|thousands?|millions?|mio\.?)(?: of)?[_ ]?"
_PLAIN = (
    rf"{_MONEY}(?:/|[_ ]per[_ ]|[_ ])[mkg]wh(?:r)?|l(?:/|_|p)s|(?:{_MANY})?"
    r"(?:(?:m|[km]?ft|hm|mm|km|dam)\^?3(?:_?(?:s|sec|h|d|day))?|k?cfsd?|cmsd?|cumecs?"
    r"|mgd|mcm|[kmt]?af|[mg]l|ac(?:re)?[-_ ]?f(?:ee)?t|mm(?:_(?:d|day|h))?"
    r"|[kmg]w(?:hr?)?|c?m|masl|ft|feet|met(?:er|re)s|inches"
    r"|cubic (?:feet|met(?:er|re)s))(?:(?:/|[_ ]per[_ ])[a-z]{1,6})?|%|percent|pct"
)
_SUFFIX = re.compile(rf"(?:[_ ,]+in |[_ ,]+| / )({_PLAIN})$", re.IGNORECASE)
# Within a heading. At its start these may be a station's name, and "Ft" before a name is a fort.
_INSIDE = re.compile(
    rf"(?i)(?:^(?=k?cfs)|(?<=[\W_]))({_MONEY}/[mk]wh|k?cfs|(?:h?m|ft)3[_/]?(?:s|h|d|day)|cumecs"
    r"|cms|[mg]?l/[sd]|ac(?:re)?[-_ ]?f(?:ee)?t|[kt]af|hm3|feet"
    r"|ft(?=[_ ](?:mean|avg|min|max|msl|navd|ngvd)))(?![^\W_]|/)"
)
_DATUM = re.compile(
    r"(?i)(?<![^\W_])(?<![\d.] )(c?m|ft|feet|met(?:er|re)s)[ ,._]+"
    r"(?:above|a\.?m?\.?s\.?l|msl|n[ag]vd|ü|o\.? ?h|s\.?[nl]\.?m)[^()\[\]]*(?=[)\]]|$)"
    r"|(?<=[(\[])(m|ft) (?-i:[A-Z]{2,4}) ?\d*(?=[)\]])"
)
_MULTIPLE = re.compile(
    r"(?i)\b(?:thousands|millions|mio|1e[369]|10\^[369])\b|(?<![a-z])[x×*] ?10{3,6}\b|'000"
    r"|[(\[](?:10{3,6}|thousand|million)[)\]]"
)
_LEAD = re.compile(r"(?i)^(?:units?\s*[:=]\s*|(?:in|en|em) )")
# In running text, a unit after a number belongs to that number: "gauge zero 312 m".
_MENTION = re.compile(
    r"(?i)(?<![\w/])(?<![\d.] )(?<!from )(?:(?<=[(\[])|(?<=\b[ie]n )"
    rf"|(?=k?cfs|cubic|acre|feet|ft(?:$| above)|cm\b|hm3|\S+/))({_PLAIN})(?![\w/])"
)
_BRACKETS = re.compile(r"\[([^\[\]]+)\]|\(([^()]+)\)")

_RESPELL = {
    r"^ac(?:re)?[-_ ]?f(?:ee)?t": "acre-feet",
    r"^cubic feet": "ft3",
    r"^cubic met(?:er|re)s": "m3",
    r"^(?:pct|percent)$": "%",
    r"^lps$": "l/s",
    r"(?<=/)seg$": "s",
    r"(?<=wh)r$": "",
    r"[_ ]per[_ ]|[_ ]|(?<=3)(?=[shd])": "/",
}


def is_plain_unit(text: str) -> bool:
    return re.fullmatch(_PLAIN, unicodedata.normalize("NFKC", text), re.IGNORECASE) is not None


def split_unit(heading: str) -> tuple[str, str | None]:
    """A heading without its unit, and the unit: "Q [cfs]", "Q (cfs)", "Q, cfs" or "q_cfs"."""
    heading = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[³⁶⁹])", "^", heading))
    name, unit = _split(heading)
    if not (unit and is_plain_unit(unit)) and _DATUM.search(heading):  # "ft above NGVD 29"
        name, unit = _split(_DATUM.sub(r"\1\2", heading))
    # A multiple that stands apart from the unit makes one that has to be asked about.
    if unit and name != heading and (many := _MULTIPLE.search(name)):
        unit = f"{unit} {many[0]}"
    return name, unit


def _split(heading: str) -> tuple[str, str | None]:
    found = [(match, (match[1] or match[2]).strip()) for match in _BRACKETS.finditer(heading)]
    found = [(match, _LEAD.sub("", unit)) for match, unit in found]
    for match, unit in found:
        if is_plain_unit(unit):
            return _without(heading, match), _spell(unit)
    if suffix := _SUFFIX.search(heading):
        return heading[: suffix.start()], _spell(suffix[1])
    if len(heading) > 1 and is_plain_unit(heading):
        return heading, _spell(heading)
    # Anything else in brackets may be a unit that we do not know, and must not pass for SI.
    for match, unit in sorted(found, key=lambda pair: pair[0][1] is None):
        if unit and not unit.isdigit() and unit != "-":
            return _without(heading, match), unit
    inside = _INSIDE.search(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))
    return heading, _spell(inside[1]) if inside else None


def bare_unit(text: str) -> str | None:
    """The unit in a cell that holds little else, such as "[cfs]" or "cubic feet per second"."""
    text = _LEAD.sub("", unicodedata.normalize("NFKC", text).strip("[]() "))
    return _spell(text) if is_plain_unit(text) else None


def mentioned_units(text: str) -> Iterator[tuple[str, str]]:
    """Each unit in running text, after the words of its clause that lead up to it."""
    text, begin = unicodedata.normalize("NFKC", text), 0
    for found in _MENTION.finditer(text):
        yield re.split(r"[,;.]", text[begin : found.start()])[-1], _spell(found[1])
        begin = found.end()


def _without(heading: str, match: re.Match[str]) -> str:
    return " ".join((heading[: match.start()] + " " + heading[match.end() :]).split())


def _spell(unit: str) -> str:
    """A unit as it is written outside an identifier."""
    if many := re.match(_MANY, unit, re.IGNORECASE):
        count = {"t": "1000", "m": "1e6"}.get(many[1][0].lower(), many[1])
        return f"{count} {_spell(unit[many.end() :])}"
    for pattern, spelling in _RESPELL.items():
        unit = re.sub(pattern, spelling, unit, flags=re.IGNORECASE)
    return unit
