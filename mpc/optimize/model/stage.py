"""The whole river in one step of one branch. Every problem is this stage, repeated."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import casadi

from mpc.optimize.model.component import (
    Component,
    Data,
    Expression,
    Key,
    ParameterName,
    Row,
    Step,
    Variable,
    WaterLeft,
)
from mpc.optimize.model.components.diversion import define_diversion
from mpc.optimize.model.components.future_value import define_flood_limit, define_future_value
from mpc.optimize.model.components.goal import define_goal, define_stage_limit
from mpc.optimize.model.components.head import define_head
from mpc.optimize.model.components.level_limit import define_level_limit, define_risk_margin
from mpc.optimize.model.components.moves import define_move_costs, define_move_suppression
from mpc.optimize.model.components.plant_pins import define_plant_pins
from mpc.optimize.model.components.point import define_point
from mpc.optimize.model.components.pool import define_pool
from mpc.optimize.model.components.pump import define_pumps
from mpc.optimize.model.components.ramp_limit import define_ramp_limit, define_swing_limit
from mpc.optimize.model.components.reach import define_reaches
from mpc.optimize.model.components.revenue import define_revenue
from mpc.optimize.model.components.spillway import define_overflow, define_spillway
from mpc.optimize.model.components.turbine import define_turbines
from mpc.optimize.model.components.water_balance import define_water_balance
from mpc.optimize.model.equations import Symbol
from mpc.optimize.model.nominal import Site, mean_plant_power, sites_of
from mpc.optimize.model.symbols import column, symbol
from mpc.system import GATES, System, rules_of
from mpc.system.rules import margin_rules

OUTPUTS = (
    *GATES,  # all that passes; spill includes overflow
    *(f"{gate}_setpoint" for gate in GATES),
    *("level", "volume", "head", "power", "overflow", "pumped_out", "evaporation", "outflow"),
)
"""What a solution reports of each reservoir."""


def list_components(system: System, sites: Sequence[Site]) -> Iterator[Component]:
    for site in sites[: len(system.reservoirs)]:
        yield from define_pool(site)
        yield from define_water_balance(site)
        yield from define_overflow(site)
        yield from define_head(site)
        yield from define_turbines(site)
        yield from define_spillway(site)
        yield from define_diversion(site)
        yield from define_pumps(site)
        yield from define_plant_pins(site)
        yield from define_move_costs(site)
        yield from define_move_suppression(site)
        yield from define_flood_limit(site)
    for site in sites[len(system.reservoirs) :]:
        yield define_point(site)
        yield from define_water_balance(site)
    for site in sites:
        yield from define_reaches(site)
    for rule in margin_rules(system):
        yield define_risk_margin(sites[system.names.index(rule.reservoir)], rule)
    for rule in rules_of(system):
        if rule.is_ramp:
            yield (define_swing_limit if rule.window else define_ramp_limit)(sites, rule)
        elif rule.quantity == "level":
            site = sites[system.names.index(rule.reservoir)]
            yield (define_level_limit if site.reservoir.pool else define_stage_limit)(site, rule)
        else:
            yield define_goal(sites, rule)
    yield define_revenue(sites)
    yield from define_future_value(sites)


@dataclass(frozen=True, eq=False)
class Stage:
    """Variables are referred to by their place in `variables`."""

    sites: tuple[Site, ...]
    components: tuple[Component, ...]
    plant_power: float  # MW of an average plant
    variables: tuple[Variable, ...]
    numbers: dict[Key, int]
    rows: tuple[Row, ...]
    tie_breaks: tuple[tuple[int, Data], ...]
    prices: tuple[tuple[int, float], ...]
    water_left: tuple[tuple[int, WaterLeft], ...]
    inputs: tuple[tuple[int, int], ...]  # variable, and how many steps back
    parameters: tuple[tuple[ParameterName, int], ...]  # likewise
    model: casadi.Function  # inputs, parameters, θ -> cost, rows
    outputs: casadi.Function  # inputs, parameters, θ -> OUTPUTS; units' flow and power; rows

    def places_of(self, name: ParameterName) -> list[int]:
        """Among the parameters; none if nothing uses it."""
        return [place for place, (own, _) in enumerate(self.parameters) if own is name]

    @cached_property
    def lagrangian(self) -> casadi.Function:
        """inputs, parameters then multipliers, θ -> cost, rows, the Lagrangian's gradient."""
        x, parameters, theta = self.model.sx_in()
        cost, rows = self.model(x, parameters, theta)
        y = casadi.SX.sym("y", rows.numel())
        found = column([cost, rows, casadi.gradient(cost + casadi.dot(y, rows), x)])
        given = [x, casadi.vertcat(parameters, y), theta]
        return casadi.Function("lagrangian", given, [found])

    @cached_property
    def linearization(self) -> tuple[casadi.Function, list[int], list[int]]:
        """inputs, parameters, θ -> rows, the cost's gradient, the Jacobian's entries.

        With it come the rows and the inputs of those entries.
        """
        x, parameters, theta = given = self.model.sx_in()
        cost, rows = self.model(x, parameters, theta)
        jacobian = casadi.jacobian(rows, x)
        found = column([rows, casadi.gradient(cost, x), jacobian.nz[:]])
        function = casadi.Function("linearization", given, [found])
        return function, *jacobian.sparsity().get_triplet()

    @cached_property
    def nonlinear(self) -> tuple[bool, ...]:
        """By row."""
        x, parameters, theta = self.model.sx_in()
        return tuple(casadi.which_depends(self.model(x, parameters, theta)[1], x, 2, True))


def build_stage(system: System) -> Stage:
    sites = sites_of(system)
    return _assemble(sites, tuple(list_components(system, sites)), is_solved=True)


def lift_stage(stage: Stage) -> Stage:
    """Each nonlinear output becomes a variable, with a row that sets it to its expression.

    Those definitions come last, and all other rows are linear.
    """
    kept, added = [], []
    for component in stage.components:
        outputs = dict(component.outputs)
        for variable in component.nonlinear:
            added.append(_as_variable(variable, outputs.pop((variable.name, variable.reservoir))))
        kept.append(replace(component, outputs=outputs) if component.nonlinear else component)
    return _assemble(stage.sites, (*kept, *added), is_solved=False)


def _assemble(sites: tuple[Site, ...], components: tuple[Component, ...], is_solved: bool) -> Stage:
    """A stage that is only linearized needs no outputs, and would not repay being simplified."""
    variables = tuple(variable for each in components for variable in each.variables)
    numbers = {(variable.name, variable.reservoir): n for n, variable in enumerate(variables)}
    expressions = defaultdict(list)
    for key, expression in (item for each in components for item in each.outputs.items()):
        expressions[key].append(expression)
    step = Step(
        {key: variables[n].scale for key, n in numbers.items()}, expressions, symbol("theta")
    )

    rows = tuple(row for each in components for row in each.rows)
    values = [row.expression(step) / row.scale for row in rows]
    cost = sum(each.cost(step) for each in components)
    outputs = [*_outputs(step, sites), *values] if is_solved else []
    symbols = [column(step.inputs.values()), column(step.parameters.values()), step.theta]
    tie_breaks = (item for each in components for item in each.tie_breaks.items())
    return Stage(
        sites,
        components,
        mean_plant_power(sites),
        variables,
        numbers,
        rows,
        tuple((number, data) for key, data in tie_breaks for number in parts_of(variables, key)),
        tuple((numbers[key], price) for each in components for key, price in each.prices.items()),
        tuple(
            (number, left)
            for left in (left for each in components for left in each.water_left)
            for number in parts_of(variables, left.variable)
        ),
        tuple((numbers[key], lag) for key, lag in step.inputs),
        tuple(step.parameters),
        casadi.Function("stage", symbols, [column([cost]), column(values)], {"cse": is_solved}),
        casadi.Function("outputs", symbols, [column(outputs)]),
    )


def _outputs(step: Step, sites: Sequence[Site]) -> Iterator[Symbol]:
    yield from (step(name, site.r) for site in sites for name in OUTPUTS)
    for r, unit in sites[0].system.units:
        yield step(unit.flow, r)
        yield (-1 if unit.lifts else 1) * step(f"{unit.flow}_power", r)


def parts_of(variables: Sequence[Variable], total: Key) -> list[int]:
    """The variables that add up to it."""
    return [
        n
        for n, each in enumerate(variables)
        if (each.part_of or each.name, each.reservoir) == total
    ]


def _as_variable(variable: Variable, expression: Expression) -> Component:
    name, r = key = variable.name, variable.reservoir
    row = Row(lambda step: step(*key) - expression(step), r, variable.scale, defines=name)
    return Component([variable], {key: lambda step: step.variable(*key)}, [row])
