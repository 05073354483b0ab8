"""Outages, resets and the preview of a pin."""

import pytest

from mpc import store
from mpc.service.console.tokens import add_token
from tests.console.site import FLOOD, JUMP, TRIP, troubled, two_pools
from tests.console.test_api import at, sent

OUTAGE = {"reservoir": "upper", "max_flow_m3s": 10, "why": "bearing"}
HOLD = {"reservoir": "upper", "flow": "turbine", "value_m3s": 40, "duration_s": 3600}


def dam(api, name):
    return next(each for each in sent(api.get("/status"))["reservoirs"] if each["name"] == name)


def test_an_outage_limits_a_flow_until_it_is_ended(site, api):
    outage = sent(api.post("/outages", json=OUTAGE), 201)
    assert (outage["flow"], outage["starts"], outage["ends"]) == ("turbine", at(1), None)
    later = sent(api.post("/outages", json=OUTAGE | {"start": at(30), "duration_s": 7200}), 201)
    assert later["ends"] == at(32)
    assert sent(api.get("/status"))["outages"] == [outage, later]
    site.advance()
    advice = dam(api, "upper")["advice"]
    assert advice["turbine_m3s"] == pytest.approx(10, abs=1e-3)
    assert "outage of turbine" in advice["binding"]
    inputs = sent(api.get("/cycles/3/inputs"))
    assert (inputs["pins"], inputs["outages"][0]["value_m3s"]) == ([], 10)

    for each in (outage, later):
        sent(api.post(f"/outages/{each['id']}/end"), 204)
    assert sent(api.get("/status"))["outages"] == []
    assert "no outage 1" in sent(api.post("/outages/1/end"), 422)["detail"]
    site.advance()
    assert sent(api.get("/cycles/4/inputs"))["outages"] == []
    done = [(row["action"], row["who"]) for row in sent(api.get("/actions"))]
    assert done == [("end-outage", "day-shift")] * 2 + [("outage", "day-shift")] * 2


def test_a_cleared_fault_waits_for_the_next_cycle(make_site, connect):
    site = make_site(troubled(TRIP | {"end": at(3)}, retry_every="0s")).advance(5)
    api = connect(site)
    (fault,) = sent(api.get("/status"))["faults"]
    assert (fault["reservoir"], fault["flow"], fault["actual_m3s"]) == ("upper", "turbine", 10)
    sent(api.post("/faults/clear", json={"reservoir": "upper"}), 204)
    status = sent(api.get("/status"))
    assert status["resets"] == [{"kind": "clear_fault", "reservoir": "upper", "flow": None}]
    assert status["faults"] == [fault]
    site.advance()
    status = sent(api.get("/status"))
    assert (status["faults"], status["resets"]) == ([], [])


def test_an_accepted_level_is_the_gauges(make_site, connect):
    site = make_site(troubled(JUMP)).advance(5)
    api = connect(site)
    lower = dam(api, "lower")
    assert lower["jumped"]
    assert lower["reading_m"] - lower["level_m"] == pytest.approx(JUMP["value"], abs=0.05)
    sent(api.post("/levels/accept", json={"reservoir": "lower"}), 204)
    site.advance()
    lower = dam(api, "lower")
    assert not lower["jumped"]
    assert lower["level_m"] == pytest.approx(lower["reading_m"], abs=0.05)


def test_a_reset_bias_is_forgotten(make_site, connect):
    site = make_site(troubled(FLOOD | {"end": at(4)})).advance(5)
    api = connect(site)
    before = dam(api, "upper")["bias_m3s"]
    assert before > 1
    sent(api.post("/biases/reset", json={"reservoir": "upper"}), 204)
    site.advance()
    assert dam(api, "upper")["bias_m3s"] == pytest.approx(0, abs=before / 10)


def test_a_preview_names_what_a_pin_breaks_and_pins_nothing(site, api):
    harmless = sent(api.post("/pins/preview", json=HOLD))  # in a process of its own
    assert harmless == {"breaks": [], "unchecked": None}
    site.ask_in_process()
    drain = HOLD | {"flow": "spill", "value_m3s": 300, "duration_s": 4 * 3600}
    breaks = sent(api.post("/pins/preview", json=drain))["breaks"]
    assert ("min_level", "upper") in [(miss["name"], miss["reservoir"]) for miss in breaks]
    long = sent(api.post("/pins/preview", json=HOLD | {"duration_s": 86400}))
    assert "rest of the pin is not checked" in long["unchecked"]
    with site.app.state.what_if_runner.turn():
        assert "again shortly" in sent(api.post("/pins/preview", json=HOLD), 429)["detail"]
    assert (sent(api.get("/status"))["pins"], sent(api.get("/actions"))) == ([], [])


def test_a_preview_without_a_cycle_says_that_it_checked_nothing(make_site, connect):
    answer = sent(connect(make_site()).post("/pins/preview", json=HOLD))
    assert answer["breaks"] == []
    assert "no cycle yet" in answer["unchecked"]


def test_what_cannot_be_done_is_refused_with_its_cause(make_site, connect):
    river = two_pools()
    river["reservoirs"]["lower"] = {"level": 55, "tailwater": 0, "spillway": {}}
    site = make_site(river).advance(2)
    api = connect(site)
    for path, body, cause in (
        ("/outages", OUTAGE | {"reservoir": "uper"}, "did you mean 'upper'"),
        ("/outages", OUTAGE | {"flow": "pump"}, "has no 'pump'"),
        ("/outages", OUTAGE | {"max_flow_m3s": -1}, "takes 0 to 100"),
        ("/outages", OUTAGE | {"max_flow_m3s": 101}, "takes 0 to 100"),
        ("/outages", OUTAGE | {"start": at(5), "end": at(4)}, "must end after"),
        ("/outages", OUTAGE | {"why": " "}, "why"),
        ("/outages/9/end", {}, "no outage 9"),
        ("/levels/accept", {"reservoir": "lower"}, "run-of-river"),
        ("/levels/accept", {}, "reservoir"),
        ("/biases/reset", {"reservoir": "uper"}, "did you mean 'upper'"),
        ("/faults/clear", {"reservoir": "upper"}, "no gate of upper counts as failed"),
        ("/faults/clear", {"reservoir": "upper", "flow": "door"}, "flow"),
        ("/pins/preview", HOLD | {"value_m3s": 101}, "takes 0 to 100"),
        ("/pins/preview", HOLD | {"duration_s": None}, "needs an end"),
    ):
        assert cause in sent(api.post(path, json=body), 422)["detail"], (path, body)
    status = sent(api.get("/status"))
    assert (status["outages"], status["resets"], site.read(store.list_actions)) == ([], [], [])


def test_each_needs_the_right_to_act(site, connect):
    api, upper = connect(site, signed=False), {"reservoir": "upper"}
    weak = {"authorization": f"Bearer {add_token(site.tokens, 'wall', ['read', 'send'])}"}
    assert sent(api.get("/identity", headers=weak)) == {"name": "wall", "rights": ["read", "send"]}
    bodies = {"/outages": OUTAGE, "/outages/1/end": {}, "/pins/preview": HOLD}
    bodies |= dict.fromkeys(("/levels/accept", "/biases/reset", "/faults/clear"), upper)
    for path, body in bodies.items():
        sent(api.post(path, json=body), 401)
        assert "but not act" in sent(api.post(path, json=body, headers=weak), 403)["detail"]
    assert site.read(store.list_actions) == []
