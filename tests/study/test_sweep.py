import json
import os
import socket
import subprocess
import sys

import pandas as pd
import psutil
import pytest
from openpyxl import load_workbook

import mpc
from mpc.optimize import Planner, SolveError
from mpc.study.sweep import run as sweep
from mpc.study.sweep.design import load_design
from mpc.study.sweep.ranking import label
from mpc.study.sweep.task import perform
from mpc.study.sweep.workers import in_processes

SYSTEM = """
name = "<i>Lake</i>"
control = { step = "1d", horizon = "4d" }
series.river = { file = "data/river.csv", column = "flow" }

[reservoirs.lake]
min_level = 100
max_level = 110
initial_level = 105
end_level = 105
storage = { area = 5e6, bottom = 90 }
inflow = "river"
tailwater = 0
turbine = { max_flow = 100, efficiency = 0.9 }
spillway = {}

[[goals]]
name = "=1+1 <b>"
priority = 1
reservoir = "lake"
quantity = "turbine"
min = 0
"""
DAILY_MWH = 9.81 * 0.9 * 105 * 24 / 1000  # of each m³/s, at the level that the rule holds
CROSSED = """
steps = 40
[set]
plant.actuator_noise = 0.02
forecast = "noisy"
[vary]
controller = ["mpc", "rule"]
seed = [1, 2, 3]
"""


def write_river(folder, flow):
    days = pd.date_range("2021-01-01", "2022-12-31")
    flows = [flow + (day.year - 2021) * 20 + 5 * (-1) ** n for n, day in enumerate(days)]
    pd.DataFrame({"date": days, "flow": flows}).to_csv(folder / "data/river.csv", index=False)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "system.toml").write_text(SYSTEM)
    write_river(tmp_path, 40)

    def write(text):
        (tmp_path / "study.toml").write_text(f'system = "system.toml"\n{text}')
        return tmp_path / "study.toml"

    return write


@pytest.fixture
def here(monkeypatch):
    """Does the tasks in this process, and lists them."""
    performed = []

    def work(tasks, files, _):
        for task in tasks:
            performed.append(task)
            yield task, perform(task, files)

    monkeypatch.setattr(sweep, "in_processes", work)
    return performed


def test_years_and_scaling(study, here):
    text = 'steps = 10\nyear_start = "03-01"\nset.controller = "rule"\n'
    result = mpc.run_study(study(f"{text}[vary]\nyear = [2021, 2022]\ninflow_scale = [1, 0.5]"))
    assert list(result.results.start.str[:10]) == ["2021-03-01"] * 2 + ["2022-03-01"] * 2
    expected = [10 * DAILY_MWH * flow for flow in (40, 20, 60, 30)]
    assert list(result.results.energy_mwh) == pytest.approx(expected)


def test_synthetic_inflows_follow_their_seed(study, here):
    path = study('steps = 30\nset.controller = "rule"\nvary.synthetic = [false, 1, 2]')
    first, again = (mpc.run_study(path).results for _ in range(2))
    assert first.energy_mwh[0] == pytest.approx(30 * 40 * DAILY_MWH)
    assert first.energy_mwh.nunique() == 3
    assert "synthetic (seed 2)" in first.notes[2]
    pd.testing.assert_frame_equal(first, again)


def test_an_archive_of_many_files_travels_with_its_run(study, here, tmp_path):
    for day, flow in ((1, 10), (2, 30)):
        rows = [f"2021-01-0{day},2021-01-0{day + lead},{flow}" for lead in range(5)]
        (tmp_path / f"data/issue{day}.csv").write_text("\n".join(["issued,time,flow", *rows]))
    fixed = 'controller = "rule"\nforecast = "archive"\nseries.river.archive = "data/issue*.csv"'
    result = mpc.run_study(study(f'steps = 2\n[set]\n{fixed}\noperation.bias_time = "0s"'))
    # It passes the forecast 10, while 45 come; then the forecast 30 and the 35 that it kept.
    assert result.results.energy_mwh[0] == pytest.approx((10 + 65) * DAILY_MWH, rel=0.005)


def test_a_change_of_solver_is_not_buried_in_the_table(study, here, monkeypatch):
    solve = Planner._solve

    def without_newton(self, formulation, conditions, search, *rest):
        if search.solver.name == "newton":
            raise SolveError("it broke")
        return solve(self, formulation, conditions, search, *rest)

    monkeypatch.setattr(Planner, "_solve", without_newton)
    assert "took over in 2 plans" in mpc.run_study(study("steps = 2")).summary["notes"][0]


def test_a_baseline_runs_once_for_the_settings_that_it_ignores(study, here):
    varied = 'control.horizon = ["2d", "4d"]\nforecast = ["perfect", "persistence"]'
    path = study(f'steps = 8\n[vary]\n{varied}\ncontroller = ["mpc", "rule", "foresight"]')
    result = mpc.run_study(path)
    assert result.results.controller.value_counts().to_dict() == {
        "mpc": 4,
        "rule": 2,
        "foresight": 1,
    }
    (foresight,) = result.results[result.results.controller == "foresight"].to_dict("records")
    assert pd.isna(foresight["forecast"])
    assert pd.isna(foresight["control.horizon"])


def test_alternatives_are_ranked_by_their_mean(study, here):
    varied = '"reservoirs.lake.turbine.efficiency" = [0.45, 0.9]\nyear = [2021, 2022]'
    path = study(f'steps = 10\nset.controller = "rule"\n[vary]\n{varied}')
    best, worst = mpc.run_study(path).summary["ranking"]
    assert best["energy_mwh"] == pytest.approx(10 * 50 * DAILY_MWH)
    assert (worst["rank"], worst["gap_percent"]) == (2, pytest.approx(-50))


def test_a_failed_run_does_not_sink_the_rest_and_names_stay_text(study, here, tmp_path):
    fixed = '[set]\ncontroller = "rule"\n"goals.=1+1 <b>.min" = 101\n'
    result = mpc.run_study(
        study(f"steps = 5\n{fixed}[vary]\nyear = [1999, 2021]"), out=tmp_path / "o"
    )
    assert result.summary["failed"] == 1
    assert "system.toml: series.river: covers 2021" in result.results.error[0]
    assert result.misses[["run", "name", "hours"]].values.tolist()[-1] == [2, "=1+1 <b>", 120]
    assert ",'=1+1 <b>," in (tmp_path / "o/misses.csv").read_text()
    names = load_workbook(tmp_path / "o/results.xlsx")["misses"]["B"]
    assert (names[-1].value, names[-1].data_type) == ("=1+1 <b>", "s")
    report = (tmp_path / "o/report.html").read_text()
    assert "<h1>&lt;i&gt;Lake&lt;/i&gt;</h1>" in report
    assert "=1+1 <b>" not in report


def test_an_interrupted_study_resumes_but_never_from_stale_results(study, here, tmp_path):
    path, out = study('steps = 10\nset.controller = "rule"\nvary.seed = [1, 2, 3]'), tmp_path / "o"

    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mpc.run_study(path, out=out, progress=interrupt)
    assert (mpc.run_study(path, out=out).summary["resumed"], len(here)) == (2, 3)
    next((out / "runs").iterdir()).write_text('{"cut sho')
    assert mpc.run_study(path, out=out).summary["resumed"] == 2
    write_river(tmp_path, 30)
    energy = mpc.run_study(path, out=out).results.energy_mwh
    assert list(energy) == pytest.approx([10 * 30 * DAILY_MWH] * 3)
    (tmp_path / "system.toml").write_text(SYSTEM.replace("0.9", "0.45"))
    assert list(mpc.run_study(path, out=out).results.energy_mwh) == pytest.approx(list(energy / 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stpes = 3", "stpes: unknown key; did you mean 'steps'"),
        ("vary.controler = ['mpc']", "vary.controler: .* did you mean 'controller'"),
        ("vary.control.horizn = ['2d']", "control.horizn: unknown key"),
        ("vary.control.horizon = ['2d', '36h']", "with '36h': .*not a whole number of steps"),
        ("vary.forecast = 'noisy'", "vary.forecast: expected a list"),
        ("vary.forecast = ['nosy']", "did you mean 'noisy'"),
        ("vary.horizon = ['2d']", 'did you mean "control.horizon"'),
        ("forecast = 'noisy'", r"forecast: goes under \[set\]"),
        ("set.steps = 3", r"set.steps: .* goes above \[set\]"),
        ("vary.seed = [-1]", "vary.seed: expected a seed"),
        ("set.inflow_scale = 'wet'", "set.inflow_scale: expected a factor"),
        ("set.seed = 1\nvary.seed = [2]", r"is under \[set\] too"),
        ("start = 2021-01-01\nvary.year = [2021]", "year sets the period"),
        ("year_start = '13-01'", "year_start"),
        ("set.series.river.file = 'gone.csv'", "gone.csv is not a file"),
        ("set.series.river.column = 'flwo'", "no run is possible: .*data/river.csv"),
        (f"vary.seed = {[*range(101)]}\nvary.synthetic = {[*range(100)]}", "limit is 10,000"),
    ],
)
def test_a_bad_study_file(study, here, text, message):
    with pytest.raises(mpc.InputError, match=rf"study\.toml: .*{message}"):
        mpc.run_study(study(text))


def test_a_label_tells_apart_keys_that_end_alike():
    settings = {f"reservoirs.{name}.turbine.max_flow": 60 for name in "ab"}
    assert label(settings | {"control.horizon": "2d"}) == "a max_flow 60, b max_flow 60, horizon 2d"


@pytest.fixture
def expected(study, here, monkeypatch):
    results = mpc.run_study(study(CROSSED)).results
    monkeypatch.undo()
    assert results.energy_mwh.nunique() == 6
    return results


def test_processes_give_the_same_though_one_is_killed(study, expected):
    others, killed = set(psutil.Process().children()), []

    def kill_one(done, _):
        if done == 1:
            new = set(psutil.Process().children()) - others
            killed.append(next(p for p in new if "LokyProcess" in " ".join(p.cmdline())))
            killed[0].kill()

    results = mpc.run_study(study(CROSSED), workers=2, progress=kill_one).results
    assert killed
    pd.testing.assert_frame_equal(results, expected, check_exact=True)


def test_a_run_that_kills_every_worker_fails_alone(study):
    class Poison:
        def __reduce__(self):
            return os._exit, (1,)

    design = load_design(study('steps = 2\nset.controller = "rule"'))
    good = design.trials[0].task
    bad = type(good)(**{**vars(good), "files": {"river.csv": {"river.csv": "poison"}}})
    (_, failed), (_, done) = in_processes([bad, good], {**design.files, "poison": Poison()}, 1)
    assert "died twice" in failed["error"]
    assert done["energy_mwh"] == pytest.approx(2 * 40 * DAILY_MWH)


def test_a_cluster_gives_the_same_with_no_shared_folder_and_a_worker_killed(
    study, expected, tmp_path
):
    distributed = pytest.importorskip("distributed")
    far, started = tmp_path / "far", []
    far.mkdir()
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *common, *options]
        started.append(subprocess.Popen([*command, "--scheduler-file", "at.json"], cwd=far))

    def meddle(done, _):
        if done == 0:
            (tmp_path / "data/river.csv").unlink()  # so no worker can be reading it from here
        if done == 1:
            started[1].kill()

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        with distributed.Client(scheduler_file=str(far / "at.json"), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        address = json.loads((far / "at.json").read_text())["address"]
        results = mpc.run_study(study(CROSSED), scheduler=address, progress=meddle).results
        assert started[1].wait(30) != 0
    finally:
        for process in started:
            process.kill()
            process.wait()
    pd.testing.assert_frame_equal(results, expected, check_exact=True)


@pytest.mark.parametrize("address", ["foo://127.0.0.1:{}", "127.0.0.1", "tcp://127.0.0.1:{}"])
def test_an_address_with_no_scheduler(study, address):
    pytest.importorskip("distributed")
    with socket.socket() as deaf:  # it holds a port, but does not listen
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(mpc.InputError, match="no Dask scheduler answers"):
            mpc.run_study(study("steps = 1"), scheduler=address.format(deaf.getsockname()[1]))


def test_the_command(study, headrace):
    path = study('steps = 10\nset.controller = "rule"\nvary.inflow_scale = [0.5, 1]')
    done = headrace("study", path, "--workers", 1)
    assert done.returncode == 0, done.stderr
    assert "−50.00" in done.stdout
