"""The limits and goals that a plan misses, and what stands in their way."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import resolve
from mpc.optimize.nlp.problem import Problem
from mpc.optimize.nlp.solution import Solution
from mpc.optimize.results.explanations import limiting_key
from mpc.optimize.strategy.priorities import SIGNIFICANT_MULTIPLIER, LexicographicResult
from mpc.system import Violation

_Obstacle = tuple[float, int | None, str]  # its multiplier, its reservoir and its name


def find_violations(
    conditions: Conditions, problem: Problem, result: LexicographicResult
) -> tuple[Violation, ...]:
    layout, outlook = problem.layout, conditions.outlook
    misses = result.solution.misses(problem).reshape(-1, layout.branches, layout.steps)
    missed = np.flatnonzero(misses.any(axis=(1, 2))).tolist()
    violations = []
    for number in missed:
        row, miss = layout.stage.rows[number], misses[number]
        assert row.rule is not None
        amounts = np.abs(miss) * row.scale
        if row.in_rule_unit:
            limit = np.nan_to_num(layout.rows(problem.target)[number]) * row.scale
            amounts = np.abs(row.in_rule_unit(limit + miss * row.scale) - row.in_rule_unit(limit))
        member = outlook.members[amounts.max(axis=1).argmax()] if outlook.members else None
        steps = np.flatnonzero(miss.any(axis=0)).tolist()
        obstacles = _obstacles(conditions, problem, result, number, missed)
        violation = row.rule.violation(amounts.max(axis=0), steps, outlook.end_of)
        in_doubt = conditions.state.margins.size and resolve(row.margin, conditions)
        detail = "that counts a margin for doubt about the level" if in_doubt else ""
        violations.append(replace(violation, blocked_by=obstacles, member=member, detail=detail))
    return tuple(violations)


def _obstacles(
    conditions: Conditions,
    problem: Problem,
    result: LexicographicResult,
    number: int,
    missed: list[int],
) -> tuple[str, ...]:
    """What had a multiplier when the rule's priority was missed as little as it could be."""
    rows, row = problem.layout.stage.rows, problem.layout.stage.rows[number]
    assert row.rule is not None
    if (least := result.least.get(row.rule.priority)) is None:
        return () if result.stopped_at is None else ("the solver, which could not pursue it",)
    found: list[_Obstacle] = []
    for other, pressure in zip(rows, np.abs(least.multipliers).max(axis=(1, 2)), strict=True):
        if (rule := other.rule) is None or other is row or rule.priority > row.rule.priority:
            continue
        if rule.priority < row.rule.priority or other.reservoir == row.reservoir:
            name = f"the inflow to {rule.reservoir}" if other.is_balance else rule.label
            found.append((pressure, other.reservoir, name))
    found += _bounds(conditions, problem, least)
    found = sorted((e for e in found if e[0] > SIGNIFICANT_MULTIPLIER), key=lambda e: -e[0])
    peers = [rows[n].rule for n in missed if n != number]
    if any(peer and peer.priority == row.rule.priority for peer in peers):
        # The multipliers answer for all misses of a priority at once; take the nearest.
        found = [entry for entry in found if entry[1] == row.reservoir] or found
    return tuple(dict.fromkeys(name for *_, name in found))[:4] or ("too little water",)


def _bounds(conditions: Conditions, problem: Problem, solution: Solution) -> Iterator[_Obstacle]:
    """Each flow's pump mode, pins and capacity."""
    layout, outlook = problem.layout, conditions.outlook
    entries = layout.owner[..., : outlook.steps]
    gradient, by_mode = solution.path.end.gradient, solution.problem.high < problem.high
    for variable, own in zip(layout.stage.variables, entries, strict=True):
        if variable.gate is None:
            continue
        r, slopes, shut = variable.reservoir, gradient[own], by_mode[own]
        name, free = conditions.system.names[r], -slopes * ~shut
        yield (-slopes * shut).max(), r, f"{name} cannot pump and generate at once"
        for pin in conditions.pins:
            if (pin.reservoir, pin.flow) == (name, variable.name):
                span = outlook.steps_within(pin.start, pin.end)
                pressure = free[:, span] if pin.at_most else np.abs(slopes[:, span])
                yield pressure.max(initial=0), r, f"{pin.cause} {pin.flow} of {name}"
                free[:, span] = 0.0
        key = limiting_key(conditions, variable.gate, int(free.max(axis=0).argmax()))
        yield free.max(), r, f"{key} of {name}"
