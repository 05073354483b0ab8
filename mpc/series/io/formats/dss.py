"""HEC-DSS: a series for each pathname, over all its blocks of dates."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mpc.series.io.formats.column import Column, Document, Samples
from mpc.series.io.formats.dss6 import Record, find_blocks, read_record, to_words
from mpc.series.io.formats.typed import library, to_samples, to_times
from mpc.series.time.zones import zone_in
from mpc.system import InputError
from mpc.system.schema.sources import Source

_SIZE = slice(40, 48)  # where version 7 gives its next free address, in words of 8 bytes
_MISSING = (-901.0, -902.0)  # and the most negative number of single precision
_MISSING_OR_REJECTED = 0b10100  # bits of a value's quality


def read_dss(raw: bytes, source: Source) -> Document:
    readers: dict[str, Callable[[], Record]]
    if raw[16:17] == b"6":
        words = to_words(raw)
        blocks = find_blocks(words)
        readers = {path: partial(read_record, words, path, blocks[path]) for path in blocks}
    else:
        # The library would give zeros for what is not there.
        if len(raw) < 8 * (int.from_bytes(raw[_SIZE], "little") - 1):
            raise InputError("is HEC-DSS, but cut short")
        with _opened(raw) as file:
            paths = [path for path in file.get_catalog() if path.is_time_series()]
        readers = {str(path.path_without_date()): partial(_record, raw, path) for path in paths}
    if not readers:
        raise InputError("is HEC-DSS, but holds no time series")
    return Document("HEC-DSS", [_column(path, read, source) for path, read in readers.items()])


@contextmanager
def _opened(raw: bytes) -> Iterator[Any]:
    """A copy, since the library opens every file for writing."""
    hecdss = library("hecdss", "dss", "HEC-DSS")
    with TemporaryDirectory() as folder:
        (copy := Path(folder) / "series.dss").write_bytes(raw)
        try:
            hecdss.HecDss.set_global_debug_level(0)
            with hecdss.HecDss(str(copy)) as file:
                yield file
        except Exception as error:  # the library raises nothing more specific
            raise InputError(f"cannot be read as HEC-DSS: {error}") from None


def _record(raw: bytes, path: Any) -> Record:
    with _opened(raw) as file, redirect_stdout(io.StringIO()) as printed:
        found = file.get(str(path))
    values = np.array(found.values, dtype=float)
    if len(found.quality) == len(values):
        values[np.array(found.quality, dtype=np.int64) & _MISSING_OR_REJECTED > 0] = np.nan
    if np.array_equal(single := values.astype(np.float32), values, equal_nan=True):
        values = single
    times = np.array([time.replace(tzinfo=None) for time in found.times], dtype="datetime64[s]")
    # The library prints the name of a zone that it does not know, and drops it.
    zone = found.time_zone_name or printed.getvalue().partition("key ")[2].partition("'")[0]
    return Record(times, values, found.units.strip(), found.data_type, zone)


def _column(path: str, read: Callable[[], Record], source: Source) -> Column:
    *place, _, step, version = path.split("/")[1:7]
    member = None
    if version.startswith("C:") and "|" in version:  # a collection's member: "C:000007|forecast"
        number, _, version = version[2:].partition("|")
        member = number.lstrip("0") or "0"
    return Column(
        name=f"/{'/'.join(place)}//{step}/{version}/",
        read=partial(_samples, read, source),
        labels=tuple(filter(None, (*place, step, version))),
        member=member,
        interval="uneven" if step.upper().startswith(("IR-", "~")) else None,
    )


def _samples(read: Callable[[], Record], source: Source) -> Samples:
    times, stored, unit, kind, zone = read()
    values = np.where((stored < -3e38) | np.isin(stored, _MISSING), np.nan, stored)
    if not len(known := np.flatnonzero(~np.isnan(values))):
        raise InputError("holds no values")
    rows = slice(known[0], known[-1] + 1)  # a block of dates is padded at both ends
    described = {
        "unit": unit or None,
        "zone": (zone if "/" in zone else zone_in(zone)) or zone or None,
        "stamp": "end" if kind.upper().startswith("PER") else None,
        "summed": kind.upper() == "PER-CUM",
        "instantaneous": kind.upper().startswith("INST"),
    }
    samples = to_samples(to_times(times[rows], math.nan), values[rows], source)
    return samples._replace(described=described)
