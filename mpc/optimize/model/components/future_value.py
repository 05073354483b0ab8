"""The learnt value of stored water, which takes over from the forecast as that is trusted less."""

from collections.abc import Iterator, Sequence

from mpc.optimize.model import equations as eq
from mpc.optimize.model.component import Coefficient, Component, Step
from mpc.optimize.model.nominal import Site
from mpc.physics.future_value import KNOTS, storages


def define_future_value(sites: Sequence[Site]) -> Iterator[Component]:
    """cost = −Σ_curves ⟨tangent · x, slope · x + Σ bend · max(x − knot, 0)² / 2⟩.

    x is a curve's share of its live volume.
    """
    if not sites[0].system.water_values:
        return
    river = storages(sites[0].system)

    def curve(step: Step, number: int) -> eq.Symbol:
        group = river.groups[number]
        volumes = (
            step("live_volume", r) for r, counts in zip(river.pools, group, strict=True) if counts
        )
        x = sum(volumes) / float(group @ river.live)
        tangent, slope, *bends = (
            step.value(Coefficient("value", number, k)) for k in range(len(KNOTS) + 2)
        )
        pieces = zip(bends, KNOTS.tolist(), strict=True)
        curved = sum(bend * (x >= knot) * (x - knot) ** 2 for bend, knot in pieces) / 2
        return eq.deform(step.theta, tangent * x, slope * x + curved)

    yield Component(cost=lambda step: -sum(curve(step, n) for n in range(len(river.groups))))


def define_flood_limit(site: Site) -> Iterator[Component]:
    """cost = max(w · Q − w · peak, 0)², for an outflow Q above the river's natural peak.

    A tailwater rises ever more slowly, so spilling in bursts would gain a little head.
    """
    if not (site.system.water_values and site.reservoir.pool and site.reservoir.spillway):
        return

    def cost(step: Step) -> eq.Symbol:
        weight, peak = (step.value(Coefficient("flood", site.r, term)) for term in range(2))
        excess = weight * step("outflow", site.r) - peak
        return (excess >= 0) * excess**2

    yield Component(cost=cost)
