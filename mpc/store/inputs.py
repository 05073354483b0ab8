"""Measurements and forecasts, on their way in and on their way to a cycle."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial

from sqlalchemy import Connection, bindparam, func, select

from mpc.series.forecast.issued import ForecastValue, IssuedForecast
from mpc.store.tables import forecasts, measurements
from mpc.system import Reading

MAX_READINGS = 200_000  # for one cycle; of more, it takes the newest
_CHUNK = 10_000  # ids in one statement

_m, _f = measurements.c, forecasts.c
_WAITING = (
    select(_m.id, _m.time, _m.reservoir, _m.quantity, _m.value, _m.received)
    .where(_m.cycle.is_(None))
    .order_by(_m.id.desc())
    .limit(MAX_READINGS)
)
_ADD = measurements.insert()
_TAKE = measurements.update().where(_m.id.in_(bindparam("ids", expanding=True)))
_FIRST_SERIES = select(func.min(_f.series))
_NEXT_SERIES = _FIRST_SERIES.where(_f.series > bindparam("after"))
_OF_SERIES = _f.series == bindparam("series")
_NEWEST = select(func.max(_f.issued)).where(_OF_SERIES, _f.issued <= bindparam("by"))
_BEFORE = select(func.max(_f.issued)).where(_OF_SERIES, _f.issued < bindparam("by"))
_ISSUE = (
    select(_f.time, _f.value, _f.member, _f.weight)
    .where(_OF_SERIES, _f.issued == bindparam("issued"))
    .order_by(_f.id)
)


def add_measurements(connection: Connection, readings: Iterable[Reading]) -> int:
    """Nothing is judged here: the cycle that takes a reading flags it."""
    now = datetime.now(UTC)
    rows = [{**reading._asdict(), "received": reading.received or now} for reading in readings]
    if rows:
        connection.execute(_ADD, rows)
    return len(rows)


def add_forecast(
    connection: Connection, series: str, issued: datetime, values: Iterable[ForecastValue]
) -> int:
    rows = [{"series": series, "issued": issued, **value._asdict()} for value in values]
    if rows:
        connection.execute(forecasts.insert(), rows)
    return len(rows)


def waiting_readings(connection: Connection) -> dict[int, Reading]:
    """By id, those that no cycle has taken, in the order in which they came."""
    rows = connection.execute(_WAITING).all()
    return {
        key: Reading(time, str(reservoir), str(quantity), value, received)
        for key, time, reservoir, quantity, value, received in reversed(rows)
    }


def take_readings(connection: Connection, ids: Sequence[int], cycle: int) -> None:
    """By id, since a row that is committed during the solve may have any."""
    for first in range(0, len(ids), _CHUNK):
        connection.execute(_TAKE, {"ids": ids[first : first + _CHUNK], "cycle": cycle})


def _forecast_series(connection: Connection) -> list[str]:
    """The names that have forecasts. It hops along the index, where DISTINCT would read it all."""
    names: dict[str, None] = {}
    name = connection.scalar(_FIRST_SERIES)
    while isinstance(name, str) and name not in names:  # broken UTF-8 would come round again
        names[name] = None
        name = connection.scalar(_NEXT_SERIES, {"after": name})
    return list(names)


def issued_forecasts(connection: Connection, by: datetime) -> dict[str, Iterator[IssuedForecast]]:
    """By series, those issued by then, newest first. Each is looked for only when needed."""

    def read(series: str, issued: datetime) -> list[ForecastValue]:
        rows = connection.execute(_ISSUE, {"series": series, "issued": issued})
        return [ForecastValue(*row) for row in rows]

    def issues(series: str) -> Iterator[IssuedForecast]:
        query, issued = _NEWEST, by
        while issued := connection.scalar(query, {"series": series, "by": issued}):
            yield IssuedForecast(issued, partial(read, series, issued))
            query = _BEFORE

    return {series: issues(series) for series in _forecast_series(connection)}
