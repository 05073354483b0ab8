"""The closed loop over the series, as fast as it goes."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from mpc.common.files import write_csv, write_json
from mpc.optimize import SolverChoice
from mpc.series import Outlook
from mpc.study.notes import system_notes
from mpc.study.replay import recorded
from mpc.study.replay.baselines import TITLES, PolicyRun, check_controller, run_policy
from mpc.study.replay.closed_loop import Progress
from mpc.study.replay.comparison import add_baselines, baselines_for, side_runs
from mpc.study.replay.cycle_log import Spread
from mpc.study.replay.simulation import Simulation, set_up_simulation
from mpc.system import InputError, System, load_system
from mpc.system.results import tidy, unit_table

FILES = ("trajectory.csv", "cycles.csv", "summary.json", "report.html", "units.csv")

_CONTROLLERS = tuple(name for name in TITLES if name != "record")


@dataclass(frozen=True, eq=False)
class Replay:
    system: System = field(repr=False)
    trajectory: pd.DataFrame  # what the plant did: a row per step and reservoir
    cycles: pd.DataFrame  # how each step was decided
    summary: dict[str, Any]
    _actuals: Outlook = field(repr=False)
    _widest: Spread | None = field(default=None, repr=False)
    unit_schedule: pd.DataFrame | None = None  # what the units did: a row per step and unit

    def write(self, out: str | Path, units: str = "metric") -> None:
        """Write the two tables, the summary and the report into a folder."""
        trajectory, cycles = (Path(out) / name for name in FILES[:2])
        write_csv(self.trajectory, trajectory)
        write_csv(self.cycles, cycles)
        if self.unit_schedule is not None:
            write_csv(self.unit_schedule, Path(out) / FILES[4])
        self.write_summary(out, units)

    def write_summary(self, out: str | Path, units: str = "metric") -> None:
        """Write just the summary and the report, which are all that a baseline changes."""
        from mpc.study.reports.replay_and_plan import write_replay_report

        summary, report = (Path(out) / name for name in FILES[2:4])
        write_json(self.summary, summary)
        shown = (self.system, self.summary, self.trajectory, self._actuals, self._widest)
        write_replay_report(*shown, report, units, self.unit_schedule)


def replay(
    system: System | str | Path,
    *,
    start: datetime | str | None = None,
    end: datetime | str | None = None,
    steps: int | None = None,
    forecast: str | None = None,
    controller: str = "mpc",
    solver: SolverChoice = "auto",
    baselines: bool = False,
    progress: Progress | None = None,
    checkpoint: Callable[[Replay], None] | None = None,
) -> Replay:
    """Run the controller against the simulated plant.

    With `baselines`, the summary compares it with other ways to run the same plant and inflows.
    `checkpoint` gets the results so far after each run, and when Ctrl-C stops a baseline.
    """
    check_controller(controller, _CONTROLLERS)
    if controller == "foresight" and forecast not in (None, "perfect"):
        raise InputError(f"foresight knows the future, so it takes no forecast {forecast!r}")
    system = system if isinstance(system, System) else load_system(system)
    simulation = set_up_simulation(system, start, end, steps)
    names = baselines_for(simulation, controller) if baselines else []
    runs, numbers = side_runs(simulation, names, forecast, solver), count()

    def share() -> Progress:
        number = next(numbers)

        def report(done: int, of: int) -> None:
            if baselines:
                runs.start_if_slow()
            if progress:
                steps = simulation.steps
                progress(number * steps + done * steps // of, (1 + len(names)) * steps)

        return report

    with closing(runs):
        policy = run_policy(simulation, controller, forecast, solver, share(), explain=True)
        result = as_replay(simulation, policy)
        keep = partial(checkpoint, result) if checkpoint else lambda: None
        if baselines:
            add_baselines(runs, names, result.summary, share, keep)
        else:
            keep()
    return result


def as_replay(simulation: Simulation, policy: PolicyRun) -> Replay:
    system, actuals, columns = simulation.system, simulation.actuals, dict(policy.run.columns)
    if system.objective.price is not None:
        columns["price"] = actuals.mean(system.objective.price)[:, None]
    record = recorded.recorded_columns(system, actuals)
    columns |= {f"recorded_{name}": values for name, values in record.items()}
    trajectory = policy.cycle_log.annotate(
        tidy(system.names, simulation.start, system.control.step, columns)
    )
    summary = policy.summary | ({"power_model": recorded.power_model(simulation)} if record else {})
    notes = [*system_notes(simulation.inputs, actuals), *_assumed_crests(system, trajectory)]
    notes += recorded.derivations(system)
    summary["notes"] = list(dict.fromkeys([*summary["notes"], *notes]))
    units = None
    if system.units and policy.run.units is not None:
        units = unit_table(
            system.unit_names, simulation.start, system.control.step, policy.run.units
        )
    return Replay(
        system, trajectory, policy.cycles, summary, actuals, policy.cycle_log.widest, units
    )


def _assumed_crests(system: System, trajectory: pd.DataFrame) -> list[str]:
    overtopped = set(trajectory.reservoir[trajectory.overtopped_m3s > 0])
    return [
        f"{name} has no crest_level, so it overtopped at the highest level that the file gives it"
        for name, reservoir in system.reservoirs.items()
        if name in overtopped and reservoir.pool and reservoir.crest_level is None
    ]
