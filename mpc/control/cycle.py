"""The one cycle of the daemon, a replay and a study: read, estimate, solve, check, record."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import datetime
from time import perf_counter
from typing import Protocol

from mpc.control import prediction
from mpc.control.alarms import Alarm, alarms_of
from mpc.control.controller import Controller, Decision
from mpc.control.estimation.estimate import Estimate, Expectation
from mpc.control.estimation.estimator import estimate_state
from mpc.control.estimation.last_flows import gate_flows
from mpc.control.flood_peak import flood_peaks, peak_pins
from mpc.control.forecasts.plausibility import price_size
from mpc.control.forecasts.trust import Revisions, revised, trust
from mpc.control.inputs import CycleInputs, Received, prepare_inputs
from mpc.control.margins import planning_state
from mpc.control.pins import fault_pins, orders, pause_pins, without_declared
from mpc.control.state import ControllerState, Schedule
from mpc.optimize import Conditions
from mpc.physics.water_balance import overflow
from mpc.system import GateFlows, System


@dataclass(frozen=True)
class Cycle:
    inputs: CycleInputs
    estimate: Estimate
    conditions: Conditions  # the state, forecast and pins as they were planned on
    decision: Decision
    state: ControllerState  # for the next cycle
    solve_ms: float  # from state and forecast to checked decision
    input_alarms: Sequence[Alarm] = ()
    notes: Sequence[str] = ()

    @property
    def time(self) -> datetime:
        return self.inputs.outlook.start

    @property
    def handed_back(self) -> list[bool]:
        """By reservoir: whether it is left to the plant, in any mode."""
        system, estimate = self.conditions.system, self.estimate
        holds = system.operation.when_blind == "hold"
        pairs = zip(system.names, estimate.gauges, strict=True)
        return [name in estimate.blind and not (holds and gauge.believed) for name, gauge in pairs]

    @property
    def setpoints(self) -> tuple[GateFlows | None, ...] | None:
        """What goes to the plant, by reservoir. In any other mode the decision is only advice."""
        if self.inputs.mode != "automatic":
            return None
        if not self.estimate.blind:
            return self.decision.releases
        pairs = zip(self.decision.releases, self.handed_back, strict=True)
        return tuple(None if handed_back else flows for flows, handed_back in pairs)

    @property
    def alarms(self) -> list[Alarm]:
        last = self.inputs.previous.expectation if self.inputs.previous else None
        return [*self.input_alarms, *alarms_of(self.conditions, self.estimate, last, self.decision)]


class Store(Protocol):
    def read(self, time: datetime) -> AbstractContextManager[Received]: ...

    def record(self, cycle: Cycle) -> None:
        """Keep the cycle and publish its setpoints: all of it, or nothing."""


def run_cycle(controller: Controller, store: Store, time: datetime) -> Cycle:
    with store.read(time) as received:
        inputs, alarms, notes = prepare_inputs(controller.system, received)
    cycle = compute_cycle(controller, inputs)
    if alarms or notes:
        cycle = replace(cycle, input_alarms=alarms, notes=notes)
    store.record(cycle)
    return cycle


def compute_cycle(
    controller: Controller, inputs: CycleInputs, estimate: Estimate | None = None
) -> Cycle:
    """The same inputs always lead to the same decision. An `estimate` replaces the readings."""
    system, outlook, previous = controller.system, inputs.outlook, inputs.previous
    last = previous.expectation if previous else None
    estimate = estimate or estimate_state(system, last, inputs.readings, outlook)
    pins = inputs.pins
    if estimate.faults:
        estimate = without_declared(estimate, pins)
        pins = (*pins, *fault_pins(estimate, outlook.end_of(outlook.steps)))
    if inputs.mode == "paused":
        until = max(inputs.paused_until or outlook.start, outlook.end_of(0))
        pins = (*pause_pins(system, estimate, until), *pins)
    state = planning_state(system, estimate, last.applied if last else None, outlook)
    conditions = Conditions(system, state, outlook, pins)
    peaks = flood_peaks(conditions, estimate, last, previous.peaks if previous else ())
    if any(peaks):
        conditions = replace(conditions, pins=(*pins, *peak_pins(conditions, peaks)))
    revisions = previous.revisions if previous else Revisions()
    if outlook.future:
        passed = (outlook.start - last.estimate.time) // outlook.step if last else 1
        conditions = replace(conditions, state=replace(state, trust=trust(system, revisions)))
        revisions = revised(revisions, conditions, passed)
    warm, schedule = (previous.warm, previous.schedule) if previous else (None, None)

    began = perf_counter()
    decision = controller.decide(
        conditions, warm, schedule, _blind_outflows(system, estimate, last)
    )
    solve_ms = 1e3 * (perf_counter() - began)

    if estimate.faults:
        decision = replace(decision, releases=orders(conditions, estimate, decision.releases))
    if plan := decision.plan:
        warm, schedule = plan.warm, Schedule(plan.start, plan.schedule, plan.unit_flows)
    expectation = _expectation(conditions, estimate, last)
    kept = ControllerState(expectation, warm, schedule, revisions, peaks)
    return Cycle(inputs, estimate, conditions, decision, kept, solve_ms)


def _blind_outflows(
    system: System, estimate: Estimate, last: Expectation | None
) -> dict[str, float]:
    """By the last setpoints if there are any, or a meter's noise would ratchet them up."""
    outflows = {}
    for name in estimate.blind:
        r = system.names.index(name)
        sent = last.applied[r] if last and last.applied else None
        flows = sent or gate_flows(system, estimate.state, estimate.flows)[r]
        outflows[name] = system.by_index[r].outflow(flows) + overflow(
            system.by_index[r], estimate.state.volume.item(r)
        )
    return outflows


def _expectation(
    conditions: Conditions, estimate: Estimate, last: Expectation | None
) -> Expectation:
    system, outlook = conditions.system, conditions.outlook
    inflows = [reservoir.inflow for reservoir in system.by_index]
    inflow = tuple([outlook.at(0, each) for each in inflows])
    following = tuple([outlook.at(1, each) for each in inflows]) if outlook.steps > 1 else ()
    series = {name: outlook.at(0, name) for name in outlook.values}
    size = price_size(system, outlook, last.price_size if last else 0.0)
    losses = tuple(prediction.losses(conditions))
    return Expectation(estimate, inflow, losses, None, following, series, size)
