"""How a reader wants to see things: in which zone, in which units, and in how much detail."""

import html
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpc.common.errors import suggest
from mpc.common.units import parse_zone
from mpc.system import Array, InputError

_FOOT = 0.3048


class Unit(NamedTuple):
    symbol: str
    size: float  # in inner units


_SHARED = {"power": Unit("MW", 1.0), "price": Unit("per MWh", 1.0)}
UNITS: dict[str, dict[str, Unit]] = {
    "metric": {"level": Unit("m", 1.0), "flow": Unit("m³/s", 1.0), **_SHARED},
    "us": {"level": Unit("ft", _FOOT), "flow": Unit("cfs", _FOOT**3), **_SHARED},
}


@dataclass(frozen=True)
class View:
    timezone: str = "UTC"
    units: str = "metric"
    points: int | None = 750  # a longer trace is drawn as means, in a band of its extremes

    def __post_init__(self) -> None:
        parse_zone(self.timezone)
        if self.units not in UNITS:
            raise InputError(f"unknown units {self.units!r}; {suggest(self.units, UNITS)}")

    def unit(self, kind: str) -> Unit:
        return UNITS[self.units]["level" if kind == "stage" else kind]

    def stamps(self, times: pd.DatetimeIndex | list[datetime]) -> list[str]:
        """Wall-clock text, since Plotly knows no zones and would read a number in the browser's."""
        local = pd.DatetimeIndex(times).tz_convert(parse_zone(self.timezone)).tz_localize(None)
        return np.datetime_as_string(local.to_numpy(), unit="s").tolist()


def numbers(values: Array) -> list[float | None]:
    """To about seven digits, with None for what is missing."""
    known = np.isfinite(values)
    largest = np.abs(values[known]).max(initial=1e-3)
    rounded = np.round(values, 6 - int(np.log10(largest))) + 0.0
    return rounded.tolist() if known.all() else np.where(known, rounded, None).tolist()  # type: ignore[call-overload]


def text(name: str) -> str:
    """Plotly reads labels as HTML, `$…$` as TeX and `%{…}` as a template."""
    return html.escape(name, quote=False).replace("$", "&#36;").replace("%{", "&#37;{")
