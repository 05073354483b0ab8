"""The parts of a plan's value that are linear."""

import numpy as np

from mpc.optimize.linear.affine import Affine
from mpc.optimize.linear.lifted import LinearModel
from mpc.system import Array


def earnings(model: LinearModel) -> list[Affine]:
    """Energy or revenue, and the costs of the moves, weighted by the branches' chances."""
    system, stage = model.conditions.system, model.layout.stage
    weights = chances(model)
    price = model.given(system.objective.price or 0.0)
    rate = weights * (price if system.objective.maximize == "revenue" else 1.0)
    rate *= system.control.seconds / 3600
    terms = [rate * model.power(s.r) for s in stage.sites]
    moved = ((stage.variables[number], cost) for number, cost in stage.prices)
    return terms + [-cost * weights * model(each.name, each.reservoir) for each, cost in moved]


def chances(model: LinearModel) -> Array:
    """By node."""
    return np.repeat(model.conditions.outlook.weights or (1.0,), model.layout.steps)


def water_left(model: LinearModel) -> list[Affine]:
    """For each reservoir, the m³ in it or on the way to it at the end, by branch."""
    system, layout = model.conditions.system, model.layout
    seconds, last = system.control.seconds, slice(layout.steps - 1, None, layout.steps)
    late = model.conditions.state.arriving[layout.steps :].sum(axis=0) * seconds
    left = [
        Affine(np.full(layout.branches, late[r] + (each.pool.low if each.pool else 0.0)))
        for r, each in enumerate(system.by_index)
    ]
    for number, (_, steps, share, receiver) in layout.stage.water_left:
        variable = layout.stage.variables[number]
        size = share * (1.0 if variable.name == "live_volume" else seconds)
        for lag in range(min(steps, layout.steps)):
            left[receiver] += size * model(variable.name, variable.reservoir, lag)[last]
    return left
