"""The future value of water in each step of a forecast, by the season and by how wet it is."""

from datetime import datetime, timedelta

import numpy as np

from mpc.optimize.nlp.optional_numba import compiled_if_loaded
from mpc.physics.future_value import FutureValue
from mpc.system import Array

# Before and after a step. The long-term model's wetness lasts for weeks, and one day's inflow, with
# its showers and the weekly cycle of the plants above, is a noisy measure of that.
_WETNESS_SPAN = (timedelta(hours=12), timedelta(days=2))


def slopes_along(future: FutureValue, start: datetime, step: timedelta, inflow: Array) -> Array:
    """At each step's end, by member, step, curve and knot. `inflow` has the reservoirs last."""
    found = np.zeros(inflow.shape[:2] + future.slopes.shape[2:])
    first, pace = (start + step - future.start) / future.every, step / future.every
    before, after = (span // step for span in _WETNESS_SPAN)
    _interpolate(
        future.inflows, future.slopes, first, pace, inflow.sum(axis=2), before, after, found
    )
    return found


@compiled_if_loaded
def _interpolate(
    inflows: Array,
    slopes: Array,
    first: float,
    pace: float,
    total: Array,
    before: int,
    after: int,
    found: Array,
) -> None:
    """Linearly in time, and in the mean inflow around a step. Beyond its degrees they are level."""
    times, degrees, curves, knots = slopes.shape
    for member, step in np.ndindex(total.shape):
        wetness = total[member, max(step - before, 0) : step + after + 1].mean()
        early = min(int(first + step * pace), times - 2)
        late, low, high, drier = first + step * pace - early, 0.0, 0.0, 0
        for degree in range(degrees):
            node = (1 - late) * inflows[early, degree] + late * inflows[early + 1, degree]
            low, high, drier = high, node, degree - 1
            if degree and wetness <= node:
                break
        wetter = min(max((wetness - low) / max(high - low, 1e-9), 0.0), 1.0)
        for i, j in np.ndindex((2, 2)):
            weight = (late if i else 1 - late) * (wetter if j else 1 - wetter)
            for curve, knot in np.ndindex((curves, knots)):
                found[member, step, curve, knot] += (
                    weight * slopes[early + i, drier + j, curve, knot]
                )
