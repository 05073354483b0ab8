"""The one cycle of the daemon, a replay and a study: read, estimate, solve, check, record."""

from dataclasses import dataclass
from datetime import datetime
from time import perf_counter
from typing import Literal, Protocol

from mpc.control.controller import Controller, Decision, Schedule
from mpc.control.estimation.estimator import Estimate, Expectation, estimate
from mpc.control.prediction import StepAhead
from mpc.optimize import Pin, WarmStart
from mpc.series import Outlook
from mpc.system import Reading, System

Mode = Literal["automatic", "advisory", "paused"]


@dataclass(frozen=True)
class ControllerState:
    """All that one cycle hands to the next."""

    expectation: Expectation
    warm: WarmStart | None = None
    schedule: Schedule | None = None


@dataclass(frozen=True)
class CycleInputs:
    """All that a cycle's decision depends on, besides the system."""

    outlook: Outlook  # from the start of the step that is decided
    readings: tuple[Reading, ...]
    memory: ControllerState | None = None
    pins: tuple[Pin, ...] = ()
    mode: Mode = "automatic"
    paused_until: datetime | None = None  # by default, a pause is planned to last one step


@dataclass(frozen=True)
class Cycle:
    given: CycleInputs
    estimate: Estimate
    ahead: StepAhead  # the state, forecast and pins as they were planned on
    decision: Decision
    memory: ControllerState
    solve_ms: float  # from state and forecast to checked decision

    @property
    def time(self) -> datetime:
        return self.given.outlook.start


class Store(Protocol):
    def recall(self, time: datetime) -> CycleInputs: ...

    def record(self, cycle: Cycle) -> None:
        """Keep the cycle and publish its setpoints: all of it, or nothing."""


def run_cycle(controller: Controller, store: Store, time: datetime) -> Cycle:
    cycle = compute_cycle(controller, store.recall(time))
    store.record(cycle)
    return cycle


def compute_cycle(controller: Controller, given: CycleInputs) -> Cycle:
    """The same `given` always leads to the same decision."""
    system, memory = controller.system, given.memory
    now = estimate(
        system, memory.expectation if memory else None, given.readings, given.outlook.start
    )
    pins = (*_paused(system, given, now), *given.pins)
    ahead = StepAhead(system, now.state, given.outlook, pins)
    inflow = tuple(ahead(reservoir.inflow) for reservoir in system.reservoirs.values())
    warm, schedule = (memory.warm, memory.schedule) if memory else (None, None)

    began = perf_counter()
    decision = controller.decide(ahead, warm, schedule, now.blind)
    solve_ms = 1e3 * (perf_counter() - began)

    if plan := decision.plan:
        warm, schedule = plan.warm, Schedule(plan.start, plan.schedule)
    applied = decision.releases if given.mode == "automatic" else None
    expectation = Expectation(now, inflow, tuple(ahead.losses()), applied)
    return Cycle(
        given, now, ahead, decision, ControllerState(expectation, warm, schedule), solve_ms
    )


def _paused(system: System, given: CycleInputs, now: Estimate) -> list[Pin]:
    """While the controller is paused the gates stay as they are, and the plan allows for that."""
    if given.mode != "paused":
        return []
    until = max(given.paused_until or now.time, given.outlook.end_of(0))
    return [
        Pin(
            name,
            gate,
            0.0 if gate == "pump" and flows.turbine else getattr(flows, gate),
            now.time,
            until,
        )
        for (name, reservoir), flows in zip(system.reservoirs.items(), now.flows, strict=True)
        for gate in reservoir.gates
        if reservoir.pool
    ]
