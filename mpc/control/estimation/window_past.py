"""What each goal with a window has to remember of the steps that have really passed."""

from collections.abc import Sequence

import numpy as np

from mpc.control.estimation.flow_meters import LastStep
from mpc.physics.rule_excess import bound_of, last_value, past_of
from mpc.physics.state import State
from mpc.system import Array, GateFlows, Rule, System, per_system, rules_of


def measured_bound(system: System, rule: Rule, value: float, inflow: Sequence[float]) -> float:
    return float(bound_of(system, rule, np.array(value), np.array(inflow)))


@per_system
def windowed_rules(system: System) -> list[Rule]:
    return [rule for rule in rules_of(system) if rule.window]


def past_after(
    step: LastStep, before: State, after: State, flows: Sequence[GateFlows]
) -> dict[str, Array]:
    """`State.past`, one step on."""
    system, past = step.system, {}
    for rule in windowed_rules(system):
        own = past_of(system, rule, before)
        if not rule.is_ramp:
            bound = measured_bound(system, rule, step.value_of(rule.value), step.inflow)
            own = np.append(own, last_value(system, rule, after, flows) - bound)
        past[rule.key] = own[-rule.window :]
    return past
