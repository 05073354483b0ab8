"""What in a cycle calls for an alarm."""

from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from mpc.control.controller import FALLBACKS, Decision
from mpc.control.estimation.estimate import Estimate, Expectation, Flag
from mpc.control.estimation.gauge_noise import level_tolerance
from mpc.control.estimation.window_past import measured_bound
from mpc.optimize import Conditions
from mpc.physics.rule_excess import last_value, past_of, worst_miss
from mpc.system import GATES, Rule, System, rules_of


class Alarm(NamedTuple):
    """Two with the same `kind` and `subject` are the same alarm."""

    kind: str
    subject: str
    message: str
    severity: Literal["warning", "critical"] = "warning"
    reservoir: str | None = None
    size: float = 0.0  # how bad it is, among the occurrences of this alarm


_METER_TOLERANCE, _SAMPLE_TOLERANCE = 0.02, 0.05  # of a flow or power: in two steps, and in one
_STAGE_TOLERANCE = 0.03  # m


def alarms_of(
    conditions: Conditions, estimate: Estimate, last: Expectation | None, decision: Decision
) -> Iterator[Alarm]:
    plan = decision.plan
    if decision.fallbacks:
        source = FALLBACKS.get(decision.source, decision.source)
        message = f"fell back on {source}: {'; '.join(decision.fallbacks)}"
        yield Alarm("fallback", decision.source, message, "warning" if plan else "critical")
    yield from _measurement_alarms(conditions.system, estimate)
    yield from _bias_alarms(conditions, estimate)
    yield from _pin_alarms(conditions)
    for fault in estimate.faults:
        subject, size = f"{fault.reservoir} {fault.flow}", abs(fault.ordered - fault.actual)
        alarm = Alarm("gate", subject, fault.message, "warning", fault.reservoir, size)
        yield alarm._replace(severity="critical") if fault.confirmed else alarm

    # A rule has one alarm, whether it is missed now, in the plan, or both.
    missed = {alarm.subject: alarm for alarm in _measured_misses(conditions, estimate, last)}
    for miss in plan.violations if plan else ():
        alarm = _violation(
            miss.name, miss.reservoir, miss.kind == "limit", miss.message, miss.amount
        )
        if now := missed.get(alarm.subject):
            alarm = now._replace(message=f"{now.message}. In the plan: {miss.message}")
        missed[alarm.subject] = alarm
    yield from missed.values()
    notes = plan.certificate.notes if plan else ()
    for subject, words in (("takeover", "took over"), ("priority", "could not pursue")):
        if said := [note for note in notes if words in note]:
            yield Alarm("solver", subject, "; ".join(said))


def _violation(
    name: str, reservoir: str | None, is_limit: bool, message: str, size: float
) -> Alarm:
    alarm = Alarm(
        "violation", f"{reservoir or 'cascade'} {name}", message, "warning", reservoir, size
    )
    return alarm._replace(severity="critical") if is_limit else alarm


def _measurement_alarms(system: System, estimate: Estimate) -> Iterator[Alarm]:
    """One for each instrument; but just one for all, if none of them has been heard from."""
    by_instrument: dict[tuple[str, str], list[Flag]] = {}
    for flag in estimate.flags:
        if flag.kind == "unknown":  # one for all, since a historian may send any number of names
            yield Alarm("measurement", "unknown", _printable(flag.message))
        else:
            by_instrument.setdefault(flag[:2], []).append(flag)
    silent = [
        key
        for key, flags in by_instrument.items()
        if all(f.kind in ("missing", "stale", "blind") for f in flags)
    ]
    levels = {(name, "level") for name, reservoir in system.reservoirs.items() if reservoir.pool}
    turbines = {
        (name, "turbine") for name, reservoir in system.reservoirs.items() if reservoir.turbine
    }
    if len(silent) > 1 and levels | turbines <= set(silent):
        blind = [flag.message for flag in estimate.flags if flag.kind == "blind"]
        message = "; ".join(["no readings are coming in", *blind])
        yield Alarm("measurement", "all", message, "critical" if blind else "warning")
        by_instrument = {key: flags for key, flags in by_instrument.items() if key not in silent}
    for (name, quantity), flags in by_instrument.items():
        message = f"{quantity} of {name}: {'; '.join(flag.detail for flag in flags)}"
        grave = any(flag.kind in ("blind", "jump", "unordered") for flag in flags)
        yield Alarm(
            "measurement", f"{name} {quantity}", message, "critical" if grave else "warning", name
        )


def _measured_misses(
    conditions: Conditions, estimate: Estimate, last: Expectation | None
) -> Iterator[Alarm]:
    """The limits and goals that the step just ended did not keep, whatever was planned."""
    system = conditions.system
    unmetered = {flag.reservoir for flag in estimate.flags if flag[1:3] == ("turbine", "missing")}
    value_of = partial(last.value_of, conditions.outlook) if last else conditions.first
    inflow = (last.inflow if last else 0.0) + estimate.state.bias
    for rule in rules_of(system):
        r = rule.places(system)[0]
        of_pool = rule.quantity == "level" and r not in system.point_nodes
        unknown = unmetered & {rule.reservoir or name for name in system.names}
        if rule.at_end or (rule.reservoir in estimate.blind if of_pool else unknown):
            continue
        if last is None and (rule.is_ramp or not of_pool):
            continue
        bound = measured_bound(system, rule, value_of(rule.value), inflow.tolist())
        previous = last.estimate if last else estimate
        value, miss = _value_and_miss(system, rule, estimate, previous, bound)
        if of_pool:
            tolerance = level_tolerance(system, estimate, r)
        elif rule.quantity == "level":
            tolerance = _STAGE_TOLERANCE
        else:
            before, missed = _value_and_miss(system, rule, previous, previous, bound)
            again = not rule.is_ramp and missed > _METER_TOLERANCE * abs(before)
            size = abs(bound if rule.window and not rule.is_ramp else value)
            tolerance = (_METER_TOLERANCE if again else _SAMPLE_TOLERANCE) * size + 1e-2
        if miss > tolerance:
            what = f'Goal "{rule.name}"' if rule.is_goal else rule.name
            where = rule.reservoir or "the cascade"
            message = f"{what} at {where} is missed by {miss:.4g} {rule.unit}, as measured"
            yield _violation(rule.name, rule.reservoir, not rule.is_goal, message, miss)


def _value_and_miss(
    system: System, rule: Rule, now: Estimate, before: Estimate, bound: float
) -> tuple[float, float]:
    value = last_value(system, rule, now.state, now.flows)
    past = past_of(system, rule, before.state)
    if rule.window:  # its own past also covers a gap between the cycles
        past = past_of(system, rule, now.state)[:-1]
    return value, worst_miss(rule, np.array([value]), bound, past).item()


def _pin_alarms(conditions: Conditions) -> Iterator[Alarm]:
    asked = (pin for pin in conditions.pins if pin.cause == "pinned" and conditions.is_now(pin))
    for (name, flow), pin in {(p.reservoir, p.flow): p for p in asked if not p.at_most}.items():
        most = conditions.most(name)[flow]
        if flow not in GATES:  # an outage may leave a unit less than its capacity
            most = conditions.pinned(name).get(flow, most)
        if pin.value > most + 1e-6:
            message = f"{flow} of {name} is pinned at {pin.value:g} m3/s, but can pass {most:g}"
            yield Alarm("pin", f"{name} {flow}", message, "warning", name)


def _bias_alarms(conditions: Conditions, estimate: Estimate) -> Iterator[Alarm]:
    """A flood that nobody has forecast, or a gauge that drifts fast: only a person can tell."""
    system = conditions.system
    for r, (name, reservoir) in enumerate(system.nodes.items()):
        bias, forecast = estimate.gauges[r].bias, conditions.first(reservoir.inflow)
        if abs(bias) > abs(forecast) / 2 + system.nominal_flows[r] / 4:
            message = (
                f"the water balance puts the inflow of {name} at {forecast + bias:.4g} m3/s, "
                f"against a forecast of {forecast:.4g}; if that cannot be, check its gauges"
            )
            yield Alarm("forecast", f"bias of {name}", message, "warning", name, abs(bias))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text[:300])
