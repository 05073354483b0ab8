"""Blocks of machines that one dynamic program can switch: their states, and their modes.

Machines that are alike form a group, in which only the number in each state matters. A plant with
too many states is split into blocks, which are committed one after another.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations_with_replacement, product
from math import comb, prod
from typing import NamedTuple

import numpy as np

from mpc.optimize.commitment.machines import OFF, Machine, Options
from mpc.optimize.linear.machine_power import power_over
from mpc.optimize.model.scenario_tree import Index
from mpc.system import Array

_MOST_PAIRS = 1500  # of a state and a mode, in one block

Timer = tuple[bool, int]
"""Whether a machine runs, and for how many more steps it must stay so."""
Block = list[list[int]]
"""Its groups, each with its places among the options."""
Groups = tuple[tuple[Machine, int], ...]
"""Of a block: one machine of each group, and how many it has."""
Numbers = dict[tuple[Timer, ...], int]
"""Of a group's states, by its sorted timers."""


class Automaton(NamedTuple):
    """Arrays are by state, and by the number running in every group."""

    numbers: tuple[Numbers, ...]  # by group
    after: Index
    starts: Index  # by group first
    broken: Array  # how many least times that breaks
    running: Index  # by group and state

    def state_of(self, groups: Sequence[Sequence[Options]]) -> int:
        """At the start."""
        state = 0
        for numbers, group in zip(self.numbers, groups, strict=True):
            state = state * len(numbers) + numbers[tuple(sorted(_timers_of(group)))]
        return state


def blocks_of(options: Sequence[Options], r: int) -> list[Block]:
    """The largest machines come first, so that the smaller ones can make up for them."""
    own = [m for m, each in enumerate(options) if each.machine.r == r]
    blocks: list[Block] = [[]]
    for m in sorted(own, key=lambda m: (-options[m].high.max(), options[m].machine.kind)):
        block = [
            [*group, m] if _alike(options[group[0]], options[m]) else group for group in blocks[-1]
        ]
        block += [] if any(m in group for group in block) else [[m]]
        if blocks[-1] and prod(_pairs(options[g[0]].machine, len(g)) for g in block) > _MOST_PAIRS:
            blocks.append([[m]])
        else:
            blocks[-1] = block
    return blocks


def _alike(one: Options, other: Options) -> bool:
    same_kind = one.machine.kind == other.machine.kind
    return same_kind and np.array_equal(one.low, other.low) and np.array_equal(one.high, other.high)


def _pairs(machine: Machine, count: int) -> int:
    return comb(count + machine.up + machine.down - 1, count) * comb(
        count + len(machine.ranges), count
    )


def _timers_of(group: Sequence[Options]) -> list[Timer]:
    return [(each.was_on, each.locked) for each in group]


def _switch(timers: Sequence[Timer], running: int, up: int, down: int) -> tuple[list[Timer], int]:
    """One step on, with so many running; and how many had to switch before their time."""
    more = running - sum(on for on, _ in timers)
    after = [(on, max(left - 1, 0)) for on, left in timers]
    if not more:
        return after, 0
    idle = sorted((left, n) for n, (on, left) in enumerate(timers) if on == (more < 0))
    for _, n in idle[: abs(more)]:
        after[n] = (True, up - 1) if more > 0 else (False, down - 1)
    return after, sum(left > 0 for left, _ in idle[: abs(more)])


def share_out(group: Sequence[Options], counts: Index) -> Index:
    """Each machine's range by step, from how many run by step and range. The first run highest."""
    machine, timers, states = group[0].machine, _timers_of(group), []
    for running in counts.sum(axis=1).tolist():
        timers = _switch(timers, running, machine.up, machine.down)[0]
        states.append([on for on, _ in timers])
    on, at_least = np.array(states).T, counts[:, ::-1].cumsum(axis=1)[:, :-1]
    return np.where(on, (on.cumsum(axis=0)[..., None] <= at_least).sum(axis=2), OFF)


@lru_cache(maxsize=64)
def automaton(groups: Groups) -> Automaton:
    """The last group's index runs fastest."""
    numbers, after, broken, running = zip(*(_group_moves(*group) for group in groups), strict=True)
    states = np.indices([len(each) for each in numbers]).reshape(len(groups), -1, 1)
    counts = np.indices([count + 1 for _, count in groups]).reshape(len(groups), 1, -1)
    places = list(zip(states, counts, strict=True))
    now = np.array([own[state] for own, state in zip(running, states, strict=True)])
    return Automaton(
        numbers,
        np.ravel_multi_index(
            [own[at] for own, at in zip(after, places, strict=True)], [len(n) for n in numbers]
        ),
        (counts - now).clip(0),
        np.sum([own[at] for own, at in zip(broken, places, strict=True)], axis=0, dtype=float),
        now[..., 0],
    )


def _group_moves(machine: Machine, count: int) -> tuple[Numbers, Index, Index, Index]:
    """The parts of one group's `Automaton`: `numbers`, `after`, `broken` and `running`."""
    up, down = machine.up, machine.down
    timers = [(False, left) for left in range(down)] + [(True, left) for left in range(up)]
    numbers = {state: n for n, state in enumerate(combinations_with_replacement(timers, count))}
    moves = [[_switch(state, n, up, down) for n in range(count + 1)] for state in numbers]
    own = np.array([[(numbers[tuple(sorted(t))], early) for t, early in row] for row in moves])
    return numbers, own[..., 0], own[..., 1], np.array([sum(on for on, _ in s) for s in numbers])


@lru_cache(maxsize=64)
def modes_of(groups: Groups) -> Index:
    """By mode, how many machines run in each range of each group. None pumps and generates."""
    each = [
        [
            np.bincount(chosen, minlength=len(m.ranges) + 1)[1:]
            for chosen in combinations_with_replacement(range(len(m.ranges) + 1), count)
        ]
        for m, count in groups
    ]
    lifts = np.repeat([m.table.lifts for m, _ in groups], [len(m.ranges) for m, _ in groups])
    modes = np.array([np.concatenate(counts) for counts in product(*each)])
    return np.asarray(modes[~(modes[:, lifts].any(axis=1) & modes[:, ~lifts].any(axis=1))])


@lru_cache(maxsize=64)
def loading_paths(groups: Groups, head: float, points: int) -> Array:
    """How far up its range each class is, by class, mode and point: at equal marginal power."""
    widths, gains = [], []
    for machine, _ in groups:
        for low, high in machine.ranges:
            flows = np.linspace(low, high if np.isfinite(high) else low + 1, 17)
            powers = power_over(machine.table, np.full(17, head), flows)
            slopes = np.diff(powers) / np.maximum(np.diff(flows), 1e-9)
            widths.append(flows[1] - flows[0])
            gains.append(np.sort(-slopes if machine.table.lifts else slopes)[::-1].round(9))
    # Of equal gains, each class takes its turn.
    order = np.argsort(-np.array(gains).T.ravel(), kind="stable") % len(widths)
    shares = np.vstack([np.zeros(len(widths)), np.eye(len(widths))[order].cumsum(axis=0) / 16])
    paths = []
    for mode in modes_of(groups):
        total = shares @ (mode * np.maximum(widths, 1e-9)) + 1e-12 * np.arange(len(shares))
        paths.append([np.interp(np.linspace(0, total[-1], points), total, own) for own in shares.T])
    return np.array(paths).swapaxes(0, 1).copy()
