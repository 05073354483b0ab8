"""Points, and goals that are no plain limit."""

import numpy as np
import pytest

from mpc import charts
from mpc.system import load_system
from mpc.system.results import tidy, with_stages
from tests.charts.test_timeline import named
from tests.rivers import HOUR, START
from tests.store.point_river import write_point_river


def draw(folder, turbine, town, **options):
    system = load_system(write_point_river(folder))
    zero = np.zeros((len(turbine), 3))
    columns = {name: zero.copy() for name in ("level_m", "turbine_m3s", "spill_m3s", "power_mw")}
    columns |= {"local_inflow_m3s": zero + np.array([40, 0, 10]), "inflow_m3s": zero + 40}
    columns["turbine_m3s"][:, 0], columns["inflow_m3s"][:, 2] = turbine, town
    table = tidy(system.names, START, HOUR, with_stages(system, columns))
    return charts.timeline(system, table, **options)


def test_a_point_shows_its_flow_and_with_a_rating_its_stage(tmp_path):
    figure = draw(tmp_path, [0, 0], [50, 100], reservoirs=["fork", "town"])
    titles = [label["text"].split("</b>")[0][3:] for label in figure["layout"]["annotations"]]
    assert titles == ["fork flow", "town stage", "town flow"]
    assert named(figure, "stage")[0]["y"][1:] == pytest.approx([11, 12])
    assert [trace["y"] for trace in named(figure, "missed")] == [[100]]


def test_a_daily_mean_or_the_inflow_is_judged_as_such(tmp_path):
    figure = draw(tmp_path, [0, 60, 60, 0, 30], 50, reservoirs=["upper"], panels=["release"])
    assert named(figure, "3h mean")[0]["y"][1:] == [None, None, 40, 40, 30]
    assert named(figure, "Fish (mean)")[0]["y"][1:] == [None, None, 40, 40, 40]
    assert [(t["x"], t["y"]) for t in named(figure, "missed")] == [(["2024-01-01T05:00:00"], [30])]
