"""A checked plan, as plain data."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mpc.optimize.certificate import Certificate
from mpc.optimize.nlp.warm_start import WarmStart
from mpc.physics.routing import by_gate
from mpc.system import Array, GateFlows, Violation, format_time
from mpc.system.results import tidy, unit_table, with_units

if TYPE_CHECKING:
    import pandas as pd

SPREAD_COLUMNS = {
    "level_m": ("level_min_m", "level_max_m"),
    "turbine_m3s": ("turbine_min_m3s", "turbine_max_m3s"),
    "spill_m3s": ("spill_min_m3s", "spill_max_m3s"),
    "power_mw": ("power_min_mw", "power_max_mw"),
}
"""The columns of which an ensemble's table also has the least and the most of all branches."""


@dataclass(frozen=True)
class Explanation:
    """Why one reservoir releases what it does in the first step."""

    reservoir: str
    binding: tuple[str, ...]  # limits, goals and pins that hold the first step where it is
    ahead: str | None  # the first level limit or goal that binds later, and when
    water_value_m3: float | None  # what one more m³ now would add; None if rules claim it all
    water_value_mwh: float | None  # the same, per MWh that it yields here and below

    def as_dict(self) -> dict[str, Any]:
        return {**vars(self), "binding": list(self.binding)}


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    reservoirs: tuple[str, ...]
    start: datetime
    step: timedelta
    members: tuple[str, ...]  # that each branch follows; empty for a single forecast
    weights: tuple[float, ...]  # by branch
    columns: dict[str, Array]  # of the table, by branch, step and reservoir
    schedule: Array  # the expected setpoints, by step, reservoir and gate
    totals: dict[str, float]  # energy, revenue and value; of an ensemble, their expectations
    violations: tuple[Violation, ...]
    shortfalls: dict[float, float]  # the scaled sum of the misses, by priority
    explanations: tuple[Explanation, ...]
    certificate: Certificate
    notes: tuple[str, ...]  # on the forecast
    warm: WarmStart
    units: tuple[tuple[str, str], ...] = ()  # each one's reservoir and name
    unit_values: Array = field(
        default_factory=lambda: np.zeros((1, 0, 0, 2))
    )  # see `Solution.units`
    points: tuple[str, ...] = ()  # they stand last in `reservoirs`, and have no setpoints

    @property
    def steps(self) -> int:
        return len(self.schedule)

    @cached_property
    def first(self) -> tuple[GateFlows, ...]:
        """The setpoints of the first step, by reservoir."""
        return self.setpoints(0)

    def setpoints(self, step: int) -> tuple[GateFlows, ...]:
        flows = by_gate(self.schedule[step])
        return (
            with_units(flows, self.reservoirs, self.units, self.unit_flows[step])
            if self.units
            else flows
        )

    @cached_property
    def unit_flows(self) -> Array:
        """Expected, by step and unit. Empty without any."""
        return (
            expectation(self.weights, self.unit_values[..., 0] + 0.0) if self.units else np.zeros(0)
        )

    def unit_schedule(self, branches: bool = False) -> "pd.DataFrame":
        """A row per step and unit. No unit can run a mean, so it is of the likeliest branch."""
        import pandas as pd

        tables = [unit_table(self.units, self.start, self.step, own) for own in self.unit_values]
        if not (branches and self.members):
            return tables[int(np.argmax(self.weights))]
        each = zip(tables, self.members, self.weights, strict=True)
        return pd.concat([t.assign(member=m, weight=w) for t, m, w in each], ignore_index=True)

    def expected(self) -> dict[str, Array]:
        """The table's columns by step and reservoir; of an ensemble, means and their spread."""
        columns = {name: expectation(self.weights, each) for name, each in self.columns.items()}
        for name, (least, most) in SPREAD_COLUMNS.items() if self.members else ():
            columns[least], columns[most] = self.columns[name].min(0), self.columns[name].max(0)
        return columns

    def table(self) -> "pd.DataFrame":
        """A row per step and reservoir."""
        return tidy(self.reservoirs, self.start, self.step, self.expected())

    def branches(self) -> "pd.DataFrame":
        """A row per branch, step and reservoir, with the branch's `member` and `weight`."""
        import pandas as pd

        tables = []
        for branch, member in enumerate(self.members or ("",)):
            columns = {name: values[branch] for name, values in self.columns.items()}
            table = tidy(self.reservoirs, self.start, self.step, columns)
            tables.append(table.assign(member=member, weight=self.weights[branch]))
        return pd.concat(tables, ignore_index=True)

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        summary = {
            "name": self.name,
            "start": format_time(self.start),
            "steps": self.steps,
            "theta": self.certificate.thetas[-1],
            **self.totals,
            "violations": [violation.as_dict() for violation in self.violations],
            "first_release": {
                name: flows
                for name, flows in zip(self.reservoirs, self.first, strict=True)
                if name not in self.points
            },
            "explanations": [explanation.as_dict() for explanation in self.explanations],
            "certificate": self.certificate.as_dict(),
            "notes": list(self.notes),
        }
        if self.certificate.bound is not None:
            summary |= {"bound": self.certificate.bound, "gap": self.certificate.gap}
        if self.members:
            summary["branches"] = dict(zip(self.members, self.weights, strict=True))
        return summary


def expectation(weights: tuple[float, ...], by_branch: Array) -> Array:
    return by_branch[0] if len(weights) == 1 else np.tensordot(weights, by_branch, 1)
