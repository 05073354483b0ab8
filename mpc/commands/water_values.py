"""The water values of a system as tables, and their report."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpc import charts
from mpc.common.files import write_csv, write_json
from mpc.physics.future_value import KNOTS, hats, marginal_values, storages
from mpc.seasons.learn import WETNESS
from mpc.seasons.past import WEEKS
from mpc.seasons.water_values import WaterValues, water_values_at
from mpc.series import load_inputs
from mpc.study.reports.page import Plot, write_page
from mpc.system import Array, InputError, System, load_system

FILES = ("water_values.csv", "levels.csv", "summary.json", "report.html")
_SHOWN = {"value": 0.0, "value_dry": -1.28, "value_wet": 1.28}  # the median, and one day in ten


@dataclass(frozen=True, eq=False)
class WaterValueTables:
    system: System = field(repr=False)
    values: pd.DataFrame  # per m³, by week, reservoir and level
    levels: pd.DataFrame  # the band that the policy keeps, by week and reservoir
    summary: dict[str, Any]

    def write(self, out: str | Path, units: str = "metric") -> None:
        """Write the two tables, the summary and the report into a folder."""
        values, levels, summary, report = (Path(out) / name for name in FILES)
        write_csv(self.values, values)
        write_csv(self.levels, levels)
        write_json(self.summary, summary)
        view = charts.View(units=units)
        plots = {
            name: Plot(charts.water_values(own, self.levels[self.levels.reservoir == name], view))
            for name, own in self.values.groupby("reservoir", sort=False)
        }
        write_page(
            "water_values.html", report, view, system=self.system, summary=self.summary, plots=plots
        )


def water_values(
    system: System | str | Path, *, start: datetime | str | None = None
) -> WaterValueTables:
    """Those that a decision at `start` would use; by default, at the start of a replay."""
    system = system if isinstance(system, System) else load_system(system)
    if system.water_values is None:
        raise InputError(f"{system.path}: it has no [water_values]; add that line to learn them")
    inputs = load_inputs(system)
    found = water_values_at(inputs, inputs.begin(start))
    summary: dict[str, Any] = {"name": system.name, "notes": list(found.notes)}
    if learnt := found.learnt:
        summary |= {
            "iterated_years": learnt.years,
            "last_change": learnt.change,
            "misfit": learnt.misfit,
        }
    return WaterValueTables(system, _values(system, found), _levels(system, found), summary)


def _dates(found: WaterValues) -> list[str]:
    middays = (
        found.year.start + week * found.year.every + timedelta(hours=12) for week in range(WEEKS)
    )
    return [f"{midday:%m-%d}" for midday in middays]


def _values(system: System, found: WaterValues) -> pd.DataFrame:
    """Each pool's, with the others at their median levels, or else half full."""
    river, slopes, tables = storages(system), found.year.slopes, []
    usual = found.learnt.band[:, 1] if found.learnt else np.tile(river.live / 2, (WEEKS, 1))

    def at(wetness: float) -> Array:
        if not found.learnt:
            return slopes[:, 0]
        return np.tensordot(hats(np.array(wetness), WETNESS), slopes, (0, 1))

    for p, r in enumerate(river.pools):
        volumes = np.zeros((WEEKS, len(KNOTS), len(system.names)))
        volumes[..., river.pools] = (river.low + usual)[:, None]
        volumes[..., r] = river.low[p] + KNOTS * river.live[p]
        keys = {"date": np.repeat(_dates(found), len(KNOTS)), "reservoir": system.names[r]}
        columns = {
            name: marginal_values(river, at(z)[:, None], volumes)[..., p].ravel()
            for name, z in _SHOWN.items()
        }
        tables.append(
            pd.DataFrame(keys | {"level": _level(system, r, volumes[..., r].ravel())} | columns)
        )
    return pd.concat(tables, ignore_index=True)


def _levels(system: System, found: WaterValues) -> pd.DataFrame:
    river, names = storages(system), ("level_p10_m", "level_p50_m", "level_p90_m")
    if found.learnt is None:
        return pd.DataFrame(columns=["date", "reservoir", *names])
    tables = []
    for p, r in enumerate(river.pools):
        levels = _level(system, r, river.low[p] + found.learnt.band[..., p]).T
        columns = dict(zip(names, levels, strict=True))
        tables.append(
            pd.DataFrame({"date": _dates(found), "reservoir": system.names[r], **columns})
        )
    return pd.concat(tables, ignore_index=True)


def _level(system: System, r: int, volumes: Array) -> Array:
    pool = system.by_index[r].pool
    assert pool is not None
    return pool.level.over(volumes).round(4)
