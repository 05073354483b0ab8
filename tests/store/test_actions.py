from datetime import timedelta

import pytest

from mpc import store
from mpc.control import Alarm
from mpc.system import InputError
from tests.rivers import HOUR, START
from tests.store.rig import sql

MINUTE = timedelta(minutes=1)


def test_a_real_plant_gets_only_advice_until_it_is_switched(rig, url):
    advised = rig.step(0)
    assert (advised.row["mode"], advised.setpoints) == ("advisory", {})
    assert advised.plan["level_m"].shape == (6, 2)
    assert sql(url, "SELECT count(*) FROM setpoints") == [(0,)]
    sent = rig.automatic().step(1)
    assert sent.setpoints["upper"]["turbine_m3s"] == sent.releases[0]["turbine"]
    assert sent.setpoints["upper"]["expires"] == START + 2.5 * HOUR
    change = rig.read(store.read_status)["mode_set"]
    assert change == {"time": START + MINUTE, "who": "operator", "why": "commissioned"}


def test_leaving_automatic_withdraws_the_setpoints_and_stops_those_being_solved(rig):
    rig.automatic().step(0)
    rig.daemon.solver.meanwhile = lambda: store.set_mode(rig.db, "advisory", "operator", "divers")
    cycle = rig.step(1)
    assert cycle.setpoints == {}
    assert "the mode changed during the solve" in cycle.row["notes"][0]
    assert rig.read(store.load_cycle, 1).setpoints["upper"]["expires"] == START + HOUR + MINUTE
    assert rig.step(2).inputs.previous.expectation.applied is None


def test_a_pause_is_planned_around_and_ends_by_itself(rig):
    rig.automatic().step(0)
    store.set_mode(rig.db, "paused", "operator", "inspection", until=START + 3 * HOUR)
    paused = rig.step(1)
    assert paused.setpoints == {}
    assert paused.plan["turbine_m3s"][:2].ravel() == pytest.approx([40] * 4)  # as measured
    assert rig.step(2).row["mode"] == "paused"
    assert rig.step(3).setpoints
    said = [(row["who"], row["details"]["mode"]) for row in rig.read(store.list_actions)]
    assert said == [("daemon", "automatic"), ("operator", "paused"), ("operator", "automatic")]


def test_a_pin_holds_for_its_period_and_until_it_is_removed(rig):
    rig.automatic().step(0)
    first = store.add_pin(rig.db, "upper", "turbine", 12.5, "operator", "=fish", end=2 * HOUR)
    second = store.add_pin(rig.db, "lower", "spill", 7, "operator", "gate test", end=9 * HOUR)
    assert (first["starts"], first["ends"]) == (START + HOUR, START + 3 * HOUR)
    cycle = rig.follow(1)
    assert cycle.plan["turbine_m3s"][:2, 0] == pytest.approx([12.5, 12.5])
    assert cycle.plan["turbine_m3s"][2:, 0].mean() > 40  # it makes up for the pin
    assert cycle.setpoints["lower"]["spill_m3s"] == pytest.approx(7)
    store.remove_pin(rig.db, second["id"], "operator")
    assert rig.follow(2).setpoints["lower"]["spill_m3s"] == 0
    assert rig.follow(3).inputs.pins == ()
    assert [row["why"] for row in rig.read(store.list_actions, None, 9, "pin")] == [
        "gate test",
        "=fish",
    ]


def test_no_setpoint_goes_out_against_a_pin_that_came_after_its_solve_began(rig):
    def pin():
        store.add_pin(rig.db, "upper", "spill", 9, "operator", "ice", start=START, end=9 * HOUR)

    rig.step(0)
    pin()
    with pytest.raises(InputError, match="does not keep pin 1"):
        store.approve(rig.db, 1, "operator")
    store.remove_pin(rig.db, 1, "operator")
    rig.daemon.solver.meanwhile = pin
    assert rig.automatic().step(1).setpoints["upper"]["spill_m3s"] == pytest.approx(9)


def test_a_bad_action_is_refused_and_leaves_no_trace(rig, url):
    rig.step(0)
    db, pin = rig.db, store.add_pin
    refusals = {
        "did you mean 'upper'": lambda: pin(db, "uper", "turbine", 1, "me", "why", end=HOUR),
        "has no 'pump'": lambda: pin(db, "upper", "pump", 1, "me", "why", end=HOUR),
        "0 to 100 m3/s, not 101": lambda: pin(db, "upper", "turbine", 101, "me", "why", end=HOUR),
        "not nan": lambda: pin(db, "upper", "spill", float("nan"), "me", "why", end=HOUR),
        "must end after": lambda: pin(db, "upper", "spill", 1, "me", "why", end=START + HOUR),
        "say why": lambda: pin(db, "upper", "spill", 1, "me", " ", end=HOUR),
        "say who": lambda: store.set_mode(db, "automatic", "", "why"),
        "plain text": lambda: store.set_mode(db, "automatic", "me", "a\0b"),
        "did you mean 'paused'": lambda: store.set_mode(db, "pause", "me", "why"),
        "in the past": lambda: store.set_mode(db, "paused", "me", "why", START),
        "only a pause": lambda: store.set_mode(db, "automatic", "me", "why", START + HOUR),
        "no pin 7": lambda: store.remove_pin(db, 7, "me"),
        "no alarm 7": lambda: store.acknowledge(db, 7, "me"),
    }
    for cause, action in refusals.items():
        with pytest.raises(InputError, match=cause):
            action()
    left = "SELECT (SELECT count(*) FROM pins), (SELECT count(*) FROM actions), mode FROM river"
    assert sql(url, left) == [(0, 0, "advisory")]


def test_only_the_current_advice_can_be_approved_and_only_once(rig):
    rig.step(0)
    advised = rig.step(1)
    with pytest.raises(InputError, match="that is cycle 2"):
        store.approve(rig.db, 1, "operator")
    store.approve(rig.db, 2, "operator")
    with pytest.raises(InputError, match="already has its setpoints"):
        store.approve(rig.db, 2, "operator")
    sent = rig.read(store.load_cycle).setpoints["lower"]
    assert (sent["turbine_m3s"], sent["approved_by"]) == (
        advised.releases[1]["turbine"],
        "operator",
    )
    assert rig.step(2).inputs.previous.expectation.applied == advised.releases
    rig.at(3)
    with pytest.raises(InputError, match="has expired"):
        store.approve(rig.db, 3, "operator")


def test_an_alarm_stays_open_until_it_has_cleared_and_been_acknowledged(rig):
    def turn(hours, *alarms):
        with rig.db.writing() as connection:
            news = store.set_alarms(connection, START + hours * HOUR, alarms, ["test"])
        rows = rig.read(store.open_alarms)
        return len(news), [(r["count"], bool(r["cleared"]), r["acknowledged_by"]) for r in rows]

    alarm = Alarm("test", "gauge", "it is stuck")
    assert turn(0, alarm) == (1, [(1, False, None)])
    assert turn(1) == (0, [(1, True, None)])
    assert turn(2, alarm) == (1, [(2, False, None)])
    assert store.acknowledge(rig.db, None, "operator") == 1
    assert turn(3, alarm) == (0, [(3, False, "operator")])
    assert turn(4, alarm._replace(severity="critical")) == (0, [(4, False, None)])
    store.acknowledge(rig.db, None, "operator")
    assert turn(5) == (0, [])
    assert turn(6, alarm) == (1, [(1, False, None)])
    assert len(rig.read(store.list_alarms)) == 2
