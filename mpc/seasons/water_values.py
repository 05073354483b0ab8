"""Water values for any time: read from a table, taken from the cache, or learnt anew."""

import hashlib
import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import platformdirs

from mpc.physics.future_value import FutureValue
from mpc.seasons.inflow_model import ShortRecordError
from mpc.seasons.learn import SETTLED, WEEKS, Learnt, learn
from mpc.seasons.model import Model, build_model
from mpc.seasons.past import EPOCH, YEAR
from mpc.series import Inputs, Outlook
from mpc.system import Array, InputError, format_time

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class WaterValues:
    year: FutureValue
    notes: tuple[str, ...]  # where they come from, and what they leave out
    learnt: Learnt | None = None

    def attach(self, outlook: Outlook) -> Outlook:
        future = self.year.between(outlook.start, outlook.end_of(outlook.steps - 1))
        return replace(outlook, future=future, notes=(*outlook.notes, *self.notes))


class Renewal:
    """They are learnt from all before the last 1 January, so that they change once a year."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self._kept: tuple[int, WaterValues] | None = None

    def at(self, time: datetime) -> WaterValues:
        if self._kept is None or self._kept[0] != time.year:
            self._kept = (time.year, water_values_at(self.inputs, time))
        return self._kept[1]


def water_values_at(inputs: Inputs, time: datetime) -> WaterValues:
    return solve(*model_at(inputs, time))


def model_at(inputs: Inputs, time: datetime) -> tuple[Model, datetime]:
    """Also gives the time up to which it knows the series."""
    new_year, month = (
        datetime(time.year, 1, 1, tzinfo=UTC),
        datetime(time.year, time.month, 1, tzinfo=UTC),
    )
    try:
        for until in (new_year, month):
            with suppress(ShortRecordError):
                return build_model(inputs, until), until
        return build_model(inputs, time), time
    except InputError as error:
        raise InputError(f"{inputs.system.path}: water_values: {error}") from None


def solve(model: Model, until: datetime) -> WaterValues:
    learnt = cached(model)
    if learnt is None:
        log.info("learning the water values from the series before %s", format_time(until))
        _keep(model, learnt := learn(model))
    notes = [
        f"water values are learnt from the {model.inflows.years:.0f} years before {format_time(until)}",
        *model.notes,
    ]
    if learnt.change > SETTLED:
        notes.append(f"they still changed by {learnt.change:.1%} in their last year of iteration")
    return WaterValues(
        FutureValue(EPOCH, YEAR / WEEKS, learnt.inflows, learnt.slopes), tuple(notes), learnt
    )


def cached(model: Model) -> Learnt | None:
    with (
        suppress(OSError, ValueError, EOFError, KeyError, BadZipFile),
        np.load(_path(model)) as file,
    ):
        return Learnt(
            *(file[name] if file[name].ndim else file[name].item() for name in Learnt._fields)
        )
    return None


def _keep(model: Model, learnt: Learnt) -> None:
    path = _path(model)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(partial := path.with_suffix(f".{os.getpid()}.npz"), **learnt._asdict())
        partial.replace(path)
    except OSError as error:
        log.warning("the water values cannot be kept in %s: %s", path.parent, error)


def _path(model: Model) -> Path:
    """Named by all that they depend on, so that none can be out of date."""
    digest = hashlib.sha256(_CODE)
    for array in _arrays(model[:-1]):
        digest.update(array.astype(np.float32).tobytes())
    return (
        platformdirs.user_cache_path("headrace") / "water-values" / f"{digest.hexdigest()[:24]}.npz"
    )


def _arrays(part: object) -> Iterator[Array]:
    if isinstance(part, tuple | list):
        for each in part:
            yield from _arrays(each)
    else:
        yield np.asarray(part, dtype=float)


_CODE = b"".join(
    Path(__file__).with_name(name).read_bytes() for name in ("learn.py", "stage_problem.py")
)
