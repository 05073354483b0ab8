"""A checked plan. Tables and explanations are made only when they are asked for."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mpc.optimize.explain import Explanation, explain, find_violations
from mpc.optimize.nlp.build import Posed
from mpc.optimize.nlp.check import Flows
from mpc.optimize.nlp.warm_start import WarmStart
from mpc.optimize.situation import Situation
from mpc.optimize.state import send
from mpc.optimize.strategy.continuation import Certificate
from mpc.optimize.strategy.priorities import LexicographicResult
from mpc.system import Array, Release, System, Violation, format_time
from mpc.system.results import tidy, totals

if TYPE_CHECKING:
    import pandas as pd

SPREAD_COLUMNS = ("level_m", "turbine_m3s", "spill_m3s", "power_mw")


@dataclass(frozen=True, eq=False)
class Plan:
    now: Situation
    posed: Posed
    ranked: LexicographicResult
    flows: Flows
    certificate: Certificate
    warm: WarmStart

    @property
    def system(self) -> System:
        return self.now.system

    @property
    def start(self) -> datetime:
        return self.now.outlook.start

    @property
    def steps(self) -> int:
        return self.now.steps

    @property
    def weights(self) -> Array:
        return self.now.tree.weights

    @cached_property
    def members(self) -> tuple[str, ...]:
        """The member that each branch follows; empty for a single forecast."""
        names = self.now.outlook.members
        return tuple(names[member] for member in self.now.tree.members) if names else ()

    @cached_property
    def schedule(self) -> Array:
        """The expected setpoints by step, reservoir and field of `Release`."""
        return (self.weights @ self.flows.quantities[1 : 1 + len(Release._fields)]).T

    @cached_property
    def first(self) -> tuple[Release, ...]:
        """The setpoints of the first step, by reservoir."""
        return tuple(Release(*flows) for flows in self.schedule[0].tolist())

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        return (
            find_violations(self)
            if self.certificate.solves > 1 or self.ranked.stopped_at is not None
            else ()
        )

    @cached_property
    def explanations(self) -> tuple[Explanation, ...]:
        return explain(self)

    @cached_property
    def totals(self) -> dict[str, float]:
        """Energy, revenue and value; of an ensemble, their expectations."""
        now, system, flows = self.now, self.system, self.flows
        left = flows["volume"][..., -1].copy()
        for branch in range(len(self.weights) if system.transit_steps else 0):
            left[:, branch] += self._under_way(branch) * system.control.seconds
        water = sum(
            self.weights @ (volume * now.last(worth))
            for volume, worth in zip(left, system.water_values, strict=True)
        )
        price = None if system.objective.price is None else np.asarray(now(system.objective.price))
        return totals(system, self.weights[:, None] * flows["power"].sum(axis=0), price, water)

    def _under_way(self, branch: int) -> Array:
        flows, lead = self.flows, max(self.steps - self.system.transit_steps, 0)
        arriving = self.now.state.arriving * (lead == 0)  # in a longer plan it has all arrived
        passing = np.stack(
            [flows["turbine"], flows["spill"] + flows["overflow"], flows["diversion"]]
        )
        for releases in passing[:, :, branch, lead:].T.tolist():
            arriving = send(self.system, arriving, [Release(*each) for each in releases])[1]
        return arriving.sum(axis=0)

    @cached_property
    def columns(self) -> dict[str, Array]:
        """The tidy table's columns, by reservoir, branch and step."""
        flows, system, now = self.flows, self.system, self.now
        local, withdrawal, pumped_out = np.zeros((3, *flows.arrived.shape))
        for r, reservoir in enumerate(system.reservoirs.values()):
            local[r], withdrawal[r] = (
                now(reservoir.inflow) + now.state.bias[r],
                now(reservoir.withdrawal),
            )
            if system.below[r] is not None:
                pumped_out[system.below[r]] += flows["pump"][r]
        columns = {
            "level_m": flows["level"],
            "inflow_m3s": self.posed.supply + withdrawal + flows.arrived,
            "turbine_m3s": flows["turbine"],
            "spill_m3s": flows["spill"] + np.maximum(flows["overflow"], 0.0),
            "head_m": flows["head"],
            "power_mw": flows["power"],
            "volume_m3": flows["volume"],
            "local_inflow_m3s": local,
            "overflow_m3s": np.maximum(flows["overflow"], 0.0),
            "diversion_m3s": flows["diversion"],
            "pump_m3s": flows["pump"],
            "pumped_out_m3s": pumped_out,
            "withdrawal_m3s": withdrawal,
            "evaporation_m3s": flows["evaporation"],
        }
        if system.objective.price is not None:
            columns["price"] = np.zeros_like(local) + now(system.objective.price)
        return columns

    def expected(self) -> dict[str, Array]:
        """The table's columns by step and reservoir; of an ensemble, means and their spread."""
        columns = {name: (self.weights @ values).T for name, values in self.columns.items()}
        for name in SPREAD_COLUMNS if self.members else ():
            quantity, unit = name.split("_")
            columns[f"{quantity}_min_{unit}"] = self.columns[name].min(axis=1).T
            columns[f"{quantity}_max_{unit}"] = self.columns[name].max(axis=1).T
        return columns

    def table(self) -> "pd.DataFrame":
        """A row per step and reservoir."""
        return tidy(self.system, self.start, self.expected())

    def branches(self) -> "pd.DataFrame":
        """A row per branch, step and reservoir, with the branch's `member` and `weight`."""
        import pandas as pd

        tables = [
            tidy(
                self.system, self.start, {k: v[:, branch].T for k, v in self.columns.items()}
            ).assign(member=member, weight=self.weights[branch])
            for branch, member in enumerate(self.members or ("",))
        ]
        return pd.concat(tables, ignore_index=True)

    def summary(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        releases = zip(self.system.names, self.first, strict=True)
        summary = {
            "name": self.system.name,
            "start": format_time(self.start),
            "steps": self.steps,
            "theta": self.certificate.thetas[-1],
            **self.totals,
            "violations": [violation.as_dict() for violation in self.violations],
            "first_release": {name: release._asdict() for name, release in releases},
            "explanations": [explanation.as_dict() for explanation in self.explanations],
            "certificate": self.certificate.as_dict(),
            "notes": list(self.now.outlook.notes),
        }
        if self.members:
            summary["branches"] = dict(zip(self.members, self.weights.tolist(), strict=True))
        return summary
