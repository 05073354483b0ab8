"""A solution's columns and totals, in SI units."""

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.stage import OUTPUTS
from mpc.optimize.nlp.solution import Solution
from mpc.optimize.plan import expectation
from mpc.physics.future_value import storages, worth
from mpc.physics.water_balance import Balance
from mpc.system import GATES, Array
from mpc.system.results import (
    COLUMNS,
    count_starts,
    move_costs,
    net_of,
    net_of_starts,
    totals,
    with_stages,
)

_SETPOINTS = slice(len(GATES), 2 * len(GATES))  # in OUTPUTS
# Each column that a component gives, with its place in OUTPUTS.
_GIVEN = {c: OUTPUTS.index(name) for c in COLUMNS if (name := c.rpartition("_")[0]) in OUTPUTS}


def plan_columns(conditions: Conditions, solution: Solution, balance: Balance) -> dict[str, Array]:
    """By branch, step and reservoir."""
    outputs, price = (
        solution.outputs[:, : conditions.outlook.steps],
        conditions.system.objective.price,
    )
    found = {column: outputs[..., place] for column, place in _GIVEN.items()}
    for column in ("spill_m3s", "overflow_m3s"):  # the weir's equation holds only to rounding
        found[column] = np.maximum(found[column], 0.0)
    found["inflow_m3s"] = conditions.inflow + balance.arrived
    found["local_inflow_m3s"], found["withdrawal_m3s"] = conditions.inflow, conditions.withdrawal
    columns = {name: found[name] for name in COLUMNS}
    if price is not None:
        columns["price"] = conditions.by_reservoir([price] * outputs.shape[2])
    return with_stages(conditions.system, columns) if conditions.system.points else columns


def plan_schedule(weights: tuple[float, ...], solution: Solution, steps: int) -> Array:
    return expectation(weights, solution.outputs[:, :steps, :, _SETPOINTS])


def plan_totals(
    conditions: Conditions,
    solution: Solution,
    columns: dict[str, Array],
    balance: Balance,
) -> dict[str, float]:
    system, power, price = conditions.system, columns["power_mw"], columns.get("price")
    weights, left = conditions.outlook.weights or (1.0,), columns["volume_m3"][:, -1]
    if system.transit_steps:
        left = left + balance.arriving.sum(axis=1) * system.control.seconds
    worths = [conditions.outlook.at(-1, worth) for worth in system.fixed_water_values]
    power = power if len(weights) == 1 else power * np.array(weights)[:, None, None]
    if conditions.outlook.future:
        by_branch = worth(storages(system), conditions.future_slopes[:, -1], left)
    else:
        by_branch = left @ worths
    water = float(expectation(weights, by_branch))
    sums = totals(system, power, price, water)
    if system.units:
        flows = solution.units[:, : conditions.outlook.steps, :, 0]
        starts = expectation(weights, count_starts(flows, conditions.state.units > 0))
        sums = net_of_starts(system, sums, starts)
    if not system.prices_moves:
        return sums
    setpoints = solution.outputs[:, : conditions.outlook.steps, :, _SETPOINTS]
    costs = [move_costs(system, flows, conditions.state.gates) for flows in setpoints]
    return net_of(sums, "move_costs", float(np.dot(weights, costs)))
