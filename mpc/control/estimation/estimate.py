"""What the estimator knows. It is stored as JSON, so a new field goes last, with a default."""

from dataclasses import dataclass, field, fields
from datetime import datetime
from operator import attrgetter
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, PlainSerializer
from pydantic_core import ArgsKwargs

from mpc.physics.state import State
from mpc.series import Outlook
from mpc.system import Value
from mpc.system.stored import Float, Flows


class Flag(NamedTuple):
    """What is wrong with a measurement. docs/operations.md lists the kinds."""

    reservoir: str
    quantity: str
    kind: str
    detail: str

    @property
    def message(self) -> str:
        return f"{self.quantity} of {self.reservoir}: {self.detail}"


class Covariance(NamedTuple):
    """Of the errors in a pool's volume (m³) and inflow bias (m³/s)."""

    volume: float = 0.0
    both: float = 0.0
    bias: float | None = None  # None before the first step
    cusum: float = 0.0  # of the innovations, in standard deviations; it finds a change of inflow
    run: int = 0  # steps over which the innovation has built up


@dataclass(slots=True)
class Prior:
    """What the flows since the last cycle say of a pool, before its level is looked at."""

    volume: float
    change: float = 0.0  # m³
    inflow: float = 0.0  # m³/s of local inflow
    variance: float = 0.0  # (m³/s)², of one step's balance
    steps: int = 1
    has_bias: bool = False  # the change includes it, since the inflow is not metered
    revision: float = 0.0  # m³/s by which the last step's forecast differed from the one before
    spilling: bool = False
    overtopped: bool = False  # the spill meter bears out a level at the crest


class Scatter(NamedTuple):
    """How well a gauge has agreed with the balance."""

    variance: float = 0.0  # (m³/s)², of the change in the residual from step to step
    prior: float = 1.0  # the weight that is left on the assumed noise
    residuals: tuple[float, ...] = ()  # m³/s that the last steps left unexplained, oldest first
    volume: float | None = None  # as it was read in the last step
    outliers: float = 0.0  # how many of the last few changes were far beyond the variance


@dataclass(slots=True)
class Gauge:
    """What is remembered of one reservoir's level and inflow.

    Each cycle works on a copy. One that is part of an `Estimate` is never changed.
    """

    believed: datetime | None = None  # the time of the last reading that was used
    value: float | None = None  # the last reading, believed or not
    bias: float = 0.0  # m³/s of inflow that the forecast lacks
    bridged: int = 0  # steps since a reading was used
    jump: float = 0.0  # m³ by which a reading was held to be a spike
    repeats: int = 0  # of exactly the same reading
    drift: float = 0.0  # m³ by which the balance moved during those repeats
    bias_before: float = 0.0  # as it was when the repeats began
    seen: datetime | None = None  # the time of the last reading, believed or not
    frozen: bool = False
    offset: float = 0.0  # m that are taken off the readings, until an operator accepts them
    doubt: float = 0.0  # m by which the level is higher if a jump was judged wrongly
    dissent: float = 0.0  # m by which a second gauge reads higher
    noise: float = 0.0  # m; the standard deviation of a reading, as stated or seen so far
    disputed: float = 0.0  # m³ that a flow meter and its setpoint differed by
    disputed_for: int = 0  # steps in which that water may still show up
    covariance: Covariance = field(default_factory=Covariance)
    scatter: Scatter = field(default_factory=Scatter)
    meters: tuple[float, ...] = ()  # what the dam's meters read in the last step
    errors: tuple[float, ...] = ()  # the balance's, relative to the flow; only with `control.risk`

    def copy(self) -> "Gauge":
        return Gauge(*_in_order(self))


_in_order = attrgetter(*(each.name for each in fields(Gauge)))
_StoredGauge = Annotated[  # as a list
    Gauge,
    BeforeValidator(lambda row: ArgsKwargs(tuple(row)) if isinstance(row, list | tuple) else row),
    PlainSerializer(lambda gauge: _in_order(gauge)),
]


class GateFault(NamedTuple):
    """A flow that does not follow its setpoint. Flows are in m³/s."""

    reservoir: str
    flow: str
    since: datetime
    ordered: float  # the setpoint that it failed to follow
    actual: float
    confirmed: bool = True  # until then, it may be one bad sample
    stuck: bool = False  # it does not close either; otherwise it only opens no further

    def passes(self, setpoint: float) -> float:
        return self.actual if self.stuck else min(setpoint, self.actual)

    @property
    def message(self) -> str:
        text = f"{self.flow} of {self.reservoir} reads {self.actual:.4g} m3/s"
        text += f" against a setpoint of {self.ordered:.4g}"
        if not self.confirmed:
            return f"{text}, which is not yet confirmed"
        return f"{text}; the plan counts on {'just' if self.stuck else 'no more than'} that"


class Reset(NamedTuple):
    """An operator's word to the estimator."""

    kind: Literal["accept_level", "reset_bias", "clear_fault"]
    reservoir: str
    flow: str | None = None


@dataclass(frozen=True)
class Estimate:
    time: datetime
    state: State
    flows: tuple[Flows, ...]  # in the last step; spill includes overflow
    gauges: tuple[_StoredGauge, ...]
    flags: tuple[Flag, ...] = ()
    blind: tuple[str, ...] = ()  # reservoirs whose level has been unknown for too long
    faults: tuple[GateFault, ...] = ()
    revisions: tuple[float, ...] = ()  # m³/s by which each inflow's forecast has just changed


@dataclass(frozen=True)
class Expectation:
    """What the last cycle expected of its step."""

    estimate: Estimate
    inflow: tuple[float, ...]  # m³/s, as forecast
    losses: tuple[float, ...]  # m³/s of withdrawal and evaporation
    applied: tuple[Flows | None, ...] | None = None  # each dam's setpoints, once known to be sent
    next_inflow: tuple[float, ...] = ()  # m³/s, as forecast for the step after
    series: dict[str, Float] = field(default_factory=dict)  # each one's value in the step
    price_size: float = 0.0  # of the prices lately, to judge a new forecast by
    late: float = 0.0  # the share of the step that may have passed before `applied` was sent

    def value_of(self, outlook: Outlook, value: Value) -> float:
        """In its step; for a series that it did not know, in the first step of `outlook`."""
        known = isinstance(value, str) and value in self.series
        return self.series[str(value)] if known else outlook.at(0, value)
