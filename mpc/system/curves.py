"""Smooth piecewise polynomials that stay sane past their last point.

Kinks stall Newton's method, so every curve has a continuous slope everywhere.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Any, Literal

import numpy as np
from numpy.polynomial import polynomial as poly
from numpy.typing import ArrayLike

from mpc.system.schema.fields import Array

End = Literal["slope", "hold"]
"""Past a table's end a curve keeps its last slope, or holds the value that it has there."""

MAX_KNOTS = 24  # every knot costs time in every Newton step, so longer tables are thinned
_LEVELLING = 0.1  # a held end levels off within this share of the table's last interval
_STEP_WIDTH = 0.0025  # of a table's range: 5 cm in 20 m


def horner(coefficients: Sequence[Any], x: Any) -> Any:
    """A polynomial, constant term first, of a number, an array or a symbol."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


@dataclass(frozen=True, eq=False)
class Curve:
    """y(x). Piece k is a polynomial in x - origins[k] and starts at origins[k].

    The first piece also serves all x below, and the last all x above.
    """

    origins: Array
    coefficients: Array  # piece, power

    @cached_property
    def _pieces(self) -> tuple[list[float], list[tuple[float, float, tuple[float, ...]]]]:
        """Where they meet; and each one's origin, highest coefficient, and the others, falling."""
        origins, rows = self.origins.tolist(), self.coefficients.tolist()
        pairs = zip(origins, rows, strict=True)
        return origins[1:], [(origin, row[-1], tuple(row[-2::-1])) for origin, row in pairs]

    def __call__(self, x: float) -> float:
        joints, pieces = self._pieces
        origin, y, coefficients = pieces[bisect_right(joints, x)]
        x = x - origin
        for coefficient in coefficients:
            y = y * x + coefficient
        return y

    def over(self, x: ArrayLike) -> Array:
        """The curve at every element of an array."""
        x = np.asarray(x, dtype=float)
        piece = self.origins[1:].searchsorted(x, side="right")
        return horner([column[piece] for column in self.coefficients.T], x - self.origins[piece])

    def inverse(self, y: Array | float, near: Array) -> Array:
        """Where a rising curve has these values, by Newton's method. NaN stays NaN."""
        for _ in range(30):
            miss = self.over(near) - y
            near = near - miss / self.slope.over(near)
            if not (np.abs(miss) > 1e-7).any():
                break
        return near

    @cached_property
    def slope(self) -> "Curve":
        return Curve(self.origins, poly.polyder(self.coefficients, axis=1))

    @cached_property
    def integral(self) -> "Curve":
        """From the first origin."""
        pieces = poly.polyint(self.coefficients, axis=1)
        pieces[1:, 0] = horner(list(pieces[:-1].T), np.diff(self.origins)).cumsum()
        return Curve(self.origins, pieces)


@dataclass(frozen=True, eq=False)
class Surface:
    """z(x, y), in cells that are laid out along each axis as a curve's pieces are."""

    x_origins: Array
    y_origins: Array
    coefficients: Array  # x piece, y piece, power of x, power of y

    @cached_property
    def _lists(self) -> tuple[list[float], list[float], Any]:
        return self.x_origins.tolist(), self.y_origins.tolist(), self.coefficients.tolist()

    def __call__(self, x: float, y: float) -> float:
        xs, ys, coefficients = self._lists
        i, j = bisect_right(xs, x, 1) - 1, bisect_right(ys, y, 1) - 1
        return horner([horner(row, y - ys[j]) for row in coefficients[i][j]], x - xs[i])

    def over(self, x: Array, y: Array) -> Array:
        """The surface at every element of two arrays."""
        i = self.x_origins[1:].searchsorted(x, side="right")
        j = self.y_origins[1:].searchsorted(y, side="right")
        by_power, rise = self.coefficients.transpose(2, 3, 0, 1), y - self.y_origins[j]
        rows = [horner([cells[i, j] for cells in row], rise) for row in by_power]
        return np.asarray(horner(rows, x - self.x_origins[i]))


def real_roots(function: poly.Polynomial) -> list[float]:
    roots = np.array(function.roots(), dtype=complex).tolist()
    return sorted(root.real for root in roots if abs(root.imag) <= 1e-9 * abs(root))


def polynomial(coefficients: Sequence[float]) -> Curve:
    return Curve(np.zeros(1), np.array([coefficients], dtype=float))


def clipped_polynomial(coefficients: ArrayLike, rows: ArrayLike, ends: tuple[End, End]) -> Curve:
    """A polynomial that is trusted only from the first to the last of `rows`."""
    x = np.asarray(rows, dtype=float)
    moved = poly.Polynomial(np.asarray(coefficients))(poly.Polynomial([x[0], 1.0])).coef
    return Curve(*_extend(x, moved[None], ends))


def interpolate(
    x: ArrayLike, y: ArrayLike, ends: tuple[End, End], flat_foot: bool = False
) -> Curve:
    """A curve through a table that rises and falls only where the table does.

    Two rows at one x are a step.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if not np.diff(x).all():
        return _stepped(x, y, ends, flat_foot)

    def through(rows: list[int]) -> Curve:
        slopes = _slopes(x[rows], y[rows])
        if flat_foot:
            slopes[0] = 0.0
        return Curve(*_extend(x[rows], _hermite(x[rows], y[rows], slopes), ends))

    if len(x) <= MAX_KNOTS:
        return through(list(range(len(x))))
    rows = [0, len(x) - 1]
    while True:
        curve = through(rows)
        error = np.abs(curve.over(x) - y)
        if len(rows) == MAX_KNOTS or error.max() <= 1e-6 * np.ptp(y):
            return curve
        rows = sorted([*rows, int(error.argmax())])


def step_widths(x: ArrayLike) -> dict[float, float]:
    """Each x that a table has twice, and how far above it the curve completes that step."""
    values, counts = np.unique(np.asarray(x, dtype=float), return_counts=True)
    widths = np.minimum(np.diff(values, append=np.inf) / 2, _STEP_WIDTH * np.ptp(values))
    return dict(zip(values[counts > 1].tolist(), widths[counts > 1].tolist(), strict=True))


def _stepped(x: Array, y: Array, ends: tuple[End, End], flat_foot: bool) -> Curve:
    """The parts between steps are interpolated apart, so that a step does not bend them."""
    widths, parts = step_widths(x), []
    for rows in np.split(np.arange(len(x)), np.flatnonzero(np.diff(x) == 0) + 1):
        if len(rows) > 1:
            part = interpolate(x[rows], y[rows], ("slope", "slope"), flat_foot and not rows[0])
            knots = part.origins[1:].copy()
        else:
            part, knots = polynomial([y[rows[0]], 0.0]), x[rows]
        knots[0] += widths[knots[0]] if rows[0] else 0.0
        parts.append((knots, part.over(knots), part.slope.over(knots)))
    knots, values, slopes = map(np.concatenate, zip(*parts, strict=True))
    for first in np.cumsum([len(part[0]) for part in parts[:-1]]) - 1:
        step = slice(first, first + 2)
        steepest = 3 * np.ptp(values[step]) / np.ptp(knots[step])  # or a small step overshoots
        slopes[step] = slopes[step].clip(-steepest, steepest)
    return Curve(*_extend(knots, _hermite(knots, values, slopes), ends))


def interpolate_grid(x: ArrayLike, y: ArrayLike, z: ArrayLike, x_ends: tuple[End, End]) -> Surface:
    """A surface through z[i, j] at (x[i], y[j]) that levels off past either end of y."""
    x, y, z = (np.asarray(axis, dtype=float) for axis in (x, y, z))
    i, j = (np.unique(np.linspace(0, len(a) - 1, MAX_KNOTS).round().astype(int)) for a in (x, y))
    x, y, z = x[i], y[j], z[np.ix_(i, j)]
    rise = _slopes(y, z.T).T
    values, slopes = _hermite(x, z, _slopes(x, z)), _hermite(x, rise, np.zeros_like(z))
    cells = _hermite(y, np.moveaxis(values, 2, 0), np.moveaxis(slopes, 2, 0))
    return _surface(x, y, cells, x_ends)


def clipped_polynomial_2d(coefficients: Array, x: Array, y: Array) -> Surface:
    """A polynomial in (x - x[0], y - y[0]) that levels off outside the ranges of x and y."""
    return _surface(x, y, coefficients.T[None, :, None, :], ("hold", "hold"))


def _surface(x: Array, y: Array, cells: Array, x_ends: tuple[End, End]) -> Surface:
    """`cells` is indexed by y piece, power of y, x piece and power of x."""
    y_origins, cells = _extend(y, cells, ("hold", "hold"))
    x_origins, cells = _extend(x, cells.transpose(2, 3, 0, 1), x_ends)
    return Surface(x_origins, y_origins, cells.transpose(0, 2, 1, 3))


def _slopes(x: Array, y: Array) -> Array:
    """PCHIP's slopes along the first axis. Loading SciPy's would take 30 MB and half a second."""
    width, secant = _secants(x, y)
    slopes = np.zeros_like(y)
    left, right = secant[:-1], secant[1:]
    to_left, to_right = 2 * width[1:] + width[:-1], width[1:] + 2 * width[:-1]
    harmonic = (to_left + to_right) * left * right, to_left * right + to_right * left
    np.divide(*harmonic, out=slopes[1:-1], where=left * right > 0)
    for end, inner in ((0, min(1, len(secant) - 1)), (-1, max(-2, -len(secant)))):
        own = secant[end]
        parabola = own + (own - secant[inner]) * width[end] / (width[end] + width[inner])
        # PCHIP would allow a flat end, where a storage curve must keep rising.
        slopes[end] = np.clip(parabola, np.minimum(own / 4, 3 * own), np.maximum(own / 4, 3 * own))
    return slopes


def _hermite(x: Array, y: Array, slopes: Array) -> Array:
    """The cubics that have these values and slopes at both ends, by piece and power."""
    width, secant = _secants(x, y)
    cubic = (slopes[:-1] + slopes[1:] - 2 * secant) / width
    return np.stack([y[:-1], slopes[:-1], (secant - slopes[:-1]) / width - cubic, cubic / width], 1)


def _secants(x: Array, y: Array) -> tuple[Array, Array]:
    width = np.diff(x).reshape(-1, *[1] * (y.ndim - 1))
    return width, np.diff(y, axis=0) / width


def _extend(rows: Array, pieces: Array, ends: tuple[End, End]) -> tuple[Array, Array]:
    """Add both ends. `pieces` is indexed by piece, power and anything else.

    There is a piece for each interval of `rows`, or one for all. A held end levels off inside the
    table, so that the value which it holds is the table's own.
    """
    powers = max(pieces.shape[1], 4)
    pieces = np.pad(pieces, [(0, 0), (0, powers - pieces.shape[1])] + [(0, 0)] * (pieces.ndim - 2))
    origins = rows[: len(pieces)]

    def piece(*terms: Array) -> Array:
        return np.stack([*terms, *[np.zeros_like(terms[0])] * (powers - len(terms))])

    def joining(start: Array, stop: Array, width: float) -> Array:
        values, slopes = np.stack([start[:2], stop[:2]], axis=1)
        return piece(*_hermite(np.array([0.0, width]), values, slopes)[0])

    first, last = rows[1] - rows[0], rows[-1] - rows[-2]
    foot, top = pieces[0], _shifted(pieces[-1], rows[-1] - origins[-1])
    inner = list(zip(origins, pieces, strict=True))
    if ends[0] == "slope":
        below = [(rows[0] - first, piece(foot[0] - foot[1] * first, foot[1]))]
    else:
        below = [(rows[0] - first, piece(foot[0]))]
        if foot[1].any():
            reach = _LEVELLING * first
            inner[0] = (rows[0] + reach, _shifted(foot, reach))
            below.append((rows[0], joining(piece(foot[0]), inner[0][1], reach)))
    if ends[1] == "slope":
        above = [(rows[-1], piece(top[0], top[1]))]
    else:
        reach = _LEVELLING * last
        levelling = joining(_shifted(top, -reach), piece(top[0]), reach)
        above = [(rows[-1] - reach, levelling), (rows[-1], piece(top[0]))]
    starts, extended = zip(*below, *inner, *above, strict=True)
    return np.array(starts), np.stack(extended)


def _shifted(piece: Array, by: float) -> Array:
    """The same polynomial about an origin that lies `by` further on: its Taylor series."""
    terms = (horner(list(poly.polyder(piece, n)), by) / factorial(n) for n in range(len(piece)))
    return np.stack(list(terms))
