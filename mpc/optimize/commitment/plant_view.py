"""One plant on its own: the limits that it must keep, and prices in place of all else.

The prices are the Lagrangian's slopes without the plant's own balance and rules. So they hold the
worth of its water below, the head that it takes from the dam above, and any goal that couples it.
"""

import numpy as np

from mpc.optimize.commitment import dynamic_program as dp
from mpc.optimize.linear.lifted import DEPTH, LinearModel
from mpc.optimize.linear.value import chances
from mpc.optimize.model.component import Row
from mpc.optimize.model.stage import parts_of
from mpc.system import Array

_PLACES = {
    "turbine": dp.TURBINE,
    "outflow": dp.OUTFLOW,
    "power": dp.POWER,
    "level": dp.VOLUME,
    "pump": dp.PUMP,
}


def is_own(row: Row, r: int) -> bool:
    """Whether the dynamic program keeps it by itself."""
    kept = row.rule and (row.is_equipment or row.rule.quantity in (*_PLACES, "spill"))
    return row.reservoir == r and bool(
        row.is_balance or (kept and row.rule and not row.rule.window)
    )


def plant_limits(relaxed: LinearModel, r: int) -> tuple[Array, Array]:
    """`Steps.limits` by node, and the least and most spill. None asks more than `relaxed` does."""
    layout, seconds = relaxed.layout, relaxed.conditions.system.control.seconds
    pool = layout.stage.sites[r].reservoir.pool
    low, high = relaxed.limits()
    sides = np.stack([np.minimum(low, relaxed.values), np.maximum(high, relaxed.values)], axis=1)
    limits = np.tile([-np.inf, np.inf], (layout.nodes, 2, dp.QUANTITIES, 1))
    spill, overflow = relaxed("spill", r), relaxed("overflow", r).at(relaxed.x)
    spills = np.column_stack(relaxed.range(spill))
    if relaxed.has("spill_rating", r):
        most = np.maximum(relaxed("spill_rating", r).at(relaxed.x), spill.at(relaxed.x))
        spills[:, 1] = np.minimum(spills[:, 1], most)
    if pool is None:
        limits[:, 0, dp.VOLUME] = 0.0
    for row, own in zip(layout.stage.rows, sides.reshape(-1, layout.nodes, 2), strict=True):
        if (
            not row.rule
            or row.is_balance
            or row.is_equipment
            or row.rule.window
            or not is_own(row, r) | (row.reservoir is None)
        ):
            continue
        own = own * row.scale
        if row.rule.quantity == "spill":
            _intersect(spills, own - overflow[:, None])
            continue
        if row.rule.quantity == "level" and pool:
            volume = relaxed("live_volume", r).at(relaxed.x)[:, None] + pool.low
            own = own / (seconds * (pool.level.slope.over(volume) if row.rule.is_ramp else 1.0))
        place = dp.CASCADE if row.reservoir is None else _PLACES[row.rule.quantity]
        _intersect(limits[:, int(row.rule.is_ramp), place], own)
    return limits, spills


def _intersect(limits: Array, other: Array) -> None:
    limits[:, 0], limits[:, 1] = (
        np.maximum(limits[:, 0], other[:, 0]),
        np.minimum(limits[:, 1], other[:, 1]),
    )


def plant_prices(model: LinearModel, multipliers: Array, r: int) -> tuple[Array, Array]:
    """`Steps.prices` and `Steps.water_value` by node, as if each branch were certain."""
    layout, stage, seconds = (
        model.layout,
        model.layout.stage,
        model.conditions.system.control.seconds,
    )
    y = np.zeros((len(stage.rows), layout.nodes))
    y[: len(multipliers)] = multipliers[..., : layout.steps].reshape(len(multipliers), -1)
    weights = chances(model) * layout.branches
    balance = next(n for n, row in enumerate(stage.rows) if row.is_balance and row.reservoir == r)
    water_value = np.roll(y[balance] / weights / stage.rows[balance].scale, -1)
    water_value[layout.steps - 1 :: layout.steps] = 0.0
    y[[is_own(row, r) for row in stage.rows]] = 0.0
    slopes = model.gradient + model.transposed @ y.ravel()

    # Carry the slopes back through each definition, but for those of this plant's own power.
    count = len(stage.rows) - len(multipliers)
    carried = np.array([not (v.reservoir == r and v.part_of) for v in stage.variables[-count:]])
    y[:] = 0.0
    for _ in range(DEPTH):
        y[-count:] = slopes[-count * layout.nodes :].reshape(count, -1) * carried[:, None]
        slopes -= model.transposed @ y.ravel()

    def price(name: str) -> Array:
        number = next(iter(parts_of(stage.variables, (name, r))), None)
        if number is None or (name == "spill" and not model.has(name, r)):
            return np.zeros(layout.nodes)
        entries = layout.owner[stage.numbers.get((name, r), number)].ravel()
        return np.asarray(
            -slopes[entries]
            / np.bincount(entries, weights)[entries]
            / stage.variables[number].scale
        )

    power = price("generation") if stage.sites[r].reservoir.turbine else -price("consumption")
    flows = [price(name) for name in ("turbine", "pump", "spill")]
    return np.column_stack([power, *flows, price("live_volume") * seconds]), water_value


def head_factors(model: LinearModel, r: int) -> Array:
    """`Steps.head` by node: as a share of the reference's, linear in volume and outflow."""
    site, seconds = model.layout.stage.sites[r], model.conditions.system.control.seconds
    reservoir, below = site.reservoir, site.system.below[r]
    outflow = sum(model.total(flow, r).at(model.x) for flow in reservoir.river_flows)
    flows = np.mean(outflow) / 2, np.mean(outflow) + site.flow / 2
    pool_below = float(model.working_level(r if below is None else below).at(model.x).mean())
    low, high = (reservoir.tailwater_level(q, pool_below, model.conditions.first) for q in flows)
    by_outflow = np.full(model.layout.nodes, -(high - low) / (flows[1] - flows[0]))
    lags = (0, int(site.system.control.head_at == "mean"))
    volume = np.mean([model("live_volume", r, lag).at(model.x) for lag in lags], axis=0)
    by_volume = (
        reservoir.pool.level.slope.over(volume + reservoir.pool.low)
        if reservoir.pool
        else 0 * volume
    )
    changes = np.column_stack(
        [-by_volume * volume - by_outflow * outflow, by_volume * seconds, by_outflow]
    )
    return changes / np.maximum(model.gross[r], 1.0)[:, None] + [1.0, 0.0, 0.0]
