"""Vectors with 32 digits, each number held as the sum of two floats (Dekker, 1971).

Close to a degenerate solution the pivots span twenty orders of magnitude, and a fixed order of
elimination cancels away the small ones. More digits cure that without pivoting. They take the same
operators as plain vectors, so the factorization is written once for both.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload

from mpc.optimize.solvers.newton.compiled import INNER, inner
from mpc.optimize.solvers.newton.simd import PlaceType, Vector, Vectors, fma, vector


class DoubleDouble(NamedTuple):
    """Two vectors, or two `Vectors`."""

    high: Any
    low: Any

    @classmethod
    def zeros(cls, count: int) -> "DoubleDouble":
        return cls(Vectors(count), Vectors(count))


def _is_extended(kind: Any) -> bool:
    return getattr(kind, "instance_class", None) is DoubleDouble


def _by_precision(function: Any, plain: Callable[..., Any], extended: Callable[..., Any]) -> None:
    overload(function, INNER)(lambda a: extended if _is_extended(a) else plain)


def rounded(a: Any) -> Vector:
    """As a plain vector."""


def reciprocal(a: Any) -> Any:
    """1 / a."""


def _extended(a: Any) -> Any:
    """Of a number or a vector of either kind."""


def _reciprocal(a):  # type: ignore[no-untyped-def]
    rough = 1.0 / a.high
    return DoubleDouble(rough, rough * (fma(-a.high, rough, 1.0) - a.low * rough))


_by_precision(rounded, lambda a: a, lambda a: a.high + a.low)
_by_precision(reciprocal, lambda a: 1.0 / a, _reciprocal)
_by_precision(_extended, lambda a: DoubleDouble(vector(a), vector(0.0)), lambda a: a)


@inner
def _multiply(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    product = fma(a.high, b.high, 0.0)  # a plain one might be fused into the next sum, unrounded
    return DoubleDouble(product, fma(a.high, b.high, -product) + a.high * b.low + a.low * b.high)


@inner
def _subtract(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    difference = a.high - b.high
    part = difference - a.high
    lost = (a.high - (difference - part)) - (b.high + part) + (a.low - b.low)
    high = difference + lost
    return DoubleDouble(high, lost - (high - difference))


@inner
def _add(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    return _subtract(a, DoubleDouble(-b.high, -b.low))


def _extend(operation: Callable[..., Any], *operators: Any) -> None:
    """The left operand is extended, and the right one may be."""
    for each in operators:
        overload(each, INNER)(
            lambda a, b: (lambda a, b: operation(a, _extended(b))) if _is_extended(a) else None
        )


_extend(_multiply, operator.mul, operator.imul)
_extend(_subtract, operator.sub, operator.isub)
_extend(_add, operator.add, operator.iadd)


def _store(a, place, value):  # type: ignore[no-untyped-def]
    a.high[place], a.low[place] = _extended(value)


overload(operator.setitem, INNER)(lambda a, place, value: _store if _is_extended(a) else None)
overload(operator.getitem, INNER)(
    lambda a, place: (
        (lambda a, place: DoubleDouble(a.high[place], a.low[place]))
        if _is_extended(a) and isinstance(place, PlaceType)
        else None
    )
)
