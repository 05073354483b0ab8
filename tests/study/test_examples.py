import json
import runpy
import shutil

import numpy as np
import pandas as pd
import pytest

import mpc
from mpc.commands.init import example_folder
from mpc.commands.plan import plan
from mpc.study.sweep.design import load_design


def test_the_papers_example_gives_the_papers_energy(tmp_path):
    energy = plan(mpc.init(tmp_path, "paper")).summary()["energy_mwh"]
    assert energy == pytest.approx(8515.26, abs=0.01)


@pytest.mark.parametrize("name", ["cascade", "seasonal", "ensemble"])
def test_an_example_plans_and_has_a_sound_study(tmp_path, name):
    summary = plan(mpc.init(tmp_path, name)).summary()
    assert summary["violations"] == []
    assert "synthetic" in summary["name"]
    assert {trial.error for trial in load_design(tmp_path / "study.toml").trials} == {""}


def test_the_series_are_the_generators(tmp_path):
    root = example_folder("paper").parent
    runpy.run_path(str(root / "generate.py"))["generate"](tmp_path)
    for name in ("cascade", "seasonal", "ensemble", "units", "flood"):
        made, kept = (pd.read_csv(place / name / "synthetic.csv") for place in (tmp_path, root))
        pd.testing.assert_frame_equal(made, kept, atol=0.11)


def test_the_town_stays_below_bankfull_in_a_flood_that_the_rule_lets_through(tmp_path):
    system = mpc.init(tmp_path, "flood")
    held, ruled = (mpc.replay(system, steps=72, controller=c).summary for c in ("mpc", "rule"))
    assert held["points"]["town"]["peak_stage_m"] < 154.5 < ruled["points"]["town"]["peak_stage_m"]
    assert held["fallbacks"] == 0 and held["notes"] == []


def test_init_never_overwrites(tmp_path):
    (tmp_path / "system.toml").write_text("mine")
    with pytest.raises(mpc.InputError, match="exists already"):
        mpc.init(tmp_path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("system.toml", "mine")]
    with pytest.raises(mpc.InputError, match="did you mean 'paper'"):
        mpc.init(tmp_path / "new", "papers")


def test_the_demo_starts_afresh_and_does_what_a_replay_does(headrace, tmp_path):
    folder = tmp_path / "headrace-demo"
    folder.mkdir()
    shutil.copy(__file__, folder / "demo.db")  # whatever an earlier demo left
    done = headrace("demo", "--json")
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert (summary["steps"], summary["fallbacks"], summary["violations"]) == (168, 0, [])
    replayed = mpc.replay(example_folder("cascade") / "system.toml", steps=24).trajectory
    levels = pd.read_csv(folder / "trajectory.csv").level_m[: len(replayed)]
    assert np.allclose(levels, replayed.level_m, rtol=0, atol=1e-6)
    assert "Fish spill" in (folder / "report.html").read_text()
