"""A cycle's outlook: the newest forecasts, then the files, then a stated stand-in."""

import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from mpc.common.errors import suggest
from mpc.series import Inputs, Outlook
from mpc.series.actuals import collapse
from mpc.series.inputs import join_members
from mpc.series.time.clock import DAY, Mask
from mpc.service.daemon.forecasts import OFF, Layer, aligned, issued_layers
from mpc.store import Alarm
from mpc.store.inputs import forecast_series, issue_times
from mpc.system import Array, NoResultError, System, format_time
from mpc.system.signals import Signal

# For a series that never had a value. A limit has none: no guess of it would be safe.
_NEUTRAL = {"price": 1.0, "evaporation": 0.0, "water_value": 0.0, "fraction": 1.0}


class Foresight(NamedTuple):
    outlook: Outlook
    alarms: tuple[Alarm, ...] = ()
    persisted: tuple[str, ...] = ()  # inflows for which the estimate stands in


def look_ahead(
    connection: Connection,
    inputs: Inputs,
    time: datetime,
    inflows: Mapping[str, float],
    scripted: Outlook | None = None,
) -> Foresight:
    """`inflows` are the latest estimates, by series. `scripted` is a simulation's own forecast."""
    system, issued = inputs.system, forecast_series(connection)
    if scripted and not issued:
        return Foresight(scripted)
    steps = scripted.steps if scripted else system.control.steps
    layers, persisted = {}, []
    for name, signal in system.signals.items():
        if not signal.planned_on:
            continue
        newer = issued_layers(connection, system, name, time, steps) if issued else ()
        sources = chain(newer, [_from_file(inputs, name, time, scripted)])
        layer = _stack(signal, sources)
        if signal.required and np.isnan(layer.values).all():
            persisted += [name] if name in inflows else []
            layer = _stand_in(signal, layer, inflows.get(name))
        layers[name] = _complete(system, signal, layer, time)
    members, weights = _join(system, layers)
    notes = [f"series.{name}: {n}" for name, one in layers.items() for n in one.notes + one.faults]
    outlook = Outlook(
        time,
        system.control.step,
        steps,
        {name: layer.values for name, layer in layers.items()},
        members,
        weights,
        (*(scripted.notes if scripted else ()), *notes),
    )
    alarms = tuple(
        Alarm("forecast", name, f"series.{name}: {'; '.join(layer.faults)}")
        for name, layer in layers.items()
        if layer.faults
    )
    alarms += tuple(islice(_strays(connection, system, issued, time), 1))
    outlook = collapse(outlook) if system.forecast.use == "mean" else outlook
    return Foresight(outlook, alarms, tuple(persisted))


def _strays(
    connection: Connection, system: System, names: Iterable[str], time: datetime
) -> Iterator[Alarm]:
    """Forecasts sent within a horizon under a name that nothing reads, as a misspelt one is."""
    used = list(system.planned_on)
    since = time - system.control.steps * system.control.step
    for name in names:
        newest = [] if name in used else issue_times(connection, name, time, 1)
        if newest and newest[0] > since:
            message = (
                f"the forecast of {format_time(newest[0])} is not used, since {name[:100]!r} is "
                "no series in use"
            )
            hint = f"; {suggest(name[:100], used)}" if used else ""
            yield Alarm("forecast", "unknown series", message + hint)


def _from_file(inputs: Inputs, name: str, time: datetime, scripted: Outlook | None) -> Layer:
    system, source = inputs.system, "its file"
    steps = system.control.steps
    if scripted:
        values = scripted.values[name]
        ensemble = (scripted.members, scripted.weights) if len(values) > 1 else ((), ())
        return Layer(source, values, *ensemble)
    if name in inputs.curves:
        return Layer("its rule curve", inputs.outlook(time, steps, [name]).values[name])
    if (series := inputs.series.get(name)) is None:
        return Layer(source, np.full((1, steps), np.nan))
    members, weights = join_members(system, {name: series.members}, system.series)
    layer = aligned(system, name, source, [series], time, steps)
    return layer._replace(members=members, weights=weights)


def _stack(signal: Signal, sources: Iterable[Layer]) -> Layer:
    """The first source with anything to say, and the others' means where it does not reach."""
    top: Layer | None = None
    faults: tuple[str, ...] = ()
    nearest = math.nan
    for layer in sources:
        faults, nearest = faults + layer.faults, layer.nearest if math.isnan(nearest) else nearest
        if top is None or np.isnan(top.values).all():
            top = layer
        elif (gained := _unreached(signal, top.values) & ~np.isnan(layer.mean())).any():
            story = f"{layer.source} fills {_steps(gained)} that {top.source} does not reach"
            said = np.flatnonzero(~np.isnan(top.values).all(axis=0))
            if signal.uncertain and gained[said[-1] :].any():
                faults += (story,)
            else:
                top = top._replace(notes=(*top.notes, story))
            top = top._replace(values=np.where(gained, layer.mean(), top.values))
        if not _unreached(signal, top.values).any():
            break
    assert top is not None
    return top._replace(faults=faults, nearest=nearest)


def _unreached(signal: Signal, values: Array) -> Mask:
    """The steps before the first value and after the last; of a goal, all without one."""
    blank = np.asarray(np.isnan(values).all(axis=0))
    before, after = np.logical_and.accumulate(blank), np.logical_and.accumulate(blank[::-1])[::-1]
    return before | after if signal.required else blank


def _stand_in(signal: Signal, layer: Layer, estimate: float | None) -> Layer:
    idle = signal.kind == "flow" and all(k.endswith(("inflow", "withdrawal")) for k in signal.keys)
    if estimate is not None:
        value, what = estimate, "the inflow as last estimated"
    elif not math.isnan(layer.nearest):
        value, what = layer.nearest, "its nearest known value"
    elif idle or signal.kind in _NEUTRAL:
        value, what = _NEUTRAL.get(signal.kind, 0.0), "a neutral value"
    else:
        raise NoResultError(f"series.{signal.name} has no value, and {signal.keys[0]} needs one")
    fault = f"there is no forecast, so {what} stands in: {value:g}"
    values = np.full((1, layer.values.shape[1]), value)
    return Layer(what, values, faults=(*layer.faults, fault))


def _complete(system: System, signal: Signal, layer: Layer, time: datetime) -> Layer:
    """Bridge each member's gaps, and hold its ends. A price repeats its last day instead."""
    if not signal.required:
        return layer._replace(values=np.where(layer.values == OFF, np.nan, layer.values))
    if not np.isnan(layer.values).any():
        return layer
    values, steps = layer.values.copy(), np.arange(layer.values.shape[1])
    day, faults = DAY / system.control.seconds, {}
    for member, row in zip(layer.members or ("",), values, strict=True):
        whose = f"member {member} of {layer.source}" if member else layer.source
        if not len(known := np.flatnonzero(~np.isnan(row))):
            faults["empty"] = f"{whose} has no value for these steps, so the others' mean stands in"
            row[:] = np.nanmean(layer.values[:, ~np.isnan(layer.values).all(axis=0)], axis=0).mean()
            continue
        first, last = known[[0, -1]]
        if (gaps := np.isnan(row[first:last])).any():
            faults["gap"] = (
                f"{whose} lacks {_steps(gaps)}, more than max_gap; they are interpolated"
            )
        if first:
            faults["start"] = f"{whose} begins late, so its first value is held until then"
        row[:] = np.interp(steps, known, row[known])
        if last < steps[-1]:
            daily = signal.kind == "price" and day.is_integer() and 1 < day <= last - first + 1
            if daily:
                row[last:] = row[last - (last - steps[last:]) % int(day)]
            end = format_time(time + int(last + 1) * system.control.step)
            remedy = "its last day is repeated" if daily else "its last value is held"
            faults["end"] = f"{whose} ends early, at {end}, so {remedy}"
    return layer._replace(values=values, faults=(*layer.faults, *faults.values()))


def _join(system: System, layers: dict[str, Layer]) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """The members that the series share. One that cannot join them becomes its mean, in place."""
    ensembles = {name: layer for name, layer in layers.items() if layer.members}
    uncertain = [name for name in ensembles if system.signals[name].uncertain]
    # The flood is in the inflows' members, so theirs are kept before a price's.
    leader = min(uncertain, key=lambda name: system.signals[name].kind != "flow", default=None)
    for name, layer in ensembles.items():
        if leader is None or name not in uncertain:
            fault = "only inflows and prices can be ensembles, so its members' mean is used"
        elif len(layer.members) != len(layers[leader].members):
            fault = f"its members do not match those of series.{leader}, so their mean is used"
        else:
            if not np.allclose(layer.weights, layers[leader].weights):
                note = f"the weights of series.{leader} are used for it"
                layers[name] = layer._replace(notes=(*layer.notes, note))
            continue
        layers[name] = Layer(layer.source, layer.mean()[None], faults=(*layer.faults, fault))
    return ((), ()) if leader is None else (layers[leader].members, layers[leader].weights)


def _steps(marked: Mask) -> str:
    return f"{marked.sum()} step{'s' * int(marked.sum() != 1)}"
