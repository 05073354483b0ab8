"""No miss that can be avoided, the right blame for one that cannot, and no zigzag or overdraft."""

from dataclasses import replace

import numpy as np
import pytest

import mpc
from mpc.optimize.strategy.search import Search
from tests.rivers import column, document, on_disk, plan_of, pool


def daily(content, days):
    return content | {"control": content["control"] | {"step": "1d", "horizon": f"{days}d"}}


def flood_river(seed, days=120):
    """A lake over a small pool, both with power caps and rated spillways."""
    rng = np.random.default_rng(seed)
    flow = 60 * np.exp(np.convolve(rng.normal(0, 0.6, days), 0.7 ** np.arange(9))[:days])
    gate = rng.uniform(0.7, 1.5)
    lake = pool(
        downstream="pond",
        min_level=200,
        max_level=240,
        initial_level=rng.uniform(205, 238),
        storage={"level": [140, 200, 220, 245], "volume": [0, 150e6, 300e6, 600e6]},
        inflow="q",
        tailwater=130,
        turbine={"max_flow": 140, "max_power": rng.uniform(60, 110), "efficiency": 0.8},
        spillway={"max_flow": {"level": [170, 198, 230, 242], "flow": [0, 600, 900, 5000]}},
    )
    pond = pool(
        min_level=122,
        max_level=130,
        initial_level=127,
        storage={"level": [100, 110, 120, 131], "volume": [0, 0.6e6, 2.5e6, 6.5e6]},
        tailwater=100,
        turbine={"max_flow": 90, "max_power": rng.uniform(12, 20), "efficiency": 0.8},
        spillway={
            "max_flow": {"level": [105, 116, 120, 131], "flow": [90, 90, 800 * gate, 4400 * gate]}
        },
    )
    goals = [
        {"reservoir": "pond", "quantity": "outflow", "min": rng.uniform(20, 60)},
        {"reservoir": "pond", "quantity": "outflow", "max": rng.uniform(90, 300), "priority": 2},
        {"reservoir": "lake", "quantity": "level", "max": rng.uniform(205, 230), "priority": 3},
    ]
    return daily(document({"lake": lake, "pond": pond}, goals=goals), days), {"q": flow}


def passing_keeps_the_limits(content, series):
    """The plain policy: each dam passes what comes, and so its level stays where it is."""
    tables = [
        (r["spillway"]["max_flow"], r["initial_level"]) for r in content["reservoirs"].values()
    ]
    # A rating's spline can lie below its chords, so only the row below the level is relied on.
    least = [t["flow"][np.searchsorted(t["level"], level) - 1] for t, level in tables]
    return series["q"].max() <= min(least)


@pytest.mark.parametrize("seed", range(8))
def test_no_plan_misses_a_limit_that_a_plain_policy_keeps(seed):
    content, series = flood_river(seed)
    series["q"] = np.minimum(series["q"], 550)
    assert passing_keeps_the_limits(content, series)
    plan = plan_of(content, series)
    assert [v.message for v in plan.violations if v.kind == "limit"] == []
    assert column(plan.table(), "level_m", "pond").max() <= 130.001


def test_a_higher_penalty_leaves_the_bounds_alone():
    # Each m³/s over the gate's rating saves a miss in all later steps, which outweighs its penalty.
    lake = pool(
        turbine=None,
        inflow="q",
        initial_level=110,
        storage={"area": 3.6e9, "bottom": 90},
        spillway={"max_flow": {"level": [109, 112], "flow": [50, 60]}},
    )
    plan = plan_of(document({"a": lake}, 100), {"q": [1e6] + [0] * 99}, "ipopt")
    assert column(plan.table(), "level_m")[0] == pytest.approx(111, abs=1e-3)
    assert [v.name for v in plan.violations] == ["max_level"]


def test_a_miss_of_linear_rules_is_proven_and_one_of_curved_rules_is_not():
    dry, weak = (
        plan_of(document({"a": pool()}, 12, [{"reservoir": "a", "quantity": name, "min": 90}]))
        for name in ("outflow", "power")
    )
    assert dry.violations[0].unavoidable and "; proven unavoidable" in dry.violations[0].message
    assert weak.violations[0].unavoidable is False
    assert "not proven unavoidable" in weak.violations[0].message


def test_a_worse_local_optimum_of_the_misses_is_not_accepted(monkeypatch):
    trace = Search.trace

    def into_a_trap(search, problem):
        if len(search.paths) == 1:  # the least miss, as if the turbine could do only half
            problem = replace(problem, high=problem.high.copy())
            problem.layout.variables(problem.high)[1] /= 2
        return trace(search, problem)

    monkeypatch.setattr(Search, "trace", into_a_trap)
    goal = {"reservoir": "a", "quantity": "power", "min": 200}
    plan = plan_of(document({"a": pool()}, 2, [goal]))
    assert plan.schedule[:, 0, 0] == pytest.approx([100, 100], abs=0.05)
    assert "missed less from the best plan so far" in plan.certificate.notes[0]


def test_what_presses_in_the_worst_step_is_blamed_first():
    lake = pool(inflow="q", downstream="town", spillway={"max_flow": 50}, max_level=130)
    town = {"level": 40, "inflow": "side", "spillway": {}}
    goals = [
        {"reservoir": "town", "quantity": "outflow", "max": 500, "name": "Bankfull"},
        {"reservoir": "a", "quantity": "level", "max": 105, "priority": 2},
    ]
    series = {"q": [150, 300, 300, 50, 50, 50, 50], "side": [0, 480, 700, 0, 0, 0, 0]}
    plan = plan_of(document({"a": lake, "town": town}, 7, goals), series)
    assert plan.violations[1].blocked_by[0] == 'goal "Bankfull"'
    assert "turbine.max_flow of a" in plan.violations[1].blocked_by


def test_the_convex_model_knows_a_crest():
    lake = pool(
        inflow=300, spillway={"max_flow": 0, "overflow": {"level": [108, 110], "flow": [0, 400]}}
    )
    plan = plan_of(document({"a": lake}), theta=0)
    assert plan.violations == ()
    assert column(plan.table(), "overflow_m3s")[-1] == pytest.approx(200)


@pytest.mark.parametrize("by_goal", [False, True])
def test_at_a_power_cap_the_level_and_the_spill_are_steady(tmp_path, by_goal):
    turbine = {"max_flow": 90, "efficiency": 0.8} | ({} if by_goal else {"max_power": 18})
    lake = pool(
        min_level=102,
        initial_level=110,
        end_level=107,
        storage={"area": 4e5, "bottom": 90},
        inflow=140,
        tailwater=80,
        turbine=turbine,
        spillway={},
    )
    goals = [{"reservoir": "a", "quantity": "power", "max": 18}] if by_goal else []
    run = mpc.replay(on_disk(tmp_path, daily(document({"a": lake}, goals=goals), 10)), steps=8)
    assert column(run.trajectory, "level_m") == pytest.approx(110, abs=0.01)
    assert column(run.trajectory, "spill_m3s") == pytest.approx(140 - 18 / 7.848e-3 / 30, abs=0.1)


EMPTYING = {"min_level": 90, "initial_level": 90.015, "storage": {"area": 1e6, "bottom": 90}}


@pytest.mark.parametrize(
    ("loss", "name", "sign"),
    [
        ({"evaporation": "10 mm/d"}, "evaporation_m3s", 1),
        ({"withdrawal": 1e4 / 86400}, "withdrawal_m3s", 1),
        ({"inflow": -1e4 / 86400}, "inflow_m3s", -1),
    ],
)
def test_an_empty_lake_loses_no_more(tmp_path, loss, name, sign):
    system = on_disk(tmp_path, daily(document({"a": pool(**EMPTYING, **loss)}), 4))
    plan = mpc.plan(system)
    assert column(plan.table(), "volume_m3") == pytest.approx([5000, 0, 0, 0], abs=1)
    assert sign * 86400 * column(plan.table(), name) == pytest.approx([1e4, 5000, 0, 0], abs=1)
    assert any("a is empty at 2024-01-03" in note and "25,000 m3" in note for note in plan.notes)


def test_the_guard_lets_an_empty_lake_be(tmp_path):
    system = on_disk(tmp_path, daily(document({"a": pool(**EMPTYING, withdrawal=5)}), 4))
    assert mpc.replay(system, steps=3).summary["fallbacks"] == 0
