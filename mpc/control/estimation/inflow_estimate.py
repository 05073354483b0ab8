"""The local inflow: its forecast, plus a bias learnt from what the water balance gets wrong."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from mpc.control.estimation.estimate import Expectation
from mpc.physics.state import State
from mpc.series import Outlook
from mpc.system import Reading, System, per_system, rules_of
from mpc.system.rules import PHYSICS

_FORECAST_ERROR = 0.1  # of the local inflow, in one step
_METER_ERROR = 0.02  # of each flow
_LEAST_ERROR = 0.01  # of the nominal flow: leakage, locks and all else that nobody meters


def flow_variance(nominal: float, inflow: float, passing: float) -> float:
    """(m³/s)², of one step's water balance."""
    return (
        (_FORECAST_ERROR * inflow) ** 2
        + (_METER_ERROR * passing) ** 2
        + (_LEAST_ERROR * nominal) ** 2
    )


@per_system
def learning_rate(system: System) -> float:
    """The share of one step's error that exponential smoothing over `bias_time` takes."""
    memory = system.duration("bias_time")
    return min(-math.expm1(-system.control.step / memory), 0.99) if memory else 0.0


def fading(system: System) -> float:
    """In a plan, a bias fades with twice the time constant that it was learnt with."""
    return math.sqrt(1 - learning_rate(system))


def smoothed_bias(system: System, bias: float, error: float, variance: float) -> float:
    """Where the inflow is metered, or follows from meters. A flood is taken up in a few steps."""
    rate = learning_rate(system)
    return bias + error * (max(rate, 0.5) if rate and error**2 > 9 * variance else rate)


def limited_bias(bias: float, revision: float, inflow: float, nominal: float) -> float:
    """A forecast that is revised as the bias said takes its place. No bias is without bound."""
    if revision * bias > bias**2 / 2:
        return 0.0
    return min(max(bias, -abs(inflow) - nominal), 10 * max(abs(inflow), nominal))


def with_planned_bias(system: System, state: State, outlook: Outlook) -> State:
    """Where nothing is stored and the river may run dry, a bias takes at most the local inflow.

    Any more would be a loss that the dam above had to feed, even while it should stand still.
    """
    if not (losing := [r for r in _may_run_dry(system) if state.bias[r] < 0]):
        return state
    bias = state.bias.copy()
    for r in losing:
        least = np.min(outlook.by_member(system.by_index[r].inflow))
        bias[r] = max(bias[r], -max(least, 0.0))
    return replace(state, bias=bias)


@per_system
def _may_run_dry(system: System) -> list[int]:
    """The run-of-river plants and points that no goal keeps flowing, there or just above."""
    kept = {
        rule.reservoir
        for rule in rules_of(system)
        if rule.sense != "max"
        and not (rule.is_ramp or rule.window or rule.priority == PHYSICS)
        and (rule.quantity != "level" or rule.reservoir in system.points)
    }
    for r in system.order:
        below = system.below[r]
        if system.names[r] in kept and below is not None and not system.by_index[below].pool:
            kept.add(system.names[below])
    nodes = enumerate(system.nodes.items())
    return [r for r, (name, own) in nodes if not own.pool and name not in kept]


def toward_zero(bias: float, amount: float) -> float:
    """The bias less an amount of the same sign, but not past zero."""
    return math.copysign(max(abs(bias) - abs(amount), 0.0), bias) if bias * amount > 0 else bias


def latest_inflows(
    system: System, last: Expectation | None, readings: Sequence[Reading]
) -> dict[str, float]:
    """By series, the best estimate that needs no forecast."""
    series = {n: r.inflow for n, r in system.nodes.items() if isinstance(r.inflow, str)}
    if last is None:
        metered = (r for r in readings if r.quantity == "inflow" and abs(r.value) < 1e6)
        return {series[r.reservoir]: r.value for r in metered if r.reservoir in series}
    each = zip(system.names, last.inflow, last.estimate.gauges, strict=True)
    return {series[name]: inflow + gauge.bias for name, inflow, gauge in each if name in series}


def absorb_bias(system: System, last: Expectation, series: Collection[str]) -> Expectation:
    """An estimate that stands in for a forecast holds the bias, which must not count twice."""
    inflow, gauges = list(last.inflow), list(last.estimate.gauges)
    next_inflow = list(last.next_inflow or inflow)
    for r, (reservoir, gauge) in enumerate(zip(system.by_index, last.estimate.gauges, strict=True)):
        if reservoir.inflow in series:
            next_inflow[r] = inflow[r] = inflow[r] + gauge.bias
            gauges[r] = replace(gauge, bias=0.0, bias_before=gauge.bias_before - gauge.bias)
    return replace(
        last,
        estimate=replace(last.estimate, gauges=tuple(gauges)),
        inflow=tuple(inflow),
        next_inflow=tuple(next_inflow),
    )
