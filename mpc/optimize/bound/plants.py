"""The relaxation of a plant's power.

Power is γ η̄ · flow · drop, which the energy identity ties to the levels, less the small losses.
Those are enclosed as a surface over the flow and the drop.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mpc.optimize.bound.envelopes import NO_KNOTS, cap_surface, extremes, samples
from mpc.optimize.bound.pools import FlowTimesLevel
from mpc.optimize.bound.units import unit_loss
from mpc.optimize.linear.affine import Affine
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.linear.machine_power import head_at, power_over
from mpc.optimize.linear.program import Program
from mpc.optimize.model.component import Key
from mpc.optimize.model.equations import generation
from mpc.optimize.nlp.problem import SolveError
from mpc.system import Array
from mpc.system.curves import Surface
from mpc.system.schema.curve_tables import Efficiency
from mpc.system.schema.gates import Pump, Turbine
from mpc.system.schema.units import Unit

_SPILLS = np.array([0, 0.02, 0.1, 0.4, 1])  # shares of its range at which a tailwater is sampled


class Heads(NamedTuple):
    """A machine's gross head is its drop less a tailwater that lies between two samples."""

    drop: Affine  # the forebay, less the share of the next pool's level that backs up to the dam
    flow_times_drop: Affine
    flows: Array  # by node and sample
    drops: Array
    gross: tuple[Array, Array]  # the least and the most, by node, drop and flow


def relax_plant(
    model: LinearModel, program: Program, r: int, times: FlowTimesLevel, on: Mapping[Key, Affine]
) -> None:
    """`on` has the share of each step in which a unit runs."""
    site = model.layout.stage.sites[r]
    # Less generation, or more pumping, helps only at a negative price or under a rule on power.
    perverse = _may_want_less_power(model, r)
    for whole in (
        each for each in site.reservoir.gates.values() if isinstance(each, Turbine | Pump)
    ):
        name, units = whole.key, site.reservoir.units_of.get(whole.key, {})
        power, ideal = model.total("consumption" if whole.lifts else "generation", r), whole
        heads = _heads(
            model, program, r, name, times, _flow_knots(whole) if not units else NO_KNOTS
        )
        flows, best = (
            heads.flows[:, None],
            site.efficiency if isinstance(whole, Turbine) else whole.efficiency,
        )
        if units:  # they are one machine of constant efficiency, less each one's own losses
            constant = Efficiency(fixed=best) if isinstance(whole, Turbine) else best
            ideal = whole.model_copy(update={"efficiency": constant})
        machines: Mapping[str, Turbine | Pump] = units or {name: whole}
        for flow, machine in machines.items():
            at = [head_at(site.reservoir, machine, gross, flows) for gross in heads.gross]
            span = extremes(at[0][:, 0])[0], extremes(at[1][:, -1])[1]
            _relax_rating(model, program, (flow, r), machine, span, heads.flows)
            if isinstance(machine, Unit):
                power += unit_loss(model, program, r, machine, best, span, on[flow, r])
            elif isinstance(machine, Turbine):
                _check_rising(site.name, machine.efficiency, span)
        powers = [power_over(ideal, gross, flows) for gross in heads.gross]
        sides = (perverse | whole.lifts, perverse | (not whole.lifts))
        share = generation(1 / best if whole.lifts else best, 1.0, 1.0)
        rest = power - share * heads.flow_times_drop
        for sign, values, where in zip((-1, 1), powers, sides, strict=True):
            grid = (
                heads.flows,
                heads.drops,
                sign * (values - share * flows * heads.drops[..., None]),
            )
            if where.any():
                cap_surface(program, sign * rest, model.total(name, r), heads.drop, grid, where)
        if not units:
            program.narrow(power, extremes(powers[0][:, 0])[0], extremes(powers[1][:, -1])[1])


def _relax_rating(
    model: LinearModel,
    program: Program,
    key: Key,
    machine: Turbine | Pump,
    heads: tuple[Array, Array],
    flows: Array,
) -> None:
    if rating := machine.limits.rating:
        least, most = extremes(machine.head_loss.curve.over(flows))
        at = samples(heads[0] - most, heads[1] - np.minimum(least, 0.0), rating.origins)
        program.narrow(model(f"{key[0]}_rating", key[1]), *extremes(rating.over(at)))


def _heads(
    model: LinearModel, program: Program, r: int, name: str, times: FlowTimesLevel, knots: Array
) -> Heads:
    system = model.conditions.system
    table, below = system.by_index[r].tailwater, system.below[r]
    flows = samples(*program.range(model.total(name, r)), knots)
    parts = list(system.by_index[r].units_of.get(name, [name]))

    def flow_times_level(of: int) -> Affine:
        return sum((times(part, r, 0, of) for part in parts), model.constant(0.0))

    drop, product = model.working_level(r), flow_times_level(r)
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
        product -= backing * flow_times_level(below)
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
    usual = (model.total("turbine", r) + spill).at(model.x)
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


def _flow_knots(machine: Turbine | Pump) -> Array:
    return machine.efficiency.knots if isinstance(machine, Turbine) else NO_KNOTS


def _check_rising(name: str, efficiency: Efficiency, heads: tuple[Array, Array]) -> None:
    """The extremes of the head must give those of the power."""
    if efficiency.head:
        flow = samples(np.zeros(1), np.array(efficiency.flow[-1:])).T
        head = samples(heads[0].min(keepdims=True), heads[1].max(keepdims=True))
        if (np.diff(efficiency.over(flow, head) * head) < -1e-9).any():
            raise SolveError(f"the hill chart of {name} gives less power at a higher head")
