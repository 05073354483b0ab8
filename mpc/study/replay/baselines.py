"""Each policy that can run the river, and what it knew."""

from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from mpc.common.errors import suggest
from mpc.common.units import format_duration
from mpc.control import make_controller
from mpc.optimize import SolverChoice
from mpc.series import Forecaster, make_forecaster
from mpc.study.replay import recorded
from mpc.study.replay.accounting import Run, account
from mpc.study.replay.closed_loop import (
    Progress,
    ReplayStore,
    close_loop,
    follow,
    plan_whole_period,
)
from mpc.study.replay.cycle_log import CycleLog, LogEntry
from mpc.study.replay.simulation import Simulation
from mpc.study.replay.skill import forecast_skill
from mpc.system import InputError
from mpc.system.results import net_of
from mpc.system.schema.gates import FLOW_COLUMNS

TITLES = {
    "mpc": "Controller",
    "cold": "Controller, started cold",
    "linear": "Controller at θ = 0",
    "rule": "Rule-curve policy",
    "foresight": "Perfect foresight",
    "record": "The record",
}
BASELINES = ("linear", "rule", "foresight", "record")

_FORESIGHT = "It knew every inflow and price beforehand, as no operator does."
_RECORD = "These are the recorded releases and levels, under the same physics."


@dataclass(frozen=True, eq=False)
class PolicyRun:
    run: Run
    summary: dict[str, Any]
    cycle_log: CycleLog
    cycles: pd.DataFrame


def check_controller(controller: object, known: tuple[str, ...] = tuple(TITLES)) -> None:
    if controller not in known:
        raise InputError(f"unknown controller {controller!r}; {suggest(str(controller), known)}")


def run_policy(
    simulation: Simulation,
    controller: str,
    forecast: str | None = None,
    solver: SolverChoice = "auto",
    progress: Progress | None = None,
    explain: bool = False,
    keep_full: bool = False,
) -> PolicyRun:
    system, closed = simulation.system, controller not in ("foresight", "record")
    cycle_log = CycleLog(system, simulation.steps, controller, explain and closed)
    if closed:
        forecaster = make_forecaster(
            system, simulation.inputs, forecast, simulation.start, simulation.steps
        )
        control = replace(make_controller(system, controller, solver), keep_full=keep_full)
        values = None if controller == "rule" else simulation.water_values
        store = ReplayStore(simulation.inputs, forecaster, cycle_log, values)
        run = close_loop(simulation, control, store, progress)
        policy = closed_loop_run(simulation, run, cycle_log, forecaster)
        policy.summary.update(forecast_skill(simulation.inputs, forecaster) if explain else {})
        return policy
    if controller == "record":
        run, notes = recorded.run_record(simulation)
        flows = np.stack([run.columns[column] for column in FLOW_COLUMNS.values()], axis=2)
        cycle_log.movement.setpoints += list(np.nan_to_num(flows))
        return _policy_run(simulation, run, cycle_log, None, _RECORD, notes)
    began = perf_counter()
    plan = plan_whole_period(simulation, solver)
    cycle_log.movement.setpoints += list(plan.schedule)
    cycle_log.write(
        LogEntry(
            simulation.start,
            "cold",
            1e3 * (perf_counter() - began),
            plan.certificate,
            plan.violations,
        )
    )
    return _policy_run(
        simulation, follow(simulation, plan, progress), cycle_log, "perfect", _FORESIGHT, []
    )


def closed_loop_run(
    simulation: Simulation, run: Run, cycle_log: CycleLog, forecaster: Forecaster
) -> PolicyRun:
    notes = [
        note if count == simulation.steps else f"{note} (in {count:,} cycles)"
        for note, count in cycle_log.notes.items()
        if note not in forecaster.notes
    ]
    end_of = simulation.actuals.end_of
    notes += [
        f"plant.faults: number {number}, the {fault.kind}, acts on no step of this run"
        for number, fault in enumerate(simulation.system.plant.faults, start=1)
        if not any(fault.acts_at(end_of(step - 1)) for step in range(simulation.steps))
    ]
    return _policy_run(
        simulation, run, cycle_log, forecaster.mode, forecaster.knows, [*forecaster.notes, *notes]
    )


def _policy_run(
    simulation: Simulation,
    run: Run,
    cycle_log: CycleLog,
    forecast: str | None,
    knew: str,
    notes: list[str],
) -> PolicyRun:
    summary = account(simulation.system, simulation.actuals, run, simulation.final)
    cycles = cycle_log.cycles()
    if simulation.system.prices_moves:
        summary |= net_of(summary, "move_costs", costs := cycle_log.movement.costs)
        summary["adjusted_value"] -= costs
        summary["adjustment"] += " The move costs are taken off."
    summary |= {"controller": cycle_log.policy, "forecast": forecast, "knew": knew}
    summary["approach"] = _approach(simulation, cycle_log.policy)
    summary |= cycle_log.summary(cycles, summary["violations"])
    summary["notes"] = list(
        dict.fromkeys([*simulation.inputs.notes, *simulation.actuals.notes, *notes])
    )
    return PolicyRun(run, summary, cycle_log, cycles)


def _approach(simulation: Simulation, controller: str) -> str:
    ahead = f"It planned {format_duration(simulation.system.control.horizon)} ahead"
    return {
        "linear": f"{ahead}, taking the heads as fixed.",
        "rule": "One step at a time, it steered each level to its end_level or initial_level.",
        "foresight": "One plan covered the whole period, with any end_level only at its end.",
        "record": recorded.CAVEAT,
    }.get(controller, f"{ahead}.")
