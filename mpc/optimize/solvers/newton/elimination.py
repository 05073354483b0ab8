"""Plan the factorization of a matrix that repeats from step to step.

A *series* is one variable or multiplier at every node. Most series are not coupled to themselves,
so all their nodes can be eliminated at once, in vectors (static condensation). What then remains
links the steps, and is factorized in tiles.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.solvers.newton import tiles
from mpc.optimize.solvers.newton.simd import LANES, Vectors, whole
from mpc.system import Array

_MOST_NEIGHBOURS = 20  # of a series that is condensed; the work grows with their square

Neighbour = tuple[int, int]
"""A series, so many steps later."""


@dataclass(frozen=True, eq=False)
class Structure:
    """A vector holds `first` other numbers, and then each series, filled up to whole vectors."""

    first: int
    steps: int
    owner: Index  # by series and node: the node whose unknown it is, which branches may share
    terms: Index  # that add up to the matrix: a series and its lag, and another with its lag
    after: Mapping[int, int]  # a series that has no pivot of its own, and the one that it waits for
    position: Sequence[int]  # by series: along the river

    @property
    def width(self) -> int:
        return whole(self.owner.shape[1])

    @property
    def size(self) -> int:
        return self.first + len(self.owner) * self.width

    @property
    def step_of(self) -> Index:
        """By node."""
        return np.arange(self.owner.shape[1]) % self.steps

    def start(self, series: Index | int) -> Index:
        return np.asarray(self.first + series * self.width)

    def linked(self, ahead: int) -> Index:
        """The nodes whose branch has a step so far ahead."""
        return np.flatnonzero((self.step_of + ahead >= 0) & (self.step_of + ahead < self.steps))


class Elimination(NamedTuple):
    """Places are in `ldl.Factors.values`, which starts with the diagonal, laid out as a vector.

    Then come the *links*: a series' entries with one neighbour, by node.
    """

    size: int  # of a vector
    width: int
    margin: int  # before and after all places, since a shift can reach past the ends
    length: int  # of the values
    step_of: Vectors  # by node; −1 where it only fills up
    terms: Index  # each one's number, place and longest lag
    pivots: Index  # each condensed series' place, and where its neighbours start
    neighbours: Index  # the link's place, and the neighbour's own
    updates: Index  # the place for each pair of a pivot's neighbours
    condensed: Vectors  # 1 for each unknown that is
    pattern: tiles.Pattern
    entries: Index  # that remain: their place, and that in the tiles
    unknowns: Index  # likewise, in a vector
    unused: Index  # the tiles' diagonal entries that belong to no unknown


def plan_elimination(s: Structure) -> Elimination:
    used = np.flatnonzero(np.maximum(s.terms[:, 1], s.terms[:, 3]) < s.steps)
    terms = s.terms[used].tolist()
    graph: list[set[Neighbour]] = [set() for _ in s.owner]
    for a, lag_a, b, lag_b in terms:
        _link(graph, (a, -lag_a), (b, -lag_b))
    order = list(_minimum_degree(graph, s.after))
    rank = {a: n for n, a in enumerate(dict.fromkeys([*order, *range(len(graph))]))}

    # A link is held at the node of the series that is eliminated first.
    def sort_key(neighbour: Neighbour) -> tuple[int, int]:
        return rank[neighbour[0]], neighbour[1]

    later = [
        sorted((n for n in own if sort_key(n) > (rank[a], 0)), key=sort_key)
        for a, own in enumerate(graph)
    ]
    links = [(a, a, 0) for a in range(len(graph))]
    links += [(a, *neighbour) for a, own in enumerate(later) for neighbour in own]
    start = {link: s.first + n * s.width for n, link in enumerate(links)}

    def place(*ends: Neighbour) -> int:
        (a, at), (b, then) = sorted(ends, key=sort_key)
        return start[a, b, then - at] + at

    firsts = np.cumsum([0, *(len(later[a]) for a in order)])
    neighbours = [(start[a, b, at], start[b, b, 0] + at) for a in order for b, at in later[a]]
    updates = [place(*pair) for a in order for pair in combinations_with_replacement(later[a], 2)]
    places = [(place((a, -i), (b, -j)), max(i, j)) for a, i, b, j in terms]
    remains = _remaining(s, order, later)
    padding = ((0, 0), (0, s.width - remains.shape[1]))
    return Elimination(
        s.size,
        s.width,
        whole(max(abs(at) for *_, at in links) + int(s.terms[used, 1::2].max(initial=0))),
        s.first + len(links) * s.width,
        Vectors.of(np.pad(s.step_of, padding[1], constant_values=-1)),
        _table([(n, *each) for n, each in zip(used, places, strict=True)], 3),
        _table(np.column_stack([s.start(np.array([*order, 0])), firsts]), 2),
        _table(neighbours, 2),
        np.array(updates, np.intp),
        Vectors.of(np.append(np.zeros(s.first), np.pad(~remains, padding))),
        *_in_tiles(s, remains, start),
    )


def _link(graph: list[set[Neighbour]], one: Neighbour, other: Neighbour) -> None:
    (a, at), (b, then) = one, other
    if one != other:
        graph[a].add((b, then - at))
        graph[b].add((a, at - then))


def _minimum_degree(graph: list[set[Neighbour]], after: Mapping[int, int]) -> Iterator[int]:
    """The series to condense, in order. Their fill is added to the graph."""
    left = {a: set(own) for a, own in enumerate(graph)}
    looped = {a for a, own in left.items() if any(b == a for b, _ in own)}
    # States and their equations go last, since they would link every flow to its next step.
    late = {*after, *after.values()}
    while ready := [
        (a in late, len(left[a]), a)
        for a in left.keys() - looped
        if after.get(a) not in left and len(left[a]) <= _MOST_NEIGHBOURS
    ]:
        yield (pivot := min(ready)[-1])
        neighbours = left.pop(pivot)
        for a, at in neighbours:
            fill = {(b, then - at) for b, then in neighbours} - {(a, 0)}
            graph[a] |= fill
            left[a] = (left[a] | fill) - {(pivot, -at)}
            looped |= {a for b, _ in fill if b == a}


def _remaining(s: Structure, order: list[int], later: list[list[Neighbour]]) -> Array:
    """By series and node. A shared decision remains, and so must all that would come after it."""
    remains = np.ones(s.owner.shape, dtype=bool)
    for a in order:
        remains[a] = np.bincount(s.owner[a])[s.owner[a]] > 1
    for a in (a for a in order if remains[a].any()):
        for b, at in later[a]:
            nodes = s.linked(at)
            remains[b, nodes + at] |= remains[a, nodes]
    return remains


def _in_tiles(
    s: Structure, remains: Array, start: Mapping[tuple[int, int, int], int]
) -> tuple[tiles.Pattern, Index, Index, Index]:
    slots = _slots(s, remains)
    count = int(slots.max() + LANES) // LANES
    unused = np.flatnonzero(np.bincount(slots[slots >= 0], minlength=count * LANES) == 0)
    found, some = [np.stack([unused, unused, unused])], remains.sum(axis=1).tolist()
    linked = {at: s.linked(at) for at in {at for *_, at in start}}
    for (a, b, at), place in start.items():
        if some[a] and some[b]:
            nodes = linked[at][remains[a, linked[at]]]
            found.append(np.stack([slots[a, nodes], slots[b, nodes + at], place + nodes]))
    first, second, sources = np.hstack(found)
    pattern, places, targets = tiles.analyse(count, first, second)
    series, nodes = remains.nonzero()
    unknowns = np.column_stack([s.start(series) + nodes, places[slots[series, nodes]]])
    entries = np.column_stack([sources, targets])[len(unused) :]
    return pattern, entries.astype(np.uint32), unknowns.astype(np.uint32), targets[: len(unused)]


def _slots(s: Structure, remains: Array) -> Index:
    """By series and node: neighbours in time and on the river share a tile. −1 if condensed."""
    series, nodes = (remains & (s.owner == np.arange(s.owner.shape[1]))).nonzero()
    leader = np.array([s.after.get(a, a) for a in range(len(s.owner))])[series]
    order = np.lexsort((series != leader, leader, np.take(s.position, leader), nodes))
    series, nodes, leader = series[order], nodes[order], leader[order]
    follows = [False, *((np.diff(leader) == 0) & (np.diff(nodes) == 0)).tolist(), False]
    branch_ends = np.searchsorted(nodes, (nodes // s.steps + 1) * s.steps).tolist()
    firsts = [0]  # of each tile, which splits no series from one that it waits for
    while firsts[-1] < len(nodes):
        end = min(firsts[-1] + LANES, branch_ends[firsts[-1]])
        firsts.append(end - follows[end])
    skipped = np.repeat(LANES * np.arange(len(firsts) - 1) - firsts[:-1], np.diff(firsts))
    slots = np.full(s.owner.shape, -1)
    slots[series, nodes] = np.arange(len(nodes)) + skipped
    return np.take_along_axis(slots, s.owner, axis=1)


def _table(rows: object, columns: int) -> Index:
    return np.array(rows, np.intp).reshape(-1, columns)
