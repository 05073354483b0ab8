"""The turbine, and the power that it makes."""

from collections.abc import Iterator

from mpc.optimize.model import equations as eq
from mpc.optimize.model.component import Component, Parameter, Step, Variable
from mpc.optimize.model.components.gate import TIE_BREAK, define_gate, define_rating, power_cap
from mpc.optimize.model.nominal import Site
from mpc.system import rules_of


def define_turbine(site: Site) -> Iterator[Component]:
    """P = (1 − θ) · gρ η₀ Q H₀ + θ · gρ η(Q, H) Q H, where H is the net head."""
    r, turbine = site.r, site.reservoir.turbine
    if turbine is None:
        return

    def power(step: Step) -> eq.Symbol:
        flow, head = step("turbine", r), step("net_head", r)
        true = eq.generation(eq.efficiency(turbine.efficiency, flow, head), flow, head)
        return eq.deform(step.theta, eq.generation(site.efficiency, flow, site.head), true)

    # Where power is capped, less head lets more through the turbine. That is no less a waste than
    # spill, or the pool would swing to spill less. So there the water costs, and the power repays.
    cost = TIE_BREAK if _is_capped(site) else 0.0
    yield define_gate(site, "turbine", cost)
    if cost:
        yield Component(cost=lambda s: -cost * s.value(Parameter.TIE_BREAK) * power(s) / site.power)
    yield Component(
        outputs={
            ("generation", r): power,
            ("power", r): lambda step: step("generation", r),
            ("net_head", r): lambda step: -eq.curve(turbine.head_loss.curve, step("turbine", r)),
        },
        rows=power_cap(site, turbine, turbine.key, "generation"),
        nonlinear=[Variable("generation", r, site.power)],
    )
    yield define_rating(site, turbine, turbine.key, "turbine", lambda step: step("net_head", r))


def _is_capped(site: Site) -> bool:
    rules = (rule for rule in rules_of(site.system) if rule.reservoir in (site.name, None))
    by_goal = any(r.quantity == "power" and (r.is_ramp or r.sense != "min") for r in rules)
    return by_goal or site.reservoir.gates["turbine"].limits.max_power is not None
