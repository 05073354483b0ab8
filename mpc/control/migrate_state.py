"""Carry the controller's state over to a changed system file."""

from dataclasses import replace

import numpy as np

from mpc.control.estimation.estimate import Estimate, Expectation, Gauge
from mpc.control.state import ControllerState
from mpc.physics.routing import steady_transit
from mpc.physics.state import initial_state
from mpc.system import NO_FLOW, GateFlows, Reservoir, System


def migrate_state(old: System, new: System, previous: ControllerState) -> ControllerState:
    """Levels, flows and gauges carry over by name. The warm start is of the old problem."""
    last, before = previous.expectation, previous.expectation.estimate
    state, count = initial_state(new), len(new.names)
    flows, applied, gauges = (
        [NO_FLOW] * count,
        list[GateFlows | None]([None] * count),
        [Gauge()] * count,
    )
    inflow, losses = [0.0] * count, [0.0] * count
    for r, (name, reservoir) in enumerate(new.nodes.items()):
        if name not in old.nodes:
            continue
        was, pool = old.names.index(name), old.nodes[name].pool
        flows[r] = _within(reservoir, before.flows[was])
        if last.applied and (sent := last.applied[was]):
            applied[r] = _within(reservoir, sent)
        inflow[r], losses[r] = last.inflow[was], last.losses[was]
        state.outflow[r], state.power[r] = before.state.outflow[was], before.state.power[was]
        state.turbine[r] = before.state.turbine[was]
        if name in new.reservoirs and name in old.points:
            flows[r] = _within(reservoir, NO_FLOW | {"turbine": state.outflow.item(r)})
        if pool and reservoir.pool:
            state.volume[r] = reservoir.pool.volume(pool.level(before.state.volume.item(was)))
        if bool(pool) == bool(reservoir.pool) and (name in old.points) == (name in new.points):
            # A volume that was read means something else under another storage curve.
            gauges[r] = replace(
                before.gauges[was], scatter=before.gauges[was].scatter._replace(volume=None)
            )
        if _sources(old, name) != _sources(new, name):  # its bias may be the very error mended
            gauges[r] = replace(
                gauges[r], bias=0.0, bias_before=0.0, repeats=0, drift=0.0, frozen=False
            )
    # In a reach that has changed, the last flows are taken to have been steady.
    arriving = steady_transit(new, flows, state.outflow)
    for r, name in enumerate(new.names):
        if name in old.nodes and _reaches(old, name) == _reaches(new, name):
            kept = before.state.arriving[: len(arriving), old.names.index(name)]
            arriving[: len(kept), r] = kept
    times = dict(zip(old.unit_names, before.state.units, strict=True))
    units = np.array(list(map(times.get, new.unit_names, state.units)))
    bias = np.array([gauge.bias for gauge in gauges])
    past = before.state.past if old.control.step == new.control.step else {}
    state = replace(state, arriving=arriving, bias=bias, units=units, past=past)
    gates = {
        (name, gate) for name, reservoir in new.reservoirs.items() for gate in reservoir.equipment
    }
    faults = tuple(fault for fault in before.faults if fault[:2] in gates)
    estimate = Estimate(before.time, state, tuple(flows), tuple(gauges), faults=faults)
    fits = len({(each.names, each.unit_names, each.control.step) for each in (old, new)}) == 1
    expectation = Expectation(
        estimate, tuple(inflow), tuple(losses), tuple(applied), price_size=last.price_size
    )
    return ControllerState(expectation, schedule=previous.schedule if fits else None)


def _reaches(system: System, name: str) -> set[tuple[object, ...]]:
    """Those that lead to it."""
    own = (way for way in system.routes if system.names[way.target] == name)
    return {(system.names[w.source], w.flow, w.delay, w.k, w.x, system.control.step) for w in own}


def _sources(system: System, name: str) -> tuple[object, ...]:
    above = {system.names[r.source] for r in system.routes if system.names[r.target] == name}
    return system.nodes[name].inflow, above


def _within(reservoir: Reservoir, flows: GateFlows) -> GateFlows:
    return NO_FLOW | {gate: flows[gate] for gate in reservoir.equipment if gate in flows}
