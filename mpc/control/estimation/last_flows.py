"""The flows since the last cycle, and where the water balance says that they have led."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np

from mpc.control.estimation import gauge_noise
from mpc.control.estimation.estimate import (
    Expectation,
    Flag,
    GateFault,
    Gauge,
)
from mpc.control.estimation.flow_meters import DECISIVE, LastStep, reconcile
from mpc.control.estimation.inflow_estimate import (
    flow_variance,
)
from mpc.control.estimation.level_reading import Level, measured_volume, read_level
from mpc.control.estimation.point_gauges import meter_inflows
from mpc.control.estimation.power_meter import flow_from_power
from mpc.control.estimation.screening import Screened
from mpc.control.estimation.unit_states import check_units
from mpc.physics.routing import as_array
from mpc.physics.state import State
from mpc.physics.water_balance import Balance, advance, overflow, water_balance, with_weirs
from mpc.series import Outlook
from mpc.system import GateFlows, System


@dataclass(slots=True)
class Balanced:
    """Lists are by reservoir. The flows are those of the last step, if several have passed."""

    step: LastStep
    steps: int
    flows: list[GateFlows]
    balance: Balance
    volumes: list[float]  # before any level has corrected them
    levels: list[Level]
    faults: list[GateFault]
    gauges: list[Gauge]
    earlier: list[tuple[LastStep, list[GateFlows], Balance, State]]  # the steps of a gap


def balance_since(
    system: System, last: Expectation, good: Screened, outlook: Outlook, flags: list[Flag]
) -> Balanced:
    """Adds a flag for each meter that is wrong. Only after a single step can that be told."""
    time, seconds, before = outlook.start, system.control.seconds, last.estimate
    steps = max((time - before.time) // system.control.step, 1)
    value_of = partial(last.value_of, outlook)
    state, flows = before.state, list(before.flows)
    sent = last.applied or [None] * len(flows)
    gauges, forecast, same, read = [], [], [], []
    for name, gauge, expected in zip(system.names, before.gauges, last.inflow, strict=True):
        newest = samples[-1].value if (samples := good.get((name, "level"))) else np.nan
        gauges.append(gauge.copy())
        forecast.append(expected + gauge.bias)
        same.append(newest == gauge.value)
        read.append(np.nan if gauge.frozen and same[-1] else newest - gauge.offset)
    earlier, means = [], _means_by_step(system, good, before.time, steps)
    for meters in means:
        held, inflow, repeated = gate_flows(system, state, flows), [], []
        for r, own in enumerate(meters):
            values = tuple(map(own.__getitem__, sorted(own)))
            inflow.append(own.get("inflow", forecast[r]))
            repeated.append(same[r] and values == gauges[r].meters)
            gauges[r].meters = values
        known = (held, sent, meters, inflow, read, value_of, last.late, repeated)
        step = LastStep(system, before, *known)
        step, unit_faults = check_units(step, flags) if system.units else (step, [])
        flows, balance = _as_metered(step, state, last.losses)
        if system.points:
            meter_inflows(system, state.arriving, flows, meters, inflow, gauges, flags, time)
            flows, balance = _as_metered(step, state, last.losses)
        if meters is not means[-1]:
            volume = np.array(_volumes_after(state, balance, seconds))
            state = replace(state, volume=volume, arriving=balance.arriving)
            sent = [None] * len(flows)
            earlier.append((step, flows, balance, state))
    volumes = _volumes_after(state, balance, seconds)
    levels = [read_level(system, r, g, good, time, volumes[r]) for r, g in enumerate(gauges)]
    if earlier:
        faults = list(before.faults)
        return Balanced(step, steps, flows, balance, volumes, levels, faults, gauges, earlier)

    misfit, metered = partial(_misfit, step, last, levels, time), flows
    flows, faults, disputed, unordered = reconcile(
        step, metered, balance, partial(misfit, inflow), flags
    )
    faults += unit_faults
    if inflow != forecast:
        by_inflow = partial(misfit, flows=flows)
        disputed |= _check_inflow_meters(step, forecast, inflow, by_inflow, flags)
    if disputed or unordered or flows != metered:
        # Unordered spill goes down the river, but nothing says that it has lowered the pool.
        local = np.subtract(inflow, last.losses) + [unordered.get(r, 0) for r in range(len(flows))]
        balance = water_balance(system, before.state.arriving, as_array([flows]), local)
        volumes = _volumes_after(state, balance, seconds)
    _note_disputes(system, gauges, disputed)
    return Balanced(step, steps, flows, balance, volumes, levels, faults, gauges, [])


def gate_flows(system: System, state: State, flows: Sequence[GateFlows]) -> list[GateFlows]:
    """The gates' own part of the flows that led to this state."""
    if not with_weirs(system):
        return list(flows)
    return [
        each | {"spill": max(each["spill"] - overflow(r, volume), 0.0)} if r.weir else each
        for r, each, volume in zip(system.by_index, flows, state.volume.tolist(), strict=True)
    ]


def _as_metered(
    step: LastStep, state: State, losses: Sequence[float]
) -> tuple[list[GateFlows], Balance]:
    """Each flow by its meter, or else as it is expected to be."""
    gates, metered, local = [], [], []
    for r, reservoir in enumerate(step.system.by_index):
        own, expected = step.meters[r], step.expected(r)
        if "power" in own and "turbine" not in own and reservoir.turbine:
            own.update(flow_from_power(step, r, state, expected, own["power"]))
        flows = expected.copy()
        for flow in reservoir.flows:
            if flow in own:
                flows[flow] = own[flow]
            if flows.get(flow, 0.0) < 0:
                flows[flow] = 0.0
        gates.append(flows)
        local.append(step.inflow[r] - losses[r])
        if "spill" in own:
            metered.append(r)
    return advance(step.system, state, gates, np.array(local), metered)


def _volumes_after(state: State, balance: Balance, seconds: float) -> list[float]:
    gains = balance.gain.tolist()[0]
    return [volume + gains[r] * seconds for r, volume in enumerate(state.volume.tolist())]


def _misfit(
    step: LastStep,
    last: Expectation,
    levels: Sequence[Level],
    time: datetime,
    inflow: Sequence[float],
    flows: Sequence[GateFlows],
) -> float:
    """A pool counts for at most five standard deviations, in case its gauge is wrong."""
    system, before, seconds = step.system, step.before, step.system.control.seconds
    balance = water_balance(
        system, before.state.arriving, as_array([flows]), np.subtract(inflow, last.losses)
    )
    misfit = 0.0
    for r, (reservoir, gauge) in enumerate(zip(system.by_index, before.gauges, strict=True)):
        if reservoir.pool and levels[r].time and gauge.believed and not gauge.bridged:
            gain = balance.gain.item(0, r)
            measured = measured_volume(reservoir.pool, gauge, levels[r], time, gain)
            error = (measured - before.state.volume.item(r)) / seconds - gain
            per_metre = 1 / reservoir.pool.level.slope(measured) / seconds
            variance = flow_variance(
                system.nominal_flows[r], last.inflow[r], 2 * system.nominal_flows[r]
            )
            variance += gauge_noise.expected_scatter(gauge.scatter, per_metre, variance) / 2
            misfit += min(error**2 / (variance + (gauge.disputed / seconds) ** 2), 25.0) / 2
    return misfit


def _check_inflow_meters(
    step: LastStep,
    forecast: Sequence[float],
    inflow: list[float],
    misfit: Callable[[Sequence[float]], float],
    flags: list[Flag],
) -> dict[int, float]:
    """Put the forecast back where the level contradicts the meter."""
    refused = {}
    for r, metered in enumerate(inflow):
        if abs(metered - forecast[r]) > abs(forecast[r]) / 2 + step.system.nominal_flows[r] / 10:
            instead = [*inflow[:r], forecast[r], *inflow[r + 1 :]]
            if misfit(inflow) - misfit(instead) > DECISIVE:
                name = step.system.names[r]
                detail = (
                    f"{metered:.4g} m3/s does not fit the level, so {forecast[r]:.4g} stands in"
                )
                if r in step.system.point_nodes:
                    flags.append(
                        Flag(name, "flow", "inconsistent", f"its local inflow of {detail}")
                    )
                else:
                    flags.append(Flag(name, "inflow", "inconsistent", detail))
                inflow[r], refused[r] = forecast[r], 0.0
    return refused


def _note_disputes(system: System, gauges: Sequence[Gauge], disputed: Mapping[int, float]) -> None:
    """Water that is in doubt is so below the dam too, until it must have arrived."""
    for gauge in gauges:
        if gauge.disputed:
            gauge.disputed_for -= 1
            gauge.disputed = gauge.disputed if gauge.disputed_for else 0.0
    for source, flow in disputed.items():
        for r in (
            (source, *(way.target for way in system.routes if way.source == source)) if flow else ()
        ):
            gauges[r].disputed = max(flow * system.control.seconds, gauges[r].disputed)
            gauges[r].disputed_for = system.travel_steps + 3


def _means_by_step(
    system: System, good: Screened, since: datetime, steps: int
) -> list[list[dict[str, float]]]:
    """The mean of each flow and power, by step and reservoir."""
    names, step = system.names, system.control.step
    ends = [since + (number + 1) * step for number in range(steps)]
    means: list[list[dict[str, float]]] = [[{} for _ in names] for _ in ends]
    for (name, quantity), found in good.items():
        if quantity.startswith("level"):
            continue
        r, last, total, count = names.index(name), 0, 0.0, 0
        for reading in found:  # oldest first, so a running mean ends as that of its step
            if (number := bisect_left(ends, reading.time)) != last:
                last, total, count = number, 0.0, 0
            total, count = total + reading.value, count + 1
            if number < steps:
                means[number][r][quantity] = total / count
    return means
