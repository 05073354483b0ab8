"""The river's state, from the water balance and whichever readings can be believed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mpc.control.estimation.balance_errors import with_errors
from mpc.control.estimation.estimate import (
    Estimate,
    Expectation,
    Flag,
    Gauge,
    Prior,
)
from mpc.control.estimation.flow_meters import LastStep, is_overtopped
from mpc.control.estimation.inflow_estimate import (
    fading,
    flow_variance,
    learning_rate,
    limited_bias,
    smoothed_bias,
)
from mpc.control.estimation.last_flows import Balanced, balance_since
from mpc.control.estimation.level_gauge import correct_volume
from mpc.control.estimation.level_reading import read_level
from mpc.control.estimation.point_gauges import as_flows
from mpc.control.estimation.power_meter import powers
from mpc.control.estimation.screening import Screened, screen
from mpc.control.estimation.unit_states import times_in_state, unit_flows
from mpc.control.estimation.window_past import past_after, windowed_rules
from mpc.physics.hydraulics import with_totals
from mpc.physics.routing import of_gates, steady_transit
from mpc.physics.state import State, initial_flows, initial_state
from mpc.physics.water_balance import Balance
from mpc.series import Outlook
from mpc.system import GATES, NO_FLOW, Array, GateFlows, Reading, System


def estimate_state(
    system: System, last: Expectation | None, readings: Sequence[Reading], outlook: Outlook
) -> Estimate:
    """At the start of the outlook."""
    good, flags = screen(system, readings, last.estimate.time if last else None, outlook.start)
    good = as_flows(system, good)
    if last is None:
        return _first_estimate(system, good, flags, outlook)
    since = balance_since(system, last, good, outlook, flags)
    step, flows = since.step, _with_units(system, since.flows, last)
    corrected = [_corrected(r, last, since, outlook, flags) for r in range(len(flows))]
    volumes, gauges, revisions = zip(*corrected, strict=True)

    state = last.estimate.state
    for each, own, balance, reached in since.earlier:
        own = list(_with_units(system, own, last))
        state = _state_after(each, state, own, balance, reached.volume, state.bias, [])
    bias = np.array([gauge.bias for gauge in gauges])
    state = _state_after(step, state, flows, since.balance, np.array(volumes), bias, flags)
    blind, faults = _judge_gauges(system, gauges, flags), tuple(since.faults)
    now = Estimate(outlook.start, state, flows, gauges, tuple(flags), blind, faults, revisions)
    return with_errors(system, last, now)


def _with_units(system: System, flows: list[GateFlows], last: Expectation) -> tuple[GateFlows, ...]:
    return tuple(
        map(unit_flows, system.by_index, flows, last.estimate.flows) if system.units else flows
    )


def _state_after(
    step: LastStep,
    before: State,
    flows: Sequence[GateFlows],
    balance: Balance,
    volume: Array,
    bias: Array,
    flags: list[Flag],
) -> State:
    system = step.system
    working = (before.volume + volume) / 2 if system.control.head_at == "mean" else volume
    outflow = np.array([r.outflow(own) for r, own in zip(system.by_index, flows, strict=True)])
    for r in system.point_nodes:
        outflow[r] = balance.arrived.item(0, r) + step.inflow[r]
    power = powers(system, working.tolist(), flows, step.meters, step.value_of, flags)
    turbine = np.array([own["turbine"] for own in flows])
    units = times_in_state(system, flows, before.units)
    known = (balance.arriving, outflow, power, bias, fading(system))
    state = State(volume, *known, turbine=turbine, units=units)
    if windowed_rules(system):
        state = replace(state, past=past_after(step, before, state, flows))
    return state


def _corrected(
    r: int, last: Expectation, since: Balanced, outlook: Outlook, flags: list[Flag]
) -> tuple[float, Gauge, float]:
    """One reservoir's volume and gauge, and by how much its forecast has been revised."""
    step, steps, before = since.step, since.steps, last.estimate
    system, gauge, meters, flows = step.system, since.gauges[r], step.meters[r], since.flows[r]
    name, reservoir, nominal = system.names[r], system.by_index[r], system.nominal_flows[r]
    inflow, volume = step.inflow[r], since.volumes[r]
    passing = sum(of_gates(flows)) + since.balance.arrived.item(0, r)
    variance = flow_variance(nominal, inflow, passing)
    change = volume - before.state.volume.item(r)
    unforecast = inflow - (last.inflow[r] + gauge.bias)  # 0 without an inflow meter
    if reservoir.pool:
        prior = Prior(
            volume,
            change,
            inflow,
            variance,
            steps,
            has_bias="inflow" not in meters,
            revision=before.revisions[r] if before.revisions else 0.0,
            spilling=flows["spill"] > 0,
            overtopped=not reservoir.weir and is_overtopped(step, r, flows["spill"]),
        )
        level = since.levels[r]
        volume, gauge, fault = correct_volume(system, r, gauge, level, outlook.start, prior)
        flags += level.flags
        if fault:
            flags.append(Flag(name, "level", *fault))
    elif r not in system.point_nodes:  # nothing is stored, so what would be is an error of inflow
        metered = "turbine" in meters if reservoir.turbine else bool(meters)
        known = metered and steps == 1 and not gauge.disputed
        volume, unforecast = 0.0, unforecast - change / system.control.seconds if known else 0.0
    if "turbine" not in meters and reservoir.turbine:
        stand_in = "its setpoint" if step.sent[r] else "its last value"
        flags.append(Flag(name, "turbine", "missing", f"no reading, so {stand_in} stands in"))

    now = outlook.at(0, reservoir.inflow)
    revision = now - last.next_inflow[r] if last.next_inflow and steps == 1 else 0.0
    bias = smoothed_bias(system, gauge.bias, unforecast, variance) if unforecast else gauge.bias
    if steps > 1:  # it goes stale over a gap
        bias *= (1 - learning_rate(system)) ** (steps - 1)
    gauge.bias = limited_bias(bias, revision, now, nominal)
    return volume, gauge, revision


def _first_estimate(
    system: System, good: Screened, flags: list[Flag], outlook: Outlook
) -> Estimate:
    """With no past, take the flows that are measured now to have been steady."""
    state, flows, time = initial_state(system), initial_flows(system), outlook.start
    gauges, meters = [Gauge() for _ in flows], []
    for r, (name, reservoir) in enumerate(system.nodes.items()):
        meters.append({q: found[-1].value for (n, q), found in good.items() if n == name and found})
        stated = {f: u.ranges[0][0] * u.initially_on for f, u in reservoir.machines.items()}
        flows[r] = flows[r] | stated
        if measured := {f: max(meters[r][f], 0.0) for f in (*GATES, *stated) if f in meters[r]}:
            totals = with_totals(reservoir, NO_FLOW | stated | measured)
            flows[r] = unit_flows(reservoir, totals | measured, stated)
            state.outflow[r], state.turbine[r] = reservoir.outflow(flows[r]), flows[r]["turbine"]
        if reservoir.pool:
            level = read_level(system, r, Gauge(), good, time, state.volume.item(r))
            prior = Prior(state.volume.item(r))
            state.volume[r], gauges[r], _ = correct_volume(system, r, Gauge(), level, time, prior)
            flags += level.flags
    power = powers(system, state.volume.tolist(), flows, meters, partial(outlook.at, 0), flags)
    for r, own in enumerate(meters):
        state.power[r] = power[r] if own.keys() & {"power", "turbine"} else state.power[r]
    if any("flow" in own or own.keys() & GATES.keys() for own in meters):
        for r, point in system.point_nodes.items():
            above = [state.outflow[s] for s, below in enumerate(system.below) if below == r]
            state.outflow[r] = meters[r].get("flow", np.nansum(above) + outlook.at(0, point.inflow))
    arriving = steady_transit(system, flows, state.outflow)
    state = replace(state, arriving=arriving, units=times_in_state(system, flows, None))
    blind = _judge_gauges(system, gauges, flags)
    return Estimate(time, state, tuple(flows), tuple(gauges), tuple(flags), blind)


def _judge_gauges(system: System, gauges: Sequence[Gauge], flags: list[Flag]) -> tuple[str, ...]:
    """Flag the jumps that nobody has accepted, and name the dams that are blind."""
    blind, longest = [], system.duration("max_bridge") // system.control.step
    for (name, reservoir), gauge in zip(system.nodes.items(), gauges, strict=True):
        if gauge.doubt:
            jump = gauge.doubt if gauge.offset else -gauge.doubt
            fate = "is planned without" if gauge.offset else "follows"
            detail = f"the gauge has jumped by {jump:+.2f} m, and the level {fate} that jump"
            flags.append(Flag(name, "level", "jump", f"{detail}; check it, then accept its level"))
        if (gauge.believed is None or gauge.bridged > longest) and reservoir.pool:
            blind.append(name)
            held = gauge.believed and system.operation.when_blind == "hold"
            fate = "the safe rule runs it, and cuts no release" if held else "it gets no setpoints"
            flags.append(Flag(name, "level", "blind", f"it is not known, so {fate}"))
    return tuple(blind)
