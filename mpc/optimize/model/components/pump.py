"""The pump, which lifts from the reservoir below. Its modes are in strategy/pump_modes.py."""

from collections.abc import Iterator

from mpc.optimize.model import equations as eq
from mpc.optimize.model.component import Component, Step, Variable
from mpc.optimize.model.components.gate import define_gate, power_cap
from mpc.optimize.model.nominal import Site


def define_pump(site: Site) -> Iterator[Component]:
    """It takes P = gρ Q H / η, where H is H₀ at θ = 0, and the gross head plus losses at θ = 1."""
    r, pump, below = site.r, site.reservoir.pump, site.system.below[site.r]
    if pump is None:
        return

    def flow(step: Step) -> eq.Symbol:
        return step("pump", r)

    def power(step: Step) -> eq.Symbol:
        lift = step("gross_head", r) + eq.curve(pump.head_loss.curve, flow(step))
        return eq.generation(
            1 / pump.efficiency, flow(step), eq.deform(step.theta, site.head, lift)
        )

    yield define_gate(site, "pump")
    yield Component(
        outputs={("consumption", r): power, ("power", r): lambda step: -step("consumption", r)},
        rows=power_cap(site, pump, pump.key, "consumption"),
        nonlinear=[Variable("consumption", r, site.power)],
    )
    if below is not None:
        yield Component(outputs={("released", below): flow, ("pumped_out", below): flow})
