"""The plant on its own, by hand. In `pool`, 100 m³/s for an hour is one metre."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.store.serialization import dump, load, to_text
from mpc.system import build_system
from plant_sim import Plant, PlantState
from tests.rivers import START, document, gates, on_disk, pool, random_river

TURBINE = {"max_flow": 100, "efficiency": 0.9}


def run(reservoirs, *steps, **tables):
    """The last step's truth by column, and the outcomes."""
    plant = Plant(build_system(document(reservoirs, **tables)))
    state, actuals, outcomes = plant.begin(START)[0], plant.actuals(START, len(steps)), []
    for setpoints in steps:
        outcomes.append(plant.advance(state, setpoints, actuals))
        state = load(PlantState, json.loads(to_text(dump(PlantState, outcomes[-1].state))))
    return dict(zip(plant.columns, outcomes[-1].truth.T, strict=True)), outcomes


@pytest.mark.parametrize(("head_at", "head"), [("mean", 104.6), ("end", 104.2)])
def test_power(head_at, head):
    truth, _ = run({"a": pool()}, [gates(80)], head_at=head_at)
    assert truth["power_mw"] == pytest.approx([9.81e-3 * 0.9 * 80 * head])


@pytest.mark.parametrize(
    ("changes", "asked", "expected"),
    [
        ({}, gates(500, 500), {"turbine_m3s": 100, "spill_m3s": 0}),
        ({"initial_level": 90.2, "inflow": 10}, gates(100), {"turbine_m3s": 30, "level_m": 90}),
        (
            {"initial_level": 90.2, "inflow": -50},
            gates(100),
            {"turbine_m3s": 0, "inflow_m3s": -20},
        ),
        ({"initial_level": 109.5, "inflow": 200}, gates(100), {"spill_m3s": 50, "level_m": 110}),
        (
            {"initial_level": 109.5, "inflow": 200, "crest_level": 112},
            gates(100),
            {"level_m": 110.5},
        ),
        ({"turbine": {**TURBINE, "max_power": 50}}, gates(100), {"power_mw": 50}),
        ({"turbine": {**TURBINE, "availability": 0.25}}, gates(100), {"turbine_m3s": 25}),
        ({"spillway": {"max_flow": 30}}, gates(0, 90), {"spill_m3s": 30}),
        (
            {"initial_level": 90.1, "withdrawal": 30},
            gates(100),
            {"withdrawal_m3s": 10, "turbine_m3s": 0},
        ),
        (
            {"pump": {"max_flow": 50, "efficiency": 0.8}},
            gates(pump=80),
            {"power_mw": -9.81e-3 * 50 * 105.25 / 0.8},
        ),
        (
            {"pump": {"max_flow": 50, "efficiency": 0.8, "max_power": 20}},
            gates(pump=80),
            {"power_mw": -20},
        ),
    ],
)
def test_the_plant_does_only_what_it_can(changes, asked, expected):
    truth, _ = run({"a": pool(**changes)}, [asked])
    assert {name: truth[name][0] for name in expected} == pytest.approx(expected)


def test_a_pump_lifts_only_what_is_below():
    upper = pool(downstream="b", pump={"max_flow": 100, "efficiency": 0.9})
    truth, _ = run({"a": upper, "b": pool(initial_level=90.3)}, [gates(pump=100), gates()])
    assert truth["level_m"] == pytest.approx([105.3, 90])


@pytest.mark.parametrize(
    ("inflow", "asked", "expected"),
    [(70, (50, 10), (60, 10)), (130, (50, 10), (100, 30)), (105, (100, 20), (100, 5))],
)
def test_a_run_of_river_plant_passes_what_comes(inflow, asked, expected):
    plant = {"level": 50, "tailwater": 0, "turbine": TURBINE, "spillway": {}, "inflow": inflow}
    truth, _ = run({"a": plant}, [gates(*asked)])
    assert (truth["turbine_m3s"][0], truth["spill_m3s"][0]) == pytest.approx(expected)


def test_a_fraction_of_a_step_is_shared_between_two():
    upper = pool(downstream="b", travel_time="75min", initial_outflow=8)
    _, outcomes = run({"a": upper, "b": pool()}, *([gates(q), gates()] for q in (40, 0, 0, 0)))
    assert [o.truth[1, Plant.columns.index("inflow_m3s")] for o in outcomes] == pytest.approx(
        [8, 32, 10, 0]
    )


def test_the_plant_may_differ_from_the_model():
    table = {"actuator_bias": -0.1, "level_bias": "5 cm", "flow_bias": "2 %", "inflow_bias": 0.5}
    table["reservoirs"] = {"a": {"turbine": {"efficiency": 0.5}}}
    truth, (outcome,) = run({"a": pool(inflow=30)}, [gates(50)], plant=table)
    assert truth["power_mw"] == pytest.approx([9.81e-3 * 0.5 * 45 * 105])
    read = {reading.quantity: reading.value for reading in outcome.readings}
    assert (read["level"], read["turbine"]) == pytest.approx((105.05, 45.9))


def test_noise_has_its_spread_and_follows_its_seed():
    def levels(seed):
        _, outcomes = run(
            {"a": pool()}, *[[gates()]] * 300, plant={"seed": seed, "level_noise": 0.02}
        )
        return np.array([outcome.readings[0].value for outcome in outcomes])

    assert (levels(1).mean(), levels(1).std()) == pytest.approx((105, 0.02), abs=0.003)
    assert (levels(1) == levels(1)).all() and (levels(1) != levels(2)).all()


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_no_setpoints_make_or_lose_water(tmp_path_factory, seed):
    content, series = random_river(seed, steps=20, rules=True)
    plant, rng = (
        Plant(on_disk(tmp_path_factory.mktemp("river"), content, series)),
        np.random.default_rng(seed),
    )
    state, actuals = plant.begin(START)[0], plant.actuals(START, 20)
    water = sum(plant.water_left(state))
    for step in range(20):
        asked = rng.uniform(0, 500, (len(state.volume), 4)) * (
            rng.random((len(state.volume), 4)) < 0.5
        )
        outcome = plant.advance(state, [gates(*flows) for flows in asked], actuals)
        state, mouth = outcome.state, dict(zip(plant.columns, outcome.truth[0], strict=True))
        came = sum(values[step] for name, values in series.items() if name != "price")
        water += 3600 * (came + mouth["pump_m3s"] - mouth["turbine_m3s"] - mouth["spill_m3s"])
        assert min(state.volume) >= -1e-6
    assert sum(plant.water_left(state)) == pytest.approx(water, rel=1e-9, abs=1e-2)
