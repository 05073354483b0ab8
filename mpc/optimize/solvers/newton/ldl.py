"""LDLᵀ as elimination.py has planned it. The signs of D are the matrix's inertia.

The sparse solvers on PyPI cannot be called from compiled code, and a call from Python in every
Newton step would cost more than factorizing a small problem does.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from mpc.optimize.solvers.newton import tiles
from mpc.optimize.solvers.newton.compiled import inner, subroutine
from mpc.optimize.solvers.newton.double_double import reciprocal, rounded
from mpc.optimize.solvers.newton.elimination import Elimination
from mpc.optimize.solvers.newton.simd import LANES, Vectors, lanes, one, total, vector, where
from mpc.optimize.solvers.newton.tiles import TILE


class Factors(NamedTuple):
    """`Vectors`, or their `DoubleDouble`."""

    values: Any  # the matrix, and then L D
    inverse: Any  # of D; 0 for an unknown that remains
    solution: Any
    scaled: Any  # one link of L
    rest: tiles.Factors


def allocate(e: Elimination, zeros: Callable[[int], Any]) -> Factors:
    remaining = LANES * len(e.pattern.starts)
    sizes = (e.length + 2 * e.margin, e.size, e.size + 2 * e.margin, e.width)
    rest = tiles.Factors._make(map(zeros, (TILE * len(e.pattern.rows), remaining, remaining, TILE)))
    return Factors._make([*map(zeros, sizes), rest])


@subroutine
def factorize(e: Elimination, f: Factors, terms: Vectors, first: int, diagonal: Vectors) -> int:
    """Of the diagonal, plus the series of `terms` from the `first` on.

    Returns the number of negative eigenvalues, or -1 if the matrix is singular.
    """
    _assemble(e, f, terms, first, diagonal)
    _condense(e, f)
    _clear(f.rest.tiles, 0, TILE * len(e.pattern.rows))
    for place in e.unused:
        f.rest.tiles[one(place)] = 1.0
    for n in range(len(e.entries)):
        f.rest.tiles[one(e.entries[n, 1])] += f.values[one(e.margin + e.entries[n, 0])]
    tiles.factorize(e.pattern, f.rest)
    remaining = LANES * (len(e.pattern.starts) - 1)
    negative = _negative(f.inverse, e.size) + _negative(f.rest.inverse, remaining)
    return -1 if math.isnan(negative) else int(negative)


@inner
def _assemble(e: Elimination, f: Factors, terms: Vectors, first: int, diagonal: Vectors) -> None:
    _clear(f.values, 0, e.margin)
    for i in range(0, e.size, LANES):
        f.values[lanes(e.margin + i)] = diagonal[lanes(i)]
    _clear(f.values, e.margin + e.size, e.length + 2 * e.margin)
    for n in range(len(e.terms)):
        source, place = (first + e.terms[n, 0]) * e.width, e.margin + e.terms[n, 1]
        lag = vector(e.terms[n, 2])
        for i in range(0, e.width, LANES):  # what reaches back before the start is no unknown
            term = where(e.step_of[lanes(i)] >= lag, terms[lanes(source + i)], 0.0)
            f.values[lanes(place + i)] += term


@inner
def _condense(e: Elimination, f: Factors) -> None:
    """A link is zero where it would leave its branch, so a shifted series does no harm there."""
    update = 0
    for n in range(len(e.pivots) - 1):
        pivot, end = e.pivots[n, 0], e.pivots[n + 1, 1]
        for i in range(pivot, pivot + e.width, LANES):
            condensed = e.condensed[lanes(i)]
            safe = f.values[lanes(e.margin + i)] * condensed + (1.0 - condensed)
            f.inverse[lanes(i)] = reciprocal(safe) * condensed
        for a in range(e.pivots[n, 1], end):
            link = e.margin + e.neighbours[a, 0]
            for i in range(0, e.width, LANES):
                f.scaled[lanes(i)] = f.values[lanes(link + i)] * f.inverse[lanes(pivot + i)]
            for b in range(a, end):
                link, place = e.margin + e.neighbours[b, 0], e.margin + e.updates[update]
                for i in range(0, e.width, LANES):
                    f.values[lanes(place + i)] -= f.scaled[lanes(i)] * f.values[lanes(link + i)]
                update += 1


@inner
def _negative(inverse: Any, count: int) -> float:
    """NaN if any is infinite, or no number."""
    found = vector(0.0)
    for i in range(0, count, LANES):
        each = rounded(inverse[lanes(i)])
        found += (each < 0.0) + 0.0 * each
    return float(total(found))


@subroutine
def solve(e: Elimination, f: Factors, rhs: Vectors, solution: Vectors) -> None:
    """A shared decision's right side is the sum of its branches', and each gets its solution."""
    x, rest = f.solution, f.rest.solution
    _clear(x, 0, e.margin)
    for i in range(0, e.size, LANES):
        x[lanes(e.margin + i)] = rhs[lanes(i)]
    _clear(x, e.margin + e.size, e.size + 2 * e.margin)
    for n in range(len(e.pivots) - 1):
        pivot = e.pivots[n, 0]
        for i in range(0, e.width, LANES):
            f.scaled[lanes(i)] = x[lanes(e.margin + pivot + i)] * f.inverse[lanes(pivot + i)]
        for a in range(e.pivots[n, 1], e.pivots[n + 1, 1]):
            link, place = e.margin + e.neighbours[a, 0], e.margin + e.neighbours[a, 1]
            for i in range(0, e.width, LANES):
                x[lanes(place + i)] -= f.values[lanes(link + i)] * f.scaled[lanes(i)]

    _clear(rest, 0, LANES * len(e.pattern.starts))
    for n in range(len(e.unknowns)):
        rest[one(e.unknowns[n, 1])] += x[one(e.margin + e.unknowns[n, 0])]
    tiles.solve(e.pattern, f.rest)
    for n in range(len(e.unknowns)):
        x[one(e.margin + e.unknowns[n, 0])] = rest[one(e.unknowns[n, 1])]

    for n in range(len(e.pivots) - 2, -1, -1):
        pivot = e.pivots[n, 0]
        for i in range(0, e.width, LANES):
            left = x[lanes(e.margin + pivot + i)]
            remaining = left * (1.0 - e.condensed[lanes(pivot + i)])
            for a in range(e.pivots[n, 1], e.pivots[n + 1, 1]):
                link, place = e.margin + e.neighbours[a, 0], e.margin + e.neighbours[a, 1]
                left -= f.values[lanes(link + i)] * x[lanes(place + i)]
            x[lanes(e.margin + pivot + i)] = remaining + left * f.inverse[lanes(pivot + i)]
    for i in range(0, e.size, LANES):
        solution[lanes(i)] = rounded(x[lanes(e.margin + i)])


@inner
def _clear(numbers: Any, first: int, end: int) -> None:
    for i in range(first, end, LANES):
        numbers[lanes(i)] = 0.0
