"""What the commands print of units, and of the certificate."""

import pandas as pd
import pytest
from typer.testing import CliRunner

from mpc import cli
from mpc.study.reports import wording
from mpc.study.sweep import run as sweep
from mpc.study.sweep.task import perform
from tests.store.unit_river import write_unit_river


def printed(*arguments):
    result = CliRunner().invoke(cli.app, list(map(str, arguments)), catch_exceptions=False)
    return " ".join(result.stdout.split())


def test_plan_names_the_units_that_run_and_counts_their_starts(tmp_path):
    words = printed("plan", write_unit_river(tmp_path, count=4))
    assert "4 starts costing 100.00, value with the water left, net of costs" in words
    assert "first step: 4 of 4 Reservoir Unit Flow m³/s Power MW upper g-1 50.00" in words
    assert "bound by max_flow of 4 units" in words
    assert "local optimum for this commitment of the units" in words


def test_a_study_counts_starts(tmp_path, monkeypatch):
    def in_this_process(tasks, files, _):
        yield from ((task, perform(task, files)) for task in tasks)

    monkeypatch.setattr(sweep, "in_processes", in_this_process)
    write_unit_river(tmp_path)
    (tmp_path / "study.toml").write_text('system = "system.toml"\nsteps = 6')
    words = printed("study", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert "Starts" in words and "0 h 0 h 4" in words  # both, in the first hour and in the sixth
    results = pd.read_csv(tmp_path / "out" / "results.csv")
    assert results[["starts", "start_costs"]].values.tolist() == [[4, 100]]
    assert "Start<br>costs" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("step", "stable", "words"),
    [
        (0.0, True, "there is no path"),
        (0.5, False, "too long to call the path stable"),
        (0.0625, True, "a stable path"),
    ],
)
def test_only_a_finely_examined_path_is_called_stable(step, stable, words):
    assert words in wording.path({"critical_points": [], "theta_step": step, "path_stable": stable})


def test_the_ceiling_is_set_against_the_replay():
    summary = {"adjusted_value": 190, "baselines": [{}, {"ceiling": 200, "ceiling_note": "None."}]}
    assert wording.ceiling(summary) == ["None.", "The replay is 5\u00a0% below that."]
    assert wording.gap({"bound": 200, "gap": -1e-9}).endswith("a gap of under 0.001\u00a0%.")
