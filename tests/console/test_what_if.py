import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from mpc import store
from mpc.service.console.requests import WhatIf
from mpc.service.console.what_if import apply_changes, decide_again
from mpc.system import InputError
from tests.console.site import two_pools
from tests.rivers import on_disk
from tests.service.processes import wait_for
from tests.store.rig import sql

OUTAGE = {"outages": [{"reservoir": "upper"}]}


def answer(site, **changes):
    real = site.read(store.load_cycle)
    supposed = apply_changes(real.system, real.inputs, WhatIf(**changes))
    return decide_again(*supposed, real.estimate, real.table(), "us")


def trace(found, reservoir, name):
    """In m³/s by step."""
    drawn = next(t for t in found["figures"][reservoir]["data"] if t["name"] == name)
    return np.array(drawn["y"][1:]) * 0.3048**3


def test_a_change_that_changes_nothing_gives_the_real_plan(site):
    same = answer(site, inflows=[{"reservoir": "upper"}])
    assert same["what_if"]["value"] == pytest.approx(site.read(store.load_cycle).row["value"])
    assert [abs(row["level_m"]) < 1e-4 for row in same["change"]] == [True, True]


def test_an_inflow_an_outage_and_a_pin_each_hold_for_their_period(site):
    wetter = answer(site, inflows=[{"reservoir": "upper", "factor": 1.5, "duration_s": 7200}])
    assert trace(wetter, "upper", "inflow") == pytest.approx([60, 60, 40, 40, 40, 40], rel=1e-4)
    assert wetter["change"][0]["energy_mwh"] > 0

    derated = answer(site, outages=[{"reservoir": "lower", "available": 0.25}])
    assert trace(derated, "lower", "turbine").max() == pytest.approx(25, rel=1e-4)
    assert "real plan" in [each["name"] for each in derated["figures"]["lower"]["data"]]

    hold = {"reservoir": "upper", "flow": "turbine", "value_m3s": 100}
    drained = answer(site, pins=[hold | {"start": "2024-01-01T02:00:00Z"}])
    assert trace(drained, "upper", "turbine")[1:] == pytest.approx([100] * 5, rel=1e-4)
    assert [miss["name"] for miss in drained["what_if"]["violations"]] == ["end_level"]


def test_an_inflow_that_two_reservoirs_share_changes_at_one(make_site, tmp_path):
    content = two_pools()
    for reservoir in content["reservoirs"].values():
        reservoir["inflow"] = "rain"
    site = make_site(on_disk(tmp_path, content, {"rain": [20] * 20})).advance()
    found = answer(site, inflows=[{"reservoir": "lower", "extra_m3s": 5}])
    assert [row["mean_inflow_m3s"] for row in found["change"]] == pytest.approx([0, 5])


def test_a_question_that_cannot_be_asked_is_refused(site):
    for changes, cause in (
        ({}, "at least one"),
        ({"inflows": [{"reservoir": "uper"}]}, "did you mean 'upper'"),
        ({"inflows": [{"reservoir": "upper", "end": "2024-01-01T01:00:00Z"}]}, "covers no step"),
        ({"outages": [{"reservoir": "upper", "equipment": "pump"}]}, "has no pump"),
        ({"pins": [{"reservoir": "upper", "flow": "turbine", "value_m3s": 101}]}, "0 to 100"),
    ):
        with pytest.raises(InputError, match=cause):
            answer(site, **changes)


def test_it_runs_aside_one_at_a_time_and_touches_nothing(site, api):
    what_if_runner, url = site.app.state.what_if_runner, site.db.name
    real = site.read(store.load_cycle).row["value"]
    with ThreadPoolExecutor(1) as pool:
        asked = pool.submit(api.post, "/what-if", json=OUTAGE)
        child = psutil.Process(wait_for(lambda: what_if_runner.process).pid)
        wait_for(lambda: child.nice() >= 10)
        child.send_signal(signal.SIGSTOP)
        try:
            assert api.post("/what-if", json=OUTAGE).status_code == 429
            site.advance()  # a cycle does not wait for it
            before = [sql(url, f"SELECT * FROM {name}") for name in ("setpoints", "memory", "pins")]
        finally:
            child.send_signal(signal.SIGCONT)
        found = asked.result().json()
    assert (found["cycle"], found["real"]["value"]) == (2, real)
    assert found["what_if"]["value"] < 0.75 * real
    assert before == [sql(url, f"SELECT * FROM {name}") for name in ("setpoints", "memory", "pins")]
    assert [(row["action"], row["who"]) for row in site.read(store.list_actions)] == [
        ("what-if", "day-shift")
    ]


def test_it_is_ended_at_its_time_limit(site, api):
    what_if_runner = site.app.state.what_if_runner
    what_if_runner.time_limit = 0.001
    for _ in range(2):  # the first leaves its turn free
        refused = api.post("/what-if", json=OUTAGE)
        assert (refused.status_code, "no plan in" in refused.json()["detail"]) == (422, True)
        assert what_if_runner.process.returncode == -signal.SIGKILL


def test_an_inflow_that_is_an_ensemble_changes_in_every_member(make_site, tmp_path):
    content = two_pools()
    content["reservoirs"]["upper"]["inflow"] = "rain"
    site = make_site(on_disk(tmp_path, content, {"rain": [[20] * 20, [60] * 20]})).advance()
    found = answer(site, inflows=[{"reservoir": "upper", "factor": 1.5}])
    assert found["change"][0]["mean_inflow_m3s"] == pytest.approx(20)
    assert len(found["what_if"]["branches"]) == 2
