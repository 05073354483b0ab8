from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from mpc import charts
from mpc.system import build_system
from mpc.system.results import unit_table
from tests.charts.test_timeline import table_of
from tests.rivers import START, document, pool

UNIT = {"max_flow": 50, "efficiency": 0.9}


def draw(flows, view=None, start=START, step="1h"):
    units = [UNIT | {"name": "on the left bank 1"}, UNIT | {"name": "2"}]
    content = document({"lake": pool(turbine=None, units=units)})
    system = build_system(content, overrides={"control.step": step})
    values = np.array(flows, dtype=float).T[..., None].repeat(2, axis=2)
    by_unit = unit_table(system.unit_names, start, system.control.step, values)
    table = table_of(system, [105] * len(values), start)
    return charts.timeline(system, table, panels=["units"], unit_schedule=by_unit, view=view)


def test_each_unit_has_a_row_of_cells_that_span_their_steps():
    figure = draw([[0, 25, 50], [50, np.nan, 0]], charts.View(units="us"))
    first, second = figure["data"]
    assert first["x"] == [f"2024-01-01T0{hour}:00:00" for hour in range(4)]
    assert first["z"][0] == pytest.approx([0, 882.867, 1765.733])
    assert (first["zmax"], second["z"][0][1]) == (pytest.approx(1765.733), None)
    assert figure["layout"]["yaxis"]["ticktext"][1] == "2"
    assert figure["layout"]["margin"]["l"] > 100  # room for the long name


def test_a_long_run_is_drawn_as_means():
    assert draw([[0, 50, 50, 50], [0] * 4], charts.View(points=2))["data"][0]["z"] == [[25, 50]]


def test_cells_do_not_run_backwards_when_the_clocks_do():
    change = datetime(2024, 10, 27, 1, tzinfo=UTC)
    view = charts.View("Europe/Oslo")
    edges = draw([[50] * 8] * 2, view, change - timedelta(minutes=30), "15min")["data"][0]["x"]
    assert edges == sorted(edges)
