"""The order of fallbacks, the guard on setpoints, and the safe rule."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mpc.control import Controller, CycleInputs, Schedule, compute_cycle, copy_plan, make_controller
from mpc.control.fallback_rule import follow_rule_curves, hold_levels
from mpc.control.prediction import StepAhead
from mpc.control.setpoint_check import gate_faults, river_faults
from mpc.optimize import Pin, Planner, initial_state
from mpc.system import Reading, Release
from tests.rivers import HOUR, START, document, in_memory, pool


def ahead_of(reservoirs, goals=(), pins=(), hour=1):
    system, outlook = in_memory(document(reservoirs, 4, goals), {})
    return StepAhead(
        system, initial_state(system), replace(outlook, start=START + hour * HOUR), pins
    )


def decide(ahead, spoil, last=None):
    planner = Planner(ahead.system)
    warm = planner.plan(ahead.state, ahead.outlook).warm

    def propose(state, outlook, pins, start, theta):
        return spoil(copy_plan(planner.plan(state, outlook, pins, start, theta)), start is not None)

    return Controller(ahead.system, "mpc", propose).decide(ahead, warm, last)


def crash(plan, warm):
    raise RuntimeError("boom")


def schedule(*turbine):
    return Schedule(START, np.array([[Release(flow)] for flow in turbine], dtype=float))


def test_a_failed_warm_solve_is_followed_by_a_cold_one():
    decision = decide(
        ahead_of({"a": pool()}), lambda plan, warm: crash(plan, warm) if warm else plan
    )
    assert (decision.source, decision.fallbacks) == ("cold", ("the warm solve failed: boom",))
    assert decision.releases == (Release(100),)


def test_then_comes_the_rest_of_the_last_good_plan():
    decision = decide(ahead_of({"a": pool()}), crash, schedule(10, 20, 30))
    assert (decision.source, decision.releases, decision.plan) == (
        "last_plan",
        (Release(20),),
        None,
    )
    assert len(decision.fallbacks) == 2


@pytest.mark.parametrize(
    ("last", "why"),
    [
        (schedule(100, 100), "below min_level"),
        (schedule(10), "no good plan"),
        (None, "no good plan"),
    ],
)
def test_and_last_the_safe_rule(last, why):
    decision = decide(ahead_of({"a": pool(initial_level=100.2, inflow=30)}), crash, last)
    assert (decision.source, decision.releases) == ("safe_rule", (Release(30),))
    assert why in decision.fallbacks[-1]


@pytest.mark.parametrize("flow", [150, -1, math.nan, 100])
def test_a_plan_with_a_bad_setpoint_is_not_applied(flow):
    ahead = ahead_of({"a": pool(initial_level=100.2)})
    decision = decide(ahead, lambda plan, _: replace(plan, first=(Release(flow),)))
    assert decision.source == "safe_rule" and "was refused" in decision.fallbacks[0]


@pytest.mark.parametrize(
    ("hour", "loss", "source", "gain"), [(0, 5, "cold", 5), (0, 0, "warm", 0), (1, 5, "warm", None)]
)
def test_the_daily_audit_takes_the_better_plan_and_records_the_difference(hour, loss, source, gain):
    def worse_when_warm(plan, warm):
        return replace(plan, totals={"value": 1000 - loss * warm})

    decision = decide(ahead_of({"a": pool()}, hour=hour), worse_when_warm)
    assert (decision.source, decision.audit_gain, decision.fallbacks) == (source, gain, ())


def test_a_fallback_leaves_the_warm_start_of_the_last_checked_plan():
    ahead = ahead_of({"a": pool()})
    first = compute_cycle(
        make_controller(ahead.system),
        CycleInputs(ahead.outlook, (Reading(START + HOUR, "a", "level", 105),)),
    )
    later = replace(ahead.outlook, start=START + 2 * HOUR)
    broken = Controller(ahead.system, "mpc", lambda *_: crash(None, None))
    second = compute_cycle(
        broken, CycleInputs(later, (Reading(later.start, "a", "level", 104),), first.memory)
    )
    assert second.decision.source == "last_plan" and second.memory.warm is first.memory.warm


def test_without_a_level_no_plan_is_made():
    ahead = ahead_of({"a": pool(inflow=30)})
    decision = compute_cycle(make_controller(ahead.system), CycleInputs(ahead.outlook, ())).decision
    assert (decision.source, decision.releases) == ("safe_rule", (Release(30),))


def test_a_pause_is_planned_around():
    ahead = ahead_of({"a": pool()})
    time = ahead.outlook.start
    readings = (Reading(time, "a", "level", 105), Reading(time, "a", "turbine", 35))
    cycle = compute_cycle(
        make_controller(ahead.system),
        CycleInputs(ahead.outlook, readings, mode="paused", paused_until=time + 2 * HOUR),
    )
    assert cycle.decision.plan.schedule[:, 0, 0] == pytest.approx([35, 35, 100, 100])
    assert cycle.memory.expectation.applied is None


def test_the_guard_knows_caps_pins_and_pumps():
    turbine = {"max_flow": 100, "efficiency": 0.9, "max_power": 50}
    ahead = ahead_of({"a": pool(turbine=turbine, pump={"max_flow": 10, "efficiency": 0.9})})
    assert gate_faults(ahead, [Release(50)]) == river_faults(ahead, [Release(50)]) == []
    assert "its head allows 54" in river_faults(ahead, [Release(60)])[0]  # 50 / (0.008829 × 104.7)
    assert "at once" in gate_faults(ahead, [Release(5, pump=5)])[0]
    assert "spill of a" in gate_faults(ahead, [Release(spill=1)])[0]
    pinned = replace(ahead, pins=[Pin("a", "turbine", 20, START, START + 2 * HOUR)])
    assert "pinned at 20" in gate_faults(pinned, [Release(50)])[0]


@pytest.mark.parametrize(
    ("changes", "goal", "expected"),
    [
        ({"inflow": 130}, None, Release(100)),  # stored, while there is room
        ({"inflow": 130, "initial_level": 109.9}, None, Release(100, 20)),
        ({"inflow": 30, "initial_level": 99.9}, None, Release(20)),
        ({"inflow": 30}, {"quantity": "outflow", "min": 120}, Release(100, 20)),
        ({"inflow": 30}, {"quantity": "spill", "min": 10}, Release(20, 10)),
        ({"inflow": 0, "initial_level": 100.1}, {"quantity": "outflow", "min": 50}, Release(10)),
        (
            {"inflow": 90, "initial_outflow": 10},
            {"quantity": "outflow_change", "max": 15},
            Release(25),
        ),
    ],
)
def test_the_safe_rule(changes, goal, expected):
    ahead = ahead_of(
        {"a": pool(spillway={}, **changes)}, [{**goal, "reservoir": "a"}] if goal else []
    )
    assert hold_levels(ahead)[0] == pytest.approx(expected)


def test_the_rule_curve_policy_steers_each_pool_in_turn():
    upper = pool(downstream="b", end_level=104.7, inflow=10)
    assert np.array(follow_rule_curves(ahead_of({"b": pool(end_level=105.1), "a": upper})))[
        :, 0
    ] == pytest.approx([30, 40])
