"""Units in closed loop: least times across cycles, trips, the guard and the safe rule."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

import mpc
from benchmarks.unit_audit import audit_tables, read_case
from mpc.commands.init import example_folder
from mpc.control import Controller
from mpc.control.setpoint_check import gate_faults, river_faults
from mpc.optimize import Conditions, Pin, Planner, SolveError
from mpc.physics.state import initial_state
from tests.control.loop import run_loop
from tests.rivers import (
    HOUR,
    START,
    document,
    gates,
    in_memory,
    on_disk,
    pool,
    random_river,
    unit,
    with_units,
)

ROUGH = unit(forbidden=[[55, 70]], min_up="3h", min_down="2h")


def plant(*units, **changes):
    return {"a": pool(turbine=None, units=list(units), spillway={}, **changes)}


def broken_rules(system, flows):
    """From flows by step and unit."""
    for (_, own), passed in zip(system.units, np.transpose(flows), strict=True):
        for flow in passed[passed > 0]:
            inside = any(a + 1e-6 < flow < b - 1e-6 for a, b in own.forbidden)
            if inside or not own.min_flow - 1e-6 <= flow <= own.limits.max_flow + 1e-6:
                yield own.name, flow
        spells = [
            (on, len(list(steps))) for on, steps in groupby([own.initially_on, *(passed > 0)])
        ]
        for on, steps in spells[1:-1]:
            if steps * HOUR < (own.min_up if on else own.min_down):
                yield own.name, on, steps


def ordered(loop):
    units = loop.simulation.system.units
    return [[cycle.decision.releases[r][u.flow] for r, u in units] for cycle in loop.cycles]


def test_the_example_keeps_every_rule_with_a_forecast_from_the_past():
    path = example_folder("units") / "system.toml"
    system = mpc.load_system(path, {"control.horizon": "12h"})
    run = mpc.replay(system, steps=16, forecast="persistence")
    found = audit_tables(read_case(path), run.unit_schedule, run.trajectory)
    assert [fault for fault in found.faults if "end_level" not in fault] == []
    assert run.summary["fallbacks"] == 0 and run.summary["starts"] > 0
    assert run.summary["value"] == pytest.approx(found.value, rel=1e-6)


@pytest.mark.parametrize("seed", [1, 14, 21, 23])
@pytest.mark.parametrize("policy", ["mpc", "rule"])
def test_on_random_rivers_no_order_breaks_a_units_rules(tmp_path, seed, policy):
    content, series = random_river(seed, hours=6, steps=14, rules=seed % 2)
    system = on_disk(tmp_path, with_units(content, seed), series)
    loop = run_loop(system, 8, policy=policy)
    assert list(broken_rules(system, ordered(loop))) == []
    assert not any(cycle.decision.fallbacks for cycle in loop.cycles)


def test_a_least_time_outlasts_the_horizon_that_began_it(tmp_path):
    content = document(plant(unit(min_up="4h"), inflow=50, water_value=0.0125), 2, price="p")
    loop = run_loop(on_disk(tmp_path, content, {"p": [90, 90, 1, 1, 1, 1, 1]}), 5)
    assert loop.orders("turbine", "a") == pytest.approx([100, 100, 40, 40, 0], abs=1e-3)


@pytest.mark.parametrize(("gain", "runs"), [(0.1, False), (2, True)])
def test_the_commitment_does_not_flip_for_next_to_nothing(gain, runs):
    """The water is worth 50 per MWh, and the last plan, at a price of 49, ran no unit."""
    vast = {"storage": {"area": 1e12, "bottom": 90}, "water_value": 50 * 9.81e-3 * 0.9 * 105 / 3600}
    system, outlook = in_memory(document(plant(unit(), **vast), 4, price="p"), {"p": [49] * 4})
    planner, state = Planner(system), initial_state(system)
    dearer = replace(outlook, values={"p": np.array([[50 + gain, 49, 49, 49]])})
    assert planner.plan(state, dearer).first[0]["turbine"] == 100
    warm = planner.plan(state, outlook).warm
    assert planner.plan(state, dearer, warm=warm).first[0]["turbine"] == 100 * runs


def test_the_guard_knows_a_units_least_power():
    system, outlook = in_memory(document(plant(unit(min_power=60))), {})
    conditions = Conditions(system, initial_state(system), outlook)
    weak, strong = (river_faults(conditions, [gates(q, unit_a=q)]) for q in (50, 70))
    assert "below min_power" in weak[0] and strong == []


def test_a_tripped_units_share_goes_to_the_other_until_it_is_back(tmp_path):
    trip = {"kind": "trip", "reservoir": "a", "quantity": "unit_a", "value": 0}
    trip |= {"start": START + 2 * HOUR, "end": START + 5 * HOUR}
    goals = [{"reservoir": "a", "quantity": "outflow", "target": 80}]
    units = plant(unit(initially_on=True), unit("b", efficiency=0.8), inflow=80)
    content = document(units, 4, goals, plant={"faults": [trip]}, operation={"retry_every": "4h"})
    loop = run_loop(on_disk(tmp_path, content), 10)
    a, b = loop.run.units[..., 0].T.round(3).tolist()
    assert (a[:6], b[:6]) == ([80, 80, 0, 0, 0, 0], [0, 0, 0, 80, 80, 80])
    assert (a[-1], b[-1]) == (80, 0)
    assert any("unit_a" in subject for subject in loop.alarms())


@pytest.mark.parametrize(
    ("hours", "flows", "fault"),
    [
        (9, {"turbine": 50, "unit_a": 50}, None),
        (9, {"turbine": 60, "unit_a": 60}, "is at 60 m3/s, but may only be at 0 or 40 to 55 or 70"),
        (9, {"turbine": 10, "unit_a": 10}, "is at 10 m3/s"),
        (9, {"turbine": 80, "unit_a": 50}, "do not add up"),
        (2, {"turbine": 0, "unit_a": 0}, "may only be at 40 to 55"),
        (-1, {"turbine": 50, "unit_a": 50}, "may only be at 0"),
        (-2, {"turbine": 50, "unit_a": 50}, None),
    ],
)
def test_the_guard_knows_the_units(hours, flows, fault):
    system, outlook = in_memory(document(plant(ROUGH)), {})
    state = replace(initial_state(system), units=np.array([hours * 3600.0]))
    found = gate_faults(Conditions(system, state, outlook), [gates(**flows)])
    assert fault in found[0] if fault else found == []


def test_the_safe_rule_runs_units_and_keeps_a_least_flow_with_spill(tmp_path):
    def fail(*_):
        raise SolveError("no")

    goals = [{"reservoir": "a", "quantity": "outflow", "min": 10}]
    content = document(plant(ROUGH, inflow="q"), 3, goals)
    system = on_disk(tmp_path, content, {"q": [60, 10, 10, 10, 90, 90, 62, 0, 0, 0]})
    loop = run_loop(system, 8, policy=Controller(system, "mpc", fail))
    assert set(loop.sources) == {"safe_rule"} and list(broken_rules(system, ordered(loop))) == []
    assert (loop.truth("turbine_m3s", "a") + loop.truth("spill_m3s", "a")).min() >= 10 - 1e-6
    assert loop.truth("turbine_m3s", "a")[0] == 55


def test_the_last_good_plan_has_its_units(tmp_path):
    system = on_disk(tmp_path, document(plant(ROUGH, inflow=50), 6))
    planner, plans = Planner(system), []

    def once(*given):
        if plans:
            raise SolveError("no")
        plans.append(planner.plan(*given))
        return plans[0]

    loop = run_loop(system, 3, policy=Controller(system, "mpc", once))
    assert loop.sources == ["cold", "last_plan", "last_plan"]
    assert np.ravel(ordered(loop)).tolist() == plans[0].unit_schedule().flow_m3s[:3].tolist()


def test_an_outage_outranks_a_least_time(tmp_path):
    system = on_disk(tmp_path, document(plant(ROUGH, inflow=90), 4))
    outage = Pin("a", "unit_a", 0, START + HOUR, START + 2 * HOUR, at_most=True)
    loop = run_loop(system, 2, edit=lambda step, _: {"pins": {1: outage}} if step else None)
    assert loop.orders("turbine", "a")[0] > 0 == loop.orders("turbine", "a")[1]
    assert loop.sources == ["cold", "warm"]


def test_water_values_apply_to_units(tmp_path):
    (tmp_path / "v.csv").write_text("reservoir,level,value\na,100,0.0128\na,110,0.0128\n")
    content = document(plant(unit()), 2, price="p", water_values={"file": "v.csv"})
    table = mpc.plan(on_disk(tmp_path, content, {"p": [30, 70]})).unit_schedule()
    assert table.flow_m3s.tolist() == pytest.approx([0, 100])


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (("turbine", 0, True), 0),
        (("turbine", 30, True), 0),
        (("turbine", 65, True), 55),
        (("unit_a", 60, True), 55),
        (("unit_a", 75, True), 75),
        (("turbine", 0, False), 0),
    ],
)
@pytest.mark.parametrize("policy", ["mpc", "rule"])
def test_a_pinned_unit_gives_way_to_an_outage_or_a_later_pin(tmp_path, policy, other, expected):
    flow, value, at_most = other
    pins = {1: Pin("a", "unit_a", 80, START, START + 9 * HOUR)}
    pins[2] = Pin("a", flow, value, START, START + HOUR, at_most)
    system = on_disk(tmp_path, document(plant(unit(forbidden=[[55, 70]]), inflow=80), 3))
    loop = run_loop(system, 2, policy=policy, edit=lambda *_: {"pins": pins})
    assert np.ravel(ordered(loop)) == pytest.approx([expected, 80])
    assert not any(cycle.decision.fallbacks for cycle in loop.cycles)
    assert loop.alarms("pin") == ({"a unit_a": [0]} if at_most else {})


def run_of_river(tmp_path, inflow, *faults):
    weir = {"level": 50, "tailwater": 20, "inflow": "q", "spillway": {}}
    weir["units"] = [unit(count=3, min_flow=8, max_flow=10)]
    content = document(
        {"a": weir}, 3, plant={"faults": list(faults)}, operation={"retry_every": "3h"}
    )
    return run_loop(on_disk(tmp_path, content, {"q": inflow}), 10, forecast="persistence")


def test_units_that_a_low_river_stops_have_not_failed(tmp_path):
    loop = run_of_river(tmp_path, [20, 20, 20, 7] + [25] * 10)
    assert loop.truth("turbine_m3s", "a")[5:] == pytest.approx([25] * 5, abs=0.5)
    assert not loop.alarms("gate")


def test_tripped_units_come_back_at_a_run_of_river_plant(tmp_path):
    trip = {"kind": "trip", "reservoir": "a", "start": START + HOUR, "end": START + 3 * HOUR}
    loop = run_of_river(tmp_path, [25] * 14, trip)
    assert loop.alarms("gate") and loop.truth("turbine_m3s", "a")[-1] == pytest.approx(25)
