"""Learn a level gauge's noise from how it scatters about the water balance.

White noise of variance σ² gives the change of the residual from step to step a variance of 6σ²,
while an inflow that is steadily wrong gives it none.
"""

import math

from mpc.control.estimation.estimate import Estimate, Gauge, Scatter
from mpc.system import Reservoir, System

ASSUMED = 0.01  # m, until readings show otherwise
_MOST = 0.05  # m; the further the scatter is beyond this, the surer it is the inflow's
_LEAST = 1e-4  # m
_MEMORY = 48  # steps


def observe(scatter: Scatter, volume: float, known: float, seconds: float, usual: float) -> Scatter:
    """Add a reading. `known` m³/s of its change are the flows'; `usual` is `expected_scatter`."""
    if scatter.volume is None:
        return scatter._replace(residuals=(), volume=volume)
    residual = (volume - scatter.volume) / seconds - known
    variance, prior, outliers = scatter.variance, scatter.prior, scatter.outliers
    if scatter.residuals:
        # Clipped, so that one fault does not pass for noise.
        change = min((residual - scatter.residuals[-1]) ** 2, 9 * usual)
        outliers = 0.9 * outliers + (change == 9 * usual)
        # A real gauge never agrees to a millionth, so an exact one is known soon.
        exact = change < 1e-6 * usual and variance <= usual / 100
        # A jump gives two outliers and a flood one. More show that the water has got rough.
        rough = outliers > 2 and change > usual
        weight = 0.5 if exact or rough else max(prior / 3, 1 / _MEMORY)
        variance, prior = variance + weight * (change - variance), prior * (1 - weight)
    return Scatter(variance, prior, (*scatter.residuals[-2:], residual), volume, outliers)


def expected_scatter(scatter: Scatter, flow_per_metre: float, flow_variance: float) -> float:
    """(m³/s)². `flow_per_metre` is the flow that raises the pool a metre in one step."""
    assumed = 6 * (ASSUMED * flow_per_metre) ** 2 + 2 * flow_variance
    return scatter.variance + scatter.prior * assumed + (ASSUMED / 2 * flow_per_metre) ** 2


def seen_noise(scatter: Scatter, flow_per_metre: float, flow_variance: float) -> float:
    """m. It is 0 while the errors of the flows explain all the scatter."""
    noise = math.sqrt(max(scatter.variance - 2 * flow_variance, 0.0) / 6) / flow_per_metre
    return noise if noise <= _MOST else max(_MOST**3 / noise**2, ASSUMED)


def level_error(gauge: Gauge, area: float) -> float:
    """m³: two standard deviations of the estimate, as far as noise is the cause."""
    return 2 * min(math.sqrt(gauge.covariance.volume), gauge.noise * area)


def step_error(gauge: Gauge) -> float:
    """m³/s: two standard deviations of what the balance has lately got wrong in one step."""
    return round(1000 * math.sqrt(2 * gauge.scatter.variance)) / 1000


def level_tolerance(system: System, estimate: Estimate, r: int) -> float:
    """m by which a level may seem to be past a mark that it is not past."""
    pool, gauge = system.by_index[r].pool, estimate.gauges[r]
    area = 1 / pool.level.slope(estimate.state.volume.item(r)) if pool else 1.0
    # On a small pool, the errors of the flows hide whatever noise the gauge has.
    hidden = min(step_error(gauge) * system.control.seconds / area, 2 * ASSUMED)
    return max(ASSUMED / 2, hidden, level_error(gauge, area) / area)


def reading_variance(reservoir: Reservoir, gauge: Gauge) -> float:
    """m²."""
    assumed = 0.0 if reservoir.gauge_noise else gauge.scatter.prior * ASSUMED**2
    return (reservoir.gauge_noise or gauge.noise) ** 2 + assumed + _LEAST**2
