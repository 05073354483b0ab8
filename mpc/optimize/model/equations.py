"""The paper's equations, on CasADi symbols. Each is linear at θ = 0 and true at θ = 1."""

from typing import Any

import casadi
import numpy as np

from mpc.common.units import MW_PER_FLOW_AND_HEAD
from mpc.system import Array
from mpc.system.curves import Curve, Surface, horner
from mpc.system.schema.curve_tables import Efficiency
from mpc.system.schema.storage import Pool

Symbol = Any  # a CasADi expression, or a plain number


def deform(theta: Symbol, linear: Symbol, true: Symbol) -> Symbol:
    return (1 - theta) * linear + theta * true


def generation(efficiency: Symbol, flow: Symbol, head: Symbol) -> Symbol:
    """Equation (1), in MW. Deformed from fixed η₀ and ΔH₀, it is constraint c₁."""
    return MW_PER_FLOW_AND_HEAD * efficiency * flow * head


def forebay(theta: Symbol, pool: Pool, volume: Symbol) -> Symbol:
    """Constraint c₂. The line is the chord of Γ, so the level limits agree at every θ."""
    if len(pool.level.origins) == 1:
        return curve(pool.level, volume)
    chord = pool.level(pool.low) + (volume - pool.low) / mean_area(pool)
    return deform(theta, chord, curve(pool.level, volume))


def mean_area(pool: Pool) -> float:
    return (pool.high - pool.low) / (pool.level(pool.high) - pool.level(pool.low))


def efficiency(table: Efficiency, flow: Symbol, head: Symbol) -> Symbol:
    shape = table.curve
    return surface(shape, flow, head) if isinstance(shape, Surface) else curve(shape, flow)


def curve(shape: Curve, x: Symbol) -> Symbol:
    origin, *coefficients = _select(
        shape.origins, x, np.column_stack([shape.origins, shape.coefficients])
    )
    return horner(coefficients, x - origin)


def surface(shape: Surface, x: Symbol, y: Symbol) -> Symbol:
    x_pieces, y_pieces, x_powers, y_powers = shape.coefficients.shape
    x_origin, *in_x = _select(
        shape.x_origins,
        x,
        np.column_stack([shape.x_origins, shape.coefficients.reshape(x_pieces, -1)]),
    )
    by_y_piece = casadi.reshape(casadi.vertcat(*in_x), -1, y_pieces).T
    y_origin, *cell = _select(shape.y_origins, y, casadi.horzcat(shape.y_origins, by_y_piece))
    rows = [horner(cell[i * y_powers : (i + 1) * y_powers], y - y_origin) for i in range(x_powers)]
    return horner(rows, x - x_origin)


def _select(origins: Array, x: Symbol, rows: Any) -> list[Symbol]:
    """The row of the piece that x lies in. It has no derivative, which keeps Hessians small."""
    if len(origins) == 1 and isinstance(rows, np.ndarray):
        return list(rows[0].tolist())
    reached = casadi.vertcat(1, casadi.SX(x) >= origins[1:], 0)
    if not isinstance(rows, casadi.SX):
        rows = casadi.sparsify(casadi.DM(rows))
    return list(casadi.vertsplit(casadi.densify(casadi.mtimes(rows.T, -casadi.diff(reached)))))


def ramp(x: Symbol, rounding: float) -> Symbol:
    """max(x, 0), with a parabola in place of its corner."""
    began, ended = x + rounding, x - rounding
    return ((began >= 0) * began**2 - (ended >= 0) * ended**2) / (4 * rounding)
