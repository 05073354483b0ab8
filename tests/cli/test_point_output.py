"""What the commands print and write of points."""

from xml.etree import ElementTree

import pandas as pd
import pytest

from mpc.study.sweep import run as sweep
from mpc.study.sweep.task import perform
from tests.cli.test_unit_output import printed
from tests.store.point_river import write_point_river


def test_check_plan_and_replay_list_points_apart_from_dams(tmp_path):
    path = write_point_river(tmp_path)
    words = printed("check", path)
    assert "Rating fork town no town yes" in words and "town.rating 2" in words
    report, export = tmp_path / "plan.html", tmp_path / "plan.xml"
    words = printed("plan", path, "--report", report, "--out", export)
    assert "town 40.00 10.80" in words and "nan" not in words and "town:" not in words
    assert "10.80\u00a0m" in report.read_text()
    headers = ElementTree.parse(export).findall(".//{*}header")
    assert [(h[1].text, h[2].text) for h in headers if h[1].text != "upper"] == [
        ("fork", "inflow_m3s"),
        ("fork", "local_inflow_m3s"),
        ("town", "level_m"),
        ("town", "inflow_m3s"),
        ("town", "local_inflow_m3s"),
    ]
    words = printed("replay", path, "--steps", 1, "--out", tmp_path / "out")
    assert "town 40.00 40.00 10.80" in words
    assert "10.80\u00a0m" in (tmp_path / "out" / "report.html").read_text()


def test_a_study_varies_a_point_and_scales_a_sum_once(tmp_path, monkeypatch):
    def elsewhere(tasks, files, _):
        (tmp_path / "series.csv").unlink()  # as on another machine
        yield from ((task, perform(task, files)) for task in tasks)

    monkeypatch.setattr(sweep, "in_processes", elsewhere)
    sums = """series.total = { file = "series.csv", column = "price", unit = "m3/s" }
        series.local = { add = "total", subtract = "side" }
        [reservoirs.upper]"""
    swaps = [('inflow = "side"', 'inflow = "local"'), ("inflow = 40", 'inflow = "side"')]
    write_point_river(tmp_path, "", ("[reservoirs.upper]", sums), *swaps)
    (tmp_path / "study.toml").write_text(
        'system = "system.toml"\nsteps = 1\nset = { controller = "rule", inflow_scale = 0.5 }\n'
        'vary."points.fork.initial_outflow" = [20, 30]'
    )
    printed("study", tmp_path / "study.toml", "--out", tmp_path / "out")
    results = pd.read_excel(tmp_path / "out" / "results.xlsx", engine="openpyxl")
    assert results["town.peak_flow_m3s"].tolist() == pytest.approx([60, 70])  # with (90 − 10) / 2
    assert "fork.peak_stage_m" not in results
    assert "Peak flows at the points" in (tmp_path / "out" / "report.html").read_text()
