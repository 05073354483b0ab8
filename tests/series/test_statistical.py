"""The statistical forecast, on processes whose best forecast is known."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mpc.control.forecasts.assembly import assemble_outlook
from mpc.control.forecasts.plausibility import Usual
from mpc.series import Inputs, TimeSeries, make_forecaster
from mpc.series.forecast.issued import ForecastValue, IssuedForecast
from mpc.study.replay.skill import forecast_skill
from mpc.system import build_system
from tests.rivers import pool

T0, DAY = datetime(2000, 1, 1, tzinfo=UTC), timedelta(days=1)
KEPT, SPREAD, CORRELATION = 0.8, 0.5, 0.7


def series(values, every=DAY, first=T0):
    stamps = int(first.timestamp()) + int(every.total_seconds()) * np.arange(len(values))
    return TimeSeries.of(stamps, values)


def river(flows, step="1d", horizon="10d", history=None, **forecast):
    """A reservoir for each inflow. One that is None has no file."""
    content = {
        "control": {"step": step, "horizon": horizon},
        "reservoirs": {f"{name}_lake": pool(inflow=name) for name in flows},
        "series": {n: {} if one is None else {"file": "x.csv"} for n, one in flows.items()},
        "forecast": {"mode": "statistical", **forecast},
    }
    files = {name: one for name, one in flows.items() if one is not None}
    return Inputs(build_system(content), files, {}, history=history or {})


def forecaster(inputs, day, steps=1, mode=None):
    return make_forecaster(inputs.system, inputs, mode, T0 + day * DAY, steps)


def season(days):
    return np.log(100) + 0.6 * np.sin(2 * np.pi * days / 365.2425)


def process(days):
    """Two log-normal inflows about the season, whose anomalies are correlated AR(1) processes."""
    mixing = np.linalg.cholesky([[1, CORRELATION], [CORRELATION, 1]]) * np.sqrt(1 - KEPT**2)
    anomalies = np.random.default_rng(1).standard_normal((days, 2)) @ mixing.T
    for day in range(1, days):
        anomalies[day] += KEPT * anomalies[day - 1]
    return np.exp(season(np.arange(days)) + SPREAD * anomalies.T), anomalies.T


def best(day, anomaly, leads):
    """The conditional mean, `leads` days after `day`."""
    variance = SPREAD**2 * (1 - KEPT ** (2 * leads))
    return np.exp(season(day + leads) + SPREAD * anomaly * KEPT**leads + variance / 2)


def test_it_finds_the_conditional_mean_and_not_the_median():
    flows, anomalies = process(11_000)
    forecast = forecaster(river({"a": series(flows[0])}), 10_000, 900)
    leads = np.arange(1, 11)
    ratios = [
        forecast(n).values["a"][0] / best(9999 + n, anomalies[0, 9999 + n], leads)
        for n in range(0, 900, 5)
    ]
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.05)  # the median is 12 % lower at the end
    assert np.std(ratios, axis=0).max() < 0.09
    assert forecast(0).notes == ()


def test_members_have_the_spread_and_the_correlation_of_the_sites():
    flows = dict(zip("ab", map(series, process(8000)[0]), strict=True))
    forecast = forecaster(river(flows, members=50), 7900, 40)
    logs = np.log([[forecast(n).values[name] for name in "ab"] for n in range(40)])
    a, b = (logs - logs.mean(axis=2, keepdims=True)).transpose(1, 0, 2, 3).reshape(2, -1, 10)
    assert_allclose(a.std(axis=0), SPREAD * np.sqrt(1 - KEPT ** (2 * np.arange(1, 11))), rtol=0.12)
    assert np.corrcoef(a[:, 0], b[:, 0])[0, 1] == pytest.approx(CORRELATION, abs=0.07)
    same, other = (forecaster(river(flows, members=50, seed=s), 7900)(0).values for s in (0, 1))
    assert_allclose(same["a"], forecast(0).values["a"], rtol=1e-12)
    assert (other["a"] != same["a"]).all()


def test_a_short_past_recedes_to_its_mean_as_stated():
    outlook = forecaster(river({"a": series([90, 90, 100, 120] + [0] * 99)}, horizon="90d"), 4)(0)
    # By hand, in logarithms: a spread of 0.3 about a mean of 100, and 1/e left after 10 days.
    left = np.exp(-np.arange(1, 91) / 10)
    expected = 100 * np.exp((np.log(1.2) + 0.045) * left - 0.045 * left**2)
    assert_allclose(outlook.values["a"][0], expected, rtol=0.002)
    assert "recede to 37 % in 10 days" in outlook.notes[0]


def test_a_record_gives_the_season_but_only_its_part_before_the_decision():
    means = np.exp(season(np.arange(-7200, 3600, 30) + 15))
    values = []
    for later in (1, 9):
        record = series(means * np.where(np.arange(360) < 240, 1, later), 30 * DAY, T0 - 7200 * DAY)
        forecast = forecaster(river({"a": series([5] * 400)}, "1d", "365d", {"a": record}), 0)
        values.append(forecast(0).values["a"][0])
    assert_array_equal(*values)
    assert_allclose(values[0], np.exp(season(np.arange(365) + 0.5)), rtol=0.02)
    assert "water_values.history gives the season" in forecast(0).notes[0]
    assert forecast.notes == ()


@pytest.mark.parametrize(("step", "horizon"), [("6h", "2d"), ("1d", "5d"), ("7d", "28d")])
@pytest.mark.parametrize("members", [1, 3])
def test_later_data_changes_no_earlier_forecast_nor_what_was_learnt(step, horizon, members):
    values = []
    for later in (1, 7):
        flows = process(500)[0] * np.where(np.arange(500) < 420, 1, later)
        flows[1, 20:60] = np.nan
        inputs = river(
            {"a": series(flows[0]), "b": series(flows[1])}, step, horizon, members=members
        )
        decided = 70 * DAY // inputs.system.control.step
        forecast = forecaster(inputs, 350, decided + 6)
        values.append([[*forecast(n).values.values()] for n in range(decided + 6)])
    assert_array_equal(values[0][: decided + 1], values[1][: decided + 1])
    assert not np.array_equal(values[0][-1], values[1][-1])


@pytest.mark.parametrize(("step", "hours"), [("15min", 0.25), ("15min", 24), ("7d", 24)])
def test_odd_inflows_stay_within_twice_what_has_been_seen(step, hours):
    count, rng = int(500 * 24 / hours), np.random.default_rng(0)
    flows = {
        "dry": np.zeros(count),
        "steady": np.full(count, 40.0),
        "noise": rng.normal(0, 20, count),
        "losing": rng.normal(-30, 3, count),
        "flashy": 900.0 * (rng.random(count) < 0.02),
        "growing": np.geomspace(1, 1e4, count),
    }
    every, horizon = timedelta(hours=hours), "28d" if step == "7d" else "1d"
    inputs = river({name: series(one, every) for name, one in flows.items()}, step, horizon)
    values = forecaster(inputs, 450)(0).values
    for name, flow in flows.items():
        past = flow[: int(450 * 24 / hours)]
        assert min(past.min(), 0) <= values[name].min()
        assert values[name].max() <= 2 * max(past.max(), 0)
    assert_allclose(values["steady"], 40, rtol=0.01)
    assert_allclose(values["losing"], -30, rtol=0.1)


def test_finer_steps_share_the_forecast_of_a_daily_mean():
    flows = {"a": series(process(900)[0][0])}
    daily = forecaster(river(flows, "1d", "3d"), 800)(0).values["a"][0]
    fine = forecaster(river(flows, "6h", "2d"), 800, 2)(1).values["a"][0]
    assert_allclose(fine, np.repeat(daily, 4)[1:9])


def assemble(inputs, feed, estimate):
    time = T0 + 10_000 * DAY
    rows = [ForecastValue(time + n * DAY, value) for n, value in enumerate(feed)]
    issues = {"a": [IssuedForecast(time, lambda: rows)]} if feed else {}
    outlook, _ = assemble_outlook(issues, inputs, None, time, Usual({"a": estimate}), [])
    return outlook.values["a"][0], " ".join(outlook.notes)


@pytest.mark.parametrize("feed", [[], [280, 290, 300]])
def test_the_daemon_continues_from_a_feeds_end_or_from_the_estimate(feed):
    past = {"a": series(process(9000)[0][0])}
    values, notes = assemble(river(past), feed, 300.0)
    given = feed or [300]
    day = 9999 + len(given)
    anomaly = (np.log(300) - season(day)) / SPREAD
    assert values[: len(given)].tolist() == given
    assert_allclose(values[len(given) :], best(day, anomaly, np.arange(1, 11 - len(given))), 0.1)
    assert "the statistical forecast continues" in notes
    assert assemble(river(past, mode="perfect"), feed, 300.0)[0][-1] == 300


def test_the_daemon_needs_a_past_or_a_history():
    values, notes = assemble(river({"a": None}), [], 300.0)
    assert values.tolist() == [300] * 10
    assert "has no past" in notes
    record = {"a": series(np.exp(season(np.arange(15, 9000, 30))), 30 * DAY)}
    values, notes = assemble(river({"a": None}, history=record), [], 300.0)
    left = np.exp(-np.arange(10) / 10)
    usual = season(10_000.5 + np.arange(10))
    assert_allclose(values, np.exp(usual + (np.log(300) - usual[0]) * left), rtol=0.02)
    assert "water_values.history gives the season" in notes


def test_skill_on_inflows_that_rise_by_one_and_by_two_a_day():
    inputs = river({"a": series(np.arange(500)), "b": series(2 * np.arange(500))}, horizon="4d")
    rows = forecast_skill(inputs, forecaster(inputs, 400, 10, "climatology"))["forecast_skill"]
    assert [(row["lead_hours"], row["forecasts"]) for row in rows] == [(24, 10), (48, 9), (96, 7)]
    assert rows[2]["rmse_m3s"] == {"forecast": 1095, "persistence": 12, "climatology": 1095}
    assert rows[1]["series"]["b"] == {"forecast": 730, "persistence": 4, "climatology": 730}
    first = forecast_skill(inputs, forecaster(inputs, 0, 10, "persistence"))["forecast_skill"][0]
    assert first["rmse_m3s"] == {"forecast": 3, "persistence": 3, "climatology": None}
    assert forecast_skill(inputs, forecaster(inputs, 0, 10, "perfect")) == {}
