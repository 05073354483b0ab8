"""Draw values by step as lines, bands and marks, however many steps there are."""

from datetime import timedelta
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from mpc.charts.frame import ALARM, Trace, faded
from mpc.charts.view import View, numbers, text
from mpc.system import Array


class TraceMaker:
    """For values at the ends of the steps in `times`, in inner units.

    A level is an instant. All else is a mean over its step, as a stage is that of a mean flow,
    and is drawn as a stair.
    """

    def __init__(self, times: pd.DatetimeIndex, step: timedelta, view: View) -> None:
        self.times, self.step, self.view = times, step, view
        size = -(-len(times) // view.points) if view.points else 1
        day = timedelta(days=1) // step
        # Whole days, or the daily swing would beat against the groups.
        self.size = max(-(-size // day) * day if day and size > day // 4 and size > 1 else size, 1)
        self._firsts = np.arange(0, len(times), self.size)

    @cached_property
    def _instants(self) -> list[str]:
        middles = (self._firsts + np.minimum(self._firsts + self.size, len(self.times))) // 2
        return self.view.stamps(self.times[middles])

    @cached_property
    def _edges(self) -> list[str]:
        lasts = np.minimum(self._firsts + self.size, len(self.times)) - 1
        return self.view.stamps([self.times[0] - self.step]) + self.view.stamps(self.times[lasts])

    @cached_property
    def _rising_edges(self) -> list[str]:
        """Cells cannot overlap, so the hour that the clocks repeat has no width."""
        return list(accumulate(self._edges, max))

    def line(
        self,
        name: str,
        kind: str,
        values: Array,
        colour: str,
        *,
        width: float = 1.6,
        dash: str = "solid",
        spread: tuple[Array, Array] | None = None,
        banded: bool = True,
    ) -> list[Trace]:
        """The line, over a band of `spread` or else of the extremes that thinning would hide."""
        if not np.isfinite(values).any():
            return []
        means, traces = self._means(values), []
        if spread or (self.size > 1 and banded):
            low, high = spread or (values, values)
            edges = (
                np.fmin.reduceat(np.fmin(low, values), self._firsts),
                np.fmax.reduceat(np.fmax(high, values), self._firsts),
            )
            traces += self._band(name, kind, edges, colour, named=spread is not None)
        style = {"color": colour, "width": width, "dash": dash}
        drawn = self._trace(kind, means, style) | {"name": text(name)}
        if kind == "level" and len(means) == 1:
            drawn |= {"mode": "markers", "marker": {"color": colour}}
        return [*traces, drawn]

    def strip(
        self, name: str, kind: str, values: Array, row: int, most: float, shades: list[list[Any]]
    ) -> list[Trace]:
        """A row of cells at y = `row`, shaded from 0 to `most`."""
        if not np.isfinite(values).any():
            return []
        symbol, size = self.view.unit(kind)
        return [
            {
                "type": "heatmap",
                "name": text(name),
                "x": self._rising_edges,
                "y": [row - 0.4, row + 0.4],
                "z": [numbers(self._means(values) / size)],
                "zmin": 0,
                "zmax": most / size,
                "colorscale": shades,
                "showscale": False,
                "hoverongaps": False,
                "hovertemplate": f"{text(name)}: %{{z:,.1f}} {symbol}<extra></extra>",
            }
        ]

    def marks(self, name: str, kind: str, values: Array, miss: Array) -> list[Trace]:
        """A cross at the worst miss in each group of steps."""
        worst = [
            first + int(miss[first : first + self.size].argmax())
            for first in self._firsts[np.maximum.reduceat(miss, self._firsts) > 0].tolist()
        ]
        if not worst:
            return []
        return [
            {
                "type": "scatter",
                "mode": "markers",
                "name": text(name),
                "x": self.view.stamps(self.times[worst]),
                "y": numbers(values[worst] / self.view.unit(kind).size),
                "marker": {"symbol": "x", "size": 7, "color": ALARM},
                "cliponaxis": False,
            }
        ]

    def _means(self, values: Array) -> Array:
        known = np.isfinite(values)
        counts = np.add.reduceat(known.astype(float), self._firsts)
        sums = np.add.reduceat(np.where(known, values, 0.0), self._firsts)
        return sums / np.where(counts, counts, np.nan)

    def _band(
        self, name: str, kind: str, edges: tuple[Array, Array], colour: str, named: bool
    ) -> list[Trace]:
        # A fill would close across a hole, so the band is pinched shut there.
        hole = np.isnan(edges[0])
        at = np.arange(len(hole))
        bridge = np.interp(at, at[~hole], edges[0][~hole])
        low, high = (self._trace(kind, np.where(hole, bridge, e), {"width": 0}) for e in edges)
        quiet = {"hoverinfo": "skip", "showlegend": False}
        fill = {
            "fill": "tonexty",
            "fillcolor": faded(colour, 0.2 if named else 0.11),
            "showlegend": named,
        }
        return [
            low | quiet | {"name": f"{text(name)}, lowest"},
            high | quiet | fill | {"name": f"{text(name)}, {'spread' if named else 'highest'}"},
        ]

    def _trace(self, kind: str, values: Array, style: dict[str, Any]) -> Trace:
        y = numbers(values / self.view.unit(kind).size)
        if kind == "level":
            return {"type": "scatter", "mode": "lines", "x": self._instants, "y": y, "line": style}
        stair = style | {"shape": "vh"}
        return {"type": "scatter", "mode": "lines", "x": self._edges, "y": y[:1] + y, "line": stair}
