"""Choose the setpoints, falling back in order: warm, cold, the last good plan, the safe rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, get_args

from mpc.common.errors import suggest
from mpc.control.estimation.level_gauge import setting
from mpc.control.fallback_rule import follow_rule_curves, hold_levels
from mpc.control.prediction import StepAhead
from mpc.control.proposal import Proposal, Propose
from mpc.control.setpoint_check import gate_faults, river_faults
from mpc.optimize import Planner, SolverChoice, WarmStart
from mpc.system import Array, InputError, NoResultError, Release, System

Policy = Literal["mpc", "cold", "linear", "rule"]
Source = Literal["warm", "cold", "last_plan", "safe_rule", "rule_curve"]

_BETTER = 1e-6  # a cold plan must gain this share of the value to replace the warm one


@dataclass(frozen=True, eq=False)
class Schedule:
    """The setpoints of a checked plan, by step, reservoir and field of `Release`."""

    start: datetime
    flows: Array


@dataclass(frozen=True)
class Decision:
    releases: tuple[Release, ...]
    source: Source
    plan: Proposal | None = None
    fallbacks: tuple[str, ...] = ()  # why each better source was passed over
    audit_gain: float | None = None  # a cold plan's value less the warm plan's, when compared


@dataclass(frozen=True)
class Controller:
    system: System
    policy: Policy
    propose: Propose

    def decide(
        self,
        ahead: StepAhead,
        warm: WarmStart | None,
        last: Schedule | None,
        blind: Sequence[str] = (),
    ) -> Decision:
        failures: list[str] = []
        if blind:
            failures.append(f"no plan, since the level of {', '.join(blind)} is not known")
            return self._by_rule(ahead, "safe_rule", failures)
        if self.policy == "rule":
            return self._by_rule(ahead, "rule_curve", failures)
        if (
            warm is not None
            and self.policy != "cold"
            and (plan := self._try(ahead, warm, failures))
        ):
            return self._audited(ahead, plan)
        if plan := self._try(ahead, None, failures):
            return Decision(plan.first, "cold", plan, tuple(failures))
        step = (ahead.outlook.start - last.start) // ahead.outlook.step if last else -1
        if last and 0 <= step < len(last.flows):
            releases = tuple(Release(*flows) for flows in last.flows[step].tolist())
            faults = gate_faults(ahead, releases) or river_faults(ahead, releases)
            if not faults:
                return Decision(releases, "last_plan", fallbacks=tuple(failures))
            failures.append(f"the last good plan is no longer safe: {faults[0]}")
        else:
            failures.append("no good plan reaches this step")
        return self._by_rule(ahead, "safe_rule", failures)

    def _try(
        self, ahead: StepAhead, warm: WarmStart | None, failures: list[str]
    ) -> Proposal | None:
        attempt = "the cold solve" if warm is None else "the warm solve"
        theta = 0.0 if self.policy == "linear" else 1.0
        try:
            plan = self.propose(ahead.state, ahead.outlook, ahead.pins, warm, theta)
            end = ahead.outlook.end_of(0)
            excused = [v.reservoir for v in plan.violations if v.kind == "limit" and v.first == end]
        except Exception as error:  # whatever went wrong, the river needs an answer
            failures.append(f"{attempt} failed: {error or type(error).__name__}")
            return None
        faults = gate_faults(ahead, plan.first)
        if theta == 1:  # the linear model is wrong about heads on purpose
            faults = faults or river_faults(ahead, plan.first, excused)
        if faults:
            failures.append(f"{attempt} was refused: {faults[0]}")
        return None if faults else plan

    def _audited(self, ahead: StepAhead, plan: Proposal) -> Decision:
        """Every so often, see whether a cold continuation does better."""
        every = setting(self.system, self.system.operation.audit_every, 24).total_seconds()
        if not every or ahead.outlook.start.timestamp() % every >= self.system.control.seconds:
            return Decision(plan.first, "warm", plan)
        cold = self._try(ahead, None, [])
        if cold is None:
            return Decision(plan.first, "warm", plan)
        gain = cold.totals["value"] - plan.totals["value"]
        misses = {(v.name, v.reservoir): v.amount for v in plan.violations}
        no_worse = all(
            v.amount <= 1.001 * misses.get((v.name, v.reservoir), 0) for v in cold.violations
        )
        if no_worse and gain > _BETTER * abs(plan.totals["value"]):
            return Decision(cold.first, "cold", cold, audit_gain=gain)
        return Decision(plan.first, "warm", plan, audit_gain=gain)

    def _by_rule(self, ahead: StepAhead, source: Source, failures: list[str]) -> Decision:
        releases = hold_levels(ahead) if source == "safe_rule" else follow_rule_curves(ahead)
        if faults := gate_faults(ahead, releases):
            raise NoResultError(f"no safe setpoint exists: {faults[0]}")
        return Decision(releases, source, fallbacks=tuple(failures))


def make_controller(
    system: System, policy: str = "mpc", solver: SolverChoice = "auto"
) -> Controller:
    """A controller that solves in this process."""
    for known in get_args(Policy):
        if policy == known:
            return Controller(system, known, Planner(system, solver).plan)
    raise InputError(f"unknown controller {policy!r}; {suggest(policy, get_args(Policy))}")
