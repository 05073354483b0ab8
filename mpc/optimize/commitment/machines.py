"""The machines that are switched, what each may do in one cycle, and what a commitment fixes.

A commitment has, by machine, branch and step, the number of the range that it runs in, or `OFF`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import Parameter
from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.model.stage import Stage
from mpc.optimize.nlp.layout import Layout
from mpc.optimize.nlp.problem import Problem
from mpc.optimize.nlp.solution import Solution
from mpc.system import Array
from mpc.system.schema.gates import Pump, Turbine
from mpc.system.schema.units import Unit

OFF = -1
START_TIE_BREAK = 1e-3  # in the scaled objective, so that no unit starts for nothing


@dataclass(frozen=True, eq=False)
class Machine:
    """A unit; or a whole turbine or pump, where it must take turns with the other."""

    r: int
    flow: str
    table: Turbine | Pump
    kind: str  # the same for machines that are alike
    unit: int | None = None  # its place in `system.units`
    ranges: tuple[tuple[float, float], ...] = ((0.0, math.inf),)
    min_power: float = 0.0
    start_cost: float = 0.0
    up: int = 1  # the least steps
    down: int = 1


@lru_cache(maxsize=8)
def machines_of(stage: Stage) -> tuple[Machine, ...]:
    system, found = stage.sites[0].system, []
    places = {(r, unit.flow): u for u, (r, unit) in enumerate(system.units)}
    for r, reservoir in enumerate(system.by_index):
        for flow, table in reservoir.controls.items():
            if isinstance(table, Unit):
                kind = repr([v for k, v in table if k not in ("name", "initially_on")])
                times = (table.min_up, table.min_down)
                steps = (
                    min(max(math.ceil(t / system.control.step), 1), system.control.steps + 1)
                    for t in times
                )
                own = (table.ranges, table.min_power, table.start_cost)
                found.append(Machine(r, flow, table, kind, places[r, flow], *own, *steps))
            elif isinstance(table, Turbine | Pump) and reservoir.turbine and reservoir.pump:
                found.append(Machine(r, flow, table, flow))
    return tuple(found)


@dataclass(frozen=True, eq=False)
class Options:
    """Of one machine, with pins and outages. Arrays are by branch and step, and flows in m³/s."""

    machine: Machine
    low: Array  # by range first; above `high` where that range is out
    high: Array
    must_run: Array
    was_on: bool
    locked: int  # steps for which it must stay as it was

    @property
    def cannot_run(self) -> Array:
        return np.asarray((self.low > self.high).all(axis=0))

    def waived(self, running: bool) -> Array:
        """Where its least time up, or down, has given way to an outage or a pin."""
        forced = (self.cannot_run if running else self.must_run).cumsum(axis=1)
        span = self.machine.up if running else self.machine.down
        forced[:, span:] -= forced[:, :-span].copy()
        return np.asarray(forced > 0)


def options_of(problem: Problem, conditions: Conditions) -> list[Options]:
    layout, found = problem.layout, []
    for machine in machines_of(layout.stage):
        entries, scale = _place(layout, machine, conditions.outlook.steps)
        least, most = problem.low[entries] * scale, problem.high[entries] * scale
        ranges = np.array(machine.ranges)[..., None, None]
        low, high = (
            np.broadcast_to(ranges[:, 0], (len(ranges), *most.shape)),
            np.minimum(ranges[:, 1], most),
        )
        high = np.where((low > high) & (low < high * (1 + 1e-9)), low, high)  # by rounding alone
        # A pin stands wherever it lies, and takes the first range's place.
        low, high = np.where(least > 0, least, low), np.where(least > 0, -1.0, high)
        high[0] = np.where(least > 0, least, high[0])
        high[:, most == 0] = -1.0
        was_on, locked = False, 0
        if machine.unit is not None:
            was_on, locked = (
                conditions.state.units.item(machine.unit) > 0,
                conditions.locked(machine.unit),
            )
        locked = min(locked, (machine.up if was_on else machine.down) - 1)
        found.append(Options(machine, low, high, least > 0, was_on, locked))
    return found


def is_runnable(options: Sequence[Options], commitment: Index, leader: Index) -> bool:
    """Whatever has proposed it: the ranges, the least times, one mode, and no foresight."""
    steps = np.arange(commitment.shape[2])
    modes: dict[tuple[int, bool], Array] = {}
    for each, own in zip(options, commitment, strict=True):
        on, machine = own != OFF, each.machine
        in_range = np.take_along_axis(each.low <= each.high, own.clip(0)[None], 0)[0]
        if not np.where(on, in_range, ~each.must_run).all() or (own != own[leader, steps]).any():
            return False
        switched = np.diff(on, axis=1, prepend=each.was_on)
        for running, span in ((True, machine.up), (False, machine.down)):
            first = each.locked - span if each.was_on == running else -span
            since = steps - np.maximum.accumulate(
                np.where(switched & (on == running), steps, first), 1
            )
            if ((since < span) & (on != running) & ~each.waived(running)).any():
                return False
        modes[machine.r, machine.table.lifts] = on | modes.get(
            (machine.r, machine.table.lifts), False
        )
    return not any((on & modes.get((r, False), False)).any() for (r, up), on in modes.items() if up)


def with_least_powers(problem: Problem, options: Sequence[Options], commitment: Index) -> Problem:
    """The rules that hold while a unit runs. A pin outranks them."""
    layout, target = problem.layout, problem.target.copy()
    for each, own in zip(options, commitment, strict=True):
        for values, row in zip(layout.rows(target), layout.stage.rows, strict=True):
            if (row.while_running, row.reservoir) == (each.machine.flow, each.machine.r):
                holds = (own != OFF) & ~each.must_run
                values[:, : own.shape[1]][holds] = each.machine.min_power / row.scale
    return replace(problem, target=target)


def committed(problem: Problem, options: Sequence[Options], commitment: Index) -> Problem:
    """With each machine held in its range, and on its true efficiency."""
    layout, low, high = problem.layout, problem.low.copy(), problem.high.copy()
    for each, own in zip(options, commitment, strict=True):
        entries, scale = _place(layout, each.machine, own.shape[1])
        for bound, ranges in ((low, each.low), (high, each.high)):
            bound[entries] = (
                np.take_along_axis(ranges, own.clip(0)[None], 0)[0] * (own != OFF) / scale
            )
    parameters = problem.parameters.copy()
    parameters[layout.stage.places_of(Parameter.RELAXED)] = 0.0
    return replace(problem, parameters=parameters, low=low, high=high)


def flows_of(solution: Solution, steps: int) -> Array:
    """Scaled, by machine, branch and step."""
    layout = solution.problem.layout
    return np.array([solution.x[_place(layout, m, steps)[0]] for m in machines_of(layout.stage)])


def _place(layout: Layout, machine: Machine, steps: int) -> tuple[Index, float]:
    number = layout.stage.numbers[machine.flow, machine.r]
    return layout.owner[number, :, :steps], layout.stage.variables[number].scale
