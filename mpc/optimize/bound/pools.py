"""The relaxation of a pool: its level, its losses, and the energy identity."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mpc.optimize.bound.envelopes import enclose, extremes, product, samples
from mpc.optimize.linear.affine import Affine
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.linear.program import Program
from mpc.system import Array
from mpc.system.curves import Curve

FlowTimesLevel = Callable[[str, int, int, int], Affine]
"""From a flow's name, reservoir and lag, and the reservoir whose level multiplies it."""


def flows_times_levels(model: LinearModel, program: Program) -> FlowTimesLevel:
    """Each product is made once, so that all rows which hold it hold the same variable."""

    @cache
    def times(name: str, r: int, lag: int, level_of: int) -> Affine:
        return product(program, model(name, r, lag), model.working_level(level_of))

    return times


def narrow_pool(model: LinearModel, program: Program, r: int) -> None:
    """Carry the volume's bounds to what follows from it, and the level's back."""
    pool = model.conditions.system.by_index[r].pool
    assert pool is not None
    volume, level = model("live_volume", r) + pool.low, model("level", r)
    program.narrow(level, *map(pool.level.over, program.range(volume)))
    low, high = map(pool.volumes, program.range(level))
    leeway = 1e-6 / pool.level.slope.over(low)  # the inverse is only so exact
    program.narrow(volume, low - leeway, high + leeway)
    for y, x, curve, factor in _curves(model, r)[1:]:
        program.narrow(y, *extremes(factor * curve.over(samples(*program.range(x), curve.origins))))


def relax_pool(model: LinearModel, program: Program, r: int, times: FlowTimesLevel) -> None:
    for y, x, curve, factor in _curves(model, r):
        enclose(program, y, x, lambda at: factor * curve.over(at), curve.origins)  # noqa: B023
    _require_energy_identity(model, program, r, times)


def _curves(model: LinearModel, r: int) -> list[tuple[Affine, Affine, Curve, Array | float]]:
    """Each y = factor · curve(x); the level's comes first."""
    reservoir = model.conditions.system.by_index[r]
    pool = reservoir.pool
    assert pool is not None
    now, before = (model("live_volume", r, lag) + pool.low for lag in (0, 1))
    found: list[tuple[Affine, Affine, Curve, Array | float]]
    found = [(model("level", r), now, pool.level, 1.0)]
    if reservoir.evaporation:
        rate = model.given(reservoir.evaporation)[:, None]
        found.append((model("evaporation", r), (now + before) * 0.5, pool.area, rate))
    if reservoir.weir:
        found.append((model("weir", r), model("level", r), reservoir.weir.curve, 1.0))
    if reservoir.spillway and (rating := reservoir.spillway.limits.rating):
        found.append((model("spill_rating", r), model.working_level(r), rating, 1.0))
    return found


def _require_energy_identity(
    model: LinearModel, program: Program, r: int, times: FlowTimesLevel
) -> None:
    """The water balance times the level: Σ flow · h̄ + ΔV · h̄ / Δt = supply · h̄.

    ΔV · h̄ is the change of the potential energy Φ = ∫ level dV, but for a small remainder. So the
    products, which are loose one by one, are exact in their sum.
    """
    supply, flows = model.balance(r)
    # Levels count from the pool's own, or the terms would be far larger than their sum.
    datum = float(model.working_level(r).at(model.x).mean())
    total = _stored_energy(model, program, r, datum) * (1 / model.conditions.system.control.seconds)
    total -= supply * (model.working_level(r) - datum)
    for flow, share in flows.items():
        total += share * (times(*flow, r) - datum * model(*flow))
    program.require(total, 0.0, 0.0)


def _stored_energy(model: LinearModel, program: Program, r: int, datum: float) -> Affine:
    """ΔV · (h̄ − datum)."""
    system, layout = model.conditions.system, model.layout
    pool = system.by_index[r].pool
    assert pool is not None
    now, before = (model("live_volume", r, lag) + pool.low for lag in (0, 1))
    start, gamma = model.conditions.state.volume.item(r), pool.level

    def potential(volume: Array) -> Array:
        return gamma.integral.over(volume) - gamma.integral(start) - datum * (volume - start)

    least, most = extremes(potential(samples(*program.range(now), gamma.origins)))
    phi = program.variable(least, most, potential(now.at(model.x)))
    enclose(program, phi, now, potential, gamma.origins)
    change = phi - model.before(phi)

    # The error of the rectangle rule is Γ′ ΔV² / 2, and that of the trapezoid rule Γ″ ΔV³ / 12.
    at_end = system.control.head_at == "end"
    if not at_end and len(gamma.origins) == 1:
        return change
    derivative, power, divisor = (gamma.slope, 2, 2) if at_end else (gamma.slope.slope, 3, 12)
    ranges = np.array([*program.range(now), *program.range(before)])
    beside_knots = np.append(gamma.origins, np.nextafter(gamma.origins, -np.inf))
    spanned = samples(ranges.min(axis=0), ranges.max(axis=0), beside_knots)
    factors = np.array(extremes(derivative.over(spanned)))[..., None] / divisor
    gained = _gain(model, program, r, now - before)
    exact = (now - before).at(model.x) * (model.working_level(r).at(model.x) - datum)
    ends = factors * np.stack([*program.range(gained), np.zeros(layout.nodes)], axis=1) ** power
    remainder = program.variable(
        ends.min((0, 2)), ends.max((0, 2)), exact - change.at(program.reference)
    )
    enclose(
        program, remainder, gained, lambda x: (factors * x**power).max(axis=0), np.zeros(1), "<"
    )
    enclose(
        program, remainder, gained, lambda x: (factors * x**power).min(axis=0), np.zeros(1), ">"
    )
    return change + remainder


def _gain(model: LinearModel, program: Program, r: int, change: Affine) -> Affine:
    """ΔV as a variable, with the range that both the volumes and the flows allow."""
    net, seconds = model.net_inflow(r), model.conditions.system.control.seconds
    low, high = np.stack([program.range(change), program.range(net * seconds)], axis=1)
    low = low.max(axis=0)
    gain = program.variable(low, np.maximum(high.min(axis=0), low), change.at(model.x))
    program.require(gain - change, 0.0, 0.0)
    return gain
