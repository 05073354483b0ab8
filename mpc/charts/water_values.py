"""One pool's water value by season and level, under the band of levels that the policy keeps."""

import pandas as pd

from mpc.charts.frame import HUE, INK, Figure, axis, base_layout
from mpc.charts.view import View, numbers

_LINES = (
    ("level_p90_m", "90 %", "dot"),
    ("level_p50_m", "median", "solid"),
    ("level_p10_m", "10 %", "dot"),
)


def water_values(values: pd.DataFrame, levels: pd.DataFrame, view: View) -> Figure:
    """From its rows of the two tables that `mpc.water_values` gives."""
    grid, unit = values.pivot(index="level", columns="date", values="value"), view.unit("level")
    dates = [f"2000-{date}" for date in grid.columns]
    surface = {
        "type": "contour",
        "x": dates,
        "y": numbers(grid.index.to_numpy() / unit.size),
        "z": [numbers(row * 1e6) for row in grid.to_numpy()],
        "colorscale": [[0, "#ffffff"], [1, HUE]],
        "opacity": 0.75,
        "line": {"width": 0},
        "colorbar": {"title": {"text": "per hm³"}, "thickness": 10, "outlinewidth": 0, "len": 0.8},
        "hovertemplate": f"%{{x|%-d %b}}, %{{y:.2f}} {unit.symbol}: %{{z:,.4~r}}<extra></extra>",
    }
    lines = [
        {
            "x": dates,
            "y": numbers(levels[column].to_numpy(float) / unit.size),
            "name": name,
            "mode": "lines",
            "line": {"color": INK, "dash": dash, "width": 2 if dash == "solid" else 1},
        }
        for column, name, dash in (_LINES if len(levels) else ())
    ]
    layout = base_layout(320) | {
        "margin": {"l": 64, "r": 90, "t": 30, "b": 30},
        "xaxis": axis(type="date", tickformat="%b", dtick="M1", hoverformat="%-d %b"),
        "yaxis": axis(title={"text": f"level, {unit.symbol}"}),
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    }
    return {"data": [surface, *lines], "layout": layout}
