"""Fill the problem's vectors: once with what every cycle shares, then with one cycle's numbers."""

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import Parameter, resolve
from mpc.optimize.nlp.layout import Layout
from mpc.optimize.nlp.objective import set_objective
from mpc.optimize.nlp.problem import Problem
from mpc.system import InputError
from mpc.system.rules import PHYSICS

# The weight of a missed rule, in the scaled objective, where a plant earns about 1 in a step. It is
# only a first guess at an exact penalty: strategy/priorities.py checks the outcome.
PENALTY = 1e3
_GRADING = 5.0  # the highest rank has so many times that weight, and the lowest so much less


def problem_template(layout: Layout) -> Problem:
    stage = layout.stage
    low, high, linear = np.zeros((3, layout.size))
    target = np.full(layout.size, np.nan)
    fading = 2 - np.arange(layout.steps) / layout.steps  # so that spill which must come, comes late
    for number, variable in enumerate(stage.variables):
        layout.variables(low)[number] = variable.low / variable.scale
        layout.variables(linear)[number] = variable.cost * fading
        if not callable(variable.high):
            layout.variables(high)[number] = variable.high / variable.scale
    weights = _penalties({row.rule.priority for row in stage.rows if row.rule})
    for number, row in enumerate(stage.rows):
        weight, sense = np.inf, "target"
        if row.rule:
            weight = weights[row.rule.priority]
            sense = row.rule.sense
        layout.rows(low)[number] = 0.0 if sense == "max" else weight
        layout.rows(high)[number] = 0.0 if sense == "min" else weight
        if not callable(row.target):
            layout.rows(target)[number] = row.target / row.scale
    parameters = np.ones((len(stage.parameters), layout.branches, layout.steps))
    parameters[stage.places_of(Parameter.AFTER_FIRST), :, 0] = 0.0
    parameters[stage.places_of(Parameter.TIE_BREAK)] = fading
    return Problem(layout, parameters, linear, low, high, target)


def _penalties(priorities: set[int]) -> dict[int, float]:
    """They fall with the rank, so that the first solve mostly misses only what has to give way."""
    ranks = sorted(priorities - {PHYSICS})
    spread = _GRADING if len(ranks) > 1 else 1.0
    weights = np.geomspace(PENALTY * spread, PENALTY / spread, len(ranks)).tolist()
    return dict(zip(ranks, weights, strict=True)) | {PHYSICS: 10 * PENALTY * spread}


def build_problem(template: Problem, conditions: Conditions) -> tuple[Problem, float]:
    """Also gives one unit of the scaled objective, in the objective's own unit."""
    layout, steps = template.layout, conditions.outlook.steps
    arrays = (template.parameters, template.linear, template.low, template.high, template.target)
    problem = Problem(layout, *map(np.ndarray.copy, arrays))
    money = set_objective(problem, conditions)
    for number, (name, lag) in enumerate(layout.stage.parameters):
        if isinstance(name, str):
            series = conditions.outlook.values[name]
            if lag or steps < layout.steps:
                series = series.take(np.arange(layout.steps) - lag, axis=1, mode="clip")
            problem.parameters[number] = series
        elif callable(name):
            problem.parameters[number] = 0.0
            problem.parameters[number, :, :1] = name(conditions)
    _set_bounds(problem, conditions)
    targets, state = layout.rows(problem.target), conditions.state
    in_doubt = state.margins.size or state.risk_margins.size
    for number, row in enumerate(layout.stage.rows):
        if callable(row.target):
            targets[number, :, :steps] = row.target(conditions) / row.scale
        if in_doubt and row.margin and (margin := resolve(row.margin, conditions)):
            targets[number] += margin / row.scale
    if steps < layout.steps:  # the horizon has shrunk: the same problem, with its tail fixed
        layout.variables(problem.low)[..., steps:] = 0.0
        layout.variables(problem.high)[..., steps:] = 0.0
        targets[..., steps:] = np.nan
    if layout.branches > 1:  # a shared decision bears the costs of all its branches
        costs = layout.variables(problem.linear).ravel()
        problem.linear[:] = np.bincount(layout.owner.ravel(), costs, layout.size)
        own = np.arange(layout.past, layout.unknowns)
        unused = own[own != layout.owner.ravel()]
        problem.low[unused] = problem.high[unused] = 0.0
    return problem, money


def _set_bounds(problem: Problem, conditions: Conditions) -> None:
    layout, outlook, names = problem.layout, conditions.outlook, conditions.system.names
    stage = layout.stage
    for entry, number in enumerate(layout.states, start=1):
        state = stage.variables[number]
        start = resolve(state.initial or 0.0, conditions) / state.scale
        problem.low[entry] = problem.high[entry] = start
    high = layout.variables(problem.high)[..., : outlook.steps]
    for number, variable in enumerate(stage.variables):
        if callable(variable.high):
            high[number] = variable.high(conditions) / variable.scale
    for pin in sorted(conditions.in_force, key=lambda pin: pin.at_most):
        r = names.index(pin.reservoir) if pin.reservoir in names else -1
        reservoir = stage.sites[r].reservoir
        if r < 0 or pin.flow not in reservoir.equipment or not pin.value >= 0:
            raise InputError(f"cannot pin {pin.flow} of {pin.reservoir} at {pin.value:g} m3/s")
        span = outlook.steps_within(pin.start, pin.end)
        low = layout.variables(problem.low)[..., : outlook.steps]
        for flow, value in ({pin.flow: pin.value} if pin.at_most else pin.holds).items():
            if flow not in reservoir.controls:
                continue
            number, limits = stage.numbers[flow, r], reservoir.controls[flow].limits
            scale = stage.variables[number].scale
            if pin.at_most:
                for bound in (low[number, :, span], high[number, :, span]):
                    np.minimum(bound, value / scale, out=bound)
                continue
            most = outlook.by_member(limits.max_flow) * outlook.by_member(limits.availability)
            held = np.broadcast_to(np.minimum(value, most), high[number].shape)[:, span]
            low[number, :, span] = high[number, :, span] = held / scale
