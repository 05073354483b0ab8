import io
import json
import socket
from contextlib import contextmanager

import pandas as pd
import pytest
from sqlalchemy import event

from mpc import store
from mpc.control import Alarm
from mpc.service.console.routes import history
from mpc.service.monitoring import web
from mpc.store.retention import prune_plans
from mpc.system import format_time
from tests.console.site import lengthen, reads, two_pools
from tests.rivers import HOUR, START, on_disk

PIN = {"reservoir": "upper", "flow": "turbine", "value_m3s": 12, "duration_s": 7200, "why": "x"}


def at(hours):
    return format_time(START + hours * HOUR)


def sent(answer, status=200):
    assert answer.status_code == status, answer.text
    return answer.json() if answer.content else None


def test_before_the_first_cycle(make_site, connect):
    api = connect(make_site())
    status = sent(api.get("/status"))
    assert (status["cycle"], status["health"]["status"]) == (None, "starting")
    assert [(r["level_m"], r["max_level_m"]) for r in status["reservoirs"]] == [
        (None, 110),
        (None, 60),
    ]
    assert sent(api.get("/cycles")) == []
    assert "no cycle yet" in sent(api.get("/cycles/1/figure"), 404)["detail"]
    assert "no cycle yet" in sent(api.post("/what-if", json={}), 422)["detail"]
    assert api.get("/trajectory.csv").text.count("\n") == 1


def test_actions_reach_the_plant_and_the_record(site, api):
    pin = sent(api.post("/pins", json=PIN), 201)
    assert (pin["starts"], pin["ends"], pin["who"]) == (at(2), at(4), "day-shift")
    sent(api.post("/mode", json={"mode": "advisory", "why": "checking"}), 204)
    site.advance()
    upper = sent(api.get("/status"))["reservoirs"][0]
    assert (upper["advice"]["turbine_m3s"], upper["setpoint"]) == (pytest.approx(12), None)
    assert "only the newest" in sent(api.post("/cycles/2/approve"), 422)["detail"]
    sent(api.post("/cycles/3/approve"), 204)
    sent(api.post(f"/pins/{pin['id']}/remove", json={"why": "done"}), 204)
    site.advance()
    assert sent(api.get("/status"))["reservoirs"][0]["turbine_m3s"] == pytest.approx(12)
    assert sent(api.get("/cycles/3/inputs"))["pins"][0]["value_m3s"] == 12
    assert [(row["action"], row["who"], row["why"]) for row in sent(api.get("/actions"))] == [
        ("unpin", "day-shift", "done"),
        ("approve", "day-shift", ""),
        ("mode", "day-shift", "checking"),
        ("pin", "day-shift", "x"),
    ]


def test_only_the_alarms_that_are_named_are_acknowledged(site, api):
    with site.db.writing() as connection:
        store.set_alarms(connection, START, [Alarm("test", s, s) for s in "abc"])
    assert sent(api.post("/alarms/acknowledge", json={"alarms": [1, 3]})) == {"count": 2}
    known = [row["acknowledged_by"] for row in sent(api.get("/alarms"))]
    assert known == ["day-shift", None, "day-shift"]


def test_the_next_cycle_takes_measurements_and_forecasts(make_site, connect, tmp_path):
    content = two_pools()
    content["reservoirs"]["upper"] |= {"inflow": "river", "max_level": "flood_rule"}
    series = {"river": [40] * 20, "flood_rule": [110 - k / 10 for k in range(20)]}
    site = make_site(on_disk(tmp_path, content, series)).advance()
    api = connect(site)
    values = [
        {"time": at(k), "value": flow, "member": member}
        for member, flow in (("dry", 30), ("wet", 70))
        for k in range(10)
    ]
    assert sent(api.post("/forecasts", json={"series": "river", "values": values}), 201) == {
        "count": 20
    }
    reading = {"time": at(1), "reservoir": "lower", "quantity": "level", "value": 999}
    unknown = {"readings": [reading | {"value": 1}, reading | {"reservoir": "lowr"}]}
    assert "did you mean 'lower'" in sent(api.post("/measurements", json=unknown), 422)["detail"]
    sent(api.post("/measurements", json={"readings": [reading]}), 201)
    site.advance()

    inputs, cycle = sent(api.get("/cycles/2/inputs")), sent(api.get("/cycles/2"))
    assert [r["value"] for r in inputs["readings"] if r["value"] in (1, 999)] == [999]
    assert [flag["kind"] for flag in cycle["flags"]] == ["out_of_range"]
    assert inputs["members"] == ["dry", "wet"]
    assert cycle["change"][0]["mean_inflow_m3s"] == pytest.approx(10)
    rows = sent(api.get("/cycles/2/plan"))
    assert max(row["level_max_m"] - row["level_min_m"] for row in rows) > 0.1
    assert "level, spread" in [t["name"] for t in sent(api.get("/cycles/2/figure"))["data"]]
    # The level now is held to the limit of the step that has just ended.
    assert sent(api.get("/status"))["reservoirs"][0]["max_level_m"] == pytest.approx(110)


def test_history_pages_through_fallbacks_and_pruned_cycles(site, api, monkeypatch):
    with site.broken_solver():
        site.advance()
    site.advance(4)
    with site.db.writing() as connection:
        prune_plans(connection, 1)

    def numbers(**query):
        return [cycle["number"] for cycle in sent(api.get("/cycles", params=query))]

    assert (numbers(limit=3), numbers(limit=3, before=5)) == ([7, 6, 5], [4, 3, 2])
    assert (numbers(by=at(2)), numbers(by=at(-1)), numbers(fell_back=True)) == ([3, 2, 1], [], [3])
    fallen = sent(api.get("/cycles/3"))
    assert (fallen["source"], fallen["summary"], fallen["pruned"]) == ("last_plan", None, False)
    assert "it is broken" in fallen["fallbacks"][0]
    assert "it fell back" in sent(api.get("/cycles/3/plan.csv"), 404)["detail"]
    assert max(x for t in sent(api.get("/cycles/3/figure"))["data"] for x in t["x"]) + "Z" == at(2)
    assert sent(api.get("/cycles/1"))["pruned"]
    assert sent(api.get("/cycles/1/figure"))["data"] == []
    assert "pruned" in sent(api.get("/cycles/1/inputs"), 404)["detail"]
    assert sent(api.get("/cycles/7"))["certificate"]["thetas"][-1] == 1

    monkeypatch.setattr(history, "_BATCH", 1)
    for query, hours in (({}, range(1, 7)), ({"start": at(1), "end": at(4)}, range(2, 5))):
        table = pd.read_csv(io.StringIO(api.get("/trajectory.csv", params=query).text))
        assert list(table.time) == [at(hour) for hour in hours for _ in range(2)]
    truth = site.read(store.trajectory, START + HOUR, START + 4 * HOUR)
    assert list(table.level_m) == pytest.approx(list(truth.level_m))


def test_figures_are_in_the_plants_zone_and_names_stay_text(make_site, connect):
    names = ("=cmd()", "<b>lower</b>")
    api = connect(make_site(two_pools(names, timezone="Europe/Oslo")).advance(2))
    figure = sent(api.get("/cycles/2/figure", params={"reservoir": names[1], "units": "us"}))
    level = next(trace for trace in figure["data"] if trace["name"] == "level")
    first = sent(api.get("/status"))["reservoirs"][1]["level_m"]
    assert (level["x"][0], level["y"][0]) == ("2024-01-01T02:00:00", pytest.approx(first / 0.3048))
    assert "&lt;b&gt;lower" in figure["layout"]["annotations"][0]["text"]
    for path in ("/trajectory.csv", "/cycles/2/plan.csv"):
        assert set(pd.read_csv(io.StringIO(api.get(path).text)).reservoir) == {"'=cmd()", names[1]}


@pytest.mark.parametrize(
    ("zone", "shown", "moments"),
    [
        ("Europe/Oslo", "Europe/Oslo", [["11:00"], [], ["00:30", "01:30"]]),
        ("UTC-8", "-08:00", [["20:00"], ["10:30"], ["10:30"]]),
    ],
)
def test_a_local_time_may_be_skipped_or_come_twice(make_site, connect, zone, shown, moments):
    api = connect(make_site(two_pools(timezone=zone)))
    assert sent(api.get("/system"))["timezone"] == shown
    typed = ("2024-01-05T12:00", "2024-03-31T02:30", "2024-10-27T02:30")
    found = [sent(api.get("/local-time", params={"time": time}))["moments"] for time in typed]
    assert [[moment[11:16] for moment in each] for each in found] == moments


READING = {"time": at(1), "reservoir": "upper", "quantity": "level", "value": 105}
WRONG = [
    *(float("nan"), float("inf"), 1e308, -1e308, 10**400, True, [], {"a": 1}),
    *("\0", "\ud800", "x" * 3000),
]
ABSURD = ["0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59Z", "2200-01-01T00:00Z", "2024-01-02"]
BODIES = {
    "/pins": PIN | {"start": at(3)},
    "/outages": {"reservoir": "upper", "max_flow_m3s": 5, "end": at(9), "why": "x"},
    "/biases/reset": {"reservoir": "upper", "why": "x"},
    "/mode": {"mode": "paused", "why": "x", "end": at(9)},
    "/alarms/acknowledge": {"alarms": [1], "why": "x"},
    "/measurements": {"readings": [READING]},
    "/forecasts": {"series": "river", "issued": at(0), "values": [{"time": at(1), "value": 1}]},
    "/what-if": {"inflows": [{"reservoir": "upper", "factor": 2, "start": at(2)}]},
}


def spoiled(good):
    """The same, with one thing wrong in each place in turn."""
    if isinstance(good, dict):
        yield good | {"unknown \ud800": 1}
        yield from (good | {key: bad} for key in good for bad in spoiled(good[key]))
    elif isinstance(good, list):
        yield from ([bad] for bad in spoiled(good[0]))
    else:
        yield from WRONG + ABSURD * str(good).endswith("Z")


def test_every_bad_body_is_refused_with_its_cause(make_site, connect, tmp_path):
    content = two_pools()
    content["reservoirs"]["upper"]["inflow"] = "river"
    site = make_site(on_disk(tmp_path, content, {"river": [40] * 20})).advance()
    with site.db.writing() as connection:
        store.set_alarms(connection, START, [Alarm("test", "a", "a")])
    typed = {"content-type": "application/json"}
    with connect(site) as api:
        for path, good in BODIES.items():
            broken = [b"{", b"\xff", b"[" * 30_000, b"null", b"", b"9" * 5000]
            for body in (*(json.dumps(bad) for bad in spoiled(good)), *broken):
                answer = api.post(path, content=body, headers=typed)
                assert answer.status_code in (400, 422), (path, body[:200])
                assert 5 < len(answer.json()["detail"]) <= 1000
        assert site.read(store.list_actions) == []
        for path in list(BODIES)[:-1]:  # so each refusal was for its one fault
            assert api.post(path, json=BODIES[path]).is_success
        for change, cause in (
            ({"value_m3s": 101}, "takes 0 to 100"),
            ({"flow": "pump"}, "has no 'pump'"),
            ({"duration_s": None}, "needs an end"),
            ({"end": at(5)}, "not both"),
            ({"why": " "}, "why"),
            ({"start": "2024-01-01T05:00"}, "needs Z or an offset"),
        ):
            assert cause in sent(api.post("/pins", json=PIN | change), 422)["detail"]
        assert "Content-Type" in sent(api.post("/pins", content=json.dumps(PIN)), 422)["detail"]


def test_every_bad_address_is_refused_with_its_cause(api):
    wrong = ("%00", "nan", "-1", "9" * 30, "%ff", "9999-12-31T23:59:59Z")
    places = (
        *("/cycles/{}", "/cycles/{}/plan.csv", "/cycles?before={}", "/cycles?limit={}"),
        *("/cycles?by={}", "/cycles/1/figure?units={}", "/cycles/1/figure?reservoir={}"),
        *("/trajectory.csv?start={}", "/local-time?time={}", "/alarms?before={}", "/{}"),
    )
    for path in (place.format(bad) for place in places for bad in wrong):
        answer = api.get(path)
        assert (answer.status_code in (404, 422), bool(answer.json()["detail"])) == (1, 1), path


def test_a_database_that_is_down_is_said_to_be(api, monkeypatch):
    @contextmanager
    def down(_):
        raise store.DatabaseError("river.db: disk I/O error")
        yield

    monkeypatch.setattr(store.Database, "reading", down)
    assert sent(api.get("/status"), 503) == {"detail": "river.db: disk I/O error"}


def test_the_schema_and_the_manual_describe_every_route(api, request):
    schema = sent(api.get("http://127.0.0.1:8080/openapi.json"))
    manual = (request.config.rootpath / "docs" / "api.md").read_text()
    versioned = {path: ways for path, ways in schema["paths"].items() if path.startswith("/api/v1")}
    assert set(schema["paths"]) - set(versioned) == {"/healthz", "/metrics"}
    for path, ways in versioned.items():
        for method, way in ways.items():
            assert f"`{method.upper()} {path.removeprefix('/api/v1')}`" in manual
            status, good = min(way["responses"].items())
            assert status == "204" or "$ref" in str(good) or "text/csv" in good["content"], path
            assert "Refusal" in str(way["responses"]["4XX"]["content"]["application/json"])
    assert api.get("http://127.0.0.1:8080/docs").status_code == 404


def test_reading_history_takes_no_more_work_as_it_grows(site, api):
    """Work is counted in the steps of SQLite's virtual machine."""
    steps = []

    @event.listens_for(site.db.engine, "checkout")
    def count(connection, *_):
        connection.set_progress_handler(lambda: steps.append(1), 50)

    def work(path):
        steps.clear()
        assert api.get(path).status_code == 200
        return len(steps)

    lengthen(site, 1200)
    short = [work(path) for path in reads(site)]
    lengthen(site, 3000)
    assert [work(path) for path in reads(site)] == pytest.approx(short, rel=0.2, abs=10)
    assert work("/cycles?fell_back=true") > 200  # this one scans, so a scan would show


def test_an_alarm_shows_its_first_and_its_worst_text(site, api):
    for text, size in (("first", 1), ("worst", 3), ("last", 2)):
        with site.db.writing() as connection:
            store.set_alarms(connection, START, [Alarm("test", "pond", text, size=size)])
    for alarm in (api.get("/alarms").json()[0], api.get("/status").json()["alarms"][0]):
        texts = [alarm[key] for key in ("first_message", "worst_message", "message")]
        assert texts == ["first", "worst", "last"]


def test_an_answer_is_sent_without_waiting_for_an_acknowledgement():
    with (
        web.listen(":0") as listener,
        socket.create_connection(listener.getsockname()),
        listener.accept()[0] as connection,
    ):
        assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
