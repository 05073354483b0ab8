"""The river's state, from the water balance and whichever readings can be believed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from mpc.control.estimation.level_gauge import Balance, Gauge, fuse, learning, setting
from mpc.control.estimation.screening import Flag, Screened, screen
from mpc.optimize import State, initial_state, send
from mpc.system import Reading, Release, System


@dataclass(frozen=True)
class Estimate:
    time: datetime
    state: State
    flows: tuple[Release, ...]  # in the last step
    gauges: tuple[Gauge, ...]
    flags: tuple[Flag, ...] = ()
    blind: tuple[str, ...] = ()  # reservoirs whose level has been unknown for too long


@dataclass(frozen=True)
class Expectation:
    """What the last cycle expected of its step."""

    estimate: Estimate
    inflow: tuple[float, ...]  # m³/s, as forecast
    losses: tuple[float, ...]  # m³/s of withdrawal and evaporation
    applied: tuple[Release, ...] | None  # the setpoints, if they were sent to the plant


def estimate(
    system: System, last: Expectation | None, readings: Sequence[Reading], time: datetime
) -> Estimate:
    good, flags = screen(system, readings, last.estimate.time if last else None, time)
    if last is None:
        state, flows = _first_state(system, good)
        gauges, steps = (Gauge(),) * len(flows), 1
        change, unforecast = [0.0] * len(flows), [0.0] * len(flows)
    else:
        steps = max((time - last.estimate.time) // system.control.step, 1)
        state, flows, change, unforecast = _balance(system, last, good, steps, flags)
        gauges = last.estimate.gauges

    volumes, updated, blind = state.volume.tolist(), [], []
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        gauge = gauges[r]
        if reservoir.pool is None:
            # Nothing is stored, so whatever the balance would have stored is an error of inflow.
            metered = last is not None and steps == 1 and (name, "turbine") in good
            error = unforecast[r] - change[r] / system.control.seconds if metered else 0.0
            updated.append(gauge._replace(bias=gauge.bias + learning(system, 1) * error))
            continue
        inflow = abs(last.inflow[r]) if last else 0.0
        balance = Balance(volumes[r], change[r], inflow, flows[r].spill > 0, steps)
        levels = good.get((name, "level"), [])
        volumes[r], gauge, fault = fuse(system, reservoir, gauge, levels, time, balance)
        updated.append(gauge._replace(bias=gauge.bias + learning(system, 1) * unforecast[r]))
        if fault:
            flags.append(Flag(name, "level", *fault))
        bridge = setting(system, system.operation.max_bridge, 6)
        if gauge.believed is None or gauge.bridged * system.control.step > bridge:
            blind.append(name)
    state = replace(state, volume=np.array(volumes), bias=np.array([g.bias for g in updated]))
    return Estimate(time, state, flows, tuple(updated), tuple(flags), tuple(blind))


def net_outflows(system: System, releases: Sequence[Release]) -> list[float]:
    """m³/s that leave each reservoir through its gates and through the pumps above it."""
    leaving = [r.turbine + r.spill + r.diversion - r.pump for r in releases]
    for release, below in zip(releases, system.below, strict=True):
        if below is not None:
            leaving[below] += release.pump
    return leaving


def _first_state(system: System, good: Screened) -> tuple[State, tuple[Release, ...]]:
    """With no past, take the flows that are measured now to have been steady."""
    state, flows = initial_state(system), []
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        latest = {q: found[-1].value for (n, q), found in good.items() if n == name and found}
        measured = {gate: max(latest[gate], 0.0) for gate in Release._fields if gate in latest}
        flows.append(Release(**(measured or {"turbine": reservoir.initial_outflow or 0.0})))
        if measured:
            state.outflow[r] = reservoir.outflow(flows[-1].turbine, flows[-1].spill)
        state.power[r] = latest.get("power", state.power[r])
    arriving = state.arriving
    for _ in range(system.transit_steps):
        arriving = send(system, arriving, flows)[1]
    return replace(state, arriving=arriving), tuple(flows)


def _balance(
    system: System, last: Expectation, good: Screened, steps: int, flags: list[Flag]
) -> tuple[State, tuple[Release, ...], list[float], list[float]]:
    """Carry the state on. Also gives each volume's change, and metered inflow less expected."""
    before, step = last.estimate, system.control.step
    flows, arriving = last.applied or before.flows, before.state.arriving
    change, unforecast = [0.0] * len(flows), [0.0] * len(flows)
    by_step: dict[tuple[str, str, int], list[float]] = {}
    for (name, quantity), found in good.items():
        for reading in found if quantity != "level" else ():
            number = -((before.time - reading.time) // step) - 1
            by_step.setdefault((name, quantity, number), []).append(reading.value)
    means = {key: sum(values) / len(values) for key, values in by_step.items()}

    for number in range(steps):
        flows = tuple(
            Release(
                *(
                    max(means.get((name, g, number), f), 0.0)
                    for g, f in zip(Release._fields, held, strict=True)
                )
            )
            for name, held in zip(system.names, flows, strict=True)
        )
        arrived, arriving = send(system, arriving, flows)
        for r, (name, leaving) in enumerate(
            zip(system.names, net_outflows(system, flows), strict=True)
        ):
            expected = last.inflow[r] + before.gauges[r].bias
            local = means.get((name, "inflow", number), expected)
            unforecast[r] = local - expected
            change[r] += (
                local + arrived.item(r) - leaving - last.losses[r]
            ) * system.control.seconds

    outflow, power = [], []
    for (name, reservoir), release in zip(system.reservoirs.items(), flows, strict=True):
        outflow.append(reservoir.outflow(release.turbine, release.spill))
        idle = 0.0 if not (release.turbine or release.pump) else math.nan
        power.append(means.get((name, "power", steps - 1), idle))
        if reservoir.turbine and (name, "turbine", steps - 1) not in means:
            stand_in = "its setpoint" if last.applied else "its last value"
            flags.append(Flag(name, "turbine", "missing", f"no reading, so {stand_in} stands in"))
    state = State(
        before.state.volume + change,
        arriving,
        np.array(outflow),
        np.array(power),
        before.state.bias,
    )
    return state, flows, change, unforecast
