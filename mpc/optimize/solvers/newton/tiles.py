"""Sparse LDLᵀ in dense tiles of 8 × 8, with a fixed order of elimination.

A tile is held by columns, so each of those is one vector. Below the diagonal the tiles end up with
L D, and on it with the part of L that is under its own diagonal.
"""

from typing import Any, NamedTuple

import casadi
import numpy as np

from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.solvers.newton.compiled import inner
from mpc.optimize.solvers.newton.double_double import reciprocal
from mpc.optimize.solvers.newton.simd import LANES, across, lane_numbers, lanes, one

TILE = LANES * LANES


class Pattern(NamedTuple):
    """Of the factor's tiles, by column. The first of a column is on the diagonal."""

    starts: Index
    rows: Index


class Factors(NamedTuple):
    """`Vectors`, or their `DoubleDouble`."""

    tiles: Any
    inverse: Any  # of D
    solution: Any
    scaled: Any  # one tile of L


def analyse(count: int, first: Index, second: Index) -> tuple[Pattern, Index, Index]:
    """For `count` tiles of unknowns, and entries at (first, second).

    Also returns each unknown's place in the order of elimination, and each entry's in `tiles`.
    """
    links = _distinct(np.stack([first, second]) // LANES, count)
    both = np.hstack([links, links[::-1], np.tile(np.arange(count), (2, 1))]).tolist()
    rank = np.argsort(casadi.Sparsity.triplet(count, count, *both).amd() if count else [])
    columns: list[set[int]] = [{column} for column in range(count)]
    for column, row in np.sort(rank[links], axis=0).T.tolist():
        columns[column].add(row)
    rows, starts = list[int](), [0]
    for own in map(sorted, columns):
        if own[1:]:  # its parent in the elimination tree inherits its rows
            columns[own[1]].update(own[2:])
        rows += own
        starts.append(len(rows))

    pattern = Pattern(np.array(starts, np.intp), np.array(rows, np.intp))
    places = (LANES * rank[:, None] + np.arange(LANES)).ravel()
    left, lower = (
        np.minimum(places[first], places[second]),
        np.maximum(places[first], places[second]),
    )
    keys = np.repeat(np.arange(count), np.diff(starts)) * count + pattern.rows
    tile = np.searchsorted(keys, left // LANES * count + lower // LANES)
    return pattern, places, TILE * tile + LANES * (left % LANES) + lower % LANES


def _distinct(pairs: Index, count: int) -> Index:
    keys = np.sort(pairs[0] * count + pairs[1])
    keys = keys[np.diff(keys, prepend=-1) > 0]  # np.unique hashes, which takes ten times as long
    return np.stack([keys // max(count, 1), keys % max(count, 1)])


@inner
def factorize(pattern: Pattern, f: Factors) -> None:
    starts, rows = pattern
    for column in range(len(starts) - 1):
        first, end = starts[column], starts[column + 1]
        _factorize_diagonal(f, TILE * first, LANES * column)
        for entry in range(first + 1, end):
            _substitute(f, TILE * entry, TILE * first)
        for entry in range(first + 1, end):
            for p in range(LANES):
                own = f.tiles[lanes(TILE * entry + LANES * p)]
                f.scaled[lanes(LANES * p)] = own * f.inverse[one(LANES * column + p)]
            target = starts[rows[entry]]
            for other in range(entry, end):
                while rows[target] != rows[other]:
                    target += 1
                _subtract_product(f, TILE * target, TILE * other)


@inner
def _factorize_diagonal(f: Factors, tile: int, first: int) -> None:
    for p in range(LANES):
        column = f.tiles[lanes(tile + LANES * p)]
        inverse = f.inverse[one(first + p)] = reciprocal(column[one(p)])
        below = f.tiles[lanes(tile + LANES * p)] = column * (lane_numbers() > p) * inverse
        for q in range(p + 1, LANES):
            f.tiles[lanes(tile + LANES * q)] -= below * column[one(q)]


@inner
def _substitute(f: Factors, tile: int, diagonal: int) -> None:
    """A ← A L⁻ᵀ."""
    for p in range(LANES - 1):
        column = f.tiles[lanes(tile + LANES * p)]
        for q in range(p + 1, LANES):
            f.tiles[lanes(tile + LANES * q)] -= column * f.tiles[one(diagonal + LANES * p + q)]


@inner
def _subtract_product(f: Factors, target: int, tile: int) -> None:
    """C ← C − A Lᵀ, where L is `scaled`."""
    columns = _four(f.tiles, tile) + _four(f.tiles, tile + TILE // 2)  # they stay in registers
    for q in range(LANES):
        column = f.tiles[lanes(target + LANES * q)]
        for p in range(LANES):
            column -= columns[p] * f.scaled[one(LANES * p + q)]
        f.tiles[lanes(target + LANES * q)] = column


@inner
def _four(a: Any, i: int) -> tuple[Any, ...]:
    return a[lanes(i)], a[lanes(i + LANES)], a[lanes(i + 2 * LANES)], a[lanes(i + 3 * LANES)]


@inner
def solve(pattern: Pattern, f: Factors) -> None:
    """In place, in `solution`."""
    (starts, rows), x = pattern, f.solution
    for column in range(len(starts) - 1):
        first, own = starts[column], lanes(LANES * column)
        y = x[own]
        for p in range(LANES - 1):
            y -= f.tiles[lanes(TILE * first + LANES * p)] * y[one(p)]
        x[own] = y * f.inverse[own]
        for entry in range(first + 1, starts[column + 1]):
            below = x[lanes(LANES * rows[entry])]
            for p in range(LANES):
                below -= f.tiles[lanes(TILE * entry + LANES * p)] * x[one(LANES * column + p)]
            x[lanes(LANES * rows[entry])] = below
    for column in range(len(starts) - 2, -1, -1):
        first, own = starts[column], lanes(LANES * column)
        y = x[own]
        for entry in range(first + 1, starts[column + 1]):
            for q in range(LANES):
                row = f.tiles[across(TILE * entry + q)] * f.inverse[own]
                y -= row * x[one(LANES * rows[entry] + q)]
        for q in range(LANES - 1, 0, -1):
            y -= f.tiles[across(TILE * first + q)] * y[one(q)]
        x[own] = y
