import re
from datetime import datetime, timedelta

import pytest

from mpc.common.units import (
    COMMON_UNITS,
    INNER_UNIT,
    format_duration,
    is_unit_of,
    parse_duration,
    parse_quantity,
    parse_zone,
    unit_factor,
)
from mpc.system import InputError

CUBIC_FOOT = 0.028316846592
ACRE_FOOT = 43560 * CUBIC_FOOT


@pytest.mark.parametrize(
    ("kind", "factor", "spellings"),
    [
        ("flow", 1, ["m³/s", "M3/S", "m^3/s", "m3 s-1", "cumecs", "m3/sek"]),
        ("flow", CUBIC_FOOT, ["cfs", "cf/s", "CFS", "Cfs", "ft3/s", "cubic feet per second"]),
        ("flow", 1000 * CUBIC_FOOT, ["kcfs", "1000 cfs"]),
        ("flow", 1000 / 86400, ["ML/d", "ml/day", "1000 m3/d"]),
        ("flow", 3785.411784 / 86400, ["mgd", "Mgal/d"]),
        ("volume", 1e6, ["hm3", "Mm3", "MM3", "mm³", "Mio. m3", "10^6 m3", "GL"]),
        ("volume", ACRE_FOOT, ["AF", "acre-feet", "acre feet"]),
        ("volume", 1000 * ACRE_FOOT, ["TAF", "1000 acre-feet"]),
        ("volume", 86400 * CUBIC_FOOT, ["CFSD"]),
        ("level", 0.3048, ["ft", "ft.", "Ft", "FEET", "ft NAVD88"]),
        ("level", 1, ["masl", "m+NAP", "m ü. M.", "moh"]),
        ("area", 4046.8564224, ["ac", "acre", "Acres"]),
        ("power", 1, ["mw", "Mw", "megawatt"]),
        ("power", 1e-6, ["W"]),
        ("price", 1, ["EUR/MWh", "€/MWh", "Eur/Mwh", "nok/mwh", "R$/MWh", "$ per MWh"]),
        ("price", 10, ["ct/kWh", "øre/kWh"]),
        ("price", 1000, ["USD/kWh"]),
        ("evaporation", 0.001 / 86400, ["mm/d", "Mm/Day"]),
        ("fraction", 0.01, ["%"]),
        ("water_value", 1e-6, ["EUR/hm3", "MWh/Mm3", "Wh/m3"]),
        ("water_value", 1e-3, ["kWh/m3", "KWH/M3", "GWh/hm3", "k$/hm3", "kEUR/Mm3", "$/1000 m3"]),
        ("water_value", 1, ["M€/hm3", "MNOK/Mm3", "Mio. EUR/hm3"]),
        ("price", 1, ["$/MWHr", "USD/MWH", "eur/mw-h", "GBP/MWh", "C$/MWh", "mills/kWh", "k$/GWh"]),
        ("price", 10, ["cts/kWh", "ore/kWh", "c€/kWh", "EURct/kWh", "USc/kWh", "GBp/kWh", "p/kWh"]),
        ("price", 1000, ["k$/MWh", "KES/kWh", "kr/kWh"]),
        ("volume", 1e6 * CUBIC_FOOT, ["million ft3", "1e6 ft3"]),
    ],
)
def test_the_trades_spellings(kind, factor, spellings):
    found = {unit: unit_factor(unit, kind) for unit in spellings}
    assert found == pytest.approx(dict.fromkeys(spellings, factor), rel=1e-12)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("3 ft", "not a unit of flow"),
        ("3 buckets", "unknown unit"),
        ("3 m**9**9**9", "unknown unit"),
        ("1,5 cfs", "decimal point"),
        ("1e999", "finite"),
        (True, "expected a number"),
    ],
)
def test_bad_quantities(given, message):
    with pytest.raises(InputError, match=message):
        parse_quantity(given, "flow")


@pytest.mark.parametrize(
    ("kind", "spellings"),
    [
        ("volume", ["Mft3", "mft3", "kft3", "Macft", "mL", "PL"]),
        ("flow", ["Mft3/d", "mL/d", "kft3/s", "m3/ms"]),
        ("area", ["Mm2", "Mha"]),
        ("power", ["mW", "MWh"]),
        ("price", ["abc/MWh", "kWh/MWh", "m€/MWh", "c$/kWh", "EUR/mWh", "TEUR/MWh", "P/kWh"]),
        ("water_value", ["mWh/m3", "kW/m3", "cfs/m3", "$/Mft3"]),
    ],
)
def test_a_unit_that_could_be_misread_is_refused(kind, spellings):
    for unit in spellings:
        with pytest.raises(InputError, match=re.escape(repr(unit))):
            unit_factor(unit, kind)


def test_the_common_units_are_as_pint_has_them():
    for unit, (own, factor) in COMMON_UNITS.items():
        by_pint = f"{unit} "  # with a space, it is not found in the table
        assert unit_factor(by_pint, own) == pytest.approx(factor, rel=1e-15, abs=0)
        for kind in INNER_UNIT:
            assert is_unit_of(unit, kind) == is_unit_of(by_pint, kind)


def test_durations():
    assert parse_duration("1.5 h") == timedelta(minutes=90)
    for text in ("1h30min", "1 hr 30 mins", "5.4e3", "5.4e3 s", 5400):
        assert parse_duration(text) == timedelta(minutes=90)
    assert format_duration(timedelta(minutes=90)) == "90min"
    with pytest.raises(InputError, match="not a duration"):
        parse_duration("1 month")


def test_zones():
    july = datetime(2024, 7, 1)
    offsets = [parse_zone(name).utcoffset(july) for name in ("Europe/Oslo", "-08:00", "UTC+5:30")]
    assert offsets == [timedelta(hours=hours) for hours in (2, -8, 5.5)]
    with pytest.raises(InputError, match="unknown time zone"):
        parse_zone("Mars/Olympus")
