"""A plain rule: steer each level to a target, within the limits and goals.

Holding the levels where they are, it is the last fallback. Following the rule curves, it is the
policy that a study compares with.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from mpc.control import prediction
from mpc.control.fallback_priorities import keep_priorities
from mpc.control.unit_rules import by_units
from mpc.optimize import Conditions
from mpc.system import GATES, NO_FLOW, GateFlows, Rule, rules_of
from mpc.system.rules import margin_rules

_OUTLETS = [name for name, kind in GATES.items() if not kind.lifts]  # in the order they open


def hold_levels(conditions: Conditions, floors: Sequence[Rule] = ()) -> tuple[GateFlows, ...]:
    return steer(conditions, conditions.state.volume.tolist(), floors)


def follow_rule_curves(conditions: Conditions, keep_full: bool = False) -> tuple[GateFlows, ...]:
    """Aim at `end_level`, or where there is none, at the initial level; or else at `max_level`."""
    targets = []
    for r in conditions.system.by_index:
        level = r.initial_level if r.end_level is None else r.end_level
        level = r.max_level if keep_full else level
        targets.append(r.pool.volume(conditions.first(level or 0.0)) if r.pool else 0.0)
    return steer(conditions, targets, ())


def steer(
    conditions: Conditions, targets: Sequence[float], floors: Sequence[Rule]
) -> tuple[GateFlows, ...]:
    """Setpoints from the top of the river down. Spill only for a goal or for `max_level`.

    `floors` are further rules, which keep the release of a blind dam.
    """
    # The most important rule comes last, so it has the last word.
    rules = [rule for rule in (*rules_of(conditions.system), *floors) if not rule.at_end]
    rules += _margins(conditions)
    rules.sort(key=lambda rule: -rule.priority)
    return by_units(conditions, partial(_totals, targets=targets, rules=rules), rules)


def _totals(
    conditions: Conditions, targets: Sequence[float], rules: Sequence[Rule]
) -> tuple[GateFlows, ...]:
    system, levels = conditions.system, prediction.levels(conditions)
    setpoints, bounds = [NO_FLOW] * len(targets), []
    for r in (r for r in system.order if r not in system.point_nodes):
        name, reservoir = system.names[r], system.by_index[r]
        own = [rule for rule in rules if rule.reservoir == name]
        most = conditions.most(name)
        pinned = conditions.pinned(name)
        held = {gate: min(pinned[gate], most[gate]) for gate in GATES if gate in pinned}
        lifted = {gate: flow for gate, flow in held.items() if GATES[gate].lifts}
        setpoints[r] = NO_FLOW | lifted
        gain = prediction.gains(conditions, setpoints)[r]
        for _ in range(4):  # the flow at the power cap depends a little on itself
            full = NO_FLOW | {"turbine": most["turbine"]}
            capacity = prediction.capacity(conditions, r, full, levels)
            most = {gate: min(most[gate], capacity[gate]) for gate in GATES}

        # Each outlet gets what its own goals ask for, and the turbine the rest of the surplus.
        surplus = gain + (conditions.state.volume.item(r) - targets[r]) / system.control.seconds
        flows = dict.fromkeys(_OUTLETS, 0.0)
        for gate in reversed(_OUTLETS):
            wanted = surplus - sum(flows.values()) if gate == "turbine" else 0.0
            flows[gate] = held.get(
                gate, min(_within_goals(conditions, r, own, gate, wanted), most[gate])
            )
        total = sum(flows.values())
        diverted = total - sum(flows[gate] for gate in reservoir.river_flows)
        for rule in own:
            total = _total_within(conditions, rule, r, total, gain, diverted)
        extra = (total if reservoir.pool else max(gain, 0.0)) - sum(flows.values())
        for gate in (gate for gate in _OUTLETS if gate not in held):
            flow = min(max(flows[gate] + extra, 0.0), most[gate])
            extra, flows[gate] = extra - (flow - flows[gate]), flow
        setpoints[r] = NO_FLOW | flows | lifted
        bounds += [
            (r, gate, most[gate]) for gate in _OUTLETS if gate not in held and most[gate] > 0
        ]
    return keep_priorities(conditions, tuple(setpoints), rules, bounds)


def _margins(conditions: Conditions) -> Iterator[Rule]:
    """The levels that `control.risk` asks for in this step."""
    system, margins = conditions.system, conditions.state.risk_margins
    for rule in margin_rules(system) if margins.size else ():
        r = system.names.index(rule.reservoir)
        shift = margins.item(r, 0) if rule.sense == "min" else -margins.item(r, 1)
        if shift and (pool := system.by_index[r].pool):
            yield replace(rule, value=pool.level(pool.volume(conditions.first(rule.value)) + shift))


def _within_goals(
    conditions: Conditions, r: int, rules: Sequence[Rule], quantity: str, flow: float
) -> float:
    for rule in rules:
        if rule.quantity == quantity:
            before = conditions.state.turbine.item(r) if rule.is_ramp else 0.0
            flow = _clamp(flow, rule.sense, before + conditions.first_bound(rule))
    return max(flow, 0.0)


def _total_within(
    conditions: Conditions, rule: Rule, r: int, total: float, gain: float, diverted: float
) -> float:
    """The total release nearest to `total` that keeps a rule on level or outflow."""
    pool, volume = conditions.system.by_index[r].pool, conditions.state.volume.item(r)
    bound = conditions.first_bound(rule)
    if math.isnan(bound):
        return total
    if rule.quantity == "outflow":
        before = conditions.state.outflow.item(r) if rule.is_ramp else 0.0
        return _clamp(total, rule.sense, before + bound + diverted)
    if rule.quantity == "level" and pool:
        level = bound + (pool.level(volume) if rule.is_ramp else 0.0)
        release = gain + (volume - pool.volume(level)) / conditions.system.control.seconds
        return -_clamp(-total, rule.sense, -release)  # a least level is a greatest release
    return total


def _clamp(value: float, sense: str, bound: float) -> float:
    if math.isnan(bound):
        return value
    return max(value, bound) if sense == "min" else min(value, bound) if sense == "max" else bound
