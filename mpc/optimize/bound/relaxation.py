"""The linear relaxation of a plan's problem, and what follows from it."""

from contextlib import suppress
from functools import partial

import numpy as np

from mpc.optimize.bound.envelopes import enclose, extremes, samples
from mpc.optimize.bound.plants import relax_plant
from mpc.optimize.bound.pools import flows_times_levels, narrow_pool, relax_pool
from mpc.optimize.bound.propagation import tighten
from mpc.optimize.bound.units import relax_commitment
from mpc.optimize.linear.affine import Affine
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.linear.program import InfeasibleError, Program
from mpc.optimize.linear.value import earnings, water_left
from mpc.optimize.nlp.problem import SolveError
from mpc.optimize.nlp.solution import MISS
from mpc.physics.future_value import KNOTS, curve_worth, storages
from mpc.system import Array

MAX_NODES = 5_000  # reservoirs × steps × branches; HiGHS then takes about a minute
_LEEWAY = 1e-4  # scaled; by how much rounding may put the plan outside its own relaxation


def find_bound(model: LinearModel) -> tuple[float, Array]:
    """A value that no plan with the same misses can pass, and the relaxation's best point."""
    program, start_costs = relax(model, *_with_misses(model))
    value = _value(model, program) + start_costs
    if not program.violation(program.reference) <= _LEEWAY:
        raise SolveError("the relaxation cuts off the plan itself, so it proves nothing")
    with suppress(InfeasibleError):  # by rounding alone, where the plan has no freedom at all
        return program.maximize(value)
    program.widen_to(program.reference)
    return program.maximize(value)


def is_unavoidable(model: LinearModel, priority: float) -> bool:
    """Whether even the relaxation cannot keep this priority, beside all that rank higher."""
    ranks = model.layout.ranks[model.layout.unknowns :]
    (low, high), (least, most) = _with_misses(model), model.limits()
    low, high = np.where(ranks == priority, (least - MISS, most + MISS), (low, high))
    doubt = _LEEWAY * np.isfinite(ranks)  # so that rounding proves nothing
    low, high = low - doubt, high + doubt
    low[ranks > priority], high[ranks > priority] = -np.inf, np.inf
    try:
        relax(model, low, high)[0].maximize([])
    except SolveError as error:
        return isinstance(error, InfeasibleError)
    return False


def check_size(size: int) -> None:
    if size > MAX_NODES:
        raise SolveError(f"it has {size:,} reservoir-steps, and the limit is {MAX_NODES:,}")


def relax(model: LinearModel, low: Array, high: Array) -> tuple[Program, list[Affine]]:
    """Every plan whose rows lie between these limits is a point of it. Also gives the starts."""
    system, layout = model.conditions.system, model.layout
    check_size(len(system.names) * layout.nodes)
    program = model.program(low, high)
    _require_basin_balances(model, program)
    pools = [r for r, reservoir in enumerate(system.by_index) if reservoir.pool]
    for _ in range(2):
        tighten(program, 2 * layout.steps + len(system.names))
        for r in pools:
            if not np.isfinite(program.range(model("live_volume", r))).all():
                raise SolveError(f"nothing limits the level of {system.names[r]}")
            narrow_pool(model, program, r)
    for r, point in system.point_nodes.items():
        if point.rating and model.has("level", r):
            curve, stage, flow = point.rating.curve, model("level", r), model("flow", r)
            program.narrow(stage, *map(curve.over, program.range(flow)))
            enclose(program, stage, flow, curve.over, curve.origins)
    times = flows_times_levels(model, program)
    for r in pools:
        relax_pool(model, program, r, times)
    on, start_costs = relax_commitment(model, program)
    for r in range(len(system.names)):
        relax_plant(model, program, r, times, on)
    return program, start_costs


def _require_basin_balances(model: LinearModel, program: Program) -> None:
    """The sum of the balances above each pool. It adds nothing, but bounds the volumes better."""
    system = model.conditions.system
    basins: list[set[int]] = [{r} for r in range(len(system.names))]
    for r in system.order:
        if (below := system.below[r]) is not None:
            basins[below] |= basins[r]
    for r, basin in enumerate(basins):
        pools = [each for each in basin if system.by_index[each].pool]
        if r in pools and len(pools) == len(basin) > 1:
            total = model.constant(0.0)
            for each in pools:
                stored = model("live_volume", each) - model("live_volume", each, 1)
                total += stored * (1 / system.control.seconds) - model.net_inflow(each)
            program.require(total, 0.0, 0.0)


def _with_misses(model: LinearModel) -> tuple[Array, Array]:
    """The rows' limits, widened to the plan's own misses. The definitions are left out."""
    low, high = model.limits()
    leeway = MISS * np.isfinite(model.layout.ranks[model.layout.unknowns :])
    low = np.where(leeway, np.minimum(low, model.values) - leeway, low)
    high = np.where(leeway, np.maximum(high, model.values) + leeway, high)
    low[model.own_rows :], high[model.own_rows :] = -np.inf, np.inf
    return low, high


def _value(model: LinearModel, program: Program) -> list[Affine]:
    """The terms of a plan's `value`."""
    terms = earnings(model)
    conditions, left = model.conditions, water_left(model)
    weights = np.array(conditions.outlook.weights or (1.0,))
    if not conditions.outlook.future:
        worths = (conditions.outlook.at(-1, w) for w in conditions.system.fixed_water_values)
        return terms + [
            water * (weights * worth) for water, worth in zip(left, worths, strict=True)
        ]
    river = storages(conditions.system)
    for number, group in enumerate(river.groups):
        live = float(group @ river.live)
        shares = zip(river.pools, river.low, group / live, strict=True)
        fill = sum(((left[r] - low) * share for r, low, share in shares), Affine(0 * weights))
        curve = partial(curve_worth, conditions.future_slopes[:, -1, None, number])
        least, most = extremes(curve(samples(*program.range(fill), KNOTS)))
        worth = program.variable(least, most, curve(fill.at(model.x)[:, None])[:, 0])
        enclose(program, worth, fill, curve, KNOTS, "<")
        terms.append(worth * (weights * live))
    return terms
