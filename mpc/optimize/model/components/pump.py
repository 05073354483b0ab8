"""The pump or the pumping units, which lift from the reservoir below."""

from collections.abc import Iterator
from functools import partial

from mpc.optimize.model import equations as eq
from mpc.optimize.model.component import Component, Step
from mpc.optimize.model.components.gate import define_gate, define_power
from mpc.optimize.model.nominal import Site
from mpc.system.schema.gates import Pump
from mpc.system.schema.units import PumpUnit


def define_pumps(site: Site) -> Iterator[Component]:
    """That none runs beside a turbine is left to the commitment."""
    r, below = site.r, site.system.below[site.r]
    for name, pump in site.reservoir.controls.items():
        if isinstance(pump, Pump):
            yield define_gate(site, name)
            yield define_power(site, name, pump, partial(_power, site, name, pump))
    if site.reservoir.pump and below is not None:
        keys = (("released", below), ("pumped_out", below))
        yield Component(outputs=dict.fromkeys(keys, lambda step: step("pump", r)))


def _power(site: Site, name: str, pump: Pump, step: Step) -> eq.Symbol:
    """It takes P = gρ Q H / η, where H is H₀ at θ = 0, and the gross head plus losses at θ = 1."""
    r, penstock = site.r, site.reservoir.penstock
    lift = step("gross_head", r) + eq.curve(pump.head_loss.curve, step(name, r))
    if penstock and isinstance(pump, PumpUnit):
        lift += eq.curve(penstock.head_loss.curve, step("pump", r))
    return eq.generation(1 / pump.efficiency, step(name, r), eq.deform(step.theta, site.head, lift))
