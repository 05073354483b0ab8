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
    flows, applied, gauges = [NO_FLOW] * count, [NO_FLOW] * count, [Gauge()] * count
    inflow, losses = [0.0] * count, [0.0] * count
    for r, (name, reservoir) in enumerate(new.reservoirs.items()):
        if name not in old.reservoirs:
            continue
        was, pool = old.names.index(name), old.reservoirs[name].pool
        flows[r] = _within(reservoir, before.flows[was])
        applied[r] = _within(reservoir, (last.applied or before.flows)[was])
        inflow[r], losses[r] = last.inflow[was], last.losses[was]
        state.outflow[r], state.power[r] = before.state.outflow[was], before.state.power[was]
        if pool and reservoir.pool:
            state.volume[r] = reservoir.pool.volume(pool.level(before.state.volume.item(was)))
        if bool(pool) == bool(reservoir.pool):
            gauges[r] = before.gauges[was]
        if _sources(old, name) != _sources(new, name):  # its bias may be the very error mended
            gauges[r] = Gauge(gauges[r].believed)
    arriving = before.state.arriving
    if not same_reaches(old, new):  # take the last flows to have been steady
        arriving = steady_transit(new, flows)
    state = replace(state, arriving=arriving, bias=np.array([gauge.bias for gauge in gauges]))
    estimate = Estimate(before.time, state, tuple(flows), tuple(gauges))
    sent = tuple(applied) if last.applied else None
    fits = (old.names, old.control.step) == (new.names, new.control.step)
    expectation = Expectation(estimate, tuple(inflow), tuple(losses), sent)
    return ControllerState(expectation, schedule=previous.schedule if fits else None)


def same_reaches(old: System, new: System) -> bool:
    return (old.names, old.routes, old.control.step) == (new.names, new.routes, new.control.step)


def _sources(system: System, name: str) -> tuple[object, ...]:
    above = {system.names[r.source] for r in system.routes if system.names[r.target] == name}
    return system.reservoirs[name].inflow, above


def _within(reservoir: Reservoir, flows: GateFlows) -> GateFlows:
    return NO_FLOW | {gate: flows[gate] for gate in reservoir.gates}
