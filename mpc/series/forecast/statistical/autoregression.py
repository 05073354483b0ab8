"""How anomalies pass on: a vector autoregression that is drawn towards a plain recession.

Its state has four parts, each by site: the last anomaly, the one before, and their exponential
means over a short and a long memory.
"""

from dataclasses import dataclass

import numpy as np

from mpc.series.time.clock import DAY
from mpc.system import Array

RECESSION_DAYS = 10  # in which an anomaly falls to 1/e, where the past cannot tell
LEAST_SAMPLES = 30  # to learn anything else from
MOST_SAMPLES = 20_000

_MEMORIES = ((5 * DAY, 3), (45 * DAY, 12))  # in seconds, and at least in samples
_OWN, _OTHER = 0.2, 0.05  # prior standard deviations of a site's own coefficients, and the others'
_PARTS = 4


@dataclass(frozen=True, eq=False)
class Autoregression:
    transition: Array  # from one state to the next
    shocks: Array  # by state and site: what independent standard normal draws add to it

    def responses(self, length: int) -> tuple[Array, Array]:
        """For 1 to `length` samples ahead: the map from state to anomalies, and their variance."""
        maps = [np.eye(*self.shocks.T.shape)]
        for _ in range(length):
            maps.append(maps[-1] @ self.transition)
        stacked = np.array(maps)
        return stacked[1:], np.cumsum(((stacked[:-1] @ self.shocks) ** 2).sum(axis=2), axis=0)

    def deviations(self, draws: Array) -> Array:
        """From the expected anomalies. Both they and the draws are by lead, site and member."""
        paths = self.shocks @ draws
        for lead in range(1, len(paths)):
            paths[lead] += self.transition @ paths[lead - 1]
        return paths[:, : draws.shape[1]]

    def usual_state(self) -> Array:
        """The expected state, if all that is known is an anomaly of 1 at the first site."""
        covariance, power = self.shocks @ self.shocks.T, self.transition
        for _ in range(24):  # each pass doubles the number of terms in the stationary covariance
            covariance, power = covariance + power @ covariance @ power.T, power @ power
        return np.asarray(covariance[0] / covariance[0, 0])


def recession(seconds: float) -> float:
    """The share of an anomaly that is left after this time."""
    return float(np.exp(-seconds / (RECESSION_DAYS * DAY)))


def memory_weights(seconds: float) -> Array:
    """By part of the state and by age, the weights of samples of this length."""
    rates = _rates(seconds)[:, None]
    ages = np.arange(int(5 / rates.min()))
    return np.vstack([ages == 0, ages == 1, rates * (1 - rates) ** ages])


def fit_autoregression(anomalies: Array, weights: Array, seconds: float) -> Autoregression:
    """Weighted least squares. Both are by sample and site, with NaN where there is no value."""
    sites = anomalies.shape[1]
    kept = recession(seconds)
    prior = kept * np.eye(sites, _PARTS * sites)
    known = ~np.isnan(anomalies)
    usable = known[2:] & known[1:-1] & known[:-2]
    usable &= usable.sum(axis=0) >= LEAST_SAMPLES
    states, targets = _states(np.nan_to_num(anomalies), seconds)[1:-1], anomalies[2:]
    # A sample weighs as the one before it, since a weight that knew the outcome would bias the fit.
    weights = np.where(usable, weights[1:-1], 0.0)
    # They sum to the effective sample size, so that one flood cannot outweigh the prior.
    weights /= np.maximum(weights.max(axis=0, initial=0), 1e-300)
    weights *= weights.sum(axis=0) / np.maximum((weights**2).sum(axis=0), 1)
    roots = np.sqrt(weights)
    learnt = prior.copy()
    for site in np.flatnonzero(usable.any(axis=0)):
        rows = usable[:, site]
        given = states[rows] * roots[rows, site, None]
        errors = targets[rows, site] * roots[rows, site] - given @ prior[site]
        doubt = np.tile(np.where(np.arange(sites) == site, _OWN, _OTHER), _PARTS)
        ridge = np.diag((errors @ errors / weights[:, site].sum() + 1e-9) / doubt**2)
        learnt[site] += np.linalg.solve(given.T @ given + ridge, given.T @ errors)
    # A past that only rose or fell gives a model that grows without end. The recession does not.
    for share in (1, 0.99, 0.95, 0.9, 0.75, 0.5, 0.25, 0):
        coefficients = prior + share * (learnt - prior)
        transition, entry = _state_space(coefficients, seconds)
        if np.abs(np.linalg.eigvals(transition)).max() < 1:
            break
    errors = np.where(usable, targets - states @ coefficients.T, 0.0)
    # The recession's own variance counts as one sample, so the covariance is never singular.
    variances = ((weights * errors**2).sum(axis=0) + 1 - kept**2) / (weights.sum(axis=0) + 1)
    # The correlations are unweighted, since weights that differ by site would weaken them.
    products = errors.T @ errors + (1 - kept**2) * np.eye(sites)
    scales = np.sqrt(variances / products.diagonal())
    covariance = products * np.outer(scales, scales)
    return Autoregression(transition, entry @ np.linalg.cholesky(covariance))


def _rates(seconds: float) -> Array:
    return np.array([1 / max(memory / seconds, least) for memory, least in _MEMORIES])


def _states(anomalies: Array, seconds: float) -> Array:
    """The state after each sample: the convolution with the weights."""
    weights, count = memory_weights(seconds), len(anomalies)
    size = 1 << (count + weights.shape[1]).bit_length()
    spectrum = np.fft.rfft(anomalies, size, axis=0)
    filters = np.fft.rfft(weights, size)[:, :, None]
    return np.hstack([np.fft.irfft(spectrum * one, size, axis=0)[:count] for one in filters])


def _state_space(coefficients: Array, seconds: float) -> tuple[Array, Array]:
    """The transition, and how a new anomaly enters the state."""
    sites, rates = np.eye(len(coefficients)), _rates(seconds)
    carried = np.diag([0, 0, *(1 - rates)])
    carried[1, 0] = 1
    entry = np.kron(np.array([1, 0, *rates])[:, None], sites)
    return np.kron(carried, sites) + entry @ coefficients, entry
