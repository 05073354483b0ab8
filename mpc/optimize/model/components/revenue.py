"""What the cascade's power earns. Where energy is maximized, the price is 1."""

from collections.abc import Sequence

from mpc.optimize.model.component import Component, Parameter, Step
from mpc.optimize.model.equations import Symbol
from mpc.optimize.model.nominal import Site, mean_plant_power


def define_revenue(sites: Sequence[Site]) -> Component:
    """cost = −price · Σ P."""

    def cost(step: Step) -> Symbol:
        power = sum(step("power", site.r) for site in sites)
        return -step.value(Parameter.PRICE) * power / mean_plant_power(sites)

    return Component(cost=cost)
