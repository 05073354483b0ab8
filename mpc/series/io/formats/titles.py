"""What the titles and comments of a table declare: unit, zone, missing code and station."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mpc.common.tabular.heading_units import bare_unit, mentioned_units
from mpc.series.time.zones import zone_in

UNIT_WORDS = (
    r"(?:measurement |data |value )?units?(?: of measure(?:ment)?| name| symbol| code)?|uom"
    r"|ts unitsymbol|(?:ma(?:ß|ss))?einheit|eenheid|enhet|unit[eé]s?|unidad(?:es?)?|unit[aà]"
)
STATION_WORDS = (
    r"station|site|gauge|gage|location|pegel|messstelle|esta[cç][aã]o|estaci[oó]n|stazione|stasjon"
)
MISSING_WORDS = (
    r"(?:missing|no[ _-]?data|invalid|fill|null)(?:[ _]?(?:data|values?|val|code))*"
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
_TIMES_IN = re.compile(r"(?i)\b(?:times?|timestamps?|dates?)\b.{0,20}\b(?:are|is|in)\b(.*)")
_CODE_FIRST = re.compile(r"(?i)(-?\d[\d.]*) ?(?:=|:|means|indicates|denotes) ?(?:missing|no ?data)")
_CODE = re.compile(r"""["']?(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?(?![\d ]*%)|[A-Za-z*]{1,4}$)""")
_COUNT = re.compile(
    r"(?i)(?:values|missing data|werte|manquantes|missing)[ :=]+(?!999)\d"
)  # "Missing values: 12"


class Declared(NamedTuple):
    unit: str | None = None
    zone: str | None = None  # as the file calls it
    missing: tuple[str, ...] = ()
    mentions: tuple[str, ...] = ()  # units in running text, which may be of any column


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
    mentions: list[str] = []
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
            zone = zone_in(stated) or _hours(stated) or stated
        elif (times := _TIMES_IN.search(text)) and (named := zone_in(times[1])):
            zone = zone or named
        if code := _CODE.match(said.get("missing", "")) or _CODE_FIRST.search(text):
            missing += [] if _COUNT.search(text) else [code[1]]
        mentions += mentioned_units(text)
    return Declared(unit, zone, tuple(missing), tuple(dict.fromkeys(mentions)))


def split_missing(heading: str) -> tuple[str, tuple[str, ...]]:
    """A heading without a remark such as "missing = -1", and the code in it."""
    found = re.search(rf"(?i)[,;]? ?\b(?:{MISSING_WORDS}) ?[:= ] ?(-?\d+(?:\.\d+)?)", heading)
    if not found:
        return heading, ()
    return re.sub(r" ?(\(\)|\[\])", "", heading.replace(found[0], "")), (found[1],)


def _hours(text: str) -> str | None:
    found = re.fullmatch(r"([-+]\d\d?(?::?\d\d)?|0)(?:\.0+)? ?h?", text)
    return found and ("UTC" if found[1] == "0" else found[1])
