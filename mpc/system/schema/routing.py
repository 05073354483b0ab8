"""How water travels from one place on the river to the next."""

import math
from datetime import timedelta
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from mpc.system.schema.fields import Array, Number, RiverDuration, Table

MAX_ROUTING_STEPS = 500  # of k
_TAIL = 1e-10  # of a release: where its response is cut off


class Routing(Table):
    """Muskingum's: the reach stores k · (x · inflow + (1 − x) · outflow)."""

    k: Annotated[RiverDuration, Field(gt=timedelta(0))]
    x: Annotated[Number, Field(ge=0, le=0.5)]


class Route(NamedTuple):
    """A reach from one reservoir or point to another. They are given by index."""

    source: int
    flow: str  # one of GATES, and spill includes overflow; or a point's "flow"
    target: int
    delay: float  # in steps
    k: float = 0.0  # likewise; 0 without Muskingum routing
    x: float = 0.0

    @property
    def shares(self) -> tuple[tuple[int, float], ...]:
        """Of the delay: steps later, and the share then. A part of a step is shared linearly."""
        whole = math.floor(self.delay)
        late = self.delay - whole
        return ((whole, 1 - late), (whole + 1, late)) if late else ((whole, 1.0),)

    @property
    def coefficients(self) -> tuple[float, float, float]:
        """Of the recurrence O(t) = C₀ I(t) + C₁ I(t − 1) + C₂ O(t − 1)."""
        wedge, prism = 2 * self.k * self.x, 2 * self.k * (1 - self.x)
        return (1 - wedge) / (1 + prism), (1 + wedge) / (1 + prism), (prism - 1) / (1 + prism)

    @property
    def response(self) -> Array:
        """By steps later, the share of a release that arrives then. They add up to 1."""
        return _response(self)


@lru_cache(maxsize=1024)
def _response(way: Route) -> Array:
    delayed = np.zeros(math.ceil(way.delay) + 1)
    for lag, share in way.shares:
        delayed[lag] = share
    if not way.k:
        return delayed
    now, before, kept = way.coefficients
    steps = math.ceil(math.log(_TAIL) / math.log(max(abs(kept), _TAIL)))
    routed = np.append(now, (before + kept * now) * kept ** np.arange(steps))
    routed[-1] += 1 - routed.sum()
    return np.convolve(delayed, routed)
