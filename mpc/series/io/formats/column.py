"""What every reader hands over, and the limits that they share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from mpc.common.units import Kind
from mpc.series.time.clock import Mask, Seconds
from mpc.system import Array, InputError
from mpc.system.schema.sources import Interval, Stamp

MAX_SERIES = 200_000  # in one file, counting each member of each archived forecast
MAX_NESTING = 20


class Times(NamedTuple):
    """Times as written."""

    wall: Seconds
    offsets: Array  # seconds ahead of UTC; NaN where the file does not say
    lines: Seconds
    notes: tuple[str, ...] = ()
    precision: Literal["s", "D", "M", "Y"] = "s"  # times of day, or only dates, months or years
    counted: Seconds | None = None  # from midnight, where the file numbers its hours or periods

    def take(self, rows: Seconds | Mask | slice) -> "Times":
        counted = None if self.counted is None else self.counted[rows]
        return self._replace(
            wall=self.wall[rows],
            offsets=self.offsets[rows],
            lines=self.lines[rows],
            counted=counted,
        )


class Samples(NamedTuple):
    times: Times
    values: Array
    notes: tuple[str, ...] = ()
    unit: str | None = None  # if it stands beside each number
    described: Mapping[str, Any] = {}  # fields of its `Column` that only reading it has shown


class Mention(NamedTuple):
    """A unit in a title's running text, which may be of any column."""

    unit: str
    about: tuple[Kind, ...]  # what the words before it name


@dataclass(frozen=True, eq=False)
class Column:
    """One series in a file, or one member of it. Only those chosen are parsed."""

    name: str  # the same for all members and issues of a series
    read: Callable[[], Samples]
    labels: tuple[str, ...] = ()  # what else a user may call it
    alias: str | None = None  # a name for this member alone
    numeric: bool = True  # text and flags are never chosen by default
    blank: bool = False  # chosen by default only if no other has values
    unit: str | None = None
    inferred: bool = False  # its unit is not said of it alone, so the user may overrule that
    mentions: tuple[Mention, ...] = ()
    alone: bool = True  # no other column of values is there for the titles to mean
    zone: str | None = None  # as the file calls it
    stamp: Stamp | None = None
    interval: Interval | None = None
    summed: bool = False  # each value is a total over its interval
    instantaneous: bool = False  # the file says that no value is a mean
    member: str | None = None
    issued: Times | None = None


class Document(NamedTuple):
    format: str
    columns: Sequence[Column]
    notes: tuple[str, ...] = ()


class NoTableError(InputError):
    """Nothing here looks like a series, as on a workbook's cover sheet."""
