"""What the titles and comments of a table declare: unit, zone, missing code and station."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mpc.common.tabular.cells import quote
from mpc.common.tabular.heading_units import bare_unit, mentioned_units
from mpc.series.io.formats.column import Mention
from mpc.series.io.formats.headings import named_kinds
from mpc.series.time.zones import zone_in

UNIT_WORDS = (
    r"(?:measurement |data |value )?units?(?: of measure(?:ment)?| name| symbol| code)?|uom"
    r"|ts unitsymbol|(?:ma(?:ß|ss))?einheit|eenheid|enhet|unit[eé]s?|unidad(?:es?)?|unit[aà]"
)
STATION_WORDS = (
    r"station|site|gauge|gage|location|pegel|messstelle|esta[cç][aã]o|estaci[oó]n|stazione|stasjon"
)
MISSING_WORDS = (
    r"(?:missing|no[ _-]?data|invalid|fill(?=[ _]?val)|null)(?:[ _]?(?:data|values?|val|code))*"
    r"|fehlwerte?|fehlkennung|l[uü]cke|valeurs? manquantes?"
)
_KEYS = {
    "unit": UNIT_WORDS.replace(" ", "[ _]"),
    "zone": r"time[ _-]?zone|tz|utc[ _]offset|zeitzone|zeitbezug|tijdzone|tidss?one"
    r"|fuseau(?: horaire)?|zona horaria|fuso(?: hor[aá]rio)?",
    "missing": MISSING_WORDS,
    "station": rf"(?:{STATION_WORDS})(?:[ _]?(?:id|no|number|name|code))?",
}
_VERB = (
    r"(?: ?\([^)]*\))?"
    r"(?: *[:=] *| +(?:is|are) (?:(?:indicated|marked|coded|given) )?(?:by |as |in )?| +)"
)
_STATEMENTS = {
    topic: re.compile(rf"(?:^|[,;|\t] *| {{2}}|(?<=\. ))_?(?:{keys}){_VERB}([^\s:=][^;|\t]*)", re.I)
    for topic, keys in _KEYS.items()
}
# "All times are in Pacific Standard Time", "Zeitangaben in MEZ", "Time: PST"
_TIMES_IN = re.compile(
    r"(?i)\b(?:times?(?![ -]?series)|timestamps?|dates?|zeit(?:en|angaben?)?|heures?|horas?)\b"
    r"(?:.{0,20}?\b(?:are|is|in|en|em)\b([^,;]*)|[ :=]+(\S+(?: \w+ time| time)?)[ .]*$)"
)
# These are zones wherever they stand. "EST" may be "estimated", and "WET" a kind of year.
_SURE_ZONE = re.compile(r"\b(?:UTC|GMT) ?[-+−]\d[\d:]*|\((?!EST|WES?T)[A-Z]{2,3}[TZ]\)")
_CLOCK = re.compile(r"(?<![-+−\d])\d\d?:\d\d")
_CODE_FIRST = re.compile(r"(?i)(-?\d[\d.]*) ?(?:=|:|means|indicates|denotes) ?(?:missing|no ?data)")
_CODE = re.compile(r"""["']?(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?(?![\d ]*%)|[A-Za-z*]{1,4}$)""")
_COUNT = re.compile(
    r"(?i)(?:values|missing data|werte|manquantes|missing)[ :=]+(?!999)\d"
)  # "Missing values: 12"


class Declared(NamedTuple):
    unit: str | None = None
    zone: str | None = None  # as the file calls it
    missing: tuple[str, ...] = ()
    mentions: tuple[Mention, ...] = ()
    notes: tuple[str, ...] = ()


def statements(row: Sequence[str]) -> dict[str, str]:
    """By topic, what a row such as "Unit: cfs" or "Time zone;UTC+1" says."""
    cells = [cell for cell in row[:20] if cell]
    paired = len(cells) == 2 and not re.search(r"[:=].", cells[0])
    text = (f"{cells[0].rstrip(':=')}: {cells[1]}" if paired else "; ".join(cells))[:1000]
    text = re.sub(r"(?<=[:=]);", "", text).strip("# ")
    found = {topic: pattern.search(text) for topic, pattern in _STATEMENTS.items()}
    return {
        topic: re.split(r", | {2}|\. ", match[1])[0].strip(" .\"'")
        for topic, match in found.items()
        if match
    }


def read_titles(rows: Iterable[Sequence[str]]) -> Declared:
    unit = zone = None
    missing: list[str] = []
    mentions: list[Mention] = []
    notes: tuple[str, ...] = ()
    for row in rows:
        said, text = statements(row), " ".join(row)[:1000]
        if stated := said.get("unit"):
            # Without a colon, "Unit 3" or "Unit output" is about a turbine.
            marked = (
                (re.search(r"[:=]", text) or any(row[1:]))
                and not stated.isdigit()
                and len(stated) <= 25
            )
            unit = bare_unit(stated) or (stated if marked else unit)
        if stated := said.get("zone"):
            zone, notes = zone_in(stated) or _hours(stated) or stated, ()
        elif not zone and (zone := _mentioned_zone(text)):
            notes = (f"took the time zone {zone} from {quote(text)}",)
        if code := _CODE.match(said.get("missing", "")) or _CODE_FIRST.search(text):
            missing += [] if _COUNT.search(text) else [code[1]]
        mentions += [Mention(each, named_kinds(lead)) for lead, each in mentioned_units(text)]
    return Declared(unit, zone, tuple(missing), tuple(dict.fromkeys(mentions)), notes)


def _mentioned_zone(text: str) -> str | None:
    """Not one beside a time of day, as in "Exported 10:00 CEST"."""
    times = _TIMES_IN.search(text)
    said = (times[1] or times[2] or "") if times else ""
    if not _CLOCK.search(said) and (named := zone_in(said)):
        return named
    if _CLOCK.search(text):
        return None
    sure = (found[0].strip("()") for found in _SURE_ZONE.finditer(text))
    return next(filter(None, map(zone_in, sure)), None)


def split_missing(heading: str) -> tuple[str, tuple[str, ...]]:
    """A heading without a remark such as "missing = -1", and the code in it."""
    found = re.search(rf"(?i)[,;]? ?\b(?:{MISSING_WORDS}) ?[:= ] ?(-?\d+(?:\.\d+)?)", heading)
    if not found:
        return heading, ()
    return re.sub(r" ?(\(\)|\[\])", "", heading.replace(found[0], "")), (found[1],)


def _hours(text: str) -> str | None:
    found = re.fullmatch(r"([-+]\d\d?(?::?\d\d)?|0)(?:\.0+)? ?h?", text)
    return found and ("UTC" if found[1] == "0" else found[1])
