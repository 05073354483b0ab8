"""Unit commitment in one plan."""

import tomllib
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import mpc
from benchmarks.unit_audit import Case, audit, audit_tables, read_case
from mpc.optimize import Effort, Pin, Planner
from mpc.optimize.commitment.dynamic_program import run_forward
from mpc.optimize.commitment.rounding import Rounding
from mpc.physics.state import initial_state
from mpc.system import build_system
from tests.rivers import CASES, HOUR, START, column, document, in_memory, plan_of, pool, unit

TWO_UNITS = CASES / "two_units/system.toml"
VAST = {"area": 1e12, "bottom": 90}  # so the head stays 105 m
MW = 9.81e-3 * 0.9 * 105  # of each m³/s there


def plant(*units, **changes):
    return {"a": pool(turbine=None, units=list(units), **changes)}


def lake(*units, worth=50, **changes):
    """A unit earns where the price is above `worth`."""
    return plant(*units, storage=VAST, water_value=worth * MW / 3600, **changes)


def flows(plan, name="a"):
    table = plan.unit_schedule()
    return table.flow_m3s[table.unit == name].round(3).tolist()


@pytest.mark.parametrize(
    ("without", "enumerated"),
    [
        ((), 6293.308),
        (("forbidden",), 6306.62),
        (("start_cost",), 6466.45),
        (("penstock",), 6549.31),
        (("min_up", "min_down"), 6647.03),
    ],
)
def test_two_units_reach_the_enumerated_value(without, enumerated):
    content = tomllib.loads(TWO_UNITS.read_text())
    for table in (content["reservoirs"]["pool"], *content["reservoirs"]["pool"]["units"]):
        for key in without:
            table.pop(key, None)
    plan = mpc.plan(build_system(content, TWO_UNITS), bound=True, theta_steps=0)
    found = audit_tables(
        Case(content, read_case(TWO_UNITS).series), plan.unit_schedule(), plan.table()
    )
    assert found.faults == []
    assert (plan.totals["value"], found.value) == pytest.approx((enumerated,) * 2, rel=1e-5)
    assert enumerated <= plan.certificate.bound < 1.12 * enumerated


@pytest.mark.parametrize(
    ("name", "best_known", "within"),
    [
        ("eight_units", 234_292.76, 5e-4),
        ("hydroenergy1", 209_721.02, 2e-3),
        ("hydroenergy2", 371_811.85, 2e-3),
        ("hydroenergy3", 744_963.72, 2e-3),
    ],
)
def test_the_reference_cases_pass_the_audit_near_the_best_known(case, name, best_known, within):
    path = case(f"{name}/system.toml")
    plan = mpc.plan(path, theta_steps=0, bound=name != "hydroenergy3")
    found = audit_tables(read_case(path), plan.unit_schedule(), plan.table())
    assert found.faults == [] and found.value == pytest.approx(plan.totals["value"], rel=1e-6)
    assert found.value >= best_known * (1 - within)
    assert name == "hydroenergy3" or best_known <= plan.certificate.bound < 1.03 * best_known


def test_the_dynamic_program_is_compiled_for_one_kind_of_arguments():
    """Another kind would stall some later cycle for seconds."""
    mpc.plan(CASES / "eight_units/system.toml", theta_steps=0)
    assert len(run_forward.signatures) == 1


@pytest.mark.parametrize(
    ("big", "fault"),
    [
        ([0, 0, 0, 51, 36, 57], "big forbidden, by 8"),
        ([0, 0, 0, 51, 15, 57], "big min_flow, by 5"),
        ([0, 0, 51, 44, 0, 0], "big min_up, by 1"),
        ([20, 20, 20, 0, 20, 20], "big min_down, by 1"),
        ([0, 0, 0, 60, 60, 60], "end_level, by 0.16"),
    ],
)
def test_the_audit_finds_each_fault(big, fault):
    given = {("pool", "big"): np.array(big), ("pool", "small"): np.array([18, 0, 0, 0, 0, 0])}
    assert audit(read_case(TWO_UNITS), given, {"pool": np.zeros(6)}).faults == [f"pool {fault}"]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [100, 0, 100, 0]),
        # The idle hour at the least flow loses 40 × 10 × MW, which is 371.
        ({"start_cost": 360}, [100, 0, 100, 0]),
        ({"start_cost": 380}, [100, 40, 100, 0]),
        ({"min_down": "90min"}, [100, 40, 100, 0]),
        ({"min_up": "4h"}, [100, 40, 100, 40]),
        ({"min_down": "2h", "min_power": 60 * MW}, [100, 60, 100, 0]),
        ({"min_down": "2h", "forbidden": [[30, 55]]}, [100, 55, 100, 0]),
        ({"max_power": 70 * MW, "forbidden": [[60, 80]]}, [60, 0, 60, 0]),
        ({"availability": "share"}, [100, 0, 0, 0]),  # 30 m³/s is below its least
    ],
)
def test_each_key_by_hand(keys, expected):
    series = {"price": [90, 40, 90, 40]} | (
        {"share": [1, 1, 0.3, 1]} if "availability" in keys else {}
    )
    plan = plan_of(document(lake(unit(**keys)), 4, price="price"), series)
    assert flows(plan) == pytest.approx(expected, abs=0.01)
    starts = np.count_nonzero(np.diff(np.sign([0, *expected])) > 0)
    assert plan.totals["start_costs"] == starts * keys.get("start_cost", 0)


def test_units_share_a_penstock():
    content = document(lake(unit(count=2), penstock={"head_loss": {"k": 1e-4}}), 1, price=500)
    table = plan_of(content).unit_schedule()
    assert table.unit.tolist() == ["a-1", "a-2"]
    assert table.power_mw.tolist() == pytest.approx([9.81e-3 * 0.9 * 100 * (105 - 4)] * 2)


def test_a_unit_has_its_own_hill_chart():
    chart = {"flow": [40, 100], "head": [95, 115], "efficiency": [[0.7, 0.8], [0.8, 0.9]]}
    table = plan_of(document(lake(unit(efficiency=chart)), 1, price=500)).unit_schedule()
    assert table.power_mw[0] == pytest.approx(9.81e-3 * 0.85 * 100 * 105)


def test_money_never_buys_a_miss():
    """A least flow of 10 takes a start and 40 m³/s, at a price that is far below zero."""
    goals = [{"reservoir": "a", "quantity": "outflow", "min": 10}]
    plan = plan_of(document(lake(unit(start_cost=1e7)), 3, goals, price=-5000))
    assert flows(plan) == [40] * 3 and not plan.violations


def test_of_two_goals_that_no_unit_can_meet_the_lower_gives_way():
    least = {"reservoir": "a", "quantity": "outflow", "min": 10}
    most = {"reservoir": "a", "quantity": "outflow", "max": 25}
    for first, second, flow, miss in ((least, most, 40, 15), (most, least, 0, 10)):
        plan = plan_of(document(lake(unit()), 2, [first, second | {"priority": 2}], price=500))
        assert flows(plan) == [flow] * 2
        assert [(v.name, round(v.amount, 3)) for v in plan.violations] == [("goal 2", miss)]


def test_a_load_is_shared_between_plants_whose_ranges_have_gaps():
    """Only a + c, b + c and all three give these loads."""
    narrow = {"a": (50, 55), "b": (80, 85), "c": (20, 22)}
    plants = {n: lake(unit(n, min_flow=a, max_flow=b))["a"] for n, (a, b) in narrow.items()}
    goals = [{"quantity": "power", "target": "load"}]
    plan = plan_of(document(plants, 3, goals, 60), {"load": np.array([73, 103, 155]) * MW})
    assert not plan.violations
    running = [[flow > 0 for flow in flows(plan, name)] for name in narrow]
    assert running == [[True, False, True], [False, True, True], [True, True, True]]


def test_a_ramp_of_the_turbine_flow_holds_over_starts():
    goals = [{"reservoir": "a", "quantity": "turbine_change", "min": -60, "max": 60}]
    content = document(lake(unit(count=2), initial_outflow=0), 5, goals, price="price")
    plan = plan_of(content, {"price": [900, 900, 900, 900, 40]})
    assert column(plan.table(), "turbine_m3s") == pytest.approx([60, 120, 180, 200, 140], abs=1e-3)


def test_a_fixed_speed_pump_lifts_all_or_nothing_and_never_beside_a_turbine():
    pump = {"name": "p", "min_flow": 80, "max_flow": 80, "efficiency": 0.9}
    plants = plant(unit(), pumps=[pump], initial_level=109, end_level=109)
    plan = plan_of(document(plants, 3, price="price"), {"price": [-10, -20, 90]})
    # There is room for 100 m³/s over an hour, so it pumps once, in the cheaper hour.
    assert (flows(plan, "p"), flows(plan, "a")) == ([0, 80, 0], [0, 0, 80])


def test_branches_share_the_first_commitment():
    """A start now gains 500 in both branches, but binds the cheap one to lose 4,000."""
    content = document(lake(unit(min_up="3h")), 3, price="price")
    series = {"price": [[55, 90, 90], [55, 0, 0]]}
    table = plan_of(content, series).unit_schedule(branches=True)
    assert table.flow_m3s.round(3).tolist() == [0, 100, 100, 0, 0, 0]
    assert flows(plan_of(content, {"price": series["price"][0]})) == [100] * 3


def test_the_time_in_a_state_counts():
    system, outlook = in_memory(
        document(lake(unit(min_up="3h", min_down="3h")), 4, price="p"), {"p": [90, 40, 40, 90]}
    )
    for hours, expected in (
        (1, [100, 40, 40, 100]),
        (-1, [0, 0, 0, 100]),
        (-3, [100, 40, 40, 100]),
    ):
        state = replace(initial_state(system), units=np.array([hours * 3600.0]))
        assert flows(Planner(system).plan(state, outlook)) == expected


def test_pins_and_outages_by_unit():
    content = document(lake(unit(), unit("b", min_up="3h", initially_on=True)), 3, price=90)
    pins = [
        Pin("a", "unit_a", 55, START, START + HOUR),
        Pin("a", "unit_b", 0, START + HOUR, START + 2 * HOUR, at_most=True),
        Pin("a", "turbine", 70, START + 2 * HOUR, START + 3 * HOUR),
    ]
    plan = plan_of(content, pins=pins)
    assert column(plan.table(), "turbine_m3s") == pytest.approx([155, 100, 70], abs=1e-3)
    assert (flows(plan)[0], flows(plan, "b")[1]) == (55, 0)


def test_with_no_time_left_the_plan_is_still_runnable():
    goals = [{"reservoir": "a", "quantity": "outflow", "target": 20}]
    plan = plan_of(document(lake(unit()), 3, goals), effort=Effort(seconds=1e-6))
    assert set(flows(plan)) <= {0, 40}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"min_flow": 120}, "min_flow 120 is above max_flow 100"),
        ({"forbidden": [[30, 70], [60, 110]]}, "forbidden covers its whole range"),
        ({"forbidden": [[70, 60]]}, r"must be \[least, most\]"),
        ({"min_power": 50, "max_power": 40}, "min_power 50 is above max_power 40"),
        ({"min_power": 500}, "500 MW is more than the 97.12 MW"),
        ({"name": "b"}, "two units are named 'b'"),
        ({"count": 41}, "40"),
    ],
)
def test_an_impossible_unit_is_refused_with_the_cause(keys, cause):
    with pytest.raises(mpc.InputError, match=cause):
        build_system(document(plant(unit("b"), unit(**keys))))


def test_units_of_constant_efficiency_have_a_bound():
    """Their losses are then only rounding."""
    for seed in range(5):
        prices = np.random.default_rng(seed).uniform(10, 90, 8)
        content = document(plant(unit(count=2, max_flow=45, min_flow=15), inflow=30), 8, price="p")
        assert plan_of(content, {"p": prices}, effort=Effort(bound=True)).certificate.gap < 0.02


@pytest.mark.parametrize(
    ("steps", "runnable"),
    [("XXX..", True), ("XX...", False), ("XXX.X", False), ("...XX", True)],
)
def test_a_commitment_is_checked_whoever_proposed_it(monkeypatch, steps, runnable):
    proposed = np.array([[[0 if step == "X" else -1 for step in steps]]])
    monkeypatch.setattr(Rounding, "commit", lambda *_: proposed)
    plan = plan_of(document(lake(unit(min_up="3h", min_down="2h")), 5, price=90))
    assert (flows(plan) == [100 * (step == "X") for step in steps]) == runnable


@pytest.mark.parametrize("seed", range(12))
def test_fixed_flows_on_a_small_pool_reach_the_best_of_all_schedules(seed):
    rng = np.random.default_rng(seed)
    sizes, prices, inflow = (
        rng.choice([40, 60, 100], 2),
        rng.uniform(-10, 100, 5),
        rng.uniform(30, 90),
    )
    units = [
        unit(n, min_flow=q, max_flow=q, start_cost=900)
        for n, q in zip("ab", sizes.tolist(), strict=True)
    ]
    on = np.array(list(product((0, 1), repeat=10))).reshape(-1, 2, 5)
    released = sizes @ on
    levels = 105 + (inflow - released).cumsum(axis=1) / 100
    heads = levels - (inflow - released) / 200
    values = 9.81e-3 * 0.9 * (released * heads) @ prices - 900 * (np.diff(on, prepend=0) > 0).sum(
        axis=(1, 2)
    )
    best = values[(levels.min(axis=1) >= 100) & (levels[:, -1] >= 105)].max()
    content = document(plant(*units, inflow=inflow, end_level=105), 5, price="p")
    assert plan_of(content, {"p": prices}).totals["value"] == pytest.approx(
        best, rel=1e-3, abs=0.01
    )
