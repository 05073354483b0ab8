"""Plots for reports and the console: plain functions from tidy tables to Plotly's figure JSON.

A figure is a dict of `data` and `layout` that `json.dumps` takes as it is.
"""

from mpc.charts.deformation import deformation
from mpc.charts.frame import CONFIG, Figure, plotly_js
from mpc.charts.ranking import Ranked, ranking
from mpc.charts.timeline import timeline
from mpc.charts.view import UNITS, View
from mpc.charts.water_values import water_values

__all__ = [
    "CONFIG",
    "UNITS",
    "Figure",
    "Ranked",
    "View",
    "deformation",
    "plotly_js",
    "ranking",
    "timeline",
    "water_values",
]
