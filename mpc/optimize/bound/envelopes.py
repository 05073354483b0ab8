"""Linear inequalities that hold for a curve, a surface or a product over a whole box.

A function is sampled, and each cut is moved out until it clears all samples, and then by twice the
most that the function is seen to bow between samples so close.
"""

from collections.abc import Callable, Iterator

import numpy as np

from mpc.optimize.linear.affine import Affine
from mpc.optimize.linear.program import Program
from mpc.system import Array

Function = Callable[[Array], Array]
"""Of an array by node and sample."""

_INTERVALS = 32
_CUTS = 9  # on each side that bends outwards, besides the tangent at the plan
NO_KNOTS = np.zeros(0)


def samples(low: Array, high: Array, knots: Array = NO_KNOTS, count: int = _INTERVALS) -> Array:
    """By node: even points and a curve's knots, with the midpoints between them."""
    even = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, count + 1)
    knots = knots[(knots > low.min()) & (knots < high.max())]
    coarse = np.sort(np.hstack([even, knots.clip(low[:, None], high[:, None])]))
    fine = np.repeat(coarse, 2, axis=1)
    return (fine[:, :-1] + fine[:, 1:]) / 2


def bow(values: Array) -> Array:
    """How far the function may rise above the chords between its samples, along the last axis."""
    over_two = values[..., 1::2] - (values[..., :-2:2] + values[..., 2::2]) / 2
    return np.asarray(over_two.max(axis=-1, initial=0.0) / 2)  # half the interval, a quarter of it


def extremes(values: Array) -> tuple[Array, Array]:
    return values.min(axis=-1) - bow(-values), values.max(axis=-1) + bow(values)


def enclose(
    program: Program, y: Affine, x: Affine, f: Function, knots: Array = NO_KNOTS, sides: str = "<>"
) -> None:
    """y ≤ f(x), y ≥ f(x), or both."""
    at = samples(*program.range(x), knots)
    enclose_samples(program, y, x, at, f(at), sides)


def enclose_samples(
    program: Program,
    y: Affine,
    x: Affine,
    at: Array,
    values: Array,
    sides: str,
    on: Affine | float = 1.0,
) -> None:
    """Where `on` is 0, x and y are too; in between, this is the perspective of the envelope."""
    for sign in (1 if side == "<" else -1 for side in sides):
        own = sign * values
        for slope, nodes in _slopes(at, own, x.at(program.reference)):
            most = (own - slope[:, None] * at).max(axis=1) + bow(own)
            program.require((sign * y - slope * x - on * most)[nodes], high=0.0)


def cap_surface(
    program: Program,
    z: Affine,
    x: Affine,
    y: Affine,
    grid: tuple[Array, Array, Array],
    where: Array,
) -> None:
    """z ≤ f(x, y) at some nodes. `grid` has the samples of x and y, and f by node, y and x."""
    xs, ys, values = grid
    margin = bow(values).max(axis=1) + bow(values.swapaxes(1, 2)).max(axis=1)
    for slope, nodes in _slopes(xs, values[:, ys.shape[1] // 2], x.at(program.reference)):
        edge = (values - (slope[:, None] * xs)[:, None]).max(axis=2)
        rise = (edge[:, -1] - edge[:, 0]) / np.maximum(ys[:, -1] - ys[:, 0], 1e-9)
        most = (edge - rise[:, None] * ys).max(axis=1) + margin
        program.require((z - slope * x - rise * y)[nodes & where], high=most[nodes & where])


def product(program: Program, x: Affine, y: Affine) -> Affine:
    """McCormick's envelope."""
    (x_low, x_high), (y_low, y_high) = program.range(x), program.range(y)
    a, b, width, height = x - x_low, y - y_low, x_high - x_low, y_high - y_low
    linear, area = x_low * y + y_low * a, width * height
    if not area.any():
        return linear
    ab = program.variable(0 * area, area, a.at(program.reference) * b.at(program.reference))
    program.require((ab - width * b)[area > 0], high=0.0)
    program.require((ab - height * a)[area > 0], high=0.0)
    program.require((width * b + height * a - ab)[area > 0], high=area[area > 0])
    return linear + ab


def _slopes(x: Array, y: Array, at: Array) -> Iterator[tuple[Array, Array]]:
    """Slopes of the concave envelope, each with the nodes at which it adds to those before it."""
    nodes, wide = np.arange(len(x)), x[:, -1] - x[:, 0] > 1e-9

    def secants(end: int, none: float) -> Array:
        run, rise = x - x[:, [end]], y - y[:, [end]]
        return np.divide(rise, run, out=np.full_like(y, none), where=np.abs(run) > 1e-10)

    first = np.where(wide, secants(0, -np.inf).max(axis=1), 0.0)
    last = np.where(wide, secants(-1, np.inf).min(axis=1), 0.0)
    yield first, nodes >= 0
    bends = (first - last) * (x[:, -1] - x[:, 0]) > 1e-9 * (1 + np.abs(y).max(axis=1))
    if not bends.any():
        return
    for share in np.linspace(0, 1, _CUTS)[1:]:
        yield first + share * (last - first), bends
    right = (x <= at[:, None]).sum(axis=1).clip(1, x.shape[1] - 1)
    run, rise = (each[nodes, right] - each[nodes, right - 1] for each in (x, y))
    local = rise / np.maximum(run, 1e-12)
    yield local.clip(last, first), bends & (last < local) & (local < first)
