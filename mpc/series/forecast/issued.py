"""A forecast as a feed delivers it."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple


class ForecastValue(NamedTuple):
    """In inner units. A flow or price holds from `time` to the next; a level is the one then."""

    time: datetime
    value: float
    member: str | None = None
    weight: float | None = None


class IssuedForecast(NamedTuple):
    issued: datetime
    read: Callable[[], list[ForecastValue]]
