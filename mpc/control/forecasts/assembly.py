"""A cycle's outlook: the newest forecasts, then the files, then a stated stand-in."""

import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain, islice

import numpy as np

from mpc.common.errors import suggest
from mpc.control.alarms import Alarm
from mpc.control.forecasts.continuation import Continuation, find_continuation
from mpc.control.forecasts.plausibility import Usual
from mpc.control.forecasts.sources import OFF, Coverage, aligned, issued_coverages
from mpc.series import Inputs, Outlook
from mpc.series.actuals import collapse
from mpc.series.forecast.issued import IssuedForecast
from mpc.series.inputs import join_members
from mpc.series.time.clock import DAY, Mask
from mpc.system import Array, NoResultError, System, format_time
from mpc.system.signals import Signal

# For a series that never had a value. A limit has none: no guess of it would be safe.
_NEUTRAL = {"price": 1.0, "evaporation": 0.0, "water_value": 0.0, "fraction": 1.0}


def assemble_outlook(
    forecasts: Mapping[str, Iterable[IssuedForecast]],
    inputs: Inputs,
    simulated: Outlook | None,
    time: datetime,
    usual: Usual,
    alarms: list[Alarm],
) -> tuple[Outlook, list[str]]:
    """Also names the series for which the estimated inflow stands in, and adds to `alarms`."""
    system = inputs.system
    steps = simulated.steps if simulated else system.control.steps
    coverages, persisted = {}, []
    for name, signal in system.signals.items():
        if not signal.planned_on:
            continue
        newer = issued_coverages(system, name, forecasts.get(name, ()), time, steps, usual)
        sources = chain(newer, [_from_file(inputs, name, time, simulated)])
        coverage = _stack(signal, sources)
        wanted = _is_continued(system, signal, coverage)
        onward = find_continuation(inputs, name, time) if wanted else None
        if signal.required and np.isnan(coverage.values).all():
            persisted += [name] if name in usual.inflows else []
            measured = name in usual.inflows or not math.isnan(coverage.nearest)
            coverage = _stand_in(signal, coverage, usual.inflows.get(name))
            if onward and measured:
                coverage = _continue_stand_in(system, coverage, onward, time)
        if wanted and onward is None:
            note = "has no past in a file or in water_values.history to learn a forecast from"
            coverage = coverage._replace(notes=(*coverage.notes, note))
        coverages[name] = _complete(system, signal, coverage, time, onward)
    members, weights = _join(system, coverages)
    notes = [
        f"series.{name}: {n}" for name, one in coverages.items() for n in one.notes + one.faults
    ]
    notes = [*(simulated.notes if simulated else ()), *notes]
    values = {name: coverage.values for name, coverage in coverages.items()}
    outlook = Outlook(time, system.control.step, steps, values, members, weights, tuple(notes))
    alarms += [
        Alarm("forecast", name, f"series.{name}: {'; '.join(coverage.faults)}")
        for name, coverage in coverages.items()
        if coverage.faults
    ]
    alarms += islice(_unused(system, forecasts, time), 1)
    return collapse(outlook) if system.forecast.use == "mean" else outlook, persisted


def _unused(
    system: System, forecasts: Mapping[str, Iterable[IssuedForecast]], time: datetime
) -> Iterator[Alarm]:
    """Forecasts sent within a horizon under a name that nothing reads, as a misspelt one is."""
    used = system.planned_on
    for name, issues in forecasts.items():
        newest = None if name in used else next(iter(issues), None)
        if newest and newest.issued > time - system.control.horizon:
            message = (
                f"the forecast of {format_time(newest.issued)} is not used, since {name[:100]!r} "
                "is no series in use"
            )
            hint = f"; {suggest(name[:100], used)}" if used else ""
            yield Alarm("forecast", "unknown series", message + hint)


def _from_file(inputs: Inputs, name: str, time: datetime, simulated: Outlook | None) -> Coverage:
    system, source = inputs.system, "its file"
    steps = system.control.steps
    if simulated:
        values = simulated.values[name]
        ensemble = (simulated.members, simulated.weights) if len(values) > 1 else ((), ())
        return Coverage(source, values, *ensemble)
    if name in inputs.curves:
        return Coverage("its rule curve", inputs.outlook(time, steps, [name]).values[name])
    if (series := inputs.series.get(name)) is None:
        return Coverage(source, np.full((1, steps), np.nan))
    members, weights = join_members(system, {name: series.members}, system.series)
    coverage = aligned(system, name, source, [series], time, steps)
    return coverage._replace(members=members, weights=weights)


def _stack(signal: Signal, sources: Iterable[Coverage]) -> Coverage:
    """The first source with anything to say, and the others' means where it does not reach."""
    best: Coverage | None = None
    faults: tuple[str, ...] = ()
    nearest = math.nan
    for coverage in sources:
        faults, nearest = (
            faults + coverage.faults,
            coverage.nearest if math.isnan(nearest) else nearest,
        )
        if best is None or np.isnan(best.values).all():
            best = coverage
        elif (gained := _unreached(signal, best.values) & ~np.isnan(coverage.mean())).any():
            remark = f"{coverage.source} fills {_steps(gained)} that {best.source} does not reach"
            said = np.flatnonzero(~np.isnan(best.values).all(axis=0))
            if signal.uncertain and gained[said[-1] :].any():
                faults += (remark,)
            else:
                best = best._replace(notes=(*best.notes, remark))
            best = best._replace(values=np.where(gained, coverage.mean(), best.values))
        if not _unreached(signal, best.values).any():
            break
    assert best is not None
    return best._replace(faults=faults, nearest=nearest)


def _unreached(signal: Signal, values: Array) -> Mask:
    """The steps before the first value and after the last; of a goal, all without one."""
    blank = np.asarray(np.isnan(values).all(axis=0))
    before, after = np.logical_and.accumulate(blank), np.logical_and.accumulate(blank[::-1])[::-1]
    return before | after if signal.required else blank


def _stand_in(signal: Signal, coverage: Coverage, estimate: float | None) -> Coverage:
    idle = signal.kind == "flow" and all(k.endswith(("inflow", "withdrawal")) for k in signal.keys)
    if estimate is not None:
        value, what = estimate, "the inflow as last estimated"
    elif not math.isnan(coverage.nearest):
        value, what = coverage.nearest, "its nearest known value"
    elif idle or signal.kind in _NEUTRAL:
        value, what = _NEUTRAL.get(signal.kind, 0.0), "a neutral value"
    else:
        raise NoResultError(f"series.{signal.name} has no value, and {signal.keys[0]} needs one")
    fault = f"there is no forecast, so {what} stands in: {value:g}"
    values = np.full((1, coverage.values.shape[1]), value)
    return Coverage(what, values, faults=(*coverage.faults, fault))


def _is_continued(system: System, signal: Signal, coverage: Coverage) -> bool:
    """Whether the statistical forecast is wanted, for an inflow with an open end."""
    wanted = system.forecast.mode == "statistical" and "inflow" in signal.uses
    return wanted and bool(np.isnan(coverage.values[:, -1]).any())


def _continue_stand_in(
    system: System, coverage: Coverage, onward: Continuation, time: datetime
) -> Coverage:
    # The first step keeps the estimate. The next estimate builds on it, so a recession there
    # would pull the estimate away from the water balance in every cycle.
    value, steps = coverage.values.item(0), coverage.values.shape[1]
    values = onward.onward(value, time, system.control.step, steps)[None]
    *earlier, fault = coverage.faults
    return coverage._replace(values=values, faults=(*earlier, f"{fault}, and {onward.remedy}"))


def _complete(
    system: System, signal: Signal, coverage: Coverage, time: datetime, onward: Continuation | None
) -> Coverage:
    """Bridge each member's gaps, and hold its ends. `onward`, or a price's last day, goes on."""
    if not signal.required:
        return coverage._replace(values=np.where(coverage.values == OFF, np.nan, coverage.values))
    if not np.isnan(coverage.values).any():
        return coverage
    values, steps = coverage.values.copy(), np.arange(coverage.values.shape[1])
    day, faults = DAY / system.control.seconds, {}
    for member, row in zip(coverage.members or ("",), values, strict=True):
        whose = f"member {member} of {coverage.source}" if member else coverage.source
        if not len(known := np.flatnonzero(~np.isnan(row))):
            faults["empty"] = f"{whose} has no value for these steps, so the others' mean stands in"
            row[:] = np.nanmean(
                coverage.values[:, ~np.isnan(coverage.values).all(axis=0)], axis=0
            ).mean()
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
            if onward:
                step = system.control.step
                row[last:] = onward.onward(
                    row[last], time + int(last) * step, step, len(row) - last
                )
                remedy = onward.remedy
            faults["end"] = f"{whose} ends early, at {end}, so {remedy}"
    return coverage._replace(values=values, faults=(*coverage.faults, *faults.values()))


def _join(
    system: System, coverages: dict[str, Coverage]
) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """The members that the series share. One that cannot join them becomes its mean, in place."""
    ensembles = {name: coverage for name, coverage in coverages.items() if coverage.members}
    uncertain = [name for name in ensembles if system.signals[name].uncertain]
    # The flood is in the inflows' members, so theirs are kept before a price's.
    leader = min(uncertain, key=lambda name: system.signals[name].kind != "flow", default=None)
    for name, coverage in ensembles.items():
        if leader is None or name not in uncertain:
            fault = "only inflows and prices can be ensembles, so its members' mean is used"
        elif len(coverage.members) != len(coverages[leader].members):
            fault = f"its members do not match those of series.{leader}, so their mean is used"
        else:
            if not np.allclose(coverage.weights, coverages[leader].weights):
                note = f"the weights of series.{leader} are used for it"
                coverages[name] = coverage._replace(notes=(*coverage.notes, note))
            continue
        coverages[name] = Coverage(
            coverage.source, coverage.mean()[None], faults=(*coverage.faults, fault)
        )
    return ((), ()) if leader is None else (coverages[leader].members, coverages[leader].weights)


def _steps(marked: Mask) -> str:
    return f"{marked.sum()} step{'s' * int(marked.sum() != 1)}"
