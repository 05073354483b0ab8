"""Water values that are written, and those that are read from another tool."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mpc
from mpc import cli
from mpc.system import InputError
from tests.seasons.lakes import AREA, MWH, lake


def given(folder, text, encoding="utf-8", **changes):
    (folder / "v.csv").write_bytes(text.encode(encoding))
    return lake(folder, overrides={"water_values.file": "v.csv"}, **changes)


def at(system, date, level):
    values = mpc.water_values(system).values
    return values.value[(values.date == date) & (values.level == level)].item()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("level,value\n100,0.0003\n120,0.0001\n", "utf-8"),
        ("Reservoir;Level;Value\r\nlake;120,0;0,0001\r\nlake;100,0;0,0003\r\n\r\n", "utf-8-sig"),
        ("From our SDDP,,,\nlevel,value,Remarks,\n100,0.0003,empty,\n120,0.0001,,\n", "utf-8"),
        ("level\tvalue\n100\t3E-04\n120\t1E-04", "utf-16"),
    ],
)
def test_values_by_level_are_interpolated(tmp_path, text, encoding):
    assert at(given(tmp_path, text, encoding), "01-01", 110) == pytest.approx(2e-4)


def test_dates_are_interpolated_round_the_year(tmp_path):
    system = given(tmp_path, "date,level,value\n2031-04-01,110,1e-4\n2031-10-01,110,3e-4\n")
    assert at(system, "01-01", 110) == pytest.approx(2e-4, rel=0.02)
    assert at(system, "04-01", 100) == pytest.approx(1e-4, rel=0.02)


def test_of_cuts_the_lowest_counts(tmp_path):
    """They cross at 200 hm³, which is 110 m."""
    system = given(tmp_path, "intercept,lake\n0,3e-4\n40000,1e-4\n")
    assert at(system, "01-01", 101) == pytest.approx(3e-4, rel=0.05)
    assert at(system, "01-01", 119) == pytest.approx(1e-4, rel=0.05)
    assert "smoothed by" in mpc.water_values(system).summary["notes"][0]


@pytest.mark.parametrize("solver", ["newton", "ipopt"])
def test_a_plan_releases_until_the_water_left_is_worth_what_it_earns(tmp_path, solver):
    """From 115 m, the last m³ earns the head at the end: h − 50 = 65 + 10 (114.8 − h)."""
    worth = [MWH * (65 + 10 * (114.8 - level)) for level in (100, 120)]
    system = given(
        tmp_path, f"level,value\n100,{worth[0]}\n120,{worth[1]}\n", inflow=np.zeros(3000)
    )
    system = mpc.system.build_system(system.document, system.path, {"control.horizon": "1d"})
    plan = mpc.plan(system, solver=solver)
    level = (115 + 10 * 114.8) / 11
    assert plan.table().level_m.item() == pytest.approx(level, abs=1e-4)
    left = (worth[0] + MWH * (level - 50)) / 2 * (level - 100) * AREA
    assert plan.summary()["value"] - plan.summary()["energy_mwh"] == pytest.approx(left, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("level,value\n", "holds no values"),
        ("level,value,unit\n100,1,EUR/MWh\n", "unknown column 'unit'"),
        ("level,value\n100,5,0,3\n", "values, but no name"),
        ("level,value\n330,1\n390,0\n", "outside its limits"),
        ("level,value\n100,1\n120,\n", "line 3: value is missing"),
        ("level,value\n100,1\n100,2\n", "repeats a level"),
        ("reservoir,level,value\nlaek,100,1\n", "did you mean 'lake'"),
        ("date,level,value\n01/02/2030,100,1\n", "line 2: expected a date"),
        ("date,level,value\n2030-01-01,100,1\n2031-01-01,110,1\n", "one year only"),
        ("intercept,pond\n0,1\n", "unknown column 'pond'"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, why):
    with pytest.raises(InputError, match=rf"water_values\.file: .*{why}"):
        mpc.check(given(tmp_path, text))


def test_the_command_writes_what_can_be_read_again(tmp_path, monkeypatch):
    system, out = lake(tmp_path), tmp_path / "out"
    monkeypatch.setattr("mpc.system.load_system", lambda _: system)
    done = CliRunner().invoke(cli.app, ["water-values", "any", "--out", str(out), "--json"])
    assert json.loads(done.stdout) == json.loads((out / "summary.json").read_text())
    assert "<h2>lake</h2>" in (out / "report.html").read_text()
    band = pd.read_csv(out / "levels.csv").set_index("date").level_p50_m
    assert band.iloc[4] < band.iloc[26] - 5  # drawn down before the spring's flood, and full after
    written = pd.read_csv(out / "water_values.csv")
    assert written.value_dry.mean() > written.value.mean() > written.value_wet.mean()
    again = mpc.water_values(
        lake(tmp_path, overrides={"water_values.file": "out/water_values.csv"})
    )
    assert again.values.value.to_numpy() == pytest.approx(written.value, abs=0.04 * 70 * MWH)


def test_a_study_takes_the_history_along(tmp_path):
    system = mpc.init(tmp_path, "seasonal")
    study = 'system = "system.toml"\nsteps = 2\nvary.controller = ["rule"]\nset.inflow_scale = 2\n'
    (tmp_path / "study.toml").write_text(study)
    assert "monthly.csv" in system.read_text()
    assert mpc.run_study(
        tmp_path / "study.toml", out=tmp_path / "out", workers=1
    ).results.steps.tolist() == [2]
