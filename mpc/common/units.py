"""Units at the edge. Inside, all is SI, but for power in MW and prices per MWh."""

import math
import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from mpc.common.errors import InputError
from mpc.common.money import money_factor

GRAVITY = 9.81  # m/s²
DENSITY = 1000.0  # kg/m³
MW_PER_FLOW_AND_HEAD = GRAVITY * DENSITY / 1e6

Kind = Literal[
    "level", "flow", "volume", "area", "power", "price", "fraction", "evaporation", "water_value"
]

INNER_UNIT: dict[Kind, str] = {
    "level": "m",
    "flow": "m3/s",
    "volume": "m3",
    "area": "m2",
    "power": "MW",
    "price": "1/MWh",
    "fraction": "1",
    "evaporation": "m/s",
    "water_value": "1/m3",
}

# The trade's spellings, in lower case, that pint lacks or would take for something else.
_SPELLINGS = {
    **dict.fromkeys(["cfs", "cusec", "cusecs", "cubic feet per second"], "ft**3/s"),
    **dict.fromkeys(["ft3s", "ft3 s-1", "cu ft/s", "cf/s"], "ft**3/s"),
    **dict.fromkeys(["cms", "cumec", "cumecs", "m3s", "m3/sec", "m3 s-1", "m3s-1"], "m**3/s"),
    **dict.fromkeys(["af", "acre-ft", "acre-feet", "acre-foot", "ac-ft"], "acft"),
    **dict.fromkeys(["acre feet", "acre ft", "acre_feet", "acre_foot", "ac ft"], "acft"),
    **dict.fromkeys(["kaf", "taf"], "kiloacft"),
    **dict.fromkeys(["masl", "m asl", "m a.s.l.", "mnap", "m nap"], "m"),
    **dict.fromkeys(["m+nap", "m nn", "mnn", "m nhn", "m ü. m.", "m ü.m.", "müm", "moh"], "m"),
    **dict.fromkeys(["msnm", "m s.n.m.", "m s.l.m.", "m ngf", "maod", "mahd", "m ahd"], "m"),
    **dict.fromkeys(["ft.", "ft msl", "ft asl", "ft ngvd29", "ft navd88"], "ft"),
    # Nobody measures a river in cubic millimetres or millilitres, whatever the letter case.
    **dict.fromkeys(["mcm", "mio m3", "mio. m3", "million m3", "mm3", "mm^3"], "hm**3"),
    "ml": "megaliter",
    "gl": "gigaliter",
    "mgal": "megagallon",
    "sek": "s",
    **dict.fromkeys(["ac", "acre", "acres"], "acft/ft"),
    "kcfs": "kcfs",
    "cfsd": "ft**3/s*day",
    "cmsd": "m**3/s*day",
    "maf": "megaacft",
    "mgd": "megagallon/day",
    **dict.fromkeys(["bcm", "gm3"], "km**3"),
    "%": "percent",
    "-": "1",
}
# The commonest units, so that they do not load pint. The factors are pint's, to the last bit.
COMMON_UNITS: dict[str, tuple[Kind, float]] = {
    "ft": ("level", 0.30479999999999996),
    "cm": ("level", 0.01),
    "m3s": ("flow", 1.0),
    "cfs": ("flow", 0.028316846591999994),
    "kcfs": ("flow", 28.316846591999997),
    "hm3": ("volume", 1e6),
    "km2": ("area", 1e6),
    "mw": ("power", 1.0),
    "kW": ("power", 1e-3),
    "%": ("fraction", 0.01),
}
_WATTS = re.compile(r"(?P<prefix>[kmgt]?)w(?P<hours>[-·* ]?(?:h|hrs?|hours?))?", re.IGNORECASE)
_MULTIPLES = {"thousand": "1e3", "million": "1e6", "mio": "1e6"}
_PER = re.compile(r"(?P<worth>[^/]*?)\s*(?:/|\bper\s)\s*(?P<per>.+)", re.IGNORECASE)
# These say milli, where mega is likelier meant. All in one letter case, they are taken as mega.
_MILLI_OR_MEGA = re.compile(r"(?<![A-Za-z])m(?=W|L\b)")
_SMALL_PREFIX = re.compile(r"deci|centi|milli|micro|nano|pico|femto|atto|zepto|yocto|ronto|quecto")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_SPANS = re.compile(r"(?<=[a-z])\s*(?=\d+\.?\d*\s*[a-z])(?<![\d.]e)")  # between "1h" and "30min"
_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86400),
    **dict.fromkeys(["w", "week", "weeks"], 604800),
}
_FEWEST_BARE_SECONDS = 300


@cache
def _registry() -> Any:
    import pint  # slow to load, and most files never need it

    registry: Any = pint.UnitRegistry(cache_folder=None)
    registry.define("kcfs = 1000 * ft ** 3 / s")
    registry.define("acft = 43560 * ft ** 3")  # pint's own acre-foot uses the survey foot
    return registry


def _for_pint(unit: str) -> str:
    unit = unit.strip().replace("³", "3").replace("²", "2")
    if unit.lower() in _SPELLINGS:
        return _SPELLINGS[unit.lower()]
    if watts := _WATTS.fullmatch(unit):
        return watts["prefix"].upper().replace("K", "k") + ("Wh" if watts["hours"] else "W")
    if "/" in unit:
        return "/".join(f"({_for_pint(part)})" for part in unit.split("/"))
    if many := re.fullmatch(r"(10{3,6}|1e[369]|10\^[369]) ?([A-Za-z].*)", unit):
        return f"{many[1].replace('0^', 'e')}*({_for_pint(many[2])})"
    if many := re.fullmatch(r"(?i)(thousand|million|mio)[s.]? (?:of )?(.+)", unit):
        return f"{_MULTIPLES[many[1].lower()]}*({_for_pint(many[2])})"
    if not re.fullmatch(r"1|[A-Za-zµ_ ]+(?:(?:\^|\*\*)?[23])?", unit):
        raise ValueError(unit)
    # Headers come in any case, and "Mm" is never a megametre.
    return re.sub(r"(?<=[a-z])\^?([23])$", r"**\1", unit.lower())


@cache
def unit_factor(unit: str, kind: Kind) -> float:
    """What to multiply a number in `unit` by to get the inner unit of `kind`."""
    if unit in COMMON_UNITS:
        own, factor = COMMON_UNITS[unit]
        if own != kind:
            raise _not_of_kind(unit, kind)
        return factor
    text, worth = unit, 1.0
    if kind in ("price", "water_value") and (parts := _PER.fullmatch(unit.strip())):
        text, worth = f"1/{parts['per']}", _worth(parts["worth"], unit, kind)
    if text == INNER_UNIT[kind]:
        return worth
    one = _one(text, unit)
    inner = _one(INNER_UNIT[kind], unit)
    if one.dimensionality != inner.dimensionality:
        raise _not_of_kind(unit, kind)
    return worth * float((one / inner).to("").magnitude)


def worth_in(unit: str) -> Literal["energy", "revenue"] | None:
    """The objective in whose terms a water value is given, if its unit says."""
    worth = parts["worth"] if (parts := _PER.fullmatch(unit.strip())) else ""
    return "revenue" if money_factor(worth) else "energy" if _WATTS.fullmatch(worth) else None


def without_doubt(unit: str) -> str:
    """A unit with any milli read as mega, and any unknown currency as whole money."""
    unit = _MILLI_OR_MEGA.sub("M", unit)
    parts = _PER.fullmatch(unit.strip())
    if parts and not money_factor(parts["worth"]) and not is_unit(parts["worth"]):
        return f"/{parts['per']}"
    return unit


def _worth(text: str, unit: str, kind: Kind) -> float:
    """Whole units of money or, for the water's value, MWh."""
    if text in ("", "1"):
        return 1.0
    if factor := money_factor(text):
        return factor
    if kind == "water_value" and (watts := _WATTS.fullmatch(text)) and watts["hours"]:
        return float(_one(text, unit).to("MWh").magnitude)
    if is_unit(text) and len(text) > 3:
        raise _not_of_kind(unit, kind)
    raise InputError(
        f"{unit!r} is not a unit of {kind.replace('_', ' ')}: {text!r} is no known currency; "
        'write its code, as in "EUR", "kEUR" or "ct"'
    )


def _one(text: str, unit: str) -> Any:
    """One `text` as pint's quantity. Messages name `unit`, which it is part of."""
    if _MILLI_OR_MEGA.search(text):
        raise InputError(f"{unit!r} has m for milli; mega is {_MILLI_OR_MEGA.sub('M', unit)!r}")
    try:
        one = _registry().Quantity(_registry().parse_expression(_for_pint(text)))
    except Exception:  # pint's parser fails in many ways
        raise InputError(f"unknown unit {unit!r}") from None
    if any(_has_doubtful_prefix(name, abs(power)) for name, power in one.unit_items()):
        raise InputError(
            f"the prefix of {unit!r} can be read in several ways; write the multiple as a number, "
            'as in "1000 ft3" or "1e6 m2"'
        )
    return one


def _has_doubtful_prefix(name: str, power: float) -> bool:
    """M is milli, thousand or million, and the trade's kft3 is 1000 ft³, not (1000 ft)³."""
    if name in ("millimeter", "centimeter", "decimeter"):
        return name == "millimeter" and power != 1
    prefixed = bool(_registry().parse_unit_name(name)[0][0])
    if prefixed and power != 1 and not name.endswith("meter"):
        return True
    return prefixed and _SMALL_PREFIX.match(name) is not None


def _not_of_kind(unit: str, kind: Kind) -> InputError:
    return InputError(
        f"{unit!r} is not a unit of {kind.replace('_', ' ')}, as {INNER_UNIT[kind]} is"
    )


def is_unit(unit: str) -> bool:
    """Whether it is a unit of anything at all."""
    try:
        _registry().parse_expression(_for_pint(unit))
    except Exception:  # pint's parser fails in many ways
        return unit.strip().upper() in ("°C", "°F", "DEGC", "DEGF")
    return True


def is_unit_of(unit: str, kind: Kind) -> bool:
    try:
        unit_factor(unit, kind)
    except InputError:
        return False
    return True


def looks_like_quantity(text: str) -> bool:
    return _QUANTITY.fullmatch(text) is not None


def unit_of(given: object) -> str:
    """The unit of a string such as "130 kcfs"; empty for all else."""
    match = _QUANTITY.fullmatch(given) if isinstance(given, str) else None
    return match[2] if match else ""


def parse_quantity(given: object, kind: Kind) -> float:
    """A bare number, or a string such as "130 kcfs", in the inner unit of `kind`."""
    if isinstance(given, str) and (match := _QUANTITY.fullmatch(given)):
        if match[2].startswith(","):
            raise InputError(f"write {given!r} with a decimal point and no thousands separator")
        value = float(match[1]) * (unit_factor(match[2], kind) if match[2] else 1.0)
    elif isinstance(given, int | float) and not isinstance(given, bool):
        value = float(given) if abs(given) < 1e300 else math.inf
    else:
        raise InputError(f"expected a number, or a number with its unit, not {given!r}")
    if not math.isfinite(value):
        raise InputError(f"{given!r} is not a finite number")
    return value


def parse_duration(given: object) -> timedelta:
    """A duration such as "15min", "1h 30min" or "30d". A bare number is seconds."""
    if isinstance(given, timedelta):
        return given
    seconds = 0.0
    for part in _SPANS.split(str(given).lower()):
        match = _QUANTITY.fullmatch(part)
        if not match or (match[2] or "s") not in _SECONDS:
            raise InputError(f'{given!r} is not a duration such as "15min", "1h" or "30d"')
        seconds += float(match[1]) * _SECONDS[match[2] or "s"]
    if not 0 <= seconds <= 200 * 366 * 86400:
        raise InputError(f"the duration {given!r} must lie between zero and 200 years")
    return timedelta(seconds=seconds)


def parse_river_duration(given: object) -> timedelta:
    """A step or a delay. Whoever gives a few of them with no unit does not mean seconds."""
    span = parse_duration(given)
    bare = _QUANTITY.fullmatch(str(given))
    if bare and not bare[2] and 0 < span.total_seconds() < _FEWEST_BARE_SECONDS:
        ways = " or ".join(f'"{bare[1]}{unit}"' for unit in ("min", "h", "d"))
        raise InputError(f"a bare duration is in seconds; give its unit, as in {ways}")
    return span


def format_duration(span: timedelta) -> str:
    seconds = span.total_seconds()
    for unit in ("d", "h", "min"):
        if seconds and seconds % _SECONDS[unit] == 0:
            return f"{int(seconds // _SECONDS[unit])}{unit}"
    return f"{seconds:g}s"


def parse_zone(name: str) -> tzinfo:
    """A zone's name, such as "Europe/Oslo", or a fixed offset, such as "-08:00"."""
    if match := re.fullmatch(r"(?:UTC)?([-+])([01]?\d)(?::?([0-5]\d))?", name.strip()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo("UTC" if name.strip().upper() in ("UTC", "Z") else name.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f'unknown time zone {name!r}; give a name such as "Europe/Oslo" or an offset such '
            'as "-08:00"'
        ) from None
