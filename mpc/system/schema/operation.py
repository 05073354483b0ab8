"""`[operation]`: how the cycle and the daemon treat measurements, failures and time."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field

from mpc.system.schema.fields import Duration, Fraction, Level, Table

Span = Annotated[Duration, Field(gt=timedelta(0))]


class Operation(Table):
    """A duration that is left out is the number of control steps given beside it."""

    max_age: Duration | None = None  # 1
    max_bridge: Duration | None = None  # 6
    bias_time: Duration | None = None  # 12; zero switches the estimate off
    audit_every: Duration | None = None  # 24; zero switches the audit off
    level_gain: Annotated[Fraction, Field(gt=0)] = 1.0
    spike: Annotated[Level, Field(gt=0)] | None = None
    frozen_drift: Annotated[Level, Field(gt=0)] = 0.05

    # The daemon's.
    delay: Duration | None = None  # 1/20, and at most 30 s
    deadline: Span | None = None  # 1/4, and at most 5 min
    expiry: Span | None = None  # 1.5
    lease: Annotated[Duration, Field(ge=timedelta(seconds=1))] = timedelta(seconds=30)
    retention: Span | None = None  # of plans and their inputs; for ever if left out
    data_retention: Span | None = None  # of measurements and forecasts; likewise
    inbox: Annotated[str, Field(min_length=1)] | None = None
    inbox_quiet: Duration = timedelta(seconds=5)
