"""Spill: through the spillway's gates, and over its ungated crest."""

from collections.abc import Iterator

from mpc.optimize.model import equations as eq
from mpc.optimize.model.component import Component, Row, Step, Variable
from mpc.optimize.model.components.gate import TIE_BREAK, define_gate, define_rating
from mpc.optimize.model.nominal import Site


def define_spillway(site: Site) -> Iterator[Component]:
    """Spill through the gates is limited by their rating."""
    r, gate = site.r, site.reservoir.spillway
    if gate is None:
        return
    yield define_gate(site, "spill", is_waste=True)
    yield define_rating(site, gate, "spill", lambda step: step("working_level", r))


def define_overflow(site: Site) -> Iterator[Component]:
    """Q = ⟨w, weir(level)⟩, at the level of the step's end.

    No line fits a crest, so at θ = 0 it is a gate w with the table's largest flow.
    """
    r, weir = site.r, site.reservoir.weir
    if not weir:
        return

    def flow(step: Step) -> eq.Symbol:
        return step.variable("overflow", r)

    def excess(step: Step) -> eq.Symbol:
        return flow(step) - eq.deform(step.theta, step.variable("crest", r), step("weir", r))

    outputs = {(name, r): flow for name in ("overflow", "spill", "released")}
    yield Component(
        [
            Variable("overflow", r, site.flow, part_of="spill"),
            Variable("crest", r, site.flow, 0.0, weir.flow[-1], 2 * TIE_BREAK, is_waste=True),
        ],
        outputs | {("weir", r): lambda step: eq.curve(weir.curve, step("level", r))},
        [Row(excess, r, site.flow, defines="overflow")],
        nonlinear=[Variable("weir", r, site.flow)],
    )
