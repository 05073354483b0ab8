"""The check that every solution passes before it becomes a plan."""

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.stage import Stage
from mpc.optimize.nlp.problem import Problem, SolveError
from mpc.optimize.nlp.solution import MISS, Solution
from mpc.physics.routing import as_array, route, steady_transit
from mpc.physics.water_balance import Balance, water_balance
from mpc.system import GATES, NO_FLOW, Array, System

MAX_RESIDUAL = 1e-6  # the solvers aim at 1e-9, so only a failed solve is above this


def balance_tolerance(system: System, stage: Stage) -> Array:
    """m³/s by reservoir: a small share of all the flows in its balance."""
    flows = [NO_FLOW.copy() for _ in stage.sites]
    for variable in stage.variables:
        if (name := variable.part_of or variable.name) in GATES:
            flows[variable.reservoir][name] += variable.scale
    sizes = as_array([flows])
    nominal = np.array(system.nominal_flows)
    terms = (
        sizes[0].sum(axis=1) + route(system, steady_transit(system, flows, nominal), sizes)[0][0]
    )
    # A run-of-river plant's balance is a rule, whose miss is reported.
    may_miss = [not (s.reservoir.pool or s.r in system.point_nodes) for s in stage.sites]
    return np.asarray(MISS * (terms + np.where(may_miss, np.inf, nominal)))


def check_solution(
    conditions: Conditions, problem: Problem, solution: Solution, theta: float, tolerance: Array
) -> Balance:
    """Returns the water balance, as it is worked out in numbers and not by the stage."""
    system, state, steps = conditions.system, conditions.state, conditions.outlook.steps
    thetas, x, n = solution.path.thetas, solution.x, problem.layout.unknowns
    if thetas[-1] != theta:
        raise SolveError(f"the continuation stopped at θ = {thetas[-1]:g}")
    if not ((problem.low[:n] <= x) & (x <= problem.high[:n])).all():
        raise SolveError("a flow is outside its bounds, or not a number")

    outputs, volume = solution.outputs[:, :steps], solution.output("volume")[:, :steps]
    local = conditions.supply - solution.output("evaporation")[:, :steps]
    balance = water_balance(system, state.arriving, outputs[..., : len(GATES)], local)
    stored = volume.copy()
    stored[:, 1:] -= volume[:, :-1]
    stored[:, 0] -= state.volume
    errors = stored / system.control.seconds - balance.gain
    for r in system.point_nodes:
        errors[..., r] = (
            solution.output("outflow")[:, :steps, r] - (local + balance.arrived)[..., r]
        )
    if not (np.abs(errors) <= tolerance).all():
        raise SolveError("the water balance does not close")
    if not np.isfinite(outputs.sum()):
        raise SolveError("a level or a power is not a number")
    if not solution.residual <= MAX_RESIDUAL:
        raise SolveError(f"the KKT residual is {solution.residual:.2g}")
    return balance
