"""Files into the database: measurements and forecasts."""

import csv
import hashlib
import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, select

from mpc.common.errors import AbsentError, suggest
from mpc.common.tabular.cells import read_bytes
from mpc.common.units import Kind
from mpc.series import TimeSeries
from mpc.series.forecast.issued import ForecastValue
from mpc.series.io.read import assemble, choose_columns, issue_time, opened
from mpc.series.load import assumed_unit, check_series
from mpc.series.time.clock import to_moment
from mpc.store import add_forecast, add_measurements, open_database, read_system
from mpc.store.database import DEFAULT
from mpc.store.river import check_same_river, find_river
from mpc.store.tables import imports
from mpc.system import InputError, Reading, System, load_system, parse_time
from mpc.system.load import validate
from mpc.system.schema.goals import kind_of
from mpc.system.schema.sources import Source

log = logging.getLogger(__name__)

_LAYOUT = {"file", "synthetic", "actual", "archive", "weights", "date", "value", "between"}
_LAYOUT |= {"add", "subtract"}
_MEASUREMENT_COLUMNS = ("time", "reservoir", "quantity", "value")
_FORECAST_COLUMNS = ("series", "issued", "time", "value", "member", "weight")
_OWN_COLUMNS = ("id", "received", "cycle", "")  # in a copy of a table; they are not read


@dataclass
class Batch:
    """What one file holds. A forecast that states no issue time is issued as it comes in."""

    file: str
    digest: str
    readings: list[Reading] = field(default_factory=list)
    forecasts: dict[tuple[str, datetime | None], list[ForecastValue]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what was assumed in reading it


def import_files(
    *files: str | Path,
    db: str | Path = DEFAULT,
    system: System | str | Path | None = None,
    into: str | None = None,
    issued: datetime | str | None = None,
    **settings: Any,
) -> dict[str, int | None]:
    """All of the files or none. By file, the values added; None if it was imported before.

    `into` is a series, or RESERVOIR.QUANTITY or POINT.QUANTITY; by default the file tells it.
    `settings` are keys of `[series.N]`. `system` is needed only if no daemon has run yet.
    """
    if system is not None and not isinstance(system, System):
        system = load_system(system)
    when = None if issued is None else parse_time(issued)
    with open_database(db, create=system is not None) as database:
        with database.reading() as connection:
            if system and find_river(connection):
                check_same_river(read_system(connection), system)
            known = system or read_system(connection)
        batches = [read_batch(known, Path(file), into, when, **settings) for file in files]
        with database.writing() as connection:
            counts = [add_batch(connection, batch) for batch in batches]
    return dict(zip(map(str, files), counts, strict=True))


def add_batch(connection: Connection, batch: Batch) -> int | None:
    """The digest commits with the values, so no crash makes a file count twice."""
    if connection.scalar(select(imports.c.digest).where(imports.c.digest == batch.digest)):
        return None
    river = find_river(connection)
    now = river.now() if river else datetime.now(UTC)
    count = add_measurements(connection, batch.readings)
    for (series, issued), values in batch.forecasts.items():
        count += add_forecast(connection, series, issued or now, values)
    row = {"digest": batch.digest, "file": batch.file, "time": now, "count": count}
    connection.execute(imports.insert(), row)
    return count


def read_batch(
    system: System,
    path: Path,
    into: str | None = None,
    issued: datetime | None = None,
    **settings: Any,
) -> Batch:
    settings = {key: value for key, value in settings.items() if value is not None}
    try:
        raw = read_bytes(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    first_line = raw[:500].decode("utf-8-sig", errors="replace").partition("\n")[0]
    header = {name.strip(' "\r').lower() for name in first_line.split(",")}
    tidy = any(header >= {"time", "value", key} for key in ("quantity", "series"))
    if tidy and (into or settings):
        raise InputError(
            f"{path}: has the columns of a table, which is in SI and takes no settings"
        )
    into = None if tidy else into or _named_by(system, path)
    if into is not None:
        try:
            _check_target(system, into)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    digest = hashlib.sha256(repr((into, issued, settings)).encode() + raw).hexdigest()
    batch = Batch(path.name.encode(errors="replace").decode(), digest)
    if into is None:
        _read_rows(system, path, raw, issued, batch)
    elif into in system.series:
        _read_forecasts(system, path, into, issued, settings, batch)
    else:
        _read_measurements(system, path, into, settings, batch)
    if not (batch.readings or batch.forecasts):
        raise InputError(f"{path}: holds no values")
    for note in dict.fromkeys(batch.notes):
        log.warning("%s: %s", batch.file, note)
    return batch


def _targets(system: System) -> list[str]:
    planned = list(system.planned_on)
    nodes = system.nodes.items()
    return [*planned, *(f"{name}.{quantity}" for name, r in nodes for quantity in r.measurable)]


def _sums(system: System) -> dict[str, str]:
    """For each term, the series in use that it is part of."""
    found: dict[str, str] = {}
    left = [(name, name) for name in system.planned_on]
    while left:
        name, whole = left.pop()
        new = {term.series for term in system.series[name].terms} & system.series.keys() - {*found}
        found |= dict.fromkeys(new, whole)
        left += [(term, whole) for term in new]
    return found


def where_to_set(system: System, path: Path) -> str:
    """Where the setting that a message advises goes, for a file that is known by its name."""
    name = _named_by(system, path)
    if name in system.series and not (system.series[name].terms or system.series[name].date):
        return f"the inbox reads it with the settings of [series.{name}]"
    return f"the inbox has no settings for {name}, so give the flag to `headrace import`"


def _named_by(system: System, path: Path) -> str:
    names = (*_targets(system), *_sums(system))
    fits = [name for name in names if re.match(rf"{re.escape(name)}[-_. ]", path.name)]
    if not fits:
        raise InputError(
            f"{path}: nothing says what it holds; begin its name with a series or with "
            "RESERVOIR.QUANTITY (or give --into), or give it the columns of the measurements or "
            "forecasts table, between commas"
        )
    return max(fits, key=lambda name: (name in _targets(system), len(name)))


def _check_target(system: System, name: str) -> None:
    if name not in (targets := _targets(system)):
        if whole := _sums(system).get(name):
            raise InputError(
                f"{name!r} is only a term of {whole!r}, which is worked out from files alone; send "
                f"the forecast of {whole!r} itself"
            )
        raise InputError(f"{name!r} is no series or measurement in use; {suggest(name, targets)}")


def _read_rows(
    system: System, path: Path, raw: bytes, issued: datetime | None, batch: Batch
) -> None:
    """A CSV file with a table's own columns."""
    rows = csv.reader(raw.decode("utf-8-sig", errors="replace").splitlines())
    header, targets = [name.strip().lower() for name in next(rows)], set(_targets(system))
    try:
        _check_header(header)
        for cells in filter(None, rows):
            if len(cells) != len(header):
                raise InputError(f"has {len(cells)} fields, but the header has {len(header)}")
            row = dict(zip(header, map(str.strip, cells), strict=True))
            time, value = parse_time(row["time"]), _number(row["value"])
            name = row["series"] if "series" in row else f"{row['reservoir']}.{row['quantity']}"
            if name not in targets:
                _check_target(system, name)
            if "series" in row:
                key = (name, parse_time(row["issued"]) if row.get("issued") else issued)
                member, weight = row.get("member") or None, _number(row.get("weight", ""))
                if row.get("weight") and math.isnan(weight):
                    raise InputError(f"the weight {row['weight']!r} is no number")
                batch.forecasts.setdefault(key, []).append(
                    ForecastValue(time, value, member, weight)
                )
            else:
                batch.readings.append(Reading(time, row["reservoir"], row["quantity"], value))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: line {rows.line_num}: {error}") from None


def _check_header(header: list[str]) -> None:
    """A column that is passed over, such as a unit or a misspelt `member`, changes the meaning."""
    columns = _FORECAST_COLUMNS if "series" in header else _MEASUREMENT_COLUMNS
    for name in header:
        if name not in (*columns, *_OWN_COLUMNS):
            raise InputError(
                f"the column {name!r} would not be read; the table is in SI, and has only "
                + ", ".join(columns)
            )
        if name and header.count(name) > 1:
            raise InputError(f"the column {name!r} comes twice")
    if "series" not in header and "reservoir" not in header:
        raise InputError("the column 'reservoir' is missing")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan  # a cycle flags it


def _read_forecasts(
    system: System,
    path: Path,
    name: str,
    issued: datetime | None,
    settings: dict[str, Any],
    batch: Batch,
) -> None:
    signal, source = system.signals[name], system.series[name]
    found = _forecasts_in(path, source, settings, signal.kind, batch)
    for stated, series in found:
        try:
            check_series(series, signal)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        batch.notes += series.notes + assumed_unit(series, signal)
        at_stamps = signal.instant and source.interval != "uneven"
        times = [to_moment(at) for at in (series.stamps if at_stamps else series.begins)]
        batch.forecasts.setdefault((name, issued or stated), []).extend(
            ForecastValue(time, value, member)
            for member, row in zip(series.members or [None], series.values.tolist(), strict=True)
            for time, value in zip(times, row, strict=True)
        )


def _forecasts_in(
    path: Path, source: Source, settings: dict[str, Any], kind: Kind, batch: Batch
) -> list[tuple[datetime | None, TimeSeries]]:
    """With the series' own settings. It need not be laid out or headed as the series' file is."""
    own = {key: getattr(source, key) for key in source.model_fields_set - _LAYOUT}
    layout = ("sheet", "time_column")
    for without in ((), layout, ("column",), (*layout, "column")) if source.file else ((),):
        kept = {key: value for key, value in own.items() if key not in without}
        try:
            found = list(_series_in(path, kept | settings, kind))
        except AbsentError as error:
            lacking = error
            continue
        if "column" in without:
            taken = found[0][1].name
            batch.notes.append(f"has no column {source.column!r}, so {taken!r} was taken")
        return found
    raise lacking


def _read_measurements(
    system: System, path: Path, into: str, settings: dict[str, Any], batch: Batch
) -> None:
    reservoir, _, quantity = into.rpartition(".")
    for _, series in _series_in(path, settings, kind_of(quantity), kind_of(quantity) == "level"):
        if series.members:
            raise InputError(f"{path}: is an ensemble, but a measurement has one value at a time")
        batch.notes += series.notes
        at_stamps = series.instantaneous or kind_of(quantity) == "level"
        times = map(to_moment, series.stamps if at_stamps else series.ends)
        pairs = zip(times, series.values[0].tolist(), strict=True)
        batch.readings += [Reading(time, reservoir, quantity, value) for time, value in pairs]


def _series_in(
    path: Path, settings: dict[str, Any], kind: Kind, moments: bool = False
) -> Iterator[tuple[datetime | None, TimeSeries]]:
    """Each issue in a file of any format, with its issue time if it states one."""
    source = validate(Source, {"file": str(path), **settings}, path)
    with opened(source, path) as document:
        issues: dict[int | None, list[Any]] = {}
        chosen, notes = choose_columns(document, source)
        for column in chosen:
            issues.setdefault(issue_time(column, source, kind), []).append(column)
        for time, columns in issues.items():
            series = assemble(columns, source, kind, moments=moments)
            series = replace(series, notes=document.notes + notes + series.notes)
            yield None if time is None else to_moment(time), series
