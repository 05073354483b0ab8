"""Points and windows in closed loop."""

from dataclasses import replace

import numpy as np
import pytest

import mpc
from mpc.control import Controller
from mpc.control.estimation.estimator import estimate_state
from mpc.control.migrate_state import migrate_state
from mpc.optimize import SolveError
from mpc.system import Reading
from tests.control.loop import run_loop
from tests.optimize.test_river import RATING, above_town, at_town, lake
from tests.rivers import HOUR, START, document, on_disk, pool

REACH = {"routing": {"k": "2h", "x": 0.2}, "travel_time": "30min", "initial_outflow": 30}
BANKFULL = [at_town("flow", max=80)]


def failing(system):
    def fail(*_):
        raise SolveError("no")

    return Controller(system, "mpc", fail)


def test_the_water_under_way_carries_over_and_none_is_lost(tmp_path):
    content = above_town(6, BANKFULL, "p", {"downstream": "b", "inflow": 10} | REACH, **REACH)
    content["reservoirs"]["b"] = pool(turbine=None, storage={"area": 1e7, "bottom": 90})
    loop = run_loop(on_disk(tmp_path, content, {"p": [90, 90, 10, 90] * 5}), 12)
    town = loop.truth("inflow_m3s", "town")
    planned = [cycle.decision.plan.columns["inflow_m3s"][0, 0, 2] for cycle in loop.cycles]
    assert town == pytest.approx(planned, abs=1e-5) and town.max() == pytest.approx(80)
    gained = (loop.run.water_after - loop.run.water_before)[1:].sum() / 3600
    assert gained == pytest.approx(loop.truth("turbine_m3s", "a").sum() + 12 * 10)
    assert not loop.flags() and not loop.alarms() and loop.summary["spill_m3"] == 0


def unforecast(tmp_path, *faults, edit=None):
    flood = {"kind": "flood", "reservoir": "town", "value": 30, "start": START + 2 * HOUR}
    plant = {"faults": [flood, *faults]}
    content = above_town(6, BANKFULL, town={"rating": RATING}, **REACH) | {"plant": plant}
    return run_loop(on_disk(tmp_path, content), 20, edit=edit)


def test_a_gauge_at_the_point_finds_an_inflow_that_nobody_forecast(tmp_path):
    gauged = unforecast(tmp_path)
    assert gauged.truth("inflow_m3s", "town")[-4:].max() < 88
    assert "town goal 1" in gauged.alarms("violation")
    ungauged = unforecast(tmp_path, {"kind": "dropout", "reservoir": "town"})
    assert ungauged.truth("inflow_m3s", "town")[-1] == pytest.approx(110, abs=0.1)

    def as_stage(_, received):
        return {
            "readings": [
                r._replace(quantity="level", value=10 + r.value / 50) if r.quantity == "flow" else r
                for r in received.readings
            ]
        }

    by_stage = unforecast(tmp_path, edit=as_stage)
    assert by_stage.orders("turbine", "a") == pytest.approx(gauged.orders("turbine", "a"))


def test_one_bad_sample_at_a_point_moves_no_gate(tmp_path):
    bad = {"kind": "bad_sample", "reservoir": "town", "quantity": "flow", "value": 900}
    bad |= {"start": START + 8 * HOUR, "end": START + 9 * HOUR}
    spiked = unforecast(tmp_path, bad)
    assert ("town", "flow", "spike") in spiked.flags()
    assert spiked.orders("turbine", "a") == pytest.approx(
        unforecast(tmp_path).orders("turbine", "a"), abs=8
    )


def test_the_safe_rule_looks_down_to_the_point(tmp_path):
    town = {"inflow": 50, "rating": RATING}
    content = above_town(6, [at_town("stage", max=11.6)], town=town, inflow=90, travel_time="2h")
    system = on_disk(tmp_path, content)
    assert run_loop(system, 3, policy=failing(system)).orders("turbine", "a") == pytest.approx(
        [30] * 3, abs=1e-3
    )


def means(values, steps):
    return np.convolve(values, np.ones(steps) / steps, "valid")


@pytest.mark.parametrize("policy", ["mpc", "rule"])
def test_a_window_longer_than_the_horizon_counts_what_really_passed(tmp_path, policy):
    """The gate passes 8 % less than it is told, so each window has to make up for that."""
    goals = [{"reservoir": "a", "quantity": "outflow", "min": 30, "window": "8h"}]
    content = document({"a": lake()}, 3, goals, "p", plant={"actuator_bias": -0.08})
    loop = run_loop(on_disk(tmp_path, content, {"p": [10, 20, 40] * 8}), 20, policy=policy)
    assert 28.9 < means(loop.truth("turbine_m3s", "a"), 8).min() < 30  # and not 27.6


def test_a_swing_holds_across_cycles(tmp_path):
    goals = [{"reservoir": "a", "quantity": "level_change", "min": -0.6, "window": "6h"}]
    run = mpc.replay(on_disk(tmp_path, document({"a": pool()}, 2, goals)), steps=13)
    levels = np.append(105, run.trajectory.level_m)
    assert -0.6 <= (levels[6:] - levels[:-6]).min() < -0.55 and run.summary["violations"] == []


def test_a_missed_window_is_judged_and_raises_an_alarm(tmp_path):
    goals = [{"reservoir": "a", "quantity": "outflow", "min": 30, "window": "3h"}]
    trip = {"kind": "trip", "reservoir": "a"}
    loop = run_loop(
        on_disk(tmp_path, document({"a": lake()}, 3, goals, plant={"faults": [trip]})), 5
    )
    (miss,) = loop.summary["violations"]
    assert (miss["amount"], miss["steps"]) == (30, 3)  # two steps have no whole window yet
    messages = [
        [a.message for a in cycle.alarms if "as measured" in a.message] for cycle in loop.cycles
    ]
    assert [len(each) for each in messages] == [0, 0, 0, 1, 1]


def test_the_steps_of_a_gap_count_by_their_meters(tmp_path):
    goals = [{"reservoir": "a", "quantity": "outflow", "min": 30, "window": "4h"}]
    system = on_disk(tmp_path, document({"a": lake()}, 2, goals, 10))
    first = run_loop(system, 1).cycles[0]
    readings = [
        Reading(START + k * HOUR, "a", "turbine", q) for k, q in ((1, 10.0), (2, 70.0), (3, 0.0))
    ]
    outlook = replace(first.inputs.outlook, start=START + 3 * HOUR)
    state = estimate_state(system, first.state.expectation, readings, outlook).state
    assert [past.tolist() for past in state.past.values()] == [[-20, 40, -30]]


def test_the_rule_cuts_spill_before_the_turbine(tmp_path):
    goals = [
        at_town("flow", max=120),
        {"reservoir": "a", "quantity": "level", "max": 104, "priority": 2},
    ]
    content = above_town(3, goals, inflow=150, spillway={}, storage=pool()["storage"])
    loop = run_loop(on_disk(tmp_path, content), 1, policy="rule")
    assert [loop.orders(gate, "a")[0] for gate in ("turbine", "spill")] == pytest.approx(
        [100, 20], abs=1e-3
    )


def test_a_stage_that_cannot_be_is_never_believed(tmp_path):
    def missing_code(step, received):
        own = [r for r in received.readings if r.quantity != "flow"]
        return {"readings": [*own, Reading(START + step * HOUR, "town", "level", -9999.0)]}

    loop = unforecast(tmp_path, edit=missing_code)
    assert ("town", "level", "out_of_range") in loop.flags()
    assert not loop.gauge("bias", "town").any()


def test_a_reload_keeps_the_water_in_the_reaches_that_stay(tmp_path):
    content = above_town(6, **REACH)
    old = on_disk(tmp_path, content)
    state = run_loop(old, 3).cycles[-1].state
    content["points"]["town"] = {"downstream": "weir", "travel_time": "1h"}
    content["points"]["weir"] = {}
    after = migrate_state(old, on_disk(tmp_path, content), state).expectation.estimate.state
    before = state.expectation.estimate.state
    assert after.arriving[:, 1].tolist() == before.arriving[:, 1].tolist()
    assert after.arriving[:2, 2].tolist() == [before.outflow[1], 0]
