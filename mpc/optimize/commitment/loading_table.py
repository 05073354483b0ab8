"""A block's best loading, by node, mode and flow."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mpc.optimize.commitment.blocks import Block, loading_paths, modes_of
from mpc.optimize.commitment.machines import OFF, Options
from mpc.optimize.commitment.operating_ranges import operating_ranges
from mpc.optimize.linear.lifted import LinearModel
from mpc.optimize.linear.machine_power import head_at, power_over
from mpc.optimize.model.scenario_tree import Index
from mpc.system import Array

_CELLS = 4000  # steps × modes × points; a small problem gets a finer table
_MISFIT_WEIGHT = 1e4  # in the scaled objective, on a range in which a machine misses its own limits


class LoadingTable(NamedTuple):
    """A class is one range of one group. Pumping is a negative flow."""

    modes: Index  # how many run, by mode and class
    running: Index  # the same, by mode and group
    by_class: Array  # one machine's flow, by class, node, mode and point
    flows: Array  # by node, mode and point, rising
    powers: Array  # the whole plant's
    penalties: Array  # by node and mode; infinite where it is not allowed

    def class_flows(self, nodes: slice, modes: Index, flows: Array) -> Array:
        """By class and step, for a mode and a flow in each step."""
        steps = np.arange(len(modes))
        points, own = self.flows[nodes][steps, modes], self.by_class[:, nodes][:, steps, modes]
        passed = ((flows[:, None] - points[:, :-1]) / np.maximum(np.diff(points), 1e-12)).clip(0, 1)
        return np.asarray(own[..., 0] + (np.diff(own) * passed).sum(axis=2))


def tabulate(
    model: LinearModel,
    options: Sequence[Options],
    block: Block,
    x: Array,
    commitment: Index,
    decided: Collection[int],
) -> LoadingTable:
    """The plant's other machines stay at their flows in `x`."""
    groups = tuple((options[group[0]].machine, len(group)) for group in block)
    site, modes = model.layout.stage.sites[groups[0][0].r], modes_of(groups)
    classes = [machine for machine, _ in groups for _ in machine.ranges]
    lifts = np.array([machine.table.lifts for machine in classes])
    pumps = modes @ lifts > 0
    ranges = [operating_ranges(model, options[group[0]]) for group in block]
    low, high, misfit = (np.concatenate(each) for each in zip(*ranges, strict=True))
    points = int(np.clip(_CELLS / len(modes) / model.layout.steps, 7, 25))
    shares = loading_paths(groups, site.head, points)
    shares = np.where(pumps[:, None], shares[..., ::-1], shares)
    by_class = low[..., None, None] + (high - low)[..., None, None] * shares[:, None]
    flows = (by_class * modes.T[:, None, :, None]).sum(axis=0)

    inside = {m for group in block for m in group}
    others = [m for m, each in enumerate(options) if each.machine.r == site.r and m not in inside]
    machines = [(m, by_class[c], modes[:, c, None]) for c, m in enumerate(classes)]
    for machine in (options[m].machine for m in others):
        machines.append(
            (machine, model(machine.flow, site.r).at(x)[:, None, None], np.ones(1, np.intp))
        )
    powers = np.zeros_like(flows)
    for sign, pumping in ((1, False), (-1, True)):
        if alike := [(m.table, q, n) for m, q, n in machines if m.table.lifts == pumping]:
            total = sum((flow * count for _, flow, count in alike), 0 * flows)
            head = head_at(site.reservoir, alike[0][0], model.gross[site.r, :, None, None], total)
            powers += sign * sum(n * power_over(table, head, q) for table, q, n in alike)

    penalties = np.where(modes > 0, misfit.T[:, None], 0.0).sum(axis=2) * _MISFIT_WEIGHT
    firsts = np.cumsum([0, *(len(machine.ranges) for machine, _ in groups)])[:-1]
    running = np.add.reduceat(modes, firsts, axis=1)
    for group, own in zip(block, running.T, strict=True):
        penalties[options[group[0]].must_run.reshape(-1, 1) & (own < len(group))] = np.inf
    for m in others:  # a plant does not pump and generate at once
        on = commitment[m] != OFF if m in decided else _must_run(options[m]).ravel()
        against = modes[:, lifts != options[m].machine.table.lifts].any(axis=1)
        penalties[on[:, None] & against] = np.inf
    return LoadingTable(
        modes, running, by_class, np.where(pumps[:, None], -flows, flows), powers, penalties
    )


def _must_run(options: Options) -> Array:
    locked = np.arange(options.must_run.shape[1]) < options.locked * options.was_on
    return np.asarray(options.must_run | (locked & ~options.waived(True)))
