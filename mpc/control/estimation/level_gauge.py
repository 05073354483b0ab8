"""Weigh one level gauge against the water balance."""

import math
from datetime import datetime, timedelta
from typing import NamedTuple

from mpc.system import Reading, Reservoir, System, format_time

_FROZEN_REPEATS = 3


class Gauge(NamedTuple):
    """What is remembered of one reservoir's level readings."""

    believed: datetime | None = None  # the time of the last reading that was used
    value: float | None = None  # the last reading, believed or not
    bias: float = 0.0  # m³/s of inflow that the forecast lacks
    bridged: int = 0  # steps since a reading was used
    jump: float = 0.0  # m³ by which a reading was held to be a spike
    repeats: int = 0  # of exactly the same reading
    drift: float = 0.0  # m³ by which the balance moved during those repeats
    bias_before: float = 0.0  # those repeats


class Balance(NamedTuple):
    """What the flows since the last cycle say of a reservoir."""

    volume: float
    change: float  # m³
    inflow: float  # m³/s; the size of the forecast
    spilling: bool
    steps: int


def fuse(
    system: System,
    reservoir: Reservoir,
    gauge: Gauge,
    levels: list[Reading],
    time: datetime,
    balance: Balance,
) -> tuple[float, Gauge, tuple[str, str] | None]:
    """One reservoir's volume from the balance and its gauge, and what is wrong with the gauge."""
    pool, settings, seconds = reservoir.pool, system.operation, system.control.seconds
    assert pool is not None
    expected, change, steps = max(balance.volume, pool.empty), balance.change, balance.steps
    levels = [level for level in levels if not gauge.believed or level.time > gauge.believed]
    bridged = gauge._replace(bridged=gauge.bridged + steps)
    if not levels or time - levels[-1].time > setting(system, settings.max_age, 1):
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
    full = balance.spilling and measured > pool.high - 0.01 * area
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
    if (
        abs(error) > _spike_volume(system, reservoir, area, balance.inflow) * waited
        and not confirmed
    ):
        detail = f"{reading.value:g} m is {error / area:+.2f} m from the balance, and unconfirmed"
        return expected, gauge._replace(bridged=waited, jump=error), ("spike", detail)
    # A gauge that was reset, or a long silence, says nothing about the inflow.
    share = 0.0 if gauge.jump or steps > 1 else learning(system, waited)
    bias = gauge.bias + share * settings.level_gain * error / (waited * seconds)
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


def learning(system: System, steps: int) -> float:
    """The share of an inflow error that goes into the bias."""
    memory = setting(system, system.operation.bias_time, 12)
    return -math.expm1(-steps * system.control.step / memory) if memory else 0.0


def setting(system: System, given: timedelta | None, steps: int) -> timedelta:
    return steps * system.control.step if given is None else given
