"""The daemon on a shipped example: the scheduler, SQLite, the simulated plant and a fast clock."""

from pathlib import Path

import numpy as np
import pandas as pd

from mpc.commands.init import example_folder
from mpc.control.estimation.estimate import Flag
from mpc.optimize import Certificate, Explanation
from mpc.physics.routing import as_array
from mpc.series import make_forecaster
from mpc.service.daemon.run import run
from mpc.service.records import export
from mpc.store import load_cycle, open_database
from mpc.store.history import StoredCycle
from mpc.store.serialization import load
from mpc.store.simulation import last_plant_state
from mpc.study.output_folder import check_folder
from mpc.study.replay.accounting import Run
from mpc.study.replay.baselines import closed_loop_run
from mpc.study.replay.closed_loop import Progress
from mpc.study.replay.cycle_log import CycleLog, LogEntry
from mpc.study.replay.run import FILES, Replay, as_replay
from mpc.study.replay.simulation import set_up_simulation
from mpc.system import NoResultError, System, Violation, load_system
from plant_sim import PlantState

_DATABASE = "demo.db"
_PACE = 5.0  # s for each step, when someone watches
_STEPS = 7 * 24


def demo(
    out: str | Path = "headrace-demo",
    *,
    http: str | None = None,
    tokens: str | Path | None = None,
    progress: Progress | None = None,
) -> Replay:
    """Run a week as fast as it goes, and write what a replay writes beside the database.

    With `http`, run at a pace to watch, over and over, until SIGINT or SIGTERM.
    """
    folder, system = Path(out), load_system(example_folder("cascade") / "system.toml")
    database = folder / _DATABASE
    check_folder(folder, (*FILES, _DATABASE))
    if http is not None:
        from mpc.service.console.access import access_at
        from mpc.service.monitoring.web import listen

        with listen(http) as listener:  # a bad address must not cost the last demo's database
            access_at(listener.getsockname()[0], tokens)
    whole = set_up_simulation(system, None, None, None).steps
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        for suffix in ("", "-wal", "-shm"):  # or the daemon would resume the last demo
            database.with_name(_DATABASE + suffix).unlink(missing_ok=True)
        done = run(
            system,
            db=database,
            simulate=True,
            speed="max" if http is None else system.control.seconds / _PACE,
            steps=_STEPS if http is None else None,
            http=http,
            tokens=tokens,
            progress=(lambda steps, total: progress(steps, total or whole)) if progress else None,
        )
        if http is None or done.get("steps") != whole:
            break
    result = _read_back(system, database, export(database))
    result.write(folder)
    return result


def _read_back(system: System, database: Path, table: pd.DataFrame) -> Replay:
    """What the daemon stored, judged as a replay is."""
    if table.empty:
        raise NoResultError("the demo was stopped before its first step ended")
    simulation = set_up_simulation(system, None, None, len(table) // len(system.names))
    cycle_log, plant = CycleLog(system, simulation.steps, "mpc", explain=True), simulation.plant
    with open_database(database) as opened, opened.reading() as connection:
        for number in range(1, simulation.steps + 1):
            cycle = load_cycle(connection, number)
            cycle_log.write(_entry(cycle))
            cycle_log.movement.setpoints.append(as_array([cycle.releases])[0])
            plan = cycle.plan
            cycle_log.movement.add_plan(
                plan["turbine_m3s"] + plan["spill_m3s"] - plan["overflow_m3s"] if plan else None
            )
        last = last_plant_state(connection)
    assert last is not None
    states = (plant.begin(simulation.start)[0], load(PlantState, last[1]))
    before, after = (np.array(plant.water_left(state)) for state in states)
    columns = {name: table[name].to_numpy().reshape(simulation.steps, -1) for name in plant.columns}
    forecaster = make_forecaster(
        system, simulation.inputs, None, simulation.start, simulation.steps
    )
    policy = closed_loop_run(
        simulation, Run(columns, before, after, cycle_log.why), cycle_log, forecaster
    )
    return as_replay(simulation, policy)


def _entry(cycle: StoredCycle) -> LogEntry:
    row, summary = cycle.row, cycle.summary or {}
    return LogEntry(
        row["time"],
        row["source"],
        row["solve_ms"],
        row["certificate"] and load(Certificate, row["certificate"]),
        [load(Violation, each) for each in summary.get("violations", ())],
        [load(Explanation, each) for each in summary.get("explanations", ())],
        row["fallbacks"],
        row["audit_gain"],
        [Flag(**flag) for flag in row["flags"]],
        row["notes"],
    )
