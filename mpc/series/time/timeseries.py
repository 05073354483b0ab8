"""A series on its own stamps, before it is aligned to the control step."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mpc.common.units import Kind
from mpc.series.time.clock import Seconds, show, to_index, to_seconds
from mpc.series.time.intervals import find_intervals
from mpc.system import Array, InputError
from mpc.system.schema.sources import Interval, Stamp

Partly = Literal["pro rata", "whole"]
"""A step with values in only a part gets their mean: times that part's share, or as it is."""


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Values by member and sample; NaN is missing. Times are seconds since 1970, UTC, and rise.

    A mean covers `begins` to `ends`, of which one is its stamp. An instant lies at its stamp.
    """

    stamps: Seconds
    begins: Seconds
    ends: Seconds
    values: Array
    members: tuple[str, ...] = ()  # empty unless it is an ensemble
    name: str = "value"
    unit: str | None = None  # what the numbers were given in
    kind: Kind | None = None  # if known, the values are in its inner unit
    notes: tuple[str, ...] = ()  # what was assumed or passed over, for the user to see
    origin: tuple[tuple[str, str], ...] = ()  # how its file was understood: (topic, reading)
    instantaneous: bool = False  # its file says so, even of a flow
    held: bool = False  # an instant lasts through its interval, and is not interpolated
    partly: Partly | None = None  # None: a step that is covered in part has no value
    known_at: Seconds | None = None  # of a sum, whose pieces may end before their parts do

    @property
    def known(self) -> Seconds:
        """When each value could first be known."""
        return self.ends if self.known_at is None else self.known_at

    @classmethod
    def of(
        cls,
        times: Iterable[datetime] | Seconds,
        values: ArrayLike,
        *,
        stamp: Stamp = "start",
        interval: Interval | None = None,
        zone: tzinfo = UTC,
        members: tuple[str, ...] = (),
    ) -> "TimeSeries":
        """From times in any order and their values, or a row of values per member.

        Without `interval` the stamps tell it. `zone` is where days and months are counted.
        """
        if not isinstance(times, np.ndarray):
            stamps = np.array([to_seconds(time) for time in times], dtype=np.int64)
        else:
            stamps = times.astype("datetime64[s]").view(np.int64)
        rows = np.atleast_2d(np.asarray(values, dtype=float))
        if not len(stamps):
            raise InputError("holds no values")
        if rows.shape != (len(members) or len(rows), len(stamps)):
            raise InputError(f"{len(stamps)} times, but values of shape {rows.shape}")
        if len(rows) > 1 and not members:
            members = tuple(str(number + 1) for number in range(len(rows)))
        if (stamps[1:] < stamps[:-1]).any():
            order = np.argsort(stamps, kind="stable")
            stamps, rows = stamps[order], rows[:, order]
        if (twice := np.diff(stamps) == 0).any():
            raise InputError(f"{show(stamps[twice.argmax()])} occurs twice")
        begins, ends = find_intervals(stamps, stamp, zone, interval)
        return cls(stamps, begins, ends, rows, members if len(rows) > 1 else ())

    def span(self, member: int = 0, *, instant: bool = False) -> tuple[int, int] | None:
        """The first and last time that a member's values reach; None if it has none."""
        known = np.flatnonzero(~np.isnan(self.values[member]))
        if not len(known):
            return None
        first, last = known[0], known[-1]
        if not instant or self.held:
            return int(self.begins[first]), int(self.ends[last])
        # An instant is held for one interval beyond the rows, but never into a blank row.
        held = self.ends[last] - self.begins[last] if last == len(self.stamps) - 1 else 0
        return int((self.stamps if first else self.begins)[first]), int(self.stamps[last] + held)

    def to_pandas(self) -> Any:
        """A Series by UTC time; for an ensemble, a DataFrame with a column per member."""
        import pandas as pd

        index = to_index(self.stamps)
        table: Any
        if self.members:
            table = pd.DataFrame(self.values.T, index=index, columns=list(self.members))
        else:
            table = pd.Series(self.values[0], index=index, name=self.name)
        table.attrs = {**dict(self.origin), "notes": list(self.notes)}
        return table
