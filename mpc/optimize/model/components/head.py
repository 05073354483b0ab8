"""The outflow, the tailwater that it raises, and the head across a dam."""

from collections.abc import Iterator

from mpc.optimize.model import equations as eq
from mpc.optimize.model.component import Component, Step
from mpc.optimize.model.nominal import Site
from mpc.system.curves import Surface


def define_head(site: Site) -> Iterator[Component]:
    """Constraint c₄: H = forebay − tailwater. A turbine takes its own loss off the net head."""
    r, table, below = site.r, site.reservoir.tailwater, site.system.below[site.r]

    def next_pool(step: Step) -> eq.Symbol:
        return step("working_level", r if below is None else below)

    def tailwater(step: Step) -> eq.Symbol:
        if table is None:
            return next_pool(step)
        if table.curve is None:
            return step.value(table.fixed or 0.0)
        if isinstance(table.curve, Surface):
            return eq.surface(table.curve, step("outflow", r), next_pool(step))
        return eq.curve(table.curve, step("outflow", r)) + (next_pool(step) if table.above else 0.0)

    yield Component(
        outputs={
            ("outflow", r): lambda step: sum(step(flow, r) for flow in site.reservoir.river_flows),
            ("gross_head", r): lambda step: step("working_level", r) - tailwater(step),
            ("net_head", r): lambda step: step("gross_head", r),
            ("head", r): lambda step: eq.deform(step.theta, site.head, step("net_head", r)),
        }
    )
