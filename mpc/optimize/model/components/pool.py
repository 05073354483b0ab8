"""The water that a reservoir stores, its level, and what evaporates from it."""

from collections.abc import Iterator

from mpc.optimize.conditions import Conditions
from mpc.optimize.model import equations as eq
from mpc.optimize.model.component import Component, Step, Variable, WaterLeft
from mpc.optimize.model.nominal import Site


def define_pool(site: Site) -> Iterator[Component]:
    """level = (1 − θ) · chord(V) + θ · Γ(V). A run-of-river plant has only a given level."""
    r, pool, control = site.r, site.reservoir.pool, site.system.control
    if pool is None:
        given = site.reservoir.level or 0.0
        names = ("level", "working_level")
        yield Component(outputs={(name, r): lambda step: step.value(given) for name in names})
        return

    def working_level(step: Step) -> eq.Symbol:
        if control.head_at == "end":
            return step("level", r)
        return (step("level", r) + step.earlier()("level", r)) / 2

    def evaporation(step: Step) -> eq.Symbol:
        if not site.reservoir.evaporation:
            return 0.0
        area = eq.curve(pool.area, (step("volume", r) + step.earlier()("volume", r)) / 2)
        rate = step.value(site.reservoir.evaporation)
        return rate * eq.deform(step.theta, eq.mean_area(pool), area)

    def initial(conditions: Conditions) -> float:
        return conditions.state.volume.item(r) - pool.low

    def initial_level(conditions: Conditions) -> float:
        return pool.level(conditions.state.volume.item(r))

    depth = pool.level(pool.high) - pool.level(pool.low)
    losses = [Variable("evaporation", r, site.flow)] if site.reservoir.evaporation else []
    yield Component(
        # Scaled by a step of nominal flow, so that the water balance has unit terms.
        [Variable("live_volume", r, site.flow * control.seconds, initial=initial)],
        {
            ("live_volume", r): lambda step: step.variable("live_volume", r),
            ("volume", r): lambda step: step("live_volume", r) + pool.low,
            ("level", r): lambda step: eq.forebay(step.theta, pool, step("volume", r)),
            ("working_level", r): working_level,
            ("evaporation", r): evaporation,
            ("released", r): lambda step: step("evaporation", r),
        },
        water_left=[WaterLeft(("live_volume", r), 1, 1.0, r)],
        nonlinear=[Variable("level", r, depth, initial=initial_level), *losses],
    )
