"""The time series in a HEC-DSS file of version 6, which HEC's own package no longer opens.

The file is little-endian words, in pages of 128 whose last is not counted. Each record has a block:
a mark, a status, its pathname, and the fields below. Addresses count from 1.
"""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np

from mpc.common.tabular.months import month_number
from mpc.series.time.clock import DAY, HOUR
from mpc.system import Array, InputError

_MARK, _LIVE = -9753, 1
_DATA, _COUNT, _TYPE, _COMPRESSED, _FLAGGED, _HEADER, _HEADER_SIZE = 2, 4, 14, 15, 16, 17, 18
_REGULAR, _IRREGULAR = {100: "<f4", 105: "<f8"}, {110: "<f4", 115: "<f8"}  # by record type
_SECONDS = {"MIN": 60, "HOUR": HOUR, "DAY": DAY}
_MONTHS = {"MON": 1, "YEAR": 12}
_BLOCK_DAYS = {"IR-DAY": 1, "IR-MONTH": 31, "IR-YEAR": 366, "IR-DECADE": 3653, "IR-CENTURY": 36525}
_PATH = re.compile(r"(/[^/]*){6}/")
_CONVERT = "convert the file to version 7 with HEC-DSSVue"


class Record(NamedTuple):
    """A series, or a block of it, with its times as written."""

    times: Array
    values: Array
    unit: str
    kind: str  # such as PER-AVER or INST-VAL
    zone: str


class Block(NamedTuple):
    date: str
    fields: Array


def to_words(raw: bytes) -> Array:
    pages = np.frombuffer(raw + bytes(-len(raw) % 512), "<i4").reshape(-1, 128)
    return pages[:, :127].ravel()


def find_blocks(words: Array) -> dict[str, list[Block]]:
    """Of each time series, by its pathname without a date."""
    series: dict[str, list[Block]] = {}
    live = 0
    for at in np.flatnonzero((words[:-2] == _MARK) & (words[1:-1] == _LIVE)).tolist():
        size = min(max(int(words[at + 2]), 0), 400)
        after = at + 3 + (size + 3) // 4
        path, fields = words[at + 3 : after].tobytes()[:size].decode("latin-1"), words[after:][:19]
        # The index repeats a pathname, and a stale mark may stand before it.
        if not _PATH.fullmatch(path) or len(fields) < 19 or fields[_DATA] <= 0 or fields[0]:
            continue
        live += 1
        if fields[_TYPE] in _REGULAR or fields[_TYPE] in _IRREGULAR:
            parts = path.split("/")
            date, parts[4] = parts[4], ""
            series.setdefault("/".join(parts), []).append(Block(date, fields))
    if live != words[1]:
        raise InputError(f"is HEC-DSS version 6, but not all its records were found; {_CONVERT}")
    return series


def read_record(words: Array, path: str, blocks: list[Block]) -> Record:
    try:
        records = [_block(words, path.split("/")[5].upper(), block) for block in blocks]
    except InputError:
        raise
    except (ValueError, IndexError, OverflowError):
        raise InputError("is damaged or cut short") from None
    if len({record[2:] for record in records}) > 1:
        raise InputError("its unit, type or zone changes from one block of dates to another")
    times, values = (np.concatenate([record[n] for record in records]) for n in (0, 1))
    order = np.argsort(times, kind="stable")
    return records[0]._replace(times=times[order], values=values[order])


def _block(words: Array, step: str, block: Block) -> Record:
    fields, date = block.fields.tolist(), block.date
    if fields[_COMPRESSED] or fields[_FLAGGED]:
        raise InputError(f"is stored compressed or with quality flags; {_CONVERT}")
    first = np.datetime64(datetime(int(date[5:]), month_number(date[2:5]), int(date[:2])), "s")
    header = words[fields[_HEADER] - 1 :][: fields[_HEADER_SIZE]]
    stored, count = words[fields[_DATA] - 1 :], max(fields[_COUNT], 0)
    if fields[_TYPE] in _REGULAR:
        values = np.frombuffer(stored, _REGULAR[fields[_TYPE]], count)
        times, text = _regular_times(first, step, count, int(header[0])), header[1:].tobytes()
    else:
        pairs = np.frombuffer(
            stored, [("minutes", "<i4"), ("value", _IRREGULAR[fields[_TYPE]])], count
        )
        minutes = pairs["minutes"].astype(np.int64)
        if ((minutes < 0) | (minutes > 1440 * _BLOCK_DAYS.get(step, 0))).any():
            raise InputError(f"has times that are not minutes within their block; {_CONVERT}")
        times, values, text = first + 60 * minutes, pairs["value"], header[5:].tobytes()
    unit, kind, zone = (
        text[a:b].decode("latin-1").strip("\0 ") for a, b in ((0, 8), (8, 16), (20, 44))
    )
    return Record(times, values, unit, kind, zone)


def _regular_times(first: np.datetime64, step: str, count: int, offset: int) -> Array:
    """Each value is at its interval's end, or `offset` minutes into the interval."""
    match = re.fullmatch(r"(\d+)(MIN|HOUR|DAY|MON|YEAR)[A-Z]*", step)
    if not match:
        raise InputError(f"has the interval {step}; {_CONVERT}")
    numbers = int(match[1]) * (np.arange(count) + (offset == 0))
    if match[2] in _SECONDS:
        return first + numbers * _SECONDS[match[2]] + 60 * offset
    months = first.astype("datetime64[M]") + numbers * _MONTHS[match[2]]
    return months.astype("datetime64[s]") + 60 * offset
