"""Choose the setpoints, falling back in order: warm, cold, the last good plan, the safe rule."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from mpc.common.errors import suggest
from mpc.control.fallback_rule import follow_rule_curves, hold_levels
from mpc.control.setpoint_check import gate_faults, river_faults
from mpc.control.state import Schedule
from mpc.control.turbine_excess import spill_excess
from mpc.optimize import (
    Certificate,
    Conditions,
    Effort,
    Pin,
    Plan,
    Planner,
    SolverChoice,
    WarmStart,
)
from mpc.optimize.planner import USUAL
from mpc.optimize.strategy.priorities import misses_less
from mpc.physics.state import State
from mpc.series import Outlook
from mpc.system import GateFlows, InputError, NoResultError, Rule, System
from mpc.system.rules import PHYSICS

Policy = Literal["mpc", "cold", "linear", "rule"]
Source = Literal["warm", "cold", "last_plan", "safe_rule", "rule_curve"]
Propose = Callable[[State, Outlook, Sequence[Pin], WarmStart | None, float, Effort], Plan]
"""`Planner.plan`, or a stand-in that runs it elsewhere. Any exception is a failed solve."""

FALLBACKS = {
    "cold": "a cold solve",
    "last_plan": "the last good plan",
    "safe_rule": "the safe rule",
}
_BETTER = 1e-6  # a cold plan must gain this share of the value to replace the warm one


@dataclass(frozen=True)
class Decision:
    releases: tuple[GateFlows, ...]
    source: Source
    plan: Plan | None = None
    fallbacks: tuple[str, ...] = ()  # why each better source was passed over
    audit_gain: float | None = None  # a cold plan's value less the warm plan's, when compared


@dataclass(frozen=True)
class Controller:
    system: System
    policy: Policy
    propose: Propose
    keep_full: bool = False  # the policy `rule` then steers to max_level

    def decide(
        self,
        conditions: Conditions,
        warm: WarmStart | None,
        last: Schedule | None,
        blind: Mapping[str, float] | None = None,
    ) -> Decision:
        """`blind` has the last outflow of each dam whose level is not known."""
        decision = self._choose(conditions, warm, last, blind)
        if self.policy in ("linear", "rule"):  # neither knows the head that its step will have
            return replace(decision, releases=spill_excess(conditions, decision.releases))
        return decision

    def _choose(
        self,
        conditions: Conditions,
        warm: WarmStart | None,
        last: Schedule | None,
        blind: Mapping[str, float] | None,
    ) -> Decision:
        failures: list[str] = []
        if blind:
            floors = [
                Rule("blind", name, "outflow", "min", flow, PHYSICS) for name, flow in blind.items()
            ]
            safe = hold_levels(conditions, floors)
            conditions = replace(
                conditions, pins=(*_held(conditions, blind, safe), *conditions.pins)
            )
            if len(blind) == sum(r.pool is not None for r in self.system.by_index):
                failures.append(f"no plan, since the level of {', '.join(blind)} is not known")
                return self._by_rule(conditions, "safe_rule", failures)
        if self.policy == "rule":
            return self._by_rule(conditions, "rule_curve", failures)
        if warm and self.policy != "cold" and (plan := self._try(conditions, warm, failures)):
            return self._audited(conditions, plan)
        if plan := self._try(conditions, None, failures):
            return Decision(plan.first, "cold", plan, tuple(failures))
        step = (conditions.outlook.start - last.start) // conditions.outlook.step if last else -1
        if last and 0 <= step < len(last.flows):
            releases = last.setpoints(self.system, step)
            faults = gate_faults(conditions, releases) or river_faults(conditions, releases)
            if not faults:
                return Decision(releases, "last_plan", fallbacks=tuple(failures))
            failures.append(f"the last good plan is no longer safe: {faults[0]}")
        else:
            failures.append("no good plan reaches this step")
        return self._by_rule(conditions, "safe_rule", failures)

    def _try(
        self,
        conditions: Conditions,
        warm: WarmStart | None,
        failures: list[str],
        effort: Effort = USUAL,
    ) -> Plan | None:
        attempt = "the cold solve" if warm is None else "the warm solve"
        theta = 0.0 if self.policy == "linear" else 1.0
        try:
            plan = self.propose(
                conditions.state, conditions.outlook, conditions.pins, warm, theta, effort
            )
        except Exception as error:  # whatever went wrong, the river needs an answer
            failures.append(f"{attempt} failed: {error or type(error).__name__}")
            return None
        faults = gate_faults(conditions, plan.first)
        if theta == 1:  # the linear model is wrong about heads on purpose
            faults = faults or river_faults(conditions, plan.first, plan.violations)
        if faults:
            failures.append(f"{attempt} was refused: {faults[0]}")
        return None if faults else plan

    def _audited(self, conditions: Conditions, plan: Plan) -> Decision:
        """Every so often, see whether a cold continuation misses less, or else earns more."""
        every = self.system.duration("audit_every").total_seconds()
        if not every or conditions.outlook.start.timestamp() % every >= self.system.control.seconds:
            return Decision(plan.first, "warm", plan)
        bound = self.system.operation.audit_bound and self.policy != "linear"
        cold = self._try(conditions, None, [], Effort(thorough=bound, bound=bound))
        if cold is None:
            return Decision(plan.first, "warm", plan)
        gain = cold.totals["value"] - plan.totals["value"]
        if (
            misses_less(cold.shortfalls, plan.shortfalls)
            or gain - _BETTER * abs(plan.totals["value"])
        ) > 0:
            return Decision(cold.first, "cold", cold, audit_gain=gain)
        if bound:
            plan = replace(plan, certificate=_with_bound_of(cold, plan))
        return Decision(plan.first, "warm", plan, audit_gain=gain)

    def _by_rule(self, conditions: Conditions, source: Source, failures: list[str]) -> Decision:
        releases = (
            hold_levels(conditions)
            if source == "safe_rule"
            else follow_rule_curves(conditions, self.keep_full)
        )
        if faults := gate_faults(conditions, releases):
            raise NoResultError(f"no safe setpoint exists: {faults[0]}")
        return Decision(releases, source, fallbacks=tuple(failures))


def _held(
    conditions: Conditions, names: Iterable[str], setpoints: Sequence[GateFlows]
) -> Iterator[Pin]:
    """For as long as water that is released above these dams takes to reach them."""
    system, outlook = conditions.system, conditions.outlook
    for name in names:
        for gate in system.reservoirs[name].controls:
            flow = setpoints[system.names.index(name)][gate]
            yield Pin(
                name, gate, flow, outlook.start, outlook.end_of(system.travel_steps), cause="held"
            )


def _with_bound_of(audit: Plan, plan: Plan) -> Certificate:
    """A bound holds for the plans that miss no more than the one that it was found for."""
    own, bound = plan.certificate, audit.certificate.bound
    if bound is None:
        return replace(own, notes=tuple(dict.fromkeys(own.notes + audit.certificate.notes)))
    if plan.violations and not np.allclose(plan.schedule, audit.schedule, 1e-3, 1e-3):
        return replace(own, notes=(*own.notes, "there is no bound: the audit missed other things"))
    return own.with_bound(bound, plan.totals["value"])


def make_controller(
    system: System, policy: str = "mpc", solver: SolverChoice = "auto"
) -> Controller:
    """A controller that solves in this process."""
    for known in get_args(Policy):
        if policy == known:
            return Controller(system, known, Planner(system, solver).plan)
    raise InputError(f"unknown controller {policy!r}; {suggest(policy, get_args(Policy))}")
