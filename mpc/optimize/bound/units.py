"""The relaxation of the commitment: a unit may run for a share of a step."""

import numpy as np

from mpc.optimize.bound.envelopes import NO_KNOTS, enclose_samples, extremes, samples
from mpc.optimize.commitment.machines import options_of
from mpc.optimize.commitment.switching import require_least_times, require_one_mode
from mpc.optimize.linear.affine import Affine
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.linear.machine_power import head_at, power_over
from mpc.optimize.linear.program import Program
from mpc.optimize.linear.value import chances
from mpc.optimize.model.component import Key
from mpc.optimize.model.equations import generation
from mpc.system import Array
from mpc.system.schema.gates import Pump
from mpc.system.schema.units import Unit


def relax_commitment(
    model: LinearModel, program: Program
) -> tuple[dict[Key, Affine], list[Affine]]:
    """Each machine's share of running, and the terms that its starts take off the value."""
    options, on, costs = options_of(model.problem, model.conditions), {}, []
    for each in options:
        machine, flow = each.machine, model(each.machine.flow, each.machine.r)
        bounds = (each.must_run.ravel() * 1.0, 1.0 - each.cannot_run.ravel())
        share = on[machine.flow, machine.r] = program.variable(
            *bounds, (flow.at(model.x) > 0) * 1.0
        )
        program.require(flow - share * each.low[0].ravel(), low=0.0)
        program.require(flow - share * each.high.max(axis=0).ravel().clip(0), high=0.0)
        if machine.unit is not None:
            starts = require_least_times(model, program, each, share)
            costs.append(-machine.start_cost * chances(model) * starts)
    require_one_mode(program, options, list(on.values()))
    return on, costs


def unit_loss(
    model: LinearModel,
    program: Program,
    r: int,
    unit: Unit,
    efficiency: float,
    heads: tuple[Array, Array],
    on: Affine,
) -> Affine:
    """MW by which its power lies below that of a machine with this constant efficiency."""
    flow, power = model(unit.flow, r), model(f"{unit.flow}_power", r)
    share = generation(1 / efficiency if unit.lifts else efficiency, 1.0, 1.0)
    pinned, most = model.range(flow)
    least = np.minimum(np.where(pinned > 0, pinned, unit.ranges[0][0]), most)
    flows = samples(least, most, NO_KNOTS if isinstance(unit, Pump) else unit.efficiency.knots)
    at = samples(*heads, count=4)[:, None]
    powers = power_over(unit, at, flows[..., None])
    low, high = extremes(share * flows[..., None] * at - powers)

    reservoir = model.conditions.system.by_index[r]
    head = head_at(reservoir, unit, model.gross[r], model.total(unit.key, r).at(model.x))
    now = share * head * flow.at(model.x) - power.at(model.x)
    loss = program.variable(extremes(low)[0].clip(max=0), extremes(high)[1].clip(0), now)
    enclose_samples(program, loss, flow, flows, low, ">", on)
    enclose_samples(program, loss, flow, flows, high, "<", on)
    program.require(power + loss - share * heads[0] * flow, low=0.0)
    program.require(power + loss - share * heads[1] * flow, high=0.0)
    weakest, strongest = extremes(powers)
    program.narrow(power, extremes(weakest)[0].clip(max=0), extremes(strongest)[1].clip(0))
    if unit.min_power:  # but for a pin, or where the plan misses it
        kept = np.where(flow.at(model.x) > 0, power.at(model.x), np.inf).clip(max=unit.min_power)
        program.require((power - kept * on)[pinned == 0], low=0.0)
    return loss
