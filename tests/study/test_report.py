"""Reports in a real browser."""

from functools import partial

import pytest

import mpc
from mpc.charts import View
from mpc.commands.plan import deformation, first_outlook, plan
from mpc.study.reports.replay_and_plan import write_plan_report, write_replay_report
from mpc.system import build_system
from tests.console.site import CHROMIUM, launch
from tests.rivers import document, pool
from tests.store.unit_river import write_unit_river

NAME = '</script><b id="x">a & b</b> $1$ %{y}'


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    if CHROMIUM is None:
        pytest.skip("chromium is not on PATH")
    with sync_api.sync_playwright() as driver, launch(driver) as chromium:
        yield chromium


@pytest.fixture
def show(browser):
    """Opens a report. It must draw without an error and ask for no other resource."""
    page, troubles = browser.new_page(), []
    page.on("pageerror", troubles.append)
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or troubles.append(r.url))

    def open_report(path):
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        return page

    yield open_report
    page.close()
    assert troubles == []


def test_a_plans_report_keeps_names_as_text(show, tmp_path):
    goal = {"name": f"{NAME}!", "reservoir": NAME, "quantity": "outflow", "min": 130}
    system = build_system(document({NAME: pool(inflow=100)}, 3, [goal], name=NAME))
    write_plan_report(
        system,
        first_outlook(system),
        plan(system),
        tmp_path / "plan.html",
        deformation(system, stages=3),
    )
    page = show(tmp_path / "plan.html")
    assert page.inner_text("h1") == NAME
    assert page.locator("#x").count() == 0
    assert f"{NAME} level" in " ".join(page.locator(".annotation-text").all_text_contents())
    words = page.inner_text("main").replace("\xa0", " ")
    assert "up to 30 m³/s" in words
    assert f"In its way: turbine.max_flow of {NAME}" in words
    assert page.locator(".plot .main-svg .scatterlayer .trace").count() > 9


def test_zooming_into_a_long_replay_shows_every_step_in_all_plots(show, tmp_path):
    system = build_system(document({"lake": pool(inflow=50)}))
    mpc.replay(system, steps=2400, controller="rule").write(tmp_path, units="us")
    page = show(tmp_path / "report.html")
    levels = "[...document.querySelectorAll('.plot')].map(p => p.data.find(t => t.name == 'level'))"
    assert page.evaluate(levels)[0]["y"][0] == pytest.approx(105 / 0.3048)
    assert all(len(trace["x"]) <= 750 for trace in page.evaluate(levels))
    window = {"xaxis.range": ["2024-02-01 00:00", "2024-02-03 00:00"]}
    page.evaluate("w => { Plotly.relayout(document.querySelector('.plot'), w) }", window)
    page.wait_for_function(f"() => {levels}.every(t => t.x.length < 60)")
    assert all(len(trace["x"]) >= 48 for trace in page.evaluate(levels))
    page.evaluate(
        "() => { Plotly.relayout(document.querySelector('.plot'), {'xaxis.autorange': true}) }"
    )
    page.wait_for_function(f"() => {levels}.every(t => t.x.length > 90)")


def test_a_report_draws_the_units_and_every_step_of_them_on_zooming_in(show, tmp_path, monkeypatch):
    monkeypatch.setattr("mpc.charts.View", partial(View, points=4))
    replay, path = mpc.replay(write_unit_river(tmp_path), steps=8), tmp_path / "report.html"
    shown = (replay.system, replay.summary, replay.trajectory, replay._actuals, None)
    write_replay_report(*shown, path, unit_schedule=replay.unit_schedule)
    page = show(path)
    assert "Unit starts 4 costing 100" in " ".join(page.inner_text(".tiles").split())
    row = "document.querySelector('.plot').data.find(t => t.name == 'g-1')"
    assert page.evaluate(row)["z"][0][:3] == [30, 5, 25]
    window = {"xaxis.range": ["2024-01-01 01:30", "2024-01-01 03:30"]}
    page.evaluate("w => { Plotly.relayout(document.querySelector('.plot'), w) }", window)
    page.wait_for_function(f"() => {row}.x[0].includes('T01')")
    assert page.evaluate(row)["z"] == [[10, 10, 0]]
