"""All that one cycle hands to the next. It is stored as JSON, so its fields keep their names."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from mpc.control.estimation.estimate import Expectation
from mpc.control.forecasts.trust import Revisions
from mpc.optimize import WarmStart
from mpc.physics.routing import by_gate
from mpc.system import GateFlows, System
from mpc.system.results import with_units
from mpc.system.stored import Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """The setpoints of a checked plan, by step, reservoir and gate."""

    start: datetime
    flows: Floats
    units: Floats = field(default_factory=lambda: np.zeros(0))  # by step and unit

    def setpoints(self, system: System, step: int) -> tuple[GateFlows, ...]:
        gates = by_gate(self.flows[step])
        return (
            with_units(gates, system.names, system.unit_names, self.units[step])
            if system.units
            else gates
        )


@dataclass(frozen=True)
class ControllerState:
    expectation: Expectation
    warm: WarmStart | None = None
    schedule: Schedule | None = None
    revisions: Revisions = field(default_factory=Revisions)
    peaks: tuple[float, ...] = ()  # see flood_peak.py
