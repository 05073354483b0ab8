"""The relaxation of a plant's power.

Power is γ η̄ · flow · drop, which the energy identity ties to the levels, less the small losses.
Those are enclosed as a surface over the flow and the drop.
"""

from typing import NamedTuple

import numpy as np

from mpc.optimize.bound.envelopes import cap_surface, extremes, samples
from mpc.optimize.bound.pools import FlowTimesLevel
from mpc.optimize.linear.affine import Affine
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.linear.program import Program
from mpc.optimize.model.equations import generation
from mpc.optimize.nlp.problem import SolveError
from mpc.system import Array
from mpc.system.curves import Surface
from mpc.system.schema.curve_tables import Efficiency

_SPILLS = np.array([0, 0.02, 0.1, 0.4, 1])  # shares of its range at which a tailwater is sampled


class Heads(NamedTuple):
    """A machine's gross head is its drop less a tailwater that lies between two samples."""

    drop: Affine  # the forebay, less the share of the next pool's level that backs up to the dam
    flow_times_drop: Affine
    flows: Array  # by node and sample
    drops: Array
    gross: tuple[Array, Array]  # the least and the most, by node, drop and flow


def relax_plant(model: LinearModel, program: Program, r: int, times: FlowTimesLevel) -> None:
    site = model.layout.stage.sites[r]
    turbine, pump = site.reservoir.turbine, site.reservoir.pump
    # Less generation, or more pumping, helps only at a negative price or under a rule on power.
    perverse = _may_want_less_power(model, r)
    if turbine:
        knots = _flow_knots(turbine.efficiency)
        heads = _heads(model, program, r, "turbine", times, knots)
        flows = heads.flows[:, None]
        net = [gross - turbine.head_loss.curve.over(flows) for gross in heads.gross]
        _check_rising(site.name, turbine.efficiency, net)
        powers = [generation(turbine.efficiency.over(flows, head), flows, head) for head in net]
        sides = (perverse, np.ones_like(perverse))
        _enclose_power(
            model, program, ("generation", "turbine", r), heads, site.efficiency, powers, sides
        )
        if rating := turbine.limits.rating:
            at = samples(net[0].min(axis=(1, 2)), net[1].max(axis=(1, 2)), rating.origins)
            program.narrow(model("turbine_rating", r), *extremes(rating.over(at)))
    if pump:
        heads = _heads(model, program, r, "pump", times, np.zeros(0))
        flows, share = heads.flows[:, None], 1 / pump.efficiency
        powers = [
            generation(share, flows, h + pump.head_loss.curve.over(flows)) for h in heads.gross
        ]
        sides = (np.ones_like(perverse), perverse)
        _enclose_power(model, program, ("consumption", "pump", r), heads, share, powers, sides)
    if turbine and pump:  # the convex hull of doing one or the other
        both = [model(name, r) for name in ("turbine", "pump")]
        shares = [flow * (1 / np.maximum(program.range(flow)[1], 1e-6)) for flow in both]
        program.require(shares[0] + shares[1], high=1.0)


def _enclose_power(
    model: LinearModel,
    program: Program,
    names: tuple[str, str, int],
    heads: Heads,
    efficiency: float,
    powers: list[Array],
    sides: tuple[Array, Array],
) -> None:
    """`powers` has the least and the most samples, and `sides` the nodes that need each."""
    power, flow = model(names[0], names[2]), model(*names[1:])
    rest = power - generation(efficiency, 1.0, 1.0) * heads.flow_times_drop
    ideal = generation(efficiency, heads.flows[:, None], heads.drops[..., None])
    for sign, values, where in zip((-1, 1), powers, sides, strict=True):
        if where.any():
            grid = (heads.flows, heads.drops, sign * (values - ideal))
            cap_surface(program, sign * rest, flow, heads.drop, grid, where)
    low, high = extremes(powers[0][:, 0])[0], extremes(powers[1][:, -1])[1]
    program.narrow(power, low, high)


def _heads(
    model: LinearModel, program: Program, r: int, name: str, times: FlowTimesLevel, knots: Array
) -> Heads:
    system = model.conditions.system
    table, below = system.by_index[r].tailwater, system.below[r]
    flows = samples(*program.range(model(name, r)), knots)
    drop, product = model.working_level(r), times(name, r, 0, r)
    backing: Array | float = 1.0 if table is None or table.above else 0.0
    low = high = np.zeros_like(flows)
    if table and table.curve is None:
        low = high = low + model.given(table.fixed or 0.0)[:, None]
    elif table:
        # A pump runs only while the turbine does not.
        outflow = flows if name == "turbine" else 0 * flows
        low, high, backing = _tailwater(model, program, r, outflow)
    if below is not None and np.any(backing):
        drop -= backing * model.working_level(below)
        product -= backing * times(name, r, 0, below)
    drops = samples(*program.range(drop), count=2)
    gross = (drops[..., None] - high[:, None], drops[..., None] - low[:, None])
    return Heads(drop, product, flows, drops, gross)


def _tailwater(
    model: LinearModel, program: Program, r: int, flows: Array
) -> tuple[Array, Array, Array | float]:
    """The least and most of tailwater − backing · next pool's level at these flows; and backing."""
    system = model.conditions.system
    reservoir, below = system.by_index[r], system.below[r]
    table = reservoir.tailwater
    assert table and table.curve
    curve = table.curve
    spill = model.constant(0.0)
    if "spill" in reservoir.river_flows:
        spill = model("spill", r) + model("overflow", r)
    least, most = program.range(spill)
    outflows = flows + (least + _SPILLS[:, None] * (most - least))[..., None]
    if not isinstance(curve, Surface):
        levels = curve.over(outflows)
        return levels.min(axis=0), levels.max(axis=0), 1.0 if table.above else 0.0
    assert below is not None
    pools = samples(*program.range(model.working_level(below)), count=4)
    usual = (model("turbine", r) + spill).at(model.x)
    rise = curve.over(usual, pools[:, -1]) - curve.over(usual, pools[:, 0])
    backing = rise / np.maximum(pools[:, -1] - pools[:, 0], 1e-6)
    ends = [
        extremes(curve.over(each[..., None], pools[:, None]) - (backing[:, None] * pools)[:, None])
        for each in outflows[[0, -1]]
    ]
    return np.minimum(ends[0][0], ends[1][0]), np.maximum(ends[0][1], ends[1][1]), backing


def _may_want_less_power(model: LinearModel, r: int) -> Array:
    """By node."""
    objective, rows = model.conditions.system.objective, model.layout.stage.rows
    ruled = any(
        row.rule
        and row.rule.quantity == "power"
        and row.rule.is_goal
        and row.reservoir in (r, None)
        for row in rows
    )
    return (model.given(objective.price or 0.0) < 0) | ruled


def _flow_knots(efficiency: Efficiency) -> Array:
    curve = efficiency.curve
    return curve.x_origins if isinstance(curve, Surface) else curve.origins


def _check_rising(name: str, efficiency: Efficiency, heads: list[Array]) -> None:
    """The extremes of the head must give those of the power."""
    if efficiency.head:
        flow = samples(np.zeros(1), np.array(efficiency.flow[-1:])).T
        head = samples(heads[0].min(keepdims=True).ravel(), heads[1].max(keepdims=True).ravel())
        if (np.diff(efficiency.over(flow, head) * head) < -1e-9).any():
            raise SolveError(f"the hill chart of {name} gives less power at a higher head")
