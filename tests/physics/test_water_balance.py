"""The numeric balance and routing, against hand calculations and the simulated plant."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.physics.routing import as_array, route, steady_transit
from mpc.physics.state import initial_state
from mpc.physics.water_balance import advance, water_balance
from mpc.system import build_system
from plant_sim import Plant
from tests.rivers import START, document, gates, in_memory, pool, random_river


def three_pools():
    upper = pool(
        downstream="b",
        travel_time="90min",
        spillway={},
        diversion={"max_flow": 50, "to": "c"},
        pump={"max_flow": 50, "efficiency": 0.9},
    )
    return build_system(document({"a": upper, "b": pool(), "c": pool()}))


def test_each_flow_leaves_one_reservoir_and_reaches_another_in_its_time():
    first = [gates(40, 20, diversion=5), gates(7), gates()]
    second = [gates(pump=30), gates(), gates()]
    local = np.array([100.0, 1, 0])
    balance = water_balance(three_pools(), np.zeros((2, 3)), as_array([first, second]), local)
    assert balance.arrived.tolist() == [[0, 0, 5], [0, 30, 0]]
    assert balance.gain.tolist() == [[35, -6, 5], [130, 1, 0]]
    assert balance.arriving.tolist() == [[0, 30, 0], [0, 0, 0]]


def test_a_steady_flow_fills_its_reach():
    under_way = steady_transit(three_pools(), [gates(40, 20), gates(), gates()], np.zeros(3))
    assert under_way[:, 1].tolist() == [60, 30]  # an hour and a half of 60 m³/s


def test_a_weir_passes_what_the_level_at_the_end_drives():
    weir = {"max_flow": 0, "overflow": {"level": [105, 106, 107], "flow": [0, 100, 200]}}
    system = build_system(document({"a": pool(spillway=weir)}))
    flows, balance = advance(system, initial_state(system), [gates()], np.array([200.0]))
    assert (flows[0]["spill"], balance.gain.item()) == pytest.approx((100, 100))  # at 106 m


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_many_steps_at_once_are_the_plants_one_by_one(seed):
    content, series = random_river(seed, steps=6, rules=True)
    system, actuals = in_memory(content, series)
    plant, rng = Plant(system), np.random.default_rng(seed)
    state, truths = plant.begin(START)[0], []
    volume = np.array(state.volume)
    for _ in range(6):
        asked = [gates(*rng.uniform(0, 50, 4) * rng.integers(0, 2, 4)) for _ in system.names]
        outcome = plant.advance(state, asked, actuals)
        state = outcome.state
        truths.append(outcome.truth)
    truth = dict(zip(plant.columns, np.moveaxis(truths, 2, 0), strict=True))
    flows = np.stack([truth[f"{gate}_m3s"] for gate in gates()], axis=2)
    arriving = initial_state(system).arriving
    gain = water_balance(system, arriving, flows, truth["local_inflow_m3s"]).gain
    assert volume + 3600 * gain.cumsum(axis=0) == pytest.approx(truth["volume_m3"], abs=1e-3)
    left = state.volume + 3600 * route(system, arriving, flows)[1].sum(axis=0)
    assert left == pytest.approx(plant.water_left(state), abs=1e-3)
