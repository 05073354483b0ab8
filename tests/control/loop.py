"""A replay that keeps every cycle, and in which a test can play the operator."""

import tomllib
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from benchmarks.cases import CASES
from mpc.control import make_controller
from mpc.series import make_forecaster
from mpc.study.replay.accounting import account
from mpc.study.replay.closed_loop import ReplayStore, close_loop
from mpc.study.replay.cycle_log import CycleLog
from mpc.study.replay.simulation import set_up_simulation
from mpc.study.replay.violations import shortfall
from mpc.system import build_system, rules_of
from tests.rivers import HOUR

RIVER = CASES / "operation/system.toml"
BEGIN = datetime(2026, 1, 1, tzinfo=UTC)


def river(*faults, goals=(), **overrides):
    """The lake above a pond. `a__b=1` sets the key a.b."""
    content = tomllib.loads(RIVER.read_text())
    content["goals"] += goals
    content["plant"] = {"faults": list(faults)}
    return build_system(content, RIVER, {k.replace("__", "."): v for k, v in overrides.items()})


def fault(kind, start, end=None, **keys):
    """From and to these steps."""
    times = {"start": BEGIN + start * HOUR} | ({} if end is None else {"end": BEGIN + end * HOUR})
    return {"kind": kind, **times, **keys}


@dataclass
class Loop:
    """Cycle k decides step k, from the readings of step k - 1."""

    simulation: object
    cycles: list
    run: object

    def truth(self, column, name):
        return self.run.columns[column][:, self.simulation.system.names.index(name)]

    def orders(self, gate, name):
        r = self.simulation.system.names.index(name)
        return np.array([cycle.decision.releases[r][gate] for cycle in self.cycles])

    def gauge(self, field, name):
        r = self.simulation.system.names.index(name)
        return np.array([getattr(cycle.estimate.gauges[r], field) for cycle in self.cycles])

    def alarms(self, kind=None, severity=None):
        """By subject, the cycles that raised it."""
        found = {}
        for number, cycle in enumerate(self.cycles):
            for alarm in cycle.alarms:
                if kind in (alarm.kind, None) and severity in (alarm.severity, None):
                    found.setdefault(alarm.subject, []).append(number)
        return found

    def flags(self):
        return {flag[:3] for cycle in self.cycles for flag in cycle.estimate.flags}

    def misses(self):
        """By rule, how far the plant missed it in each step."""
        system, actuals = self.simulation.system, self.simulation.actuals
        rules = (rule for rule in rules_of(system) if not rule.at_end)
        return {rule: shortfall(system, rule, actuals, self.run.columns) for rule in rules}

    @property
    def summary(self):
        return account(self.simulation.system, self.simulation.actuals, self.run, False)

    @property
    def sources(self):
        return [cycle.decision.source for cycle in self.cycles]


def run_loop(system, steps, forecast=None, policy="mpc", edit=None):
    """`edit(step, received)` may return fields of what the cycle receives, to replace."""
    simulation, cycles = set_up_simulation(system, None, None, steps), []

    class Store(ReplayStore):
        def read(self, time):
            with super().read(time) as received:
                changes = edit(len(cycles), received) if edit else None
                return nullcontext(replace(received, **changes or {}))

        def record(self, cycle):
            cycles.append(cycle)
            super().record(cycle)

    forecaster = make_forecaster(system, simulation.inputs, forecast, simulation.start, steps)
    store = Store(
        simulation.inputs,
        forecaster,
        CycleLog(system, steps, "mpc", False),
        simulation.water_values,
    )
    controller = make_controller(system, policy) if isinstance(policy, str) else policy
    return Loop(simulation, cycles, close_loop(simulation, controller, store, None))
