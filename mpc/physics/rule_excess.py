"""How far values lie beyond a rule's bound, in a step, over a window, or as a change.

Arrays have the steps last. A rule's *past* is what it needs of the steps before the first, oldest
first: for a change the values, and for a mean their excess over the bound.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mpc.physics.routing import natural_inflow
from mpc.physics.state import State
from mpc.system import GATES, Array, GateFlows, Rule, System

SIGNS = {"min": (-1,), "max": (1,), "target": (-1, 1)}
"""Times an excess, each gives a miss."""


def bound_of(system: System, rule: Rule, value: Array, local: Array) -> Array:
    """From the rule's value, and the local inflows by step and reservoir. NaN switches it off."""
    if not rule.or_inflow:
        return value * rule.per_step
    return np.asarray(np.minimum(value, natural_inflow(system, local)[..., rule.places(system)[0]]))


def last_value(system: System, rule: Rule, state: State, flows: Sequence[GateFlows] = ()) -> float:
    """Of the rule's quantity, in the step that led to this state. NaN if it is not known."""
    places = rule.places(system)
    r = places[0]
    if rule.quantity == "level":
        if pool := system.by_index[r].pool:
            return pool.level(state.volume.item(r))
        return float(system.point_nodes[r].stage(state.outflow[r]))
    if rule.quantity in GATES and not rule.is_ramp:
        return flows[r][rule.quantity]
    return float(getattr(state, rule.quantity)[places].sum())


def past_of(system: System, rule: Rule, state: State) -> Array:
    """The state holds a change's last value itself, so its `past` ends a step before that."""
    past = state.past.get(rule.key, np.zeros(0))
    return np.append(past, last_value(system, rule, state)) if rule.is_ramp else past


def excesses(
    rule: Rule, values: Array, bound: Array | float, past: Array, closing: bool = False
) -> Iterator[Array]:
    """What the rule bounds, less the bound. A change has one array for each span of time.

    Each is NaN where the rule is off, or reaches back to what is not known. With `closing`, the
    last step answers for as much of its window as is known.
    """
    if not (rule.is_ramp or rule.window):
        yield values - bound
        return
    span, own = max(rule.window, 1), values if rule.is_ramp else values - bound
    steps, known = own.shape[-1], past[-span:]
    before = np.concatenate([np.full(span - len(known), np.nan), known])
    whole = np.concatenate([np.broadcast_to(before, (*own.shape[:-1], span)), own], axis=-1)
    if rule.is_ramp:
        for lag in range(1, span + 1):
            yield values - whole[..., span - lag : span - lag + steps] - bound
        return
    sums, gaps = (
        total[..., span:] - total[..., :steps]
        for total in (np.nancumsum(whole, axis=-1), np.isnan(whole).cumsum(axis=-1))
    )
    if closing:
        gaps[..., -1] = np.isnan(own[..., -1])
    yield np.where(gaps > 0, np.nan, sums / span)


def worst_miss(rule: Rule, values: Array, bound: Array | float, past: Array) -> Array:
    """By step; below 0 where the rule is kept, and NaN where that cannot be said."""
    worst = np.full(values.shape, np.nan)
    for excess in excesses(rule, values, bound, past):
        for sign in SIGNS[rule.sense]:
            worst = np.fmax(worst, sign * excess)
    return worst
