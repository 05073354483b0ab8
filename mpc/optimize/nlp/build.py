"""Turn a state and a forecast into a problem's numbers."""

from dataclasses import dataclass

import numpy as np

from mpc.optimize.model.stage import LATER, Row, Stage
from mpc.optimize.nlp.layout import Layout
from mpc.optimize.nlp.objective import set_objective
from mpc.optimize.nlp.problem import Problem
from mpc.optimize.situation import Situation
from mpc.optimize.state import EXCLUDES, Pin
from mpc.series import Outlook
from mpc.system import Array, InputError, Reservoir, System, Value
from mpc.system.rules import PHYSICS

# Both are in the scaled objective; see objective.py.
PENALTY = 1e3  # on a missed rule; only a first guess, since priorities.py checks the outcome
SPILL_COST = 1e-4  # so that spill is never chosen where it gains nothing


@dataclass(frozen=True, eq=False)
class Posed:
    problem: Problem
    money: float  # one unit of the scaled objective, in the objective's unit
    supply: Array


def blank_problem(system: System, layout: Layout) -> Problem:
    """The numbers that every cycle shares."""
    stage = layout.stage
    low, high = np.zeros(layout.size), np.zeros(layout.size)
    linear, target = np.zeros(layout.size), np.full(layout.size, np.nan)
    fading = 2 - np.arange(layout.steps) / layout.steps  # spill that must come, comes late
    for number, (quantity, r) in enumerate(stage.variables):
        limit = flow_limit(system.reservoirs[system.names[r]], quantity)[0]
        if quantity in ("volume", "overflow"):
            layout.variables(low)[number] = -np.inf
        if not isinstance(limit, str):
            layout.variables(high)[number] = limit / stage.nominal.flow[r]
        if quantity in ("spill", "diversion", "pump"):
            layout.variables(linear)[number] = SPILL_COST * fading
    for number, row in enumerate(stage.rows):
        weight = (
            np.inf if row.rule is None else PENALTY * (10 if row.rule.priority == PHYSICS else 1)
        )
        sense = row.rule.sense if row.rule else "target"
        layout.rows(low)[number] = 0.0 if sense == "max" else weight
        layout.rows(high)[number] = 0.0 if sense == "min" else weight
        value = row.rule.value if row.rule else 0.0
        if not isinstance(value, str):
            layout.rows(target)[number] = _scaled(system, stage, row, value)
    parameters = np.ones((len(stage.parameters), layout.branches, layout.steps))
    if (LATER, 0) in stage.parameters:
        parameters[stage.parameters.index((LATER, 0)), :, 0] = 0.0
    return Problem(layout, parameters, linear, low, high, target)


def build_problem(blank: Problem, now: Situation) -> Posed:
    layout, supply = blank.layout, now.supply()
    arrays = (blank.parameters, blank.linear, blank.low, blank.high, blank.target)
    parameters, linear, low, high, target = (array.copy() for array in arrays)
    problem = Problem(layout, parameters, linear, low, high, target)
    money = set_objective(problem, now)
    _set_series(problem, now)
    _set_bounds(problem, now)
    _set_targets(problem, now, supply)
    if now.steps < layout.steps:  # the horizon has shrunk: the same problem, its tail held still
        layout.variables(low)[..., now.steps :] = layout.variables(high)[..., now.steps :] = 0.0
        layout.rows(target)[..., now.steps :] = np.nan
    if layout.branches > 1:
        costs = layout.variables(linear).ravel()
        linear[:] = np.bincount(layout.owner.ravel(), costs, layout.size)
        unused = np.setdiff1d(np.arange(layout.past, layout.unknowns), layout.owner)
        low[unused] = high[unused] = 0.0
    return Posed(problem, money, supply)


def flow_limit(reservoir: Reservoir, quantity: str) -> tuple[Value, Value, Value | None]:
    """A flow's capacity, the share of it that is available, and the power cap that goes with it."""
    turbine, spillway, pump = reservoir.turbine, reservoir.spillway, reservoir.pump
    if quantity == "turbine" and turbine:
        return turbine.max_flow.most, turbine.availability, turbine.max_power
    if quantity == "pump" and pump:
        return pump.max_flow, pump.availability, pump.max_power
    if quantity == "spill" and spillway and spillway.max_flow:
        return spillway.max_flow.most, 1.0, None
    if quantity == "diversion" and reservoir.diversion:
        return reservoir.diversion.max_flow, 1.0, None
    return np.inf, 1.0, None


def _set_series(problem: Problem, now: Situation) -> None:
    layout = problem.layout
    for values, (name, lag) in zip(problem.parameters, layout.stage.parameters, strict=True):
        if isinstance(name, str):
            values[:] = np.take(now(name), np.arange(layout.steps) - lag, axis=1, mode="clip")


def _set_bounds(problem: Problem, now: Situation) -> None:
    system, layout = now.system, problem.layout
    nominal = layout.stage.nominal
    start = (now.state.volume - nominal.floor) / (nominal.flow * system.control.seconds)
    problem.low[1 : layout.past] = problem.high[1 : layout.past] = start
    low, high = layout.variables(problem.low), layout.variables(problem.high)
    for number, (quantity, r) in enumerate(layout.stage.variables):
        flow, available, power = flow_limit(system.reservoirs[system.names[r]], quantity)
        if isinstance(flow, str) or isinstance(power, str) or available != 1.0 or power == 0:
            running = 1.0 if power is None else now(power) > 0
            high[number, :, : now.steps] = now(flow) * now(available) * running / nominal.flow[r]
    for pin in now.pins:
        r = system.names.index(pin.reservoir) if pin.reservoir in system.names else -1
        if (pin.flow, r) not in layout.stage.variables or not pin.value >= 0:
            raise InputError(f"cannot pin {pin.flow} of {pin.reservoir} at {pin.value:g} m3/s")
        number, span = layout.stage.variables.index((pin.flow, r)), pinned_steps(pin, now.outlook)
        flow, available, _ = flow_limit(system.reservoirs[pin.reservoir], pin.flow)
        most = np.broadcast_to(now(flow) * now(available), (layout.branches, now.steps))
        held = np.minimum(pin.value, most[:, span]) / nominal.flow[r]
        low[number, :, : now.steps][:, span] = high[number, :, : now.steps][:, span] = held
        if pin.value and (excluded := (EXCLUDES.get(pin.flow), r)) in layout.stage.variables:
            other = layout.stage.variables.index(excluded)
            low[other, :, span] = high[other, :, span] = 0.0


def pinned_steps(pin: Pin, outlook: Outlook) -> slice:
    first, past = (
        (pin.start - outlook.start) // outlook.step,
        -((outlook.start - pin.end) // outlook.step),
    )
    return slice(max(first, 0), max(past, 0))


def _set_targets(problem: Problem, now: Situation, supply: Array) -> None:
    system, stage, steps = now.system, problem.layout.stage, now.steps
    targets = problem.layout.rows(problem.target)[..., :steps]
    for number, row in enumerate(stage.rows):
        rule = row.rule
        if row.role == "balance":
            targets[number] = supply[row.reservoir] / row.scale
            continue
        if rule is None:
            continue
        if isinstance(rule.value, str):
            targets[number] = _scaled(system, stage, row, now(rule.value))
        if rule.at_end:
            targets[number, :, :-1] = np.nan
        elif rule.quantity in ("outflow_change", "power_change"):
            last = now.state.outflow if rule.quantity == "outflow_change" else now.state.power
            before = last.sum() if row.reservoir is None else last[row.reservoir]
            targets[number, :, 0] += before / row.scale  # if unknown, the first step is free
        elif not rule.is_goal and rule.quantity == "power":
            reservoir = system.reservoirs[rule.reservoir or ""]
            available = flow_limit(reservoir, rule.name.split(".")[0])[1]
            if available != 1.0:
                targets[number] *= now(available)


def _scaled(system: System, stage: Stage, row: Row, value: Array | float) -> Array | float:
    if row.rule is None:
        return value
    if row.rule.quantity == "level" and row.reservoir is not None:
        pool = system.reservoirs[system.names[row.reservoir]].pool
        assert pool is not None
        volume = pool.volume(value) if isinstance(value, float) else pool.volumes(value)
        return (volume - stage.nominal.floor[row.reservoir]) / row.scale
    return value * (row.rule.per_step / row.scale)
