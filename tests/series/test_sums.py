"""A series as the sum or difference of others."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mpc.control.forecasts.assembly import assemble_outlook
from mpc.control.forecasts.plausibility import Usual
from mpc.series import actual, load_inputs, make_forecaster
from mpc.system import InputError
from mpc.system.schema.sources import Source
from mpc.system.schema.water_values import WaterValueSettings

T0 = datetime(2024, 1, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)


def local(lag):
    return {"add": "below", "subtract": {"series": "above", "lag": lag}}


@pytest.mark.parametrize(
    ("lag", "expected"), [("1h", [110 - 10, 130 - 20, 170 - 40]), ("30min", [95, 100, 110])]
)
def test_local_inflow_in_a_plan_and_in_the_daemon(river, write_columns, lag, expected):
    write_columns(below=[100, 110, 130, 170], above=[10, 20, 40, 80])
    inputs = river({"inflow": local(lag), "below": "below", "above": "above"})
    assert_allclose(inputs.outlook(T0 + HOUR, 3).values["inflow"], [expected])
    served = assemble_outlook({}, inputs, None, T0 + HOUR, Usual({}), [])[0]
    assert_allclose(served.values["inflow"], [expected])
    assert inputs.notes[0].startswith("series.inflow: below: nothing gives its unit")


def test_each_series_keeps_its_own_unit_step_and_gaps(river, write_columns):
    write_columns("daily.csv", hours=24, q=[4000, 8000])
    write_columns(q=[1, None, 3, 4])
    series = {
        "inflow": {"add": ["main", {"series": "rest", "scale": 2}], "scale": 10},
        "rest": {"add": "brook", "subtract": "canal"},
        "main": {"file": "daily.csv", "unit": "l/s"},
        "brook": {"file": "data.csv", "unit": "m3/s", "max_gap": "1h"},
        "canal": {"date": ["01-01"], "value": [0.5]},
    }
    inputs = river(series)
    assert_allclose(inputs.outlook(T0, 9).values["inflow"], [[50, 70, 90, 110]])
    assert "rest: brook: interpolated a gap of 1h" in inputs.notes[0]


def test_a_stage_and_its_datum_make_a_level(river, write_columns):
    write_columns(hours=2, stage=[1, 3, 4])
    series = {"top": {"add": ["stage", "datum"]}, "datum": {"date": ["01-01"], "value": [20]}}
    inputs = river({**series, "stage": "stage"}, {"max_level": "top"})
    assert_allclose(inputs.outlook(T0, 3).values["top"], [[22, 23, 23.5]])


def test_an_ensemble_and_what_really_happens(river, write_columns):
    write_columns(a=[10, 20], b=[30, 40], seen=[50, 60], above=[1, 2])
    below = {"file": "data.csv", "column": ["a", "b"], "actual": "seen"}
    inputs = river({"inflow": local(0), "below": below, "above": "above"})
    assert_array_equal(inputs.outlook(T0, 2).values["inflow"], [[9, 18], [29, 38]])
    assert_array_equal(actual(inputs.system, inputs, T0, 2).values["inflow"], [[49, 58]])


def test_a_forecast_from_the_past_waits_for_the_slowest_part(river, write_columns):
    write_columns("daily.csv", hours=24, q=[100, 200, 300])
    write_columns(q=[1] * 72)
    inputs = river({"inflow": local("6h"), "below": {"file": "daily.csv"}, "above": "q"})
    forecaster = make_forecaster(inputs.system, inputs, "persistence", T0 + 24 * HOUR, 30)
    seen = [forecaster(step).values["inflow"][0, 0] for step in (0, 23, 24)]
    assert seen == [99, 99, 199]


def test_a_history_may_be_a_sum(river, write_columns):
    write_columns(q=[1, 2], below=[5, 6], above=[1, 3])
    system = river({"inflow": "q", "below": "below", "above": "above"}).system
    settings = WaterValueSettings.model_construct(history={"inflow": Source(**local(0))})
    inputs = load_inputs(system.model_copy(update={"water_values": settings}))
    assert_array_equal(inputs.history["inflow"].values, [[4, 3]])


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"inflow": {"add": "belwo"}}, "did you mean 'below'"),
        ({"inflow": {"add": "x"}, "x": {"add": "inflow"}}, "inflow -> x -> inflow"),
        ({"inflow": {"add": ["below", "x"]}, "x": {}}, "x has no file.*send the sum itself"),
        ({"inflow": {"add": "below", "unit": "cfs"}}, "a sum takes no unit"),
        ({"inflow": {"add": []}}, "at least one series"),
        ({"inflow": local("2d"), "above": "q"}, "share no time"),
        ({"inflow": {"add": "price"}, "price": "q"}, "is a flow, but price is a price"),
        ({"inflow": {"add": "x"}, "x": {"date": ["01-01"], "value": [np.nan]}}, "from a file"),
    ],
)
def test_refusals(river, write_columns, series, message):
    write_columns(q=[1, 2])
    with pytest.raises(InputError, match=rf"series\.inflow: .*{message}"):
        river({"below": "q", **series})
