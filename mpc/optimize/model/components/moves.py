"""What it costs to move a gate."""

from collections.abc import Iterator

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import Component, Parameter, Row, Step, Variable
from mpc.optimize.model.components.gate import TIE_BREAK
from mpc.optimize.model.equations import Symbol
from mpc.optimize.model.nominal import Site
from mpc.system import GATES, Array

# In the scaled objective, for a move over the turbine's whole range. A price that differs by a few
# percent outweighs it, but the head that a shift of one step gains does not.
_SUPPRESSION = 0.02


def define_move_costs(site: Site) -> Iterator[Component]:
    """Q − Q₋₁ = up − down, and each m³/s of up or down costs `move_cost`."""
    for name, gate in site.reservoir.gates.items():
        if gate.move_cost:
            yield _move_cost(site, name, gate.move_cost)


def _move_cost(site: Site, name: str, price: float) -> Component:
    r, up, down = site.r, f"{name}_up", f"{name}_down"

    def excess(step: Step) -> Symbol:
        before = step.value(Parameter.AFTER_FIRST) * step.earlier()(f"{name}_setpoint", r)
        return step(f"{name}_setpoint", r) - before - step.variable(up, r) + step.variable(down, r)

    def target(conditions: Conditions) -> Array:
        before = np.zeros(conditions.outlook.steps)
        before[0] = _last_flow(conditions, r, name)  # if that is unknown, the first move is free
        return before

    return Component(
        [Variable(way, r, site.flow, 0.0, cost=TIE_BREAK, is_waste=True) for way in (up, down)],
        rows=[Row(excess, r, site.flow, target, defines=up)],
        prices={(up, r): price, (down, r): price},
    )


def define_move_suppression(site: Site) -> Iterator[Component]:
    """cost = w (Q₁ − Q₀)² / 2, for a turbine whose plan is pushed about by noise.

    w is 0 with exact readings and a forecast that stands, so those plans are not changed.
    """
    r = site.r
    if not (site.reservoir.turbine and site.reservoir.pool):
        return

    def weight(conditions: Conditions) -> float:
        damping = conditions.state.damping
        return _SUPPRESSION * damping.item(r) if damping.size else 0.0

    def last(conditions: Conditions) -> float:
        return _last_flow(conditions, r, "turbine") if conditions.state.damping.size else 0.0

    def cost(step: Step) -> Symbol:
        move = (step("turbine", r) - step.value(last)) / site.flow
        return step.value(weight) * move * move / 2

    yield Component(cost=cost)


def _last_flow(conditions: Conditions, r: int, name: str) -> float:
    gates = conditions.state.gates
    return gates.item(r, list(GATES).index(name)) if gates.size else np.nan
