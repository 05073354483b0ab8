"""What in a cycle calls for an alarm."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from mpc.control import prediction
from mpc.control.controller import FALLBACKS, Decision
from mpc.control.estimation.estimate import Estimate
from mpc.optimize import Conditions


class Alarm(NamedTuple):
    """Two with the same `kind` and `subject` are the same alarm."""

    kind: str
    subject: str
    message: str
    severity: Literal["warning", "critical"] = "warning"
    reservoir: str | None = None
    size: float = 0.0  # how bad it is, among the occurrences of this alarm


def alarms_of(conditions: Conditions, estimate: Estimate, decision: Decision) -> Iterator[Alarm]:
    plan = decision.plan
    if decision.fallbacks:
        source = FALLBACKS.get(decision.source, decision.source)
        message = f"fell back on {source}: {'; '.join(decision.fallbacks)}"
        yield Alarm("fallback", decision.source, message, "warning" if plan else "critical")
    for flag in estimate.flags:
        if flag.kind == "unknown":  # one for all, since a historian may send any number of names
            yield Alarm("measurement", "unknown", _printable(flag.message))
        else:
            blind = flag.quantity == "level" and flag.reservoir in estimate.blind
            subject = f"{flag.reservoir} {flag.quantity} {flag.kind}"
            alarm = Alarm("measurement", subject, flag.message, reservoir=flag.reservoir)
            yield alarm._replace(severity="critical") if blind else alarm
    for miss in plan.violations if plan else ():
        subject = f"{miss.reservoir or 'cascade'} {miss.name}"
        alarm = Alarm(
            "violation", subject, miss.message, reservoir=miss.reservoir, size=miss.amount
        )
        yield alarm._replace(severity="critical") if miss.kind == "limit" else alarm
    if plan is None:
        yield from _levels_outside(conditions)
    notes = plan.certificate.notes if plan else ()
    for subject, words in (("takeover", "took over"), ("priority", "could not pursue")):
        if said := [note for note in notes if words in note]:
            yield Alarm("solver", subject, "; ".join(said))


def _levels_outside(conditions: Conditions) -> Iterator[Alarm]:
    """With no plan to warn of it, a level beyond its limit must still keep its alarm."""
    levels = prediction.levels(conditions)
    for (name, reservoir), level in zip(conditions.system.reservoirs.items(), levels, strict=True):
        for key, sign in (("min_level", -1), ("max_level", 1)):
            limit = getattr(reservoir, key)
            if limit is not None and (miss := sign * (level - conditions.first(limit))) > 1e-3:
                message = f"{key} at {name} is missed by {miss:.4g} m, and there is no plan"
                yield Alarm("violation", f"{name} {key}", message, "critical", name, miss)


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text[:300])
