"""One plan from a system file, with the series as its forecast."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from mpc.common.files import write_csv
from mpc.optimize import Effort, Plan, Planner, SolverChoice
from mpc.physics.state import initial_state
from mpc.seasons import valuer
from mpc.series import Outlook, load_inputs, write_pi_xml
from mpc.series.actuals import collapse
from mpc.study.notes import short_horizon, system_notes
from mpc.system import InputError, System, load_system

MAX_THETA_STEPS = 4096


def plan(
    system: System | str | Path,
    *,
    start: datetime | str | None = None,
    theta: float = 1.0,
    solver: SolverChoice = "auto",
    theta_steps: int | None = None,
    bound: bool = False,
) -> Plan:
    """The plan over one horizon, from the file's initial levels.

    `theta_steps` examines the path in so many steps, and `bound` adds a bound on any plan's value.
    """
    if theta_steps is not None and not 0 <= theta_steps <= MAX_THETA_STEPS:
        raise InputError(f"theta_steps must lie between 0 and {MAX_THETA_STEPS}, not {theta_steps}")
    if bound and theta != 1:
        raise InputError("a bound is on the true physics, so it needs theta = 1")
    system = system if isinstance(system, System) else load_system(system)
    outlook = first_outlook(system, start)
    effort = Effort(True, theta_steps, bound)
    return Planner(system, solver).plan(initial_state(system), outlook, theta=theta, effort=effort)


def deformation(
    system: System | str | Path,
    *,
    start: datetime | str | None = None,
    stages: int = 11,
    solver: SolverChoice = "auto",
) -> pd.DataFrame:
    """The plans at evenly spaced θ from 0 to 1, in one table with a `theta` column."""
    system = system if isinstance(system, System) else load_system(system)
    planner, state = Planner(system, solver), initial_state(system)
    outlook = first_outlook(system, start)
    tables = [
        planner.plan(state, outlook, theta=theta).table().assign(theta=theta)
        for theta in np.linspace(0, 1, stages).round(12)
    ]
    return pd.concat(tables, ignore_index=True)


def write_plan(plan: Plan, path: str | Path, *, branches: bool = False) -> None:
    """As Delft-FEWS PI-XML if the name ends in .xml, and otherwise as CSV."""
    table = plan.branches() if branches and plan.members else plan.table()
    if Path(path).suffix.lower() == ".xml":
        write_pi_xml(table, path, plan.step, plan.points)
    else:
        write_csv(table, path)


def first_outlook(system: System, start: datetime | str | None = None) -> Outlook:
    inputs = load_inputs(system)
    begin = inputs.begin(start)
    names = list(system.planned_on)
    outlook = inputs.outlook(begin, system.control.steps, names)
    if outlook.members and system.forecast.use == "mean":
        outlook = collapse(outlook)
    if add_water_values := valuer(inputs):
        outlook = add_water_values(outlook)
    own = (*short_horizon(system, outlook), *system_notes(inputs, outlook))
    return replace(outlook, notes=(*inputs.notes, *outlook.notes, *own))
