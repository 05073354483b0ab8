"""The level-volume relation Γ of a reservoir."""

from array import array
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.polynomial import Polynomial as Poly
from pydantic import AfterValidator, model_validator

from mpc.common.errors import InputError
from mpc.common.units import parse_quantity, unit_factor
from mpc.system import curves
from mpc.system.curves import Curve
from mpc.system.schema.fields import (
    Area,
    Array,
    Level,
    Number,
    Polynomial,
    Rising,
    RisingLevels,
    Rows,
    Table,
)


@dataclass(frozen=True, eq=False)
class Pool:
    """A storage curve in SI units, with the range of volumes that operation stays in."""

    level: Curve  # of volume
    empty: float  # m³ left when no more can be drawn
    low: float
    high: float

    def volume(self, level: float) -> float:
        """Γ⁻¹, by Newton's method from a close start."""
        curve, slope = self.level, self.level.slope
        if len(curve.origins) == 1:
            return (level - curve(0.0)) / slope(0.0)
        volume = _interpolate(level, *self._samples)
        for _ in range(30):
            miss = curve(volume) - level
            volume -= miss / slope(volume)
            if abs(miss) < 1e-9:
                break
        return volume

    def volumes(self, levels: Array) -> Array:
        """Γ⁻¹ of every element of an array."""
        return self.level.inverse(levels, np.interp(levels, *self._samples))

    @cached_property
    def area(self) -> Curve:
        """The surface by volume, sampled coarsely, because a table's slope has kinks."""
        volumes = np.linspace(self.low, self.high, 9)
        return curves.interpolate(volumes, 1 / self.level.slope.over(volumes), ("hold", "hold"))

    @cached_property
    def _samples(self) -> tuple[Sequence[float], Sequence[float]]:
        volumes = np.union1d(np.linspace(self.empty, self.high, 2000), self.level.origins)
        return array("d", self.level.over(volumes).tolist()), array("d", volumes.tolist())


def _interpolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """`np.interp`, which takes several times as long for a single number."""
    i = bisect_right(xs, x)
    if not 0 < i < len(xs):
        return ys[-1 if i else 0]
    return (ys[i] - ys[i - 1]) / (xs[i] - xs[i - 1]) * (x - xs[i - 1]) + ys[i - 1]


def _volume_unit(unit: str) -> str:
    unit_factor(unit, "volume")
    return unit


class Storage(Table):
    forms = ("area bottom", "level volume volume_unit?", "polynomial volume_unit?")

    area: Area = 0.0
    bottom: Level = 0.0
    level: RisingLevels = ()
    volume: Annotated[tuple[Number, ...], Rows, Rising] = ()
    polynomial: Polynomial = ()
    volume_unit: Annotated[str, AfterValidator(_volume_unit)] = "m3"

    @model_validator(mode="before")
    @classmethod
    def _volumes_with_units(cls, given: Any) -> Any:
        """A volume that carries its unit is restated in `volume_unit`, which bare ones are in."""
        if not (isinstance(given, dict) and isinstance(given.get("volume"), list)):
            return given
        volumes = list(given["volume"])
        for row, volume in enumerate(volumes):
            if isinstance(volume, str) and any(map(str.isalpha, volume.lower().replace("e", ""))):
                factor = unit_factor(str(given.get("volume_unit", "m3")), "volume")
                volumes[row] = parse_quantity(volume, "volume") / factor
        return {**given, "volume": volumes}

    @model_validator(mode="before")
    @classmethod
    def _from_the_bottom(cls, given: Any) -> Any:
        """A survey may list several dry levels first. The highest of them is the bottom."""
        table = given if isinstance(given, dict) else {}
        level, volume = table.get("level"), table.get("volume")
        if not (isinstance(level, list) and isinstance(volume, list) and len(level) == len(volume)):
            return given
        dry = next((row - 1 for row, each in enumerate(volume) if each != volume[0]), 0)
        return {**table, "level": level[dry:], "volume": volume[dry:]}

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if "area" in self.model_fields_set and self.area <= 0:
            raise InputError("area must be positive")
        if len(self.level) != len(self.volume):
            raise InputError(f"{len(self.level)} levels, but {len(self.volume)} volumes")
        return self

    @property
    def volume_m3(self) -> Array:
        return np.array(self.volume) * unit_factor(self.volume_unit, "volume")

    def pool(self, lowest: float, highest: float) -> Pool:
        """The curve for a reservoir that is operated between these levels."""
        if self.area:
            curve, empty = curves.polynomial([self.bottom, 1 / self.area]), 0.0
            top = self.area * (highest - self.bottom)
        elif self.level:
            curve = curves.interpolate(self.volume_m3, self.level, ("slope", "slope"))
            empty, top = self.volume_m3[0], self.volume_m3[-1]
        else:
            (curve, top), empty = self._rising_branch(lowest, highest), 0.0
        whole = Pool(curve, float(empty), float(empty), float(top))
        low, high = whole.volume(lowest), whole.volume(highest)
        return Pool(curve, whole.empty, low, max(high, whole.volume(lowest + 0.01)))

    def _rising_branch(self, lowest: float, highest: float) -> tuple[Curve, float]:
        """A fitted polynomial turns over somewhere, so it is cut off before it does."""
        level = Poly(self.polynomial).trim()
        turns = curves.real_roots(level.deriv())
        for low in curves.real_roots(level - lowest):
            high = next((v for v in curves.real_roots(level - highest) if v >= low), None)
            if high is None or high <= 0 or level.deriv()((low + high) / 2) <= 0:
                continue
            if any(low <= turn <= high for turn in turns):
                continue
            first = max([min(low, 0.0), *((t + low) / 2 for t in turns if t < low)])
            last = min([2 * high - first, *((t + high) / 2 for t in turns if t > high)])
            factor = unit_factor(self.volume_unit, "volume")
            in_m3 = np.array(level.coef, dtype=float) / factor ** np.arange(len(level.coef))
            span = first * factor, last * factor
            return curves.clipped_polynomial(in_m3, span, ("slope", "slope")), span[1]
        raise InputError(
            f"storage.polynomial must rise from {lowest:g} m to {highest:g} m as the volume "
            "grows; list its coefficients from the constant term up"
        )
