"""The two ways to drive the simulated plant: cycle by cycle, and by one plan made beforehand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from mpc.control import Controller, ControllerState, Cycle, CycleInputs, run_cycle
from mpc.optimize import Plan, Planner, SolveError, SolverChoice, initial_state
from mpc.series import Forecaster, Inputs, Outlook, actual, load_inputs
from mpc.series.time.clock import show
from mpc.study.replay.accounting import Run
from mpc.study.replay.cycle_log import CycleLog
from mpc.study.replay.violations import Reason, Why
from mpc.system import (
    InputError,
    NoResultError,
    Reading,
    Release,
    Rule,
    System,
    build_system,
    parse_time,
)
from plant_sim import Plant

Progress = Callable[[int, int], None]
"""Told how many steps are done, and of how many."""

MAX_ROWS = 10_000_000  # steps times reservoirs; about 3 GB of results

_Decide = Callable[[int, datetime, tuple[Reading, ...]], Sequence[Release]]


@dataclass(frozen=True, eq=False)
class Simulation:
    """A plant and a period, which every side of a comparison shares."""

    system: System
    inputs: Inputs
    plant: Plant
    start: datetime
    steps: int

    @cached_property
    def actuals(self) -> Outlook:
        actuals = self.plant.actuals(self.start, self.steps)
        if self.plant.system is self.system:
            return actuals
        # A series that `[plant.reservoirs]` replaces is still needed to judge the result.
        own = actual(self.system, self.inputs, self.start, self.steps)
        values = {**own.values, **actuals.values}
        return Outlook(self.start, actuals.step, actuals.steps, values, notes=actuals.notes)

    @property
    def final(self) -> bool:
        """Whether the series end with the run, so that the last horizon does too."""
        end = self.inputs.end
        return end is not None and self.start + (self.steps + 1) * self.system.control.step > end


def set_up_simulation(
    system: System, start: datetime | str | None, end: datetime | str | None, steps: int | None
) -> Simulation:
    """By default, the period is all that the series cover, or without any, one horizon."""
    plant = Plant(system)
    inputs = plant.inputs if plant.system is system else load_inputs(system)
    begin = inputs.begin(start)
    if end is not None and steps is not None:
        raise InputError("give --end or --steps, not both")
    last = inputs.end if end is None else parse_time(end)
    needed = [name for name, signal in system.signals.items() if signal.required]
    inputs.reach(begin, 1, needed)
    if steps is None:
        steps = system.control.steps if last is None else (last - begin) // system.control.step
    if steps < 1:
        raise InputError("the run must have at least one step, and end after it starts")
    if steps * len(system.names) > MAX_ROWS:
        raise InputError(f"{steps:,} steps are too many; the limit is {MAX_ROWS:,} result rows")
    simulation = Simulation(system, inputs, plant, begin, steps)
    for source in {id(one): one for one in (inputs, plant.inputs)}.values():
        if (covered := source.reach(begin, steps, list(source.required))[0]) < steps:
            name = min(source.required, key=lambda name: source.cover(name)[1])
            raise InputError(
                f"{system.path}: series.{name}: covers only {covered:,} of {steps:,} steps to run, "
                f"since it ends at {show(source.cover(name)[1])}"
            )
    if simulation.actuals.steps < steps:
        raise InputError(f"{system.path}: the actual values end before the run does")
    return simulation


@dataclass
class ReplayStore:
    """A replay's store: it holds only what the next cycle needs."""

    forecaster: Forecaster
    cycle_log: CycleLog
    readings: tuple[Reading, ...] = ()
    memory: ControllerState | None = None

    def recall(self, time: datetime) -> CycleInputs:
        return CycleInputs(self.forecaster(len(self.cycle_log.rows)), self.readings, self.memory)

    def record(self, cycle: Cycle) -> None:
        self.memory = cycle.memory
        self.cycle_log.write_cycle(cycle)


def close_loop(
    simulation: Simulation,
    controller: Controller,
    forecaster: Forecaster,
    cycle_log: CycleLog,
    progress: Progress | None,
) -> Run:
    store = ReplayStore(forecaster, cycle_log)

    def decide(_: int, time: datetime, readings: tuple[Reading, ...]) -> Sequence[Release]:
        store.readings = readings
        return run_cycle(controller, store, time).decision.releases

    return _drive(simulation, decide, cycle_log.why, progress)


def plan_whole_period(simulation: Simulation, solver: SolverChoice) -> Plan:
    """One plan that knows all that will happen."""
    system = simulation.system
    horizon = f"{simulation.steps * int(system.control.seconds)}s"
    names = list(system.planned_on)
    outlook = actual(system, simulation.inputs, simulation.start, simulation.steps, names)
    try:
        whole = build_system(system.document, system.path, {"control.horizon": horizon})
        return Planner(whole, solver).plan(initial_state(whole), outlook)
    except (InputError, SolveError) as error:
        raise NoResultError(f"no plan over the whole period: {error}") from None


def follow(simulation: Simulation, plan: Plan, progress: Progress | None) -> Run:
    """Apply a plan's setpoints, without looking at the river again."""

    def decide(step: int, *_: object) -> Sequence[Release]:
        return [Release(*flows) for flows in plan.schedule[step].tolist()]

    def why(rule: Rule, step: int) -> Reason:
        for v in plan.violations:
            same = (v.name, v.reservoir) == (rule.name, rule.reservoir)
            if same and v.first <= simulation.actuals.end_of(step) <= v.last:
                return Reason(v.blocked_by)
        return Reason(cause="the plant differed from the one plan, which is never corrected")

    return _drive(simulation, decide, why, progress)


def _drive(simulation: Simulation, decide: _Decide, why: Why, progress: Progress | None) -> Run:
    plant, actuals = simulation.plant, simulation.actuals
    state, readings = plant.begin(simulation.start)
    before = np.array(plant.water_left(state))
    truth = np.empty((simulation.steps, len(simulation.system.names), len(plant.columns)))
    for step in range(simulation.steps):
        outcome = plant.advance(state, decide(step, state.time, readings), actuals)
        state, truth[step], readings = outcome.state, outcome.truth, outcome.readings
        if progress:
            progress(step + 1, simulation.steps)
    columns = dict(zip(plant.columns, np.moveaxis(truth, 2, 0), strict=True))
    return Run(columns, before, np.array(plant.water_left(state)), why)
