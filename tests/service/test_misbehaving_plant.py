"""The daemon with a plant that misbehaves, and what an operator can do about it."""

import json
from datetime import timedelta

import pytest
from typer.testing import CliRunner

import mpc
from mpc import cli, store
from mpc.system import InputError, Reading
from tests.rivers import HOUR, START
from tests.store.rig import noisy_river, sql

FAULTS = """
[[plant.faults]]
kind = "trip"
reservoir = "lower"
start = 2024-01-01T03:00:00Z
end = 2024-01-01T08:00:00Z
[[plant.faults]]
kind = "stuck"
reservoir = "upper"
quantity = "turbine"
start = 2024-01-01T10:00:00Z
[[plant.faults]]
kind = "bad_forecast"
series = "q"
value = 35.3
start = 2024-01-01T05:00:00Z
end = 2024-01-01T07:00:00Z
[[plant.faults]]
kind = "frozen"
reservoir = "upper"
start = 2024-01-01T12:00:00Z
"""


def test_scripted_faults_act_in_the_daemon_as_in_a_replay(tmp_path, url, inline):
    path = noisy_river(tmp_path, 30, FAULTS)
    mpc.run(path, db=url, simulate=True, speed=float("inf"), steps=8)
    mpc.run(path, db=url, simulate=True, speed=float("inf"), steps=16)
    columns = ["level_m", "turbine_m3s", "spill_m3s"]
    replayed = mpc.replay(path, steps=16).trajectory[columns].to_numpy()
    assert mpc.export(url)[columns].to_numpy() == pytest.approx(replayed, abs=1e-6)
    raised = set(sql(url, "SELECT kind, subject FROM alarms"))
    assert raised >= {("gate", "lower turbine"), ("forecast", "q"), ("measurement", "upper level")}


def test_an_outage_is_planned_around_until_it_is_ended(rig, command):
    rig.automatic().step(0)
    said = command("outage", "lower", "--max-flow", "5", "--why", "bearing")
    assert "turbine of lower is limited to 5 m3/s" in said and "until it is ended" in said
    assert rig.follow(1).plan["turbine_m3s"][:, 1].max() == pytest.approx(5)
    assert "Outage 1" in command("status")
    command("end-outage", 1)
    assert rig.follow(2).plan["turbine_m3s"][:, 1].max() > 5
    assert json.loads(command("status", "--json"))["outages"] == []


def test_an_outage_that_comes_during_the_solve_has_the_step_decided_again(rig):
    rig.automatic().measure(0)
    rig.daemon.solver.meanwhile = lambda: store.add_outage(rig.db, "lower", "turbine", 0, "a", "b")
    rig.tick()
    assert not rig.read(store.load_cycle).plan["turbine_m3s"][:, 1].any()


def test_advice_that_an_outage_has_overtaken_cannot_be_approved(make_rig):
    rig = make_rig(initial_level=110)
    assert rig.step(0).releases[0]["turbine"] > 1
    store.add_outage(rig.db, "upper", "turbine", 0, "operator", "trip")
    with pytest.raises(InputError, match="does not keep outage 1"):
        store.approve(rig.db, 1, "operator")


def test_a_file_that_would_drop_an_outage_is_refused(rig):
    rig.step(0)
    store.add_outage(rig.db, "upper", "turbine", 0, "operator", "trip")
    rig.path.write_text(rig.path.read_text().replace("upper", "top"))
    rig.daemon.reload_asked.set()
    rig.tick()
    assert "headrace end-outage 1" in rig.alarms()["system refused"]


def test_a_jump_is_accepted_and_a_bias_reset_from_the_command_line(rig, command):
    for hour, level in enumerate([105, 105, 105, 108, 108]):
        rig.step(hour, upper=level)
    assert "has jumped by +3.00 m" in rig.alarms()["measurement upper level"]
    assert json.loads(command("status", "--json"))["reservoirs"]["upper"]["jumped"]
    command("accept-level", "upper", "--why", "gauge moved")
    assert "For the next cycle: accept-level upper" in command("status")
    assert rig.step(5, upper=108.1).estimates["upper"]["bias_m3s"] > 0
    assert "measurement upper level" not in rig.alarms()
    command("reset-bias", "upper")
    assert rig.step(6, upper=108.1).estimates["upper"]["bias_m3s"] == pytest.approx(0, abs=0.1)
    assert sql(rig.url, "SELECT * FROM resets") == []
    assert mpc.rerun(rig.url)["same"]


def test_a_fault_is_cleared_from_the_command_line(rig, command):
    with pytest.raises(InputError, match="no gate of upper counts as failed"):
        command("clear-fault", "upper")
    store.add_pin(rig.db, "upper", "turbine", 90, "operator", "test", end=HOUR)
    rig.automatic().step(0)
    rig.step(1)  # it has passed 40
    assert "reads 40 m3/s against a setpoint of 90" in rig.alarms()["gate upper turbine"]
    command("clear-fault", "upper", "turbine")
    rig.follow(2)
    assert "gate upper turbine" not in rig.alarms()


@pytest.mark.parametrize("mode", ["automatic", "advisory"])
def test_a_setpoint_that_went_out_late_is_not_expected_for_the_whole_step(rig, mode):
    """40 m³/s for 48 minutes and 90 for 12 make a mean of 50, and take 10 cm off the level."""
    store.set_mode(rig.db, mode, "operator", "test")
    store.add_pin(rig.db, "upper", "turbine", 90, "operator", "test", end=HOUR)
    rig.measure(0)
    rig.clock.move_to(START + timedelta(minutes=48 if mode == "automatic" else 1))
    rig.tick()
    if mode == "advisory":
        store.approve(rig.db, 1, "operator")
    rig.at(1)
    with rig.db.writing() as connection:
        readings = [("upper", "turbine", 50), ("upper", "level", 104.9), ("lower", "level", 55.1)]
        store.add_measurements(connection, [Reading(START + HOUR, *each) for each in readings])
    rig.tick()
    assert rig.read(store.load_cycle).row["number"] == 2
    assert "gate upper turbine" not in rig.alarms()


def test_a_dam_that_is_handed_back_gets_no_setpoint_and_no_approval(rig):
    def step(hour):
        rig.at(hour)
        with rig.db.writing() as connection:
            store.add_measurements(connection, [Reading(START + hour * HOUR, "lower", "level", 55)])
        rig.tick()
        return rig.read(store.load_cycle)

    step(0)
    store.approve(rig.db, 1, "operator")
    assert list(rig.read(store.load_cycle).setpoints) == ["lower"]
    rig.automatic()
    cycle = step(1)
    assert (list(cycle.setpoints), cycle.row["source"]) == (["lower"], "warm")


EMPTYING = ("pin", "upper", "spill", "300", "--for", "4h", "--why", "flushing")


def pin(url, *arguments, **options):
    return CliRunner().invoke(cli.app, [*arguments, "--db", url], catch_exceptions=False, **options)


def test_a_pin_that_will_empty_a_pool_says_so_first(rig, url):
    rig.automatic().step(0)
    tried = pin(url, *EMPTYING, "--dry-run")
    assert "with this pin, min_level at upper is missed" in tried.stderr
    assert mpc.status(url)["pins"] == []
    assert "min_level at upper" in pin(url, *EMPTYING).stderr  # a script is told, but not asked
    assert len(mpc.status(url)["pins"]) == 1


def test_at_a_terminal_such_a_pin_must_be_confirmed(rig, url, monkeypatch):
    rig.automatic().step(0)
    monkeypatch.setattr("mpc.cli.holds._can_ask", lambda: True)
    assert pin(url, *EMPTYING, input="n\n").exit_code == 1 and mpc.status(url)["pins"] == []
    harmless = pin(url, "pin", "upper", "turbine", "40", "--for", "1h", "--why", "test")
    assert (harmless.exit_code, harmless.stderr) == (0, "")
    assert pin(url, *EMPTYING, input="y\n").exit_code == 0 and len(mpc.status(url)["pins"]) == 2


def test_a_pin_that_an_outage_overrules_is_said_before_and_after(rig, url):
    rig.step(0)
    store.add_outage(rig.db, "upper", "turbine", 10, "operator", "bearing")
    pinned = pin(url, "pin", "upper", "turbine", "40", "--for", "1h", "--why", "test")
    assert "an outage caps the flow at 10" in pinned.stderr
    rig.step(1)
    assert "pinned at 40 m3/s, but can pass 10" in rig.alarms()["pin upper turbine"]


def test_what_a_preview_cannot_check_is_said_and_stops_no_pin(rig, url):
    rig.step(0)
    long = pin(url, "pin", "upper", "turbine", "40", "--for", "2d", "--why", "test")
    assert "the rest of the pin is not checked" in long.stderr
    rig.clock.move_to(START + timedelta(hours=9))
    assert "no cycle is recent enough" in pin(url, *EMPTYING).stderr
    assert len(mpc.status(url)["pins"]) == 2


def test_a_further_gauge_is_imported_by_its_name(make_rig, command, tmp_path):
    rig = make_rig(inflow='40\ngauges = ["spare"]')
    (file := tmp_path / "spare.csv").write_text(
        "time,reservoir,quantity,value\n2024-01-01T00:00Z,upper,level_spare,105.02\n"
    )
    rig.at(0)
    command("import", file)
    assert rig.step(0).estimates["upper"]["level_m"] == pytest.approx(105.01)
