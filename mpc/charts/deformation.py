"""How a plan deforms from the convex model at θ = 0 to the true one at θ = 1."""

import pandas as pd

from mpc.charts.frame import GREY, HUE, Figure, Panel, Trace, faded, stack
from mpc.charts.traces import TraceMaker
from mpc.charts.view import View, text
from mpc.system import System

_QUANTITIES = (
    ("level", "level", "level_m"),
    ("release", "flow", "turbine_m3s"),
    ("power", "power", "power_mw"),
)


def deformation(system: System, table: pd.DataFrame, view: View | None = None) -> Figure:
    """From plans in one table with a `theta` column: a row per reservoir, darker as θ grows."""
    view = view or View(system.control.timezone)
    tracer = TraceMaker(pd.DatetimeIndex(table["time"].unique()), system.control.step, view)
    first, last = table["theta"].min(), table["theta"].max()
    panels = []
    for name in system.reservoirs:
        own = table[table["reservoir"] == name]
        for title, kind, column in _QUANTITIES:
            traces: list[Trace] = []
            for theta, rows in own.groupby("theta"):
                colour = GREY if theta == first else faded(HUE, round(0.15 + 0.5 * theta, 3))
                traces += tracer.line(
                    f"θ = {theta:g}",
                    kind,
                    rows[column].to_numpy(),
                    HUE if theta == last else colour,
                    width=2.2 if theta == last else 1.8 if theta == first else 1,
                    dash="dash" if theta == first else "solid",
                    banded=False,
                )
            traces = [trace | {"showlegend": False} for trace in traces]
            unit = view.unit(kind).symbol
            panels.append(Panel(f"{text(name)} {title}", unit, traces, 160, kind != "level"))
    return stack(panels, columns=len(_QUANTITIES))
