"""Weigh a pool's level against its water balance."""

import math
from datetime import datetime

from mpc.control.estimation import gauge_noise, kalman
from mpc.control.estimation.estimate import Covariance, Gauge, Prior, Scatter
from mpc.control.estimation.gauge_faults import (
    LEAST_JUMP,
    believable_change,
    confirmed_volume,
    count_repeats,
    note_jump,
    small_jump,
)
from mpc.control.estimation.inflow_estimate import learning_rate, toward_zero
from mpc.control.estimation.level_reading import Level, measured_volume
from mpc.system import System

_LEAST_SPIKE = 0.1  # m; a smaller one does little harm if it is believed


def correct_volume(
    system: System, r: int, gauge: Gauge, level: Level, time: datetime, prior: Prior
) -> tuple[float, Gauge, tuple[str, str] | None]:
    """A reservoir's volume from the balance and its level, and what is wrong with that level.

    `gauge` is brought up to date in place, but a first reading begins a new one.
    """
    reservoir, seconds, steps = system.by_index[r], system.control.seconds, prior.steps
    pool = reservoir.pool
    assert pool is not None
    expected, p = max(prior.volume, pool.empty), gauge.covariance
    learning = learning_rate(system) if prior.has_bias and steps == 1 else 0.0
    for _ in range(steps):
        p = kalman.predict(p, seconds, prior.variance, learning)
    if gauge.disputed:
        p = p._replace(volume=p.volume + gauge.disputed**2)
    # Until a reading is believed, the balance alone has carried the volume.
    gauge.covariance, gauge.bridged = p, gauge.bridged + steps
    if level.time is None:
        return expected, gauge, None

    measured = measured_volume(pool, gauge, level, time, prior.change / (steps * seconds))
    area = 1 / pool.level.slope(measured)
    noise = gauge_noise.reading_variance(reservoir, gauge) * area**2
    if gauge.believed is None:
        first = Gauge(level.time, level.value, dissent=level.dissent, covariance=Covariance(noise))
        first.scatter = Scatter(volume=measured)
        return measured, first, None

    count_repeats(system, pool, gauge, level, prior, measured, area)
    if gauge.frozen:
        detail = (
            f"stuck at {level.value:g} m, while the balance has moved {gauge.drift / area:+.2f} m"
        )
        gauge.bias, gauge.jump = gauge.bias_before, 0.0
        return max(measured + gauge.drift, pool.empty), gauge, ("frozen", detail)

    # A pool that the balance has overdrawn has had that much more inflow.
    expected = prior.volume if measured > pool.empty + LEAST_JUMP * area else expected
    error, waited = measured - expected, gauge.bridged
    flow_per_metre = area / seconds
    usual = gauge_noise.expected_scatter(gauge.scatter, flow_per_metre, prior.variance)
    sudden = believable_change(system, r, prior.inflow) * seconds
    # A new reading that bears out the last one's spike.
    if error * gauge.jump > 0 and abs(error) > abs(gauge.jump) / 2:
        span = seconds if learning else math.inf
        if prior.overtopped:
            volume = measured
            gauge.bias += error / (waited * span)
        else:
            volume = confirmed_volume(gauge, pool, expected, measured, noise, sudden, span)
        fresh = gauge.scatter._replace(residuals=(), volume=volume)
        _believe(gauge, level, Covariance(noise, 0.0, p.bias), fresh)
        return volume, gauge, None

    operation = system.operation
    limit = max(_LEAST_SPIKE * area, sudden, 5 * seconds * math.sqrt(usual), 5 * gauge.disputed)
    limit = operation.spike * area if operation.spike else limit
    borne_out = prior.overtopped or error * p.cusum > abs(error)  # by a meter, or the last step
    if abs(error) > limit * waited and not borne_out:
        detail = f"{level.value:g} m is {error / area:+.2f} m from the balance, and unconfirmed"
        gauge.jump = error + min(expected - pool.empty, 0.0)
        return max(expected, pool.empty), gauge, ("spike", detail)

    moved, learnt, p = kalman.update(p, error, noise, seconds * waited, gauge.bias)
    if fixed := operation.level_gain:
        moved = error * (fixed if waited == 1 else 1.0)
        learnt = learning * moved / (seconds * waited)
    elif not prior.has_bias and steps == 1:  # the meter is off by this much
        learnt = learning_rate(system) * moved / (seconds * waited)
    known = prior.change / seconds - gauge.bias * prior.has_bias
    before = gauge.scatter if waited == 1 else gauge.scatter._replace(volume=None)
    scatter = gauge_noise.observe(before, measured, known, seconds, usual)
    _believe(gauge, level, p, scatter)
    gauge.bias += learnt
    gauge.noise = reservoir.gauge_noise or gauge_noise.seen_noise(
        scatter, flow_per_metre, prior.variance
    )
    jump = small_jump(scatter.residuals, prior, usual, flow_per_metre)
    if jump and not gauge.disputed:
        gauge.bias = toward_zero(gauge.bias, learning * jump * area / seconds)
        note_jump(gauge, jump, believed=True)
    if 0 < abs(gauge.doubt) < 4 * gauge.noise:  # it was the first sign of noise, and no jump
        gauge.offset = gauge.doubt = 0.0
    return max(expected + moved, pool.empty), gauge, None


def _believe(gauge: Gauge, level: Level, p: Covariance, scatter: Scatter) -> None:
    gauge.believed, gauge.bridged, gauge.jump = level.time, 0, 0.0
    gauge.covariance, gauge.scatter = p, scatter
