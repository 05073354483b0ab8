"""Level limits and goals as one ranked list, and what it means to miss one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from mpc.common.units import INNER_UNIT
from mpc.system.river import System, per_system
from mpc.system.schema.fields import Array, Value, format_time
from mpc.system.schema.goals import RAMPS, SENSES, Sense, kind_of

# Ranks ahead of the user's priorities, which start at 1.
PHYSICS = -2
LEVEL_LIMITS = -1


@dataclass(frozen=True)
class Rule:
    """One side of a limit or goal. A ramp's bound is `value * per_step`."""

    name: str
    reservoir: str | None  # or the point; None for the whole cascade
    quantity: str
    sense: Sense
    value: Value
    priority: int
    is_goal: bool = False
    at_end: bool = False  # holds only on the last step
    per_step: float = 1.0
    is_ramp: bool = False  # holds for the quantity's change from one step to the next
    window: int = 0  # steps over which it holds for the mean; a ramp, between any two times in them
    or_inflow: bool = False  # or the natural inflow, whichever is less

    @property
    def subject(self) -> str:
        """The quantity as a goal names it."""
        return f"{self.quantity}_change" if self.is_ramp else self.quantity

    @property
    def key(self) -> str:
        """What its past is kept under."""
        return f"{self.sense} {self.subject} of {self.reservoir}: {self.name}"

    def places(self, system: System) -> list[int]:
        """The reservoirs whose sum it holds for."""
        return [r for r, name in enumerate(system.names) if self.reservoir in (name, None)]

    @property
    def unit(self) -> str:
        return INNER_UNIT[kind_of(self.quantity)]

    @property
    def label(self) -> str:
        return f'goal "{self.name}"' if self.is_goal else f"{self.name} of {self.reservoir}"

    def violation(
        self, amounts: Array, steps: Sequence[int], end_of: Callable[[int], datetime]
    ) -> "Violation":
        """From the amount of the miss in every step, and the steps in which it counts."""
        what = (self.name, "goal" if self.is_goal else "limit", self.reservoir)
        worst, first, last = (end_of(int(step)) for step in (amounts.argmax(), steps[0], steps[-1]))
        missed = Violation(*what, float(amounts.max()), self.unit, worst, first, last, len(steps))
        return replace(missed, first_amount=float(amounts[steps[0]]))


@per_system
def rules_of(system: System) -> tuple[Rule, ...]:
    rules = []
    for name, r in system.reservoirs.items():
        if r.min_level is not None and r.max_level is not None:
            rules.append(Rule("min_level", name, "level", "min", r.min_level, LEVEL_LIMITS))
            rules.append(Rule("max_level", name, "level", "max", r.max_level, LEVEL_LIMITS))
        if r.end_level is not None:
            rank = r.end_level_priority
            rules.append(Rule("end_level", name, "level", "min", r.end_level, rank, at_end=True))
    for goal in system.goals:
        per_step = system.control.step / goal.per if goal.per else 1.0
        rules += [
            Rule(
                goal.name,
                goal.place,
                goal.measured,
                sense,
                value,
                goal.priority,
                is_goal=True,
                per_step=per_step,
                is_ramp=goal.quantity in RAMPS,
                window=goal.window // system.control.step if goal.window else 0,
                or_inflow=goal.or_inflow and sense == "min",
            )
            for sense in SENSES
            if (value := getattr(goal, sense)) is not None
        ]
    return tuple(rules)


def margin_rules(system: System) -> tuple[Rule, ...]:
    """With `control.risk`, a goal inside each level limit, which ranks below all the others.

    Its value is the limit's. Each cycle moves it inwards by `State.risk_margins`.
    """
    if system.control.risk is None:
        return ()
    rules, words = rules_of(system), {"min": "above", "max": "below"}
    last = max((rule.priority for rule in rules), default=0) + 1
    return tuple(
        replace(
            rule,
            name=f"Margin {words[rule.sense]} {rule.name}",
            priority=max(last, 1),
            is_goal=True,
        )
        for rule in rules
        if rule.priority == LEVEL_LIMITS
    )


@dataclass(frozen=True)
class Violation:
    """A limit or goal that is missed. Times are the ends of steps."""

    name: str
    kind: str  # "limit" or "goal"
    reservoir: str | None
    amount: float  # the worst miss
    unit: str
    time: datetime  # of the worst miss
    first: datetime
    last: datetime
    steps: int
    blocked_by: tuple[str, ...] = ()
    member: str | None = None  # of an ensemble, where the miss is worst
    detail: str = ""
    first_amount: float = 0.0  # the miss at `first`
    unavoidable: bool | None = None  # of a plan: whether a miss at this priority is proven to be

    @property
    def message(self) -> str:
        what = f'Goal "{self.name}"' if self.kind == "goal" else self.name
        text = f"{what} at {self.reservoir or 'the cascade'} is missed by "
        if self.steps == 1:
            text += f"{self.amount:.4g} {self.unit} at {format_time(self.time)}"
        else:
            text += (
                f"up to {self.amount:.4g} {self.unit} (at {format_time(self.time)}), in "
                f"{self.steps} steps from {format_time(self.first)} to {format_time(self.last)}"
            )
        if self.member is not None:
            text += f", in member {self.member}"
        if self.detail:
            text += f"; {self.detail}"
        if self.unavoidable is not None:
            text += "; " + ("proven unavoidable" if self.unavoidable else "not proven unavoidable")
        if self.blocked_by:
            text += f"; in its way: {', '.join(self.blocked_by)}"
        return text

    def as_dict(self) -> dict[str, Any]:
        times = {key: format_time(getattr(self, key)) for key in ("time", "first", "last")}
        return {
            **vars(self),
            **times,
            self.kind: self.name,
            "blocked_by": list(self.blocked_by),
            "message": self.message,
        }
