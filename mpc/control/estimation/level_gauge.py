"""Weigh one level gauge against the water balance."""

from datetime import datetime
from typing import NamedTuple

from mpc.control.estimation.estimate import Gauge
from mpc.control.estimation.inflow_estimate import updated_bias
from mpc.system import Reading, Reservoir, System, format_time

_FROZEN_REPEATS = 3


class Prior(NamedTuple):
    """What the flows since the last cycle say of a reservoir."""

    volume: float
    change: float  # m³
    inflow: float  # m³/s; the size of the forecast
    spilling: bool
    steps: int


def correct_volume(
    system: System,
    reservoir: Reservoir,
    gauge: Gauge,
    levels: list[Reading],
    time: datetime,
    prior: Prior,
) -> tuple[float, Gauge, tuple[str, str] | None]:
    """One reservoir's volume from the balance and its gauge, and what is wrong with the gauge."""
    pool, settings, seconds = reservoir.pool, system.operation, system.control.seconds
    assert pool is not None
    expected, change, steps = max(prior.volume, pool.empty), prior.change, prior.steps
    levels = [level for level in levels if not gauge.believed or level.time > gauge.believed]
    bridged = gauge._replace(bridged=gauge.bridged + steps)
    if not levels or time - levels[-1].time > system.duration("max_age"):
        seen = levels[-1].time if levels else gauge.believed
        if seen is None:
            return expected, bridged, ("missing", "there is no reading")
        return expected, bridged, ("stale", f"the last good reading is of {format_time(seen)}")

    reading = levels[-1]
    rate = change / (steps * seconds)
    measured = pool.volume(reading.value) + rate * (time - reading.time).total_seconds()
    if gauge.believed is None:
        return measured, Gauge(reading.time, reading.value), None
    area = 1 / pool.level.slope(measured)

    # A level that rests on the dam's crest or on the bottom has good reason not to move.
    full = prior.spilling and measured > pool.high - 0.01 * area
    resting = full or measured < pool.empty + 0.01 * area
    if reading.value == gauge.value and not resting:
        drift = gauge.drift + change - (gauge.bias - gauge.bias_before) * steps * seconds
        gauge = gauge._replace(repeats=gauge.repeats + 1, drift=drift)
        if gauge.repeats >= _FROZEN_REPEATS and (
            gauge.bridged or abs(drift) > settings.frozen_drift * area
        ):
            detail = (
                f"stuck at {reading.value:g} m, while the balance has moved {drift / area:+.2f} m"
            )
            stuck = gauge._replace(bias=gauge.bias_before, bridged=bridged.bridged)
            return max(measured + drift, pool.empty), stuck, ("frozen", detail)
    else:
        gauge = gauge._replace(value=reading.value, repeats=0, drift=0.0, bias_before=gauge.bias)

    error, waited = measured - expected, bridged.bridged
    confirmed = error * gauge.jump > 0 and abs(error) > abs(gauge.jump) / 2
    if abs(error) > _spike_volume(system, reservoir, area, prior.inflow) * waited and not confirmed:
        detail = f"{reading.value:g} m is {error / area:+.2f} m from the balance, and unconfirmed"
        return expected, gauge._replace(bridged=waited, jump=error), ("spike", detail)
    # A gauge that was reset, or a long silence, says nothing about the inflow.
    unexplained = (
        0.0 if gauge.jump or steps > 1 else settings.level_gain * error / (waited * seconds)
    )
    bias = updated_bias(system, gauge.bias, unexplained, waited)
    gain = settings.level_gain if waited == 1 else 1.0
    gauge = gauge._replace(believed=reading.time, bias=bias, bridged=0, jump=0.0)
    return measured - (1 - gain) * error, gauge, None


def _spike_volume(system: System, reservoir: Reservoir, area: float, inflow: float) -> float:
    """The most by which one step's balance is believed to be wrong."""
    if system.operation.spike is not None:
        return system.operation.spike * area
    assert reservoir.pool is not None
    turbine = reservoir.turbine.max_flow.most if reservoir.turbine else 0.0
    flow = inflow + (turbine if isinstance(turbine, float) else 0.0)
    return max(
        flow * system.control.seconds, (reservoir.pool.high - reservoir.pool.low) / 20, 0.2 * area
    )
