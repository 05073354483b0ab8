"""`check` and `plan` as a user runs them."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mpc
from mpc.cli.plan import plan

PAPER = Path(__file__).parents[2] / "config" / "paper" / "system.toml"


def test_plan_writes_json_a_table_and_a_report(headrace, tmp_path):
    done = headrace(
        "plan", PAPER, "--json", "--out", "new/plan.csv", "--report", "plan.html", "--deformation"
    )
    summary, table = json.loads(done.stdout), pd.read_csv(tmp_path / "new" / "plan.csv")
    assert (summary["steps"], summary["violations"]) == (48, [])
    assert summary["energy_mwh"] == pytest.approx(8515.26, abs=0.005)
    assert table.power_mw.sum() == pytest.approx(summary["energy_mwh"], rel=1e-11)
    assert (
        ",".join(table.columns[:8])
        == "time,reservoir,level_m,inflow_m3s,turbine_m3s,spill_m3s,head_m,power_mw"
    )
    assert table.time[0] == "2024-01-01T01:00:00Z"
    assert "θ" in (tmp_path / "plan.html").read_text()


def test_plan_warns_and_keeps_names_as_text(headrace_inline, tmp_path):
    text = (
        PAPER.read_text()
        .replace("reservoirs.upper", 'reservoirs."=[red]up"')
        .replace("= 1005", "= 1035")
    )
    (tmp_path / "high.toml").write_text(text)
    done = headrace_inline("plan", "high.toml", "--out", "plan.csv")
    assert done.returncode == 0 and "=[red]up: bound by turbine.max_flow" in done.stdout
    assert "Warning: max_level at =[red]up is missed by up to 5 m" in done.stderr
    assert pd.read_csv(tmp_path / "plan.csv").reservoir[0] == "'=[red]up"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "wrong.toml"], "wrong.toml: reservoirs.upper.inflw: unknown key"),
        (["check", "absent.toml"], "absent.toml: No such file"),
        (["plan", PAPER, "--out", "plan.xlsx"], "name the file .csv"),
        (["plan", PAPER, "--theta", "2"], "theta must lie between 0 and 1"),
        (["plan", PAPER, "--start", "soon"], "'soon' is not a time"),
    ],
)
def test_bad_input_is_one_line_and_status_2(headrace_inline, tmp_path, arguments, message):
    (tmp_path / "wrong.toml").write_text(PAPER.read_text().replace("inflow =", "inflw ="))
    done = headrace_inline(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


@pytest.mark.parametrize(("option", "name"), [("out", "synthetic.csv"), ("report", "system.toml")])
def test_plan_overwrites_no_input(tmp_path, option, name):
    mpc.init(tmp_path, "ensemble")
    before = (tmp_path / name).read_bytes()
    with pytest.raises(mpc.InputError, match="is an input"):
        plan(tmp_path / "system.toml", **{option: tmp_path / name})
    assert (tmp_path / name).read_bytes() == before


def test_check_says_which_assumptions_hold_in_any_code_page(headrace, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = headrace("check", PAPER)
    assert done.returncode == 0 and "LIN met" in done.stdout and r"hm\xb3" in done.stdout


def test_help_loads_neither_casadi_nor_pandas():
    command = [sys.executable, "-X", "importtime", "-m", "mpc.cli", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "typer" in loaded and not loaded & {"casadi", "pandas"}


def test_a_missing_argument_is_bad_input(headrace):
    done = headrace("plan")
    assert done.returncode == 2 and "Traceback" not in done.stderr
