import json

import numpy as np
import pandas as pd
import pytest

import mpc
from mpc.optimize import SolveError
from mpc.optimize.nlp.check import check_solution
from mpc.study.output_folder import check_folder
from mpc.study.replay import comparison, side_runs
from mpc.study.replay.recorded import power_model
from mpc.study.replay.simulation import set_up_simulation
from mpc.system import build_system
from tests.rivers import column, document, on_disk, pool

MWH_PER_M3 = 9.81 * 1000 * 0.9 / 3.6e9  # for each metre of head, in `pool`'s turbine


def policies(summary):
    return {policy["controller"]: policy for policy in summary["baselines"]}


def test_the_papers_example(case):
    result = mpc.replay(case("two_reservoirs/system.toml"), steps=48, baselines=True)
    assert result.summary["energy_mwh"] == pytest.approx(8515.26, abs=0.01)
    assert policies(result.summary)["linear"]["energy_mwh"] == pytest.approx(8205.08, abs=0.01)
    assert policies(result.summary)["foresight"]["energy_mwh"] == pytest.approx(8515.26, abs=0.01)
    releases = column(result.trajectory, "turbine_m3s", "upper")[:9]
    assert releases == pytest.approx([0] * 6 + [27.78, 77.78, 100], abs=0.01)


def test_francis_with_constant_efficiency(case):
    summary = mpc.replay(case("francis/constant_efficiency.toml"), steps=168).summary
    assert summary["value"] == pytest.approx(732_667.1, rel=1e-5)


def test_francis_with_its_efficiency_curve(case):
    summary = mpc.replay(case("francis/system.toml"), steps=168).summary
    assert summary["value"] == pytest.approx(783_700, rel=0.005)  # it has several optima
    assert summary["fallbacks"] == 0


def test_iguacu_runs_its_year_with_no_fallback(case, monkeypatch):
    monkeypatch.setattr(side_runs, "WORTH_A_PROCESS", np.inf)
    monkeypatch.setattr(comparison, "find_ceiling", lambda *_: {})  # which takes ten seconds
    summary = mpc.replay(case("iguacu/system.toml"), baselines=True).summary
    assert (summary["steps"], summary["fallbacks"], summary["violations"]) == (366, 0, [])
    assert summary["energy_mwh"] >= 0.995 * 28.74e6
    assert policies(summary)["foresight"]["energy_mwh"] == pytest.approx(30.33e6, rel=1e-3)
    assert policies(summary)["record"]["energy_mwh"] == pytest.approx(25.04e6, rel=1e-3)
    assert "no achievable gain" in policies(summary)["record"]["approach"]


@pytest.mark.parametrize("controller", ["mpc", "rule"])
@pytest.mark.parametrize(
    "mode", ["perfect", "persistence", "climatology", "years", "statistical", "archive"]
)
def test_later_data_does_not_change_earlier_decisions(tmp_path, mode, controller):
    days = pd.date_range("2021-01-01", "2023-01-25")
    inflow = 40 + 25 * np.sin(np.arange(len(days)) / 3.0)
    issues = [
        (issue, issue + pd.Timedelta(days=lead), 40.0 + issue.day)
        for issue in days[-25:]
        for lead in range(6)
    ]
    content = {
        "control": {"step": "1d", "horizon": "5d"},
        "reservoirs": {
            "lake": pool(
                inflow="river", spillway={}, end_level=105, storage={"area": 1e6, "bottom": 90}
            )
        },
        "series": {"river": {"file": "river.csv", "column": "flow", "archive": "issued.csv"}},
    }

    def releases(flood):
        cut = pd.Timestamp("2023-01-09")
        river = pd.DataFrame({"date": days, "flow": inflow + flood * (days >= cut)})
        river.to_csv(tmp_path / "river.csv", index=False)
        issued = pd.DataFrame(issues, columns=["issued", "time", "flow"])
        issued["flow"] += flood * (issued.issued > cut)
        issued.to_csv(tmp_path / "issued.csv", index=False)
        system = build_system(content, tmp_path / "system.toml")
        result = mpc.replay(
            system, start="2023-01-03", steps=10, forecast=mode, controller=controller
        )
        assert result.summary["forecast"] == mode
        return column(result.trajectory, "turbine_m3s")

    calm, flooded = releases(0), releases(150)
    # The seventh step is decided at the very moment that the data begin to differ.
    assert np.array_equal(calm[:7], flooded[:7]) == (mode != "perfect")
    assert not np.allclose(calm[7:], flooded[7:])


@pytest.mark.parametrize(
    ("settings", "price", "worth", "method"),
    [
        ({}, None, 105 * MWH_PER_M3, "energy that it would yield"),
        ({}, 40, 40 * 105 * MWH_PER_M3, "mean price"),
        ({"water_value": 0.002}, 40, 0.002, "water_value"),
    ],
)
def test_the_water_left_is_valued(settings, price, worth, method):
    system = build_system(document({"lake": pool(**settings)}, hours=3, price=price))
    summary = mpc.replay(system, steps=2).summary
    drawn = 2 * 100 * 3600  # flat out, with no inflow: the level falls from 105 to 103
    earned = drawn * 104 * MWH_PER_M3 * (price or 1)
    assert summary["stored_mwh"] == pytest.approx(-drawn * 105 * MWH_PER_M3)
    assert summary["adjusted_value"] == pytest.approx(earned - drawn * worth)
    assert method in summary["adjustment"]


def test_a_missed_goal_says_how_much_how_often_and_why(tmp_path):
    goal = {"name": "rafting", "reservoir": "lake", "quantity": "outflow", "min": "wanted"}
    content = document({"lake": pool(inflow=100)}, hours=3, goals=[goal])
    system = on_disk(tmp_path, content, {"wanted": [50, 130, 110, 50, 50, 120, 50, 50]})
    summary = mpc.replay(system, steps=8).summary
    (miss,) = summary["violations"]
    assert (miss["amount"], miss["mean_amount"]) == pytest.approx((30, 20))
    assert (miss["episodes"], miss["hours"], miss["longest_hours"]) == (2, 3, 2)
    assert (miss["first"], miss["last"]) == ("2024-01-01T02:00:00Z", "2024-01-01T06:00:00Z")
    assert miss["blocked_by"] == ["turbine.max_flow of lake"]
    assert (summary["goal_missed_hours"], summary["limit_missed_hours"]) == (3, 0)


def test_a_miss_that_no_plan_foresaw_has_a_cause_too():
    goal = {"reservoir": "lake", "quantity": "turbine", "target": 50}
    content = document({"lake": pool(inflow=50)}, 3, [goal], plant={"actuator_bias": -0.1})
    (miss,) = mpc.replay(build_system(content), steps=2).summary["violations"]
    assert miss["amount"] == pytest.approx(5)
    assert "the plant differed from the plan" in miss["message"]


def test_a_warning_that_the_trajectory_does_not_show():
    system = build_system(document({"lake": pool(inflow=100, end_level=109)}, hours=2))
    summary = mpc.replay(system, steps=4).summary
    (warning,) = summary["plan_warnings"]
    # It rises a metre an hour at most: from 105 and 106 it cannot be at 109 two hours later.
    assert (warning["name"], warning["cycles"]) == ("end_level", 2)
    assert warning["amount"] == pytest.approx(2, abs=1e-4)
    assert summary["violations"] == []


def test_explanations_reach_the_trajectory_and_the_summary():
    system = build_system(document({"lake": pool(inflow=100)}, hours=1))
    result = mpc.replay(system, steps=3)
    assert list(result.trajectory.binding) == ["turbine.max_flow"] * 3
    # One more m³ raises the head of the hour's 360,000 m³ by 1/360,000 m.
    assert column(result.trajectory, "water_value_m3") == pytest.approx([MWH_PER_M3] * 3, rel=1e-4)
    assert result.summary["explanations"][0]["binding"] == {"turbine.max_flow": 3}


def test_fallbacks_and_changes_of_solver_are_counted(monkeypatch):
    def flaky(conditions, problem, solution, *rest):
        hour = conditions.outlook.start.hour
        if hour == 3 or (hour == 1 and solution.path.solver == "newton"):
            raise SolveError("it broke")
        return check_solution(conditions, problem, solution, *rest)

    monkeypatch.setattr("mpc.optimize.planner.check_solution", flaky)
    summary = mpc.replay(build_system(document({"lake": pool(inflow=80)}, 4)), steps=5).summary
    assert summary["fallbacks"] == 1
    assert summary["fallback_sources"][0]["source"] == "last_plan"
    assert summary["certificates"]["solvers"] == {"newton": 3, "ipopt": 1}
    assert summary["certificates"]["notes"] == {"it broke, so ipopt took over": 1}


def test_flagged_measurements_are_summarized():
    content = document({"lake": pool(inflow=100)}, 2, plant={"flow_bias": 4})
    flags = mpc.replay(build_system(content), steps=3).summary["flags"]
    assert ("lake", "turbine", "out_of_range", 2) in [tuple(f.values())[:4] for f in flags]


def test_an_ensemble_shows_its_spread(tmp_path):
    content = document({"lake": pool(inflow="river")}, hours=3)
    system = on_disk(tmp_path, content, {"river": [[100] * 4, [200] * 4]})
    first = mpc.replay(system, steps=2).trajectory.iloc[0]
    assert first.level_max_m - first.level_min_m == pytest.approx(1)
    assert first.level_m == pytest.approx(first.level_min_m + 0.5)


def test_the_record_and_the_power_model(tmp_path):
    names = {"turbine": "flow", "power": "power", "level": "level"}
    content = document({"lake": pool(inflow=50, recorded=names)}, hours=2, head_at="end")
    levels, flows = np.array([104, 103, 102, 102.5]), np.array([80, 60, 40, 20])
    power = flows * levels * MWH_PER_M3 * 3600
    series = {"flow": flows, "level": levels, "power": power + np.array([3, -4, np.nan, 0])}
    summary = mpc.replay(on_disk(tmp_path, content, series), steps=4, baselines=True).summary
    assert policies(summary)["record"]["energy_mwh"] == pytest.approx(power.sum())
    (check,) = summary["power_model"]
    assert check["steps"] == 3
    assert (check["bias_mw"], check["rms_error_mw"]) == pytest.approx((1 / 3, (25 / 3) ** 0.5))


def test_a_record_with_too_many_holes_is_reported_and_not_compared(tmp_path):
    content = document({"lake": pool(recorded={"turbine": "flow"})}, hours=2)
    system = on_disk(tmp_path, content, {"flow": [10, np.nan, np.nan, 10]})
    record = policies(mpc.replay(system, steps=4, baselines=True).summary)["record"]
    assert "recorded.turbine has no value in 50%" in record["error"]


def test_lower_snakes_power_model(case):
    system = case("lower_snake/system.toml")
    simulation = set_up_simulation(mpc.load_system(system), None, None, None)
    errors = [row["rms_error_mw"] for row in power_model(simulation)]
    assert len(errors) == 4
    assert 3 < min(errors) < max(errors) < 6.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 9}, "series.river: covers only 4 of 9 steps"),
        ({"steps": 0}, "at least one step"),
        ({"start": "2030-01-01"}, "series.river: covers"),
        ({"steps": 2, "end": "2024-01-02"}, "not both"),
        ({"controller": "liner"}, "did you mean 'linear'"),
        ({"forecast": "psychic"}, "unknown forecast"),
        ({"forecast": "psychic", "controller": "foresight"}, "takes no forecast"),
    ],
)
def test_bad_options(tmp_path, options, message):
    system = on_disk(tmp_path, document({"lake": pool(inflow="river")}), {"river": [1, 2, 3, 4]})
    with pytest.raises(mpc.InputError, match=message):
        mpc.replay(system, **options)


def test_a_bad_folder_is_refused_and_a_good_one_not_yet_made(tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(mpc.InputError, match="is not a folder"):
        check_folder(tmp_path / "a.csv" / "deeper", ["b.csv"])
    with pytest.raises(mpc.InputError, match="is an input"):
        check_folder(tmp_path, ["a.csv"], [tmp_path / "a.csv"])
    check_folder(tmp_path / "new" / "deeper", ["b.csv"])
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_the_command_writes_its_files_and_prints_only_json(headrace_inline, tmp_path):
    system = mpc.init(tmp_path / "paper", "paper")
    done = headrace_inline(
        "replay", system, "--steps", 1100, "--controller", "rule", "--out", "r", "--json"
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == json.loads((tmp_path / "r/summary.json").read_text())
    trajectory = pd.read_csv(tmp_path / "r/trajectory.csv")
    assert trajectory.time.iloc[-1] == "2024-02-15T20:00:00Z"
    assert list(trajectory.level_m) == pytest.approx([1005, 925] * 1100)
    assert len(pd.read_csv(tmp_path / "r/cycles.csv")) == 1100
    assert "Rule-curve policy" in (tmp_path / "r/report.html").read_text()


def test_the_report_gives_the_forecasts_skill(tmp_path):
    days = pd.date_range("2021-01-01", periods=12)
    river = pd.DataFrame({"date": days, "flow": 30.0 + 2 * np.arange(12)})
    river.to_csv(tmp_path / "river.csv", index=False)
    content = {
        "control": {"step": "1d", "horizon": "2d"},
        "reservoirs": {"lake": pool(inflow="river", spillway={})},
        "series": {"river": {"file": "river.csv", "column": "flow"}},
    }
    system = build_system(content, tmp_path / "system.toml")
    result = mpc.replay(system, forecast="statistical", controller="rule")
    assert [row["rmse_m3s"]["persistence"] for row in result.summary["forecast_skill"]] == [2, 4]
    result.write(tmp_path / "out")
    assert "The RMS error of river in" in (tmp_path / "out" / "report.html").read_text("utf-8")
