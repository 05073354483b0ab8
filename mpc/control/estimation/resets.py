"""Do what an operator has told the estimator."""

from collections.abc import Iterable
from dataclasses import replace

from mpc.control.estimation.estimate import Expectation, Gauge, Reset, Scatter
from mpc.system import System


def apply_resets(system: System, last: Expectation, resets: Iterable[Reset]) -> Expectation:
    estimate = last.estimate
    gauges, faults, volume = list(estimate.gauges), estimate.faults, estimate.state.volume.copy()
    for kind, name, flow in (reset for reset in resets if reset.reservoir in system.names):
        r = system.names.index(name)
        gauge, pool = gauges[r], system.by_index[r].pool
        if kind == "clear_fault":
            faults = tuple(f for f in faults if f.reservoir != name or flow not in (f.flow, None))
        elif kind == "reset_bias":
            gauges[r] = replace(gauge, bias=0.0, bias_before=0.0)
        elif pool and gauge.value is not None:
            volume[r] = pool.volume(gauge.value)
            scatter = Scatter(gauge.scatter.variance, gauge.scatter.prior)
            gauges[r] = Gauge(
                gauge.seen or gauge.believed,
                gauge.value,
                gauge.bias,
                noise=gauge.noise,
                scatter=scatter,
                errors=gauge.errors,
            )
    state = replace(estimate.state, volume=volume)
    return replace(
        last, estimate=replace(estimate, state=state, gauges=tuple(gauges), faults=faults)
    )
