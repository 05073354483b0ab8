"""Points, Muskingum routing, windows, and a least flow that follows the inflow."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import mpc
from mpc.optimize import Effort, Planner
from mpc.optimize.nlp.problem import SolveError
from mpc.physics.state import initial_state
from mpc.system import build_system
from mpc.system.schema.routing import Route
from tests.rivers import column, document, in_memory, on_disk, plan_of, pool, unit

VAST = {"area": 1e12, "bottom": 90}
MW = 9.81e-3 * 0.9 * 105  # of each m³/s from a vast `pool`
RATING = {"flow": [0, 100, 200], "level": [10, 12, 14]}

# The classic textbook table, by the hour, with k = 2.3 h and x = 0.15.
INFLOW = [93, 137, 208, 320, 442, 546, 630, 678, 691, 675, 634, 571, 477, 390, 329, 247, 184, 134]
ROUTED = [85, 91, 114, 159, 233, 324, 420, 509, 578, 623, 642, 635, 603, 546, 479, 413, 341, 274]


def lake(**changes):
    return pool(**{"storage": VAST, "water_value": 50 * MW / 3600, **changes})


def above_town(hours, goals=(), price=90, town=None, **changes):
    dam = lake(downstream="town", **changes)
    return document({"a": dam}, hours, goals, price, points={"town": town or {}})


def at_town(quantity, **keys):
    return {"point": "town", "quantity": quantity, **keys}


def flow(plan, name="town"):
    return column(plan.table(), "inflow_m3s" if name == "town" else "turbine_m3s", name)


def test_a_routed_flood_agrees_with_the_textbook(tmp_path):
    gauge = {"inflow": "q", "downstream": "town", "initial_outflow": 85}
    gauge["routing"] = {"k": "2.3h", "x": 0.15}
    content = document({"a": lake()}, len(INFLOW), points={"gauge": gauge, "town": {}})
    system = on_disk(tmp_path, content, {"q": INFLOW})
    for table in (mpc.plan(system).table(), mpc.replay(system, controller="rule").trajectory):
        assert column(table, "inflow_m3s", "town") == pytest.approx(ROUTED, abs=1.0)
        assert not table.spill_m3s.any()


def test_a_delay_and_routing_lose_no_water_and_the_rest_is_valued():
    reach = {"travel_time": "90min", "routing": {"k": "2h", "x": 0.25}, "initial_outflow": 40}
    below = lake(turbine=None, water_value=1e-3)
    content = above_town(4, town={"downstream": "b", "inflow": 5}, water_value=0, **reach)
    content["reservoirs"]["b"] = below
    plan = plan_of(content)
    # C₀ = 0 and C₁ = C₂ = 1/2, so 40, 70, 85 leave the storage, and come 1.5 h later.
    assert flow(plan) == pytest.approx([45, 45, 60, 82.5])
    released = (3.5 * 40 + 4 * 105) * 3600  # what was under way, and all that has entered since
    expected = 4 * 90 * 100 * MW + 1e-3 * (15e12 + released)
    assert plan.totals["value"] == pytest.approx(expected, abs=0.01)
    for reservoir in content["reservoirs"].values():
        reservoir["storage"] = pool()["storage"]
    assert 0 <= plan_of(content, effort=Effort(bound=True)).certificate.gap < 0.01


def test_the_last_releases_are_worth_what_they_will_be_below():
    """It earns 40 against 50 at the dam, so only the water's worth below makes a release pay."""
    for worth, expected in ((9, 0), (11, 100)):
        reach = {"routing": {"k": "5h", "x": 0.1}, "travel_time": "30min"}
        content = above_town(3, price=40, town={"downstream": "b"} | reach, **reach)
        content["reservoirs"]["b"] = lake(turbine=None, water_value=worth * MW / 3600)
        assert flow(plan_of(content), "a") == pytest.approx([expected] * 3, abs=1e-3)


@pytest.mark.parametrize("goal", [at_town("flow", max=90), at_town("stage", max=11.8)])
def test_a_dam_holds_back_for_the_towns_own_flood(goal):
    town = {"inflow": "q", "rating": RATING}
    content = above_town(4, [goal], town=town, travel_time="1h", initial_outflow=0)
    plan = plan_of(content, {"q": [0, 20, 70, 100]})
    assert flow(plan, "a") == pytest.approx([70, 20, 0, 100], abs=1e-3)
    assert column(plan.table(), "level_m", "town") == pytest.approx([10, 11.8, 11.8, 12])
    (miss,) = plan.violations
    assert (miss.reservoir, miss.steps) == ("town", 1)
    assert miss.amount == pytest.approx(10 if goal["quantity"] == "flow" else 0.2, rel=1e-4)
    assert "goal 1" in plan.explanations[0].binding
    assert list(plan.summary()["first_release"]) == ["a"]


@pytest.mark.parametrize("goal", [at_town("flow_change", max=25), at_town("stage_change", max=0.5)])
def test_a_ramp_at_a_point(goal):
    content = above_town(4, [goal], town={"rating": RATING}, initial_outflow=10)
    content["reservoirs"]["a"]["storage"] = {"area": 1e7, "bottom": 90}
    plan = plan_of(content, effort=Effort(bound=True))
    assert flow(plan) == pytest.approx([35, 60, 85, 100], abs=1e-3)
    assert 0 <= plan.certificate.gap < 1e-5


PRICES = np.array([20, 45, 10, 90, 30, 5, 70, 25, 15, 40], dtype=float)


def best_by_lp(rows, limits):
    return -linprog(50 - PRICES, rows, limits, bounds=(0, 100)).fun


@pytest.mark.parametrize(
    "keys",
    [
        {"quantity": "outflow", "min": 40},
        {"quantity": "outflow", "min": "576000 m3"},
        {"quantity": "power", "min": 40 * MW},
    ],
)
def test_a_mean_holds_over_every_window(keys):
    goals = [{"reservoir": "a", "window": "4h", **keys}]
    plan = plan_of(document({"a": lake()}, 10, goals, "p"), {"p": PRICES})
    windows = np.array([np.roll([0.25] * 4 + [0] * 6, k) for k in range(7)])
    assert (windows @ flow(plan, "a")).min() == pytest.approx(40)
    assert (PRICES - 50) @ flow(plan, "a") == pytest.approx(
        best_by_lp(-windows, [-40] * 7), abs=0.1
    )


def test_a_swing_holds_between_any_two_times_of_a_window():
    goals = [
        {"reservoir": "a", "quantity": "outflow_change", "min": -20, "max": 30, "window": "3h"}
    ]
    plan = plan_of(document({"a": lake()}, 10, goals, "p"), {"p": PRICES + 0.0})
    pairs = np.array(
        [np.eye(10)[b] - np.eye(10)[a] for a, b in combinations(range(10), 2) if b - a <= 3]
    )
    best = best_by_lp(np.vstack([pairs, -pairs]), [30] * len(pairs) + [20] * len(pairs))
    assert (PRICES - 50) @ flow(plan, "a") == pytest.approx(best, abs=0.1)


def test_a_level_swing_counts_from_the_initial_level_and_is_one_violation():
    goals = [
        {"reservoir": "a", "quantity": "level_change", "min": -0.5, "max": 0.5, "window": "3h"}
    ]
    plan = plan_of(document({"a": pool()}, 6, goals))
    levels = np.append(105, column(plan.table(), "level_m"))
    assert (levels[3:] - levels[:-3]).min() == pytest.approx(-0.5) and levels[-1] == pytest.approx(
        104
    )
    (miss,) = plan_of(document({"a": pool(inflow=130)}, 6, goals)).violations
    assert (miss.amount, miss.steps) == (pytest.approx(0.4), 5)  # it rises 0.3 m an hour


def test_a_window_longer_than_the_horizon_is_owed_in_proportion():
    goals = [{"reservoir": "a", "quantity": "outflow", "min": 30, "window": "7d"}]
    plan = plan_of(document({"a": lake()}, 3, goals, "p"), {"p": [10, 40, 20]})
    assert flow(plan, "a") == pytest.approx([0, 90, 0], abs=1e-3)


def test_a_least_flow_or_the_inflow_whichever_is_less():
    goals = [{"reservoir": "a", "quantity": "outflow", "min": 30, "or_inflow": True}]
    plan = plan_of(document({"a": lake(inflow="q")}, 3, goals, 10), {"q": [50, 12, -3]})
    assert flow(plan, "a") == pytest.approx([30, 12, 0], abs=1e-3)


def test_units_keep_a_window_and_a_goal_at_a_point():
    goals = [at_town("flow", min=30, window="4h"), at_town("flow", max=70)]
    content = above_town(8, goals, "p", turbine=None, units=[unit(min_flow=60)])
    plan = plan_of(content, {"p": PRICES[:8]})
    assert not plan.violations and all(q < 1e-6 or 60 - 1e-6 < q < 70.001 for q in flow(plan))


@pytest.mark.parametrize(
    ("dam", "town", "goal", "message"),
    [
        ({"tailwater": None}, {}, None, "tailwater: give a level.*town is a point"),
        ({"routing": {"k": "2h", "x": 0.7}}, {}, None, "routing.x"),
        ({"routing": {"k": "30d", "x": 0}}, {}, None, "over the limit of 500 steps"),
        ({}, {"routing": {"k": "2h", "x": 0}}, None, "routing needs a downstream"),
        ({}, {"downstream": "a"}, None, "runs in a loop"),
        ({}, {"downstream": "twon"}, None, "points.town.downstream.*did you mean 'town'"),
        ({}, {"rating": {"flow": [0, 1], "level": [2, 1]}}, None, "must rise"),
        ({}, {}, at_town("stage", max=3), "needs points.town.rating"),
        ({}, {}, at_town("outflow", max=3), "a point has flow"),
        ({}, {}, {"reservoir": "town", "quantity": "outflow", "max": 3}, 'write point = "town"'),
        ({}, {}, at_town("flow", min=3, window="90min"), "not a whole number of steps"),
        ({}, {}, at_town("flow", min="3 hm3"), "is a volume, so it needs a window"),
        ({}, {}, at_town("flow", max=3, or_inflow=True), "belongs to the min of a flow"),
        ({}, {}, at_town("flow_change", max=3, window="2h", per="1h"), "only one of the two"),
    ],
)
def test_what_makes_no_sense_is_refused(dam, town, goal, message):
    with pytest.raises(mpc.InputError, match=message):
        build_system(above_town(2, [goal] if goal else [], town=town, **dam))


def test_a_negative_coefficient_gets_advice_that_works():
    def notes(**reach):
        return mpc.check(build_system(above_town(2, initial_outflow=0, **reach))).notes

    (note,) = notes(routing={"k": "10h", "x": 0.18})
    assert "dips before it rises" in note
    assert 'travel_time = "120min" with routing = { k = "480min", x = 0 }' in note
    assert notes(travel_time="120min", routing={"k": "480min", "x": 0}) == ()


@pytest.mark.parametrize(("span", "low", "high"), [("per", 5321, 5323), ("window", 7888, 9000)])
def test_per_is_a_rate_and_window_a_swing(span, low, high):
    goals = [{"reservoir": "a", "quantity": "level_change", "min": -0.24, "max": 0.24, span: "1d"}]
    turbine, storage = {"max_flow": 50, "efficiency": 0.9}, {"area": 1e6, "bottom": 90}
    dam = pool(storage=storage, inflow=20, tailwater=50, turbine=turbine, end_level=105)
    plan = plan_of(document({"a": dam}, 24, goals, "p"), {"p": [10] * 18 + [100] * 3 + [10] * 3})
    assert low < plan.totals["revenue"] < high and not plan.violations


def test_a_points_flow_is_checked_outside_the_model(monkeypatch):
    wrong = property(lambda way: (0.2, 0.4, 0.4))
    planner = Planner(build_system(above_town(4, routing={"k": "2h", "x": 0.25})), "newton")
    outlook = in_memory(above_town(4), {})[1]
    planner.plan(initial_state(planner.system), outlook)  # which fixes the numeric response
    monkeypatch.setattr(Route, "coefficients", wrong)
    with pytest.raises(SolveError, match="water balance does not close"):
        Planner(planner.system, "newton").plan(initial_state(planner.system), outlook)


def test_a_series_of_volumes_must_say_of_what_time(tmp_path):
    goals = [{"reservoir": "a", "quantity": "outflow", "max": "v", "window": "4h"}]
    content, series = document({"a": lake()}, 4, goals, 90), {"v": [0.72] * 4}
    with pytest.raises(mpc.InputError, match='set unit = "hm3/day" and scale = 6,'):
        on_disk(tmp_path, content, series, {"series.v.unit": "hm3"})
    plan = mpc.plan(
        on_disk(tmp_path, content, series, {"series.v.unit": "hm3/day", "series.v.scale": 6})
    )
    assert flow(plan, "a").sum() * 3600 == pytest.approx(0.72e6)


def test_a_negative_flow_at_a_point_is_noted():
    plan = plan_of(above_town(2, price=10, town={"inflow": -5}))
    assert plan.notes == ("the flow at town is planned to be negative",)
