"""Weigh a pool's level against its water balance."""

import math
from datetime import datetime

from mpc.control.estimation import gauge_noise, kalman
from mpc.control.estimation.estimate import Covariance, Gauge, Prior, Scatter
from mpc.control.estimation.gauge_faults import (
    LEAST_JUMP,
    believable_change,
    confirmed,
    small_jump,
    with_jump,
    with_repeats,
)
from mpc.control.estimation.inflow_estimate import learning_rate, toward_zero
from mpc.control.estimation.level_reading import Level, measured_volume
from mpc.system import System

_LEAST_SPIKE = 0.1  # m; a smaller one does little harm if it is believed


def correct_volume(
    system: System, r: int, gauge: Gauge, level: Level, time: datetime, prior: Prior
) -> tuple[float, Gauge, tuple[str, str] | None]:
    """A reservoir's volume from the balance and its level, and what is wrong with that level."""
    reservoir, seconds, steps = system.by_index[r], system.control.seconds, prior.steps
    pool = reservoir.pool
    assert pool is not None
    expected, p = max(prior.volume, pool.empty), gauge.covariance
    learning = learning_rate(system) if prior.has_bias and steps == 1 else 0.0
    for _ in range(steps):
        p = kalman.predict(p, seconds, prior.variance, learning)
    if gauge.disputed:
        p = p._replace(volume=p.volume + gauge.disputed**2)
    if level.time is None:
        return expected, _bridged(gauge, p, steps), None

    measured = measured_volume(pool, gauge, level, time, prior.change / (steps * seconds))
    area = 1 / pool.level.slope(measured)
    noise = gauge_noise.reading_variance(reservoir, gauge) * area**2
    if gauge.believed is None:
        first = Gauge(level.time, level.value, dissent=level.dissent, covariance=Covariance(noise))
        return measured, first._replace(scatter=Scatter(volume=measured)), None

    gauge = with_repeats(system, pool, gauge, level, prior, measured, area)
    if gauge.frozen:
        detail = (
            f"stuck at {level.value:g} m, while the balance has moved {gauge.drift / area:+.2f} m"
        )
        stuck = _bridged(gauge, p, steps)._replace(bias=gauge.bias_before, jump=0.0)
        return max(measured + gauge.drift, pool.empty), stuck, ("frozen", detail)

    # A pool that the balance has overdrawn has had that much more inflow.
    expected = prior.volume if measured > pool.empty + LEAST_JUMP * area else expected
    error, waited = measured - expected, gauge.bridged + steps
    usual = gauge_noise.expected_scatter(gauge.scatter, area / seconds, prior.variance)
    sudden = believable_change(system, r, prior.inflow) * seconds
    # A new reading that bears out the last one's spike.
    if error * gauge.jump > 0 and abs(error) > abs(gauge.jump) / 2:
        span = seconds if learning else math.inf
        if prior.overtopped:
            volume, gauge = measured, gauge._replace(bias=gauge.bias + error / (waited * span))
        else:
            volume, gauge = confirmed(gauge, pool, expected, measured, noise, sudden, span)
        fresh = gauge.scatter._replace(residuals=(), volume=volume)
        return volume, _believed(gauge, level, Covariance(noise, 0.0, p.bias), fresh), None

    limit = max(_LEAST_SPIKE * area, sudden, 5 * seconds * math.sqrt(usual), 5 * gauge.disputed)
    limit = system.operation.spike * area if system.operation.spike else limit
    borne_out = prior.overtopped or error * p.cusum > abs(error)  # by a meter, or the last step
    if abs(error) > limit * waited and not borne_out:
        detail = f"{level.value:g} m is {error / area:+.2f} m from the balance, and unconfirmed"
        held = _bridged(gauge, p, steps)._replace(jump=error + min(expected - pool.empty, 0.0))
        return max(expected, pool.empty), held, ("spike", detail)

    moved, learnt, p = kalman.update(p, error, noise, seconds * waited, gauge.bias)
    if fixed := system.operation.level_gain:
        moved = error * (fixed if waited == 1 else 1.0)
        learnt = learning * moved / (seconds * waited)
    elif not prior.has_bias and steps == 1:  # the meter is off by this much
        learnt = learning_rate(system) * moved / (seconds * waited)
    known = prior.change / seconds - gauge.bias * prior.has_bias
    before = gauge.scatter if waited == 1 else gauge.scatter._replace(volume=None)
    scatter = gauge_noise.observe(before, measured, known, seconds, usual)
    seen = reservoir.gauge_noise or gauge_noise.seen_noise(scatter, area / seconds, prior.variance)
    gauge = _believed(gauge, level, p, scatter)._replace(bias=gauge.bias + learnt, noise=seen)
    jump = small_jump(scatter.residuals, prior, usual, area / seconds)
    if jump and not gauge.disputed:
        mistaken = learning * jump * area / seconds
        gauge = with_jump(gauge._replace(bias=toward_zero(gauge.bias, mistaken)), jump, True)
    if 0 < abs(gauge.doubt) < 4 * seen:  # it was the first sign of noise, and no jump
        gauge = gauge._replace(offset=0.0, doubt=0.0)
    return max(expected + moved, pool.empty), gauge, None


def _believed(gauge: Gauge, level: Level, p: Covariance, scatter: Scatter) -> Gauge:
    return gauge._replace(believed=level.time, bridged=0, jump=0.0, covariance=p, scatter=scatter)


def _bridged(gauge: Gauge, covariance: Covariance, steps: int) -> Gauge:
    return gauge._replace(bridged=gauge.bridged + steps, covariance=covariance)
