"""The river between two places, with its travel time and its Muskingum routing."""

from collections.abc import Iterator

from mpc.optimize.model.component import Component, Row, Step, Variable, WaterLeft
from mpc.optimize.model.equations import Symbol
from mpc.optimize.model.nominal import Site
from mpc.system.schema.routing import Route


def define_reaches(site: Site) -> Iterator[Component]:
    """What was released before the start arrives as a given inflow, so they all begin empty."""
    own = [way for way in site.system.routes if way.source == site.r]
    yield from (_delay(site, way) for way in own if not way.k)
    if routed := [way for way in own if way.k]:
        yield _muskingum(site, routed)
        yield _delay(site, routed[0]._replace(flow="routed"))


def _delay(site: Site, way: Route) -> Component:
    """arrived(t) = Σ share · Q(t − lag). What has not arrived at the end is water left."""

    def arrived(step: Step) -> Symbol:
        shares = (each for each in way.shares if each[0] < site.system.control.steps)
        return sum(share * step.earlier(lag)(way.flow, way.source) for lag, share in shares)

    flow = (way.flow, way.source)
    return Component(
        outputs={("arrived", way.target): arrived},
        water_left=[WaterLeft(flow, lag, share, way.target) for lag, share in way.shares if lag],
    )


def _muskingum(site: Site, ways: list[Route]) -> Component:
    """O(t) = C₀ Q(t) + C₁ Q(t − 1) + C₂ O(t − 1), and (C₁ Q + C₂ O) / (1 − C₂) is still to come."""
    r, target, (now, before, kept) = site.r, ways[0].target, ways[0].coefficients

    def routed(step: Step) -> Symbol:
        return step.variable("routed", r)

    def excess(step: Step) -> Symbol:
        last = step.earlier()
        entering = now * step("outflow", r) + before * last("outflow", r)
        return routed(step) - entering - kept * routed(last)

    left = {"routed": kept} | {way.flow: before for way in ways}
    return Component(
        [Variable("routed", r, site.flow)],
        {("routed", r): routed},
        [Row(excess, r, site.flow, defines="routed")],
        water_left=[WaterLeft((flow, r), 1, c / (1 - kept), target) for flow, c in left.items()],
    )
