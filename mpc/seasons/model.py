"""The long-term model of a system: its plants as tables, and its year as stages."""

import itertools
from datetime import datetime
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mpc.physics import hydraulics
from mpc.physics.future_value import KNOTS, storages
from mpc.seasons import stage_problem
from mpc.seasons.inflow_model import InflowModel, ShortRecordError, fit_inflows
from mpc.seasons.past import DAY, DAYS, YEAR, record, schedule, seasonal, seasons_of
from mpc.seasons.stage_problem import MOST_FLOW, River, Season
from mpc.series import Inputs
from mpc.system import (
    NO_FLOW,
    Array,
    Reservoir,
    Rule,
    System,
    Value,
    format_time,
    rules_of,
)
from mpc.system.schema.fields import ValueOf
from mpc.system.schema.point import PointNode

_SHARES = np.linspace(0, 1, 33)
_COARSE = np.linspace(0, 1, 9)
_LEAST_PRICED_DAYS = 7


class Model(NamedTuple):
    river: River
    seasons: list[Season]  # one for each stage of the year
    inflows: InflowModel
    steady: Array  # m³/s of inflows less losses that no forecast changes; by stage and reservoir
    order: tuple[int, ...]  # the reservoir that each plant is
    notes: tuple[str, ...]  # what it leaves out


def build_model(inputs: Inputs, until: datetime) -> Model:
    """From nothing later than `until`."""
    system, pools = inputs.system, storages(inputs.system)
    # Days matter to a small pool. With many pools they cost too much, and matter less.
    days = 7 if len(pools.pools) > 6 else 2 if len(pools.pools) > 1 else 1
    days = 7 if system.control.step > 2 * DAY else days
    at = (np.arange(DAYS // days) + 0.5) / (DAYS // days)
    by_stage = cache(partial(schedule, inputs, until=until, at=at))
    inflows, (prices, notes) = fit_inflows(inputs, until, at), _prices(inputs, until, at)

    def mean(value: Value) -> float:
        return float(by_stage(value).mean())

    river = _river(system, mean, YEAR.total_seconds() / len(at), float(prices.max()))
    plants, steady = np.zeros((len(at), len(system.names), 5)), inflows.steady.copy()
    plants[..., stage_problem.MOST_OUTFLOW :] = np.inf
    bounds = np.zeros((len(at), len(pools.pools), 2)) + np.array([-np.inf, np.inf])
    for r, reservoir in enumerate(system.by_index):
        share = by_stage(reservoir.turbine.availability if reservoir.turbine else 1.0)
        plants[:, r, stage_problem.AVAILABLE] = share / (share.mean() or 1.0)
        pool = reservoir.pool
        area = 1 / pool.level.slope((pool.low + pool.high) / 2) if pool else 0.0
        steady[:, r] -= by_stage(reservoir.withdrawal) + by_stage(reservoir.evaporation) * area
    for rule in (rule for rule in rules_of(system) if not rule.at_end):
        if rule.is_ramp or not _add_rule(
            system, rule, by_stage(rule.value), plants, bounds, steady
        ):
            notes.append(f"the long-term model leaves out {rule.label}")
    plants[..., stage_problem.LEAST_OUTFLOW] = np.maximum(
        plants[..., stage_problem.LEAST_OUTFLOW], plants[..., stage_problem.LEAST_SPILL]
    )
    for name, reservoir in system.reservoirs.items():
        notes += [f"the long-term model leaves out the pump of {name}"] if reservoir.pump else []
        if reservoir.spillway and "spill" not in reservoir.river_flows:
            notes.append(f"the long-term model keeps the spill of {name} in the river")
    plants = np.ascontiguousarray(plants[:, system.order])
    seasons = list(map(Season, plants, bounds, prices))
    return Model(river, seasons, inflows, steady, system.order, tuple(dict.fromkeys(notes)))


def _add_rule(
    system: System, rule: Rule, value: Array, plants: Array, bounds: Array, steady: Array
) -> bool:
    """Says whether the model has room for it. NaN switches a rule off."""
    if rule.reservoir is None or rule.quantity in ("power", "pump") or rule.or_inflow:
        return False
    r, reservoir = system.names.index(rule.reservoir), system.nodes[rule.reservoir]
    if rule.quantity == "diversion":
        taken = np.nan_to_num(value) * (rule.sense != "max")
        steady[:, r] -= taken
        for way in (way for way in system.routes if (way.source, way.flow) == (r, "diversion")):
            steady[:, way.target] += taken
        return True
    if rule.quantity == "level" and isinstance(reservoir, PointNode) and reservoir.rating:
        value = reservoir.rating.flows(value)
    if rule.quantity == "level" and reservoir.pool:
        least, most = bounds[:, storages(system).pools.index(r)].T
        value = reservoir.pool.volumes(value) - reservoir.pool.low
    elif rule.quantity == "spill":
        least, most = plants[:, r, stage_problem.LEAST_SPILL], value.copy()
    else:
        cap = (
            stage_problem.MOST_TURBINE if rule.quantity == "turbine" else stage_problem.MOST_OUTFLOW
        )
        least, most = plants[:, r, stage_problem.LEAST_OUTFLOW], plants[:, r, cap]
    if rule.sense != "max":
        np.fmax(least, value, out=least)
    if rule.sense != "min":
        np.fmin(most, value, out=most)
    return rule.quantity != "spill" or rule.sense == "min"


def _prices(inputs: Inputs, until: datetime, at: Array) -> tuple[Array, list[str]]:
    """By stage and share: the mean price in that dearest share of a day's steps."""
    objective, step = inputs.system.objective, inputs.system.control.step
    price = objective.price if objective.maximize == "revenue" else 1.0
    if not isinstance(price, str) or price in inputs.curves:
        return np.outer(
            schedule(inputs, price or 0.0, until, at).clip(0), np.ones(len(_COARSE))
        ), []
    count = min(max(DAY // step, 1), 24)
    days = record(inputs, price, until, DAY / count, days=3 * 365).values.reshape(-1, count)
    seasons, known = seasons_of(len(days), until), ~np.isnan(days).any(axis=1)
    if known.sum() < _LEAST_PRICED_DAYS:
        raise ShortRecordError(
            f"it takes {_LEAST_PRICED_DAYS} days of prices before {format_time(until)}, but "
            f"series.{price} has {known.sum()}; start later, or give water_values.history.{price}"
        )
    dearest = -np.sort(-days.clip(0), axis=1).cumsum(axis=1) / np.arange(1, count + 1)
    curves = dearest[:, np.maximum(np.ceil(_COARSE * count).astype(int) - 1, 0)]
    if np.bincount((12 * seasons[known]).astype(int), minlength=12).min() < 10:
        note = (
            f"series.{price} has less than a year of past, so the long-term prices have no season"
        )
        return np.tile(curves[known].mean(axis=0), (len(at), 1)), [note]
    return np.column_stack([seasonal(curve, seasons, at, 3) for curve in curves.T]).clip(0), []


def _river(system: System, mean: ValueOf, seconds: float, price: float) -> River:
    pools, order = storages(system), system.order
    levels = [
        r.pool.level.over(r.pool.low + _SHARES * (r.pool.high - r.pool.low))
        if r.pool
        else np.full(len(_SHARES), mean(r.level or 0.0))
        for r in system.by_index
    ]
    tables = [_plant(system, r, levels, mean) for r in order]
    tailwater, heads, capacity, power, spillway = map(np.array, zip(*tables, strict=True))
    below = [len(order) if (b := system.below[r]) is None else order.index(b) for r in order]
    pool = [pools.pools.index(r) if r in pools.pools else -1 for r in order]
    per_m3 = power[:, -1, -1] / np.maximum(capacity[:, -1], 1e-9) / 3600 * price
    dearest = max(system.sum_downstream([per_m3[order.index(r)] for r in range(len(order))]))
    sizes, nominal = pools.sizes, np.array(system.nominal_flows)
    return River(
        np.array(below, np.int64),
        np.array(pool, np.int64),
        nominal[list(order)],
        np.array([levels[r] for r in order]),
        tailwater,
        heads,
        capacity,
        power,
        spillway,
        pools.live,
        nominal[list(pools.pools)] * seconds,
        pools.groups / sizes[:, None],
        sizes,
        KNOTS,
        np.array(_moves(system), np.int64),
        seconds,
        float(dearest) or 1e-6,
    )


def _moves(system: System) -> list[tuple[int, int]]:
    """Each pool alone, and with each other; of many, only with the next one down."""
    pools = storages(system).pools

    def next_pool(r: int) -> int | None:
        below = system.below[r]
        return below if below is None or below in pools else next_pool(below)

    pairs = itertools.permutations(range(len(pools)), 2)
    near = [
        (a, b) for a, b in pairs if (a < b if len(pools) <= 4 else next_pool(pools[a]) == pools[b])
    ]
    return [*((p, -1) for p in range(len(pools))), *near]


def _plant(system: System, r: int, levels: list[Array], mean: ValueOf) -> tuple[Array, ...]:
    reservoir, below = system.by_index[r], system.below[r]
    under = np.interp(_COARSE, _SHARES, levels[r if below is None else below]).tolist()
    flows = (_SHARES**2 * MOST_FLOW * system.nominal_flows[r]).tolist()
    tailwater = np.array([[reservoir.tailwater_level(q, at, mean) for at in under] for q in flows])
    least, most = max(levels[r][0] - tailwater.max(), 0.0), levels[r][-1] - tailwater.min()
    heads = np.array([least, max(most, least + 0.01)])
    grid = (heads[0] + _SHARES * (heads[1] - heads[0])).tolist()
    capacity = np.array([_capacity(reservoir, gross, mean) for gross in grid])
    power = [
        [hydraulics.generated(reservoir, gross, q) for q in (_SHARES * cap).tolist()]
        for gross, cap in zip(grid, capacity, strict=True)
    ]
    spillway = [
        hydraulics.capacity(reservoir, at, most, NO_FLOW, mean)["spill"]
        + (reservoir.weir.curve(at) if reservoir.weir else 0.0)
        for at in levels[r].tolist()
    ]
    return (
        tailwater,
        heads,
        capacity,
        np.maximum.accumulate(power, axis=1),
        np.minimum(np.add(spillway, np.inf if r in system.point_nodes else 0.0), 1e9),
    )


def _capacity(reservoir: Reservoir, gross: float, mean: ValueOf) -> float:
    flow = hydraulics.rated(reservoir, mean)["turbine"]
    for _ in range(6):  # the flow at the power cap depends a little on itself
        flow = hydraulics.capacity(reservoir, 0.0, gross, NO_FLOW | {"turbine": flow}, mean)[
            "turbine"
        ]
    return flow
