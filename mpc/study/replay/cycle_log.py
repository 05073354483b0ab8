"""What a replay keeps of its cycles: a row for each, and tallies. Never the plans themselves."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpc.control import Cycle
from mpc.control.estimation.estimate import Flag
from mpc.optimize import Certificate, Explanation, Plan
from mpc.optimize.plan import SPREAD_COLUMNS
from mpc.physics.routing import as_array
from mpc.series import Outlook
from mpc.study.replay.movement import Movement
from mpc.study.replay.violations import Reason
from mpc.system import Array, Rule, System, Violation, format_time
from mpc.system.results import tidy

_CYCLE_COLUMNS = (
    "time",
    "source",
    "solver",
    "iterations",
    "solve_ms",
    "kkt_residual",
    "strict_optimum",
    "critical_points",
    "audit_gain",
    "fallback",
    "notes",
    "flags",
    "flat_optimum",
    "gap",
)

_SURPRISE = "the plan kept it, but the inflow, the measurements or the plant differed from the plan"
_CAUSES = {
    "linear": "the θ = 0 plan kept it, but its model of heads and levels is only approximate",
    "rule_curve": "the rule-curve policy looks only one step ahead",
    "last_plan": "no new plan was usable, so the last good one was followed",
    "safe_rule": "no plan was usable, so the safe rule was followed",
}


class LogEntry(NamedTuple):
    """One decision, whether it was made just now or is read from a daemon's database."""

    time: datetime
    source: str
    solve_ms: float
    certificate: Certificate | None
    violations: Sequence[Violation] = ()
    explanations: Sequence[Explanation] = ()
    fallbacks: Sequence[str] = ()
    audit_gain: float | None = None
    flags: Sequence[Flag] = ()
    notes: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Spread:
    """One cycle's plan under an ensemble."""

    width: float
    start: datetime
    columns: dict[str, Array]
    outlook: Outlook

    def table(self, system: System) -> pd.DataFrame:
        return tidy(system.names, self.start, system.control.step, self.columns)


class CycleLog:
    def __init__(self, system: System, steps: int, policy: str, explain: bool) -> None:
        self.system, self.policy, self.explain = system, policy, explain and policy != "rule"
        self.rows: list[tuple[Any, ...]] = []
        self.widest: Spread | None = None  # the plan whose branches part the most
        self.notes: Counter[str] = Counter()  # the forecasts'
        self.movement = Movement(system)
        shape = (steps if explain else 0, len(system.names))
        self._binding = np.zeros(shape, np.int32)
        self._bindings: dict[tuple[str, ...], int] = {(): 0}
        self._values = np.full((2, *shape), np.nan)
        self._spreads: dict[str, Array] = {}
        self._foreseen: dict[tuple[str, str | None, int], tuple[str, ...]] = {}
        self._warned: dict[tuple[str, str | None], tuple[int, Violation, datetime]] = {}
        self._flags: dict[tuple[str, str, str], tuple[int, str]] = {}
        self._remarks: Counter[str] = Counter()  # the certificates'

    def write(self, entry: LogEntry) -> None:
        step, proof, flags = len(self.rows), entry.certificate, entry.flags
        for flag in flags:
            count, first = self._flags.get(flag[:3], (0, flag.message))
            self._flags[flag[:3]] = (count + 1, first)
        if entry.notes:
            self.notes.update(entry.notes)
        if proof and proof.notes:
            self._remarks.update(proof.notes)
        for violation in entry.violations:
            self._note_miss(step, entry.time, violation)
        for r, said in enumerate(entry.explanations):
            self._binding[step, r] = self._bindings.setdefault(said.binding, len(self._bindings))
            self._values[0, step, r] = said.water_value_m3
            self._values[1, step, r] = said.water_value_mwh
        self.rows.append(
            (
                entry.time,
                entry.source,
                proof and proof.solver,
                proof.iterations if proof else 0,
                entry.solve_ms,
                proof and proof.kkt_residual,
                proof and proof.strict_optimum,
                len(proof.critical_points) if proof else 0,
                entry.audit_gain,
                "; ".join(entry.fallbacks),
                "; ".join(proof.notes) if proof else "",
                "; ".join(flag.message for flag in flags) if flags else "",
                proof and proof.flat_optimum,
                proof and proof.gap,
            )
        )

    def write_cycle(self, cycle: Cycle) -> None:
        decision, plan, outlook = cycle.decision, cycle.decision.plan, cycle.inputs.outlook
        if plan and plan.members and self.explain:
            self._keep_spread(len(self.rows), plan, outlook)
        self.movement.setpoints.append(as_array([decision.releases])[0])
        self.movement.add_plan(plan.schedule[..., 0] + plan.schedule[..., 1] if plan else None)
        self.write(
            LogEntry(
                cycle.time,
                decision.source,
                cycle.solve_ms,
                plan.certificate if plan else None,
                plan.violations if plan else (),
                plan.explanations if plan and self.explain else (),
                decision.fallbacks,
                decision.audit_gain,
                cycle.estimate.flags,
                cycle.inputs.outlook.notes,
            )
        )

    def _note_miss(self, step: int, time: datetime, violation: Violation) -> None:
        key = (violation.name, violation.reservoir)
        if violation.first == time + self.system.control.step:
            self._foreseen[*key, step] = violation.blocked_by
        count, worst, made = self._warned.get(key, (0, violation, time))
        if violation.amount > worst.amount:
            worst, made = violation, time
        self._warned[key] = (count + 1, worst, made)

    def _keep_spread(self, step: int, plan: Plan, outlook: Outlook) -> None:
        columns = plan.expected()
        for name in (name for pair in SPREAD_COLUMNS.values() for name in pair):
            if name not in self._spreads:
                self._spreads[name] = np.full(self._binding.shape, np.nan)
            self._spreads[name][step] = columns[name][0]
        width = float(np.nansum(columns["level_max_m"] - columns["level_min_m"]))
        if self.widest is None or width > self.widest.width:
            self.widest = Spread(width, plan.start, columns, outlook)

    def why(self, rule: Rule, step: int) -> Reason:
        if (blocked_by := self._foreseen.get((rule.name, rule.reservoir, step))) is not None:
            return Reason(blocked_by)
        source = self.rows[step][1]
        return Reason(cause=_CAUSES.get(source) or _CAUSES.get(self.policy, _SURPRISE))

    def annotate(self, trajectory: pd.DataFrame) -> pd.DataFrame:
        """Add what each step's plan said of that step."""
        if not self.explain:
            return trajectory
        texts = np.array(["; ".join(names) for names in self._bindings], dtype=object)
        return trajectory.assign(
            **{name: values.ravel() for name, values in self._spreads.items()},
            water_value_m3=self._values[0].ravel(),
            water_value_mwh=self._values[1].ravel(),
            binding=texts[self._binding.ravel()],
        )

    def cycles(self) -> pd.DataFrame:
        kinds: dict[str, Any] = {"kkt_residual": float, "audit_gain": float, "gap": float}
        kinds |= {"strict_optimum": "boolean", "flat_optimum": "boolean"}
        return pd.DataFrame(self.rows, columns=_CYCLE_COLUMNS).astype(kinds)

    def summary(self, cycles: pd.DataFrame, violations: list[dict[str, Any]]) -> dict[str, Any]:
        shown = {(violation["name"], violation["reservoir"]) for violation in violations}
        fell = cycles[cycles.fallback != ""]
        return {
            "fallbacks": len(fell),
            "fallback_sources": [
                {
                    "source": source,
                    "cycles": len(rows),
                    "first": format_time(rows.time.iloc[0]),
                    "reason": rows.fallback.iloc[0],
                }
                for source, rows in fell.groupby("source")
            ],
            **self.movement.summary(),
            "solve_ms_median": float(cycles.solve_ms.median()) if len(cycles) else None,
            "certificates": _certificates(cycles, self._remarks),
            "explanations": self._explanations() if self.explain else [],
            "plan_warnings": [
                worst.as_dict() | {"cycles": count, "planned_at": format_time(made)}
                for key, (count, worst, made) in self._warned.items()
                if key not in shown
            ],
            "flags": [
                {"reservoir": r, "quantity": quantity, "kind": kind, "cycles": n, "message": first}
                for (r, quantity, kind), (n, first) in self._flags.items()
            ],
        }

    def _explanations(self) -> list[dict[str, Any]]:
        explanations = []
        for r, name in enumerate(self.system.names):
            counts = np.bincount(self._binding[:, r], minlength=len(self._bindings)).tolist()
            steps: Counter[str] = Counter()
            for names, count in zip(self._bindings, counts, strict=True):
                steps.update(dict.fromkeys(names if count else (), count))
            m3, mwh = (values[~np.isnan(values)] for values in self._values[:, :, r])
            explanations.append(
                {
                    "reservoir": name,
                    "binding": dict(steps.most_common()),
                    "water_value_m3": float(np.median(m3)) if len(m3) else None,
                    "water_value_mwh": float(np.median(mwh)) if len(mwh) else None,
                }
            )
        return explanations


def _certificates(cycles: pd.DataFrame, notes: Counter[str]) -> dict[str, Any]:
    """All the plans' certificates in one."""
    planned, gains = cycles[cycles.solver.notna()], cycles.audit_gain.dropna()
    return {
        "plans": len(planned),
        "solvers": dict(Counter(planned.solver)),
        "strict_optima": int(planned.strict_optimum.sum()),
        "flat_optima": int(planned.flat_optimum.sum()),
        "gap_max": float(planned.gap.max()) if planned.gap.notna().any() else None,
        "with_critical_points": int((planned.critical_points > 0).sum()),
        "kkt_residual_max": float(planned.kkt_residual.max()) if len(planned) else None,
        "audits": len(gains),
        "audits_won_by_cold": int((cycles.source[gains.index] == "cold").sum()),
        "audit_gain_max": float(gains.max()) if len(gains) else None,
        "notes": dict(notes.most_common()),
    }
