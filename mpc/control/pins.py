"""The flows that a cycle may not choose: pins, outages, failed gates, and all during a pause."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from operator import itemgetter

from mpc.common.errors import suggest
from mpc.control import prediction
from mpc.control.alarms import Alarm
from mpc.control.estimation.estimate import Estimate, GateFault
from mpc.control.estimation.last_flows import gate_flows
from mpc.control.fallback_rule import hold_levels
from mpc.control.unit_rules import plant_loadings
from mpc.optimize import Conditions, Pin
from mpc.physics.dispatch import STOPPED, loadings
from mpc.physics.hydraulics import nameplate, with_totals
from mpc.system import GateFlows, InputError, System

_RETRY = 0.1  # of the nominal flow: enough to show on a meter, and too little to do harm


def check_pin(system: System, pin: Pin) -> None:
    """Refuse a pin that the plant has no equipment for."""
    if (reservoir := system.reservoirs.get(pin.reservoir)) is None:
        hint = suggest(pin.reservoir, system.reservoirs)
        raise InputError(f"no reservoir is named {pin.reservoir!r}; {hint}")
    if pin.flow not in reservoir.equipment:
        hint = suggest(pin.flow, reservoir.equipment)
        raise InputError(
            f"{pin.reservoir} has no {pin.flow!r}{'' if pin.at_most else ' to pin'}; {hint}"
        )
    most = min(1e7, nameplate(reservoir)[pin.flow])
    if not 0 <= pin.value <= most:
        raise InputError(
            f"{pin.flow} of {pin.reservoir} takes 0 to {most:g} m3/s, not {pin.value:g}"
        )
    units = reservoir.units_of.get(pin.flow) or {
        f: u for f, u in reservoir.machines.items() if f == pin.flow
    }
    if units and not pin.at_most:
        choices = {flow: [STOPPED, *unit.ranges] for flow, unit in units.items()}
        nearest = [sum(each.values()) for each in loadings(choices, (), pin.value)]
        if not math.isclose(nearest[0], pin.value):
            raise InputError(
                f"{pin.flow} of {pin.reservoir} cannot run at {pin.value:g} m3/s; the nearest that "
                f"it can is {' or '.join(f'{flow:g}' for flow in sorted(nearest))}"
            )


def usable_pins(system: System, pins: Mapping[int, Pin], alarms: list[Alarm]) -> tuple[Pin, ...]:
    """Of the pins by id, those that still fit the system. Each other one adds an alarm."""
    usable = []
    for number, pin in pins.items():
        try:
            check_pin(system, pin)
            usable.append(pin)
        except InputError as error:
            what = f"{'outage' if pin.at_most else 'pin'} {number}"
            message = f"{what} no longer fits the system file, and is ignored: {error}"
            alarms.append(Alarm("pin", what.removeprefix("pin "), message, "critical"))
    return tuple(usable)


def pause_pins(system: System, estimate: Estimate, until: datetime) -> Iterator[Pin]:
    """While the controller is paused the gates stay as they are, and the plan allows for that."""
    gates = gate_flows(system, estimate.state, estimate.flows)
    for (name, reservoir), flows in zip(system.nodes.items(), gates, strict=True):
        for flow, gate in reservoir.controls.items() if reservoir.pool else ():
            held = 0.0 if gate.lifts and flows["turbine"] else flows[flow]
            yield Pin(name, flow, held, estimate.time, until, cause="paused")


def without_declared(estimate: Estimate, pins: Sequence[Pin]) -> Estimate:
    """An outage that an operator has declared takes the place of the failure that it explains."""

    def declared(fault: GateFault) -> bool:
        own = (pin for pin in pins if (pin.reservoir, pin.flow) == fault[:2] and pin.at_most)
        return any(pin.start <= estimate.time and pin.value <= 1.1 * fault.actual for pin in own)

    faults = tuple(fault for fault in estimate.faults if fault.stuck or not declared(fault))
    return replace(estimate, faults=faults)


def fault_pins(estimate: Estimate, until: datetime) -> Iterator[Pin]:
    """Nobody knows when a gate will work again, so the plan does without it to the end."""
    for fault in (fault for fault in estimate.faults if fault.confirmed):
        what = (fault.reservoir, fault.flow, fault.actual, estimate.time, until)
        yield Pin(*what, at_most=not fault.stuck, cause="failed")


def _is_too_high(conditions: Conditions, r: int) -> bool:
    limit = conditions.system.by_index[r].max_level
    return limit is not None and prediction.levels(conditions)[r] > conditions.first(limit) + 0.05


def orders(
    conditions: Conditions, estimate: Estimate, planned: Sequence[GateFlows]
) -> tuple[GateFlows, ...]:
    """The setpoints for these flows. A failed gate's are such that its recovery will show."""
    system, setpoints = conditions.system, list(planned)
    for fault in (fault for fault in estimate.faults if fault.confirmed):
        r, gate = system.names.index(fault.reservoir), fault.flow
        reservoir = system.by_index[r]
        others = replace(conditions, pins=[pin for pin in conditions.pins if pin.cause != "failed"])
        most, pinned = others.most(fault.reservoir)[gate], others.pinned(fault.reservoir).get(gate)
        every, excluded = system.duration("retry_every"), reservoir.equipment[gate].excludes
        due = every and (estimate.time - fault.since) % every < system.control.step
        if unit := reservoir.machines.get(gate):  # a runaway is told to stop, and a trip to start
            retry = due and not (fault.stuck or planned[r][str(excluded)]) and pinned != 0
            order = (pinned or unit.ranges[0][0]) if retry and most >= unit.ranges[0][0] else 0.0
            setpoints[r] = with_totals(reservoir, setpoints[r] | {gate: order})
            continue
        # Set to what it passes, it would stay so once it is free.
        if fault.stuck or (gate == "spill" and _is_too_high(conditions, r)):
            order = hold_levels(others)[r][gate]
        elif (
            due
            and planned[r][gate] > 0.99 * fault.actual - 1e-9
            and not (excluded and planned[r][excluded])
        ):
            order = 1.25 * fault.actual + _RETRY * system.nominal_flows[r]
            order = max(min(order, math.inf if pinned is None else pinned), planned[r][gate])
        else:
            continue
        setpoints[r] = setpoints[r] | {gate: min(order, most)}
        if gate in reservoir.units_of:  # a retry must order more, whatever the units' steps
            options = plant_loadings(others, r, setpoints[r])
            setpoints[r] = setpoints[r] | max(options, key=itemgetter(gate))
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        more = setpoints[r]["turbine"] - planned[r]["turbine"]
        if more > 0 and not reservoir.pool and "spill" not in conditions.pinned(name):
            # The trial needs the spill's water.
            setpoints[r] = setpoints[r] | {"spill": max(setpoints[r]["spill"] - more, 0.0)}
    return tuple(setpoints)
