"""The limits and goals that a plan misses, and what stands in their way."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import resolve
from mpc.optimize.nlp.problem import Problem
from mpc.optimize.nlp.solution import Solution
from mpc.optimize.results.explanations import limiting_key
from mpc.optimize.strategy.priorities import SIGNIFICANT_MULTIPLIER, LexicographicResult
from mpc.system import Array, Violation
from mpc.system.schema.units import Unit


class _Obstacle(NamedTuple):
    pressure: Array  # its multiplier, by step
    reservoir: int | None
    name: str
    is_nature: bool = False  # nobody can change it, so it is named after what somebody can


def find_violations(
    conditions: Conditions, problem: Problem, result: LexicographicResult
) -> tuple[Violation, ...]:
    layout, outlook, rows = problem.layout, conditions.outlook, problem.layout.stage.rows
    misses = result.solution.misses(problem).reshape(-1, layout.branches, layout.steps)
    missed = np.flatnonzero(misses.any(axis=(1, 2))).tolist()
    violations = []
    for rule, numbers in groupby(missed, lambda number: rows[number].rule):
        assert rule is not None
        number, *others = numbers  # a swing has many rows
        row, miss = rows[number], misses[number]
        amounts = np.abs(misses[[number, *others]]).max(axis=0) * row.scale
        steps = np.flatnonzero(amounts.any(axis=0)).tolist()
        if row.in_rule_unit:
            limit = np.nan_to_num(layout.rows(problem.target)[number]) * row.scale
            amounts = np.abs(row.in_rule_unit(limit + miss * row.scale) - row.in_rule_unit(limit))
        member = outlook.members[amounts.max(axis=1).argmax()] if outlook.members else None
        worst = int(amounts.max(axis=0).argmax())
        obstacles = _obstacles(conditions, problem, result, number, missed, worst)
        violation = rule.violation(amounts.max(axis=0), steps, outlook.end_of)
        in_doubt = conditions.state.margins.size and resolve(row.margin, conditions)
        detail = "that counts a margin for doubt about the level" if in_doubt else ""
        proven = rule.priority in result.proven
        violations.append(
            replace(
                violation, unavoidable=proven, blocked_by=obstacles, member=member, detail=detail
            )
        )
    return tuple(violations)


def _obstacles(
    conditions: Conditions,
    problem: Problem,
    result: LexicographicResult,
    number: int,
    missed: list[int],
    worst: int,
) -> tuple[str, ...]:
    """What had a multiplier when the rule's priority was missed as little as it could be.

    What presses in the worst step comes first, and then what does on the way to it.
    """
    rows, row = problem.layout.stage.rows, problem.layout.stage.rows[number]
    assert row.rule is not None
    if (least := result.least.get(row.rule.priority)) is None:
        return () if result.stopped_at is None else ("the solver, which could not pursue it",)
    found: list[_Obstacle] = []
    pressures = np.abs(least.multipliers).max(axis=1)
    for pressing in np.flatnonzero(pressures.max(axis=1) > SIGNIFICANT_MULTIPLIER).tolist():
        other, pressure = rows[pressing], pressures[pressing]
        if (rule := other.rule) is None or rule is row.rule or rule.priority > row.rule.priority:
            continue
        if rule.priority < row.rule.priority or other.reservoir == row.reservoir:
            name = f"the inflow to {rule.reservoir}" if other.is_balance else rule.label
            found.append(_Obstacle(pressure, other.reservoir, name, other.is_balance))
    bounds = _bounds(conditions, problem, least)
    found += (each for each in bounds if each.pressure.max() > SIGNIFICANT_MULTIPLIER)
    peers = [rows[n].rule for n in missed if rows[n].rule is not row.rule]
    if any(peer and peer.priority == row.rule.priority for peer in peers):
        # The multipliers answer for all misses of a priority at once; take the nearest.
        found = [each for each in found if each.reservoir == row.reservoir] or found
    arrived = worst + conditions.system.travel_steps + 1

    def rank(obstacle: _Obstacle) -> tuple[bool, bool, bool, float]:
        spans = (obstacle.pressure[worst:arrived], obstacle.pressure[:arrived])
        then, before = (span.max() > SIGNIFICANT_MULTIPLIER for span in spans)
        return not then, not before, obstacle.is_nature, -obstacle.pressure.max()

    names = dict.fromkeys(each.name for each in sorted(found, key=rank))
    return tuple(names)[:4] or (f"too {'much' if row.rule.sense == 'max' else 'little'} water",)


def _bounds(conditions: Conditions, problem: Problem, solution: Solution) -> Iterator[_Obstacle]:
    """Each flow's commitment, pins and capacity."""
    layout, outlook = problem.layout, conditions.outlook
    entries = layout.owner[..., : outlook.steps]
    gradient, by_mode = solution.path.end.gradient, solution.problem.high < problem.high
    pressed = np.abs(gradient[entries]).max(axis=(1, 2)) > SIGNIFICANT_MULTIPLIER
    for number in np.flatnonzero(pressed).tolist():
        variable, own = layout.stage.variables[number], entries[number]
        if variable.gate is None:
            continue
        r, slopes, shut = variable.reservoir, gradient[own], by_mode[own]
        name, free = conditions.system.names[r], (-slopes * ~shut).max(axis=0)
        held = np.maximum(-slopes * shut, slopes * (solution.problem.low[own] > problem.low[own]))
        why = f"{name} cannot pump and generate at once"
        if isinstance(variable.gate, Unit):
            why = f"the ranges and least times of the units of {name}"
        yield _Obstacle(held.max(axis=0), r, why)
        for pin in conditions.in_force:
            if (pin.reservoir, pin.flow) == (name, variable.name):
                span, pressure = outlook.steps_within(pin.start, pin.end), np.zeros_like(free)
                pressure[span] = (free if pin.at_most else np.abs(slopes).max(axis=0))[span]
                yield _Obstacle(pressure, r, f"{pin.cause} {pin.flow} of {name}")
                free[span] = 0.0
        key = limiting_key(conditions, variable.gate, int(free.argmax()))
        yield _Obstacle(free, r, f"{key} of {name}")
