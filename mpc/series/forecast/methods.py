"""The ways to forecast inflows and prices in a replay."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from mpc.common.units import format_duration
from mpc.series.actuals import actual, actual_series
from mpc.series.forecast.archive import load_archive
from mpc.series.forecast.history import History, make_history
from mpc.series.forecast.statistical.model import sample_steps
from mpc.series.forecast.statistical.rolling import RollingForecast
from mpc.series.forecast.statistical.season import sample_before
from mpc.series.inputs import Inputs, errors_of, join_members
from mpc.series.time.clock import show, to_seconds
from mpc.system import Array, InputError, System, format_time
from mpc.system.schema.sources import Mode

_NO_PAST = (
    "series.{}: has no past at the start, so the first step's value stands in until one of its "
    "intervals has ended"
)


class Forecast(NamedTuple):
    """The forecast signals at one step."""

    values: Mapping[str, Array]
    members: tuple[str, ...] = ()
    weights: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()


class Method(NamedTuple):
    forecast: Callable[[int, int], Forecast]  # from the step and the length of its horizon
    knows: str
    notes: tuple[str, ...] = ()


class ForecastRequest(NamedTuple):
    system: System
    inputs: Inputs
    names: list[str]  # the signals to forecast
    start: datetime
    steps: int
    reach: int  # the steps, and the last one's horizon as far as the series go


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _histories(request: ForecastRequest) -> dict[str, History]:
    system = request.system
    actual(system, request.inputs, request.start, request.steps, request.names)  # refuses long gaps
    return {
        name: make_history(
            actual_series(system, request.inputs, name),
            request.start,
            system.control.step,
            request.steps,
            system.series[name].max_gap,
            system.signals[name].kind == "price",
        )
        for name in request.names
    }


def _persistence(request: ForecastRequest) -> Method:
    histories = _histories(request)

    def forecast(step: int, length: int) -> Forecast:
        return Forecast(
            {name: one.persistence(step, length)[None] for name, one in histories.items()}
        )

    notes = tuple(
        _NO_PAST.format(name) for name, history in histories.items() if not history.has_past(0)
    )
    knows = f"only the past of {listed(request.names)}, and took the last value to hold"
    priced = any(history.is_price for history in histories.values())
    return Method(forecast, knows + (" (of prices, the last day's)" if priced else ""), notes)


def _no_year(request: ForecastRequest, name: str, step: int) -> InputError:
    when = format_time(request.start + step * request.system.control.step)
    return InputError(
        f"{request.system.path}: series.{name}: no earlier year covers the horizon from {when}, "
        f"and this forecast uses only the past; the series begins at "
        f"{show(request.inputs.series[name].begins[0])}, so start a year or more "
        "after that, list it in forecast.known, or choose persistence"
    )


def _climatology(request: ForecastRequest) -> Method:
    histories = _histories(request)

    def forecast(step: int, length: int) -> Forecast:
        values = {}
        for name, history in histories.items():
            years = history.past_years(step, length, history.years)
            counts = np.sum(~np.isnan(years), axis=0)
            if not counts.all():
                raise _no_year(request, name, step)
            values[name] = (np.nansum(years, axis=0) / counts)[None]
        return Forecast(values)

    return Method(
        forecast, f"only the mean of {listed(request.names)} in the same season of past years"
    )


def _years(request: ForecastRequest) -> Method:
    histories = _histories(request)
    back = min(history.years for history in histories.values())

    def forecast(step: int, length: int) -> Forecast:
        years, whole = {}, np.ones(back, dtype=bool)
        for name, history in histories.items():
            years[name] = history.past_years(step, length, back)
            whole &= ~np.isnan(years[name]).any(axis=1)
            if not whole.any():
                raise _no_year(request, name, step)
        kept = np.flatnonzero(whole)[::-1]
        now = request.start + step * request.system.control.step
        members = tuple(str(now.year - 1 - n) for n in kept) if len(kept) > 1 else ()
        values = {name: rows[kept] for name, rows in years.items()}
        return Forecast(values, members, tuple(1 / len(members) for _ in members))

    knows = f"only {listed(request.names)} in the same season of past years, each as a member"
    return Method(forecast, knows)


def _statistical(request: ForecastRequest) -> Method:
    system, inputs, settings = request.system, request.inputs, request.system.forecast
    prices = [name for name in request.names if system.signals[name].kind == "price"]
    flows = [name for name in request.names if name not in prices]
    priced = _persistence(request._replace(names=prices))
    if not flows:
        return priced
    start, seconds = to_seconds(request.start), int(system.control.seconds)
    histories = _histories(request._replace(names=flows))
    by_stride: dict[int, dict[str, History]] = {}
    for name, history in histories.items():
        stride = sample_steps(actual_series(system, inputs, name), start, seconds)
        by_stride.setdefault(stride, {})[name] = history
    groups = [
        RollingForecast(group, inputs.history, start, stride, system.control.steps)
        for stride, group in by_stride.items()
    ]
    count = settings.members if settings.members > 1 else 0
    members = tuple(str(number + 1) for number in range(count))

    def forecast(step: int, length: int) -> Forecast:
        values, notes = dict(priced.forecast(step, length).values), []
        for number, group in enumerate(groups):
            key = [settings.seed, (start + step * seconds) % 2**40, number]
            own, remarks = group(step, length, count, np.random.default_rng(key) if count else None)
            values |= own
            notes += remarks
        return Forecast(values, members, tuple(1 / count for _ in members), tuple(notes))

    recorded = {n for n, one in inputs.history.items() if len(sample_before(one, start).values)}
    notes = [
        _NO_PAST.format(name)
        for name, history in histories.items()
        if not history.has_past(0) and name not in recorded
    ]
    if len(groups) > 1:
        notes.append("inflows whose values come at different intervals are forecast independently")
    knows = f"only the past of {listed(flows)}, from which it learnt season and recession"
    knows += f", in {count} members" if count else ""
    knows += f", and took the last day of {listed(prices)} to repeat" if prices else ""
    return Method(forecast, knows, (*notes, *priced.notes))


def _noisy(request: ForecastRequest) -> Method:
    system, settings = request.system, request.system.forecast
    truth = actual(system, request.inputs, request.start, request.reach, request.names)
    if truth.steps < request.reach:
        end = format_time(truth.end_of(truth.steps - 1))
        raise InputError(
            f"{system.path}: the actual values end at {end}, before the last horizon does; end "
            "the replay earlier"
        )
    count = settings.members if settings.members > 1 else 0
    members = tuple(str(number + 1) for number in range(count))
    stride = settings.error * (system.control.step / settings.lead) ** 0.5
    prices = {name for name in request.names if system.signals[name].kind == "price"}

    def errors(step: int, length: int, price: bool) -> Array:
        """A random walk along the lead. Members scatter about it as the truth does."""
        # Seeded by the time itself, so that neither the start nor the horizon changes a draw.
        key = [settings.seed, to_seconds(request.start + step * truth.step) % 2**40, price]
        draws = np.random.default_rng([*key, 0]).standard_normal((length, 1))
        if count:
            draws = draws + np.random.default_rng([*key, 1]).standard_normal((length, count))
        return stride * np.cumsum(draws, axis=0).T

    def forecast(step: int, length: int) -> Forecast:
        variance = stride**2 * np.arange(1, length + 1) * (2 if count else 1)
        factors = np.exp(errors(step, length, False) - variance / 2)  # their mean is 1
        values = {}
        for name in request.names:
            true = truth.values[name][:, step : step + length]
            if name in prices:  # a price near zero is no surer than any other
                values[name] = true + np.abs(true).mean() * errors(step, length, True)
            else:
                values[name] = true * factors
        return Forecast(values, members, tuple(1 / count for _ in members))

    knows = (
        f"the true future of {listed(request.names)}, blurred by a seeded error that grows to "
        f"{100 * settings.error:g} % at {format_duration(settings.lead)} ahead"
    )
    return Method(forecast, knows + (f", in {count} members" if count else ""), truth.notes)


def _archive(request: ForecastRequest) -> Method:
    system, archives = request.system, {}
    for name in request.names:
        if system.series[name].archive:
            with errors_of(system, name):
                archives[name] = load_archive(
                    system, system.signals[name], request.start, request.steps
                )
    if not archives:
        raise InputError(
            f"{system.path}: series.{request.names[0]}: archive is missing, and no other series "
            "has one; name the file of its issued forecasts"
        )
    rest = [name for name in request.names if name not in archives]
    others = _persistence(request._replace(names=rest))
    sources = {name: archive.source for name, archive in archives.items()}

    def forecast(step: int, length: int) -> Forecast:
        values, ensembles, notes = dict(others.forecast(step, length).values), {}, []
        for name, archive in archives.items():
            issue = archive.at(step)
            values[name] = issue.values[:, step - issue.first :][:, :length]
            ensembles[name] = issue.members
            if step < issue.own[0]:
                notes.append(f"series.{name}: held a forecast's first value until it begins")
            if step + length > issue.own[1]:
                notes.append(f"series.{name}: held a forecast's last value past its end")
        return Forecast(values, *join_members(system, ensembles, sources), tuple(notes))

    knows = f"the newest forecast of {listed(list(archives))} issued by then"
    notes = [f"series.{name}: archive: {n}" for name, one in archives.items() for n in one.notes]
    notes += [f"series.{name}: has no archive, so persistence stands in" for name in rest]
    return Method(
        forecast, f"{knows}, and {others.knows}" if rest else knows, (*notes, *others.notes)
    )


METHODS: dict[Mode, Callable[[ForecastRequest], Method]] = {
    "persistence": _persistence,
    "climatology": _climatology,
    "years": _years,
    "statistical": _statistical,
    "noisy": _noisy,
    "archive": _archive,
}
