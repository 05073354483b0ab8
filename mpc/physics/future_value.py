"""What stored water will still earn, as a function of the volumes, the season and the inflow.

It is a sum of one curve for each pool, and one for all the pools above each plant together, since
those share the risk of spilling there. A curve is given by its slope, the marginal value of a m³,
which is linear between `KNOTS` and level beyond them.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from mpc.system import Array, System, per_system
from mpc.system.schema.fields import Time
from mpc.system.stored import Floats

# Shares of the live volume. They are closest where spill and shortage bend the curve.
KNOTS = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.82, 0.9, 0.95, 0.98, 0.994, 1])
_BENDS = np.diff(np.diff(np.eye(len(KNOTS))) / np.diff(KNOTS), prepend=0.0, append=0.0)


class Storages(NamedTuple):
    pools: tuple[int, ...]  # the reservoirs that store
    low: Array  # m³, by pool
    live: Array
    groups: Array  # 1 where a pool counts in a curve; by curve and pool
    sizes: Array  # m³ of live volume, by curve

    def fill(self, volumes: Array) -> Array:
        """Each curve's share of its live volume, from all the reservoirs' volumes."""
        return (volumes.take(self.pools, axis=-1) - self.low) @ self.groups.T / self.sizes


@per_system
def storages(system: System) -> Storages:
    below, pools = system.below, {r: own.pool for r, own in enumerate(system.by_index) if own.pool}
    drains = np.zeros((len(below), len(pools)))  # by reservoir, the pools whose water passes it
    for column, source in enumerate(pools):
        r: int | None = source
        while r is not None:
            drains[r, column], r = 1.0, below[r]
    shared = np.unique(drains[drains.sum(axis=1) > 1], axis=0)
    low, high = np.array([(pool.low, pool.high) for pool in pools.values()]).T
    live, groups = np.maximum(high - low, 1.0), np.vstack([np.eye(len(pools)), shared])
    return Storages(tuple(pools), low, live, groups, groups @ live)


def hats(at: Array, knots: Array = KNOTS) -> Array:
    """The weight of each knot in a linear interpolation, along a new last axis."""
    numbers = np.arange(len(knots))
    return np.asarray(np.maximum(1 - np.abs(np.interp(at, knots, numbers)[..., None] - numbers), 0))


def marginal_values(river: Storages, slopes: Array, volumes: Array) -> Array:
    """Per m³ in each pool. `slopes` is by curve and knot; any axes before those broadcast."""
    return np.asarray(np.vecdot(slopes, hats(river.fill(volumes))) @ river.groups)


def bends(slopes: Array) -> Array:
    """For W = slope₀ · x + Σ bend · max(x − knot, 0)² / 2."""
    return np.asarray(slopes @ _BENDS)


def curve_worth(slopes: Array, fill: Array) -> Array:
    """Per m³ of a curve's live volume."""
    curved = np.vecdot(bends(slopes), np.maximum(fill[..., None] - KNOTS, 0.0) ** 2) / 2
    return np.asarray(slopes[..., 0] * fill + curved)


def worth(river: Storages, slopes: Array, volumes: Array) -> Array:
    """Of the water above the least volumes."""
    return np.asarray(curve_worth(slopes, river.fill(volumes)) @ river.sizes)


@dataclass(frozen=True)
class FutureValue:
    """At evenly spaced times, and for a few degrees of wetness."""

    start: Time
    every: timedelta
    inflows: Floats  # m³/s that the step before is expected to bring in all; by time and wetness
    slopes: Floats  # the objective's unit per m³; by time, wetness, curve and knot

    def between(self, start: datetime, end: datetime) -> "FutureValue":
        """Of one that covers a year, the part that a plan needs. The year repeats."""
        first, last = (start - self.start) // self.every, -((self.start - end) // self.every)
        rows = np.arange(first, last + 1) % len(self.inflows)
        return FutureValue(
            self.start + first * self.every, self.every, self.inflows[rows], self.slopes[rows]
        )
