"""What one cycle leaves for the next to start from."""

import io
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.nlp.layout import Layout
from mpc.optimize.nlp.problem import Point
from mpc.optimize.situation import Situation
from mpc.system import Array, parse_time


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The solution at θ = 0 that a checked plan was traced from."""

    version: str  # of the system
    start: datetime
    members: Index
    values: Array  # by variable or row, branch and step

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        names = np.array([self.version, self.start.isoformat()])
        np.savez(file, names=names, members=self.members, values=self.values)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "WarmStart":
        with np.load(io.BytesIO(stored), allow_pickle=False) as file:
            version, start = file["names"].tolist()
            return cls(version, parse_time(start), file["members"], file["values"])


def keep(now: Situation, layout: Layout, origin: Point) -> WarmStart:
    values = origin[0, layout.past :].reshape(-1, layout.branches, layout.steps).copy()
    if layout.branches > 1:  # the next tree may share other decisions
        values[: len(layout.owner)] = origin[0, layout.owner]
    return WarmStart(now.system.version, now.outlook.start, now.tree.members, values)


def shift(warm: WarmStart, now: Situation, layout: Layout) -> Point | None:
    """The old point moved to the new start, its last step repeated. None if it cannot serve."""
    late = (now.outlook.start - warm.start) // now.outlook.step
    kinds, _, steps = warm.values.shape
    fits = warm.version == now.system.version and kinds * layout.nodes == layout.size - layout.past
    if not (fits and 0 <= late < steps):
        return None
    moved = warm.values.take(np.arange(late, late + layout.steps), axis=2, mode="clip")
    if layout.branches > 1 or len(warm.members) > 1:
        moved = moved.take(np.searchsorted(warm.members, now.tree.members), axis=1, mode="clip")
    point = np.zeros((5, layout.size))
    point[0, layout.past :] = moved.ravel()
    return point
