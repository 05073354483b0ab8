"""Tell a feed that has gone wrong from a river or a market that has.

A real flood builds up from what flows now. A wrong unit scales every value, the present one too.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpc.series import Outlook
from mpc.series.io.formats.numbers import MISSING_NUMBERS
from mpc.system import Array, InputError, System, format_time

_WRONG_UNIT = 20  # times the inflow; cfs for m³/s is 35
_LEAP, _SHORT_STEP = 25, timedelta(hours=3)  # no flood grows so many times in so short a step
_WRONG_PRICE = 100  # times the recent prices, over most of the horizon
_BEYOND_ANY_FLOOD = 100  # times the nominal flow
_PRICE_MEMORY = 0.99  # a step; so that one cheap day does not make the next look wrong


class Usual(NamedTuple):
    """What has been seen so far."""

    inflows: Mapping[str, float]  # m³/s by series, as last estimated
    price: float = 0.0  # see `price_size`


def price_size(system: System, outlook: Outlook, before: float) -> float:
    """The mean size of the prices over the horizon, or of higher ones not long ago."""
    price = system.objective.price
    if not isinstance(price, str):
        return 0.0
    values = outlook.values[price]
    return max(float(np.abs(values).sum()) / values.size, _PRICE_MEMORY * before)


def check_plausible(system: System, name: str, values: Array, usual: Usual) -> None:
    """Raises `InputError`. `values` are by member and step, with NaN where there are none."""
    known = values[:, ~np.isnan(values).any(axis=0)]
    finite = values[np.isfinite(values)]
    if stated := system.series[name].plausible:
        if len(outside := finite[(finite < stated[0]) | (finite > stated[1])]):
            raise InputError(f"it holds {outside[0]:g}, which is outside series.{name}.plausible")
        return
    if not known.size:
        return
    fault, uses = None, system.signals[name].uses
    if len(codes := finite[np.isin(finite, MISSING_NUMBERS)]):
        fault = f"it holds {codes[0]:g}, which is a code for a missing value"
    elif "inflow" in uses:
        pairs = zip(system.by_index, system.nominal_flows, strict=True)
        nominal = max(flow for reservoir, flow in pairs if reservoir.inflow == name)
        now = usual.inflows.get(name) if np.isfinite(values[0, 0]) else None
        fault = _inflow_fault(known, nominal, now, system.control.step <= _SHORT_STEP)
    # A price of 1 is what stands in before any has been seen.
    elif (
        "price" in uses
        and (size := np.median(np.abs(known))) > _WRONG_PRICE * usual.price > _WRONG_PRICE
    ):
        fault = f"its prices of about {size:.4g} are {size / usual.price:.0f} times the recent ones"
    if fault:
        raise InputError(f"{fault}; check its unit, or if it is right, set series.{name}.plausible")


def _inflow_fault(
    values: Array, nominal: float, now: float | None, short_steps: bool
) -> str | None:
    # A trickle is no measure: it may just be that nothing is known yet.
    flows, reference = np.abs(values), now if now and now > nominal / 50 else nominal / 2
    if flows.max() > _BEYOND_ANY_FLOOD * max(nominal, reference):
        return f"it reaches {flows.max():.4g} m3/s, against a nominal flow of {nominal:.4g}"
    beside = np.maximum(flows[:, :-2], flows[:, 2:])
    if (spikes := flows[:, 1:-1] > _WRONG_UNIT * np.maximum(beside, nominal / 4)).any():
        return f"it has {flows[:, 1:-1][spikes][0]:.4g} m3/s for just one step"
    if (
        short_steps
        and (leaps := flows[:, 1:] > _LEAP * np.maximum(flows[:, :-1], nominal / 4)).any()
    ):
        return f"it leaps to {flows[:, 1:][leaps][0]:.4g} m3/s within one step"
    if now is None:
        return None
    first, typical = float(np.median(flows[:, 0])), float(np.median(flows))
    scaled_up = min(first, 2 * typical) > _WRONG_UNIT * reference
    scaled_down = now > nominal / 10 and max(first, typical) < now / _WRONG_UNIT
    if scaled_up or scaled_down:
        return f"it begins at {first:.4g} m3/s, while about {now:.4g} flows now"
    return None


def overdue(system: System, name: str, issued: Sequence[datetime], time: datetime) -> str | None:
    """Whether a feed has stopped, from its last issue times, newest first."""
    limit = system.series[name].max_age
    if limit is None and len(issued) > 2 and system.signals[name].uncertain:
        limit = 1.1 * max(later - earlier for later, earlier in pairwise(issued))
    if limit and issued and time - issued[0] > limit:
        return f"its feed has stopped: nothing has been issued since {format_time(issued[0])}"
    return None
