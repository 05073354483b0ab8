"""Render a template to one HTML file that needs no network."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from mpc.charts import CONFIG, Figure, View, plotly_js
from mpc.common.files import replacing
from mpc.study.reports.wording import count, duration, figure, percent, value_label
from mpc.system import parse_time

_KINDS = {"m": "level", "m3/s": "flow"}
_ACRE_FOOT = 43_560 * 0.3048**3  # m³


class Plot(NamedTuple):
    figure: Figure
    detail: Figure | None = None  # every step of a thinned figure, shown on zooming in
    linked: bool = True  # zooms with the page's other linked plots


def write_page(template: str, path: str | Path, view: View, **context: Any) -> None:
    """Plots are drawn one by one as the template asks for them, so only one is in memory."""
    environment = Environment(
        loader=PackageLoader("mpc.study.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": figure,
        "percent": percent,
        "duration": duration,
        "counted": count,
        "value_label": value_label,
        "when": lambda time: view.stamps([parse_time(time)])[0][:16].replace("T", "\u00a0"),
        "amount": partial(_amount, view),
        "stage": partial(_stage, view),
        "volume": partial(_volume, view),
        "packed": _packed,
    }
    pieces: Iterator[str] = environment.get_template(template).generate(
        view=view, plotly=_script(), config=CONFIG, **context
    )
    with replacing(Path(path)) as draft, draft.open("w", encoding="utf-8") as file:
        file.writelines(pieces)


def _script() -> Iterator[Markup]:
    """In pieces, since as one string it would take some 20 MB for each copy."""
    with plotly_js().open(encoding="utf-8") as file:
        while piece := file.read(100_000):
            yield Markup(piece)


def _amount(view: View, value: float, unit: str) -> str:
    symbol, size = view.unit(_KINDS[unit]) if unit in _KINDS else (unit, 1.0)
    return f"{figure(value / size, 3)}\u00a0{symbol}"


def _stage(view: View, level: float | None) -> str:
    symbol, size = view.unit("level")
    return "–" if level is None else f"{level / size:,.2f}\u00a0{symbol}"


def _volume(view: View, m3: float) -> str:
    symbol, size = ("acre-ft", _ACRE_FOOT) if view.units == "us" else ("hm³", 1e6)
    return f"{figure(round(m3 / size, 3))}\u00a0{symbol}"


def _packed(plot: Plot) -> Markup:
    """As JSON that is safe inside a script element. Traces share their times, written once."""
    places: dict[int, int] = {}
    axes: list[list[Any]] = []

    def pack(trace: dict[str, Any]) -> dict[str, Any]:
        if id(trace["x"]) not in places:
            places[id(trace["x"])] = len(axes)
            axes.append(trace["x"])
        return trace | {"x": places[id(trace["x"])]}

    content = {
        "layout": plot.figure["layout"],
        "data": [pack(trace) for trace in plot.figure["data"]],
        "detail": plot.detail and [pack(trace) for trace in plot.detail["data"]],
        "axes": axes,
        "linked": plot.linked,
    }
    plain = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return Markup(plain.replace("<", r"\u003c"))
