"""Units at the edge. Inside, all is SI, but for power in MW and prices per MWh."""

import math
import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from mpc.common.errors import InputError

GRAVITY = 9.81  # m/s²
DENSITY = 1000.0  # kg/m³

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
    "w": "W",
    "mw": "MW",
    "kw": "kW",
    "gw": "GW",
    "mwh": "MWh",
    "kwh": "kWh",
    "gwh": "GWh",
    "%": "percent",
    "-": "1",
}
_CURRENCY = re.compile(
    r"(?:(?P<cents>c|ct|cents?|¢|p|rp\.?|øre|öre)|[a-z]{3}|euros?|[a-z]{0,2}\$|€|£|kr)?"
    r"\s*(?:/|per\s)\s*(?P<per>.+)",
    re.IGNORECASE,
)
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
    if "/" in unit:
        return "/".join(f"({_for_pint(part)})" for part in unit.split("/"))
    if many := re.fullmatch(r"(10{3,6}|1e[369]|10\^[369]) ?([A-Za-z].*)", unit):
        return f"{many[1].replace('0^', 'e')}*({_for_pint(many[2])})"
    if not re.fullmatch(r"1|[A-Za-zµ_ ]+(?:(?:\^|\*\*)?[23])?", unit):
        raise ValueError(unit)
    # Headers come in any case, and "Mm" is never a megametre.
    return re.sub(r"(?<=[a-z])\^?([23])$", r"**\1", unit.lower())


@cache
def unit_factor(unit: str, kind: Kind) -> float:
    """What to multiply a number in `unit` by to get the inner unit of `kind`."""
    text, coin = unit, 1.0
    if kind in ("price", "water_value") and (money := _CURRENCY.fullmatch(unit.strip())):
        text, coin = f"1/{money['per']}", 0.01 if money["cents"] else 1.0
    if text == INNER_UNIT[kind]:
        return coin
    registry = _registry()
    try:
        one = registry.Quantity(registry.parse_expression(_for_pint(text)))
    except Exception:  # pint's parser fails in many ways
        raise InputError(f"unknown unit {unit!r}") from None
    inner = registry.Quantity(registry.parse_expression(_for_pint(INNER_UNIT[kind])))
    if one.dimensionality != inner.dimensionality:
        raise InputError(
            f"{unit!r} is not a unit of {kind.replace('_', ' ')}, as {INNER_UNIT[kind]} is"
        )
    return coin * float((one / inner).to("").magnitude)


def is_unit(unit: str) -> bool:
    """Whether it is a unit of anything at all."""
    try:
        _registry().parse_expression(_for_pint(unit))
    except Exception:  # pint's parser fails in many ways
        return unit.strip().upper() in ("°C", "°F", "DEGC", "DEGF")
    return True


def looks_like_quantity(text: str) -> bool:
    return _QUANTITY.fullmatch(text) is not None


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
