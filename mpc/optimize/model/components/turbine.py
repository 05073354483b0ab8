"""The turbine or the generating units, and the power that they make."""

from collections.abc import Iterator

import numpy as np

from mpc.optimize.model import equations as eq
from mpc.optimize.model.component import Component, Parameter, Step
from mpc.optimize.model.components.gate import TIE_BREAK, define_gate, define_power, define_rating
from mpc.optimize.model.nominal import Site
from mpc.system import rules_of
from mpc.system.schema.gates import Turbine
from mpc.system.schema.units import TurbineUnit

_ROUNDING = 0.03  # of a unit's flow, on either side of its best: where the envelope's corner is


def define_turbines(site: Site) -> Iterator[Component]:
    r, whole = site.r, site.reservoir.turbine
    if whole is None:
        return
    yield Component(
        outputs={("net_head", r): lambda s: -eq.curve(whole.head_loss.curve, s("turbine", r))}
    )
    # Where power is capped, less head lets more through the turbine. That is no less a waste than
    # spill, or the pool would swing to spill less. So there the water costs, and the power repays.
    cost = TIE_BREAK if _is_capped(site) else 0.0
    for name, turbine in site.reservoir.controls.items():
        if isinstance(turbine, Turbine):
            yield define_gate(site, name, cost)
            yield from _define_generation(site, name, turbine)
    if cost:
        repaid = cost / site.power
        yield Component(cost=lambda s: -repaid * s.value(Parameter.TIE_BREAK) * s("generation", r))


def _define_generation(site: Site, name: str, turbine: Turbine) -> Iterator[Component]:
    """P = ⟨gρ η₀ Q H₀, gρ η(Q, H) Q H⟩, where H is the net head.

    A relaxed unit has its best efficiency at any lesser flow, as if it ran for a part of the step.
    """
    r, is_unit = site.r, isinstance(turbine, TurbineUnit)
    best, best_flow = site.efficiency, 0.0
    if isinstance(turbine, TurbineUnit):
        flows = np.linspace(0, float(turbine.limits.max_flow), 201)
        shares = turbine.efficiency.over(flows, np.full(len(flows), site.head))
        best, best_flow = float(shares.max()), float(flows[shares.argmax()])

    def head(step: Step) -> eq.Symbol:
        own = eq.curve(turbine.head_loss.curve, step(name, r)) if is_unit else 0.0
        return step("net_head", r) - own

    def power(step: Step) -> eq.Symbol:
        flow = loading = step(name, r)
        if best_flow:
            loading += step.value(Parameter.RELAXED) * eq.ramp(
                best_flow - flow, _ROUNDING * best_flow
            )
        true = eq.generation(
            eq.efficiency(turbine.efficiency, loading, head(step)), flow, head(step)
        )
        return eq.deform(step.theta, eq.generation(best, flow, site.head), true)

    yield define_power(site, name, turbine, power)
    yield define_rating(site, turbine, name, head)


def _is_capped(site: Site) -> bool:
    rules = (rule for rule in rules_of(site.system) if rule.reservoir in (site.name, None))
    by_goal = any(r.quantity == "power" and (r.is_ramp or r.sense != "min") for r in rules)
    turbines = (each for each in site.reservoir.controls.values() if isinstance(each, Turbine))
    return by_goal or any(each.max_power is not None for each in turbines)
