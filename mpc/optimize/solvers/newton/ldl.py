"""Sparse LDLᵀ with a fixed order of elimination. The signs of D are the matrix's inertia.

The sparse solvers on PyPI cannot be called from compiled code, and a call from Python in every
Newton step would cost more than factorizing a small problem does.
"""

from typing import Any, NamedTuple

import casadi
import numpy as np

from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.solvers.newton.compiled import compiled, inner
from mpc.system import Array

Indices = Any  # of uint32, which spares compiled code the test for negative indices
_GROUP = 4096  # pivots that are reordered among themselves; few enough to stay in the cache


class Matrix(NamedTuple):
    """A symmetric matrix and its factors, in the order of elimination."""

    order: Indices  # the caller's index at each place
    starts: Indices  # A's entries left of the diagonal, by row
    columns: Indices
    values: Array  # and one more, where entries that do not count are added
    row_starts: Indices  # L's entries by row: their column, and their place in that column
    row_columns: Indices
    row_places: Indices
    column_starts: Indices  # L's entries by column
    column_rows: Indices
    column_columns: Indices
    factor: Array
    inverse: Array  # of D
    work: Array
    extended_factor: Array  # the last three again, for ldl_double_double.py
    extended_inverse: Array
    extended_work: Array


def analyse(size: int, first: Index, second: Index, after: Index) -> tuple[Matrix, Index]:
    """Plan the factors of a matrix with entries at (first, second) off its diagonal.

    Unknown i is not eliminated before `after[i]`. Also returns each entry's place in `values`.
    """
    entries = [first * size + second, second * size + first, np.arange(size) * (size + 1)]
    keys = np.sort(np.concatenate(entries))
    keys = keys[np.diff(keys, prepend=-1) > 0]  # np.unique hashes, which takes ten times as long
    starts = np.searchsorted(keys, np.arange(size + 1) * size)
    pattern = casadi.Sparsity(size, size, starts.tolist(), (keys % size).tolist())
    rank = np.argsort(pattern.amd()).astype(float)
    order = np.argsort(np.where(rank[after] > rank, rank[after] + 0.5, rank), kind="stable")
    # Pivots at one height of the elimination tree are independent, so they may be reordered with no
    # more fill. Like ones then follow each other, and the processor overlaps their work.
    *_, row_starts, heights = _symbolic(order, first, second)
    order = order[np.lexsort((order, np.diff(row_starts), heights, np.arange(size) // _GROUP))]
    starts, columns, entry, row_starts, _ = _symbolic(order, first, second)

    row_columns = np.empty(row_starts[-1], dtype=np.intp)
    _fill(starts, columns, row_starts, row_columns, np.empty((3, size), dtype=np.intp))
    rows = np.repeat(np.arange(size), np.diff(row_starts))
    row_columns = np.sort(rows * size + row_columns) % size
    by_column = np.argsort(row_columns * size + rows)
    row_places = np.empty_like(by_column)
    row_places[by_column] = np.arange(len(by_column))
    column_starts = np.searchsorted(row_columns[by_column], np.arange(size + 1))
    fields = [
        *(a.astype(np.uint32) for a in (order, starts, columns)),
        np.zeros(len(columns) + 1),
        *(a.astype(np.uint32) for a in (row_starts, row_columns, row_places, column_starts)),
        *(a[by_column].astype(np.uint32) for a in (rows, row_columns)),
        *(np.zeros(length) for length in (len(rows), size, size)),
        *(np.zeros((length, 2)) for length in (len(rows), size, size)),
    ]
    return Matrix._make(fields), entry


def _symbolic(
    order: Index, first: Index, second: Index
) -> tuple[Index, Index, Index, Index, Index]:
    """A's `starts` and `columns`, each entry's place among those, L's `row_starts`, and heights."""
    size, place = len(order), np.argsort(order)
    row, column = np.maximum(place[first], place[second]), np.minimum(place[first], place[second])
    keys, entry = np.unique(row * size + column, return_inverse=True)
    starts, columns = np.searchsorted(keys, np.arange(size + 1) * size), keys % size
    row_starts, scratch = np.zeros(size + 1, dtype=np.intp), np.empty((3, size), dtype=np.intp)
    _fill(starts, columns, row_starts, np.empty(0, dtype=np.intp), scratch)
    return starts, columns, entry, row_starts, scratch[2]


@compiled
def _fill(starts: Index, columns: Index, row_starts: Index, found: Index, scratch: Index) -> None:
    """Count, or list, each row of L: what its entries in A reach in the elimination tree."""
    parent, seen, height = scratch[0], scratch[1], scratch[2]
    count = 0
    for row in range(len(parent)):
        parent[row], seen[row], height[row] = -1, row, 0
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            while seen[column] != row:
                seen[column] = row
                if parent[column] < 0:
                    parent[column], height[row] = row, max(height[row], height[column] + 1)
                if len(found):
                    found[count] = column
                count += 1
                column = parent[column]
        row_starts[row + 1] = count


@inner
def factorize(m: Matrix, diagonal: Array) -> int:
    """Returns the number of negative eigenvalues, or -1 if the matrix is singular."""
    work, factor, rows = m.work, m.factor, m.column_rows
    negative = 0
    for row in range(len(work)):
        work[row] = 0.0
        for entry in range(m.starts[row], m.starts[row + 1]):
            work[m.columns[entry]] = m.values[entry]
        pivot = diagonal[m.order[row]]
        for entry in range(m.row_starts[row], m.row_starts[row + 1]):
            column, place = m.row_columns[entry], m.row_places[entry]
            value, work[column] = work[column], 0.0
            for above in range(m.column_starts[column], place):
                work[rows[above]] -= factor[above] * value
            factor[place] = value * m.inverse[column]
            pivot -= factor[place] * value
        if not abs(pivot) > 0.0:
            return -1
        negative += pivot < 0.0
        m.inverse[row] = 1.0 / pivot
    return negative


@inner
def solve(m: Matrix, rhs: Array, solution: Array) -> None:
    """Columns are short, so one loop over all their entries is faster than one for each."""
    work, factor, rows, columns = m.work, m.factor, m.column_rows, m.column_columns
    for i in range(len(work)):
        work[i] = rhs[m.order[i]]
    for entry in range(len(factor)):
        work[rows[entry]] -= factor[entry] * work[columns[entry]]
    for i in range(len(work)):
        work[i] *= m.inverse[i]
    for entry in range(len(factor) - 1, -1, -1):
        work[columns[entry]] -= factor[entry] * work[rows[entry]]
    for i in range(len(work)):
        solution[m.order[i]] = work[i]
