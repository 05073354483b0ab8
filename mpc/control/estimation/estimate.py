"""What the estimator knows. It is stored as JSON, so its fields keep their names and order."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from mpc.physics.state import State
from mpc.system.stored import Flows


class Flag(NamedTuple):
    """What is wrong with a measurement.

    `kind` is one of: missing, stale, duplicate, late, future, nan, out_of_range, spike, frozen,
    unknown.
    """

    reservoir: str
    quantity: str
    kind: str
    detail: str

    @property
    def message(self) -> str:
        return f"{self.quantity} of {self.reservoir}: {self.detail}"


class Gauge(NamedTuple):
    """What is remembered of one reservoir's level readings."""

    believed: datetime | None = None  # the time of the last reading that was used
    value: float | None = None  # the last reading, believed or not
    bias: float = 0.0  # m³/s of inflow that the forecast lacks
    bridged: int = 0  # steps since a reading was used
    jump: float = 0.0  # m³ by which a reading was held to be a spike
    repeats: int = 0  # of exactly the same reading
    drift: float = 0.0  # m³ by which the balance moved during those repeats
    bias_before: float = 0.0  # those repeats


@dataclass(frozen=True)
class Estimate:
    time: datetime
    state: State
    flows: tuple[Flows, ...]  # in the last step
    gauges: tuple[Gauge, ...]
    flags: tuple[Flag, ...] = ()
    blind: tuple[str, ...] = ()  # reservoirs whose level has been unknown for too long


@dataclass(frozen=True)
class Expectation:
    """What the last cycle expected of its step."""

    estimate: Estimate
    inflow: tuple[float, ...]  # m³/s, as forecast
    losses: tuple[float, ...]  # m³/s of withdrawal and evaporation
    applied: tuple[Flows, ...] | None = None  # the setpoints, once they are known to be sent
