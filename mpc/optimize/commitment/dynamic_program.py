"""The forward dynamic program over a block's states and its pool's volume.

A label is the best way found to a state and a band of volumes. It keeps its exact volume, flows and
power, so limits and ramps are judged exactly, and within a band the value of water decides.
Flows are in m³/s, volumes in steps of that, and values in the scaled objective.
"""

import math
from typing import NamedTuple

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
    """By step (its parity, for the first three), state and band."""

    value: Array
    score: Array
    last: Array  # the quantities
    source: Array  # the state, band and mode that led here
    taken: Array  # the flow, spill, volume and power
    best: Array  # score, by state
    scratch: Array


@compiled
def run_forward(s: Steps, m: Modes, o: Settings, labels: Labels) -> None:
    """From the one label that has a value at parity 0."""
    low, high, aims = labels.scratch[0], labels.scratch[1], labels.scratch[2]
    _, states, bands = labels.value.shape
    points = m.flows.shape[2]
    for t in range(len(s.gain)):
        now = t % 2
        _prune(m, o, labels, now)
        for place in range(states * bands):
            state, band = place // bands, place % bands
            if not labels.score[now, state, band] > -math.inf:
                continue
            last = labels.last[now, state, band]
            _aim(s, o, t, last, low, high, aims)
            for mode in range(len(m.counts)):
                counts = m.counts[mode]
                value = labels.value[now, state, band] - m.penalties[t, mode]
                if m.broken[state, counts]:
                    value -= m.broken[state, counts] * m.broken_penalty[t]
                if value == -math.inf:
                    continue
                value -= m.costs[state, counts] * s.weight[t]
                flows, powers = m.flows[t, mode], m.powers[t, mode]
                for k in range(points + AIMS if flows[-1] > flows[0] else 1):
                    if k < points:
                        flow, power = flows[k], powers[k]
                    elif k < points + _FLOW_AIMS:
                        flow = aims[k - points]
                        power = _interpolate(flow, flows, powers)
                    else:
                        power = aims[k - points]
                        flow = _interpolate(power, powers, flows)
                    if not math.isnan(flow + power):
                        origin = (state, band, mode, m.after[state, counts])
                        _extend(s, o, labels, t, origin, value, flow, power)


@inner
def _prune(m: Modes, o: Settings, labels: Labels, now: int) -> None:
    """Drop the labels that are far behind, and clear the next step's."""
    _, states, bands = labels.score.shape
    for state in range(states):
        labels.best[state] = -math.inf
        for band in range(bands):
            labels.best[state] = max(labels.best[state], labels.score[now, state, band])
            labels.score[1 - now, state, band] = -math.inf
    for state in range(states):
        rival = -math.inf
        for other in range(states):
            rival = max(rival, labels.best[other] - m.distance[other, state])
        for band in range(bands):
            if labels.score[now, state, band] < rival - o.margin:
                labels.score[now, state, band] = -math.inf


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
    o: Settings,
    labels: Labels,
    t: int,
    origin: tuple[int, int, int, int],
    value: float,
    flow: float,
    power: float,
) -> None:
    """Take one step from a label, and keep it if it is the best in its band."""
    state, band, mode, after = origin
    now, low, high = t % 2, labels.scratch[0], labels.scratch[1]
    before, turbine, pump = labels.last[now, state, band, VOLUME], max(flow, 0.0), max(-flow, 0.0)
    volume = before + s.gain[t] - flow - s.spill[t, 1]
    outflow = s.others[t, 1] + turbine + o.spill_share * s.spill[t, 1]
    more, room = volume - high[VOLUME], volume - low[VOLUME]
    if o.spill_share:
        more, room = (
            max(more, min(low[OUTFLOW] - outflow, room)),
            min(room, high[OUTFLOW] - outflow),
        )
    spill = min(max(s.spill[t, 1] + max(more, min(room, 0.0)), s.spill[t, 0]), s.spill[t, 2])
    volume -= spill - s.spill[t, 1]
    outflow += o.spill_share * (spill - s.spill[t, 1])
    mean = volume + o.start_share * (before - volume)
    power *= s.head[t, 0] + s.head[t, 1] * mean + s.head[t, 2] * outflow

    kept = volume * o.stores
    value += s.prices[t, 0] * power + s.prices[t, 1] * turbine + s.prices[t, 2] * pump
    value += s.prices[t, 3] * spill + s.prices[t, 4] * kept
    bands, worth = labels.value.shape[2], s.water_value[t] * kept
    place = (kept - s.volume[t]) / o.band + bands / 2
    to = int(min(max(place, 0.0), bands - 1.0))
    outside = abs(place - to - 0.5)  # of all the bands, if that is over a half
    worth -= o.margin * outside / bands * (outside > 0.5)
    if value + worth <= labels.score[1 - now, after, to]:
        return  # most end here, before their misses are counted

    reached = (s.others[t, 0] + turbine, outflow, power, volume, power, s.others[t, 2] + pump)
    for k in range(QUANTITIES):
        tolerance = o.power_tolerance * ((k == POWER) + (k == CASCADE))
        miss = max(low[k] - reached[k], reached[k] - high[k]) - tolerance
        value -= o.weights[k] * max(miss, 0.0)
    if value + worth > labels.score[1 - now, after, to]:
        labels.score[1 - now, after, to], labels.value[1 - now, after, to] = value + worth, value
        for k in range(QUANTITIES):
            labels.last[1 - now, after, to, k] = reached[k]
        labels.last[1 - now, after, to, VOLUME] = kept
        source, taken = labels.source[t, after, to], labels.taken[t, after, to]
        source[0], source[1], source[2] = state, band, mode
        taken[0], taken[1], taken[2], taken[3] = flow, spill, kept, power
