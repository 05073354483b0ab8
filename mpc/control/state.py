"""All that one cycle hands to the next. It is stored as JSON, so its fields keep their names."""

from dataclasses import dataclass, field
from datetime import datetime

from mpc.control.estimation.estimate import Expectation
from mpc.control.forecasts.trust import Revisions
from mpc.optimize import WarmStart
from mpc.system.stored import Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """The setpoints of a checked plan, by step, reservoir and gate."""

    start: datetime
    flows: Floats


@dataclass(frozen=True)
class ControllerState:
    expectation: Expectation
    warm: WarmStart | None = None
    schedule: Schedule | None = None

    revisions: Revisions = field(default_factory=Revisions)
