"""The baselines are fair, and cannot cost a replay its results."""

import json
import signal
from contextlib import suppress

import loky
import pytest
from typer.testing import CliRunner

import mpc
from mpc import cli
from mpc.study.replay import baselines, side_runs
from mpc.study.replay.recorded import run_record
from mpc.study.replay.simulation import set_up_simulation
from mpc.study.reports.wording import verdict
from mpc.system import build_system
from tests.rivers import column, document, on_disk, pool

MW = 9.81e-3 * 0.9  # of 1 m³/s and 1 m of head, in `pool`'s turbine
LAKE = """
control = { step = "1h", horizon = "2h", start = "2024-01-01" }
[reservoirs.lake]
min_level = 100
max_level = 110
initial_level = 105
storage = { area = 360000, bottom = 90 }
inflow = 50
tailwater = 0
turbine = { max_flow = 100, efficiency = 0.9 }
"""


def sides(summary):
    return {side["controller"]: side for side in summary["baselines"]}


def capped(area, **changes):
    """18 MW pass 68 m³/s when it is full, and more at the linear model's lower head."""
    lake = {
        "initial_level": 110,
        "storage": {"area": area, "bottom": 90},
        "tailwater": 80,
        "spillway": {},
        "turbine": {"max_flow": 100, "max_power": 18, "efficiency": 0.9},
    }
    return pool(**lake | changes)


def test_the_rule_releases_for_a_goal_below_the_next_dam():
    lake = pool(inflow=30, end_level=110, end_level_priority=2, tailwater=50, downstream="rereg")
    rereg = {"level": 50, "tailwater": 40, "turbine": lake["turbine"], "spillway": {}}
    fish = {"reservoir": "rereg", "quantity": "outflow", "min": 20}
    system = build_system(document({"lake": lake, "rereg": rereg}, goals=[fish]))
    result = mpc.replay(system, steps=5, controller="rule")
    assert column(result.trajectory, "turbine_m3s", "rereg") == pytest.approx([20] * 5, abs=1e-3)
    assert result.summary["goal_missed_hours"] == 0


def test_the_linear_baseline_spills_what_the_power_cap_holds_back():
    lake = capped(20_000, inflow=90, end_level=110, crest_level=115)
    result = mpc.replay(build_system(document({"lake": lake}, 1)), steps=5, controller="linear")
    assert column(result.trajectory, "spill_m3s") == pytest.approx([90 - 18 / (MW * 30)] * 5, 1e-4)
    assert result.summary["violations"] == []
    assert result.summary["adjusted_value"] == pytest.approx(5 * 18, rel=1e-4)


def test_the_linear_baseline_keeps_what_there_is_room_for():
    lake = capped(1e7, inflow=0, initial_level=109)
    result = mpc.replay(build_system(document({"lake": lake}, 2)), steps=3, controller="linear")
    assert (result.summary["spill_m3"], result.summary["energy_mwh"]) == pytest.approx((0, 54))


def test_the_rule_spills_what_a_rising_head_holds_back():
    lake = capped(3_600, inflow=78, initial_level=103, end_level=110, crest_level=115)
    result = mpc.replay(build_system(document({"lake": lake})), steps=1, controller="rule")
    assert column(result.trajectory, "level_m") == pytest.approx([110], abs=1e-3)
    assert result.summary["violations"] == []


def test_foresight_does_not_drift_over_the_dam_at_a_power_cap():
    turbine = {"max_flow": 95, "max_power": 18, "efficiency": 0.8}
    lake = capped(400_000 / 24, inflow=85, min_level=102, end_level=107, turbine=turbine)
    system = build_system(document({"lake": lake}, 10))
    summary = mpc.replay(system, steps=30, controller="foresight").summary
    assert (summary["violations"], summary["energy_mwh"]) == ([], pytest.approx(30 * 18, rel=1e-5))


def test_water_above_the_limit_earns_nothing():
    """The pool gains 2 m, of which 1 m is below its limit."""
    lake = pool(inflow=200, initial_level=109, crest_level=115, water_value=0.001)
    summary = mpc.replay(build_system(document({"lake": lake})), steps=2, controller="rule").summary
    assert summary["reservoirs"]["lake"]["stored_m3"] == pytest.approx(720_000)
    assert summary["adjusted_value"] == pytest.approx(summary["energy_mwh"] + 360)


def test_without_an_end_level_the_rule_is_the_better_of_two():
    """Kept full, it stores the first hour's inflow, and has 0.5 m more head from then on."""
    system = build_system(document({"lake": pool(inflow=50, initial_level=109.5)}, 2))
    summary = mpc.replay(system, steps=4, baselines=True).summary
    rule = sides(summary)["rule"]
    assert rule["target"] == "max_level" and "to its max_level" in rule["approach"]
    assert rule["adjusted_value"] == pytest.approx(MW * 50 * (3 * 110 + 109.5))
    alone = mpc.replay(system, steps=4, controller="rule").summary
    assert alone["adjusted_value"] == pytest.approx(MW * 50 * 4 * 109.5)


@pytest.mark.parametrize(
    ("value", "words"),
    [(103, "beat the rule by 3.00"), (98, "lost to the rule by 2.00"), (100, "did not beat")],
)
def test_the_verdict(value, words):
    side = {"knew": "It knew.", "approach": "", "limit_missed_hours": 0, "goal_missed_hours": 0}
    rule = side | {"controller": "rule", "adjusted_value": 100, "limit_missed_hours": 5}
    first, *knew = verdict(
        side | {"controller": "mpc", "adjusted_value": value, "baselines": [rule]}
    )
    assert words in first and first.endswith("limits for 0\u00a0h, and the rule for 5\u00a0h.")
    assert "It knew." in knew[0] and "the same forecast" in knew[1]


@pytest.mark.parametrize(
    ("given", "cap", "turbine"),
    [
        ({"spill": [0, 70]}, 1000, [50, 60]),
        ({"turbine": [50, 60]}, 1000, [50, 60]),
        ({}, 1000, [50, 100]),
        ({}, 80 * 106 * MW, [50, 80]),
    ],
)
def test_a_record_of_storage_and_total_outflow(tmp_path, given, cap, turbine):
    """5.76 hm³ is 16 m over the bottom, at 106 m."""
    series = {"storage": [5.76e6] * 2, "outflow": [50, 130], **given}
    machine = {"max_flow": 100, "max_power": cap, "efficiency": 0.9}
    lake = pool(spillway={}, turbine=machine, recorded={name: name for name in series})
    system = on_disk(tmp_path, document({"lake": lake}, 2), series)
    result = mpc.replay(system, steps=2, controller="rule")
    table = result.trajectory
    assert column(table, "recorded_level_m") == pytest.approx([106, 106])
    assert column(table, "recorded_turbine_m3s") == pytest.approx(turbine)
    assert column(table, "recorded_spill_m3s") == pytest.approx([0, 130 - turbine[1]])
    assert any("only the outflow" in note for note in result.summary["notes"]) == (not given)
    run, _ = run_record(set_up_simulation(system, None, None, 2))
    assert run.columns["power_mw"].sum() == pytest.approx(MW * 106 * sum(turbine))


def fail():
    raise MemoryError


def interrupt():
    with suppress(KeyboardInterrupt):  # as a solver may
        signal.raise_signal(signal.SIGINT)
    raise mpc.NoResultError("the solver gave up")


@pytest.mark.parametrize(
    ("trouble", "status", "words"), [(fail, 0, "MemoryError"), (interrupt, 130, "interrupted")]
)
def test_a_baseline_never_costs_the_results_before_it(
    tmp_path, monkeypatch, trouble, status, words
):
    def on_disk():
        return sides(json.loads((tmp_path / "summary.json").read_text()))

    def foresight(*_):
        seen.update(on_disk(), rows=len((tmp_path / "trajectory.csv").read_text().splitlines()))
        trouble()

    seen, before = {}, signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(baselines, "plan_whole_period", foresight)
    (file := tmp_path / "system.toml").write_text(LAKE)
    done = CliRunner().invoke(cli.app, ["replay", str(file), "--baselines", "--out", str(tmp_path)])
    signal.signal(signal.SIGINT, before)

    assert seen["rows"] == 3 and "not finished" in seen["foresight"]["error"]
    assert on_disk()["linear"]["adjusted_value"] == seen["linear"]["adjusted_value"]
    assert done.exit_code == status and words in on_disk()["foresight"]["error"]
    assert done.stdout.startswith("The controller ") and "are kept" in done.stderr
    page = (tmp_path / "report.html").read_text()
    assert "the rule" in page.partition("</h1>")[2].partition("</p>")[0]


def test_other_processes_give_the_same_baselines(tmp_path, monkeypatch):
    system = on_disk(tmp_path, document({"a": pool(inflow=30, spillway={})}, 4))

    def rows():
        found = mpc.replay(system, baselines=True).summary["baselines"]
        return [(row["controller"], row["adjusted_value"], row.get("ceiling")) for row in found]

    here = rows()
    monkeypatch.setattr(side_runs, "WORTH_A_PROCESS", 0.0)
    monkeypatch.setattr(loky, "cpu_count", lambda: 3)
    monkeypatch.setattr(baselines, "plan_whole_period", None)  # so foresight cannot run here
    assert rows() == here
