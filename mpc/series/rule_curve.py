"""Rule curves: values by day of the year, the same every year."""

import calendar
import math
import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from mpc.common.units import Kind, parse_quantity, unit_factor
from mpc.series.time.align import cut_time, step_means
from mpc.series.time.clock import DAY, Seconds, from_wall, to_moment, to_seconds
from mpc.series.time.timeseries import Partly
from mpc.system import Array, InputError
from mpc.system.schema.sources import Source


@dataclass(frozen=True)
class RuleCurve:
    days: tuple[tuple[int, int], ...]  # (month, day), rising; each stands for its first moment
    values: tuple[float, ...]  # NaN switches a goal off from that day until the next
    hold: bool
    zone: tzinfo
    partly: Partly | None = None  # None: a step that is covered in part has no value

    def sample(self, start: datetime, step: timedelta, steps: int, *, instant: bool) -> Array:
        """The value at each step's end, or the mean over it."""
        edges = to_seconds(start) + int(step.total_seconds()) * np.arange(steps + 1)
        if instant and not self.partly:
            return self.at(edges[1:])
        cuts = cut_time(edges, self.knots(edges)[0])
        pieces = self.at((cuts[:-1] + cuts[1:]) / 2)
        if not instant:
            return step_means(cuts, pieces, edges, self.partly)
        # A goal that is switched off within a step keeps its last value until the step's end.
        known = np.where(np.isnan(pieces), -1, np.arange(len(pieces)))
        last = np.maximum.reduceat(known, np.searchsorted(cuts, edges[:-1]))
        values = self.at(edges[1:])
        return np.where(np.isnan(values) & (last >= 0), pieces[last], values)

    def knots(self, times: Array | Seconds) -> tuple[Seconds, Array]:
        """The curve's dates and values, in the years of some rising times and around them."""
        return _knots(self, to_moment(times[0]).year - 2, to_moment(times[-1]).year + 2)

    def at(self, times: Array | Seconds) -> Array:
        knots, values = self.knots(times)
        last = np.searchsorted(knots, times, side="right") - 1
        if self.hold:
            return values[last]
        rise = np.nan_to_num(values[last + 1] - values[last])  # level up to a switch-off
        return values[last] + rise * (times - knots[last]) / (knots[last + 1] - knots[last])


@lru_cache(maxsize=256)
def _knots(curve: RuleCurve, first_year: int, last_year: int) -> tuple[Seconds, Array]:
    points = {}
    for year in range(first_year, last_year + 1):
        for (month, day), value in zip(curve.days, curve.values, strict=True):
            # In a common year 02-29 falls on 03-01, and gives way if that is listed too.
            absent = (month, day) == (2, 29) and not calendar.isleap(year)
            when = date(year, 3, 1) if absent else date(year, month, day)
            points[(when - date(1970, 1, 1)).days * DAY] = value
    return from_wall(np.array(list(points)), curve.zone), np.array(list(points.values()))


def make_curve(source: Source, kind: Kind, zone: tzinfo) -> RuleCurve:
    days = [_day(text) for text in source.date]
    if len(set(days)) < len(days):
        twice = next(
            text for text, day in zip(source.date, days, strict=True) if days.count(day) > 1
        )
        raise InputError(f"date {twice!r} occurs twice")
    # A water year may start anywhere, but going round twice means a slip or day-first dates.
    if sum(a > b for a, b in zip(days, days[1:] + days[:1], strict=True)) > 1:
        raise InputError("the dates must follow each other through one year, each as month-day")
    factor = unit_factor(source.unit, kind) if source.unit else 1.0
    values = [_value(given, kind, factor) * source.scale for given in source.value]
    order = sorted(range(len(days)), key=days.__getitem__)
    hold = source.between == "hold"
    return RuleCurve(tuple(days[n] for n in order), tuple(values[n] for n in order), hold, zone)


def _day(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d\d?)-(\d\d?)\s*", text)
    month, day = (int(match[1]), int(match[2])) if match else (0, 0)
    if not (1 <= month <= 12 and 1 <= day <= calendar.monthrange(2000, month)[1]):
        raise InputError(f'date {text!r} is not a month and day such as "06-15"')
    return month, day


def _value(given: object, kind: Kind, factor: float) -> float:
    if str(given).strip().lower() == "nan":
        return math.nan
    value = parse_quantity(given, kind)
    try:
        float(str(given))
    except ValueError:
        return value  # it carries its own unit
    return value * factor
