"""Mend the plain rule's setpoints where they miss a limit or goal, in the order of the priorities.

The plain rule takes one dam at a time. This is a small linear program over all of them and over the
travel time, solved by HiGHS, so that it shares nothing with the solvers that have just failed.
"""

import logging
from collections.abc import Sequence

import numpy as np

from mpc.control import prediction
from mpc.optimize import Conditions
from mpc.physics import hydraulics
from mpc.physics.routing import as_array, by_gate
from mpc.physics.rule_excess import SIGNS, excesses, past_of
from mpc.physics.water_balance import advance, water_balance
from mpc.system import GATES, Array, GateFlows, Rule, System
from mpc.system.rules import PHYSICS

_MOST_FLOWS = 1500  # that are free, over all steps; a longer travel time is looked through in part
_MET = 1e-6  # of a nominal flow
_SLACK = 2e-7  # by which a priority's misses may grow once it is held; just over HiGHS's tolerance

log = logging.getLogger(__name__)


def keep_priorities(
    conditions: Conditions,
    setpoints: tuple[GateFlows, ...],
    rules: Sequence[Rule],
    free: Sequence[tuple[int, str, float]],
) -> tuple[GateFlows, ...]:
    """The nearest setpoints that miss least. `free` lists reservoir, gate and capacity."""
    system = conditions.system
    steps = min(
        system.travel_steps + 1, conditions.outlook.steps, max(_MOST_FLOWS // (len(free) or 1), 1)
    )
    rules, start = [*rules, *_passing(system)], as_array([setpoints]).repeat(steps, 0)
    excess, ranks = _excess(conditions, rules, start[None], setpoints)
    if not free or not (excess > _MET).any():
        return setpoints

    places = [(step, r, list(GATES).index(gate)) for step in range(steps) for r, gate, _ in free]
    where = tuple(np.array(places).T)
    scale = np.array([system.nominal_flows[r] for _, r, _ in places])
    nudged = start[None].repeat(len(places) + 1, 0)
    nudged[(np.arange(1, len(places) + 1), *where)] += scale
    most = np.array([capacity for *_, capacity in free] * steps)
    # Now is what counts. The turbine is the last to close, and the first to open.
    soon, is_turbine = np.where(where[0] == 0, 1.0, 0.1), where[2] == 0
    weights = np.concatenate([soon * (1 + 0.01 * is_turbine), soon * (1 + 0.01 * ~is_turbine)])
    on_power = any(rule.quantity == "power" for rule in rules)
    for _ in range(4 if on_power else 1):  # power is linear in the flow only near the last answer
        excess, ranks = _excess(conditions, rules, nudged, setpoints)
        room = (start[where] / scale, (most - start[where]) / scale)
        flows = start.copy()
        flows[where] += scale * _solve((excess[1:] - excess[0]).T, excess[0], ranks, room, weights)
        flows[where] = np.where(flows[where] < _MET * scale, 0.0, np.minimum(flows[where], most))
        setpoints = by_gate(flows[0])
    return setpoints


def misses_by_priority(
    conditions: Conditions, setpoints: tuple[GateFlows, ...], rules: Sequence[Rule]
) -> list[float]:
    """In the step ahead, the highest first."""
    rules = [*rules, *_passing(conditions.system)]
    excess, ranks = _excess(conditions, rules, as_array([setpoints])[None], setpoints)
    return [round(excess[0, ranks == rank].clip(0).sum(), 4) for rank in np.unique(ranks)]


def _passing(system: System) -> list[Rule]:
    """A run-of-river plant must pass what comes."""
    names = (name for name, reservoir in system.reservoirs.items() if reservoir.pool is None)
    return [Rule("water balance", name, "gain", "target", 0.0, PHYSICS) for name in names]


def _solve(
    slopes: Array, excess: Array, ranks: Array, room: tuple[Array, Array], weights: Array
) -> Array:
    """The smallest move x that minimizes `excess + slopes @ x` above zero, rank by rank.

    `weights` has the costs of the moves down, and then of those up.
    """
    from scipy.optimize import linprog  # slow to load, and seldom needed

    count, rows = slopes.shape[1], len(excess)
    matrix, right = np.hstack([-slopes, slopes, -np.eye(rows)]), -excess  # down, up, and misses
    most = np.concatenate([*room, np.full(rows, np.inf)]).clip(0)
    costs = [np.concatenate([np.zeros(2 * count), ranks == rank]) for rank in np.unique(ranks)]
    x = np.zeros(matrix.shape[1])
    for cost in (*costs, np.append(weights, np.zeros(rows))):
        found = linprog(cost, matrix, right, bounds=np.column_stack([0 * x, most]))
        if not found.success:
            log.warning("the fallback rule kept only the higher priorities: %s", found.message)
            break
        # The answer is only feasible within HiGHS's tolerance, so make room for just that.
        x, matrix = found.x.clip(0, most), np.vstack([matrix, cost])
        right = np.maximum(np.append(right, found.fun), matrix @ x)
        right[-1] += _SLACK * (1 + right[-1]) if found.fun > 0 else 0.0
    return x[count : 2 * count] - x[:count]


def _excess(
    conditions: Conditions, rules: Sequence[Rule], flows: Array, near: Sequence[GateFlows]
) -> tuple[Array, Array]:
    """By how much each set of flows passes each bound, in nominal flows; and the ranks."""
    system, state, steps = conditions.system, conditions.state, flows.shape[1]
    outlook = conditions.outlook
    local = np.column_stack([outlook.mean(r.inflow)[:steps] for r in system.by_index])
    local = local + state.bias - prediction.losses(conditions)
    spill = list(GATES).index("spill")
    flows = flows.copy()  # what the weirs pass is taken to stay as it is
    flows[..., spill] += as_array([advance(system, state, near, local[0])[0]])[0, :, spill] - [
        f["spill"] for f in near
    ]
    gain, arrived, _ = water_balance(system, state.arriving, flows, local)
    values = dict(zip(GATES, np.moveaxis(flows, -1, 0), strict=True))
    # A level is judged by a flow: a point's own, or the one that gets a pool there in one step.
    values |= {"gain": gain, "flow": arrived + local, "level": gain.cumsum(axis=1)}
    if any(rule.quantity == "power" for rule in rules):
        rates, pumping = _power_rates(conditions, near)
        values["power"] = values["turbine"] * rates - pumping

    rows, ranks = [], []
    for rule in rules:
        plants, bound = rule.places(system), conditions.expected_bound(rule)[:steps]
        r, past = plants[0], past_of(system, rule, state)
        reservoir, scale = system.by_index[r], system.nominal_flows[r]
        if rule.quantity == "outflow" or r in system.point_nodes:
            value = np.sum([values[gate][..., r] for gate in reservoir.river_flows], axis=0)
        else:
            value = values[rule.quantity][..., plants].sum(axis=-1)
        if rule.quantity == "power":
            scale *= max(rates[r], 1e-3)
        if rule.quantity == "level":
            bound, past = _as_flows(conditions, rule, r, bound, past)
        for each in excesses(rule, value, bound, past, closing=True):
            rows += [sign * each / scale for sign in SIGNS[rule.sense]]
            ranks += [rule.priority] * steps * len(SIGNS[rule.sense])
    excess = np.hstack(rows)
    known = ~np.isnan(excess[0])
    return excess[:, known], np.array(ranks)[known]


def _as_flows(
    conditions: Conditions, rule: Rule, r: int, bound: Array, past: Array
) -> tuple[Array, Array]:
    """The bound and the past of a rule on a level. A change goes by the slope of now."""
    system, state = conditions.system, conditions.state
    if pool := system.by_index[r].pool:
        volume, seconds = state.volume.item(r), system.control.seconds
        slope = pool.level.slope(volume) * seconds
        if rule.is_ramp:
            return bound / slope, (past - pool.level(volume)) / slope
        return (pool.volumes(bound) - volume) / seconds, past
    rating = system.point_nodes[r].rating
    assert rating is not None
    now = past[-1] if rule.is_ramp else 0.0
    return rating.flows(now + bound) - (state.outflow[r] if rule.is_ramp else 0.0), rating.flows(
        past
    )


def _power_rates(conditions: Conditions, near: Sequence[GateFlows]) -> tuple[Array, Array]:
    """MW for each m³/s of turbine flow near these setpoints, and the MW that the pumps take."""
    system, rates, pumping = conditions.system, [], []
    share = 0.5 if system.control.head_at == "mean" else 1.0
    levels = prediction.levels(conditions, prediction.gains(conditions, near), share)
    for r, (reservoir, flows) in enumerate(zip(system.by_index, near, strict=True)):
        gross = hydraulics.gross_head(system, r, levels, reservoir.outflow(flows), conditions.first)
        flow = flows["turbine"] or system.nominal_flows[r] / 2
        rates.append(hydraulics.generated(reservoir, gross, flow) / flow)
        pumping.append(hydraulics.consumed(reservoir, gross, flows["pump"]))
    return np.array(rates), np.array(pumping)
