"""Which limits and goals a trajectory misses, judged from the trajectory alone."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mpc.physics.rule_excess import bound_of, past_of, worst_miss
from mpc.physics.state import initial_state
from mpc.series import Outlook
from mpc.system import Array, Rule, System, rules_of
from mpc.system.schema.gates import FLOW_COLUMNS
from mpc.system.schema.reservoir import RECORDED

Columns = Mapping[str, Array]
"""The tidy table's columns, by step and reservoir."""


class Reason(NamedTuple):
    """What stood in a rule's way, where a plan foresaw the miss; otherwise the likely cause."""

    blocked_by: tuple[str, ...] = ()
    cause: str = ""


Why = Callable[[Rule, int], Reason]
"""Asked with a rule, and a step in which it was missed."""

_COLUMNS = RECORDED | FLOW_COLUMNS | {"flow": "inflow_m3s"}
LEVEL_TOLERANCE = 1e-3  # m
_TOLERANCE = 1e-4  # of the largest flow or power
_TRICKLE = 1e-2  # m³/s


def shortfall(system: System, rule: Rule, actuals: Outlook, columns: Columns) -> Array:
    """By how much a rule is missed in each step; 0 where it is met, switched off or unknown."""
    quantity, plants = rule.quantity, rule.places(system)
    names = system.by_index[plants[0]].river_flows if quantity == "outflow" else [quantity]
    values = np.sum([columns[_COLUMNS[name]][:, plants] for name in names], axis=(0, 2))
    bound = bound_of(system, rule, actuals.mean(rule.value), columns["local_inflow_m3s"])
    largest = np.nan_to_num(np.abs(values)).max()
    tolerance = LEVEL_TOLERANCE if quantity == "level" else 1e-3 + _TOLERANCE * largest
    miss = worst_miss(rule, values, bound, past_of(system, rule, initial_state(system)))
    return np.where(miss > tolerance, miss, 0.0)


def find_misses(
    system: System, actuals: Outlook, columns: Columns, why: Why, final: bool
) -> tuple[list[dict[str, Any]], dict[str, float]]:
    """The violations, and the hours in which any limit and any goal was missed.

    `final` says that the run ends where the horizon does, so that `end_level` applies.
    """
    found, missed = [], {kind: np.zeros(actuals.steps, bool) for kind in ("limit", "goal")}
    for rule, miss, detail in _misses(system, actuals, columns, final):
        if miss.any():
            found.append(_violation(rule, miss, actuals, why, detail))
            missed[found[-1]["kind"]] |= miss > 0
    hours = system.control.seconds / 3600
    return found, {f"{kind}_missed_hours": float(at.sum() * hours) for kind, at in missed.items()}


def _misses(
    system: System, actuals: Outlook, columns: Columns, final: bool
) -> Iterator[tuple[Rule, Array, str]]:
    overtopped = columns.get("overtopped_m3s", np.zeros_like(columns["level_m"]))
    for rule in rules_of(system):
        miss, detail = shortfall(system, rule, actuals, columns), ""
        if rule.at_end:
            miss[: -1 if final else None] = 0.0
        if not rule.is_goal and rule.name == "max_level" and rule.reservoir:
            r, pool = system.names.index(rule.reservoir), system.reservoirs[rule.reservoir].pool
            if pool and (lost := overtopped[:, r] * system.control.seconds).any():
                held = pool.level.over(columns["volume_m3"][:, r] + lost) - actuals.mean(rule.value)
                miss = np.where((lost > 0) & (held > LEVEL_TOLERANCE), held, miss)
                detail = f"{lost.sum():.4g} m3 went over the dam, and count as if they were held"
        yield rule, miss, detail
    for r, (name, reservoir) in enumerate(system.reservoirs.items()):
        if reservoir.pool is None:
            excess = np.where(overtopped[:, r] > _TRICKLE, overtopped[:, r], 0.0)
            rule = Rule("water balance", name, "outflow", "target", 0.0, 0)
            yield rule, excess, "it went over the dam"


def _violation(rule: Rule, miss: Array, actuals: Outlook, why: Why, detail: str) -> dict[str, Any]:
    steps = np.flatnonzero(miss)
    reasons = [why(rule, step) for step in steps.tolist()]
    counts = Counter(blocker for reason in reasons for blocker in reason.blocked_by)
    at_worst = reasons[int(miss[steps].argmax())].blocked_by[:2]
    blockers = dict.fromkeys([*at_worst, *(blocker for blocker, _ in counts.most_common())])
    causes = [
        cause if count == len(steps) else f"in {count} of these steps, {cause}"
        for cause, count in Counter(r.cause for r in reasons if r.cause).most_common()
    ]
    violation = replace(
        rule.violation(miss, steps.tolist(), actuals.end_of),
        blocked_by=tuple(blockers)[:4],
        detail="; ".join(filter(None, [detail, *causes])),
    )
    spells = np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)
    hours = actuals.step.total_seconds() / 3600
    return violation.as_dict() | {
        "episodes": len(spells),
        "hours": len(steps) * hours,
        "longest_hours": max(map(len, spells)) * hours,
        "mean_amount": float(miss[steps].mean()),
    }
