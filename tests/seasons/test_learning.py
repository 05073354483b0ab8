"""What is learnt, against hand calculations and a textbook dynamic program."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import mpc
from mpc.control.forecasts.trust import Revisions, trust
from mpc.seasons import water_values
from mpc.seasons.inflow_model import fit_inflows
from mpc.series import load_inputs
from mpc.system import InputError, build_system
from tests.control.loop import run_loop
from tests.seasons.lakes import (
    AREA,
    CORRELATION,
    MWH,
    SPREAD,
    inflows,
    lake,
    textbook_energy,
    usual,
)

YEAR = 365


def value(system, forecast="statistical", **options):
    return mpc.replay(system, steps=YEAR, forecast=forecast, **options).summary["adjusted_value"]


def test_water_that_will_all_be_used_at_the_top_is_worth_the_top_s_head(tmp_path):
    values = mpc.water_values(steady(tmp_path, 50)).values
    assert values.value[values.level == 119.6].to_numpy() == pytest.approx(70 * MWH, rel=0.01)


def test_water_that_will_be_spilled_anyway_is_worth_only_the_head_until_then(tmp_path):
    """At 50 m³/s net, the lake fills in V / 50 s. Until then a m³ lifts 100 m³/s by 1 / area."""
    values = mpc.water_values(steady(tmp_path, 150)).values
    half = values.value[values.level == 110].to_numpy()
    assert half == pytest.approx(MWH * 100 / AREA * (10 * AREA / 50), rel=0.03)


def steady(folder, inflow):
    system = lake(folder)
    content = system.document | {"series": {}}
    return build_system(content, system.path, {"reservoirs.lake.inflow": inflow})


def test_a_cascade_values_water_by_all_the_plants_below(tmp_path):
    """A m³ falls 70 m through its own plant, 20 m through a run-of-river one, and then 10 m."""
    system = steady(tmp_path, 50)
    own = system.document["reservoirs"]["lake"]
    weir = {
        "level": 50,
        "tailwater": 30,
        "downstream": "pond",
        "turbine": own["turbine"],
        "spillway": {},
    }
    pond = own | {
        "min_level": 29,
        "max_level": 30,
        "initial_level": 30,
        "tailwater": 20,
        "inflow": 0,
    }
    pond["storage"] = {"area": AREA, "bottom": 29}
    river = {"pond": pond, "lake": own | {"downstream": "weir"}, "weir": weir}
    values = mpc.water_values(build_system(system.document | {"reservoirs": river})).values
    nearly_full = values[values.level.isin([119, 29.95])].groupby("reservoir").value.mean()
    assert nearly_full.to_dict() == pytest.approx({"lake": 100 * MWH, "pond": 10 * MWH}, rel=0.03)


def test_a_minimum_flow_makes_the_last_water_dear(tmp_path):
    goal = {"name": "Fish", "priority": 1, "reservoir": "lake", "quantity": "outflow", "min": 40}
    free, bound = (
        mpc.water_values(lake(tmp_path, overrides={"goals": g})).values for g in ([], [goal])
    )
    dry_and_empty = (free.level == 100) & free.date.str.startswith("09")
    assert bound.value[dry_and_empty].mean() > 2 * free.value[dry_and_empty].mean()


@pytest.mark.parametrize("resolution", ["D", "MS"])
def test_the_law_of_the_inflow_is_found_from_days_or_from_months(tmp_path, resolution):
    days = pd.Series(inflows(100), pd.date_range("1900-01-01", periods=36525), name="q")
    days.resample(resolution).mean().to_csv(tmp_path / "long.csv", index_label="date")
    system = lake(
        tmp_path, start="2000-01-01", overrides={"water_values.history.q.file": "long.csv"}
    )
    at = np.array([0.25, 0.75])
    law = fit_inflows(load_inputs(system), datetime(2000, 1, 1, tzinfo=UTC), at)
    assert law.correlation == pytest.approx(CORRELATION, abs=0.012)
    means = [law.expected(season, np.array(0.0), 1.0) for season in range(2)]
    assert means == pytest.approx(np.exp(usual(at * 365.25) + SPREAD**2 / 2), rel=0.1)
    assert law.spread[0] == pytest.approx(SPREAD, rel=0.15)


def test_from_the_past_alone_it_matches_the_dynamic_program_and_beats_the_rule(tmp_path):
    inflow, start = inflows(42), 14610
    system = lake(tmp_path, inflow, "2040-01-01")
    learnt = value(system)
    assert learnt > 0.99 * textbook_energy(inflow, start, start + YEAR)
    assert learnt > 1.01 * value(system, controller="rule")
    assert value(system, "perfect") > learnt
    longer = lake(tmp_path, inflow, "2040-01-01", {"control.horizon": "60d"})
    assert value(longer) == pytest.approx(learnt, rel=0.005)


def test_later_data_change_no_earlier_decision(tmp_path):
    """The run passes a new year, so the values are learnt again on the way."""
    inflow, change = inflows(), 2192 + 10
    other = np.where(np.arange(len(inflow)) < change, inflow, 3 * inflow)
    loops = (run_loop(lake(tmp_path, q, "2005-12-20"), 30, "statistical") for q in (inflow, other))
    first, second = ([cycle.decision.plan.summary() for cycle in loop.cycles] for loop in loops)
    assert first[:23] == second[:23] and first[23] != second[23]


def test_they_are_learnt_once_and_again_only_when_out_of_date(tmp_path, monkeypatch, own_cache):
    mpc.plan(lake(tmp_path))
    learnt, learn = [], water_values.learn
    monkeypatch.setattr(water_values, "learn", lambda model: learnt.append(1) or learn(model))
    mpc.plan(lake(tmp_path, start="2006-06-01", initial_level=105))
    assert learnt == []
    mpc.plan(lake(tmp_path, tailwater=51))
    assert learnt == [1]
    for path in own_cache.glob("water-values/*"):
        path.write_bytes(path.read_bytes()[:100])
    mpc.plan(lake(tmp_path))
    assert learnt == [1, 1]


@pytest.mark.parametrize("call", [mpc.plan, mpc.check, mpc.water_values, mpc.replay])
def test_too_short_a_past_is_refused_with_a_way_out(tmp_path, call):
    with pytest.raises(
        InputError, match=r"2 whole years .* has 366 days; .*water_values\.history\.q"
    ):
        call(lake(tmp_path, start="2001-01-01"))


def test_two_values_for_the_same_water_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"lake\.water_value: .* remove one of the two"):
        lake(tmp_path, water_value=1e-4)


def test_what_the_long_term_model_leaves_out_is_said(tmp_path):
    ramp = {
        "name": "Ramp",
        "priority": 1,
        "reservoir": "lake",
        "quantity": "outflow_change",
        "max": 9,
    }
    notes = mpc.check(lake(tmp_path, overrides={"goals": [ramp]})).notes
    assert 'the long-term model leaves out goal "Ramp"' in notes


def test_trust_falls_with_the_revisions_as_a_share_of_the_storage(tmp_path):
    """1.5 % of the live volume is 6 hm³."""
    system = lake(tmp_path)
    assert trust(system, Revisions(squares=(0.0, 0.0))).tolist() == [1, 1, 1]
    assert trust(system, Revisions()).tolist() == [1, 0.01]  # no record yet, so only the first day
    weights = trust(system, Revisions(squares=(6e6**2, 6e6**2, 6e7**2)))
    assert weights == pytest.approx([1, np.exp(-1), np.exp(-2), 0.01])


def test_no_flood_below_the_dam_is_larger_than_the_one_above(tmp_path):
    """With a tailwater that rises ever more slowly, a burst of spill would gain head."""
    tailwater = {"flow": [0, 100, 200, 400, 800, 1600], "level": [50, 54, 56, 58, 59.5, 60]}
    inflow = inflows()
    inflow[2192:2222] = 400
    system = lake(tmp_path, inflow, tailwater=tailwater, initial_level=120)
    flows = mpc.replay(system, steps=20, forecast="persistence").trajectory
    assert 390 < (flows.turbine_m3s + flows.spill_m3s).max() < 404


def test_water_under_way_at_the_end_keeps_its_value(tmp_path):
    """It is worth more below than above, so all is released to the last step."""
    (tmp_path / "v.csv").write_text("reservoir,level,value\nlake,110,3e-4\nlower,20,4e-4\n")
    content = steady(tmp_path, 0).document | {"water_values": {"file": "v.csv"}}
    own = content["reservoirs"]["lake"]
    lower = {
        "min_level": 10,
        "max_level": 30,
        "initial_level": 10,
        "storage": {"area": AREA, "bottom": 10},
    }
    content["reservoirs"] = {
        "lake": own | {"downstream": "lower", "travel_time": "36h"},
        "lower": lower,
    }
    table = mpc.plan(build_system(content, tmp_path / "system.toml")).table()
    assert table.turbine_m3s[table.reservoir == "lake"].to_numpy() == pytest.approx(100, abs=1e-3)
