"""What every gate has in common: a flow within its limits, which leaves the reservoir."""

from mpc.optimize.model.component import Component, Expression, Row, Step, Variable, derive
from mpc.optimize.model.equations import Symbol, curve, deform
from mpc.optimize.model.nominal import Site
from mpc.system import Rule
from mpc.system.rules import PHYSICS
from mpc.system.schema.gates import Gate

# In the scaled objective, where a plant earns about 1 in a step: too little to cost money, but
# enough that no water is let go, or pumped, where that gains nothing.
TIE_BREAK = 1e-4


def define_gate(
    site: Site, name: str, cost: float = TIE_BREAK, is_waste: bool = False
) -> Component:
    """0 ≤ Q ≤ availability · max_flow, and Q = 0 where max_power is."""
    r, gate = site.r, site.reservoir.gates[name]
    max_flow, availability, max_power, _ = gate.limits
    power = 1.0 if max_power is None else max_power
    high = derive(lambda most, share, cap: most * share * (cap > 0), max_flow, availability, power)
    variable = Variable(name, r, site.flow, 0.0, high, cost, gate=gate, is_waste=is_waste)

    def flow(step: Step) -> Symbol:
        return step.variable(name, r)

    outputs = {(name, r): flow, (f"{name}_setpoint", r): flow}
    outputs["released", r] = (lambda step: -flow(step)) if gate.lifts else flow
    return Component([variable], outputs)


def power_cap(site: Site, gate: Gate, key: str, power: str) -> list[Row]:
    """P ≤ availability · max_power. `key` is the gate's in the system file."""
    if (cap := gate.limits.max_power) is None:
        return []
    rule = Rule(f"{key}.max_power", site.name, "power", "max", cap, PHYSICS)
    target = derive(lambda most, share: most * share, cap, gate.limits.availability)
    return [Row(lambda step: step(power, site.r), site.r, site.power, target, rule)]


def define_rating(site: Site, gate: Gate, key: str, flow: str, driver: Expression) -> Component:
    """Q ≤ availability · rating(driver). At θ = 0 the rating is its largest flow."""
    r, name, (largest, availability, _, rating) = site.r, f"{flow}_rating", gate.limits
    if rating is None:
        return Component()

    def excess(step: Step) -> Symbol:
        return step.variable(flow, r) - step.value(availability) * step(name, r)

    rule = Rule(f"{key}.max_flow", site.name, flow, "max", 0.0, PHYSICS)
    return Component(
        outputs={(name, r): lambda step: deform(step.theta, largest, curve(rating, driver(step)))},
        rows=[Row(excess, r, site.flow, 0.0, rule)],
        nonlinear=[Variable(name, r, site.flow)],
    )
