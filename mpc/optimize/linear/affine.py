"""Arrays of affine expressions in a program's variables."""

from dataclasses import dataclass

import numpy as np

from mpc.optimize.model.scenario_tree import Index
from mpc.system import Array


@dataclass(frozen=True, eq=False)
class Affine:
    """constant + Σ coefficient · x[column], element by element. All arrays have one length."""

    constant: Array
    terms: tuple[tuple[Index, Array], ...] = ()

    __array_ufunc__ = None  # so that an array on the left leaves the arithmetic to this class

    def __add__(self, other: "Affine | Array | float") -> "Affine":
        if isinstance(other, Affine):
            return Affine(self.constant + other.constant, self.terms + other.terms)
        return Affine(self.constant + other, self.terms)

    def __mul__(self, factor: Array | float) -> "Affine":
        return Affine(self.constant * factor, tuple((at, c * factor) for at, c in self.terms))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: "Affine | Array | float") -> "Affine":
        return self + -other

    def __rsub__(self, other: Array | float) -> "Affine":
        return -self + other

    def __getitem__(self, which: Array | slice) -> "Affine":
        return Affine(self.constant[which], tuple((at[which], c[which]) for at, c in self.terms))

    def at(self, x: Array) -> Array:
        return sum((c * x[at] for at, c in self.terms), self.constant)


def columns(which: Index, scale: Array | float = 1.0) -> Affine:
    return Affine(np.zeros(len(which)), ((which, np.full(len(which), scale, float)),))
