"""Fit the future value's curves to marginal values at sampled volumes, by least squares."""

import numpy as np

from mpc.physics.future_value import KNOTS, hats
from mpc.system import Array

_SMOOTHING = 0.003  # the weight of a bend in a curve's slope, against that of one sample


class Regression:
    """Marginal values are by any first axis, sample and pool; slopes by that, curve and knot."""

    def __init__(self, live: Array, groups: Array) -> None:
        self.samples = _samples(live)  # m³ above `min_level`
        weights = hats(self.samples @ groups.T / (groups @ live))
        self._design = np.einsum("sck,cp->spck", weights, groups).reshape(self.samples.size, -1)
        bends = np.diff(np.diff(np.eye(len(KNOTS)), axis=0) / np.diff(KNOTS)[:, None], axis=0)
        smooth = _SMOOTHING * np.kron(np.eye(len(groups)), bends)
        inverse = np.linalg.pinv(np.vstack([self._design, smooth]), 1e-8)
        self._inverse = inverse[:, : self.samples.size].T

    def fit(self, marginal: Array) -> Array:
        slopes = marginal.reshape(len(marginal), -1) @ self._inverse
        return np.asarray(slopes.reshape(len(marginal), -1, len(KNOTS)))

    def marginal(self, slopes: Array) -> Array:
        values = slopes.reshape(len(slopes), -1) @ self._design.T
        return np.asarray(values.reshape(len(slopes), *self.samples.shape))

    def misfit(self, slopes: Array, marginal: Array) -> float:
        """The RMS difference, as a share of the mean size of the marginal values."""
        error = np.sqrt(np.mean((self.marginal(slopes) - marginal) ** 2))
        return float(error / (np.abs(marginal).mean() + 1e-30))


def _samples(live: Array) -> Array:
    """Densest near the limits. Pools tend to be full or low together, but need not be."""
    rng, count = np.random.default_rng(0), min(40 + 25 * len(live), 140)
    common = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count))[:, None] / 2
    if len(live) == 1:
        return np.asarray(common * live)
    own = (1 - np.cos(np.pi * rng.random((count, len(live))))) / 2
    near = 1 - np.abs(1 - np.abs(common + rng.normal(0, 0.1, own.shape)))
    return np.asarray(np.where(rng.random(own.shape) < rng.random((count, 1)), own, near) * live)
