"""A controlled side flow. It is a plain gate, and only a goal asks for it."""

from collections.abc import Iterator

from mpc.optimize.model.component import Component
from mpc.optimize.model.components.gate import define_gate
from mpc.optimize.model.nominal import Site


def define_diversion(site: Site) -> Iterator[Component]:
    if site.reservoir.diversion:
        yield define_gate(site, "diversion")
