"""The local inflow: its forecast, plus a bias learnt from what the water balance gets wrong."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from mpc.control.estimation.estimate import Expectation
from mpc.system import Reading, System


def updated_bias(system: System, bias: float, error: float, steps: int = 1) -> float:
    """Exponential smoothing over `bias_time`. `error` is the mean m³/s missed in those steps."""
    memory = system.duration("bias_time")
    return bias - math.expm1(-steps * system.control.step / memory) * error if memory else bias


def latest_inflows(
    system: System, last: Expectation | None, readings: Sequence[Reading]
) -> dict[str, float]:
    """By series, the best estimate that needs no forecast."""
    series = {n: r.inflow for n, r in system.reservoirs.items() if isinstance(r.inflow, str)}
    if last is None:
        metered = (r for r in readings if r.quantity == "inflow" and abs(r.value) < 1e6)
        return {series[r.reservoir]: r.value for r in metered if r.reservoir in series}
    each = zip(system.names, last.inflow, last.estimate.gauges, strict=True)
    return {series[name]: inflow + gauge.bias for name, inflow, gauge in each if name in series}


def absorb_bias(system: System, last: Expectation, series: Collection[str]) -> Expectation:
    """An estimate that stands in for a forecast holds the bias, which must not count twice."""
    inflow, gauges = list(last.inflow), list(last.estimate.gauges)
    for r, (reservoir, gauge) in enumerate(zip(system.by_index, last.estimate.gauges, strict=True)):
        if reservoir.inflow in series:
            inflow[r] += gauge.bias
            gauges[r] = gauge._replace(bias=0.0, bias_before=gauge.bias_before - gauge.bias)
    return replace(
        last, estimate=replace(last.estimate, gauges=tuple(gauges)), inflow=tuple(inflow)
    )
