"""One stage of the long-term model: the volumes to aim at, and what one more m³ is worth.

It is compiled, so it allocates nothing. Volumes are m³ above `min_level`, by pool.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.optimize.solvers.newton.compiled import compiled, inner
from mpc.system import Array

Indices = NDArray[np.int64]

MOST_FLOW = 16.0  # nominal flows; the tailwater's table ends there
# Penalties, in multiples of the most that a m³ can earn on its way down the river.
_IMPOSSIBLE, _FLOW_GOAL, _OVERTOPPING = 100.0, 3.0, 1.0
_LEVEL_MISSED = 0.1  # for each day
_PROBE = 0.02  # of a stage's nominal flow: the water that a marginal value is measured with
_FINEST = 1e-3  # likewise: the search's last step


class River(NamedTuple):
    """Plants are in the order in which water passes them. Tables are on even grids."""

    below: Indices  # by plant; the number of plants where water leaves the river
    pool: Indices  # by plant; -1 for a run-of-river plant
    nominal: Array  # m³/s, by plant
    level: Array  # by plant and share of the live volume
    tailwater: Array  # by plant, √(outflow / most), and the share of the pool below
    heads: Array  # by plant: the least and the greatest gross head of the next two tables
    capacity: Array  # m³/s through the turbine, by plant and head
    power: Array  # MW, by plant, head and share of that capacity
    spillway: Array  # m³/s, by plant and share of the live volume
    live: Array  # by pool
    step: Array  # m³ of nominal flow in a stage, by pool
    groups: Array  # by curve and pool: 1 / the curve's live volume, or 0
    sizes: Array  # each curve's live volume
    knots: Array
    moves: Indices  # pairs of pools: the search moves water to the first, from the second or -1
    seconds: float
    dearest: float  # the most that a m³ can earn


class Season(NamedTuple):
    """One stage's numbers. `plants` is by plant and by the columns below."""

    plants: Array
    bounds: Array  # by pool: the least and the most volume
    prices: Array  # the mean over the dearest share of the stage, by share


AVAILABLE, LEAST_OUTFLOW, LEAST_SPILL, MOST_OUTFLOW, MOST_TURBINE = range(5)


@inner
def _lookup(table: Array, share: float) -> float:
    place = min(max(share, 0.0), 1.0) * (len(table) - 1)
    cell = min(int(place), len(table) - 2)
    return float(table[cell] + (place - cell) * (table[cell + 1] - table[cell]))


@inner
def _lookup_2d(table: Array, first: float, second: float) -> float:
    place = min(max(first, 0.0), 1.0) * (len(table) - 1)
    cell = min(int(place), len(table) - 2)
    low = _lookup(table[cell], second)
    return low + (place - cell) * (_lookup(table[cell + 1], second) - low)


@inner
def _place(group: Array, knots: Array, volumes: Array) -> tuple[float, int]:
    """A curve's share of its live volume, and the knot at which that piece begins."""
    fill, knot = 0.0, len(knots) - 2
    for p in range(len(group)):
        fill += group[p] * volumes[p]
    while knot and fill < knots[knot]:
        knot -= 1
    return fill, knot


@inner
def _value(
    river: River,
    season: Season,
    local: Array,
    future: Array,
    start: Array,
    end: Array,
    flows: Array,
) -> float:
    """What the stage earns on the way from `start` to `end`, and the water then left.

    `future` is by curve and knot: the value there, its slope and its curvature.
    """
    earned, missed, plants = 0.0, 0.0, len(local)
    flows[:] = 0.0
    for r in range(plants):
        p, below, own = river.pool[r], river.below[r], season.plants[r]
        outflow, fill, under = flows[r] + local[r], 0.0, 0.0
        if p >= 0:
            outflow += (start[p] - end[p]) / river.seconds
            fill = (start[p] + end[p]) / 2 / river.live[p]
        if outflow < 0:  # a loss cannot take more than there is, but the pool cannot make water
            missed += (
                _IMPOSSIBLE * min(-outflow, max(end[p], 0.0) / river.seconds) if p >= 0 else 0.0
            )
            outflow = 0.0
        if below < plants and river.pool[below] >= 0:
            q = river.pool[below]
            under = (start[q] + end[q]) / 2 / river.live[q]
        flows[below] += outflow
        size = math.sqrt(outflow / (MOST_FLOW * river.nominal[r]))
        gross = _lookup(river.level[r], fill) - _lookup_2d(river.tailwater[r], size, under)
        head = (gross - river.heads[r, 0]) / (river.heads[r, 1] - river.heads[r, 0])
        most = _lookup(river.capacity[r], head) * own[AVAILABLE]
        turbine = max(min(outflow - own[LEAST_SPILL], most, own[MOST_TURBINE]), 0.0)
        if turbine > 0:
            power = _lookup_2d(river.power[r], head, turbine / most) * own[AVAILABLE]
            earned += power * _lookup(season.prices, turbine / most)
        missed += _FLOW_GOAL * (
            max(own[LEAST_OUTFLOW] - outflow, 0.0) + max(outflow - own[MOST_OUTFLOW], 0.0)
        )
        missed += _OVERTOPPING * max(outflow - turbine - _lookup(river.spillway[r], fill), 0.0)
    for p in range(len(end)):
        outside = max(season.bounds[p, 0] - end[p], end[p] - season.bounds[p, 1], 0.0)
        missed += _LEVEL_MISSED * outside / 86400
    value = river.seconds * (earned / 3600 - missed * river.dearest)
    for curve in range(len(river.sizes)):
        fill, knot = _place(river.groups[curve], river.knots, end)
        past, piece = fill - river.knots[knot], future[curve, knot]
        value += river.sizes[curve] * (piece[0] + past * (piece[1] + past * piece[2] / 2))
    return value


@inner
def _search(
    river: River,
    season: Season,
    local: Array,
    future: Array,
    start: Array,
    end: Array,
    flows: Array,
) -> float:
    """A pattern search from `end`. It needs no gradient, so the kinks at capacities do no harm."""
    best, share = _value(river, season, local, future, start, end, flows), 1.0
    while share >= _FINEST:
        improved = False
        for move in range(len(river.moves)):
            to, source = river.moves[move, 0], river.moves[move, 1]
            for sign in (1.0, -1.0):
                length = (
                    sign
                    * share
                    * min(river.step[to], river.step[source] if source >= 0 else math.inf)
                )
                for _ in range(40):
                    amount = min(max(length, -end[to]), river.live[to] - end[to])
                    if source >= 0:
                        amount = min(max(amount, end[source] - river.live[source]), end[source])
                    if abs(amount) < 1e-6 * abs(length):
                        break
                    _shift(end, to, source, amount)
                    tried = _value(river, season, local, future, start, end, flows)
                    if tried <= best + 1e-7 * abs(amount) * river.dearest:
                        _shift(end, to, source, -amount)
                        break
                    best, improved, length = tried, True, 1.5 * length
        # With one pool a second pass can find nothing.
        share /= 4 if not improved or len(end) == 1 else 1.5
    return best


@inner
def _shift(end: Array, to: int, source: int, amount: float) -> None:
    end[to] += amount
    if source >= 0:
        end[source] -= amount


@compiled
def solve_stage(
    river: River,
    season: Season,
    local: Array,
    future: Array,
    starts: Array,
    ends: Array,
    marginal: Array,
    flows: Array,
) -> None:
    """For each wetness and start, improve `ends`, and set each pool's `marginal` value.

    That is the gain from a little more of it, put to its best use: stored in any pool, or let go.
    """
    for wetness in range(len(local)):
        inflow, ahead = local[wetness], future[wetness]
        for sample in range(len(starts)):
            start, end = starts[sample], ends[wetness, sample]
            base = _search(river, season, inflow, ahead, start, end, flows)
            for p in range(len(start)):
                more, kept = _PROBE * min(river.step[p], river.live[p]), start[p]
                start[p] += more
                best = _value(river, season, inflow, ahead, start, end, flows)
                for q in range(len(start)):
                    held = end[q]
                    if held + more / 2 < river.live[q]:
                        end[q] += more
                        best = max(best, _value(river, season, inflow, ahead, start, end, flows))
                        end[q] = held
                start[p] = kept
                marginal[wetness, sample, p] = (best - base) / more


@compiled
def expect(
    river: River,
    slopes: Array,
    errors: Array,
    chances: Array,
    targets: Array,
    marginal: Array,
    work: Array,
) -> None:
    """Add up the marginal values that aiming at `targets` leads to, over the inflow's errors.

    `slopes` and `errors` (m³ by plant) are by wetness and outcome. What a full pool cannot hold
    runs on, so one more m³ there is worth what it is in the next pool.
    """
    plants = len(river.pool)
    carried, volume, value = work[0], work[1], work[2]
    for wetness in range(len(slopes)):
        for outcome in range(len(chances)):
            own = slopes[wetness, outcome]
            for sample in range(len(targets)):
                work[:] = 0.0
                for r in range(plants):
                    p, passing = river.pool[r], carried[r] + errors[wetness, outcome, r]
                    if p >= 0:
                        volume[p] = min(max(targets[sample, p] + passing, 0.0), river.live[p])
                        passing = max(targets[sample, p] + passing - river.live[p], 0.0)
                    carried[r] = passing
                    carried[river.below[r]] += passing
                for curve in range(len(river.sizes)):
                    fill, knot = _place(river.groups[curve], river.knots, volume)
                    share = (fill - river.knots[knot]) / (river.knots[knot + 1] - river.knots[knot])
                    slope = own[curve, knot] + share * (own[curve, knot + 1] - own[curve, knot])
                    for p in range(len(river.live)):
                        value[p] += slope if river.groups[curve, p] else 0.0
                onward = work[3]
                for r in range(plants - 1, -1, -1):
                    p = river.pool[r]
                    onward[r] = onward[river.below[r]] if p < 0 or carried[r] > 0 else value[p]
                    if p >= 0:
                        marginal[wetness, sample, p] += chances[outcome] * onward[r]
