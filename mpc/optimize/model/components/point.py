"""A place on the river that passes all that comes."""

from mpc.optimize.model import equations as eq
from mpc.optimize.model.component import Component, Step, Variable
from mpc.optimize.model.nominal import Site
from mpc.system import rules_of


def define_point(site: Site) -> Component:
    """Its water balance sets the flow Q. The stage is ⟨tangent, rating⟩(Q)."""
    r, rating = site.r, site.system.point_nodes[site.r].rating
    flows = {(name, r): lambda s: s.variable("flow", r) for name in ("flow", "outflow", "released")}
    # A goal on the stage itself is one on the flow, so only its change needs it.
    own = (rule for rule in rules_of(site.system) if rule.reservoir == site.name)
    if not (rating and any(rule.subject == "level_change" for rule in own)):
        return Component([Variable("flow", r, site.flow)], flows)
    level, slope = rating.curve(site.flow), rating.curve.slope(site.flow)

    def stage(step: Step) -> eq.Symbol:
        flow = step("flow", r)
        return eq.deform(
            step.theta, level + slope * (flow - site.flow), eq.curve(rating.curve, flow)
        )

    return Component(
        [Variable("flow", r, site.flow)],
        flows | {("level", r): stage},
        nonlinear=[Variable("level", r, slope * site.flow)],
    )
