"""A plain rule: steer each level to a target, within the goals on flow and the level limits.

Holding the levels where they are, it is the last fallback. Following the rule curves, it is the
policy that a study compares with.
"""

import math
from collections.abc import Sequence

from mpc.control.prediction import StepAhead
from mpc.physics.hydraulics import rated
from mpc.system import Release, Rule, rules_of


def hold_levels(ahead: StepAhead) -> tuple[Release, ...]:
    return steer(ahead, ahead.state.volume.tolist())


def follow_rule_curves(ahead: StepAhead) -> tuple[Release, ...]:
    """Aim at `end_level`, or where there is none, at the initial level."""
    targets = []
    for r in ahead.system.reservoirs.values():
        level = r.initial_level if r.end_level is None else r.end_level
        targets.append(r.pool.volume(ahead(level or 0.0)) if r.pool else 0.0)
    return steer(ahead, targets)


def steer(ahead: StepAhead, targets: Sequence[float]) -> tuple[Release, ...]:
    """Setpoints from the top of the river down. Spill only for a goal or for `max_level`."""
    system = ahead.system
    releases = [Release()] * len(targets)
    levels = ahead.levels([0.0] * len(targets))
    # The most important rule comes last, so it has the last word.
    rules = sorted((r for r in rules_of(system) if not r.at_end), key=lambda rule: -rule.priority)
    for r in system.order:
        name = system.names[r]
        reservoir, pinned = system.reservoirs[name], ahead.pinned(name)
        own = [rule for rule in rules if rule.reservoir == name]
        most = rated(reservoir, ahead)
        held = {gate: min(flow, getattr(most, gate)) for gate, flow in pinned.items()}
        releases[r] = Release(pump=held.get("pump", 0.0))
        gain = ahead.gains(releases)[r]
        most = most._replace(turbine=0.0) if releases[r].pump else most
        for _ in range(4):  # the flow at the power cap depends a little on itself
            most = Release(*map(min, most, ahead.capacity(r, Release(most.turbine), levels)))

        surplus = gain + (ahead.state.volume.item(r) - targets[r]) / system.control.seconds
        spill = held.get("spill", min(_keep(ahead, own, "spill", 0.0), most.spill))
        diversion = held.get("diversion", min(_keep(ahead, own, "diversion", 0.0), most.diversion))
        turbine = held.get(
            "turbine", min(_keep(ahead, own, "turbine", surplus - spill - diversion), most.turbine)
        )
        total = turbine + spill + diversion
        for rule in own:
            total = _obey(ahead, rule, r, total, gain, diversion)
        extra = (total if reservoir.pool else max(gain, 0.0)) - turbine - spill - diversion
        flows = {"turbine": turbine, "spill": spill, "diversion": diversion}
        for gate in flows:
            if gate not in held:
                flow = min(max(flows[gate] + extra, 0.0), getattr(most, gate))
                extra, flows[gate] = extra - (flow - flows[gate]), flow
        releases[r] = Release(**flows, pump=0.0 if flows["turbine"] else releases[r].pump)
    return tuple(releases)


def _keep(ahead: StepAhead, rules: Sequence[Rule], quantity: str, flow: float) -> float:
    for rule in rules:
        if rule.quantity == quantity:
            flow = _clamp(flow, rule.sense, ahead(rule.value))
    return max(flow, 0.0)


def _obey(
    ahead: StepAhead, rule: Rule, r: int, total: float, gain: float, diverted: float
) -> float:
    """The total release nearest to `total` that keeps a rule on level or outflow."""
    pool, volume = ahead.system.reservoirs[ahead.system.names[r]].pool, ahead.state.volume.item(r)
    bound = ahead(rule.value) * rule.per_step
    if math.isnan(bound):
        return total
    if rule.quantity.startswith("outflow"):
        before = ahead.state.outflow.item(r) if rule.quantity == "outflow_change" else 0.0
        return _clamp(total, rule.sense, before + bound + diverted)
    if rule.quantity.startswith("level") and pool:
        level = bound + (pool.level(volume) if rule.quantity == "level_change" else 0.0)
        release = gain + (volume - pool.volume(level)) / ahead.system.control.seconds
        return -_clamp(-total, rule.sense, -release)  # a least level is a greatest release
    return total


def _clamp(value: float, sense: str, bound: float) -> float:
    if math.isnan(bound):
        return value
    return max(value, bound) if sense == "min" else min(value, bound) if sense == "max" else bound
