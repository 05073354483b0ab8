"""The tables that stand for a curve: tailwater, efficiency, head loss and ratings."""

from functools import cached_property
from itertools import product
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.polynomial import polynomial as poly
from pydantic import PlainValidator, model_validator

from mpc.common.errors import InputError
from mpc.common.units import Kind, parse_quantity
from mpc.system import curves
from mpc.system.curves import Curve, Surface
from mpc.system.schema.fields import (
    Array,
    Flow,
    FlowLimit,
    Fraction,
    Level,
    LevelValue,
    NotNegative,
    Number,
    Polynomial,
    RisingFlows,
    RisingLevels,
    SteppedFlows,
    SteppedLevels,
    Table,
    Value,
)

EFFICIENCY_TOLERANCE = 0.002  # a smooth fit this close to a table is preferred to its wiggles


def _grid(kind: Kind) -> PlainValidator:
    def parse(given: Any) -> Array:
        if not isinstance(given, list):
            raise InputError("expected a list of numbers, or a list of rows")
        if given and all(isinstance(row, list) for row in given):
            if len({len(row) for row in given}) > 1:
                raise InputError("the rows differ in length")
            return np.array([[parse_quantity(cell, kind) for cell in row] for row in given])
        return np.array([parse_quantity(cell, kind) for cell in given])

    return PlainValidator(parse)


def _check_shape(name: str, grid: Array, flows: int, rows: int, row_key: str) -> None:
    if grid.shape != ((rows, flows) if rows else (flows,)):
        each = f"{rows} rows, one per {row_key}, of " if rows else ""
        raise InputError(f"{name} needs {each}{flows} numbers, one per flow")


class Tailwater(Table):
    shorthand = "fixed"
    forms = ("fixed", "polynomial above?", "flow level above?", "flow downstream_level level")

    fixed: LevelValue | None = None
    polynomial: Polynomial = ()
    above: Literal["downstream"] | None = None
    flow: RisingFlows = ()
    downstream_level: RisingLevels = ()
    level: Annotated[Any, _grid("level")] = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.flow:
            rows = len(self.downstream_level)
            _check_shape("level", self.level, len(self.flow), rows, "downstream_level")
            if (np.diff(self.level) < 0).any():
                raise InputError("level must not fall as the flow rises")
        return self

    @cached_property
    def curve(self) -> Curve | Surface | None:
        """Of outflow; a surface is of outflow and the next pool's level."""
        if self.flow:
            ends: tuple[curves.End, curves.End] = ("hold" if self.flow[0] else "slope", "slope")
            if self.downstream_level:
                return curves.interpolate_grid(self.flow, self.downstream_level, self.level.T, ends)
            return curves.interpolate(self.flow, self.level, ends)
        if not self.polynomial:
            return None
        slope = poly.Polynomial(self.polynomial).trim().deriv()
        peaks = [flow for flow in curves.real_roots(slope) if flow > 0 > slope.deriv()(flow)]
        if peaks:  # a river does not fall in a flood because a fit turns over
            return curves.clipped_polynomial(self.polynomial, [0, min(peaks)], ("slope", "slope"))
        return curves.polynomial(self.polynomial)


class StageRating(Table):
    """The water level at a point, by the flow there."""

    flow: RisingFlows
    level: RisingLevels

    @model_validator(mode="after")
    def _paired(self) -> Self:
        _check_shape("level", np.array(self.level), len(self.flow), 0, "")
        return self

    @cached_property
    def curve(self) -> Curve:
        return curves.interpolate(self.flow, self.level, ("slope", "slope"))

    def flows(self, levels: Array | float) -> Array:
        return self.curve.inverse(levels, np.asarray(np.interp(levels, self.level, self.flow)))


class Efficiency(Table):
    shorthand = "fixed"
    forms = ("fixed", "polynomial", "flow efficiency head?")

    fixed: Fraction | None = None
    polynomial: Polynomial = ()
    flow: SteppedFlows = ()
    head: RisingLevels = ()
    efficiency: Annotated[Any, _grid("fraction")] = None

    @model_validator(mode="after")
    def _fractions(self) -> Self:
        if self.fixed == 0:
            raise InputError("must be above 0")
        if self.flow:
            _check_shape("efficiency", self.efficiency, len(self.flow), len(self.head), "head")
            if not 0 <= self.efficiency.min() <= self.efficiency.max() <= 1:
                raise InputError("efficiencies must lie between 0 and 1; write 0.85, not 85")
            if self.head and (steps := curves.step_widths(self.flow)):
                raise InputError(f"a hill chart takes no step, but has flow {min(steps):g} twice")
        return self

    @cached_property
    def curve(self) -> Curve | Surface:
        """Of flow; a surface is of flow and net head."""
        if self.fixed is not None or self.polynomial:
            return curves.polynomial(self.polynomial or [self.fixed or 0.0])
        flow, head = np.array(self.flow), np.array(self.head or [0.0, 1.0])
        table = self.efficiency.T if self.head else np.tile(self.efficiency[:, None], 2)
        fit = None if curves.step_widths(flow) else _low_order_fit(flow, head, table)
        if self.head:
            if fit is None:
                return curves.interpolate_grid(flow, head, table, ("hold", "hold"))
            return curves.clipped_polynomial_2d(fit, flow, head)
        if fit is None:
            return curves.interpolate(flow, self.efficiency, ("hold", "hold"))
        unmoved = poly.Polynomial(fit[:, 0])(poly.Polynomial([-flow[0], 1.0])).coef
        return curves.clipped_polynomial(unmoved, flow, ("hold", "hold"))

    def at(self, flow: float, head: float) -> float:
        if fixed := self.fixed:
            return fixed
        curve = self.curve
        return curve(flow, head) if isinstance(curve, Surface) else curve(flow)

    @property
    def knots(self) -> Array:
        """The flows at which the curve's pieces begin."""
        return self.curve.x_origins if isinstance(self.curve, Surface) else self.curve.origins

    def over(self, flow: Array, head: Array) -> Array:
        curve = self.curve
        return curve.over(flow, head) if isinstance(curve, Surface) else curve.over(flow)


def _low_order_fit(flow: Array, head: Array, table: Array) -> Array | None:
    """The simplest polynomial in (flow - flow[0], head - head[0]) that is close to the table."""
    spans = np.ptp(flow), np.ptp(head)
    x, y = np.meshgrid((flow - flow[0]) / spans[0], (head - head[0]) / spans[1], indexing="ij")
    # Past a parabola a fit needs a point to spare, or it could swing freely between points.
    highest = [min(top, max(len(a) - 2, min(len(a) - 1, 2))) for a, top in ((flow, 4), (head, 3))]
    for degrees in sorted(product(range(highest[0] + 1), range(highest[1] + 1)), key=sum):
        basis = poly.polyvander2d(x.ravel(), y.ravel(), degrees)
        fit = np.linalg.lstsq(basis, table.ravel())[0]
        if np.abs(basis @ fit - table.ravel()).max() <= EFFICIENCY_TOLERANCE:
            scale = np.outer(*(s ** np.arange(d + 1) for s, d in zip(spans, degrees, strict=True)))
            return fit.reshape(scale.shape) / scale
    return None


class HeadLoss(Table):
    shorthand = "fixed"
    forms = ("fixed", "k", "polynomial")

    fixed: Annotated[Level, NotNegative] = 0.0
    k: Annotated[Number, NotNegative] = 0.0
    polynomial: Polynomial = ()

    @cached_property
    def curve(self) -> Curve:
        """Of the flow through the turbine or pump."""
        return curves.polynomial(self.polynomial or [self.fixed, 0.0, self.k])


class Rating(Table):
    """A flow limit: a value, or a table of flow against what drives it."""

    shorthand = "fixed"

    fixed: FlowLimit | None = None
    flow: tuple[Flow, ...] = ()

    @property
    def axis(self) -> tuple[float, ...]:
        raise NotImplementedError

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        if len(self.flow) != len(self.axis):
            raise InputError(f"flow needs {len(self.axis)} numbers, not {len(self.flow)}")
        return self

    @property
    def most(self) -> Value:
        return max(self.flow) if self.fixed is None else self.fixed

    @cached_property
    def curve(self) -> Curve | None:
        if not self.flow:
            return None
        return curves.interpolate(self.axis, self.flow, ("hold", "hold"), self.flow[0] == 0)


class HeadRating(Rating):
    forms = ("fixed", "head flow")

    head: SteppedLevels = ()

    @property
    def axis(self) -> tuple[float, ...]:
        return self.head


class LevelRating(Rating):
    forms = ("fixed", "level flow")

    level: SteppedLevels = ()

    @property
    def axis(self) -> tuple[float, ...]:
        return self.level

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if (np.diff(self.flow) < 0).any():
            raise InputError("flow must not fall as the level rises")
        return self


class Overflow(Table):
    """Flow over an ungated crest, by the level at the step's end."""

    level: SteppedLevels
    flow: tuple[Flow, ...]

    @model_validator(mode="after")
    def _from_the_crest(self) -> Self:
        if len(self.flow) != len(self.level):
            raise InputError(f"{len(self.level)} levels, but {len(self.flow)} flows")
        if self.flow[0] != 0:
            raise InputError("the table must start at the crest, with a flow of 0")
        if (np.diff(self.flow) < 0).any() or not self.flow[-1]:
            raise InputError("flow must rise with the level")
        return self

    @cached_property
    def curve(self) -> Curve:
        return curves.interpolate(self.level, self.flow, ("hold", "slope"), flat_foot=True)
