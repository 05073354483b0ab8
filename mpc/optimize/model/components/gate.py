"""What every gate has in common: a flow within its limits, which leaves the reservoir."""

import numpy as np

from mpc.optimize.model.component import Component, Expression, Row, Step, Variable, derive
from mpc.optimize.model.equations import Symbol, curve, deform
from mpc.optimize.model.nominal import Site
from mpc.system import Rule
from mpc.system.rules import PHYSICS
from mpc.system.schema.gates import Gate
from mpc.system.schema.units import Unit

# In the scaled objective, where a plant earns about 1 in a step: too little to cost money, but
# enough that no water is let go, or pumped, where that gains nothing.
TIE_BREAK = 1e-4


def define_gate(
    site: Site, name: str, cost: float = TIE_BREAK, is_waste: bool = False
) -> Component:
    """0 ≤ Q ≤ availability · max_flow, and Q = 0 where max_power is. A unit adds to its gate."""
    r, gate = site.r, site.reservoir.controls[name]
    total = gate.key if name in site.reservoir.machines else name
    max_flow, availability, max_power, _ = gate.limits
    power = 1.0 if max_power is None else max_power
    high = derive(lambda most, share, cap: most * share * (cap > 0), max_flow, availability, power)
    variable = Variable(name, r, site.flow, 0.0, high, cost, None, gate, total, is_waste)

    def flow(step: Step) -> Symbol:
        return step.variable(name, r)

    outputs = {(name, r): flow, (total, r): flow, (f"{total}_setpoint", r): flow}
    outputs["released", r] = (lambda step: -flow(step)) if gate.lifts else flow
    return Component([variable], outputs)


def define_power(site: Site, name: str, machine: Gate, power: Expression) -> Component:
    """P ≤ availability · max_power; and P ≥ min_power while a unit runs. A pump takes its P."""
    r, own = site.r, f"{name}_power"
    total, sign = ("consumption", -1) if machine.lifts else ("generation", 1)

    def value(step: Step) -> Symbol:
        return step(own, r)

    rows = []
    if (cap := machine.limits.max_power) is not None:
        rule = Rule(f"{machine.label}.max_power", site.name, "power", "max", cap, PHYSICS)
        target = derive(lambda most, share: most * share, cap, machine.limits.availability)
        rows.append(Row(value, r, site.power, target, rule, is_equipment=True))
    if isinstance(machine, Unit) and (least := machine.min_power):
        rule = Rule(f"{machine.label}.min_power", site.name, "power", "min", least, PHYSICS)
        rows.append(Row(value, r, site.power, np.nan, rule, is_equipment=True, while_running=name))
    return Component(
        outputs={(own, r): power, (total, r): value, ("power", r): lambda step: sign * value(step)},
        rows=rows,
        nonlinear=[Variable(own, r, site.power, part_of=total)],
    )


def define_rating(site: Site, gate: Gate, flow: str, driver: Expression) -> Component:
    """Q ≤ availability · rating(driver). At θ = 0 the rating is its largest flow."""
    r, name, (largest, availability, _, rating) = site.r, f"{flow}_rating", gate.limits
    if rating is None:
        return Component()

    def excess(step: Step) -> Symbol:
        return step.variable(flow, r) - step.value(availability) * step(name, r)

    rule = Rule(f"{gate.label}.max_flow", site.name, flow, "max", 0.0, PHYSICS)
    return Component(
        outputs={(name, r): lambda step: deform(step.theta, largest, curve(rating, driver(step)))},
        rows=[Row(excess, r, site.flow, 0.0, rule, is_equipment=True)],
        nonlinear=[Variable(name, r, site.flow)],
    )
