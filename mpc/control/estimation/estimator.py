"""The river's state, from the water balance and whichever readings can be believed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from mpc.control.estimation.estimate import Estimate, Expectation, Flag, Gauge
from mpc.control.estimation.inflow_estimate import updated_bias
from mpc.control.estimation.level_gauge import Prior, correct_volume
from mpc.control.estimation.screening import Screened, screen
from mpc.physics.routing import as_array, steady_transit
from mpc.physics.state import State, initial_flows, initial_state
from mpc.physics.water_balance import water_balance
from mpc.system import GATES, NO_FLOW, GateFlows, Reading, System


def estimate_state(
    system: System, last: Expectation | None, readings: Sequence[Reading], time: datetime
) -> Estimate:
    good, flags = screen(system, readings, last.estimate.time if last else None, time)
    if last is None:
        state, flows = _first_state(system, good)
        gauges, steps = (Gauge(),) * len(flows), 1
        change, unforecast = [0.0] * len(flows), [0.0] * len(flows)
    else:
        steps = max((time - last.estimate.time) // system.control.step, 1)
        state, flows, unforecast = _predict(system, last, good, steps, flags)
        change = (state.volume - last.estimate.state.volume).tolist()
        gauges = last.estimate.gauges

    volumes, updated, blind = state.volume.tolist(), [], []
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        gauge = gauges[r]
        if reservoir.pool is None:
            # Nothing is stored, so whatever the balance would have stored is an error of inflow.
            metered = last is not None and steps == 1 and (name, "turbine") in good
            error = unforecast[r] - change[r] / system.control.seconds if metered else 0.0
            updated.append(gauge._replace(bias=updated_bias(system, gauge.bias, error)))
            continue
        inflow = abs(last.inflow[r]) if last else 0.0
        prior = Prior(volumes[r], change[r], inflow, flows[r]["spill"] > 0, steps)
        levels = good.get((name, "level"), [])
        volumes[r], gauge, fault = correct_volume(system, reservoir, gauge, levels, time, prior)
        updated.append(gauge._replace(bias=updated_bias(system, gauge.bias, unforecast[r])))
        if fault:
            flags.append(Flag(name, "level", *fault))
        bridge = system.duration("max_bridge")
        if gauge.believed is None or gauge.bridged * system.control.step > bridge:
            blind.append(name)
    bias = np.array([gauge.bias for gauge in updated])
    state = State(np.array(volumes), state.arriving, state.outflow, state.power, bias)
    return Estimate(time, state, flows, tuple(updated), tuple(flags), tuple(blind))


def _first_state(system: System, good: Screened) -> tuple[State, tuple[GateFlows, ...]]:
    """With no past, take the flows that are measured now to have been steady."""
    state, flows = initial_state(system), initial_flows(system)
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        latest = {q: found[-1].value for (n, q), found in good.items() if n == name and found}
        measured = {gate: max(latest[gate], 0.0) for gate in GATES if gate in latest}
        if measured:
            flows[r] = NO_FLOW | measured
            state.outflow[r] = reservoir.outflow(flows[r])
        state.power[r] = latest.get("power", state.power[r])
    return replace(state, arriving=steady_transit(system, flows)), tuple(flows)


def _predict(
    system: System, last: Expectation, good: Screened, steps: int, flags: list[Flag]
) -> tuple[State, tuple[GateFlows, ...], list[float]]:
    """Carry the state on by the water balance. Also gives the metered inflow less the expected."""
    before, seconds = last.estimate, system.control.seconds
    by_step, flows = [], last.applied or before.flows
    expected = [
        inflow + gauge.bias for inflow, gauge in zip(last.inflow, before.gauges, strict=True)
    ]
    inflows = []
    for means in _means_by_step(system, good, before.time, steps):
        pairs = zip(flows, means, strict=True)
        flows = tuple({g: max(own.get(g, q), 0.0) for g, q in held.items()} for held, own in pairs)
        by_step.append(flows)
        inflows.append([own.get("inflow", each) for each, own in zip(expected, means, strict=True)])
    local = np.subtract(inflows, last.losses)
    balance = water_balance(system, before.state.arriving, as_array(by_step), local)

    outflow, power = np.empty((2, len(flows)))
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        running = flows[r]["turbine"] or flows[r]["pump"]
        outflow[r], power[r] = (
            reservoir.outflow(flows[r]),
            means[r].get("power", math.nan if running else 0.0),
        )
        if reservoir.turbine and "turbine" not in means[r]:
            stand_in = "its setpoint" if last.applied else "its last value"
            flags.append(Flag(name, "turbine", "missing", f"no reading, so {stand_in} stands in"))
    volume = before.state.volume + balance.gain.sum(axis=0) * seconds
    state = State(volume, balance.arriving, outflow, power, before.state.bias)
    return state, flows, [a - b for a, b in zip(inflows[-1], expected, strict=True)]


def _means_by_step(
    system: System, good: Screened, since: datetime, steps: int
) -> list[list[dict[str, float]]]:
    """The mean of each flow and power, by step and reservoir."""
    means = [[dict[str, float]() for _ in system.names] for _ in range(steps)]
    for (name, quantity), found in good.items():
        by_step: dict[int, list[float]] = {}
        for reading in found if quantity != "level" else ():
            number = -((since - reading.time) // system.control.step) - 1
            by_step.setdefault(number, []).append(reading.value)
        for number, values in by_step.items():
            if number < steps:
                means[number][system.names.index(name)][quantity] = sum(values) / len(values)
    return means
