"""Panels, stacked on one time axis, and the look that all figures share."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from mpc.charts.view import text
from mpc.system import NoResultError

Figure = dict[str, Any]
Trace = dict[str, Any]

INK = "#27313b"
HUE = "#35688c"
GREY = "#8d969f"
GRID = "#eceef1"
SAND = "#7a6f5d"
ALARM = "#c2410c"  # only for what is abnormal, and always with a shape and a label

CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "modeBarButtons": [["toImage", "zoom2d", "pan2d", "autoScale2d"]],
}
"""For `Plotly.react`. It leaves out every button that would reach for a network."""

_TITLE, _TICKS, _GAP = 28, 36, 10  # pixels
_LETTER = 6.5  # pixels, of a row's label
_DATES = [{"dtickrange": [None, 86_399_999], "value": "%H:%M\n%b %-d"}]  # narrow, so no year


class Panel(NamedTuple):
    title: str  # already escaped
    unit: str
    traces: list[Trace]
    height: int = 130
    from_zero: bool = False
    rows: Sequence[str] = ()  # labels at y = 0, 1, … from the top, in place of a scale


def plotly_js() -> Path:
    """The script that draws the figures. Finding it loads none of Plotly's Python."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise NoResultError("plots need the package plotly, which is not installed")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def base_layout(height: int) -> dict[str, Any]:
    return {
        "height": height,
        "margin": {"l": 64, "r": 30, "t": 0, "b": 0, "autoexpand": False},
        "font": {"family": "system-ui, 'Segoe UI', sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": GREY, "namelength": 40},
        "modebar": {"orientation": "v", "bgcolor": "#fff", "color": GREY, "activecolor": HUE},
        "annotations": [],
        "shapes": [],
    }


def axis(**settings: Any) -> dict[str, Any]:
    return {"gridcolor": GRID, "zeroline": False, "tickfont": {"size": 11}, "ticks": "", **settings}


def stack(panels: Sequence[Panel], columns: int = 1) -> Figure:
    """Panels row by row. Each has its own scale and key, and all zoom together."""
    rows = [panels[first : first + columns] for first in range(0, len(panels), columns)]
    # In a tall figure the dates come again, so that some are always in sight.
    dated = [
        (len(rows) - 1 - n) % 5 == 0 and (n > 1 or n == len(rows) - 1) for n in range(len(rows))
    ]
    bottoms = [_GAP + _TICKS * shown for shown in dated]
    height = max(sum(_TITLE + row[0].height for row in rows) + sum(bottoms), 10)
    layout, data = base_layout(height), []
    layout |= {"hovermode": "x unified", "showlegend": True}
    top, gutter = 0, 0.055
    width = (1 + gutter) / columns
    for r, row in enumerate(rows):
        high = 1 - (top + _TITLE) / height
        low = high - row[0].height / height
        top += _TITLE + row[0].height + bottoms[r]
        for c, panel in enumerate(row):
            n = str(r * columns + c + 1) if r or c else ""
            left, right = c * width, min((c + 1) * width - gutter, 1.0)
            layout[f"xaxis{n}"] = axis(
                type="date",
                domain=[left, right],
                anchor=f"y{n}",
                showticklabels=dated[r],
                showline=True,
                linecolor="#c9ced4",
                hoverformat="%Y-%m-%d %H:%M",
                tickformatstops=_DATES if columns > 1 else [],
                **({"matches": "x"} if n else {}),
            )
            layout[f"yaxis{n}"] = axis(
                domain=[low, high],
                anchor=f"x{n}",
                fixedrange=True,
                nticks=5,
                ticklabelstandoff=5,
                tickformat=",~r",
                hoverformat=",.2f",
                rangemode="tozero" if panel.from_zero else "normal",
            )
            if panel.rows:
                layout[f"yaxis{n}"] |= _labelled(panel.rows)
                needed = round(_LETTER * max(map(len, panel.rows))) + 8
                layout["margin"]["l"] = max(layout["margin"]["l"], needed)
            layout[f"legend{n}"] = {
                "orientation": "h",
                "x": right,
                "xanchor": "right",
                "y": high,
                "yanchor": "bottom",
                "font": {"size": 11},
                "bgcolor": "rgba(0,0,0,0)",
                "traceorder": "normal",
            }
            title = f"<b>{panel.title}</b>  <span style='color:#66707a'>{panel.unit}</span>"
            layout["annotations"].append(label(title, left, high, yshift=3))
            places = {"xaxis": f"x{n}", "yaxis": f"y{n}", "legend": f"legend{n}"}
            data += [trace | places for trace in panel.traces]
    return {"data": data, "layout": layout}


def _labelled(rows: Sequence[str]) -> dict[str, Any]:
    return {
        "tickvals": list(range(len(rows))),
        "ticktext": [text(row) for row in rows],
        "tickfont": {"size": 10},
        "range": [len(rows) - 0.5, -0.5],
        "showgrid": False,
    }


def label(words: str, x: Any, y: float, **settings: Any) -> dict[str, Any]:
    place = {"xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
    return {"text": words, "x": x, "y": y, "showarrow": False, **place, **settings}
