"""Which units run, for how long they have, and which have tripped or will not stop."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpc.control.estimation.estimate import Flag, GateFault
from mpc.control.estimation.flow_meters import LastStep, is_empty, units_lack_water
from mpc.physics import hydraulics
from mpc.physics.dispatch import STOPPED, loadings
from mpc.physics.state import LONG_AGO
from mpc.system import Array, GateFlows, Reservoir, System
from mpc.system.schema.units import Unit

_RUNS = 0.5  # of its least flow: a unit that passes more than this runs
_WINDING_DOWN = 0.25  # of its last flow, which a unit may still pass in the step in which it stops


def check_units(step: LastStep, flags: list[Flag]) -> tuple[LastStep, list[GateFault]]:
    """Takes each failed unit off its plant's order, so that the plant is not blamed for it."""
    sent, faults = list(step.sent), []
    known = {fault[:2]: fault for fault in step.before.faults}
    for r, unit in step.system.units:
        name, orders, meters = step.system.names[r], step.sent[r], step.meters[r]
        fault = known.get((name, unit.flow))
        if orders and unit.flow in orders and unit.flow in meters:
            fault = _judge(step, r, unit, orders, fault, flags)
        faults += [fault] if fault else []
        if fault and (own := sent[r]) and unit.flow in own:
            passed = own | {unit.flow: fault.passes(own[unit.flow])}
            sent[r] = hydraulics.with_totals(step.system.by_index[r], passed)
    for meters, reservoir in zip(step.meters, step.system.by_index, strict=True):
        for gate, units in reservoir.units_of.items():
            if gate not in meters and units.keys() <= meters.keys():
                meters[gate] = sum(meters[flow] for flow in units)
    return replace(step, sent=sent), faults


def _judge(
    step: LastStep,
    r: int,
    unit: Unit,
    orders: GateFlows,
    fault: GateFault | None,
    flags: list[Flag],
) -> GateFault | None:
    name, meters = step.system.names[r], step.meters[r]
    ordered, read, least = orders[unit.flow], meters[unit.flow], unit.ranges[0][0]
    winding_down = (_WINDING_DOWN + step.late) * step.held[r].get(unit.flow, 0.0)
    if ordered:
        failed = read < _RUNS * least * (1 - step.late) and _has_water(step, r, unit)
    else:
        failed = read > _RUNS * least + winding_down
    if not failed:  # only an order that it had failed can show that it works again
        return fault if fault and fault.confirmed and fault.stuck == bool(ordered) else None
    confirmed = fault is not None
    if (total := meters.get(unit.key)) is not None:
        units = step.system.by_index[r].units_of[unit.key]
        others = sum(meters.get(flow, orders[flow]) for flow in units if flow != unit.flow)
        confirmed = abs(total - others - read) < abs(total - others - ordered)
        if not confirmed:
            detail = f"{read:.4g} m3/s does not fit the plant's flow, so {ordered:.4g} stands in"
            flags.append(Flag(name, unit.flow, "inconsistent", detail))
            meters[unit.flow] = ordered
            return None
    since = fault.since if fault else step.before.time
    return GateFault(
        name, unit.flow, since, ordered, 0.0 if ordered else read, confirmed, not ordered
    )


def _has_water(step: LastStep, r: int, unit: Unit) -> bool:
    """A unit that has none stands still, and is sound."""
    source = step.system.below[r] if unit.lifts else r
    if source is None:
        return True
    if step.system.by_index[source].pool is None:
        spilled = step.meters[source].get("spill", 0.0)
        return spilled > unit.ranges[0][0] if unit.lifts else not units_lack_water(step, r)
    return not is_empty(step, source)


def unit_flows(reservoir: Reservoir, flows: GateFlows, before: GateFlows) -> GateFlows:
    """With every unit's. Where they do not fit the total, the fewest switches explain it."""
    for gate, units in reservoir.units_of.items():
        if not hydraulics.adds_up(reservoir, gate, flows, 0.15):
            running = [flow for flow in units if flows.get(flow, before.get(flow))]
            choices = {flow: [STOPPED, *unit.ranges] for flow, unit in units.items()}
            flows = flows | loadings(choices, running, flows[gate])[0]
    idle = (f for f, unit in reservoir.machines.items() if flows[f] < _RUNS * unit.ranges[0][0])
    return flows | dict.fromkeys(idle, 0.0)


def times_in_state(system: System, flows: Sequence[GateFlows], before: Array | None) -> Array:
    """`State.units`, one step on. With no past at all, each has long been as it is."""
    if not system.units:
        return np.zeros(0)
    signs = np.array([1.0 if flows[r][unit.flow] else -1.0 for r, unit in system.units])
    if before is None:
        return signs * LONG_AGO
    return np.where(before * signs > 0, before, 0.0) + signs * system.control.seconds
