"""What one cycle leaves for the next to start from."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from mpc.optimize.conditions import Conditions
from mpc.optimize.model.scenario_tree import Index, Tree
from mpc.optimize.nlp.layout import Layout
from mpc.optimize.nlp.problem import Point
from mpc.system.stored import Floats, Integers


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The solution at θ = 0 that a checked plan was traced from."""

    version: str  # of the system
    start: datetime
    members: Integers
    values: Floats  # by variable or row, branch and step
    running: Integers = field(default_factory=lambda: np.zeros(0, np.intp))  # by machine and step


def keep_warm_start(
    conditions: Conditions, tree: Tree, layout: Layout, origin: Point, running: Index
) -> WarmStart:
    values = origin[0, layout.past :].reshape(-1, layout.branches, layout.steps).copy()
    if layout.branches > 1:  # the next tree may share other decisions
        values[: len(layout.owner)] = origin[0, layout.owner]
    return WarmStart(
        conditions.system.version, conditions.outlook.start, tree.members, values, running
    )


def shift_warm_start(
    warm: WarmStart, conditions: Conditions, tree: Tree, layout: Layout
) -> Point | None:
    """The old point moved to the new start, its last step repeated. None if it cannot serve."""
    late = (conditions.outlook.start - warm.start) // conditions.outlook.step
    kinds, _, steps = warm.values.shape
    fits = (
        warm.version == conditions.system.version
        and kinds * layout.nodes == layout.size - layout.past
    )
    if not (fits and 0 <= late < steps):
        return None
    moved = warm.values.take(np.arange(late, late + layout.steps), axis=2, mode="clip")
    if layout.branches > 1 or len(warm.members) > 1:
        moved = moved.take(np.searchsorted(warm.members, tree.members), axis=1, mode="clip")
    point = np.zeros((5, layout.size))
    point[0, layout.past :] = moved.ravel()
    return point
