"""The recent errors of each pool's balance over one step, and the bound that they give."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpc.control.estimation.estimate import Estimate, Expectation
from mpc.physics.routing import as_array
from mpc.physics.water_balance import water_balance
from mpc.system import System

_MEMORY = 730  # steps: two years of days, or a month of hours
_LEAST_FLOW = 0.1  # of the nominal flow, since a dry river's forecast is not exact either
_TAIL_INDEX = 2.0  # of a Pareto distribution; a heavier tail has no variance


def error_scale(system: System, r: int, forecast: float, bias: float) -> float:
    """m³/s that a step's error is measured in. Errors grow with the flow."""
    return max(abs(forecast), abs(forecast + bias)) + _LEAST_FLOW * system.nominal_flows[r]


def with_errors(system: System, last: Expectation, estimate: Estimate) -> Estimate:
    """Add what each pool gained in the last step beyond what its forecast and flows explain."""
    before, gauges = last.estimate, list(estimate.gauges)
    if system.control.risk is None:
        if not any(gauge.errors for gauge in gauges):
            return estimate
        return replace(estimate, gauges=tuple(replace(gauge, errors=()) for gauge in gauges))
    if estimate.time - before.time != system.control.step:
        return estimate
    # By the flows that really passed, so that water which went over the dam counts too.
    local = np.subtract(last.inflow, last.losses) + [gauge.bias for gauge in before.gauges]
    expected = water_balance(system, before.state.arriving, as_array([estimate.flows]), local).gain
    errors = (estimate.state.volume - before.state.volume) / system.control.seconds - expected[0]
    for r, (old, new) in enumerate(zip(before.gauges, estimate.gauges, strict=True)):
        at_fault = new.bridged or new.disputed or new.doubt != old.doubt
        if system.by_index[r].pool and old.believed and not at_fault:
            error = round(errors.item(r) / error_scale(system, r, last.inflow[r], old.bias), 4)
            gauges[r] = replace(new, errors=(*new.errors, error)[-_MEMORY:])
    return replace(estimate, gauges=tuple(gauges))


def error_bound(errors: Sequence[float], chance: float) -> float:
    """What the next error exceeds with no more than this chance. It is never negative."""
    if not errors:
        return 0.0
    # Of n errors, the next one exceeds the k-th largest with a chance of k / (n + 1).
    rank = chance * (len(errors) + 1)
    if rank >= 1:
        return max(sorted(errors)[-math.floor(rank)], 0.0)
    # Too few have been seen, so go beyond the largest. The very first say little of the sign.
    largest = max(max(errors), -min(errors) / math.sqrt(len(errors)))
    return largest * rank ** (-1 / _TAIL_INDEX)
