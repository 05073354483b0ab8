from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mpc.series import actual
from mpc.series.io import read
from mpc.system import InputError

T0 = datetime(2024, 1, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)


def source(column, **settings):
    return {"file": "data.csv", "column": column, **settings}


def goal(value):
    return [
        {"name": "fish", "priority": 1, "reservoir": "lake", "quantity": "outflow", "min": value}
    ]


def test_a_limit_covers_the_same_steps_as_the_inflow_beside_it(river, write_columns, monkeypatch):
    write_columns(q=[1, 2, 3], top=[27, 28, 29])
    parsed, parse = [], read.read_document
    monkeypatch.setattr(read, "read_document", lambda *given: parsed.append(1) or parse(*given))
    inputs = river({"inflow": source("q", scale=2), "top": "top"}, {"max_level": "top"})
    assert (inputs.start, inputs.end, len(parsed)) == (T0, T0 + 3 * HOUR, 1)
    outlook = inputs.outlook(T0, 10)
    assert outlook.steps == 3
    assert_array_equal(outlook.values["inflow"], [[2, 4, 6]])
    assert_array_equal(outlook.values["top"], [[28, 29, 29]])


def test_the_period_is_what_all_required_series_cover(river, write_columns):
    write_columns(q=[None, 1, 2, 3], p=[5, 6, 7, None])
    inputs = river({"inflow": "q", "price": "p"})
    assert (inputs.start, inputs.end) == (T0 + HOUR, T0 + 3 * HOUR)
    with pytest.raises(InputError, match=r"system\.toml: series\.inflow: covers 2024-01-01T01:00"):
        inputs.outlook(T0, 2)
    with pytest.raises(InputError, match=r"series\.price: covers .* to 2024-01-01T03:00"):
        inputs.outlook(T0 + 3 * HOUR, 1)
    write_columns(q=[None, None, 2, 3], p=[5, 6, None, None])
    with pytest.raises(InputError, match="share no time"):
        river({"inflow": "q", "price": "p"})


def test_gaps_are_filled_and_reported_or_refused_with_their_dates(river, write_columns):
    write_columns(q=[1, None, 3, 4, None, None, 7])
    inputs = river({"inflow": source("q", max_gap="1h")})
    outlook = inputs.outlook(T0, 4)
    assert_array_equal(outlook.values["inflow"], [[1, 2, 3, 4]])
    assert outlook.notes == (
        "series.inflow: interpolated a gap of 1h from 2024-01-01T01:00:00Z to 2024-01-01T02:00:00Z",
    )
    with pytest.raises(InputError, match=r'T04:00:00Z to 2024-01-01T06:00:00Z.*max_gap = "2h"'):
        inputs.outlook(T0, 5)


def test_goals_may_be_missing(river, write_columns):
    write_columns(q=[1, 1, 1, 1], least=[5, None, 7, None])
    inputs = river({"inflow": "q", "least": "least"}, goals=goal("least"))
    assert_array_equal(inputs.outlook(T0, 4).values["least"], [[5, np.nan, 7, np.nan]])
    assert "goal does not apply" in inputs.outlook(T0 + 3 * HOUR, 1).notes[0]


def test_a_series_in_the_database_is_refused_only_when_asked_for(river, write_columns):
    write_columns(p=[1, 2])
    inputs = river({"inflow": {"unit": "cfs"}, "price": "p"})
    assert list(inputs.outlook(T0, 2, ["price"]).values) == ["price"]
    with pytest.raises(InputError, match=r"series\.inflow: has no file"):
        inputs.outlook(T0, 2)


def test_totals_per_interval_become_rates(river, write_columns):
    write_columns(hours=24, q=[86.4, 0], e=[8.64, 0])
    series = {"inflow": source("q", unit="1000 m3"), "e": source("e", unit="mm")}
    values = river(series, {"evaporation": "e"}).outlook(T0, 1).values
    assert_allclose([values["inflow"][0, 0], values["e"][0, 0]], [1, 1e-7])


TURBINE = {"max_flow": 100, "efficiency": 0.9}


@pytest.mark.parametrize(
    ("given", "lake", "message"),
    [
        ("a", {"withdrawal": "x"}, "at 2024-01-01T01:00:00Z it is -2 m3/s.*must not be negative"),
        ("b", {"turbine": {**TURBINE, "availability": "x"}}, "between 0 and 1"),
        ("b", {"evaporation": "x"}, "mm/d"),
        (source("b", unit="ft"), {"inflow": "x"}, "'ft' is not a unit of flow"),
        (source(["a", "b"]), {"max_level": "x"}, "only inflows and prices"),
        (source(["a", "b"], weights=[1, 2, 3]), {"inflow": "x"}, "2 members, but 3 weights"),
        (source(["a", "A"]), {"inflow": "x"}, "are the same"),
        (source("a", weights=[1]), {"inflow": "x"}, "no ensemble"),
        (source(["a", "empty"]), {"inflow": "x"}, "member empty holds no values"),
        (source("a", actual="z"), {"inflow": "x"}, "actual: .*no column 'z'"),
        (source("b", synthetic=1), {"inflow": "x"}, "30 values"),
        ({"column": "a"}, {"inflow": "x"}, "file is missing"),
        ({"date": ["13-01"], "value": [1]}, {"inflow": "x"}, "'13-01' is not a month and day"),
        ({"date": ["01-01", "1-1"], "value": [1, 2]}, {"inflow": "x"}, "twice"),
        ({"date": ["01-01"], "value": [np.nan]}, {"inflow": "x"}, "always needs a value"),
        ({"date": ["01-01"], "value": [-1]}, {"withdrawal": "x"}, "on 01-01 .*negative"),
        ({"date": ["01-01"], "value": [1], "file": "f"}, {"inflow": "x"}, "takes no file"),
    ],
)
def test_refusals_name_the_system_file_and_key(river, write_columns, given, lake, message):
    write_columns(a=[1, -2], b=[85, 90], empty=[None, None])
    with pytest.raises(InputError, match=rf"system\.toml: series\.x: .*{message}"):
        river({"x": given}, lake)


def test_ensembles_share_members_and_weights(river, write_columns):
    write_columns(a=[1, 2, 3], b=[5, 6, None], c=[7, 8, 9])
    inputs = river({"inflow": source(["a", "b"]), "price": source(["c", "a"], weights=[3, 1])})
    outlook = inputs.outlook(T0, 3)
    assert sorted(outlook.members) in (["a", "b"], ["a", "c"])
    assert_allclose(outlook.weights, [0.75, 0.25])
    assert_array_equal(outlook.values["inflow"], [[1, 2], [5, 6]])
    assert "member b ends early" in outlook.notes[0]
    with pytest.raises(InputError, match="belong together"):
        river({"inflow": source(["a", "b"]), "price": source(["a", "b", "c"])})
    with pytest.raises(InputError, match="weights differ"):
        river({n: source(["a", "b"], weights=[1, w]) for n, w in (("inflow", 1), ("price", 2))})


def test_a_gap_names_its_member(river, write_columns):
    write_columns(a=[1, 2, 3], b=[5, None, 7])
    with pytest.raises(InputError, match="in member b"):
        river({"inflow": source(["a", "b"])}).outlook(T0, 3)


@pytest.mark.parametrize(("key", "expected"), [(None, [4, 5]), ("b", [5, 6]), ("seen", [8, 9])])
def test_what_actually_happens_under_an_ensemble(river, write_columns, key, expected):
    write_columns(a=[1, 2], b=[5, 6], seen=[8, 9])
    inputs = river({"inflow": source(["a", "b"], weights=[1, 3], actual=key)})
    truth = actual(inputs.system, inputs, T0, 2)
    assert_allclose(truth.values["inflow"], [expected])
    assert (truth.members, len(truth.notes)) == ((), key is None)


def curve_values(river, curve, start, steps, key="max_level", **control):
    tables = {"goals": goal(curve)} if key == "goal" else {"lake": {key: curve}}
    inputs = river({}, control={"step": "1d", "horizon": "1d", **control}, **tables)
    assert (inputs.start, inputs.end) == (None, None)
    (values,) = inputs.outlook(datetime.fromisoformat(start), steps).values.values()
    return values[0]


def test_a_rule_curve_wraps_over_new_year(river):
    curve = {"date": ["12-30", "01-03"], "value": [20, "2400 cm"]}
    assert_allclose(curve_values(river, curve, "2030-12-29", 5), [20, 21, 22, 23, 24])
    flow = {"date": ["12-30", "01-03"], "value": [0, 4000], "unit": "l/s"}
    assert_allclose(curve_values(river, flow, "2030-12-30", 4, "inflow"), [0.5, 1.5, 2.5, 3.5])


def test_a_rule_curve_on_the_leap_day(river):
    curve = {"date": ["02-01", "02-29", "03-01"], "value": [1, 2, 3], "between": "hold"}
    assert curve_values(river, curve, "2024-02-28", 3, "inflow").tolist() == [1, 2, 3]
    assert curve_values(river, curve, "2023-02-28", 3, "inflow").tolist() == [1, 3, 3]


def test_a_rule_curve_turns_at_local_midnight(river):
    curve = {"date": ["01-01", "07-01"], "value": [0, 24], "between": "hold"}
    assert_allclose(
        curve_values(river, curve, "2024-06-30", 2, "inflow", timezone="Europe/Oslo"), [2, 24]
    )


def test_nan_switches_a_goal_off(river):
    curve = {"date": ["04-03", "04-05"], "value": [10, np.nan]}
    assert_array_equal(
        curve_values(river, curve, "2024-04-02", 4, "goal"), [np.nan, 10, 10, np.nan]
    )


def test_synthetic_flows_keep_the_seasons_and_the_persistence(river, write_columns):
    days = np.arange(20 * 365)
    season = 100 + 60 * np.sin(2 * np.pi * days / 365.2425)
    actuals = np.convolve(np.random.default_rng(0).normal(size=len(days)), 0.8 ** np.arange(40))
    record = season * np.exp(0.15 * actuals[: len(days)])
    write_columns(hours=24, q=record.round(2))
    one, again, other = (
        river({"inflow": source("q", synthetic=seed)}).series["inflow"] for seed in (1, 1, 2)
    )
    assert_array_equal(one.values, again.values)
    assert "synthetic" in one.notes[0]
    made = one.values[0]
    for rival in (record, other.values[0]):
        assert abs(np.corrcoef(made / season, rival / season)[0, 1]) < 0.15
    for part in (season > 140, season < 60):
        assert made[part].mean() == pytest.approx(record[part].mean(), rel=0.06)
        assert made[part].std() == pytest.approx(record[part].std(), rel=0.15)
    anomaly = np.log(made / season)
    assert np.corrcoef(anomaly[1:], anomaly[:-1])[0, 1] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("prefix", ["m", "inflow_m"])
def test_a_third_member_is_no_cubic_metre(river, write_columns, prefix):
    names = [f"{prefix}{number}" for number in (1, 2, 3)]
    write_columns(**{name: [7, 8] for name in names})
    assert_array_equal(
        river({"inflow": source(names)}).outlook(T0, 2).values["inflow"], [[7, 8]] * 3
    )


@pytest.mark.parametrize("row", ["0{}Jan2024,2400,{}", "2024-01-0{},24:00,{}"])
def test_a_value_stamped_24_00_belongs_to_the_day_that_it_closes(river, tmp_path, row):
    (tmp_path / "data.csv").write_text(
        "\n".join(["date,time,q", row.format(1, 5), row.format(2, 6)])
    )
    flows = river({"inflow": source("q")}).outlook(T0, 100).values["inflow"]
    assert_array_equal(flows, [[5] * 24 + [6] * 24])
