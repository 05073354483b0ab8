"""The forward dynamic program over a block's states and its pool's volume.

A label is the best way found to a state and a band of volumes. It keeps its exact volume, flows and
power, so limits and ramps are judged exactly, and within a band the value of water decides.
Flows are in m³/s, volumes in steps of that, and values in the scaled objective.
"""

import math
from typing import NamedTuple

import numpy as np

from mpc.optimize.solvers.newton.compiled import compiled, inner
from mpc.system import Array

TURBINE, OUTFLOW, POWER, VOLUME, CASCADE, PUMP = range(6)  # the quantities with limits
QUANTITIES = 6
AIMS, _FLOW_AIMS = 13, 9  # tried besides a mode's table: flows, then powers, that just meet a limit


class Steps(NamedTuple):
    """What a block sees of the river. Arrays are by step first."""

    gain: Array  # of the pool, with this block and the gates shut
    volume: Array  # where the bands are centred
    water_value: Array  # of what is left after the step
    others: Array  # turbine flow, outflow and pumping that are not this block's or the gates'
    spill: Array  # the least, the usual and the most
    prices: Array  # of power, turbine flow, pumping, spill and volume
    head: Array  # power's relative change: at rest, by mean volume, and by outflow
    limits: Array  # by value or change, quantity, and least or most
    weight: Array  # of a start's cost


class Modes(NamedTuple):
    counts: Array  # by mode: its column of the automaton
    flows: Array  # by step, mode and point, rising; pumping is negative
    powers: Array  # of the whole plant, at the reference head
    penalties: Array  # by step and mode
    broken_penalty: Array  # by step, for each least time that is broken
    after: Array  # by state and counts, as are the next two
    costs: Array
    broken: Array
    distance: Array  # by two states: the most that the first can lose by not being the second


class Settings(NamedTuple):
    band: float  # its width
    margin: float  # a label is dropped if it is so far behind all that could be in its state
    start_share: float  # of the step's first volume in its head
    spill_share: float  # of the spill in the outflow
    stores: float  # 0 for a run-of-river plant
    power_tolerance: float
    weights: Array  # of a miss, by quantity


class Labels(NamedTuple):
    """Those of one step, by state and band."""

    score: Array  # the value and the worth of the water left
    value: Array
    last: Array  # the quantities
    source: Array  # the place in the trail of the label before, and the mode
    taken: Array  # the flow, spill, volume and power
    cutoff: Array  # by state: a lower score is too far behind


class Trail(NamedTuple):
    """`source` and `taken` of all labels that were kept, step after step."""

    source: Array
    taken: Array


class Moves(NamedTuple):
    """What one label can do next. The arrays have room for every mode's points and aims."""

    mode: Array
    after: Array  # the state
    band: Array
    cost: Array  # of starts and penalties
    flow: Array
    power: Array  # at the reference head
    score: Array  # before any miss
    limits: Array  # the least and the most of each quantity; and the aims


class _Step(NamedTuple):
    """What one label sees, in plain numbers, so that a loop over its moves can be vectorized."""

    before: float  # the volume
    gain: float
    centre: float
    water_value: float
    outflow: float  # of the others
    spill: tuple[float, float, float]
    prices: tuple[float, float, float, float, float]
    head: tuple[float, float, float]
    volumes: tuple[float, float]  # the least and the most
    outflows: tuple[float, float]


@compiled
def run_forward(
    s: Steps, m: Modes, o: Settings, now: Labels, then: Labels, moves: Moves, trail: Trail
) -> tuple[int, float]:
    """From the one label of `now`. Gives the best end's place in the trail, and its score."""
    states, bands = now.score.shape
    place = 0
    for t in range(len(s.gain)):
        then.score[:], then.cutoff[:] = -math.inf, -math.inf
        for state in range(states):
            listed = -1
            for band in range(bands):
                if not now.score[state, band] > now.cutoff[state]:
                    continue
                if listed < 0:
                    listed = _list_points(s, m, t, state, moves)
                _keep(now, state, band, trail, place)
                last = now.last[state, band]
                _aim(s, o, t, last, moves.limits[0], moves.limits[1], moves.limits[2])
                count = _list_aims(s, m, t, state, moves, listed)
                _extend(s, m, o, t, now.value[state, band], last[VOLUME], place, moves, count, then)
                place += 1
        now, then = then, now
    best, state, band = -math.inf, 0, 0
    for each in range(states):
        for own in range(bands):
            if now.score[each, own] > best:
                best, state, band = now.score[each, own], each, own
    _keep(now, state, band, trail, place)
    return place, best


@inner
def _keep(labels: Labels, state: int, band: int, trail: Trail, place: int) -> None:
    for k in range(2):
        trail.source[place, k] = labels.source[state, band, k]
    for k in range(4):
        trail.taken[place, k] = labels.taken[state, band, k]


@inner
def _cost(s: Steps, m: Modes, t: int, state: int, mode: int) -> float:
    """Infinite where the mode is not allowed."""
    counts = m.counts[mode]
    cost = m.penalties[t, mode] + m.costs[state, counts] * s.weight[t]
    if m.broken[state, counts]:
        cost += m.broken[state, counts] * m.broken_penalty[t]
    return cost


@inner
def _add(
    moves: Moves, n: int, mode: int, after: int, cost: float, flow: float, power: float
) -> int:
    moves.mode[n], moves.after[n], moves.cost[n] = mode, after, cost
    moves.flow[n], moves.power[n] = flow, power
    return n + 1


@inner
def _list_points(s: Steps, m: Modes, t: int, state: int, moves: Moves) -> int:
    """The moves that all labels of a state share, and how many there are."""
    n = 0
    for mode in range(len(m.counts)):
        cost = _cost(s, m, t, state, mode)
        if cost < math.inf:
            flows, powers, after = (
                m.flows[t, mode],
                m.powers[t, mode],
                m.after[state, m.counts[mode]],
            )
            for k in range(len(flows) if flows[-1] > flows[0] else 1):
                n = _add(moves, n, mode, after, cost, flows[k], powers[k])
    return n


@inner
def _list_aims(s: Steps, m: Modes, t: int, state: int, moves: Moves, n: int) -> int:
    """After the first `n` moves. Gives how many there are then."""
    for k in range(AIMS):
        aim = moves.limits[2, k]
        for mode in range(len(m.counts) if math.isfinite(aim) else 0):
            flows, powers = m.flows[t, mode], m.powers[t, mode]
            if k < _FLOW_AIMS:
                flow, power = aim, _interpolate(aim, flows, powers)
            else:
                flow, power = _interpolate(aim, powers, flows), aim
            cost = math.inf if math.isnan(flow + power) else _cost(s, m, t, state, mode)
            if cost < math.inf:
                n = _add(moves, n, mode, m.after[state, m.counts[mode]], cost, flow, power)
    return n


@inner
def _aim(s: Steps, o: Settings, t: int, last: Array, low: Array, high: Array, aims: Array) -> None:
    """The limits after this label, and the flows, and then the powers, that just meet them."""
    for k in range(QUANTITIES):
        low[k] = max(s.limits[t, 0, k, 0], last[k] + s.limits[t, 1, k, 0])
        high[k] = min(s.limits[t, 0, k, 1], last[k] + s.limits[t, 1, k, 1])
    left, outflow = (
        last[VOLUME] + s.gain[t] - s.spill[t, 1],
        s.others[t, 1] + o.spill_share * s.spill[t, 1],
    )
    factor = s.head[t, 0] + s.head[t, 1] * last[VOLUME] + s.head[t, 2] * last[OUTFLOW]
    aims[0] = left - s.volume[t]
    for side in range(2):
        limit = high if side else low
        aims[1 + side], aims[3 + side] = left - limit[VOLUME], limit[TURBINE] - s.others[t, 0]
        aims[5 + side], aims[7 + side] = limit[OUTFLOW] - outflow, s.others[t, 2] - limit[PUMP]
        aims[9 + side], aims[11 + side] = limit[POWER] / factor, limit[CASCADE] / factor


@inner
def _interpolate(x: float, xs: Array, ys: Array) -> float:
    """NaN outside the table."""
    if xs[0] < x < xs[-1]:
        for k in range(1, len(xs)):
            if x <= xs[k]:
                return ys[k - 1] + (ys[k] - ys[k - 1]) * (x - xs[k - 1]) / (xs[k] - xs[k - 1])
    return math.nan


@inner
def _extend(
    s: Steps,
    m: Modes,
    o: Settings,
    t: int,
    value: float,
    before: float,
    place: int,
    moves: Moves,
    count: int,
    then: Labels,
) -> None:
    """Make each move from a label, and keep those that are the best in their bands."""
    low, high, bands = moves.limits[0], moves.limits[1], then.score.shape[1]
    step = _Step(
        before,
        s.gain[t],
        s.volume[t],
        s.water_value[t],
        s.others[t, 1],
        (s.spill[t, 0], s.spill[t, 1], s.spill[t, 2]),
        (s.prices[t, 0], s.prices[t, 1], s.prices[t, 2], s.prices[t, 3], s.prices[t, 4]),
        (s.head[t, 0], s.head[t, 1], s.head[t, 2]),
        (low[VOLUME], high[VOLUME]),
        (low[OUTFLOW], high[OUTFLOW]),
    )
    for n in range(count):
        earned, _, volume, _, _ = _outcome(step, o, moves.flow[n], moves.power[n])
        moves.band[n], worth = _band(step, o, volume * o.stores, bands)
        moves.score[n] = value - moves.cost[n] + earned + worth
    for n in range(count):
        after, to, flow = moves.after[n], moves.band[n], moves.flow[n]
        if moves.score[n] <= then.cutoff[after] or moves.score[n] <= then.score[after, to]:
            continue  # most end here, before their misses are counted
        earned, spill, volume, outflow, power = _outcome(step, o, flow, moves.power[n])
        turbine, pump = s.others[t, 0] + max(flow, 0.0), s.others[t, 2] + max(-flow, 0.0)
        reached, missed = (turbine, outflow, power, volume, power, pump), 0.0
        for k in range(QUANTITIES):
            tolerance = o.power_tolerance * ((k == POWER) + (k == CASCADE))
            miss = max(low[k] - reached[k], reached[k] - high[k]) - tolerance
            missed += o.weights[k] * max(miss, 0.0)
        score = moves.score[n] - missed
        if score > then.score[after, to]:
            then.score[after, to], then.value[after, to] = (
                score,
                value - moves.cost[n] + earned - missed,
            )
            for k in range(QUANTITIES):
                then.last[after, to, k] = reached[k]
            then.last[after, to, VOLUME] = kept = volume * o.stores
            source, taken = then.source[after, to], then.taken[after, to]
            source[0], source[1] = place, moves.mode[n]
            taken[0], taken[1], taken[2], taken[3] = flow, spill, kept, power
            if score - o.margin > then.cutoff[after]:
                for other in range(len(then.cutoff)):
                    rival = score - o.margin - m.distance[after, other]
                    then.cutoff[other] = max(then.cutoff[other], rival)


@inner
def _outcome(
    step: _Step, o: Settings, flow: float, power: float
) -> tuple[float, float, float, float, float]:
    """What a move earns; and its spill, volume, outflow and power."""
    (least, usual, most), prices, head = step.spill, step.prices, step.head
    turbine, pump = max(flow, 0.0), max(-flow, 0.0)
    volume = step.before + step.gain - flow - usual
    outflow = step.outflow + turbine + o.spill_share * usual
    more, room = volume - step.volumes[1], volume - step.volumes[0]
    if o.spill_share:
        more = max(more, min(step.outflows[0] - outflow, room))
        room = min(room, step.outflows[1] - outflow)
    spill = min(max(usual + max(more, min(room, 0.0)), least), most)
    volume -= spill - usual
    outflow += o.spill_share * (spill - usual)
    mean = volume + o.start_share * (step.before - volume)
    power *= head[0] + head[1] * mean + head[2] * outflow
    earned = prices[0] * power + prices[1] * turbine + prices[2] * pump
    earned += prices[3] * spill + prices[4] * o.stores * volume
    return earned, spill, volume, outflow, power


@inner
def _band(step: _Step, o: Settings, volume: float, bands: int) -> tuple[float, float]:
    """A volume's band and its worth, which falls outside all the bands."""
    place = (volume - step.centre) * (1 / o.band) + bands / 2
    band = np.floor(min(max(0.0, place), bands - 1.0))
    outside = abs(place - band - 0.5)
    return band, step.water_value * volume - o.margin / bands * outside * (outside > 0.5)
