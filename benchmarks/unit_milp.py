"""Unit commitment as the trade does it: a piecewise-linear MILP on HiGHS, solved at fixed heads.

Each round takes its heads from the last. Power also has a first-order term in the head, without
which the MILP would not know that a full pool pays.
"""

from collections import defaultdict
from itertools import pairwise
from time import perf_counter

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from benchmarks.unit_audit import Audit, Case, audit, hours, penstock_loss, unit_power

ROUNDS = 3
PIECES = 4  # of each range of a unit, and of each penstock's loss twice as many
GAP = 1e-4  # HiGHS's default


class _Model:
    def __init__(self, steps: int) -> None:
        self.steps, self.columns, self.rows, self.entries = steps, [], [], []

    def add(self, low, high, gain=0.0, integer=False) -> np.ndarray:
        """One variable for each step."""
        first = len(self.columns)
        self.columns += zip(
            *np.broadcast_arrays(low, high, gain, [integer] * self.steps), strict=True
        )
        return np.arange(first, len(self.columns))

    def require(self, terms: list[tuple], low, high) -> None:
        """One row for each step. A term is a factor, variables, and perhaps a lag."""
        first = len(self.rows)
        self.rows += zip(*np.broadcast_arrays(low, high, np.zeros(self.steps))[:2], strict=True)
        for factor, variables, lag in ((*term, 0)[:3] for term in terms):
            factors = np.broadcast_to(factor, self.steps)
            self.entries += [
                (factors[t], first + t, variables[t - lag]) for t in range(lag, self.steps)
            ]

    def solve(self) -> tuple[np.ndarray, float]:
        """With the seconds that HiGHS took."""
        low, high, gain, integer = np.array(self.columns, dtype=float).T
        values, rows, columns = zip(*self.entries, strict=True)
        matrix = coo_array((values, (rows, columns)), (len(self.rows), len(low))).tocsr()
        rules = LinearConstraint(matrix, *np.array(self.rows).T)
        options, began = {"mip_rel_gap": GAP}, perf_counter()
        found = milp(
            -gain, integrality=integer, bounds=Bounds(low, high), constraints=rules, options=options
        )
        return found.x, perf_counter() - began


def plan_by_milp(case: Case, steps: int) -> tuple[Audit, float]:
    """With the seconds that HiGHS took, in all rounds."""
    levels = {name: np.full(steps, float(p["initial_level"])) for name, p in case.plants.items()}
    totals, solving = {name: np.zeros(steps) for name in case.plants}, 0.0
    for _ in range(ROUNDS):
        flows, spills, seconds = _round(case, steps, levels, totals)
        result = audit(case, flows, spills)
        levels, solving = result.levels, solving + seconds
        totals = {name: sum(flows[name, u] for u in case.units(name)) for name in case.plants}
    return result, solving


def _round(case: Case, steps: int, levels: dict, totals: dict) -> tuple[dict, dict, float]:
    model, price, first = _Model(steps), case.values("price", steps), np.arange(steps) == 0
    heads, typical = case.gross_heads(levels), {"efficiency": 0.9}
    worth = defaultdict(float)  # of a metre more in each step
    for name, plant in case.plants.items():
        slope = price * unit_power(typical, totals[name], 1.0)
        slope = (slope + np.append(slope[1:], 0.0)) / 2
        worth[name] += slope
        worth[plant.get("downstream")] -= slope
    flows, spills, arriving = {}, {}, defaultdict(list)
    for name, plant in case.plants.items():
        loss, units = penstock_loss(plant, totals[name]), case.units(name)
        for label, unit in units.items():
            flows[name, label] = _add_unit(model, unit, heads[name], loss, price)
        turbined = [term for label in units for term in flows[name, label]]
        edges = np.linspace(0, sum(unit["max_flow"] for unit in units.values()), 2 * PIECES + 1)
        lost = np.diff(unit_power(typical, edges, penstock_loss(plant, edges))) / edges[1]
        parts = [(-1.0, model.add(0, edges[1], -price * each)) for each in lost]
        model.require(turbined + parts, 0, 0)
        spills[name] = model.add(0, np.inf)
        least = np.append(np.full(steps - 1, plant["min_level"]), plant["end_level"])
        level, area = (
            model.add(least, plant["max_level"], worth[name]),
            plant["storage"]["area"] / 3600,
        )
        outflow = [*turbined, (1.0, spills[name])]
        supply = case.values(plant["inflow"], steps) + first * area * plant["initial_level"]
        model.require([(area, level), (-area, level, 1), *outflow, *arriving[name]], supply, supply)
        arriving[plant.get("downstream")] += [(-factor, each) for factor, each in outflow]
    x, seconds = model.solve()
    x = x.round(7)
    found = {key: sum(factor * x[each] for factor, each in own) for key, own in flows.items()}
    return found, {name: x[each] for name, each in spills.items()}, seconds


def _add_unit(model: _Model, unit: dict, gross, loss, price) -> list[tuple]:
    """Returns the terms of its flow. Within a range power is concave, so one binary will do."""
    ends = [unit["min_flow"], *np.ravel(unit.get("forbidden", ())), unit["max_flow"]]
    flow, on = [], []
    for low, high in zip(ends[::2], ends[1::2], strict=True):
        tried = np.linspace(low, high, 400)[:, None]
        allowed = unit_power(unit, tried, gross - loss) <= unit.get("max_power", np.inf)
        points = np.linspace(low, np.where(allowed, tried, low).max(axis=0), PIECES + 1)
        runs = model.add(0, 1, price * unit_power(unit, low, gross), integer=True)
        flow, on = [*flow, (low, runs)], [*on, runs]
        for a, b in pairwise(points):
            more = unit_power(unit, b, gross) - unit_power(unit, a, gross)
            share = model.add(0, 1, price * more)
            model.require([(1.0, runs), (-1.0, share)], 0, np.inf)
            flow.append((b - a, share))
    starts, stops = model.add(0, 1, -unit.get("start_cost", 0)), model.add(0, 1)
    before = (np.arange(model.steps) == 0) * float(unit.get("initially_on", False))
    change = [term for z in on for term in ((1.0, z), (-1.0, z, 1))]
    model.require([*change, (-1.0, starts), (1.0, stops)], before, before)
    recent = [(1.0, starts, lag) for lag in range(hours(unit, "min_up"))]
    model.require(recent + [(-1.0, z) for z in on], -np.inf, 0)
    recent = [(1.0, stops, lag) for lag in range(hours(unit, "min_down"))]
    model.require(recent + [(1.0, z) for z in on], -np.inf, 1)
    return flow
