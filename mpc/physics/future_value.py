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
# The corners of a bilinear interpolation in time and wetness.
_IS_LATE, _IS_WETTER = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])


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
    return np.asarray((slopes * hats(river.fill(volumes))).sum(axis=-1) @ river.groups)


def bends(slopes: Array) -> Array:
    """For W = slope₀ · x + Σ bend · max(x − knot, 0)² / 2."""
    return np.asarray(slopes @ _BENDS)


def curve_worth(slopes: Array, fill: Array) -> Array:
    """Per m³ of a curve's live volume."""
    curved = (bends(slopes) * np.maximum(fill[..., None] - KNOTS, 0.0) ** 2).sum(axis=-1) / 2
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

    def slopes_at(self, start: datetime, step: timedelta, inflow: Array) -> Array:
        """At each step's end, by member, step, curve and knot. `inflow` is the river's total."""
        times, degrees, *shape = self.slopes.shape
        steps = np.arange(inflow.shape[1])
        place = (start + step - self.start) / self.every + steps * (step / self.every)
        early = np.minimum(place.astype(int), times - 2)
        late = (place - early)[:, None]
        before = self.inflows.take(early, axis=0)
        nodes = before + late * (self.inflows.take(early + 1, axis=0) - before)
        drier = (inflow[..., None] > nodes[:, 1:-1]).sum(axis=-1)
        low, high = nodes[steps, drier], nodes[steps, drier + 1]
        share = (inflow - low) / np.maximum(high - low, 1e-9)
        wetter = np.minimum(np.maximum(share, 0.0), 1.0)[..., None]
        corners = (early[:, None] + _IS_LATE) * degrees + _IS_WETTER + drier[..., None]
        weights = np.where(_IS_LATE, late, 1 - late) * np.where(_IS_WETTER, wetter, 1 - wetter)
        slopes = self.slopes.reshape(times * degrees, -1).take(corners, axis=0)
        return np.asarray(weights[..., None, :] @ slopes).reshape(*inflow.shape, *shape)
