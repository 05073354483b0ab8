"""From the unit that a file or its user states to inner units."""

import math
from dataclasses import replace
from typing import get_args

import numpy as np

from mpc.common.tabular.cells import fold, setting
from mpc.common.units import INNER_UNIT, Kind, is_unit, unit_factor
from mpc.series.io.formats.column import Column
from mpc.series.io.formats.headings import named_kinds
from mpc.series.time.timeseries import TimeSeries
from mpc.system import InputError

# What a rate may be given as instead, summed over each interval: a volume, a depth, an energy.
_RATES: tuple[Kind, ...] = ("flow", "evaporation", "power")
_FLOW_DAYS = ("cfsd", "cmsd")
_EXAMPLES: dict[Kind, str] = {"price": "EUR/MWh", "water_value": "EUR/m3", "fraction": "%"}


def to_inner_units(
    series: TimeSeries, column: Column, given: str | None, kind: Kind | None
) -> TimeSeries:
    """`given` is the user's unit. Without `kind`, the unit tells it."""
    stated = column.unit
    unit, notes = _settle(column, given, kind)
    if unit is None:
        return replace(series, kind=kind)
    if kind is None:
        kind = kind_of_unit(unit)
        if kind == "volume" and (column.summed or unit.lower() in _FLOW_DAYS):
            kind = "flow"
    if kind is None:
        if unit != stated and not is_unit(unit):
            raise InputError(f"unknown unit {unit!r}")
        notes += (f"{unit!r} is no flow, level, volume, power or price; its numbers are unchanged",)
        return replace(series, unit=unit, notes=series.notes + notes)
    if (factor := _factor(unit, kind)) is not None:
        values = series.values * factor
    elif (factor := _total_factor(unit, kind)) is not None:
        values = series.values * factor / (series.ends - series.begins)
        notes += (f"turned {unit} per interval into the mean {kind} over it",)
    else:
        try:
            unit_factor(unit, kind)
        except InputError as error:
            if given:
                raise
            example = _EXAMPLES.get(kind, INNER_UNIT[kind])
            advice = f"say what its numbers are in, as in {setting('unit', example)}"
            if not column.inferred and _is_binding(unit, kind):
                advice = "choose another column, or mend the file"
            raise InputError(f"{error}, from the file; {advice}") from None
    if unit == "%" and kind == "fraction" and 0 < np.nanmax(series.values, initial=0) <= 1:
        notes += ("is in %, but never above 1; if a sheet only shows it so, set scale = 100",)
    return replace(series, values=values, unit=unit, kind=kind, notes=series.notes + notes)


def kind_of_unit(unit: str) -> Kind | None:
    """A percentage may be of anything, so it has no kind."""
    kinds = sorted(get_args(Kind), key=lambda kind: (INNER_UNIT[kind] != unit, kind != "flow"))
    return next((k for k in kinds if k != "fraction" and _factor(unit, k) is not None), None)


def _factor(unit: str, kind: Kind) -> float | None:
    try:
        return unit_factor(unit, kind)
    except InputError:
        return None


def _total_factor(unit: str, kind: Kind) -> float | None:
    return _factor(f"{unit}/s", kind) if kind in _RATES else None


def _measures(unit: str, kind: Kind) -> bool:
    return bool(_factor(unit, kind) or _total_factor(unit, kind))


def mentioned_unit(column: Column, kind: Kind | None) -> tuple[str | None, tuple[str, ...]]:
    """The unit, among those in a file's titles, that a series without its own can be in."""
    own = {kind} if kind else set(named_kinds(column.name))
    # "Rain in mm" says nothing of a level, nor "storage in hm3" of a flow.
    others = [
        (unit, about)
        for unit, about in column.mentions
        if own and own.isdisjoint(about) and any(_measures(unit, other) for other in about)
    ]
    units = list(dict.fromkeys(one.unit for one in column.mentions if one not in others))
    units = [unit for unit in units if not kind or _measures(unit, kind)]
    if not units:
        return None, ()
    if len(units) == 1 and (column.alone or (kind and _factor(units[0], kind) == 1)):
        return units[0], (f"took the unit {units[0]} from its title",)
    doubt = (
        f"its titles mention {' and '.join(units)}, but not for which column; set "
        f"{setting('unit', units[0])} or whichever it is"
    )
    if kind:
        raise InputError(doubt)
    return None, (doubt,)


def _is_binding(stated: str, kind: Kind | None) -> bool:
    """Whether the user may not overrule it. Markets head a price with what is sold, such as MW."""
    sold = kind_of_unit(stated) in ("power", "volume") or _total_factor(stated, "power")
    if sold:
        return kind not in ("price", "water_value")
    return stated == "%" or kind_of_unit(stated) is not None


def _settle(
    column: Column, given: str | None, kind: Kind | None
) -> tuple[str | None, tuple[str, ...]]:
    stated = column.unit
    if not stated or not given or stated == given:
        return given or stated, ()
    own = kind if kind and _factor(stated, kind) is not None else kind_of_unit(stated)
    if column.inferred or not _is_binding(stated, kind or kind_of_unit(given)):
        same = fold(stated) == fold(given)
        return given, () if same else (f"took its numbers as {given}; the file says {stated!r}",)
    measures = [_factor(unit, own or "fraction") for unit in (stated, given)]
    if measures[0] is None:
        measures = [_total_factor(unit, "power") for unit in (stated, given)]
    if measures[0] and measures[1] and math.isclose(measures[0], measures[1], rel_tol=1e-9):
        return given, ()
    raise InputError(
        f"the file gives the unit {stated!r}, but unit (--unit) says {given!r}; it names what the "
        "file's numbers are in, so leave it out or mend the file"
    )
