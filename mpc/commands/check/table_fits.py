"""How far each smooth curve is from the table that it was made from."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpc.system.curves import Curve, Surface
from mpc.system.river import System
from mpc.system.schema.point import PointNode
from mpc.system.schema.reservoir import Reservoir


@dataclass(frozen=True)
class Fit:
    key: str
    points: int
    error: float  # the largest at the table's points
    bow: float  # the largest midway between them, from a straight line
    unit: str


def fits(system: System) -> list[Fit]:
    return [
        Fit(f"{system.key_of(name)}.{key}", np.size(table), *_errors(curve, axes, table), unit)
        for name, reservoir in system.nodes.items()
        for key, curve, axes, table, unit in _tables(reservoir)
    ]


def _tables(reservoir: Reservoir) -> Iterator[tuple[str, Any, list[Any], Any, str]]:
    """Each table's key, curve, axes, values (with the last axis first) and unit."""
    storage, tail = reservoir.storage, reservoir.tailwater
    turbine, spillway = reservoir.turbine, reservoir.spillway
    if isinstance(reservoir, PointNode) and (stages := reservoir.rating):
        yield "rating", stages.curve, [stages.flow], stages.level, "m"
    if storage and storage.level and reservoir.pool:
        yield "storage", reservoir.pool.level, [storage.volume_m3], storage.level, "m"
    if tail and tail.flow:
        yield "tailwater", tail.curve, [tail.flow, tail.downstream_level], tail.level, "m"
    if turbine and (table := turbine.efficiency).flow:
        yield "turbine.efficiency", table.curve, [table.flow, table.head], table.efficiency, ""
    for key, gate in (("turbine", turbine), ("spillway", spillway)):
        if gate and (rating := gate.max_flow) and rating.flow:
            yield f"{key}.max_flow", rating.curve, [rating.axis], rating.flow, "m3/s"
    if spillway and (weir := spillway.overflow):
        yield "spillway.overflow", weir.curve, [weir.level], weir.flow, "m3/s"


def _errors(curve: Curve | Surface, axes: list[Any], table: Any) -> tuple[float, float]:
    points = [*np.meshgrid(*(axis for axis in axes if len(axis))), np.array(table)]
    middles = points
    for axis in range(points[0].ndim):
        middles = [(np.delete(a, 0, axis) + np.delete(a, -1, axis)) / 2 for a in middles]
    if points[0].ndim == 1:  # a step has no middle, and the curve takes its second row just above
        apart = np.diff(points[0]) > 0
        points, middles = [a[np.r_[True, apart]] for a in points], [a[apart] for a in middles]
    error, bow = (np.abs(np.vectorize(curve)(*at) - z).max() for *at, z in (points, middles))
    return float(error), float(bow)
