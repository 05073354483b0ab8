"""What every reader hands over, and the limits that they share."""

import json
import re
import shlex
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from mpc.series.time.clock import Mask, Seconds
from mpc.system import Array, InputError
from mpc.system.schema.sources import Interval, Stamp

MAX_BYTES = 250_000_000  # also of a workbook, once unpacked
MAX_ROWS = 5_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 30_000_000
MAX_SERIES = 200_000  # in one file, counting each member of each archived forecast
MAX_NESTING = 20


class Exact(str):
    """A cell that its file stores as a number, so that no decimal mark is in doubt."""


class Grid(NamedTuple):
    """A table's cells, trimmed, without its empty rows."""

    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    format: str
    separator: str = ""
    more: Iterable[tuple[int, Sequence[str]]] = ()  # further lines and rows, to be read once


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
    mentions: tuple[str, ...] = ()  # units that the file's titles speak of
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


def check_size(rows: int, columns: int, cells: int) -> None:
    limits = {"rows": MAX_ROWS, "columns": MAX_COLUMNS, "cells": MAX_CELLS}
    for count, (what, limit) in zip((rows, columns, cells), limits.items(), strict=True):
        if count > limit:
            raise InputError(f"has more than the limit of {limit:,} {what}")


def setting(key: str, value: str) -> str:
    """A setting as it is typed in the system file and on the command line."""
    quoted = json.dumps(value, ensure_ascii=False)
    word = value if re.fullmatch(r"[\w/.,+:-]+", value) else _in_shell(value)
    return f"{key} = {quoted} (--{key.replace('_', '-')} {word})"


def _in_shell(value: str) -> str:
    """Double quotes serve every shell, but leave a $ or a backslash to be expanded."""
    return shlex.quote(value) if re.search(r'[$`"\\!]', value) else f'"{value}"'


def fold(text: str) -> str:
    """Words only, without letter case, accents or punctuation."""
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def words_of(heading: str) -> str:
    """Folded, with "HourUTC" as two words."""
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))


def quote(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:60] + "…")
