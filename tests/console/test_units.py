"""Units in the API and on the page."""

import pytest

from mpc.system import load_system
from tests.console.browsing import expect, fill, press, region, sign_in
from tests.store.unit_river import write_unit_river

AUDITED = '[operation]\naudit_every = "1h"\naudit_bound = true\n'
TRIP = '[[plant.faults]]\nkind = "trip"\nreservoir = "upper"\nquantity = "unit_g-2"'


def test_the_api_gives_and_takes_units(make_site, connect, tmp_path):
    site = make_site(load_system(write_unit_river(tmp_path))).advance(2)
    (tmp_path / "storage.csv").unlink()  # the stored system holds its table
    api = connect(site)
    assert api.get("/system").json()["reservoirs"][0]["units"][1] == {
        "name": "g-2",
        "flow": "unit_g-2",
        "gate": "turbine",
        "ranges_m3s": [[10, 20], [30, 50]],
        "max_flow_m3s": 50,
    }
    first = api.get("/cycles/1").json()
    assert (first["summary"]["starts"], first["summary"]["start_costs"]) == (2, 50)
    assert first["reservoirs"][0]["units"][0]["advice_m3s"] == pytest.approx(50)
    rows = api.get("/cycles/1/unit-schedule").json()
    assert [row["flow_m3s"] for row in rows[::2]] == pytest.approx([50, 10, 10, 0])
    assert api.get("/cycles/1/unit-schedule.csv").text.startswith("time,reservoir,unit,flow_m3s,")

    def drawn(figure):
        return [trace["z"][0] for trace in figure["data"] if trace["type"] == "heatmap"]

    assert drawn(api.get("/cycles/2/figure").json()) == [[50, 10, 10, 0, 0]] * 2  # past and plan

    def suppose(**changes):
        return api.post("/what-if", json=changes)

    site.ask_in_process()
    at = {"reservoir": "upper"}
    answer = suppose(
        outages=[at | {"equipment": "g-1"}], pins=[at | {"flow": "g-2", "value_m3s": 35}]
    )
    assert drawn(answer.json()["figures"]["upper"]) == [[0] * 4, [35] * 4]
    answer = suppose(outages=[at], inflows=[at | {"factor": 2}])
    assert drawn(answer.json()["figures"]["upper"]) == [[0] * 4] * 2
    for wrong in ("g-3", "spill"):
        assert f"upper has no {wrong}" in suppose(outages=[at | {"equipment": wrong}]).text


def test_an_operator_sees_pins_and_clears_units(page, make_site, tmp_path):
    site = make_site(load_system(write_unit_river(tmp_path, AUDITED + TRIP))).advance(2)
    site.ask_in_process()
    dialog = page.get_by_role("dialog")
    page.goto(site.serve())
    sign_in(page, site.token)
    expect(region(page, "Units")).to_contain_text("g-1 50.0 → 10.0")
    expect(region(page, "Units").get_by_role("listitem").last).to_contain_text("failed")
    expect(region(page, "This step")).to_contain_text("the least running time of g-1")
    expect(region(page, "Gauges and gates")).to_contain_text("The unit g-2 has failed.")
    press(page, "Clear fault")
    press(dialog, "Clear fault")
    expect(region(page, "Gauges and gates")).to_contain_text("Pending: clearing the fault")

    press(page, "Pin a release")
    dialog.get_by_label("Gate or unit").select_option(label="Unit g-1")
    fill(dialog, Flow=25, For_hours=2, Why="a test run")
    press(dialog, "Review")
    expect(dialog.get_by_role("alert")).to_contain_text("0, or 10 to 20 m³/s, or 30 to 50 m³/s")
    fill(dialog, Flow=30)
    press(dialog, "Review")
    press(dialog, "Pin")
    expect(region(page, "Pins")).to_contain_text("Unit g-130 m³/s")

    page.goto(f"{site.url}/#/cycle/2")
    expect(page.locator(".heatmaplayer image")).to_have_count(2)
    for words in ("start and stop the units alike", "Value, and its bound", "Gap to the best"):
        expect(region(page, "Certificate")).to_contain_text(words)
