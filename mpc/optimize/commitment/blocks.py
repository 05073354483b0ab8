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

from mpc.optimize.commitment.machines import Machine, Options
from mpc.optimize.linear.machine_power import power_over
from mpc.optimize.model.scenario_tree import Index
from mpc.system import Array

_MOST_PAIRS = 1500  # of a state and a mode, in one block

Timer = tuple[bool, int]
"""Whether a machine runs, and for how many more steps it must stay so."""
Block = list[list[int]]
"""Its groups, each with its places among the options."""


class Automaton(NamedTuple):
    """Each is by state, and by the number running in every group."""

    after: Index
    starts: Array  # by group first
    broken: Array  # how many least times that breaks
    running: Array  # by group and state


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


def timers_of(group: Sequence[Options]) -> list[Timer]:
    return [(each.was_on, each.locked) for each in group]


def switch(timers: Sequence[Timer], running: int, up: int, down: int) -> tuple[list[Timer], int]:
    """One step on, with so many running; and how many had to switch before their time."""
    more = running - sum(on for on, _ in timers)
    idle = sorted((left, n) for n, (on, left) in enumerate(timers) if on == (more < 0))
    after = [(on, max(left - 1, 0)) for on, left in timers]
    for _, n in idle[: abs(more)]:
        after[n] = (True, up - 1) if more > 0 else (False, down - 1)
    return after, sum(left > 0 for left, _ in idle[: abs(more)])


@lru_cache(maxsize=64)
def group_states(count: int, up: int, down: int) -> dict[tuple[Timer, ...], int]:
    timers = [(False, left) for left in range(down)] + [(True, left) for left in range(up)]
    return {state: n for n, state in enumerate(combinations_with_replacement(timers, count))}


@lru_cache(maxsize=64)
def automaton(groups: tuple[tuple[int, int, int], ...]) -> Automaton:
    """Of groups with this count and these least times. The last group's index runs fastest."""
    after, broken, starts = np.zeros((1, 1), np.intp), np.zeros((1, 1)), list[Array]()
    counts: list[Array] = []
    for count, up, down in groups:
        states = group_states(count, up, down)
        moves = [[switch(state, n, up, down) for n in range(count + 1)] for state in states]
        own = np.array([[(states[tuple(sorted(t))], early) for t, early in row] for row in moves])
        running = np.array([sum(on for on, _ in state) for state in states])
        ones, before = np.ones(own.shape[:2], np.intp), np.ones_like(after)
        after = np.kron(after * len(states), ones) + np.kron(before, own[..., 0])
        broken = np.kron(broken, ones) + np.kron(before, own[..., 1])
        started = (np.arange(count + 1) - running[:, None]).clip(0)
        starts = [*(np.kron(each, ones) for each in starts), np.kron(before, started)]
        counts = [*(each.repeat(len(states)) for each in counts), np.tile(running, len(before))]
    return Automaton(after, np.array(starts, dtype=float), broken, np.array(counts))


@lru_cache(maxsize=64)
def modes_of(groups: tuple[tuple[Machine, int], ...]) -> Index:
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
def loading_paths(groups: tuple[tuple[Machine, int], ...], head: float, points: int) -> Array:
    """How far up its range each class is, by mode, point and class: at equal marginal power."""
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
    return np.array(paths).swapaxes(1, 2)
