"""Gates that fail, gauges that lie and feeds that go wrong: in closed loop, on the defaults.

The river is a lake of 40 km² with a steady 100 m³/s, above a pond of 1.5 km² that must pass 20.
"""

from functools import cache

import numpy as np
import pytest

import mpc
from benchmarks import faults as random_faults
from mpc.control.estimation.estimate import Reset
from mpc.control.modes import ModeSetting
from mpc.optimize import Pin
from tests.control.loop import BEGIN, fault, river, run_loop
from tests.rivers import HOUR, START, document, on_disk, pool

STEPS = 36


@cache
def healthy():
    return run_loop(river(), STEPS)


def same_setpoints(loop):
    pairs = [(gate, name) for gate in ("turbine", "spill") for name in ("lake", "pond")]
    return all(np.allclose(loop.orders(*p), healthy().orders(*p), atol=0.01) for p in pairs)


def missed_steps(loop):
    return {rule.name: np.flatnonzero(m).tolist() for rule, m in loop.misses().items() if m.any()}


def at(step, **changes):
    return lambda number, _: changes if number == step else None


def test_a_healthy_plant_raises_no_alarm():
    assert (healthy().alarms(), missed_steps(healthy())) == ({}, {})


def test_a_tripped_turbine_is_an_alarm_at_once_and_the_spillway_takes_over():
    loop = run_loop(river(fault("trip", 10, reservoir="pond")), STEPS)
    assert loop.orders("turbine", "pond")[10] > 100
    assert loop.alarms("gate", "critical") == {"pond turbine": list(range(11, STEPS))}
    assert missed_steps(loop) == {"Minimum flow": [10]}
    assert loop.truth("spill_m3s", "pond")[11:].min() >= 20 - 1e-3
    assert not loop.cycles[11].decision.plan.schedule[:, 1, 0].any()
    assert "failed turbine" in loop.cycles[11].decision.plan.explanations[1].binding


def test_a_turbine_that_works_again_is_found_by_a_small_trial():
    loop = run_loop(river(fault("trip", 10, 14, reservoir="pond")), 20)
    assert loop.orders("turbine", "pond")[11:17] == pytest.approx([0, 0, 0, 0, 0, 22])
    assert loop.alarms("gate")["pond turbine"][-1] == 16
    assert loop.truth("turbine_m3s", "pond")[17] > 22


def test_an_operator_clears_a_fault_and_it_returns_if_it_is_still_there():
    clear = at(13, resets=[Reset("clear_fault", "pond", "turbine")])
    mended = run_loop(river(fault("trip", 10, 13, reservoir="pond")), 16, edit=clear)
    assert mended.alarms("gate") == {"pond turbine": [11, 12]}
    broken = run_loop(river(fault("trip", 10, reservoir="pond")), 16, edit=clear)
    assert broken.alarms("gate", "critical") == {"pond turbine": [11, 12, 14, 15]}


def test_a_declared_outage_takes_the_place_of_the_fault_and_its_trials():
    outage = Pin("pond", "turbine", 0.0, BEGIN + 12 * HOUR, BEGIN + 99 * HOUR, True, "outage of")
    loop = run_loop(
        river(fault("trip", 10, reservoir="pond")),
        24,
        edit=lambda step, _: {"outages": {1: outage}} if step >= 12 else None,
    )
    assert loop.alarms("gate") == {"pond turbine": [11]}
    assert not loop.orders("turbine", "pond")[11:].any()


def test_a_gate_opened_by_hand_is_an_alarm_and_is_planned_around():
    opened = fault("moved", 10, 24, reservoir="lake", quantity="spill", value=150)
    loop = run_loop(river(opened), STEPS)
    assert loop.alarms("gate", "critical") == {"lake spill": list(range(11, 25))}
    assert loop.cycles[11].decision.plan.schedule[:, 0, 1] == pytest.approx(150)
    assert "max_level" not in missed_steps(loop)
    assert not loop.orders("spill", "lake").any()  # so it closes once it is let go


def test_a_turbine_that_sticks_is_found_when_it_is_told_to_move():
    loop = run_loop(river(fault("stuck", 10, reservoir="lake", quantity="turbine")), STEPS)
    told = np.flatnonzero(np.abs(loop.orders("turbine", "lake") - 200) > 50)
    assert loop.alarms("gate")["lake turbine"][0] == told[told >= 10][0] + 1
    assert missed_steps(loop) == {}


@pytest.mark.parametrize("name", ["lake", "pond"])
@pytest.mark.parametrize("value", [5000, 999.9, 300])
def test_one_bad_spill_reading_is_flagged_and_moves_nothing(name, value):
    bad = fault("bad_sample", 10, 11, reservoir=name, quantity="spill", value=value)
    loop = run_loop(river(bad), STEPS)
    assert loop.flags() == {(name, "spill", "inconsistent")} and same_setpoints(loop)


@pytest.mark.parametrize(("quantity", "value"), [("turbine", 0), ("power", 0), ("level", 249.5)])
def test_so_is_one_bad_reading_of_anything_else(quantity, value):
    bad = fault("bad_sample", 10, 11, reservoir="lake", quantity=quantity, value=value)
    loop = run_loop(river(bad), STEPS)
    assert loop.alarms() == {f"lake {quantity}": [11]} and same_setpoints(loop)


def test_forecasts_in_cfs_are_refused_and_the_last_good_one_stays():
    loop = run_loop(river(fault("bad_forecast", 10, 16, series="inflow", value=35.3)), STEPS)
    assert loop.alarms() == {"inflow": list(range(10, 16))} and same_setpoints(loop)
    assert loop.gauge("bias", "lake") == pytest.approx(0, abs=1e-3)


def test_prices_times_a_thousand_are_refused():
    loop = run_loop(river(fault("bad_forecast", 10, 16, series="price", value=1000)), 20)
    assert loop.alarms() == {"price": list(range(10, 16))}
    assert max(cycle.inputs.outlook.values["price"].max() for cycle in loop.cycles) < 100


def test_a_feed_that_stops_is_noticed_at_once():
    loop = run_loop(river(fault("no_forecast", 10, 16, series="inflow")), 20)
    assert loop.alarms() == {"inflow": list(range(10, 16))}


def test_a_real_flood_forecast_gets_through(tmp_path):
    """Forty times the inflow, within six hours. The idle fault makes it come as a feed."""
    inflow = np.interp(np.arange(40), [8, 14, 20, 30], [10, 400, 400, 10])
    content = document({"a": pool(inflow="q", spillway={})})
    content["plant"] = {"faults": [{"kind": "bad_forecast", "series": "q", "value": 1}]}
    loop = run_loop(on_disk(tmp_path, content, {"q": inflow}), 26)
    assert (loop.alarms(), missed_steps(loop)) == ({}, {})


def test_the_bias_goes_with_the_forecast_that_caused_it():
    """Half as much again is plausible, so it is taken, and 50 m³/s of it is learnt off."""
    loop = run_loop(river(fault("bad_forecast", 4, 24, series="inflow", value=1.5)), 28)
    bias = loop.gauge("bias", "lake")
    assert bias[23] == pytest.approx(-50, abs=5) and np.abs(bias[24:]).max() < 2
    assert missed_steps(loop) == {}


def test_an_operator_resets_the_bias():
    reset = at(20, resets=[Reset("reset_bias", "lake")])
    bias = run_loop(river(plant__inflow_bias=0.2), 22, edit=reset).gauge("bias", "lake")
    assert bias[19] > 10 and 0 < bias[20] < 5


@pytest.mark.parametrize(("name", "metres"), [("lake", 0.3), ("lake", -0.3), ("pond", 0.3)])
def test_a_gauge_that_jumps_is_an_alarm_until_its_level_is_accepted(name, metres):
    accept = at(30, resets=[Reset("accept_level", name)])
    loop = run_loop(river(fault("jump", 10, reservoir=name, value=metres)), STEPS, edit=accept)
    assert loop.alarms("measurement") == {f"{name} level": list(range(11, 30))}
    assert loop.alarms("measurement", "critical")[f"{name} level"][0] == 12
    assert loop.gauge("bias", name) == pytest.approx(0, abs=0.5)
    assert not loop.orders("spill", name)[:30].any()
    r = loop.simulation.system.names.index(name)
    level = loop.simulation.system.by_index[r].pool.level(loop.cycles[31].estimate.state.volume[r])
    assert level == pytest.approx(loop.truth("level_m", name)[30] + metres, abs=0.01)


def full_pool(tmp_path, *faults, steps=24, **plant):
    """It stands at max_level for the head. 100 m³/s for an hour is one metre."""
    own = pool(inflow=50, initial_level=110, end_level=110, crest_level=111, spillway={})
    since = {"reservoir": "a", "start": START + 14 * HOUR}
    plant["faults"] = [since | each for each in faults]
    return run_loop(on_disk(tmp_path, document({"a": own}, plant=plant)), steps)


def test_a_jump_too_small_for_a_spike_is_found_and_both_levels_are_kept_to(tmp_path):
    loop = full_pool(tmp_path, {"kind": "jump", "value": -0.2})
    assert loop.alarms("measurement", "critical") == {"a level": list(range(16, 24))}
    assert missed_steps(loop) == {"max_level": [15]}


def test_a_noisy_pool_at_its_limit_keeps_a_margin(tmp_path):
    loop = full_pool(tmp_path, steps=100, level_noise=0.03)
    levels = loop.truth("level_m", "a")[30:]
    assert not any(cycle.decision.plan.violations for cycle in loop.cycles)
    assert (levels > 110).mean() < 0.25 and levels.min() > 109.7


def test_water_over_the_dam_is_a_flood_and_no_fault_of_the_gate(tmp_path):
    loop = full_pool(tmp_path, {"kind": "flood", "value": 400})
    assert loop.truth("overtopped_m3s", "a")[14] > 100
    assert not loop.alarms("gate") and not loop.flags()
    assert (loop.truth("level_m", "a") > 110.01).sum() == 2


def test_a_failed_spillway_does_not_pass_for_mended_while_the_dam_overtops(tmp_path):
    trip = {"kind": "trip", "quantity": "spill"}
    own = pool(inflow=120, initial_level=110, crest_level=110.5, spillway={"max_flow": 20})
    content = document({"a": own}, plant={"faults": [trip | {"reservoir": "a"}]})
    loop = run_loop(on_disk(tmp_path, content), 10)
    assert loop.truth("overtopped_m3s", "a")[-1] == pytest.approx(20, abs=0.1)
    assert loop.alarms("gate")["a spill"] == list(range(1, 10))


def test_a_second_gauge_finds_a_drift_and_stands_in_for_a_dead_one():
    def run(kind, **keys):
        broken = fault(kind, 6, reservoir="pond", quantity="level", **keys)
        return run_loop(river(broken, reservoirs__pond__gauges=["spare"]), STEPS)

    drifting, dead = run("drift", value=0.3, period="1d"), run("dropout")
    assert drifting.alarms("measurement") and max(map(max, drifting.misses().values())) < 0.05
    assert dead.alarms() == {"pond level": list(range(7, STEPS))} and same_setpoints(dead)


def test_two_centimetres_of_noise_cost_next_to_nothing():
    exact, noisy = (
        mpc.replay(
            river(objective__price="flat_price", plant__level_noise=noise), steps=240
        ).summary
        for noise in (0, 0.02)
    )
    assert noisy["movement"]["lake"]["setpoint_move_m3s"] < 20
    assert noisy["spill_m3"] < 1 and noisy["violations"] == []
    assert noisy["adjusted_value"] > 0.99 * exact["adjusted_value"]


def test_a_seiche_is_soon_taken_for_noise():
    loop = run_loop(river(fault("seiche", 10, reservoir="lake", value=0.05, period="5h")), 48)
    assert loop.summary["spill_m3"] < 1 and max(map(max, loop.alarms().values())) < 17


@pytest.mark.parametrize("name", ["lake", "pond"])
def test_one_lost_reading_on_a_steady_pool_is_only_missing(name):
    lost = fault("dropout", 10, 11, reservoir=name, quantity="level")
    loop = run_loop(river(lost, objective__price="flat_price", plant__level_resolution=0.01), 60)
    assert loop.flags() == {(name, "level", "missing")} and set(loop.sources[1:]) <= {
        "warm",
        "cold",
    }


def test_and_so_it_is_on_the_paper_river():
    lost = {"kind": "dropout", "reservoir": "upper", "quantity": "level"}
    lost |= {"start": "2024-01-01T20:00Z", "end": "2024-01-01T21:00Z"}
    plant = {"level_resolution": 0.01, "faults": [lost]}
    loop = run_loop(mpc.load_system("config/paper/system.toml", {"plant": plant}), 120)
    assert loop.flags() == {("upper", "level", "missing")} and "safe_rule" not in loop.sources


def test_a_spike_that_is_sent_twice_does_not_confirm_itself():
    spike = []

    def repeat(step, received):
        if step == 11:
            spike.extend(r for r in received.readings if r[1:3] == ("lake", "level"))
        others = [r for r in received.readings if r[1:3] != ("lake", "level")]
        return {"readings": [*others, *spike]} if step == 12 else None

    bad = fault("bad_sample", 10, 11, reservoir="lake", value=249.9)
    loop = run_loop(river(bad), STEPS, edit=repeat)
    assert ("lake", "level", "jump") not in loop.flags() and same_setpoints(loop)


def test_an_unforecast_flood_is_believed_and_passed():
    loop = run_loop(river(fault("flood", 10, reservoir="pond", value=300)), 24)
    assert loop.gauge("bias", "pond")[13] == pytest.approx(300, rel=0.05)
    assert len(missed_steps(loop).get("max_level", ())) <= 2
    assert loop.alarms("forecast")["bias of pond"][0] <= 13


FLOOD = fault("flood", 16, reservoir="lake", value=450)


def test_a_blind_dam_in_a_flood_keeps_its_release_and_the_other_is_still_planned():
    loop = run_loop(river(fault("dropout", 4, reservoir="lake", quantity="level"), FLOOD), STEPS)
    blind = [bool(cycle.estimate.blind) for cycle in loop.cycles].index(True)
    release = (loop.orders("turbine", "lake") + loop.orders("spill", "lake"))[blind - 1 :]
    assert release[0] == pytest.approx(200) and np.diff(release).min() > -1e-6
    assert all(cycle.decision.plan for cycle in loop.cycles)
    assert loop.alarms("measurement", "critical") == {"lake level": list(range(blind, STEPS))}


def test_a_setting_hands_a_blind_dam_back_to_the_plant():
    dead = fault("dropout", 4, reservoir="pond", quantity="level")
    loop = run_loop(river(dead, operation__when_blind="hand_back"), 24)
    lake, pond = loop.cycles[-1].setpoints
    assert pond is None and lake is not None and loop.cycles[-1].decision.plan


def test_a_pool_that_was_never_measured_gets_no_setpoint():
    loop = run_loop(river({"kind": "dropout", "reservoir": "lake", "quantity": "level"}), 3)
    assert [[flows is None for flows in cycle.setpoints] for cycle in loop.cycles] == [
        [True, False]
    ] * 3


def test_a_dam_whose_readings_all_freeze_is_not_taken_to_be_stuck():
    frozen = [
        fault("frozen", 10, reservoir="pond", quantity=q) for q in ("level", "turbine", "power")
    ]
    loop = run_loop(river(*frozen), STEPS)
    assert ("pond", "level", "frozen") in loop.flags() and not loop.alarms("gate")
    assert "max_level" not in missed_steps(loop)


def test_spill_that_nobody_ordered_at_a_blind_dam_is_an_alarm_and_cuts_nothing():
    dead = fault("dropout", 10, reservoir="pond", quantity="level")
    loop = run_loop(river(dead, fault("flood", 18, 28, reservoir="pond", value=200)), STEPS)
    over = np.flatnonzero(loop.truth("overtopped_m3s", "pond") > 50)
    assert set(over + 1) <= set(loop.alarms("measurement", "critical")["pond spill"]) and over.size
    assert np.diff(loop.orders("turbine", "pond")[17:]).min() > -1e-6 and not loop.alarms("gate")


@pytest.mark.parametrize("metres", [-1.5, 1.5])
def test_a_wrong_first_reading_yields_to_those_that_follow(metres):
    first = {"kind": "jump", "reservoir": "lake", "value": metres, "end": BEGIN}
    loop = run_loop(river(first), 6)
    assert loop.alarms("measurement") == {"lake level": [1]}
    assert loop.gauge("offset", "lake")[-1] == 0


def test_no_gate_opens_for_a_jump_that_no_river_could_make():
    loop = run_loop(river(fault("jump", 10, reservoir="lake", value=4)), 20)
    assert "lake level" in loop.alarms("measurement", "critical")
    assert not loop.orders("spill", "lake").any()


def test_a_trip_at_a_run_of_river_plant_is_seen_and_so_is_its_end(tmp_path):
    plant = {
        "level": 50,
        "tailwater": 0,
        "inflow": 80,
        "spillway": {},
        "turbine": pool()["turbine"],
    }
    trip = {"kind": "trip", "reservoir": "a", "start": START + 3 * HOUR, "end": START + 6 * HOUR}
    loop = run_loop(on_disk(tmp_path, document({"a": plant}, plant={"faults": [trip]})), 12)
    assert loop.alarms("gate", "critical") == {"a turbine": list(range(4, 10))}
    assert loop.truth("turbine_m3s", "a")[-1] == pytest.approx(80)


def test_a_fault_that_never_acts_is_noted():
    notes = mpc.replay(river(fault("trip", 50, reservoir="pond")), steps=2).summary["notes"]
    assert "plant.faults: number 1, the trip, acts on no step of this run" in notes


def test_when_nothing_comes_in_there_is_one_alarm():
    loop = run_loop(river(fault("dropout", 4)), 8)
    assert loop.alarms() == {"all": [5, 6, 7]}


@pytest.mark.parametrize("mode", ["automatic", "paused"])
def test_a_weir_without_a_meter_is_in_the_balance_once(tmp_path, mode):
    """250 m³/s come in, the turbine takes 100, and 150 go over the weir at 105.5 m."""
    weir = {"overflow": {"level": [105, 106], "flow": [0, 300]}}
    content = document({"a": pool(inflow=250, initial_level=105.5, spillway=weir)})
    content["plant"] = {"faults": [{"kind": "dropout", "quantity": "spill"}]}

    def operate(step, _):
        return {"mode": ModeSetting(mode)} if step > 8 else None

    loop = run_loop(on_disk(tmp_path, content), 14, edit=operate)
    assert loop.gauge("bias", "a") == pytest.approx(0, abs=1)
    last = loop.cycles[-1]
    assert last.estimate.flows[0]["spill"] == pytest.approx(150, abs=1)
    assert last.decision.plan.expected()["spill_m3s"][0, 0] == pytest.approx(150, abs=2)


def test_without_a_power_meter_a_ramp_on_power_is_still_kept():
    ramp = {"name": "Ramp", "priority": 1, "reservoir": "lake", "quantity": "power_change"}
    unmetered = {"kind": "dropout", "quantity": "power"}
    loop = run_loop(river(unmetered, goals=[ramp | {"min": -10, "max": 10}]), STEPS)
    power = loop.truth("power_mw", "lake")
    assert np.abs(np.diff(power)).max() == pytest.approx(10, abs=0.1) and np.ptp(power) > 50


def test_without_a_flow_meter_the_power_shows_a_trip():
    unmetered = {"kind": "dropout", "reservoir": "pond", "quantity": "turbine"}
    loop = run_loop(river(unmetered, fault("trip", 10, 14, reservoir="pond")), 22)
    failed = loop.alarms("gate", "critical")["pond turbine"]
    assert failed[0] <= 12 and failed[-1] <= 17
    assert len(missed_steps(loop)["Minimum flow"]) <= 2


def test_a_measured_miss_is_an_alarm_though_every_plan_keeps_the_goal():
    loop = run_loop(river(plant__actuator_bias=-0.05), 6)
    assert not any(cycle.decision.plan.violations for cycle in loop.cycles)
    assert loop.alarms()["pond Minimum flow"] == [1, 2, 3, 4, 5]


def test_a_measured_level_over_its_limit_is_critical_though_the_plan_mends_it_at_once(tmp_path):
    loop = run_loop(on_disk(tmp_path, document({"a": pool(initial_level=110.05)})), 2)
    assert not loop.cycles[0].decision.plan.violations
    assert loop.alarms("violation", "critical") == {"a max_level": [0]}


def test_a_flood_that_persistence_missed_leaves_no_bias_behind(tmp_path):
    storage, turbine = {"area": "10 km2", "bottom": 90}, {"max_flow": 100, "efficiency": 0.9}
    lake = pool(inflow="q", storage=storage, turbine=turbine, tailwater=50, spillway={})
    lake |= {"max_level": 120, "initial_level": 118, "end_level": 118, "crest_level": 130}
    content = document({"lake": lake}, 240)
    content["control"]["step"] = "1d"
    inflow = np.repeat([60] * 5 + [400] * 2 + [60] * 33, 24)
    summary = mpc.replay(on_disk(tmp_path, content, {"q": inflow}), forecast="persistence").summary
    assert 0 < summary["limit_missed_hours"] <= 48


def test_a_price_on_moves_buys_steadier_setpoints():
    def replay(price):
        costs = {f"reservoirs__{name}__turbine__move_cost": price for name in ("lake", "pond")}
        return mpc.replay(river(**costs), steps=48)

    free, priced = replay(0), replay(10)
    moved = priced.trajectory.groupby("reservoir").turbine_m3s.diff().abs().sum()
    assert priced.summary["move_costs"] == pytest.approx(10 * moved)
    assert priced.summary["value"] == pytest.approx(priced.summary["revenue"] - 10 * moved)
    assert priced.summary["setpoint_move_m3s"] == pytest.approx(moved / 47)
    assert 0 < priced.summary["setpoint_move_m3s"] < 0.7 * free.summary["setpoint_move_m3s"]


def test_the_plan_changes_by_what_the_forecast_did(tmp_path):
    """A pool that is held still releases its inflow, which alternates between 40 and 60."""
    held = [{"reservoir": "a", "quantity": "level_change", "min": 0, "max": 0}]
    content = document({"a": pool(inflow="q")}, 4, held, operation={"bias_time": 0})
    system = on_disk(tmp_path, content, {"q": [40, 60] * 10})
    known, guessed = (
        mpc.replay(system, steps=12, forecast=f).summary for f in ("perfect", "persistence")
    )
    assert (known["setpoint_move_m3s"], known["plan_change_m3s"]) == pytest.approx(
        (20, 0), abs=0.01
    )
    assert guessed["plan_change_m3s"] == pytest.approx(20 * 10 / 11, abs=0.01)


@pytest.mark.parametrize("seed", range(len(random_faults.KINDS)))
def test_no_random_fault_breaks_a_limit_in_silence(seed):
    verdict = random_faults.judge(seed + 2 * len(random_faults.KINDS))
    assert not verdict["silent"] or verdict["kind"] == "drift, one gauge"


def above_a_run_of_river_plant(folder, goals=()):
    """The lake stands still in every other six hours. No other water enters below it."""
    below = {"level": 50, "tailwater": 0, "turbine": {"max_flow": 150, "efficiency": 0.9}}
    lake = pool(inflow=50, end_level=105, downstream="below", tailwater=60)
    content = document({"lake": lake, "below": below}, goals=goals, price="price")
    content["plant"] = {"flow_noise": 0.02, "seed": 1}
    return run_loop(on_disk(folder, content, {"price": np.tile(np.repeat([90, 10], 6), 6)}), 48)


def test_noisy_meters_make_no_lake_feed_a_dry_river(tmp_path):
    loop = above_a_run_of_river_plant(tmp_path)
    assert min(loop.gauge("bias", "below")) < -0.1
    assert not any(cycle.decision.plan.violations for cycle in loop.cycles)
    assert not [flow for flow in loop.orders("turbine", "lake") if 0 < flow < 2]


def test_a_least_flow_below_a_lake_still_allows_for_a_loss_on_the_way(tmp_path):
    goal = {"reservoir": "below", "quantity": "outflow", "min": 20}
    loop = above_a_run_of_river_plant(tmp_path, [goal])
    bias, sent = np.array(loop.gauge("bias", "below")), np.array(loop.orders("turbine", "lake"))
    least = (sent < 25) & (bias < -0.1)
    assert least.any() and sent[least] == pytest.approx(20 - bias[least], abs=0.01)
