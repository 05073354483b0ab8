import numpy as np
import pytest

import mpc
from mpc import store
from mpc.series.forecast.issued import ForecastValue
from mpc.service.daemon.setup import Options
from tests.rivers import HOUR, START

PRICED = '[objective]\nmaximize = "revenue"\nprice = "price"\n[series.price]\n[series.q]\n'


def issue(rig, series, issued, first, values, member=None, weight=None):
    rows = [
        ForecastValue(START + (first + k) * HOUR, value, member, weight)
        for k, value in enumerate(values)
    ]
    with rig.db.writing() as connection:
        store.add_forecast(connection, series, START + issued * HOUR, rows)


def seen(cycle, series="q"):
    return cycle.inputs.outlook.values[series].tolist()


@pytest.fixture
def rig(make_rig):
    return make_rig("[series.q]", inflow='"q"')


@pytest.fixture
def filed(make_rig, tmp_path):
    """Its file says 30 m³/s for the first eight hours."""
    rows = "".join(f"2024-01-01T{hour:02}:00Z,30\n" for hour in range(8))
    (tmp_path / "q.csv").write_text("time,q\n" + rows)
    return make_rig('[series.q]\nfile = "q.csv"', inflow='"q"')


def test_a_cycle_uses_the_newest_forecast_issued_by_then(filed):
    issue(filed, "q", 1.5, 0, [43] * 12)
    issue(filed, "q", 0.5, 0, [41] * 12)
    issue(filed, "q", 1, 0, [42] * 12)
    assert [seen(filed.step(hour)) for hour in range(3)] == [[[q] * 6] for q in (30, 42, 43)]
    assert filed.alarms() == {}


def test_a_misspelt_series_raises_an_alarm_for_one_horizon(filed):
    issue(filed, "A retired one", -9, 0, [99] * 12)
    issue(filed, "q", -1, 0, [41] * 12)
    issue(filed, "qq", 0, 0, [42] * 12)
    assert seen(filed.step(0)) == [[41] * 6]
    assert filed.alarms() == {
        "forecast unknown series": "the forecast of 2024-01-01T00:00:00Z is not used, since 'qq' "
        "is no series in use; did you mean 'q'?"
    }
    filed.step(6)
    assert "forecast unknown series" not in filed.alarms()


def test_what_it_does_not_reach_comes_from_an_older_one_then_the_file(filed):
    issue(filed, "q", -2, 0, [41, 41])
    issue(filed, "q", -1, 1, [42, 42, 42])
    cycle = filed.step(0)
    assert seen(cycle) == [[41, 42, 42, 42, 30, 30]]
    assert len(cycle.row["notes"]) == 2
    assert "its file fills 2 steps" in filed.alarms()["forecast q"]


def test_a_file_that_runs_out_is_held_and_says_so(filed):
    cycle = filed.step(5)
    assert seen(cycle) == [[30] * 6]
    said = "series.q: its file ends early, at 2024-01-01T08:00:00Z, so its last value is held"
    assert cycle.row["notes"] == [said]
    assert filed.alarms() == {"forecast q": said}


def test_a_finer_forecast_is_averaged_and_a_repeated_row_corrects_it(rig):
    halves = [ForecastValue(START + k * HOUR / 2, 10.0 * k) for k in range(12)]
    with rig.db.writing() as connection:
        store.add_forecast(connection, "q", START, [*halves, ForecastValue(START, 30.0)])
    assert seen(rig.step(0)) == [[20, 25, 45, 65, 85, 105]]


def test_with_no_forecast_the_inflow_is_learnt_and_not_counted_twice_later(make_rig):
    rig = make_rig('[series.q]\n[operation]\nbias_time = "2h"', inflow='"q"')
    cycles = [rig.step(hour, upper=105 + hour * 1e-6) for hour in range(20)]
    assert seen(cycles[0]) == [[0] * 6]
    assert seen(cycles[-1])[0] == pytest.approx([40] * 6, abs=0.1)  # what leaves a steady pool
    assert "there is no forecast" in cycles[-1].row["notes"][0]
    assert "the inflow as last estimated stands in" in rig.alarms()["forecast q"]
    issue(rig, "q", 20, 20, [40] * 6)
    assert rig.step(20).plan["local_inflow_m3s"][:, 0] == pytest.approx([40] * 6, abs=0.1)
    assert rig.alarms() == {}
    assert mpc.rerun(rig.url, 10)["difference_m3s"] == 0


def test_a_short_price_repeats_its_last_day(make_rig):
    rig = make_rig(PRICED, inflow='"q"', horizon='"30h"')
    issue(rig, "price", 0, 0, range(10, 35))
    assert seen(rig.step(0), "price") == [[*range(10, 35), *range(11, 16)]]
    assert "its last day is repeated" in rig.alarms()["forecast price"]


def test_members_make_the_cycle_stochastic(rig):
    for member, flow, weight in (("10", 160, 1), ("2", 40, 2), ("1", 10, 1)):
        issue(rig, "q", 0, 0, [flow] * 6, member, weight)
    cycle = rig.step(0)
    assert cycle.summary["branches"] == {"1": 0.25, "2": 0.5, "10": 0.25}
    assert seen(cycle) == [[10] * 6, [40] * 6, [160] * 6]
    # After the shared first release, the branches are 150 m³/s for an hour apart.
    assert (cycle.plan["level_max_m"] - cycle.plan["level_min_m"])[0, 0] == pytest.approx(1.5)
    assert mpc.rerun(rig.url)["difference_m3s"] == 0


def test_ragged_members_are_mended_aloud(make_rig):
    rig = make_rig(PRICED + 'max_gap = "1h"', inflow='"q"')
    nan = float("nan")
    issue(rig, "q", 0, 0, [10, 20, 30], "short")
    issue(rig, "q", 0, 0, [10, nan, 30, 40, 50, 60], "gap")
    issue(rig, "q", 0, 0, [10, nan, 1e30, 40, 50, 60], "hole")
    issue(rig, "q", 0, 0, [nan] * 6, "void")
    issue(rig, "price", 0, 0, [10] * 6, "a")
    issue(rig, "price", 0, 0, [30] * 6, "b")
    cycle = rig.step(0)
    assert cycle.inputs.outlook.members == ("gap", "hole", "short")
    whole = [10, 20, 30, 40, 50, 60]
    np.testing.assert_allclose(seen(cycle), [whole, whole, [10, 20, 30, 30, 30, 30]])
    assert seen(cycle, "price") == [[20] * 6]
    alarms = rig.alarms()
    assert all(f"member {name} " in alarms["forecast q"] for name in ("short", "hole", "void"))
    assert "member gap" not in alarms["forecast q"]
    assert any("interpolated a gap of 1h" in note for note in cycle.row["notes"])
    assert "do not match" in alarms["forecast price"]


def test_a_limit_is_never_guessed_and_an_impossible_one_is_passed_over(make_rig):
    rig = make_rig("[series.units]", turbine='{ max_flow = "units", efficiency = 0.9 }')
    rig.measure(0)
    rig.tick()
    assert rig.read(store.list_cycles) == []
    assert "series.units has no value" in rig.alarms()["cycle failed"]
    issue(rig, "units", -2, 0, [70] * 9)
    issue(rig, "units", -1, 0, [-5] * 9)
    assert seen(rig.step(1), "units") == [[70] * 6]
    assert list(rig.alarms()) == ["forecast units"]
    assert "must not be negative" in rig.alarms()["forecast units"]


def test_a_blank_in_the_newest_forecast_lifts_a_goal(make_rig):
    goal = 'name = "fish"\npriority = 1\nreservoir = "upper"\nquantity = "spill"\nmin = "least"'
    rig = make_rig(f"[series.least]\n[[goals]]\n{goal}")
    issue(rig, "least", -2, 0, [5] * 9)
    issue(rig, "least", -1, 0, [9, float("nan"), 9])
    assert rig.step(0).plan["spill_m3s"][:, 0] == pytest.approx([9, 0, 9, 5, 5, 5], abs=1e-3)


def test_a_forecast_overrides_a_simulations_own_but_not_what_happens(make_rig, tmp_path, url):
    rows = "".join(f"2024-01-01T{hour:02}:00Z,30\n" for hour in range(4))
    (tmp_path / "q.csv").write_text("time,q\n" + rows)
    options = Options(simulate=True, speed=float("inf"))
    rig = make_rig('[series.q]\nfile = "q.csv"', options=options, inflow='"q"')
    issue(rig, "q", 1, 0, [70] * 9)
    rig.tick()
    outlooks = [seen(rig.read(store.load_cycle, number)) for number in (1, 2, 4)]
    assert outlooks == [[[30] * 4], [[70] * 3], [[70]]]
    assert mpc.export(url).inflow_m3s[::2].tolist() == [30] * 4
