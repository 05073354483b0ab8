"""Read a plan's reasons from its multipliers, in the user's own names."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from mpc.optimize.model.equations import generation
from mpc.optimize.nlp.build import PENALTY, flow_limit, pinned_steps
from mpc.optimize.nlp.solution import MISS, Solution
from mpc.optimize.strategy.priorities import PRESSING
from mpc.system import Array, Release, Violation, format_time

if TYPE_CHECKING:
    from mpc.optimize.plan import Plan

ZERO_MULTIPLIER = 1e-6  # a multiplier that is not zero
_KEYS = {"turbine": "turbine", "spill": "spillway", "diversion": "diversion", "pump": "pump"}


@dataclass(frozen=True)
class Explanation:
    """Why one reservoir releases what it does in the first step."""

    reservoir: str
    binding: tuple[str, ...]  # limits, goals and pins that hold the first step where it is
    ahead: str | None  # the first level limit or goal that binds later, and when
    water_value_m3: float | None  # what one more m³ now would add; None if rules claim it all
    water_value_mwh: float | None  # the same, per MWh that it yields here and below

    def as_dict(self) -> dict[str, Any]:
        return {**vars(self), "binding": list(self.binding)}


def explain(plan: "Plan") -> tuple[Explanation, ...]:
    system, solution = plan.system, plan.ranked.solution
    layout = solution.problem.layout
    gap = np.abs(solution.rows - solution.problem.target[layout.unknowns :])
    pressed = np.abs(solution.multipliers) * (gap <= MISS).reshape(solution.multipliers.shape)
    targets = layout.rows(solution.problem.target)
    for pressure, target, row in zip(pressed, targets, layout.stage.rows, strict=True):
        if (
            row.rule
            and row.rule.sense == "min"
            and row.rule.quantity in (*Release._fields, "outflow")
        ):
            pressure[target <= 0] = 0.0  # no flow is below zero anyway
    binds = pressed.max(axis=1) > ZERO_MULTIPLIER
    now, firsts = binds[:, 0].tolist(), binds.argmax(axis=1).tolist()
    yields, values = _yields(plan), _water_values(plan)
    explanations = []
    for r, name in enumerate(system.names):
        binding = [held for held in _held_flows(plan, r) if held]
        later = []
        for number, row in enumerate(layout.stage.rows):
            if row.role != "rule" or row.rule is None or row.reservoir not in (r, None):
                continue
            step = firsts[number]
            if now[number] or (step > 0 and row.rule.quantity == "level"):
                text = row.rule.name + _in_member(plan, pressed[number, :, step])
                binding += [text] if now[number] else []
                later += [] if now[number] else [(step, text)]
        step, text = min(later, default=(0, ""))
        value = values[r]
        explanations.append(
            Explanation(
                name,
                tuple(dict.fromkeys(binding)),
                f"{text} at {format_time(plan.now.outlook.end_of(step))}" if later else None,
                value,
                value / yields[r] if value is not None and yields[r] > 0 else None,
            )
        )
    return tuple(explanations)


def find_violations(plan: "Plan") -> tuple[Violation, ...]:
    problem = plan.posed.problem
    layout, outlook = problem.layout, plan.now.outlook
    misses = plan.ranked.solution.misses(problem).reshape(-1, layout.branches, layout.steps)
    missed = np.flatnonzero(misses.any(axis=(1, 2))).tolist()
    violations = []
    for number in missed:
        row, miss = layout.stage.rows[number], misses[number]
        assert row.rule is not None
        amounts = np.abs(miss) * row.scale
        pool = plan.system.reservoirs[row.rule.reservoir].pool if row.rule.reservoir else None
        if row.rule.quantity == "level" and pool:
            limit = np.nan_to_num(layout.rows(problem.target)[number]) * row.scale + pool.low
            amounts = np.abs(pool.level.over(limit + miss * row.scale) - pool.level.over(limit))
        steps = np.flatnonzero(miss.any(axis=0)).tolist()
        times: list[datetime] = [
            outlook.end_of(step)
            for step in (int(amounts.max(axis=0).argmax()), steps[0], steps[-1])
        ]
        violations.append(
            Violation(
                row.rule.name,
                "goal" if row.rule.is_goal else "limit",
                row.rule.reservoir,
                float(amounts.max()),
                row.rule.unit,
                times[0],
                times[1],
                times[2],
                len(steps),
                _in_the_way(plan, number, missed),
                plan.members[int(amounts.max(axis=1).argmax())] if plan.members else None,
            )
        )
    return tuple(violations)


def _in_the_way(plan: "Plan", number: int, missed: list[int]) -> tuple[str, ...]:
    """What pressed back when the rule's priority was missed as little as it could be."""
    layout = plan.posed.problem.layout
    rows, row = layout.stage.rows, layout.stage.rows[number]
    assert row.rule is not None
    least = plan.ranked.least.get(row.rule.priority)
    if least is None:
        return () if plan.ranked.stopped_at is None else ("the solver, which could not pursue it",)
    found: list[tuple[float, int | None, str]] = []
    for other, pressure in zip(rows, np.abs(least.multipliers).max(axis=(1, 2)), strict=True):
        if other.rule is None or other is row or other.rule.priority > row.rule.priority:
            continue
        if other.rule.priority < row.rule.priority or other.reservoir == row.reservoir:
            name = (
                f"the inflow to {other.rule.reservoir}"
                if other.role == "balance"
                else other.rule.label
            )
            found.append((pressure, other.reservoir, name))
    found += _pressed_flows(plan, least)
    found = sorted((entry for entry in found if entry[0] > PRESSING), key=lambda entry: -entry[0])
    peers = [rows[n].rule for n in missed if n != number]
    if any(peer and peer.priority == row.rule.priority for peer in peers):
        # The multipliers answer for all misses of a priority at once; take the nearest.
        found = [entry for entry in found if entry[1] == row.reservoir] or found
    return tuple(dict.fromkeys(name for *_, name in found))[:4] or ("too little water",)


def _pressed_flows(plan: "Plan", solution: Solution) -> list[tuple[float, int | None, str]]:
    layout = solution.problem.layout
    gradient = solution.path.end.gradient[layout.owner][..., : plan.steps]
    found: list[tuple[float, int | None, str]] = []
    rounded = (solution.problem.high < plan.posed.problem.high)[layout.owner][..., : plan.steps]
    for slopes, shut, (flow, r) in zip(gradient, rounded, layout.stage.variables, strict=True):
        if flow not in Release._fields:
            continue
        name, free = plan.system.names[r], -slopes * ~shut
        found.append(((-slopes * shut).max(), r, f"{name} cannot pump and generate at once"))
        for pin in plan.now.pins:
            if (pin.reservoir, pin.flow) == (name, flow):
                span = pinned_steps(pin, plan.now.outlook)
                found.append(
                    (np.abs(slopes[:, span]).max(initial=0), r, f"pinned {flow} of {name}")
                )
                free[:, span] = 0.0
        step = int(free.max(axis=0).argmax())
        found.append((free.max(), r, f"{_capacity(plan, flow, r, step)} of {name}"))
    return found


def _held_flows(plan: "Plan", r: int) -> list[str | None]:
    problem, x = plan.posed.problem, plan.ranked.solution.x
    layout, name = problem.layout, plan.system.names[r]
    held: list[str | None] = []
    for flow in plan.system.reservoirs[name].gates:
        entry = layout.owner[layout.stage.variables.index((flow, r)), 0, 0]
        pins = [pin for pin in plan.now.pins if (pin.reservoir, pin.flow) == (name, flow)]
        if any(0 in range(plan.steps)[pinned_steps(pin, plan.now.outlook)] for pin in pins):
            held.append(f"pinned {flow}")
        elif x[entry] >= problem.high[entry]:
            held.append(_capacity(plan, flow, r, 0))
    return held


def _capacity(plan: "Plan", flow: str, r: int, step: int) -> str:
    """The key that sets a flow's upper bound in a step."""
    _, available, power = flow_limit(plan.system.reservoirs[plan.system.names[r]], flow)
    if available != 1.0 and plan.now.outlook.mean(available)[step] < 1:
        return f"{_KEYS[flow]}.availability"
    if power is not None and plan.now.outlook.mean(power)[step] == 0:
        return f"{_KEYS[flow]}.max_power"
    return f"{_KEYS[flow]}.max_flow"


def _in_member(plan: "Plan", pressure: Array) -> str:
    """Names the member that binds, unless all bind alike."""
    if (pressure > ZERO_MULTIPLIER).all():
        return ""
    return f" (member {plan.members[int(pressure.argmax())]})"


def _water_values(plan: "Plan") -> list[float | None]:
    solution = plan.ranked.solution
    stage = solution.problem.layout.stage
    if plan.ranked.stopped_at is not None:
        return [None] * len(plan.system.names)
    scaled = -solution.path.end.gradient[1 : 1 + len(plan.system.names)]
    for number, row in enumerate(stage.rows):
        if row.role == "balance" and row.rule:  # nothing is stored: value the first step's inflow
            scaled[row.reservoir] = solution.multipliers[number, :, 0].sum()
    values = scaled * plan.posed.money / (stage.nominal.flow * plan.system.control.seconds)
    scaled /= len(plan.weights)
    # Where rules leave no freedom, the multiplier only echoes the price on missing them.
    return [
        None if abs(size) > PENALTY / 20 else 0.0 if abs(size) < ZERO_MULTIPLIER else value
        for size, value in zip(scaled.tolist(), values.tolist(), strict=True)
    ]


def _yields(plan: "Plan") -> list[float]:
    """MWh from a m³ on its way through each plant and all below it, at the first step's heads."""
    system, nominal = plan.system, plan.posed.problem.layout.stage.nominal
    heads = (plan.flows["head"][:, :, 0] @ plan.weights).tolist()
    yields = [0.0] * len(heads)
    for r in reversed(system.order):
        below = system.below[r]
        yields[r] = 0.0 if below is None else yields[below]
        if system.reservoirs[system.names[r]].turbine:
            yields[r] += generation(float(nominal.efficiency[r]), 1.0, heads[r]) / 3600
    return yields
