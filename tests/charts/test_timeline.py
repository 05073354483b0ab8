import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from mpc import InputError, charts
from mpc.system import build_system
from mpc.system.results import tidy
from tests.rivers import HOUR, START, document, in_memory, pool


def table_of(system, level, start=START, **more):
    level = np.array(level, dtype=float)[:, None]
    flat = dict.fromkeys(("inflow_m3s", "turbine_m3s", "power_mw"), level * 0 + 50)
    extra = {name: np.array(values, dtype=float)[:, None] for name, values in more.items()}
    return tidy(
        system.names,
        start,
        system.control.step,
        {"level_m": level, "spill_m3s": level * 0, **flat, **extra},
    )


def named(figure, name):
    return [trace for trace in figure["data"] if trace["name"] == name]


@pytest.fixture
def lake():
    return build_system(document({"lake": pool()}))


def test_levels_are_instants_and_flows_span_their_step(lake):
    figure = charts.timeline(lake, table_of(lake, [104, 106], turbine_m3s=[10, 20]))
    (level,), (turbine,) = named(figure, "level"), named(figure, "turbine")
    assert (level["x"], level["y"]) == (["2024-01-01T01:00:00", "2024-01-01T02:00:00"], [104, 106])
    assert turbine["x"][0] == "2024-01-01T00:00:00"
    assert (turbine["y"], turbine["line"]["shape"]) == ([10, 10, 20], "vh")
    assert [trace["y"][0] for trace in named(figure, "limits")] == [100, 110]


def test_zone_and_us_units(lake):
    view = charts.View("America/Los_Angeles", "us")
    figure = charts.timeline(lake, table_of(lake, [106.68], turbine_m3s=[28.316846592]), view=view)
    assert named(figure, "level")[0]["x"] == ["2023-12-31T17:00:00"]
    assert named(figure, "level")[0]["y"] == [350]
    assert named(figure, "turbine")[0]["y"] == [1000, 1000]


def test_thinning_keeps_extremes_and_misses(lake):
    level = np.full(44_000, 105.0)
    level[12_345], level[33_333] = 111.5, 101.25
    figure = charts.timeline(lake, table_of(lake, level))
    assert max(len(trace["y"]) for trace in figure["data"]) <= 751
    assert max(named(figure, "level, highest")[0]["y"]) == 111.5
    assert min(named(figure, "level, lowest")[0]["y"]) == 101.25
    (missed,) = named(figure, "missed")
    assert missed["x"] == [(START + 12_346 * HOUR).strftime("%Y-%m-%dT%H:%M:%S")]


@pytest.mark.parametrize(("level", "abnormal"), [(110, False), (110.1, True)])
def test_the_alarm_colour_is_only_for_a_miss(lake, level, abnormal):
    figure = charts.timeline(lake, table_of(lake, [105, level]))
    assert (charts.frame.ALARM in json.dumps(figure)) == abnormal


def test_past_and_plan_with_spread_record_and_previous_plan(lake):
    past = table_of(lake, [104, 105], recorded_level_m=[103, np.nan])
    now = START + 3 * HOUR  # the third step was never recorded
    plan = table_of(lake, [106, 107], now, level_min_m=[105, 104], level_max_m=[107, 110.5])
    previous = table_of(lake, [102, 103, 104], now - HOUR)
    figure = charts.timeline(lake, pd.concat([past, plan]), previous=previous, now=now)
    assert named(figure, "level")[0]["y"] == [104, 105, None, 106, 107]
    assert named(figure, "level, spread")[0]["y"][-2:] == [107, 110.5]
    assert named(figure, "missed")[0]["y"] == [110.5]
    assert named(figure, "record")[0]["y"] == [103, None, None, None, None]
    assert named(figure, "previous plan")[0]["y"] == [None, None, 102, 103, 104]
    assert {shape["x0"] for shape in figure["layout"]["shapes"]} == {"2024-01-01T03:00:00"}
    json.dumps(figure, allow_nan=False)


def test_a_goal_that_varies_comes_from_the_outlook():
    goal = {"name": "fish", "reservoir": "lake", "quantity": "spill", "min": "fish"}
    content = document({"lake": pool(spillway={})}, goals=[goal])
    system, outlook = in_memory(content, {"fish": [9, 5, np.nan, 7]})
    table = table_of(system, [105] * 3, START + HOUR, spill_m3s=[5, 0, 6])
    figure = charts.timeline(system, table, outlooks=[outlook])
    assert named(figure, "fish")[0]["y"][1:] == [5, None, 7]
    assert named(figure, "missed")[0]["y"] == [6]


def test_twenty_reservoirs_get_panels_that_do_not_overlap():
    system = build_system(document({f"r{n}": pool() for n in range(20)}))
    figure = charts.timeline(system, table_of(system, [105, 106]), panels=("level", "power"))
    domains = sorted(v["domain"] for k, v in figure["layout"].items() if k.startswith("yaxis"))
    edges = np.ravel(domains)
    assert len(domains) == 21
    assert (np.diff(edges) > 0).all()
    assert np.diff(domains).min() * figure["layout"]["height"] > 100
    assert named(figure, "power")[0]["y"][-1] == 20 * 50


def test_pumping_is_drawn_below_zero():
    system = build_system(document({"lake": pool(pump={"max_flow": 40, "efficiency": 0.9})}))
    figure = charts.timeline(system, table_of(system, [105, 105], pump_m3s=[0, 30]))
    assert named(figure, "pump (below zero)")[0]["y"][-1] == -30


def test_a_hole_in_a_long_run_stays_a_hole(lake):
    table = table_of(lake, np.full(3000, 105.0))
    kept = table[
        (table.time < START + timedelta(days=10)) | (table.time > START + timedelta(days=20))
    ]
    assert None in named(charts.timeline(lake, kept), "level")[0]["y"]


def test_unknown_names_are_refused(lake):
    with pytest.raises(InputError, match="did you mean 'lake'"):
        charts.timeline(lake, table_of(lake, [105]), reservoirs=["lak"])
    with pytest.raises(InputError, match="unknown units 'furlongs'"):
        charts.View(units="furlongs")
