"""What a heading says about its series and their times."""

import re
from collections.abc import Container

from mpc.common.tabular.cells import fold, words_of
from mpc.common.units import Kind

# USGS parameters, which name a column where nothing gives its unit.
_USGS = {"00060": "cfs", "00061": "cfs", "00062": "ft", "00065": "ft", "00054": "acre-feet"}
_USGS |= {"62614": "ft", "62615": "ft", "72137": "cfs", "30208": "m3/s", "30207": "m"}
_TIME_WORDS = {"time", "date", "datetime", "timestamp", "utc", "gmt", "day", "month", "period"}
_TIME_WORDS |= {"datum", "zeit", "zeitpunkt", "zeitstempel", "tijd", "dato", "tid", "tidspunkt"}
_TIME_WORDS |= {"fecha", "data", "heure", "hour", "epoch", "unix", "mtu", "valid", "t"}
_END_WORDS = {"end", "ending", "he", "to", "until", "bis", "ende", "fin", "hourending"}
_END_WORDS |= {"till", "stop"}
# What a heading or a title may be about.
_SUBJECTS: dict[Kind, str] = {
    "price": "price|preis|prix|precio|preco|prezzo|pris|prijs|lmp|spot",
    "level": "level|elevation|stage|forebay|wasserstand|niveau|nivel|cota",
    "flow": "q|(?:in|out|stream)?flow|discharge|runoff|(?:ab|zu|durch)fluss|debit|caudal|vazao",
    "evaporation": "evaporation|rain|rainfall|precipitation|snow|niederschlag",
    "volume": "storage|contents|inhalt",
}
_ISSUE_WORDS = {"issue", "issued", "issuetime", "reference", "init", "run", "t0", "basetime"}
_ASIDE_WORDS = {"updated", "created", "modified", "retrieved", "exported", "downloaded"}
_ASIDE_WORDS |= {"prod", "production", "produced", "published", "publication", "update", "maj"}
_ASIDE_WORDS |= {"approved", "approval", "revised", "revision", "checked", "entered"}


def is_numbered(heading: str, headings: Container[str]) -> bool:
    """Beside "m1" or "m4", "m3" is the third member and no cubic metre."""
    return heading.endswith("3") and any(heading[:-1] + digit in headings for digit in "14")


def usgs_unit(heading: str) -> str | None:
    """Of "00060", "00060_Mean", "X_00060_00003" or "69928_00060"."""
    match = re.fullmatch(r"(?:X[_ ]?|\d+[_ ](?!0000))?(\d{5})(?:[_ ][\w ]+)?", heading)
    return _USGS.get(match[1]) if match else None


def names_time(heading: str) -> bool:
    return not _TIME_WORDS.isdisjoint(f"{fold(heading)} {words_of(heading)}".split())


def names_end(heading: str) -> bool:
    words = words_of(heading).split()
    joined = any(re.search("end(time|date)$", word) for word in words)
    return (joined or not _END_WORDS.isdisjoint(words)) and not {"from", "von", "start"} & set(
        words
    )


def named_kinds(text: str) -> tuple[Kind, ...]:
    words = words_of(text)
    return tuple(kind for kind, own in _SUBJECTS.items() if re.search(rf"\b(?:{own})s?\b", words))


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
