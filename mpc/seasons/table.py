"""Water values from another tool: a table of marginal values by level, or of cuts."""

import re
from collections.abc import Callable
from datetime import date
from functools import partial
from itertools import zip_longest

import numpy as np

from mpc.common.errors import suggest
from mpc.common.text import decode
from mpc.physics.future_value import FutureValue, storages
from mpc.seasons.past import EPOCH, WEEKS, YEAR
from mpc.seasons.regression import Regression
from mpc.series.io.formats import read_bytes
from mpc.series.io.formats.delimited import split_rows
from mpc.series.io.formats.numbers import decimal_evidence, parse_numbers
from mpc.system import Array, InputError, System
from mpc.system.schema.sources import Source

_DATE = re.compile(r"(?:\d{4}-)?(\d\d?)-(\d\d?)")
_COMMENT = re.compile(r"(comment|note|remark)s?", re.IGNORECASE)
_ONLY_SHOWN = ("value_dry", "value_wet")  # by `headrace water-values`


class _Table:
    def __init__(self, raw: bytes) -> None:
        grid = split_rows(decode(raw, None)[0])
        headed = ({"value", "intercept"} & {cell.lower() for cell in row} for row in grid.rows)
        header = next((number for number, found in enumerate(headed) if found), 0)
        rows, self.lines = grid.rows[header:], list(grid.lines[header + 1 :])
        if len(rows) < 2:
            raise InputError("holds no values")
        columns = [
            column
            for column in zip_longest(*rows, fillvalue="")
            if any(column) and not _COMMENT.fullmatch(column[0])
        ]
        self.names, *self._rows = zip(*columns, strict=True)
        if "" in self.names:
            raise InputError("a column has values, but no name")
        if len({name.lower() for name in self.names}) < len(self.names):
            raise InputError("two columns have the same name")
        cells = [cell for row in self._rows for cell in row]
        commas = grid.separator != "," and not any("." in cell for cell in cells)
        self._marks = Source.model_validate({"decimal": decimal_evidence(cells) or ".,"[commas]})

    def texts(self, name: str) -> list[str]:
        lowered = [each.lower() for each in self.names]
        if name.lower() not in lowered:
            raise InputError(f"has no column {name!r}; it has {', '.join(self.names)}")
        return [row[lowered.index(name.lower())] for row in self._rows]

    def has(self, name: str) -> bool:
        return name in map(str.lower, self.names)

    def numbers(self, name: str) -> Array:
        values, _, unit = parse_numbers(self.texts(name), self.lines, self._marks)
        if unit:
            raise InputError(f"{name} is in {unit!r}, but takes bare numbers in SI")
        if np.isnan(values).any():
            raise InputError(f"line {self.lines[np.isnan(values).argmax()]}: {name} is missing")
        return values

    def only(self, *names: str) -> None:
        """A column that is passed over, such as a unit or a scenario, changes the meaning."""
        for name in self.names:
            if name.lower() not in map(str.lower, names):
                raise InputError(f"unknown column {name!r}; {suggest(name, names)}")


def read_table(system: System, file: str) -> tuple[FutureValue, float]:
    """Also gives the share by which the smooth curves miss the table."""
    path, pools = system.path.parent / file, storages(system)
    regression = Regression(pools.live, pools.groups)
    try:
        table = _Table(read_bytes(path))
        read = _cuts if table.has("intercept") else _values
        at_samples, days = read(system, table, regression.samples + pools.low), _days(table)
        marginal = np.array([at_samples(days == day) for day in np.unique(days)])
    except InputError as error:
        raise InputError(f"{system.path}: water_values.file: {path}: {error}") from None
    slopes, weeks = regression.fit(marginal), np.arange(WEEKS) * 365.25 / WEEKS
    share = partial(np.interp, weeks, np.unique(days), period=365.25)
    weekly = np.tensordot(np.column_stack(list(map(share, np.eye(len(slopes))))), slopes, 1)
    any_wetness = np.tile([0.0, 1.0], (WEEKS, 1))
    year = FutureValue(EPOCH, YEAR / WEEKS, any_wetness, np.stack([weekly, weekly], axis=1))
    return year, regression.misfit(slopes, marginal)


def _days(table: _Table) -> Array:
    """Of the year. Without dates, the values hold all year."""
    if not table.has("date"):
        return np.zeros(len(table.lines))
    days, written = [], dict[int, str]()
    for line, text in zip(table.lines, table.texts("date"), strict=True):
        try:
            month, day = map(int, found.groups()) if (found := _DATE.fullmatch(text)) else (0, 0)
            days.append((date(EPOCH.year, month, day) - EPOCH.date()).days)
        except ValueError:
            raise InputError(
                f"line {line}: expected a date as MM-DD or YYYY-MM-DD, not {text!r}"
            ) from None
        if written.setdefault(days[-1], text) != text:
            raise InputError(f"line {line}: {text} repeats {written[days[-1]]}; give one year only")
    return np.array(days, dtype=float)


def _values(system: System, table: _Table, volumes: Array) -> Callable[[Array], Array]:
    table.only("date", "reservoir", "level", "value", *_ONLY_SHOWN)
    pools = {name: r.pool for name, r in system.reservoirs.items() if r.pool}
    sole = len(pools) == 1 and not table.has("reservoir")
    names = np.array([*pools] * len(table.lines) if sole else table.texts("reservoir"))
    levels, values = table.numbers("level"), table.numbers("value")
    for name in set(names.tolist()) - pools.keys():
        raise InputError(f"no storage is named {name!r}; {suggest(name, pools)}")

    def at_samples(rows: Array) -> Array:
        columns = []
        for (name, pool), own in zip(pools.items(), volumes.T, strict=True):
            chosen = np.flatnonzero(rows & (names == name))
            chosen, at = chosen[np.argsort(levels[chosen])], pool.level.over(own)
            if not len(chosen):
                raise InputError(
                    f"line {table.lines[rows.argmax()]}: its date has no row for {name}"
                )
            if (twice := np.diff(levels[chosen]) == 0).any():
                raise InputError(f"line {table.lines[chosen[twice.argmax() + 1]]}: repeats a level")
            reach = np.ptp(at)
            if (
                levels[chosen[0]] > at.max() + reach / 100
                or levels[chosen[-1]] < at.min() - reach / 100
            ):
                raise InputError(f"the levels of {name} are all outside its limits; are they in m?")
            columns.append(np.interp(at, levels[chosen], values[chosen]))
        return np.column_stack(columns)

    return at_samples


def _cuts(system: System, table: _Table, volumes: Array) -> Callable[[Array], Array]:
    """The value is the least of intercept + Σ slope · volume."""
    names = [name for name, reservoir in system.reservoirs.items() if reservoir.pool]
    table.only("date", "intercept", *names)
    intercepts, slopes = (
        table.numbers("intercept"),
        np.column_stack(list(map(table.numbers, names))),
    )
    return lambda rows: slopes[rows][(intercepts[rows] + volumes @ slopes[rows].T).argmin(axis=1)]
