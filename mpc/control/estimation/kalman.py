"""A Kalman filter on one pool's volume V and inflow bias b.

    V' = V + (known flows + b + w) Δt,    b' = b + ν,    reading = V + v

The variance of ν is set so that, on an exact gauge, b is the exponential mean of the inflow's error
over `bias_time`. A noisy gauge on a wide pool lowers both gains by itself.
"""

import math

from mpc.control.estimation.estimate import Covariance
from mpc.control.estimation.inflow_estimate import toward_zero

_OUTLIER = 3.0  # standard deviations
# The CUSUM test: two outliers in a row pass it, and pure noise about once in 2,000 steps.
_ALLOWANCE, _THRESHOLD = 1.0, 3.5


def predict(p: Covariance, seconds: float, flow_variance: float, learning: float) -> Covariance:
    """One step on. `learning` is the share of an error that an exact gauge puts in the bias."""
    bias = learning * flow_variance if p.bias is None else p.bias
    bias = bias + flow_variance * learning**2 / (1 - learning) if 0 < learning < 1 else 0.0
    volume = p.volume + seconds * (2 * p.both + seconds * (bias + flow_variance))
    return Covariance(volume, p.both + seconds * bias, bias, p.cusum, p.run)


def update(
    p: Covariance, innovation: float, noise: float, seconds: float, bias: float
) -> tuple[float, float, Covariance]:
    """The corrections to the volume and the bias. `noise` is a reading's variance, in m⁶."""
    volume, both, variance = p.volume, p.both, p.bias or 0.0
    z = innovation / math.sqrt(volume + noise)
    carried = abs(p.cusum) if p.cusum * z > 0 else 0.0
    cusum, run = max(carried + min(abs(z), _OUTLIER) - _ALLOWANCE, 0.0), p.run + 1 if carried else 1
    dropped = 0.0
    if cusum > _THRESHOLD and variance:
        # The inflow has changed, as in a flood: let the filter find it anew.
        rate = innovation / (run * seconds)
        volume, both, variance = (
            volume + innovation**2,
            both + rate * innovation,
            variance + rate**2,
        )
        cusum, run = _OUTLIER - _ALLOWANCE, 0
    elif abs(z) > _OUTLIER:
        # One outlier moves the level, but adds no bias. It does end one that it contradicts.
        volume, both, run = volume + 100 * innovation**2, 0.0, 0
        dropped = toward_zero(bias, -innovation / seconds) - bias
    total = volume + noise
    kept = noise / total
    after = Covariance(
        volume * kept, both * kept, variance - both**2 / total, math.copysign(cusum, z), run
    )
    return volume / total * innovation, both / total * innovation + dropped, after
