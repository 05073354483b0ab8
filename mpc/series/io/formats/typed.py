"""What the readers of binary formats share: their libraries, and arrays as samples."""

from importlib import import_module
from typing import Any

import numpy as np

from mpc.series.io.formats.column import Samples, Times
from mpc.series.io.formats.dates import FIRST_YEAR, LAST_YEAR
from mpc.series.io.formats.numbers import blank_codes
from mpc.system import Array, InputError
from mpc.system.schema.sources import Source


def library(name: str, extra: str, form: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f'is {form}, which needs the package {name}: pip install "headrace[{extra}]"'
        ) from None


def to_times(moments: Any, offset: float) -> Times:
    """From anything that NumPy takes as times. They are numbered from 1, in place of lines."""
    seconds = np.asarray(moments, dtype="datetime64[s]")
    years = seconds.astype("datetime64[Y]").astype(np.int64) + 1970
    if not len(years) or years.min() < FIRST_YEAR or years.max() > LAST_YEAR:
        raise InputError(f"must have times, from {FIRST_YEAR} to {LAST_YEAR}")
    count = len(seconds)
    return Times(seconds.astype(np.int64), np.full(count, offset), np.arange(1, count + 1))


def to_samples(times: Times, stored: Array, source: Source, notes: tuple[str, ...] = ()) -> Samples:
    """In single precision 0.1 is 0.100000001, so such numbers are taken as they print."""
    values = (stored.astype(str) if stored.dtype == np.float32 else stored).astype(float)
    if (huge := np.abs(values) > 1e30).any():
        values[huge] = np.nan
        notes += (f"read numbers beyond 1e30 as missing ({huge.sum()}×)",)
    return Samples(times, values, (*notes, *blank_codes(values, source)))
