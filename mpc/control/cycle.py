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
from mpc.control.inputs import CycleInputs, Received, prepare_inputs
from mpc.control.pins import pause_pins
from mpc.control.state import ControllerState, Schedule
from mpc.optimize import Conditions
from mpc.system import GateFlows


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
    def setpoints(self) -> tuple[GateFlows, ...] | None:
        """What is to go to the plant. In any other mode the decision is only advice."""
        return self.decision.releases if self.inputs.mode == "automatic" else None

    @property
    def alarms(self) -> list[Alarm]:
        return [*self.input_alarms, *alarms_of(self.conditions, self.estimate, self.decision)]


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


def compute_cycle(controller: Controller, inputs: CycleInputs) -> Cycle:
    """The same inputs always lead to the same decision."""
    system, outlook, previous = controller.system, inputs.outlook, inputs.previous
    last = previous.expectation if previous else None
    estimate = estimate_state(system, last, inputs.readings, outlook.start)
    pins = inputs.pins
    if inputs.mode == "paused":
        until = max(inputs.paused_until or outlook.start, outlook.end_of(0))
        pins = (*pause_pins(system, estimate, until), *pins)
    conditions = Conditions(system, estimate.state, outlook, pins)
    warm, schedule = (previous.warm, previous.schedule) if previous else (None, None)

    began = perf_counter()
    decision = controller.decide(conditions, warm, schedule, estimate.blind)
    solve_ms = 1e3 * (perf_counter() - began)

    if plan := decision.plan:
        warm, schedule = plan.warm, Schedule(plan.start, plan.schedule)
    inflow = tuple(conditions.first(reservoir.inflow) for reservoir in system.by_index)
    expectation = Expectation(estimate, inflow, tuple(prediction.losses(conditions)))
    state = ControllerState(expectation, warm, schedule)
    return Cycle(inputs, estimate, conditions, decision, state, solve_ms)
