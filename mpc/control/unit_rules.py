"""What each unit may do in the step ahead, and the plain rule's way to keep to that."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mpc.control import prediction
from mpc.control.fallback_priorities import misses_by_priority
from mpc.optimize import Conditions, Pin
from mpc.physics import hydraulics
from mpc.physics.dispatch import STOPPED, Range, loadings, ranges_within
from mpc.system import GateFlows, Rule
from mpc.system.schema.units import Unit

Setpoints = tuple[GateFlows, ...]


def unit_choices(
    conditions: Conditions, r: int, least: GateFlows, most: GateFlows
) -> dict[str, list[Range]]:
    """The ranges that a plant's units may be in. A pin or an outage outranks a least time."""
    pinned, choices = conditions.pinned(conditions.system.names[r]), {}
    for u, (own, unit) in enumerate(conditions.system.units):
        if own != r:
            continue
        name, running = unit.flow, conditions.state.units.item(u) > 0
        ranges = ranges_within(unit, least.get(name, 0.0), most[name])
        if name in pinned:
            choices[name] = [(min(pinned[name], most[name]),) * 2]
        elif not conditions.locked(u):
            choices[name] = [STOPPED, *ranges]
        elif running:  # it stays on, though the head may be too low for its min_power
            choices[name] = ranges or ranges_within(unit, 0.0, most[name]) or [STOPPED]
        else:
            choices[name] = [STOPPED]
    return choices


def unit_faults(conditions: Conditions, r: int, flows: GateFlows) -> Iterator[str]:
    """Why a plant's units cannot take these setpoints, at any level."""
    name, reservoir = conditions.system.names[r], conditions.system.by_index[r]
    for gate in reservoir.units_of:
        if not hydraulics.adds_up(reservoir, gate, flows):
            yield f"the units of {name} do not add up to its {gate}"
    most, pinned = conditions.most(name), conditions.pinned(name)
    choices = unit_choices(conditions, r, {}, most)
    for flow, unit in reservoir.machines.items():
        value = flows.get(flow, np.nan)
        if not any(low - 1e-9 * high <= value <= high * (1 + 1e-9) for low, high in choices[flow]):
            allowed = " or ".join(
                f"{a:g} to {b:g}" if a < b else f"{a:g}" for a, b in choices[flow]
            )
            yield f"unit {unit.name} of {name} is at {value:g} m3/s, but may only be at {allowed}"
    for gate in reservoir.units_of.keys() & pinned.keys():
        wanted = min(pinned[gate], most[gate])
        nearest = _loadings(conditions, r, gate, choices, wanted)[0][gate]
        if abs(nearest - wanted) < 1e-9 and abs(flows[gate] - wanted) > 1e-6 * (1 + wanted):
            yield f"{gate} of {name} is {flows[gate]:g} m3/s, but pinned at {wanted:g}"


def by_units(
    conditions: Conditions, rule: Callable[[Conditions], Setpoints], rules: Sequence[Rule]
) -> Setpoints:
    """A rule for the plants' totals, made runnable from the top of the river down.

    Where no units give a total, the rule is asked again with the nearest on either side, so that
    its gates make up for it, and the one that misses least is taken.
    """
    system, setpoints, chosen = conditions.system, rule(conditions), dict[int, GateFlows]()
    for r in (r for r in system.order if system.by_index[r].machines):
        tried = []
        for loading in plant_loadings(conditions, r, setpoints[r]):
            held = (
                Pin(
                    system.names[r],
                    gate,
                    flow,
                    conditions.outlook.start,
                    conditions.outlook.end_of(0),
                    cause="held",
                )
                for gate, flow in loading.items()
                if gate in system.by_index[r].gates
            )
            fixed = replace(conditions, pins=(*conditions.pins, *held))
            tried.append((fixed, rule(fixed), loading))
        if len(tried) > 1:
            tried.sort(key=lambda each: misses_by_priority(each[0], each[1], rules))
        conditions, setpoints, chosen[r] = tried[0]
    return tuple(flows | chosen.get(r, {}) for r, flows in enumerate(setpoints))


def plant_loadings(conditions: Conditions, r: int, flows: GateFlows) -> list[GateFlows]:
    """The runnable flows of a plant's machines that are nearest to these totals."""
    name, reservoir = conditions.system.names[r], conditions.system.by_index[r]
    levels, most = prediction.levels(conditions), conditions.most(name)
    gross = hydraulics.gross_head(
        conditions.system, r, levels, reservoir.outflow(flows), conditions.first
    )
    capacity = hydraulics.capacity(reservoir, levels[r], gross, flows, conditions.first)
    most = {
        flow: min(most[flow], capacity[flow]) if flow not in conditions.pinned(name) else most[flow]
        for flow in most
    }
    least = {
        flow: _least_flow(unit, hydraulics.unit_head(reservoir, unit.key, gross, flows[unit.key]))
        for flow, unit in reservoir.machines.items()
        if unit.min_power
    }
    choices = unit_choices(conditions, r, least, most)
    bound = {unit.key for flow, unit in reservoir.machines.items() if STOPPED not in choices[flow]}
    gate = "pump" if "pump" in bound or (flows["pump"] and not bound) else "turbine"
    idle = dict.fromkeys([*reservoir.machines, "turbine", "pump"], 0.0)
    if gate not in reservoir.units_of:
        return [idle | {gate: flows[gate]}]
    found = _loadings(conditions, r, gate, choices, flows[gate])
    return [idle | each for each in found if each[gate] <= most[gate] * (1 + 1e-9)] or [
        idle | found[0]
    ]


def _loadings(
    conditions: Conditions, r: int, gate: str, choices: dict[str, list[Range]], flow: float
) -> list[GateFlows]:
    states = zip(conditions.system.units, conditions.state.units, strict=True)
    running = {unit.flow for (own, unit), seconds in states if own == r and seconds > 0}
    own = {name: choices[name] for name in conditions.system.by_index[r].units_of[gate]}
    return [each | {gate: sum(each.values())} for each in loadings(own, running, flow)]


def _least_flow(unit: Unit, head: float) -> float:
    """That gives `min_power`; infinite if none does."""
    flows = np.linspace(unit.ranges[0][0], unit.ranges[-1][1], 50).tolist()
    return next(
        (q for q in flows if hydraulics.machine_power(unit, head, q) >= unit.min_power), np.inf
    )
