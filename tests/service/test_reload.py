"""A changed system file. That SIGHUP asks for this is tested with the other signals."""

import pytest

import mpc
from mpc import store
from mpc.service.daemon.setup import Options
from mpc.system import InputError
from tests.rivers import HOUR, START
from tests.store.rig import sql, write_river

THIRD = """
[reservoirs.side]
downstream = "lower"
min_level = 200
max_level = 210
initial_level = 205
storage = { area = 360000, bottom = 190 }
inflow = 40
turbine = { max_flow = 100, efficiency = 0.9 }
"""
RENAMED = THIRD.replace("side", "brook")
SPILLWAY = "spillway = {}"


def change(rig, more="", **swaps):
    write_river(rig.path.parent, more, **swaps)
    rig.daemon.reload_asked.set()


def test_a_new_limit_holds_from_the_next_cycle_and_old_cycles_keep_their_system(rig):
    before = rig.automatic().step(0)
    change(rig, turbine="{ max_flow = 20, efficiency = 0.9 }")
    after = rig.step(1)
    assert after.plan["turbine_m3s"][:, 0].max() == pytest.approx(20)
    assert after.row["version"] != before.row["version"]
    assert (after.row["source"], after.row["fallbacks"]) == ("cold", [])
    assert rig.step(2).row["source"] == "warm"
    assert [mpc.rerun(rig.url, number)["difference_m3s"] for number in (1, 2, 3)] == [0, 0, 0]
    assert rig.read(store.list_actions)[0]["details"] == {"version": after.row["version"]}


@pytest.mark.parametrize(
    ("swaps", "cause"),
    [({"min_level": 120}, "above max_level"), ({"step": "1h"}, "not valid TOML")],
)
def test_a_bad_file_is_refused_and_the_old_one_stays(rig, swaps, cause):
    before = rig.step(0)
    change(rig, **swaps)
    after = rig.step(1)
    assert (after.row["version"], after.row["source"]) == (before.row["version"], "warm")
    assert cause in rig.alarms()["system refused"]
    change(rig)
    rig.step(2)
    assert rig.alarms() == {}


def test_a_standby_that_takes_over_does_not_bring_the_old_file_back(make_rig):
    leader, standby = make_rig(), make_rig()
    leader.step(0)
    standby.tick()
    change(leader, inflow=45)
    version = leader.step(1).row["version"]
    leader.daemon.leader.resign()
    cycle = standby.step(2)
    assert (cycle.row["version"], cycle.row["source"]) == (version, "warm")


def test_a_level_without_a_reading_survives_a_new_storage_curve_and_a_new_reservoir(rig):
    rig.step(0, upper=107)
    change(rig, THIRD, storage="{ area = 720000, bottom = 95 }")
    rig.levels = {"lower": 55, "side": 203}
    levels = {name: row["level_m"] for name, row in rig.step(1).estimates.items()}
    assert levels == pytest.approx({"upper": 107, "lower": 55, "side": 203})


def pin(rig, flow="turbine", hours=1):
    start = START + hours * HOUR
    store.add_pin(rig.db, "side", flow, 5, "operator", "test", start=start, end=9 * HOUR)


@pytest.mark.parametrize(
    ("flow", "hours", "changed"),
    [
        ("turbine", 1, RENAMED),
        ("turbine", 50, ""),
        ("spill", 1, THIRD),
        ("turbine", 1, THIRD.replace("max_flow = 100", "max_flow = 4") + SPILLWAY),
    ],
    ids=["renamed", "removed_before_it_starts", "gate_removed", "gate_too_small"],
)
def test_a_reload_that_would_drop_a_pin_is_refused(make_rig, flow, hours, changed):
    rig = make_rig(THIRD + SPILLWAY)
    version = rig.step(0).row["version"]
    pin(rig, flow, hours)
    setup = rig.daemon.setup
    change(rig, changed)
    cycle = rig.step(1)
    assert (cycle.row["version"], cycle.row["source"]) == (version, "warm")
    assert rig.daemon.setup is setup
    assert "run `headrace unpin 1`" in rig.alarms()["system refused"]
    store.remove_pin(rig.db, 1, "operator")
    change(rig, changed)
    assert rig.step(2).row["version"] != version
    assert "system refused" not in rig.alarms()


def test_a_start_with_a_file_that_would_drop_a_pin_is_refused(make_rig, inline):
    rig = make_rig(THIRD)
    rig.step(0)
    pin(rig)
    rig.daemon.leader.resign()
    with pytest.raises(InputError, match=r"pin 1, on the turbine of side .* would be dropped"):
        mpc.run(write_river(rig.path.parent, RENAMED), db=rig.url, steps=1)


def test_a_standby_whose_file_would_drop_a_pin_takes_over_with_the_old_system(make_rig):
    leader, standby = make_rig(THIRD), make_rig(RENAMED)
    version = leader.step(0).row["version"]
    standby.tick()
    pin(leader)
    leader.daemon.leader.resign()
    standby.levels = leader.levels
    cycle = standby.step(1)
    assert cycle.row["version"] == version
    assert cycle.plan["turbine_m3s"][0, 2] == pytest.approx(5)
    assert "pin 1" in standby.alarms()["system refused"]


def test_a_pin_that_has_ended_or_did_not_fit_before_stops_no_reload(make_rig):
    rig = make_rig(THIRD)
    version = rig.step(0).row["version"]
    store.add_pin(rig.db, "side", "turbine", 5, "operator", "test", end=HOUR)
    pin(rig)
    sql(rig.url, "UPDATE pins SET reservoir = 'gone' WHERE id = 2")
    change(rig)
    del rig.levels["side"]
    cycle = rig.step(2)
    assert cycle.row["version"] != version and cycle.row["fallbacks"] == []
    assert "no longer fits" in rig.alarms()["pin 2"]


def test_a_new_travel_time_finds_the_last_flow_under_way(rig):
    rig.step(0)
    change(rig, inflow='40\ntravel_time = "90min"')
    arriving = rig.step(1).inputs.previous.expectation.estimate.state.arriving
    assert arriving.tolist() == [[0, 40], [0, 20]]


def test_a_shorter_step_begins_only_where_the_last_one_ends(rig):
    rig.automatic().step(0)
    change(rig, step='"15min"')
    rig.measure(0.5)
    rig.tick()
    assert len(rig.read(store.list_cycles)) == 1
    assert rig.step(1).row["until"] == START + 1.25 * HOUR
    assert rig.step(1.25).row["source"] == "warm"


def test_a_simulation_goes_on_from_its_levels_through_all_of_that(make_rig, url):
    rig = make_rig(options=Options(simulate=True, speed=float("inf"), steps=8))

    def at_the_third(done, _):
        if done == 3:
            change(rig, THIRD, step='"2h"', inflow='40\ntravel_time = "3h"')

    rig.daemon._progress = at_the_third
    rig.tick()
    assert rig.daemon.failure is None
    assert sql(url, "SELECT count(*) FROM cycles WHERE fallbacks = '[]'") == [(8,)]
    table = mpc.export(url)
    upper = table[table.reservoir == "upper"]
    seconds = upper.time.diff().dt.total_seconds().to_numpy()[1:]
    assert seconds.tolist() == [3600] * 2 + [7200] * 5
    kept = (upper.inflow_m3s - upper.turbine_m3s - upper.spill_m3s).to_numpy()[1:] * seconds
    assert upper.level_m.diff().to_numpy()[1:] == pytest.approx(kept / 360_000)
    assert (table.reservoir == "side").sum() == 5
