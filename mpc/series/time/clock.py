"""Times as whole seconds since 1970 in UTC, and as the wall clock of a zone shows them."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.system import format_time

Seconds = NDArray[np.int64]
Mask = NDArray[np.bool_]

HOUR = 3600
DAY = 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_seconds(moment: datetime) -> int:
    """A time without an offset is UTC."""
    return round((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


def to_moment(seconds: int | np.integer) -> datetime:
    return _EPOCH + timedelta(seconds=int(seconds))


def show(seconds: int | np.integer) -> str:
    return format_time(to_moment(seconds))


def to_index(seconds: Seconds, zone: tzinfo | None = UTC) -> Any:
    import pandas as pd

    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), name="time").tz_localize(zone)


def from_index(index: Any) -> Seconds:
    return np.asarray(index.as_unit("s").asi8)


def _fixed_offset(zone: tzinfo) -> int | None:
    offset = zone.utcoffset(None)
    return None if offset is None else int(offset.total_seconds())


def to_wall(stamps: Seconds, zone: tzinfo) -> Seconds:
    if (offset := _fixed_offset(zone)) is not None:
        return stamps + offset
    return from_index(to_index(stamps).tz_convert(zone).tz_localize(None))


def from_wall(wall: Seconds, zone: tzinfo, second: bool = False) -> Seconds:
    """Of a time that the clock shows twice, the first or `second`; of one it skips, the change."""
    if (offset := _fixed_offset(zone)) is not None:
        return wall - offset
    naive = to_index(wall, None)
    one, other = (
        from_index(
            naive.tz_localize(
                zone, ambiguous=np.full(len(wall), summer), nonexistent="shift_forward"
            )
        )
        for summer in (True, False)
    )
    return np.maximum(one, other) if second else np.minimum(one, other)
