"""The turbine, and the power that it makes."""

from collections.abc import Iterator

from mpc.optimize.model import equations as eq
from mpc.optimize.model.component import Component, Step
from mpc.optimize.model.components.gate import define_gate, power_cap, rating_limit
from mpc.optimize.model.nominal import Site


def define_turbine(site: Site) -> Iterator[Component]:
    """P = (1 − θ) · gρ η₀ Q H₀ + θ · gρ η(Q, H) Q H, where H is the net head."""
    r, turbine = site.r, site.reservoir.turbine
    if turbine is None:
        return

    def power(step: Step) -> eq.Symbol:
        flow, head = step("turbine", r), step("net_head", r)
        true = eq.generation(eq.efficiency(turbine.efficiency, flow, head), flow, head)
        return eq.deform(step.theta, eq.generation(site.efficiency, flow, site.head), true)

    yield define_gate(site, "turbine", cost=0.0)
    yield Component(
        outputs={
            ("power", r): power,
            ("net_head", r): lambda step: -eq.curve(turbine.head_loss.curve, step("turbine", r)),
        },
        rows=power_cap(site, "turbine", power)
        + rating_limit(site, "turbine", lambda step: step("net_head", r)),
    )
