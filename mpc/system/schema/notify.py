"""`[notify]`: where alarms are sent."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from mpc.common.errors import InputError
from mpc.system.schema.fields import Duration, Table
from mpc.system.schema.opcua import Variable


def _not_too_often(period: timedelta) -> timedelta:
    if period and period < timedelta(seconds=1):
        raise InputError("must be at least 1s, or 0 for no reminders")
    return period


class Notify(Table):
    """Receivers are named, never given: their URLs hold secrets, and this file is stored."""

    url_env: Annotated[
        tuple[Variable, ...],
        Field(min_length=1),
        BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    ]
    min_severity: Literal["warning", "critical"] = "warning"
    remind_every: Annotated[Duration, AfterValidator(_not_too_often)] = timedelta(hours=1)
