"""What a heading or a title says about units and time."""

import re
import unicodedata
from collections.abc import Container

from mpc.common.units import Kind
from mpc.series.io.formats.column import fold, words_of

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
_LEAD = re.compile(r"(?i)^(?:units?\s*[:=]\s*|(?:in|en|em) )")
# In running text, a unit after a number belongs to that number: "gauge zero 312 m".
_MENTION = re.compile(
    rf"(?i)(?<![\w/])(?<![\d.] )"
    rf"(?:(?<=[(\[])|(?<=\bin )|(?=k?cfs|cubic|acre|\S+/))({_PLAIN})(?![\w/])"
)
# USGS parameters, which name a column where nothing gives its unit.
_USGS = {"00060": "cfs", "00061": "cfs", "00062": "ft", "00065": "ft", "00054": "acre-feet"}
_USGS |= {"62614": "ft", "62615": "ft", "72137": "cfs", "30208": "m3/s", "30207": "m"}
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

_TIME_WORDS = {"time", "date", "datetime", "timestamp", "utc", "gmt", "day", "month", "period"}
_TIME_WORDS |= {"datum", "zeit", "zeitpunkt", "zeitstempel", "tijd", "dato", "tid", "tidspunkt"}
_TIME_WORDS |= {"fecha", "data", "heure", "hour", "epoch", "unix", "mtu", "valid", "t"}
_END_WORDS = {"end", "ending", "he", "to", "until", "bis", "ende", "fin", "hourending"}
_KIND_WORDS: dict[Kind, set[str]] = {
    "price": {
        "price",
        "preis",
        "prix",
        "precio",
        "preco",
        "prezzo",
        "pris",
        "prijs",
        "lmp",
        "spot",
    },
    "level": {"level", "elevation", "stage", "forebay", "wasserstand", "niveau", "nivel", "cota"},
}
_ISSUE_WORDS = {"issue", "issued", "issuetime", "reference", "init", "run", "t0", "basetime"}
_ASIDE_WORDS = {"updated", "created", "modified", "retrieved", "exported", "downloaded"}
_ASIDE_WORDS |= {"prod", "production", "produced", "published", "publication", "update", "maj"}


def is_plain_unit(text: str) -> bool:
    return re.fullmatch(_PLAIN, unicodedata.normalize("NFKC", text), re.IGNORECASE) is not None


def is_numbered(heading: str, headings: Container[str]) -> bool:
    """Beside "m1" or "m4", "m3" is the third member and no cubic metre."""
    return heading.endswith("3") and any(heading[:-1] + digit in headings for digit in "14")


def split_unit(heading: str) -> tuple[str, str | None]:
    """A heading without its unit, and the unit: "Q [cfs]", "Q (cfs)", "Q, cfs" or "q_cfs"."""
    heading = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[³⁶⁹])", "^", heading))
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


def mentioned_units(text: str) -> list[str]:
    return [_spell(found[1]) for found in _MENTION.finditer(unicodedata.normalize("NFKC", text))]


def usgs_unit(heading: str) -> str | None:
    """Of "00060", "00060_Mean", "X_00060_00003" or "69928_00060"."""
    match = re.fullmatch(r"(?:X[_ ]?|\d+[_ ](?!0000))?(\d{5})(?:[_ ][\w ]+)?", heading)
    return _USGS.get(match[1]) if match else None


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


def names_time(heading: str) -> bool:
    return not _TIME_WORDS.isdisjoint(f"{fold(heading)} {words_of(heading)}".split())


def names_end(heading: str) -> bool:
    words = words_of(heading).split()
    joined = any(re.search("end(time|date)$", word) for word in words)
    return (joined or not _END_WORDS.isdisjoint(words)) and not {"from", "von", "start"} & set(
        words
    )


def named_kind(heading: str) -> Kind | None:
    words = words_of(heading).split()
    return next((kind for kind, own in _KIND_WORDS.items() if not own.isdisjoint(words)), None)


def names_issue(heading: str) -> bool:
    words = fold(heading)
    return not _ISSUE_WORDS.isdisjoint(words.split()) or words in ("forecast date", "forecastdate")


def time_rank(heading: str) -> tuple[bool, ...]:
    """Of several columns of times, the one that ranks lowest holds the series' stamps."""
    words = set(words_of(heading).split())
    aside = bool(words & _ASIDE_WORDS)
    return (
        names_issue(heading),
        aside,
        names_end(heading),
        words.isdisjoint({"utc", "gmt"}),
        not names_time(heading),
    )
