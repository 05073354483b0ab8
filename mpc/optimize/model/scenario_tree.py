"""From an ensemble to a scenario tree. A single forecast is the tree with one branch."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mpc.series import Outlook
from mpc.system import Array, System

Index = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Tree:
    """Each branch follows one member exactly, so that no extreme is averaged away."""

    members: Index  # by branch
    weights: Array  # by branch: its member's, and those of the members nearest to it
    leader: Index  # by branch and step: the first branch that it shares its decisions with

    def prune(self, outlook: Outlook, steps: int) -> Outlook:
        """The outlook with one member for each branch, and at most `steps` steps."""
        outlook = outlook if outlook.steps <= steps else outlook.window(0, steps)
        if not outlook.members:
            return outlook
        values = {n: v if len(v) == 1 else v[self.members] for n, v in outlook.values.items()}
        members = tuple(outlook.members[member] for member in self.members)
        return replace(
            outlook, values=values, members=members, weights=tuple(self.weights.tolist())
        )


def one_branch(steps: int) -> Tree:
    return Tree(np.zeros(1, dtype=np.intp), np.ones(1), np.zeros((1, steps), dtype=np.intp))


def scenario_tree(system: System, outlook: Outlook, steps: int) -> Tree:
    """`steps` may exceed the outlook's; nothing is shared in the rest."""
    names = [name for name, values in outlook.values.items() if len(values) > 1]
    if not names:
        return one_branch(steps)
    weights = np.array(outlook.weights)
    series = np.stack([outlook.values[name][:, :steps] for name in names], axis=1)
    is_flow = np.array([system.signals[name].kind == "flow" for name in names])
    size = np.einsum("m,mst->s", weights, np.abs(series)) / series.shape[2]
    size[is_flow] = size[is_flow].sum()  # a m³ counts the same wherever it enters
    series = series / np.maximum(size, 1e-9)[:, None]
    members, merged = _reduce(series, is_flow, weights, system.ensemble.branches)
    gaps = series[members][:, None] - series[members]
    differ = np.abs(gaps).sum(axis=2)
    # Flows too alike to tell apart still add up to a level that shows which one it is.
    if is_flow.any() and (pools := [r.pool for r in system.reservoirs.values() if r.pool]):
        fills = size[is_flow][0] * system.control.seconds / min(p.high - p.low for p in pools)
        differ = np.maximum(differ, fills * np.abs(gaps[:, :, is_flow].cumsum(axis=3)).sum(axis=2))
    return Tree(members, merged, _share(differ > system.ensemble.tolerance, steps))


def _reduce(series: Array, is_flow: Array, weights: Array, branches: int) -> tuple[Index, Array]:
    """Keep the extremes, then add whichever member brings the tree nearest to the ensemble."""
    flat = series.reshape(len(series), -1)
    distance = np.array([np.linalg.norm(flat - member, axis=1) for member in flat])
    total = (series[:, is_flow] if is_flow.any() else series).sum(axis=1)
    volume = total.sum(axis=1)
    extremes = (
        [volume.argmax(), volume.argmin(), total.max(axis=1).argmax()] if branches > 1 else []
    )
    # With room to spare, also keep the wettest member of each tributary.
    extremes += list(series.sum(axis=2).argmax(axis=0)[: max(branches // 2 - 3, 0)])
    kept: list[int] = []
    gap = np.full(len(series), np.inf)  # from each member to the nearest one kept
    while len(kept) < branches and gap.max() > 0:
        if extremes:
            member = extremes.pop(0)
        else:
            left = np.minimum(gap, distance) @ weights
            member = np.where(gap > 0, left, np.inf).argmin()
        if gap[member] > 0:
            kept.append(int(member))
            gap = np.minimum(gap, distance[member])
    members = np.sort(kept)
    return members, np.bincount(distance[members].argmin(axis=0), weights, len(members))


def _share(differ: Array, steps: int) -> Index:
    """Branches part for good at the first step after the first in which they can be told apart."""
    branches = len(differ)
    leader = np.tile(np.arange(branches)[:, None], steps)
    leader[:, 0] = 0
    apart = np.logical_or.accumulate(differ, axis=2)
    for step in range(1, differ.shape[2]):
        before, now = leader[:, step - 1], leader[:, step]
        alike = (before[:, None] == before) & ~apart[:, :, step]
        for branch in np.flatnonzero(alike.sum(axis=1) > 1):
            leads = alike[branch, :branch] & (now[:branch] == np.arange(branch))
            if leads.any():
                now[branch] = leads.argmax()
    return leader
