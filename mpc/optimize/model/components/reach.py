"""The river between two reservoirs, with its travel time."""

from mpc.optimize.model.component import Component, Step, WaterLeft
from mpc.optimize.model.equations import Symbol
from mpc.system import System
from mpc.system.river import Route


def define_reach(system: System, way: Route) -> Component:
    """arrived(t) = Σ share · Q(t − lag). What has not arrived at the end is water left."""

    def arrived(step: Step) -> Symbol:
        shares = (each for each in way.shares if each[0] < system.control.steps)
        return sum(share * step.earlier(lag)(way.flow, way.source) for lag, share in shares)

    flow = (way.flow, way.source)
    return Component(
        outputs={("arrived", way.target): arrived},
        water_left=[WaterLeft(flow, lag, share, way.target) for lag, share in way.shares if lag],
    )
