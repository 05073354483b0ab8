"""The reports of a replay and of a plan."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mpc import charts
from mpc.optimize import Plan
from mpc.series import Outlook
from mpc.study.replay import recorded
from mpc.study.replay.cycle_log import Spread
from mpc.study.reports import wording
from mpc.study.reports.page import Plot, write_page
from mpc.study.reports.points import planned_points, replayed_points
from mpc.system import System, format_time

_MOST_DETAIL = 200_000  # rows; a longer run keeps only means and extremes in its report
_SERIES_A_ROW = 5  # about so many are drawn from a reservoir's row, and one from a unit's
_MOST_LEVELS = 8  # in the overview
_MOST_UNITS = 12  # likewise
_OWN_PANELS = ("level", "release", "units", "spill", "flow", "power", "water_value")


def write_replay_report(
    system: System,
    summary: dict[str, Any],
    trajectory: pd.DataFrame,
    actuals: Outlook,
    widest: Spread | None,
    path: str | Path,
    units: str = "metric",
    unit_schedule: pd.DataFrame | None = None,
) -> None:
    view = charts.View(system.control.timezone, units)
    spread = widest and _Plots(system, widest.table(system), widest.outlook, view, linked=False)
    write_page(
        "replay.html",
        path,
        view,
        system=system,
        summary=summary,
        plots=_Plots(system, trajectory, actuals, view, unit_schedule),
        spread=spread,
        spread_at=widest and format_time(widest.start),
        wording=wording,
        points=replayed_points(summary),
        recorded=any(name.startswith("recorded_") for name in trajectory),
        caveat=recorded.CAVEAT,
    )


def write_plan_report(
    system: System,
    outlook: Outlook,
    plan: Plan,
    path: str | Path,
    deformation: pd.DataFrame | None = None,
    units: str = "metric",
) -> None:
    """`deformation` holds plans from θ = 0 to 1, in one table with a `theta` column."""
    deformed = None
    view = charts.View(system.control.timezone, units)
    if deformation is not None:
        deformed = Plot(charts.deformation(system, deformation, view), linked=False)
    write_page(
        "plan.html",
        path,
        view,
        system=system,
        summary=plan.summary(),
        wording=wording,
        end=format_time(outlook.end_of(plan.steps - 1)),
        plots=_Plots(
            system, plan.table(), outlook, view, plan.unit_schedule() if plan.units else None
        ),
        points=planned_points(plan),
        deformation=deformed,
        stages=[] if deformation is None else _stages(system, deformation),
    )


class _Plots:
    """One table's plots, made when the template comes to them."""

    def __init__(
        self,
        system: System,
        table: pd.DataFrame,
        outlook: Outlook,
        view: charts.View,
        unit_schedule: pd.DataFrame | None = None,
        linked: bool = True,
    ) -> None:
        self.system, self.table, self.outlook = system, table, outlook
        self.view, self.unit_schedule, self.linked = view, unit_schedule, linked
        self.thinned = len(table) > len(system.names) * (view.points or len(table))
        rows = len(table) + (0 if unit_schedule is None else len(unit_schedule) // _SERIES_A_ROW)
        self.detailed = self.thinned and rows <= _MOST_DETAIL

    def cascade(self) -> Plot:
        pools = sum(r.pool is not None for r in self.system.reservoirs.values())
        panels = ("level", "power", "price")[pools > _MOST_LEVELS :]
        panels += ("flow",) * (len(self.system.points) <= _MOST_LEVELS)
        return self.draw(
            None, (*panels, "units") if len(self.system.units) <= _MOST_UNITS else panels
        )

    def reservoir(self, name: str) -> Plot:
        return self.draw([name], _OWN_PANELS)

    def draw(self, reservoirs: list[str] | None, panels: tuple[str, ...]) -> Plot:
        def seen(view: charts.View) -> charts.Figure:
            chosen: dict[str, Any] = {"reservoirs": reservoirs, "panels": panels, "view": view}
            chosen["unit_schedule"] = self.unit_schedule
            return charts.timeline(self.system, self.table, outlooks=[self.outlook], **chosen)

        detail = seen(replace(self.view, points=None)) if self.detailed else None
        return Plot(seen(self.view), detail, self.linked)


def _stages(system: System, table: pd.DataFrame) -> list[tuple[float, float]]:
    """Each θ, and the energy of its plan."""
    energy = table.groupby("theta").power_mw.sum() * system.control.seconds / 3600
    return list(energy.items())
