"""The water balance in symbols. Its twin in numbers, physics/water_balance.py, checks it."""

from collections.abc import Iterator

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.component import Component, Row, Step
from mpc.optimize.model.equations import Symbol
from mpc.optimize.model.nominal import Site
from mpc.system import Array, Rule
from mpc.system.rules import PHYSICS


def define_water_balance(site: Site) -> Iterator[Component]:
    """(V − V₋₁) / Δt + released − arrived = inflow − withdrawal + what was already under way."""
    r, seconds = site.r, site.system.control.seconds

    def needed(step: Step) -> Symbol:
        stored = step("live_volume", r) - step.earlier()("live_volume", r)
        return stored / seconds + step("released", r) - step("arrived", r)

    def supplied(conditions: Conditions) -> Array:
        supply = conditions.supply[..., r].copy()
        if len(under_way := conditions.state.arriving[: conditions.outlook.steps, r]):
            supply[:, : len(under_way)] += under_way
        return supply

    # A run-of-river plant cannot always pass what comes, so its balance may be missed like a limit.
    passing = Rule("water balance", site.name, "outflow", "target", 0.0, PHYSICS)
    rule, defines = (None, "live_volume") if site.reservoir.pool else (passing, None)
    if r in site.system.point_nodes:
        rule, defines = None, "flow"
    yield Component(rows=[Row(needed, r, site.flow, supplied, rule, defines, is_balance=True)])
