"""Levels, releases, power and price on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from mpc.charts.frame import GREY, HUE, INK, SAND, Figure, Panel, Trace, faded, label, stack
from mpc.charts.goal_lines import bound_name, mean_name, moving_mean
from mpc.charts.traces import TraceMaker
from mpc.charts.unit_rows import unit_rows
from mpc.charts.view import View, text
from mpc.common.errors import suggest
from mpc.physics.rule_excess import bound_of
from mpc.series import Outlook
from mpc.system import Array, InputError, Rule, System, Value, rules_of

PANELS = ("level", "release", "units", "spill", "flow", "power", "price", "water_value")

_LIMITS = {"min_level": "limits", "max_level": "limits", "end_level": "end level"}


def timeline(
    system: System,
    table: pd.DataFrame,
    *,
    reservoirs: Sequence[str] | None = None,
    panels: Sequence[str] = ("level", "release", "units", "spill", "flow", "power", "price"),
    outlooks: Sequence[Outlook] = (),
    previous: pd.DataFrame | None = None,
    unit_schedule: pd.DataFrame | None = None,
    now: datetime | None = None,
    view: View | None = None,
) -> Figure:
    """A plan, a trajectory, or the past followed by a plan.

    Power is the sum over `reservoirs`, by default all. Each of those gets its own level, release,
    spill and water value panels, where it has something to show. `outlooks` give the limits and
    goals that vary in time; a later one wins. `previous` is an earlier plan's table. Columns such
    as `recorded_level_m`, and `level_min_m` with `level_max_m`, are drawn where they exist.
    A point has a flow panel, and with a rating its stage as its level panel.
    The units' panels need `unit_schedule`, with a row per step and unit.
    """
    view = view or View(system.control.timezone)
    names = list(system.names if reservoirs is None else reservoirs)
    for given, known, what in ((names, system.names, "reservoir"), (panels, PANELS, "panel")):
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"no {what} is named {unknown[0]!r}; {suggest(unknown[0], known)}")
    if table.empty or not names:
        return stack([])
    grid = replace(_grid(system, table, previous, outlooks, view), unit_schedule=unit_schedule)
    drawn: list[Panel | None] = []
    for name in names:
        own = _AT_POINTS if name in system.points else _OWN
        drawn += [draw(grid, name) for panel, draw in own.items() if panel in panels]
    dams = [name for name in names if name in system.reservoirs]
    drawn += [_power(grid, dams)] if "power" in panels else []
    drawn += [_price(grid, names[0])] if "price" in panels else []
    drawn += [_water_value(grid, name) for name in dams if "water_value" in panels]
    figure = stack([panel for panel in drawn if panel and panel.traces])
    span = view.stamps([grid.tracer.times[0] - system.control.step, grid.tracer.times[-1]])
    for key, settings in figure["layout"].items():
        if key.startswith("xaxis"):
            settings["range"] = span
    if now is not None:
        _mark_now(figure, view.stamps([now])[0], span[1])
    return figure


@dataclass(frozen=True)
class _Grid:
    """The tables, laid on every step from the first to the last, so that a hole shows as one."""

    system: System
    tracer: TraceMaker
    tables: Sequence[tuple[pd.DataFrame, np.ndarray]]  # this and the previous, and each row's step
    outlooks: Sequence[Outlook]
    unit_schedule: pd.DataFrame | None = None

    def column(self, column: str, names: Sequence[str], previous: bool = False) -> Array:
        """The sum over these reservoirs; NaN where any of them has no value."""
        total = np.zeros(len(self.tracer.times))
        if previous >= len(self.tables) or column not in self.tables[previous][0]:
            return total + np.nan
        table, steps = self.tables[previous]
        cells = table[column].to_numpy(dtype=float, na_value=np.nan)
        for name in names:
            own = (table["reservoir"] == name).to_numpy() & (steps >= 0)
            values = np.full(len(total), np.nan)
            values[steps[own]] = cells[own]
            total += values
        return total

    def spread(self, column: str, names: Sequence[str]) -> tuple[Array, Array] | None:
        quantity, unit = column.split("_")
        low, high = (self.column(f"{quantity}_{end}_{unit}", names) for end in ("min", "max"))
        return (low, high) if (high > low).any() else None

    def bound(self, rule: Rule) -> Array:
        values = self._series(rule.value)
        return bound_of(self.system, rule, values, self._local()) if rule.or_inflow else values

    def _local(self) -> Array:
        """The local inflows by step and reservoir. Estimates have them only at the headwaters."""
        fed, columns = {way.target for way in self.system.routes}, []
        for r, name in enumerate(self.system.names):
            local = self.column("local_inflow_m3s", [name])
            whole = np.nan if r in fed else self.column("inflow_m3s", [name])
            columns.append(np.where(np.isnan(local), whole, local))
        return np.stack(columns, axis=-1)

    def _series(self, value: Value) -> Array:
        if not isinstance(value, str):
            return np.full(len(self.tracer.times), value)
        values = np.full(len(self.tracer.times), np.nan)
        for outlook in self.outlooks:
            if value in outlook.values:
                first = (outlook.end_of(0) - self.tracer.times[0]) // outlook.step
                steps = first + np.arange(outlook.steps)
                inside = (steps >= 0) & (steps < len(values))
                values[steps[inside]] = outlook.mean(value)[inside]
        return values


def _grid(
    system: System,
    table: pd.DataFrame,
    previous: pd.DataFrame | None,
    outlooks: Sequence[Outlook],
    view: View,
) -> _Grid:
    tables = [table] if previous is None or previous.empty else [table, previous]
    ends = [pd.DatetimeIndex(pd.to_datetime(t["time"], utc=True, cache=False)) for t in tables]
    times = pd.date_range(ends[0].min(), ends[0].max(), freq=system.control.step)
    steps = [times.get_indexer(own) for own in ends]
    tracer = TraceMaker(times, system.control.step, view)
    return _Grid(system, tracer, list(zip(tables, steps, strict=True)), outlooks)


def _main(grid: _Grid, name: str, kind: str, column: str, names: Sequence[str]) -> list[Trace]:
    """A quantity, over its record and the previous plan."""
    tracer, before = grid.tracer, grid.column(column, names, previous=True)
    record = grid.column(f"recorded_{column}", names)
    return [
        *tracer.line("record", kind, record, GREY, width=1.1),
        *tracer.line(
            name, kind, grid.column(column, names), HUE, spread=grid.spread(column, names)
        ),
        *tracer.line("previous plan", kind, before, INK, width=1, dash="dot", banded=False),
    ]


def _rules(
    grid: _Grid,
    reservoir: str | None,
    kind: str,
    quantity: str,
    values: Array,
    spread: tuple[Array, Array] | None = None,
) -> list[Trace]:
    """The limits and goals on a quantity, and a cross wherever one is missed."""
    tracer, traces, named = grid.tracer, [], set()
    low, high = (
        (np.fmin(spread[0], values), np.fmax(spread[1], values)) if spread else (values,) * 2
    )
    worst, where = np.zeros(len(low)), low.copy()
    slack = 1e-3 + (0 if quantity == "level" else 1e-4 * np.nan_to_num(np.abs(high)).max())
    for rule in rules_of(grid.system):
        if (rule.reservoir, rule.subject) != (reservoir, quantity):
            continue
        bound, least, most = grid.bound(rule), low, high
        if rule.window:  # no branch need follow an edge of the spread, so that has no mean
            bound, least = moving_mean(rule, bound), moving_mean(rule, values)
            most, title = least, mean_name(rule, tracer.step)
            if title not in named:
                traces += tracer.line(title, kind, least, INK, width=1.1, banded=False)
                named.add(title)
        name = rule.name if rule.is_goal else _LIMITS[rule.name]
        name = "rule curve" if rule.at_end and isinstance(rule.value, str) else name
        colour = SAND if rule.is_goal or rule.at_end else INK
        dash = "dashdot" if rule.is_goal else "4px,2px" if rule.at_end else "dash"
        shown = bound_name(rule, name)
        for trace in tracer.line(shown, kind, bound, colour, width=1, dash=dash, banded=False):
            traces.append(trace | {"showlegend": shown not in named, "legendgroup": text(name)})
            named.add(shown)
        if rule.or_inflow:  # each branch has an inflow, and so a bound, of its own
            bound = np.where(
                np.isnan(grid.column("turbine_min_m3s", [str(reservoir)])), bound, np.nan
            )
        for side, judged, miss in (("max", least, bound - least), ("min", most, most - bound)):
            if rule.sense != side and not rule.at_end:
                worse = (miss > slack) & (miss > worst)
                worst[worse], where[worse] = miss[worse], judged[worse]
    return traces + tracer.marks("missed", kind, where, worst)


def _ruled(
    grid: _Grid, name: str, kind: str, column: str, names: Sequence[str], owner: str | None
) -> list[Trace]:
    values, quantity = grid.column(column, names), column.split("_")[0]
    quantity = "outflow" if quantity == "inflow" else quantity  # a point passes on all that comes
    rules = _rules(grid, owner, kind, quantity, values, grid.spread(column, names))
    return _main(grid, name, kind, column, names) + rules


def _stage(grid: _Grid, name: str) -> Panel | None:
    if grid.system.points[name].rating is None:
        return None
    traces = _ruled(grid, "stage", "stage", "level_m", [name], name)
    return Panel(f"{text(name)} stage", grid.tracer.view.unit("stage").symbol, traces)


def _flow(grid: _Grid, name: str) -> Panel:
    local = grid.column("local_inflow_m3s", [name])
    traces = _area(grid, "local inflow", local) if np.nan_to_num(local).any() else []
    traces += _ruled(grid, "flow", "flow", "inflow_m3s", [name], name)
    return Panel(f"{text(name)} flow", grid.tracer.view.unit("flow").symbol, traces, from_zero=True)


def _area(grid: _Grid, name: str, flows: Array) -> list[Trace]:
    area = {"fill": "tozeroy", "fillcolor": faded(GREY, 0.2)}
    return [t | area for t in grid.tracer.line(name, "flow", flows, GREY, width=0, banded=False)]


def _level(grid: _Grid, name: str) -> Panel | None:
    if grid.system.reservoirs[name].pool is None:
        return None
    traces = _ruled(grid, "level", "level", "level_m", [name], name)
    return Panel(f"{text(name)} level", grid.tracer.view.unit("level").symbol, traces)


def _release(grid: _Grid, name: str) -> Panel:
    reservoir, tracer = grid.system.reservoirs[name], grid.tracer
    traces = _area(grid, "inflow", grid.column("inflow_m3s", [name]))
    if reservoir.turbine:
        traces += _ruled(grid, "turbine", "flow", "turbine_m3s", [name], name)
    others = [grid.column(f"{flow}_m3s", [name]) for flow in reservoir.river_flows[1:]]
    spill = np.nansum(others, axis=0)
    outflow = grid.column("turbine_m3s", [name]) + spill
    if rules := _rules(grid, name, "flow", "outflow", outflow):
        traces += (
            tracer.line("outflow", "flow", outflow, HUE, width=1, dash="dot") if spill.any() else []
        )
        traces += rules
    for flow, gate in reservoir.gates.items():
        values = grid.column(f"{flow}_m3s", [name])
        if gate.lifts:
            traces += tracer.line(f"{flow} (below zero)", "flow", -values, SAND)
        elif flow not in ("turbine", "spill"):
            traces += tracer.line(flow, "flow", values, HUE, width=1.2, dash="dash")
            traces += _rules(grid, name, "flow", flow, values)
    return Panel(f"{text(name)} release", tracer.view.unit("flow").symbol, traces, from_zero=True)


def _units(grid: _Grid, name: str) -> Panel | None:
    units, table = list(grid.system.reservoirs[name].machines.values()), grid.unit_schedule
    if table is None or not units:
        return None
    wide = table[table["reservoir"] == name].pivot(index="time", columns="unit", values="flow_m3s")
    wide = wide.reindex(index=grid.tracer.times, columns=[unit.name for unit in units])
    return unit_rows(name, units, list(wide.to_numpy(dtype=float).T), grid.tracer)


def _spill(grid: _Grid, name: str) -> Panel | None:
    traces = _ruled(grid, "spill", "flow", "spill_m3s", [name], name)
    if not any(abs(y) > 1e-3 for trace in traces for y in trace["y"] if y):
        return None
    return Panel(f"{text(name)} spill", grid.tracer.view.unit("flow").symbol, traces, 90, True)


def _water_value(grid: _Grid, name: str) -> Panel:
    values = grid.column("water_value_mwh", [name])
    unit = "per MWh" if grid.system.objective.maximize == "revenue" else "MWh per MWh"
    traces = grid.tracer.line("water value", "price", values, HUE)
    return Panel(f"{text(name)} water value", unit, traces, 80, True)


_OWN = {"level": _level, "release": _release, "units": _units, "spill": _spill}
_AT_POINTS = {"level": _stage, "flow": _flow}


def _power(grid: _Grid, names: Sequence[str]) -> Panel | None:
    reservoirs = grid.system.reservoirs
    plants = [name for name in names if reservoirs[name].turbine or reservoirs[name].pump]
    if not plants:
        return None
    whole = len(names) == len(reservoirs)
    if len(names) == 1:
        traces = _ruled(grid, "power", "power", "power_mw", plants, names[0])
    else:
        traces = _main(grid, "power", "power", "power_mw", plants)
    if whole:
        total = grid.column("power_mw", plants)
        traces += _rules(grid, None, "power", "power", total)
    title = f"{text(names[0])} power" if len(names) == 1 else "Cascade power" if whole else "Power"
    return Panel(title, "MW", traces, 130 if whole else 100, True)


def _price(grid: _Grid, name: str) -> Panel:
    traces = grid.tracer.line("price", "price", grid.column("price", [name]), INK, width=1.1)
    return Panel("Price", "per MWh", traces, 90, True)


def _mark_now(figure: Figure, now: str, end: str) -> None:
    layout = figure["layout"]
    for key in [key for key in layout if key.startswith("yaxis")]:
        n = key.removeprefix("yaxis")
        place = {"xref": f"x{n}", "yref": f"y{n} domain", "x0": now, "y0": 0, "y1": 1}
        shade = {"fillcolor": "rgba(53,104,140,0.05)", "line": {"width": 0}, "layer": "below"}
        layout["shapes"] += [
            {"type": "rect", **place, "x1": max(now, end), **shade},
            {"type": "line", **place, "x1": now, "line": {"color": INK, "width": 1}},
        ]
    layout["annotations"].append(label("now", now, 1, xref="x", yref="y domain", yanchor="top"))
