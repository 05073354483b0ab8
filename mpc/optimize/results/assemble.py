"""Put a plan together from its checked solution."""

from typing import NamedTuple

import numpy as np

from mpc.optimize.certificate import Certificate
from mpc.optimize.conditions import Conditions
from mpc.optimize.nlp.problem import Problem
from mpc.optimize.nlp.solution import MISS
from mpc.optimize.nlp.warm_start import WarmStart
from mpc.optimize.plan import Plan
from mpc.optimize.results.explanations import explain
from mpc.optimize.results.table import plan_columns, plan_schedule, plan_totals
from mpc.optimize.results.violations import find_violations
from mpc.optimize.strategy.empty_pools import describe_unmet, without_unmet
from mpc.optimize.strategy.priorities import LexicographicResult, shortfalls
from mpc.physics.water_balance import Balance


class Solved(NamedTuple):
    conditions: Conditions
    problem: Problem  # as it was posed, before any miss was held or any unit committed
    money: float  # one unit of its objective
    result: LexicographicResult


def assemble_plan(
    solved: Solved, balance: Balance, certificate: Certificate, warm: WarmStart, bound: float | None
) -> Plan:
    conditions, problem, money, result = solved
    system, outlook, solution = conditions.system, conditions.outlook, result.solution
    weights, notes = outlook.weights or (1.0,), outlook.notes
    columns = plan_columns(conditions, solution, balance)
    if isinstance(unmet := conditions.unmet, np.ndarray):
        columns, notes = without_unmet(columns, unmet), (*notes, *describe_unmet(conditions, unmet))
    for r in system.point_nodes:
        if columns["inflow_m3s"][..., r].min() < -MISS * system.nominal_flows[r]:
            notes = (*notes, f"the flow at {system.names[r]} is planned to be negative")
    totals = plan_totals(conditions, solution, columns, balance)
    if bound is not None:
        certificate = certificate.with_bound(bound, totals["value"])
    missed = certificate.solves > 1 or result.stopped_at is not None
    return Plan(
        system.name,
        system.names,
        outlook.start,
        outlook.step,
        outlook.members,
        weights,
        columns,
        plan_schedule(weights, solution, outlook.steps),
        totals,
        find_violations(conditions, problem, result) if missed else (),
        shortfalls(problem, solution) if missed else {},
        explain(conditions, problem, result, money),
        certificate,
        notes,
        warm,
        system.unit_names,
        solution.units[:, : outlook.steps],
        tuple(system.points),
    )
