"""Series and goals whose size makes no sense for their plant, as with a wrong unit.

Each is judged by its median, so that a flood or a spike is no cause for a note.
"""

import math
from collections.abc import Iterator

import numpy as np

from mpc.common.units import INNER_UNIT, Kind, worth_in
from mpc.optimize.model.nominal import Site, sites_of
from mpc.physics.hydraulics import nameplate
from mpc.series import Inputs
from mpc.system import Array, Reservoir, System, Value
from mpc.system.schema.goals import RAMPS, SENSES, Goal, kind_of
from mpc.system.schema.point import PointNode

_FAR_ABOVE = 5.0  # times a plant's size; a flow in cfs is 35 times too large
_FAR_BELOW = 0.025  # of a turbine's flow; half of it in kcfs reads as 0.018
_SPILLWAY_SHARE = 0.1  # a spillway is built for floods of many times the usual flow
_LEAST_MARGIN = 10.0  # m outside a pool's levels, short of which a level may be real
_OTHER_UNITS: dict[Kind, str] = {
    "flow": "cfs or l/s",
    "level": "ft or cm",
    "power": "kW",
    "volume": "hm3 or acre-feet",
}

Note = tuple[str, str]  # the key that it is about, and its text


def odd_sizes(inputs: Inputs) -> Iterator[Note]:
    system, sites = inputs.system, sites_of(inputs.system)
    told: set[Value] = set()
    for key, value, kind, complaint in _complaints(inputs, sites):
        if complaint and (value not in told or not isinstance(value, str)):
            told.add(value)
            yield key, _wording(inputs, key, value, kind, complaint)
    for site in sites:
        yield from _small_inflow(inputs, site)
    for name, series in inputs.series.items():
        terms = worth_in(series.unit or "") if series.kind == "water_value" else None
        if terms not in (None, system.objective.maximize):
            note = f"values water as {terms}, but plans maximize {system.objective.maximize}"
            yield f"series.{name}", f"series.{name} {note}"


def _values(inputs: Inputs, value: Value | None) -> Array:
    """All that are known, over the whole of a series."""
    values = np.array([value if isinstance(value, float) else np.nan])
    if isinstance(value, str) and (source := inputs.series.get(value) or inputs.curves.get(value)):
        values = np.ravel(source.values)
    return values[np.isfinite(values)]


def _typical(inputs: Inputs, value: Value | None) -> float:
    """NaN if it is not known, and then no comparison holds."""
    values = _values(inputs, value)
    return float(np.median(values)) if values.size else math.nan


def _wording(inputs: Inputs, key: str, value: Value, kind: Kind, complaint: str) -> str:
    size = f"{_typical(inputs, value):.6g} {INNER_UNIT[kind]}"
    if not isinstance(value, str):
        return f"{key} is {size}, {complaint}; is it in {_OTHER_UNITS[kind]}?"
    subject = key if value == key else f"series.{value}"
    bare = value in inputs.series and inputs.series[value].unit is None
    advice = f"it has no unit, so it was taken as {INNER_UNIT[kind]}" if bare else "check its unit"
    return f"{subject} is typically {size}, {complaint}; {advice}. Is it in {_OTHER_UNITS[kind]}?"


def _complaints(inputs: Inputs, sites: tuple[Site, ...]) -> Iterator[tuple[str, Value, Kind, str]]:
    """Each value that can be judged, with what is wrong with it, or with nothing."""
    for site in sites:
        r, place = site.reservoir, site.system.key_of(site.name)
        values = {key: getattr(r, key) for key in ("inflow", "withdrawal", "level")}
        values |= {key: getattr(r, key) for key in ("min_level", "max_level", "end_level")}
        values |= {f"recorded.{key}": name for key, name in r.recorded}
        values["tailwater"] = r.tailwater and r.tailwater.fixed
        values["turbine.max_power"] = r.turbine and r.turbine.max_power
        for key, value in values.items():
            if isinstance(value, str):
                kind = inputs.system.signals[value].kind
                complaint = _judge(inputs, site, key, kind, _typical(inputs, value))
                yield f"{place}.{key}", value, kind, complaint
    for number, goal in enumerate(inputs.system.goals, start=1):
        for sense in SENSES if goal.quantity not in RAMPS else ():
            value, kind = getattr(goal, sense), kind_of(goal.quantity)
            if value is not None and (sense != "max" or kind == "level"):
                complaint = _judge_goal(inputs, sites, goal, _typical(inputs, value))
                yield f"goals[{number}].{sense}", value, kind, complaint


def _judge(inputs: Inputs, site: Site, key: str, kind: Kind, typical: float) -> str:
    r, name = site.reservoir, site.name
    if kind == "level":
        return _judge_level(inputs, site, key, typical)
    if kind == "power":
        return _beyond(typical, _most_power(site), f"MW that {name} can make")
    if kind == "volume" and r.pool:
        if typical > 2 * r.pool.high or typical < max(r.pool.low / 2, r.pool.high / 500):
            return f"but {name} holds {r.pool.low:.6g} to {r.pool.high:.6g} m3"
        return ""
    if key == "recorded.turbine":
        return _beyond(typical, nameplate(r)["turbine"], "m3/s that its turbine passes", 2.0)
    return _beyond(typical, _usual_flow(inputs, site), f"m3/s that {name} is built for")


def _judge_goal(inputs: Inputs, sites: tuple[Site, ...], goal: Goal, typical: float) -> str:
    own = [site for site in sites if goal.place in (site.name, None)]
    site, kind = own[0], kind_of(goal.quantity)
    if kind == "level":
        return _judge_level(inputs, site, "goal", typical)
    if kind == "power":
        most = sum(map(_most_power, own))
        return _beyond(typical, most, f"MW that {goal.reservoir or 'the cascade'} can make", 2.0)
    r = site.reservoir
    if goal.point:
        return _beyond(typical, max(site.flow, _natural_peak(inputs, site.r)), "m3/s that can come")
    flows = nameplate(r) | ({"spill": math.inf} if r.weir else {})
    most = r.outflow(flows) if goal.quantity == "outflow" else flows[goal.quantity]
    if math.isfinite(most):
        return _beyond(typical, most, f"m3/s that {site.name} can pass", 2.0)
    usual = max(_usual_flow(inputs, site), _natural_peak(inputs, site.r))
    return _beyond(typical, usual, f"m3/s that {site.name} is built for, or receives")


def _beyond(typical: float, size: float, what: str, times: float = _FAR_ABOVE) -> str:
    if 0 < times * size < abs(typical):
        return f"{abs(typical) / size:.0f} times the {size:.4g} {what}"
    return ""


def _usual_flow(inputs: Inputs, site: Site) -> float:
    """What its gates pass in ordinary operation; 0 if nothing says."""
    r, flows = site.reservoir, {}
    for name, gate in r.gates.items():
        flows[name] = _values(inputs, gate.limits.max_flow).max(initial=0.0)
    spill = flows.pop("spill", 0.0) + (r.weir.flow[-1] if r.weir else 0.0)
    if not r.turbine:  # its gates are all that it has, and take the ordinary flow too
        return sum(flows.values()) + spill / 2 if spill or not r.spillway else 0.0
    return max(sum(flows.values()), _SPILLWAY_SHARE * spill)


def _most_power(site: Site) -> float:
    """MW; unlimited where a series sets the flow or the head."""
    r = site.reservoir
    if not r.turbine:
        return 0.0
    below = site.system.nodes[r.downstream or site.name]
    given = (r.turbine.max_flow.most, r.level, below.level, r.tailwater and r.tailwater.fixed)
    return math.inf if any(isinstance(value, str) for value in given) else site.power


def _fixed_levels(r: Reservoir) -> list[float]:
    if isinstance(r, PointNode):
        return list(r.rating.level) if r.rating else []
    given = (r.min_level, r.max_level, r.initial_level, r.level)
    return [level for level in given if isinstance(level, float)]


def _judge_level(inputs: Inputs, site: Site, key: str, typical: float) -> str:
    r = site.reservoir
    if key == "level":  # of a run-of-river plant, which lies below the pools above it
        above = (each for each in inputs.system.by_index if each.downstream == site.name)
        top = min((max(_fixed_levels(each), default=math.inf) for each in above), default=math.inf)
        return f"above the pool upstream, at {top:g} m" if typical > top + _LEAST_MARGIN else ""
    if not (levels := _fixed_levels(r)):
        return ""
    low, high = min(levels), max(levels)
    if key == "tailwater":
        return f"which leaves no head below {high:g} m" if typical >= high else ""
    margin = max(high - low, _LEAST_MARGIN)
    if isinstance(r.min_level, str) or isinstance(r.max_level, str):
        margin = max(margin, abs(high) / 2)  # its range is not known
    if (typical < low - margin and key != "min_level") or typical > high + margin:
        stands = f"{low:g} to {high:g}" if low < high else f"{low:g}"
        return f"but {site.name} stands at {stands} m"
    return ""


def _upstream(system: System, index: int) -> set[int]:
    """It, and all whose water can reach it."""
    found = {index}
    for target in reversed(system.order):
        if target in found:
            found |= {route.source for route in system.routes if route.target == target}
    return found


def _natural_peak(inputs: Inputs, index: int) -> float:
    """The sum of the largest inflows above a dam; unlimited if one is in the database."""
    inflows = (inputs.system.by_index[r].inflow for r in _upstream(inputs.system, index))
    known = (_values(inputs, inflow) for inflow in inflows)
    return sum(np.abs(values).max() if values.size else math.inf for values in known)


def _small_inflow(inputs: Inputs, site: Site) -> Iterator[Note]:
    """Only where its unit was assumed: a drought can be real."""
    r, series = site.reservoir, inputs.series.get(str(site.reservoir.inflow))
    if not series or series.unit is not None or not r.turbine or r.pump:
        return
    peak, most = _natural_peak(inputs, site.r), nameplate(r)["turbine"]
    if 0 < peak < _FAR_BELOW * most < math.inf:
        note = (
            f"series.{r.inflow} never brings {site.name} more than {peak:.4g} m3/s, for a turbine "
            f"of {most:.4g}; it has no unit, so it was taken as m3/s. Is it in kcfs or hm3/d?"
        )
        yield f"reservoirs.{site.name}.inflow", note
