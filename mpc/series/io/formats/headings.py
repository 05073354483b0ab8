"""What a heading or a title says about units and time."""

import re
import unicodedata
from collections.abc import Container, Iterable

from mpc.series.io.formats.column import fold
from mpc.series.io.formats.dates import ZONES

# Units that are safe to recognise without brackets around them.
_MONEY = r"(?:eur|usd|gbp|chf|nok|sek|dkk|brl|cad|aud|nzd|ct|r?\$|€|£)"
_MANY = r"(?:x ?)?(10{3,6}|10\^[369]|1e[369]|thousands?|millions?|mio\.?)(?: of)?[_ ]?"
_PLAIN = (
    rf"{_MONEY}(?:/|[_ ]per[_ ]|[_ ])[mk]wh|l(?:/|_|p)s|(?:{_MANY})?"
    r"(?:(?:m|ft|hm|mm)\^?3(?:_?(?:s|sec|h|d|day))?|k?cfsd?|cmsd?|cumecs?|mgd|mcm|[kmt]?af|[mg]l"
    r"|ac(?:re)?[-_ ]?f(?:ee)?t|mm(?:_(?:d|day|h))?|[kmg]wh?|c?m|masl|ft|feet|met(?:er|re)s|inches"
    r"|cubic (?:feet|met(?:er|re)s))(?:(?:/|[_ ]per[_ ])[a-z]{1,6})?|%|percent|pct"
)
_SUFFIX = re.compile(rf"(?:[_ ,]+in |[_ ,]+| / )({_PLAIN})$", re.IGNORECASE)
_INSIDE = re.compile(r"(?<![^\W_])(k?cfs)(?![^\W_])", re.IGNORECASE)
_BRACKETS = re.compile(r"\[([^\[\]]+)\]|\(([^()]+)\)")

_RESPELL = {
    r"^ac(?:re)?[-_ ]?f(?:ee)?t": "acre-feet",
    r"^cubic feet": "ft3",
    r"^cubic met(?:er|re)s": "m3",
    r"^(?:pct|percent)$": "%",
    r"^lps$": "l/s",
    r"[_ ]per[_ ]|[_ ]|(?<=3)(?=[shd])": "/",
}

_TIME_WORDS = {"time", "date", "datetime", "timestamp", "utc", "gmt", "day", "month", "period"}
_TIME_WORDS |= {"datum", "zeit", "zeitpunkt", "zeitstempel", "tijd", "dato", "tid", "tidspunkt"}
_TIME_WORDS |= {"fecha", "data", "heure", "hour", "epoch", "unix", "mtu", "valid", "t"}
_END_WORDS = {"end", "ending", "he", "to", "until", "bis", "ende", "fin", "hourending"}
_LEVEL_WORDS = {"level", "elevation", "stage", "forebay", "wasserstand", "niveau", "nivel", "cota"}
_ISSUE_WORDS = {"issue", "issued", "issuetime", "reference", "init", "run", "t0", "basetime"}
_ASIDE_WORDS = {"updated", "created", "modified", "retrieved", "exported", "obs"}


def is_plain_unit(text: str) -> bool:
    return re.fullmatch(_PLAIN, unicodedata.normalize("NFKC", text), re.IGNORECASE) is not None


def is_numbered(heading: str, headings: Container[str]) -> bool:
    """Beside "m1" or "m4", "m3" is the third member and no cubic metre."""
    return heading.endswith("3") and any(heading[:-1] + digit in headings for digit in "14")


def split_unit(heading: str) -> tuple[str, str | None]:
    """A heading without its unit, and the unit: "Q [cfs]", "Q (cfs)", "Q, cfs" or "q_cfs"."""
    heading = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[³⁶⁹])", "^", heading))
    found = [(match, (match[1] or match[2]).strip()) for match in _BRACKETS.finditer(heading)]
    for match, unit in found:
        if is_plain_unit(unit.removeprefix("in ")):
            return _without(heading, match), _spell(unit.removeprefix("in "))
    if suffix := _SUFFIX.search(heading):
        return heading[: suffix.start()], _spell(suffix[1])
    if len(heading) > 1 and is_plain_unit(heading):
        return heading, _spell(heading)
    # Anything else in brackets may be a unit that we do not know, and must not pass for SI.
    for match, unit in sorted(found, key=lambda pair: pair[0][1] is None):
        if unit and not unit.isdigit() and unit != "-":
            return _without(heading, match), unit
    inside = _INSIDE.search(heading)
    return heading, inside[1] if inside else None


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
    return not _TIME_WORDS.isdisjoint(fold(heading).split())


def names_end(heading: str) -> bool:
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).split()
    return not _END_WORDS.isdisjoint(words) and not {"from", "von", "start"} & set(words)


def names_level(heading: str) -> bool:
    return not _LEVEL_WORDS.isdisjoint(fold(heading).split())


def names_issue(heading: str) -> bool:
    words = fold(heading)
    return not _ISSUE_WORDS.isdisjoint(words.split()) or words in ("forecast date", "forecastdate")


def time_rank(heading: str) -> tuple[bool, ...]:
    """Of several columns of times, the one that ranks lowest holds the series' stamps."""
    words = set(fold(heading).split())
    aside = bool(words & _ASIDE_WORDS)
    return (
        names_issue(heading),
        aside,
        names_end(heading),
        "utc" not in words,
        not names_time(heading),
    )


def zone_in(text: str) -> str | None:
    """A zone that a heading names, as `parse_zone` takes it."""
    if offset := re.search(r"(?i)(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)", text.replace("−", "-")):
        return "UTC" + offset[1]
    areas = "Africa|America|Asia|Atlantic|Australia|Europe|Pacific"
    if name := re.search(rf"(?:{areas})(?:/[A-Z][A-Za-z_-]+)+", text):
        return name[0]
    words = set(fold(text).upper().split())
    if words >= {"CET", "CEST"} or words >= {"MEZ", "MESZ"}:
        return "Europe/Berlin"
    found = words & ZONES.keys() - {"Z", "WEST", "WET"}
    if len(found) != 1:
        return None
    minutes = round(ZONES[found.pop()] * 60)
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def read_title(rows: Iterable[Iterable[str]]) -> tuple[str | None, str | None]:
    """The unit and the zone that rows such as "Unit: cfs" above a table state."""
    unit = zone = None
    for row in rows:
        text = " ".join(row).strip("# ")
        if match := re.fullmatch(
            r"(?i)(?:units?|einheit|eenheid|enhet|unité)[ :=]+(.{1,25})", text
        ):
            unit = match[1]
        elif re.search(r"(?i)time ?zone|zeitzone|tijdzone|times? (?:are |is )?in ", text):
            zone = zone_in(text)
    return unit, zone
