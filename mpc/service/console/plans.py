"""Set a plan beside its past and beside another plan, in numbers and in figures."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from mpc.charts import CONFIG, Figure, View, timeline
from mpc.series import Outlook
from mpc.store import StoredCycle, load_cycle, trajectory
from mpc.store.cycles import last_step
from mpc.store.history import unit_trajectory
from mpc.system import System

_COMPARED = ["level_m", "turbine_m3s", "spill_m3s", "inflow_m3s", "local_inflow_m3s", "power_mw"]
_LEAST_PAST = 6  # steps that a figure looks back; otherwise half a horizon


def plan_before(connection: Connection, stored: StoredCycle) -> pd.DataFrame | None:
    """That of the cycle before, if it has one in the same steps."""
    if stored.row["number"] == 1:
        return None
    before = load_cycle(connection, stored.row["number"] - 1)
    return before.table() if before.system.control.step == stored.system.control.step else None


def differences(
    system: System, plan: pd.DataFrame | None, other: pd.DataFrame | None
) -> dict[str, list[dict[str, Any]]]:
    """By reservoir and by point, `plan` less `other`, over the steps that they share."""
    found: dict[str, list[dict[str, Any]]] = {"change": [], "point_change": []}
    if plan is None or other is None:
        return found
    own, theirs = (table.set_index(["reservoir", "time"])[_COMPARED] for table in (plan, other))
    for name, rows in own[own.index.isin(theirs.index)].groupby("reservoir", sort=False):
        if name in system.points:
            found["point_change"].append(_at_point(rows, theirs.loc[rows.index]))
        else:
            found["change"].append(_at_dam(system, rows - theirs.loc[rows.index]))
    return found


def _at_dam(system: System, gaps: pd.DataFrame) -> dict[str, Any]:
    widest = int(gaps.level_m.abs().fillna(0.0).argmax())  # it may have been a point before
    return {
        "reservoir": gaps.index[0][0],
        "first_release_m3s": gaps.turbine_m3s.iloc[0] + gaps.spill_m3s.iloc[0],
        "mean_inflow_m3s": gaps.local_inflow_m3s.mean(),
        "level_m": gaps.level_m.iloc[widest],
        "level_time": gaps.index[widest][1],
        "energy_mwh": gaps.power_mw.sum() * system.control.seconds / 3600,
        "spill_m3": gaps.spill_m3s.sum() * system.control.seconds,
    }


def _at_point(own: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, Any]:
    gaps, peaks = own - theirs, own.max() - theirs.max()
    widest = int(gaps.inflow_m3s.abs().argmax())
    return {
        "point": gaps.index[0][0],
        "mean_inflow_m3s": gaps.local_inflow_m3s.mean(),
        "flow_m3s": gaps.inflow_m3s.iloc[widest],
        "flow_time": gaps.index[widest][1],
        "peak_flow_m3s": peaks.inflow_m3s,
        "peak_stage_m": peaks.level_m,
    }


def plan_figure(
    connection: Connection, stored: StoredCycle, reservoir: str | None, units: str
) -> Figure:
    system, now = stored.system, stored.row["time"]
    step = system.control.step
    start = now - max(system.control.steps // 2, _LEAST_PAST) * step
    past = trajectory(connection, start, now, truth=False)
    # A spread belongs to what is to come. Steps of an older system file may be of another length.
    past = past.loc[
        (now - past.time) % step == pd.Timedelta(0), ~past.columns.str.contains("_m.._")
    ]
    earlier = last_step(connection, start + step)
    inputs = (load_cycle(connection, earlier.number if earlier else 1).inputs, stored.inputs)
    outlooks = [each.outlook for each in inputs if each and each.outlook.step == step]
    plan = stored.table()
    table, by_unit = _joined(past, plan), None
    if system.units:
        ran = unit_trajectory(connection, start, now, truth=False)
        by_unit = _joined(ran, stored.unit_schedule())
    if plan is None:
        return draw(system, table, None, outlooks, reservoir, units, by_unit)
    before = plan_before(connection, stored)
    figure = draw(system, table, before, outlooks, reservoir, units, by_unit, now)
    labels = figure["layout"]["annotations"]  # the cycle may be long past, so "now" is left off
    labels[:] = [label for label in labels if label["text"] != "now"]
    return figure


def draw(
    system: System,
    table: pd.DataFrame,
    other: pd.DataFrame | None,
    outlooks: Sequence[Outlook],
    reservoir: str | None,
    units: str,
    unit_schedule: pd.DataFrame | None,
    now: datetime | None = None,
) -> Figure:
    """The reports' timeline, of one reservoir or of all."""
    names = None if reservoir is None else [reservoir]
    view = View(system.control.timezone, units)
    figure = timeline(
        system,
        table,
        reservoirs=names,
        outlooks=outlooks,
        previous=other,
        unit_schedule=unit_schedule,
        now=now,
        view=view,
    )
    figure["layout"]["margin"]["r"] = 34  # room for the buttons, which a touch screen always shows
    return figure | {"config": CONFIG}


def _joined(past: pd.DataFrame, plan: pd.DataFrame | None) -> pd.DataFrame:
    parts = [part for part in (past, plan) if part is not None and len(part)]
    return pd.concat(parts, ignore_index=True) if parts else past
