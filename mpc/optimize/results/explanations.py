"""Read a plan's reasons from its multipliers, in the user's own names."""

import math
from collections.abc import Iterator

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.equations import generation
from mpc.optimize.nlp.build import PENALTY
from mpc.optimize.nlp.optional_numba import compiled_if_loaded
from mpc.optimize.nlp.problem import Problem
from mpc.optimize.nlp.solution import MISS, Solution
from mpc.optimize.plan import Explanation, expectation
from mpc.optimize.strategy.priorities import LexicographicResult
from mpc.system import Array, System, format_time
from mpc.system.schema.gates import Gate
from mpc.system.schema.units import Unit

ZERO_MULTIPLIER = 1e-6  # the barrier leaves smaller ones on constraints that do not bind
_ECHOES_PENALTY = PENALTY / 20  # no price of water is this high, in the scaled objective


def explain(
    conditions: Conditions, problem: Problem, result: LexicographicResult, money: float
) -> tuple[Explanation, ...]:
    """`money` is one unit of the scaled objective."""
    solution, layout, outlook = result.solution, problem.layout, conditions.outlook
    system = conditions.system
    y = solution.multipliers
    binds = np.zeros(y.shape, bool)
    _find_binding(
        solution.rows, solution.problem.target, layout.floors, y.ravel(), MISS, binds.ravel()
    )
    anywhere = binds.max(axis=1) if layout.branches > 1 else binds[:, 0]
    binding = _bound_flows(conditions, problem, solution)
    later: list[list[tuple[int, str]]] = [[] for _ in binding]
    firsts = zip(anywhere[:, 0].tolist(), anywhere.argmax(axis=1).tolist(), strict=True)
    for number, (row, (at_once, step)) in enumerate(zip(layout.stage.rows, firsts, strict=True)):
        if not (at_once or step) or row.is_balance or (rule := row.rule) is None:
            continue
        if row.reservoir in system.point_nodes:
            for r in _dams_above(system, row.reservoir):  # their releases take a while to get there
                binding[r] += [rule.name] if step <= system.travel_steps else []
                later[r] += [] if step <= system.travel_steps else [(step, rule.name)]
        if at_once or rule.subject == "level" or rule.window:
            text = rule.name
            if outlook.members and not binds[number, :, step].all():
                pressure = np.abs(y[number, :, step]) * binds[number, :, step]
                text += f" (member {outlook.members[pressure.argmax()]})"
            for r in range(len(binding)) if row.reservoir is None else [row.reservoir]:
                binding[r] += [text] if at_once else []
                later[r] += [] if at_once else [(step, text)]

    explanations = []
    values, yields = _water_values(result, money), _yields(conditions, solution)
    for r, (name, value) in enumerate(zip(conditions.system.names, values, strict=True)):
        step, text = min(later[r], default=(0, ""))
        ahead = f"{text} at {format_time(outlook.end_of(step))}" if later[r] else None
        per_mwh = value / yields[r] if value is not None and yields[r] > 0 else None
        explanations.append(
            Explanation(name, tuple(dict.fromkeys(binding[r])), ahead, value, per_mwh)
        )
    return tuple(explanations)


@compiled_if_loaded
def _find_binding(
    rows: Array, target: Array, floors: Array, y: Array, near: float, binds: Array
) -> None:
    first = len(target) - len(rows)
    for k in range(len(rows)):
        active = abs(rows[k] - target[first + k]) <= near and target[first + k] > floors[first + k]
        binds[k] = active and abs(y[k]) > ZERO_MULTIPLIER


def _dams_above(system: System, point: int | None) -> set[int]:
    above = {way.source for way in system.routes if way.target == point}
    return {
        dam for r in above for dam in (_dams_above(system, r) if r in system.point_nodes else [r])
    }


def limiting_key(conditions: Conditions, gate: Gate, step: int) -> str:
    """The key of the system file that sets a flow's upper bound in a step."""
    _, availability, max_power, _ = gate.limits
    if conditions.outlook.at(step, availability) < 1:
        return f"{gate.label}.availability"
    if max_power is not None and conditions.outlook.at(step, max_power) == 0:
        return f"{gate.label}.max_power"
    return f"{gate.label}.max_flow"


def _bound_flows(conditions: Conditions, problem: Problem, solution: Solution) -> list[list[str]]:
    """By reservoir, the pins and capacities that hold a flow in the first step."""
    layout, names = problem.layout, conditions.system.names
    bound: list[list[str]] = [[] for _ in names]
    for number, variable in enumerate(layout.stage.variables):
        entry, r = layout.past + number * layout.nodes, variable.reservoir
        if isinstance(unit := variable.gate, Unit) and solution.x.item(entry) < problem.high.item(
            entry
        ):
            bound[r] += _holding(conditions, r, unit, solution.x.item(entry) * variable.scale)
        elif variable.gate and solution.x.item(entry) >= problem.high.item(entry):
            flow = solution.x.item(entry) * variable.scale
            pins = [pin for pin in conditions.pins_now(names[r]) if pin.flow == variable.name]
            caps = [pin for pin in pins if pin.at_most and math.isclose(pin.value, flow)]
            pin = next(iter(caps or [pin for pin in reversed(pins) if not pin.at_most]), None)
            bound[r].append(
                f"{pin.cause} {pin.flow}" if pin else limiting_key(conditions, variable.gate, 0)
            )
    return bound


def _holding(conditions: Conditions, r: int, unit: Unit, flow: float) -> Iterator[str]:
    """The keys that hold a unit where it is, below its capacity."""
    if conditions.locked(
        conditions.system.unit_names.index((conditions.system.names[r], unit.name))
    ):
        yield f"{unit.label}.{'min_up' if flow else 'min_down'}"
    if math.isclose(flow, unit.ranges[0][0]):
        yield f"{unit.label}.min_flow"
    elif flow and any(math.isclose(flow, edge) for zone in unit.forbidden for edge in zone):
        yield f"{unit.label}.forbidden"


def _water_values(result: LexicographicResult, money: float) -> list[float | None]:
    """The sensitivity to the initial volume; where nothing is stored, to the first inflow."""
    solution, layout = result.solution, result.solution.problem.layout
    stage, values = layout.stage, list[float | None]()
    if result.stopped_at is not None:
        return [None] * len(stage.sites)
    balances = (number for number, row in enumerate(stage.rows) if row.is_balance)
    for site, number in zip(stage.sites, balances, strict=True):
        if site.reservoir.pool:
            entry = 1 + layout.states.index(stage.numbers["live_volume", site.r])
            scaled = -solution.path.end.gradient.item(entry)
        else:
            scaled = float(solution.multipliers[number, :, 0].sum())
        value, size = (
            scaled * money / (site.flow * site.system.control.seconds),
            abs(scaled) / layout.branches,
        )
        # Where rules leave no freedom, the multiplier only echoes the penalty on missing them.
        values.append(None if size > _ECHOES_PENALTY else 0.0 if size < ZERO_MULTIPLIER else value)
    return values


def _yields(conditions: Conditions, solution: Solution) -> list[float]:
    """MWh from a m³ on its way through each plant and all below it, at the first step's heads."""
    heads = expectation(
        conditions.outlook.weights or (1.0,), solution.output("head")[:, 0]
    ).tolist()
    own = [
        generation(site.efficiency, 1.0, head) / 3600 if site.reservoir.turbine else 0.0
        for site, head in zip(solution.problem.layout.stage.sites, heads, strict=True)
    ]
    return conditions.system.sum_downstream(own)
