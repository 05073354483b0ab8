"""From a system's `[series]` to checked `Inputs`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mpc.common.errors import suggest
from mpc.common.units import INNER_UNIT, parse_zone
from mpc.series.inputs import Inputs, errors_of, join_members
from mpc.series.io.read import DocumentCache, read_source
from mpc.series.rule_curve import RuleCurve, make_curve
from mpc.series.signal_steps import as_used, partly_of
from mpc.series.sums import Part, add_up
from mpc.series.synthetic import synthesize
from mpc.series.time.clock import show
from mpc.series.time.timeseries import TimeSeries
from mpc.system import Array, InputError, System, format_time
from mpc.system.schema.reservoir import MAX_EVAPORATION
from mpc.system.schema.sources import Source, Term
from mpc.system.signals import Signal

MAX_DEPTH = 8  # of sums within sums


def load_inputs(system: System) -> Inputs:
    """Read and check every series that the system uses. Each file is parsed once."""
    series, curves, actuals = {}, {}, {}
    documents: DocumentCache = {}
    for name, signal in system.signals.items():
        source = system.series[name]
        with errors_of(system, name):
            if source.date:
                curve = make_curve(source, signal.kind, parse_zone(system.control.timezone))
                curves[name] = replace(curve, partly=partly_of(system, name))
                _check_curve(curves[name], signal)
            elif source.file is not None or source.terms:
                series[name] = as_used(_load(system, signal, documents), system, name, source)
                if _has_actual(system, source):
                    actuals[name] = _read(system, source, signal, documents, (name,), actual=True)
                    check_series(actuals[name], signal, "actual: ")
            elif (source.column or source.sheet) and not system.operation.inbox:
                key = "column" if source.column else "sheet"
                raise InputError(f"file is missing, and {key} needs it, or else operation.inbox")
    join_members(system, {name: one.members for name, one in series.items()}, system.series)
    for name in system.forecast.known:
        if name not in system.series:
            hint = suggest(name, system.series)
            raise InputError(f"{system.path}: forecast.known: no series is named {name!r}; {hint}")
    inputs = Inputs(system, series, curves, actuals, _load_history(system, documents))
    if not system.control.start and inputs.start and inputs.end and inputs.end <= inputs.start:
        late = max(inputs.required, key=lambda name: inputs.cover(name)[0])
        early = min(inputs.required, key=lambda name: inputs.cover(name)[1])
        raise InputError(
            f"{system.path}: series.{late}: begins at {format_time(inputs.start)}, but "
            f"series.{early} ends at {format_time(inputs.end)}, so they share no time"
        )
    return inputs


def _load(system: System, signal: Signal, documents: DocumentCache) -> TimeSeries:
    source = system.series[signal.name]
    series = _read(system, source, signal, documents, (signal.name,))
    if not signal.uncertain:
        reason = f"only inflows and prices are forecast, not {signal.keys[0]}"
        if series.members:
            raise InputError(f"has {len(series.members)} members, but {reason}; name one in column")
        if source.actual is not None or source.archive:
            raise InputError(f"takes no {'archive' if source.archive else 'actual'}: {reason}")
    if source.weights and not series.members and not source.archive:
        raise InputError("has weights, but is no ensemble")
    check_series(series, signal)
    return series


def _read(
    system: System,
    source: Source,
    signal: Signal,
    documents: DocumentCache,
    within: tuple[str, ...],
    actual: bool = False,
) -> TimeSeries:
    """A file's series or a sum; with `actual`, what really happens. `within` names its sums."""
    if source.terms:
        parts = [
            _part(system, term, sign, signal, documents, within, actual)
            for sign, terms in ((source.scale, source.add), (-source.scale, source.subtract))
            for term in terms
        ]
        return add_up(parts, instant=signal.instant)
    path = system.path.parent / str(source.file)
    series = read_source(source, path, signal.kind, documents)
    series = replace(series, notes=series.notes + assumed_unit(series, signal))
    if actual and source.actual is not None:
        return _actual(series, source, path, documents)
    if source.synthetic is None:
        return series
    if signal.kind != "flow" or series.members or source.actual is not None:
        raise InputError("synthetic needs the record of one flow, with no members and no actual")
    check_series(series, signal)
    return synthesize(series, source.synthetic)


def _part(
    system: System,
    term: Term,
    factor: float,
    signal: Signal,
    documents: DocumentCache,
    within: tuple[str, ...],
    actual: bool,
) -> Part:
    name, source = term.series, system.series.get(term.series)
    if source is None:
        raise InputError(f"no series is named {name!r}; {suggest(name, system.series)}")
    if name in within:
        raise InputError(f"is made of itself: {' -> '.join((*within, name))}")
    if len(within) > MAX_DEPTH:
        raise InputError(f"its sums are nested deeper than the limit of {MAX_DEPTH}")
    if name in system.signals and system.signals[name].kind != signal.kind:
        raise InputError(f"is a {signal.kind}, but {name} is a {system.signals[name].kind}")
    if not (source.date or source.terms or source.file):
        raise InputError(
            f"{name} has no file, and a sum is worked out only from files and rule curves; to use "
            "the database, send the sum itself as a series"
        )
    if source.weights and source.weights != system.series[signal.name].weights:
        raise InputError(f"{name} has weights; give the same to series.{signal.name}")
    series: TimeSeries | RuleCurve
    try:
        if source.date:
            series = make_curve(source, signal.kind, parse_zone(system.control.timezone))
        else:
            series = _read(system, source, signal, documents, (*within, name), actual)
            series = replace(series, held=series.held or source.interval == "uneven")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if actual and isinstance(series, TimeSeries) and series.members:
        raise InputError(f"{name} needs an actual, since another of its series has one")
    return Part(name, series, factor * term.scale, int(term.lag.total_seconds()), source.max_gap)


def _has_actual(system: System, source: Source) -> bool:
    parts = (system.series[term.series] for term in source.terms)
    return source.actual is not None or any(_has_actual(system, part) for part in parts)


def _load_history(system: System, documents: DocumentCache) -> dict[str, TimeSeries]:
    records = {}
    for name, source in system.water_values.history.items() if system.water_values else ():
        try:
            records[name] = _read(system, source, system.signals[name], documents, ())
            if records[name].members:
                raise InputError("is an ensemble; name one column")
            check_series(records[name], system.signals[name])
        except InputError as error:
            raise InputError(f"{system.path}: water_values.history.{name}: {error}") from None
    return records


def _actual(series: TimeSeries, source: Source, path: Path, documents: DocumentCache) -> TimeSeries:
    if source.actual in series.members:
        member = series.members.index(source.actual)
        return replace(series, values=series.values[member : member + 1], members=())
    own = source.model_copy(update={"column": source.actual})
    try:
        found = read_source(own, path, series.kind, documents)
        if found.members:
            raise InputError(f"{source.actual!r} is an ensemble; name one column or member")
    except InputError as error:
        raise InputError(f"actual: {error}") from None
    return found


def assumed_unit(series: TimeSeries, signal: Signal) -> tuple[str, ...]:
    """A note for an inflow that nothing gives a unit. In cfs it would be 35 times too large."""
    if series.unit is not None or "inflow" not in signal.uses:
        return ()
    return ('nothing gives its unit, so m3/s was assumed; set unit = "m3/s", or whichever it is',)


def check_series(series: TimeSeries, signal: Signal, lead: str = "") -> None:
    """Refuse values that the signal cannot have."""
    for member, row in enumerate(series.values):
        whose = f"{lead}member {series.members[member]} " if series.members else lead
        if signal.required and np.isnan(row).all():
            raise InputError(f"{whose}holds no values")
        if fault := _fault(row, signal):
            raise InputError(f"{whose}at {show(series.stamps[fault[0]])} {fault[1]}")


def _check_curve(curve: RuleCurve, signal: Signal) -> None:
    values = np.array(curve.values)
    if signal.required and np.isnan(values).any():
        raise InputError(f"nan switches a goal off, but {signal.keys[0]} always needs a value")
    if fault := _fault(values, signal):
        month, day = curve.days[fault[0]]
        raise InputError(f"on {month:02}-{day:02} {fault[1]}")


def _fault(values: Array, signal: Signal) -> tuple[int, str] | None:
    if signal.kind == "fraction":
        bad, rule = (values < 0) | (values > 1), 'must lie between 0 and 1; is its unit "%"?'
    elif signal.kind == "evaporation":
        bad, rule = np.abs(values) > MAX_EVAPORATION, 'cannot pass 100 mm/d; is its unit "mm/d"?'
    else:
        bad, rule = (values < 0) & (not signal.signed), "must not be negative"
    if not bad.any():
        return None
    first = int(bad.argmax())
    unit = "" if signal.kind == "fraction" else f" {INNER_UNIT[signal.kind]}"
    return first, f"it is {values[first]:g}{unit}, but {signal.keys[0]} {rule}"
