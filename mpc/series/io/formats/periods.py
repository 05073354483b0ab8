"""Times of day that are numbers: hours, or a market's periods, counted from midnight."""

import re
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from mpc.common.tabular.cells import quote, setting
from mpc.series.time.clock import DAY, HOUR, Seconds
from mpc.system import InputError
from mpc.system.schema.sources import Source

_LENGTHS = (HOUR, 1800, 900, 600, 300)
# The hour that the clocks repeat may be marked, as in 3A and 3B. The order of the rows tells it.
_NUMBER = re.compile(r"(?i)(?:he?|q|p)? ?(\d{1,4}) ?[abx*]?")
_QUARTER = re.compile(r"(?i)h(\d\d?)q([1-4])")


def read_numbers(cells: Sequence[str], lines: Sequence[int], heading: str) -> Seconds:
    numbers = {}
    for cell in dict.fromkeys(cells):
        if match := _QUARTER.fullmatch(cell):
            numbers[cell] = 4 * (int(match[1]) - 1) + int(match[2])
        elif match := _NUMBER.fullmatch(cell):
            numbers[cell] = int(match[1])
        else:
            line = lines[cells.index(cell)]
            raise InputError(f"line {line}: {quote(cell)} in {heading!r} is not an hour or period")
    found = np.array([numbers[cell] for cell in cells], dtype=np.int64)
    # Some markets put the repeated hour in its place, but call it 25.
    found[1:][(found[1:] == 25) & (found[:-1] == 2)] = 2
    return found


def is_count(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _QUARTER.fullmatch(cell))


def period_length(count: int) -> int | None:
    """Of a day with so many periods, which may have 23, 24 or 25 hours."""
    return next((n for n in _LENGTHS if count * n in (DAY - HOUR, DAY, DAY + HOUR)), None)


def period_lengths(days: Sequence[str], numbers: Seconds, heading: str, source: Source) -> Seconds:
    """In each row, by how many periods its day has: a market may change them from a day on."""
    if isinstance(source.interval, timedelta):
        return np.full(len(numbers), int(source.interval.total_seconds()))
    order = {day: number for number, day in enumerate(dict.fromkeys(days))}
    rows = np.array([order[day] for day in days])
    counts = np.zeros(len(order), dtype=np.int64)
    np.maximum.at(counts, rows, numbers + (numbers.min() == 0))
    lengths = [period_length(count) or 0 for count in counts.tolist()]
    if len(lengths) > 1 and lengths[-1] > lengths[-2] > 0:
        lengths[-1] = 0  # the file is cut short, at quarter 24 or 48
    known = np.flatnonzero(lengths)
    if not len(known):
        raise InputError(
            f"{heading!r} counts to {counts.max()}, which does not show how long a period is; set "
            f"{setting('interval', '15min')} or whichever it is"
        )
    nearest = known[np.maximum(np.searchsorted(known, np.arange(len(order)), "right") - 1, 0)]
    return np.array(lengths)[nearest][rows]
