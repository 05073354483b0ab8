"""Points in the API and on the page."""

import pytest

from mpc.system import load_system
from tests.console.browsing import expect, region
from tests.store.point_river import write_point_river


@pytest.fixture
def site(make_site, tmp_path):
    return make_site(load_system(write_point_river(tmp_path))).advance(2)


def test_the_api_keeps_points_apart_from_dams(site, api):
    assert api.get("/system").json()["points"][0] == {
        "name": "fork",
        "downstream": "town",
        "rated": False,
    }
    for answer in (api.get("/status").json(), cycle := api.get("/cycles/2").json()):
        assert [dam["name"] for dam in answer["reservoirs"]] == ["upper"]
        fork, town = answer["points"]
        # The initial 30 m³/s are still under way, and 10 join them.
        assert (town["flow_m3s"], town["stage_m"]) == pytest.approx((40, 10.8))
        assert town["planned_flow_m3s"] == pytest.approx(fork["flow_m3s"] + 10)
        assert fork["stage_m"] is None
    assert [each["point"] for each in cycle["point_change"]] == ["fork", "town"]
    assert api.get("/cycles/2/plan").json()[1]["level_m"] is None

    def send(point):
        reading = {
            "time": "2024-01-01T02:00Z",
            "reservoir": point,
            "quantity": "level",
            "value": 11,
        }
        return api.post("/measurements", json={"readings": [reading]}).status_code

    assert (send("town"), send("fork")) == (201, 422)

    site.ask_in_process()
    flood = {"reservoir": "town", "extra_m3s": 5, "duration_s": 3600}
    change = api.post("/what-if", json={"inflows": [flood]}).json()["point_change"][1]
    assert (change["flow_m3s"], change["mean_inflow_m3s"]) == pytest.approx((5, 5 / 6), abs=1e-3)
    pin = {"reservoir": "upper", "flow": "spill", "value_m3s": 200, "duration_s": 7200}
    assert "Bank" in [miss["name"] for miss in api.post("/pins/preview", json=pin).json()["breaks"]]
    assert "town is a point" in api.post("/what-if", json={"outages": [{"reservoir": "town"}]}).text


def test_an_operator_sees_a_points_flow_and_stage(page, site):
    page.goto(site.serve())
    expect(region(page, "Points")).to_contain_text("town40.0 m³/s · 10.80 m")
    expect(region(page, "Gauges and gates")).to_contain_text("townReads 40.0 m³/s")
    expect(region(page, "This step")).not_to_contain_text("town")
    region(page, "River").get_by_text("Stage 10.80").click()
    expect(region(page, "Plot")).to_contain_text("town stage")
    expect(region(page, "town")).to_contain_text("Since the last cycle")
