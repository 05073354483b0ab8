from datetime import timedelta

import numpy as np

from mpc.physics.future_value import KNOTS, FutureValue
from tests.rivers import START


def test_slopes_are_linear_in_time_and_wetness_and_level_beyond():
    rng, day = np.random.default_rng(0), timedelta(days=1)
    nodes, slopes = rng.uniform(1, 9, (3, 4)).cumsum(axis=1), rng.random((3, 4, 2, len(KNOTS)))
    inflow = rng.uniform(-5, 40, (5, 13))
    found = FutureValue(START, 7 * day, nodes, slopes).slopes_at(START + day, day, inflow)
    for member, step in np.ndindex(inflow.shape):
        by_time = [np.interp(step + 2, [0, 7, 14], one) for one in np.eye(3)]
        by_wetness = [np.interp(inflow[member, step], by_time @ nodes, one) for one in np.eye(4)]
        expected = np.einsum("t,w,twck->ck", by_time, by_wetness, slopes)
        np.testing.assert_allclose(found[member, step], expected, rtol=1e-12)
