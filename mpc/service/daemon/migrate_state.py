"""Carry what is known of the river over to a changed system file."""

import math
from dataclasses import replace

import numpy as np

from mpc.control import ControllerState, Estimate, Expectation, Gauge
from mpc.optimize import initial_state, send
from mpc.system import Release, Reservoir, System
from plant_sim import Plant, PlantState


def migrate_state(old: System, new: System, memory: ControllerState) -> ControllerState:
    """Levels, flows and gauges carry over by name. The warm start is of the old problem."""
    last, before = memory.expectation, memory.expectation.estimate
    state, count = initial_state(new), len(new.names)
    flows, applied, gauges = [Release()] * count, [Release()] * count, [Gauge()] * count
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
    if not _same_reaches(old, new):  # take the last flows to have been steady
        arriving = state.arriving
        for _ in range(new.transit_steps):
            arriving = send(new, arriving, flows)[1]
    state = replace(state, arriving=arriving, bias=np.array([gauge.bias for gauge in gauges]))
    estimate = Estimate(before.time, state, tuple(flows), tuple(gauges))
    sent = tuple(applied) if last.applied else None
    fits = (old.names, old.control.step) == (new.names, new.control.step)
    expectation = Expectation(estimate, tuple(inflow), tuple(losses), sent)
    return ControllerState(expectation, schedule=memory.schedule if fits else None)


def migrate_plant_state(
    old: System, plant: Plant, state: PlantState, gates: dict[str, Release]
) -> PlantState:
    """The simulated river keeps its levels; a new reservoir starts as the file says."""
    new, levels = plant.system, dict(zip(old.names, state.level, strict=True))
    fresh = plant.begin(state.time)[0]
    level = [levels.get(name, first) for name, first in zip(new.names, fresh.level, strict=True)]
    pools = (reservoir.pool for reservoir in new.reservoirs.values())
    volume = [pool.volume(at) if pool else 0.0 for pool, at in zip(pools, level, strict=True)]
    steady = tuple(
        (getattr(gates.get(new.names[route.source], Release()), route.flow),)
        * math.ceil(route.delay)
        for route in new.routes
    )
    reaches = state.reaches if _same_reaches(old, new) else steady
    return PlantState(state.time, tuple(volume), tuple(level), reaches)


def _same_reaches(old: System, new: System) -> bool:
    return (old.names, old.routes, old.control.step) == (new.names, new.routes, new.control.step)


def _sources(system: System, name: str) -> tuple[object, ...]:
    above = {system.names[r.source] for r in system.routes if system.names[r.target] == name}
    return system.reservoirs[name].inflow, above


def _within(reservoir: Reservoir, release: Release) -> Release:
    return Release(**{gate: getattr(release, gate) for gate in reservoir.gates})
