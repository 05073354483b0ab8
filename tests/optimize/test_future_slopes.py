from datetime import timedelta

import numpy as np
import pytest

from mpc.optimize.future_slopes import slopes_along
from mpc.optimize.nlp import optional_numba
from mpc.physics.future_value import KNOTS, FutureValue
from tests.rivers import START


@pytest.mark.parametrize("compiled", [False, True])
def test_slopes_are_linear_in_time_and_wetness_and_level_beyond(compiled, monkeypatch):
    monkeypatch.setattr(optional_numba, "is_loaded", lambda: compiled)
    rng, day = np.random.default_rng(0), timedelta(days=1)
    nodes, slopes = rng.uniform(1, 9, (3, 4)).cumsum(axis=1), rng.random((3, 4, 2, len(KNOTS)))
    inflow = rng.uniform(-5, 5, (5, 13)) + 10 * np.arange(5)[:, None]
    found = slopes_along(
        FutureValue(START, 7 * day, nodes, slopes), START + day, day, inflow[..., None]
    )
    for member, step in np.ndindex(inflow.shape):
        by_time = [np.interp(step + 2, [0, 7, 14], one) for one in np.eye(3)]
        wetness = inflow[member, step : step + 3].mean()
        by_wetness = [np.interp(wetness, by_time @ nodes, one) for one in np.eye(4)]
        expected = np.einsum("t,w,twck->ck", by_time, by_wetness, slopes)
        np.testing.assert_allclose(found[member, step], expected, rtol=1e-12)
