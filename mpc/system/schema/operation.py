"""`[operation]`: how the cycle and the daemon treat measurements, failures and time."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import Field

from mpc.system.schema.fields import Duration, Fraction, Level, Table

Span = Annotated[Duration, Field(gt=timedelta(0))]
DEFAULT_STEPS = {
    "max_age": 1,
    "max_bridge": 6,
    "bias_time": 12,
    "audit_every": 24,
    "max_downtime": 6,
    "retry_every": 6,
}


class Operation(Table):
    """A duration that is left out is a number of control steps: see `System.duration`."""

    max_age: Duration | None = None
    max_bridge: Duration | None = None
    bias_time: Duration | None = None  # zero switches the estimate off
    audit_every: Duration | None = None  # zero switches the audit off
    audit_bound: bool = Field(default=False, strict=True)  # the audit also bounds the plan's value
    retry_every: Duration | None = None  # zero leaves a failed gate for the operator to clear
    when_blind: Literal["hold", "hand_back"] = "hold"
    level_gain: Annotated[Fraction, Field(gt=0)] | None = None  # in place of the Kalman gain
    spike: Annotated[Level, Field(gt=0)] | None = None
    frozen_drift: Annotated[Level, Field(gt=0)] = 0.05

    # The daemon's, with their defaults in steps.
    delay: Duration | None = None  # 1/20, and at most 30 s
    deadline: Span | None = None  # 1/4, and at most 5 min
    expiry: Span | None = None  # 1.5
    max_downtime: Span | None = None  # after a longer gap it resumes in advisory
    lease: Annotated[Duration, Field(ge=timedelta(seconds=1))] = timedelta(seconds=30)
    retention: Span | None = None  # of plans and their inputs; for ever if left out
    data_retention: Span | None = None  # of measurements and forecasts; likewise
    inbox: Annotated[str, Field(min_length=1)] | None = None
    inbox_quiet: Duration = timedelta(seconds=5)
