"""The order of fallbacks, the guard on setpoints, and the safe rule."""

import math
from dataclasses import replace

import pytest

from mpc.control import Controller, CycleInputs, compute_cycle, make_controller
from mpc.control.fallback_rule import follow_rule_curves, hold_levels
from mpc.control.setpoint_check import gate_faults, river_faults
from mpc.control.state import Schedule
from mpc.optimize import Conditions, Pin, Planner
from mpc.physics.routing import as_array
from mpc.physics.state import initial_state
from mpc.system import Reading, Violation, build_system
from tests.control.loop import run_loop
from tests.rivers import HOUR, START, document, gates, in_memory, pool


def conditions_of(reservoirs, goals=(), pins=(), hour=1):
    system, outlook = in_memory(document(reservoirs, 4, goals), {})
    return Conditions(
        system, initial_state(system), replace(outlook, start=START + hour * HOUR), pins
    )


def decide(conditions, spoil, last=None):
    planner = Planner(conditions.system)
    warm = planner.plan(conditions.state, conditions.outlook).warm

    def propose(state, outlook, pins, start, theta, _):
        return spoil(planner.plan(state, outlook, pins, start, theta), start is not None)

    return Controller(conditions.system, "mpc", propose).decide(conditions, warm, last)


def crash(plan, warm):
    raise RuntimeError("boom")


def schedule(*turbine):
    return Schedule(START, as_array([[gates(flow)] for flow in turbine]))


def test_a_failed_warm_solve_is_followed_by_a_cold_one():
    decision = decide(
        conditions_of({"a": pool()}), lambda plan, warm: crash(plan, warm) if warm else plan
    )
    assert (decision.source, decision.fallbacks) == ("cold", ("the warm solve failed: boom",))
    assert decision.releases == (gates(100),)


def test_then_comes_the_rest_of_the_last_good_plan():
    decision = decide(conditions_of({"a": pool()}), crash, schedule(10, 20, 30))
    assert (decision.source, decision.releases, decision.plan) == (
        "last_plan",
        (gates(20),),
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
    decision = decide(conditions_of({"a": pool(initial_level=100.2, inflow=30)}), crash, last)
    assert (decision.source, decision.releases) == ("safe_rule", (gates(30),))
    assert why in decision.fallbacks[-1]


@pytest.mark.parametrize("flow", [150, -1, math.nan, 100])
def test_a_plan_with_a_bad_setpoint_is_not_applied(flow):
    conditions = conditions_of({"a": pool(initial_level=100.2)})
    decision = decide(conditions, lambda plan, _: replace(plan, schedule=as_array([[gates(flow)]])))
    assert decision.source == "safe_rule" and "was refused" in decision.fallbacks[0]


@pytest.mark.parametrize(
    ("hour", "loss", "source", "gain"), [(0, 5, "cold", 5), (0, 0, "warm", 0), (1, 5, "warm", None)]
)
def test_the_daily_audit_takes_the_better_plan_and_records_the_difference(hour, loss, source, gain):
    def worse_when_warm(plan, warm):
        return replace(plan, totals={"value": 1000 - loss * warm})

    decision = decide(conditions_of({"a": pool()}, hour=hour), worse_when_warm)
    assert (decision.source, decision.audit_gain, decision.fallbacks) == (source, gain, ())


def test_a_fallback_leaves_the_warm_start_of_the_last_checked_plan():
    conditions = conditions_of({"a": pool()})
    first = compute_cycle(
        make_controller(conditions.system),
        CycleInputs(conditions.outlook, (Reading(START + HOUR, "a", "level", 105),)),
    )
    later = replace(conditions.outlook, start=START + 2 * HOUR)
    broken = Controller(conditions.system, "mpc", lambda *_: crash(None, None))
    second = compute_cycle(
        broken, CycleInputs(later, (Reading(later.start, "a", "level", 104),), first.state)
    )
    assert second.decision.source == "last_plan" and second.state.warm is first.state.warm


def test_without_a_level_no_plan_is_made():
    conditions = conditions_of({"a": pool(inflow=30)})
    decision = compute_cycle(
        make_controller(conditions.system), CycleInputs(conditions.outlook, ())
    ).decision
    assert (decision.source, decision.releases) == ("safe_rule", (gates(30),))


def test_a_pause_is_planned_around():
    conditions = conditions_of({"a": pool()})
    time = conditions.outlook.start
    readings = (Reading(time, "a", "level", 105), Reading(time, "a", "turbine", 35))
    cycle = compute_cycle(
        make_controller(conditions.system),
        CycleInputs(conditions.outlook, readings, mode="paused", paused_until=time + 2 * HOUR),
    )
    assert cycle.decision.plan.schedule[:, 0, 0] == pytest.approx([35, 35, 100, 100])
    assert cycle.setpoints is None


def test_the_guard_knows_caps_pins_and_pumps():
    turbine = {"max_flow": 100, "efficiency": 0.9, "max_power": 50}
    conditions = conditions_of(
        {"a": pool(turbine=turbine, pump={"max_flow": 10, "efficiency": 0.9})}
    )
    assert gate_faults(conditions, [gates(50)]) == river_faults(conditions, [gates(50)]) == []
    assert (
        "its head allows 54" in river_faults(conditions, [gates(60)])[0]
    )  # 50 / (0.008829 × 104.7)
    assert "at once" in gate_faults(conditions, [gates(5, pump=5)])[0]
    assert "spill of a" in gate_faults(conditions, [gates(spill=1)])[0]
    pinned = replace(conditions, pins=[Pin("a", "turbine", 20, START, START + 2 * HOUR)])
    assert "pinned at 20" in gate_faults(pinned, [gates(50)])[0]


@pytest.mark.parametrize(
    ("changes", "goal", "expected"),
    [
        ({"inflow": 130}, None, gates(100)),  # stored, while there is room
        ({"inflow": 130, "initial_level": 109.9}, None, gates(100, 20)),
        ({"inflow": 30, "initial_level": 99.9}, None, gates(20)),
        ({"inflow": 30}, {"quantity": "outflow", "min": 120}, gates(100, 20)),
        ({"inflow": 30}, {"quantity": "spill", "min": 10}, gates(20, 10)),
        ({"inflow": 0, "initial_level": 100.1}, {"quantity": "outflow", "min": 50}, gates(10)),
        (
            {"inflow": 90, "initial_outflow": 10},
            {"quantity": "outflow_change", "max": 15},
            gates(25),
        ),
    ],
)
def test_the_safe_rule(changes, goal, expected):
    conditions = conditions_of(
        {"a": pool(spillway={}, **changes)}, [{**goal, "reservoir": "a"}] if goal else []
    )
    assert hold_levels(conditions)[0] == pytest.approx(expected)


def test_the_rule_curve_policy_steers_each_pool_in_turn():
    upper = pool(downstream="b", end_level=104.7, inflow=10)
    setpoints = follow_rule_curves(conditions_of({"b": pool(end_level=105.1), "a": upper}))
    assert [flows["turbine"] for flows in setpoints] == pytest.approx([30, 40])


def solver_down(reservoirs, goals, steps=3):
    """The closed loop, with nothing but the safe rule."""
    system = build_system(document(reservoirs, 4, goals))
    loop = run_loop(system, steps, policy=Controller(system, "mpc", lambda *_: crash(None, None)))
    assert set(loop.sources) == {"safe_rule"}
    return loop


def test_the_safe_rule_keeps_the_priorities():
    goals = [
        {"reservoir": "a", "quantity": "turbine", "max": 20, "priority": 1},
        {"reservoir": "a", "quantity": "outflow", "min": 60, "priority": 2},
    ]
    loop = solver_down({"a": pool(inflow=30, spillway={})}, goals)
    assert loop.truth("turbine_m3s", "a") == pytest.approx(20, abs=1e-3)
    assert loop.truth("spill_m3s", "a") == pytest.approx(40, abs=1e-3)


@pytest.mark.parametrize(("sense", "inflow"), [("min", 10), ("max", 90)])
def test_the_safe_rule_keeps_a_goal_on_power(sense, inflow):
    loop = solver_down({"a": pool(inflow=inflow)}, [{"quantity": "power", sense: 40}])
    assert loop.truth("power_mw", "a") == pytest.approx(40, abs=0.01)


def test_the_safe_rule_releases_for_a_goal_further_down():
    below = {"level": 50, "tailwater": 0, "turbine": {"max_flow": 100, "efficiency": 0.9}}
    above = pool(downstream="b", travel_time="1h", tailwater=None, inflow=5)
    goal = {"reservoir": "b", "quantity": "outflow", "min": 30}
    loop = solver_down({"a": above, "b": below}, [goal])
    assert loop.truth("turbine_m3s", "b")[1:] == pytest.approx(30, abs=1e-3)


def declared(name, amount):
    end = START + 2 * HOUR
    return [Violation(name, "limit", "a", amount, "m", end, end, end, 1, first_amount=amount)]


def test_the_guard_refuses_a_level_over_max_level():
    conditions = conditions_of({"a": pool(initial_level=110, inflow=50)})
    assert river_faults(conditions, [gates(50)]) == []
    assert river_faults(conditions, [gates(40)]) == ["a would rise to 110.10 m, above max_level"]


def test_a_declared_miss_excuses_only_that_rule_and_only_by_that_much():
    turbine = {"max_flow": 100, "efficiency": 0.9, "max_power": 50}
    conditions = conditions_of({"a": pool(initial_level=110, inflow=55, turbine=turbine)})
    assert river_faults(conditions, [gates(50)], declared("max_level", 0.05)) == []
    assert (
        "above max_level" in river_faults(conditions, [gates(50)], declared("max_level", 0.01))[0]
    )
    assert "above max_level" in river_faults(conditions, [gates(50)], declared("min_level", 1))[0]
    assert "its head allows" in river_faults(conditions, [gates(60)], declared("max_level", 1))[0]


def test_a_plan_that_declares_a_miss_is_still_checked_in_closed_loop():
    """51.5 m³/s make 50 MW, so the pool must rise; but the plan is made to ask for 70."""
    turbine = {"max_flow": 100, "efficiency": 0.9, "max_power": 50}
    full = pool(initial_level=110, crest_level=115, inflow=52.5, turbine=turbine)
    system = build_system(document({"a": full}, 4))

    def overloaded(*arguments):
        plan = Planner(system).plan(*arguments)
        assert plan.violations[0].first_amount == pytest.approx(0.01, abs=0.002)
        return replace(plan, schedule=as_array([[gates(70)]] * 4))

    loop = run_loop(system, 1, policy=Controller(system, "mpc", overloaded))
    assert "its head allows" in loop.cycles[0].decision.fallbacks[0]
    assert loop.orders("turbine", "a")[0] < 52


def test_the_guard_scales_the_power_cap_by_the_availability():
    turbine = {"max_flow": 100, "efficiency": 0.9, "max_power": 50, "availability": 0.5}
    conditions = conditions_of({"a": pool(turbine=turbine)})
    assert river_faults(conditions, [gates(26)]) == []
    assert "its head allows 27" in river_faults(conditions, [gates(40)])[0]


def test_the_guard_keeps_to_an_outage():
    outage = Pin("a", "turbine", 30, START, START + 9 * HOUR, at_most=True)
    conditions = conditions_of({"a": pool()}, pins=[outage])
    assert gate_faults(conditions, [gates(20)]) == []
    assert "outside 0 to 30" in gate_faults(conditions, [gates(31)])[0]


@pytest.mark.parametrize(
    ("warm_misses", "cold_misses", "cold_gains", "source"),
    [({1: 0.5}, {}, -100, "cold"), ({}, {1: 0.5}, 100, "warm"), ({2: 9}, {1: 0.1}, 100, "warm")],
)
def test_the_audit_counts_misses_first_and_then_money(warm_misses, cold_misses, cold_gains, source):
    system = build_system(document({"a": pool(inflow=50)}, 4, operation={"audit_every": "1h"}))
    planner = Planner(system)

    def propose(state, outlook, pins, warm, theta, _):
        misses, value = (warm_misses, 1000) if warm else (cold_misses, 1000 + cold_gains)
        plan = planner.plan(state, outlook, pins, warm, theta)
        return replace(plan, shortfalls=misses, totals={"value": value})

    assert run_loop(system, 2, policy=Controller(system, "mpc", propose)).sources[1] == source


def test_a_plan_says_how_far_it_falls_short_at_each_priority():
    """A turbine of 100 m³/s is a fifth of itself short of 120, in each of four steps."""
    goal = {"reservoir": "a", "quantity": "outflow", "min": 120, "priority": 2}
    conditions = conditions_of({"a": pool(inflow=100)}, [goal])
    plan = Planner(conditions.system).plan(conditions.state, conditions.outlook)
    assert {rank: miss for rank, miss in plan.shortfalls.items() if miss} == {2: pytest.approx(0.8)}


def test_a_miss_that_is_declared_for_later_excuses_nothing_now():
    conditions = conditions_of({"a": pool(initial_level=110, inflow=55)})
    later = [replace(miss, first=miss.first + HOUR) for miss in declared("max_level", 1)]
    assert "above max_level" in river_faults(conditions, [gates(50)], later)[0]


def test_the_plan_too_scales_the_power_cap_by_the_availability():
    turbine = {"max_flow": 100, "efficiency": 0.9, "max_power": 50, "availability": 0.5}
    loop = run_loop(build_system(document({"a": pool(turbine=turbine)}, 4)), 1)
    assert loop.sources == ["cold"]
    assert loop.cycles[0].decision.plan.expected()["power_mw"] == pytest.approx(25, abs=1e-3)
