"""From a system's `[series]` to checked `Inputs`."""

from dataclasses import replace

import numpy as np

from mpc.common.errors import suggest
from mpc.common.units import INNER_UNIT, parse_zone
from mpc.series.inputs import Inputs, errors_of, join_members
from mpc.series.io.read import DocumentCache, read_source
from mpc.series.rule_curve import RuleCurve, make_curve
from mpc.series.signal_steps import as_used, partly_of
from mpc.series.synthetic import synthesize
from mpc.series.time.clock import show
from mpc.series.time.timeseries import TimeSeries
from mpc.system import Array, InputError, System, format_time
from mpc.system.schema.reservoir import MAX_EVAPORATION
from mpc.system.signals import Signal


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
            elif source.file is not None:
                series[name] = as_used(_load(system, signal, documents), system, name, source)
                if source.actual is not None:
                    actuals[name] = _load_actual(system, signal, series[name], documents)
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
    series = read_source(source, system.path.parent / str(source.file), signal.kind, documents)
    if not signal.uncertain:
        reason = f"only inflows and prices are forecast, not {signal.keys[0]}"
        if series.members:
            raise InputError(f"has {len(series.members)} members, but {reason}; name one in column")
        if source.actual is not None or source.archive:
            raise InputError(f"takes no {'archive' if source.archive else 'actual'}: {reason}")
    if source.weights and not series.members and not source.archive:
        raise InputError("has weights, but is no ensemble")
    check_series(series, signal)
    if source.synthetic is None:
        return series
    if signal.kind != "flow" or series.members or source.actual is not None:
        raise InputError("synthetic needs the record of one flow, with no members and no actual")
    return synthesize(series, source.synthetic)


def _load_history(system: System, documents: DocumentCache) -> dict[str, TimeSeries]:
    records = {}
    for name, source in system.water_values.history.items() if system.water_values else ():
        path, signal = system.path.parent / str(source.file), system.signals[name]
        try:
            records[name] = read_source(source, path, signal.kind, documents)
            if records[name].members:
                raise InputError("is an ensemble; name one column")
            check_series(records[name], signal)
        except InputError as error:
            raise InputError(f"{system.path}: water_values.history.{name}: {error}") from None
    return records


def _load_actual(
    system: System, signal: Signal, series: TimeSeries, documents: DocumentCache
) -> TimeSeries:
    source = system.series[signal.name]
    if source.actual in series.members:
        member = series.members.index(source.actual)
        return replace(series, values=series.values[member : member + 1], members=())
    own = source.model_copy(update={"column": source.actual})
    try:
        found = read_source(own, system.path.parent / str(source.file), signal.kind, documents)
        if found.members:
            raise InputError(f"{source.actual!r} is an ensemble; name one column or member")
        check_series(found, signal)
    except InputError as error:
        raise InputError(f"actual: {error}") from None
    return found


def check_series(series: TimeSeries, signal: Signal) -> None:
    """Refuse values that the signal cannot have."""
    for member, row in enumerate(series.values):
        whose = f"member {series.members[member]} " if series.members else ""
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
