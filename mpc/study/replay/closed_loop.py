"""The two ways to drive the simulated plant: cycle by cycle, and by one plan made beforehand."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from mpc.control import Controller, Cycle, Previous, Received, run_cycle
from mpc.optimize import Effort, Plan, Planner, SolveError, SolverChoice
from mpc.optimize.planner import USUAL
from mpc.physics import hydraulics
from mpc.physics.state import initial_flows, initial_state
from mpc.series import Forecaster, Inputs, Outlook, actual
from mpc.study.replay.accounting import Run
from mpc.study.replay.cycle_log import CycleLog
from mpc.study.replay.simulation import Simulation
from mpc.study.replay.violations import Reason, Why
from mpc.system import GateFlows, InputError, NoResultError, Reading, Rule, build_system
from mpc.system.schema.gates import FLOW_COLUMNS
from plant_sim.feed import forecast_feed
from plant_sim.plant import Outcome
from plant_sim.river import PlantState

Progress = Callable[[int, int], None]
"""Told how many steps are done, and of how many."""


_Decide = Callable[[int, datetime, tuple[Reading, ...]], Sequence[GateFlows | None] | None]


@dataclass
class ReplayStore:
    """Stands in for the database. It holds only what the next cycle needs."""

    files: Inputs
    forecaster: Forecaster
    cycle_log: CycleLog
    water_values: Callable[[Outlook], Outlook] | None = None
    readings: tuple[Reading, ...] = ()
    previous: Previous | None = None

    def read(self, time: datetime) -> AbstractContextManager[Received]:
        feed = forecast_feed(self.files.system, time, self._forecast_at)
        known = (time, self.readings, lambda: self.previous, self.files, *feed)
        return nullcontext(Received(*known, water_values=self.water_values))

    def _forecast_at(self, time: datetime) -> Outlook | None:
        step = (time - self.forecaster.given.start) // self.forecaster.given.step
        return self.forecaster(step) if step >= 0 else None

    def record(self, cycle: Cycle) -> None:
        self.previous = Previous(self.files.system, cycle.state, cycle.setpoints)
        self.cycle_log.write_cycle(cycle)


def close_loop(
    simulation: Simulation, controller: Controller, store: ReplayStore, progress: Progress | None
) -> Run:
    def decide(
        _: int, time: datetime, readings: tuple[Reading, ...]
    ) -> Sequence[GateFlows | None] | None:
        store.readings = readings
        return run_cycle(controller, store, time).setpoints

    return _drive(simulation, decide, store.cycle_log.why, progress)


def plan_whole_period(
    simulation: Simulation,
    solver: SolverChoice,
    document: dict[str, Any] | None = None,
    effort: Effort = USUAL,
) -> Plan:
    """One plan that knows all that will happen. A `document` stands in for the system's own."""
    system = simulation.system
    horizon = f"{simulation.steps * int(system.control.seconds)}s"
    names = list(system.planned_on)
    outlook = actual(system, simulation.inputs, simulation.start, simulation.steps, names)
    try:
        whole = build_system(document or system.document, system.path, {"control.horizon": horizon})
        if whole.water_values and simulation.water_values:
            outlook = simulation.water_values(outlook)
        return Planner(whole, solver).plan(initial_state(whole), outlook, effort=effort)
    except (InputError, SolveError) as error:
        raise NoResultError(f"no plan over the whole period: {error}") from None


def follow(simulation: Simulation, plan: Plan, progress: Progress | None) -> Run:
    """Apply a plan's setpoints, with no correction but to spill what a turbine cannot take."""

    def decide(step: int, *_: object) -> Sequence[GateFlows]:
        return plan.setpoints(step)

    def why(rule: Rule, step: int) -> Reason:
        for v in plan.violations:
            same = (v.name, v.reservoir) == (rule.name, rule.reservoir)
            if same and v.first <= simulation.actuals.end_of(step) <= v.last:
                return Reason(v.blocked_by)
        return Reason(cause="the plant differed from the one plan, which is never corrected")

    return _drive(simulation, decide, why, progress, spills_excess=True)


def _with_excess_spilled(
    simulation: Simulation, state: PlantState, gates: Sequence[GateFlows], step: int
) -> Outcome:
    """At a power cap a higher pool passes less, so the least error would grow with every step."""
    plant, mended = simulation.plant, list(gates)
    value_of = partial(simulation.actuals.at, step)
    for _ in range(8):  # the head depends a little on the spill
        outcome, tried = plant.advance(state, mended, simulation.actuals), list(mended)
        for r, reservoir in enumerate(plant.system.by_index):
            if not (reservoir.pool and reservoir.turbine and reservoir.spillway):
                continue
            truth = dict(zip(plant.columns, outcome.truth[r].tolist(), strict=True))
            flows = {gate: truth[column] for gate, column in FLOW_COLUMNS.items()}
            if reservoir.units:  # each keeps its order, and what they lack together is spilled
                lacking = max(gates[r]["turbine"] - flows["turbine"], 0.0)
                mended[r] = gates[r] | {"spill": gates[r]["spill"] + round(lacking, 6)}
                continue
            gross = truth["head_m"] + reservoir.turbine.head_loss.curve(flows["turbine"])
            most = hydraulics.capacity(reservoir, truth["level_m"], gross, flows, value_of)
            turbine = min(gates[r]["turbine"], most["turbine"])
            if abs(turbine - mended[r]["turbine"]) > 1e-7 * plant.system.nominal_flows[r]:
                spill = gates[r]["spill"] + gates[r]["turbine"] - turbine
                mended[r] = gates[r] | {"turbine": turbine, "spill": spill}
        if mended == tried:
            break
    return outcome


def _drive(
    simulation: Simulation,
    decide: _Decide,
    why: Why,
    progress: Progress | None,
    spills_excess: bool = False,
) -> Run:
    plant, actuals = simulation.plant, simulation.actuals
    state, readings = plant.begin(simulation.start)
    gates: Sequence[GateFlows] = initial_flows(simulation.system)
    before = np.array(plant.water_left(state))
    truth = np.empty((simulation.steps, len(simulation.system.names), len(plant.columns)))
    units = np.empty((simulation.steps, len(simulation.system.units), 2))
    for step in range(simulation.steps):
        sent = decide(step, state.time, readings) or gates  # without setpoints they stay put
        gates = [new or old for new, old in zip(sent, gates, strict=True)]
        if spills_excess:
            outcome = _with_excess_spilled(simulation, state, gates, step)
        else:
            outcome = plant.advance(state, gates, actuals)
        state, truth[step], readings = outcome.state, outcome.truth, outcome.readings
        if outcome.units:
            units[step] = outcome.units
        if progress:
            progress(step + 1, simulation.steps)
    columns = dict(zip(plant.columns, np.moveaxis(truth, 2, 0), strict=True))
    return Run(columns, before, np.array(plant.water_left(state)), why, units)
