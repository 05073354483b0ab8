import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.optimize.model.scenario_tree import scenario_tree
from tests.rivers import column, document, in_memory, plan_of, pool, random_river


def lake(hours, branches=8, **changes):
    return document({"a": pool(inflow="q", **changes)}, hours, ensemble={"branches": branches})


@pytest.mark.parametrize("curves", [False, True])
def test_identical_members_give_the_single_plan(curves):
    content, series = random_river(5, curves=curves)
    single = plan_of(content, series)
    several = plan_of(content, {**series, "r0": [series["r0"]] * 4}, weights=[0.1, 0.2, 0.3, 0.4])
    assert several.schedule == pytest.approx(single.schedule, abs=1e-6)


def test_members_that_barely_differ_give_the_single_plan_on_several_branches():
    content, series = random_river(5)
    members = series["r0"] * (1 + 1e-9 * np.arange(3)[:, None])
    plan = plan_of(content, {**series, "r0": members})
    assert len(plan.members) == 3
    assert plan.totals["value"] == pytest.approx(plan_of(content, series).totals["value"], rel=1e-6)


@pytest.mark.parametrize("solver", ["newton", "ipopt"])
@pytest.mark.parametrize("weights", [[0.8, 0.15, 0.05], [0.1, 0.2, 0.7]])
def test_two_stages_agree_with_enumeration(solver, weights):
    inflows, prices = np.array([[10, 0], [20, 90], [30, 260]]), [50, 90]
    reservoir = pool(min_level=104.5, max_level=106, inflow="q", spillway={}, water_value=0.005)
    content = document({"a": reservoir}, 2, price="p")
    plan = plan_of(content, {"q": inflows, "p": prices}, solver, weights)

    first, second = np.arange(0, 100.1, 0.5)[:, None], np.arange(0, 100.1, 0.5)
    expected = 0.0
    for weight, (early, late) in zip(weights, inflows, strict=True):
        middle = 105 + (early - first) / 100
        end = np.minimum(middle + (late - second) / 100, 106)  # the rest is spilt
        power = [first * (105 + middle) / 2, second * (middle + end) / 2]
        value = 9.81e-3 * 0.9 * (prices[0] * power[0] + prices[1] * power[1]) + 1800 * (end - 90)
        expected += weight * np.where(np.minimum(middle, end) > 104.4999, value, -np.inf).max(
            axis=1
        )
    assert plan.totals["value"] == pytest.approx(expected.max(), rel=1e-7)
    assert plan.first[0]["turbine"] == pytest.approx(first[expected.argmax(), 0], abs=1e-2)


def test_the_flood_that_the_mean_hides_sets_the_first_release():
    members = np.zeros((20, 3))
    members[13, 1] = 660  # 6.6 m, of which 5 fit and 1 can go in its own hour
    plan = plan_of(lake(3, water_value=1), {"q": members})
    assert plan.first[0]["turbine"] == pytest.approx(60, abs=1e-2)
    assert plan.violations == ()
    assert plan.explanations[0].ahead == "max_level (member m13) at 2024-01-01T02:00:00Z"
    table = plan.table()
    assert column(table, "level_max_m")[1] == pytest.approx(110, abs=1e-4)
    assert column(table, "level_min_m")[1] == pytest.approx(104.4, abs=1e-4)
    assert plan_of(lake(3, water_value=1), {"q": members.mean(axis=0)}).first[0]["turbine"] == 0


def test_a_limit_that_one_member_breaks_names_it_and_holds_on_the_others():
    plan = plan_of(lake(2), {"q": [[0, 0], [0, 900], [0, 400]]})
    (miss,) = plan.violations
    assert (miss.member, miss.amount) == ("m1", pytest.approx(2, abs=1e-3))
    levels = plan.branches().groupby("member").level_m.max()
    assert levels["m2"] <= 110 < levels["m1"]


def test_decisions_are_shared_until_the_branches_part():
    members = [[50, 50, 50, 0, 0], [50, 50, 50, 300, 0], [50, 0, 0, 0, 0]]
    plan = plan_of(lake(5, min_level=104.5, max_level=107), {"q": members})
    wet, flood, dry = (column(rows, "turbine_m3s") for _, rows in plan.branches().groupby("member"))
    assert wet[0] == flood[0] == dry[0]
    assert (wet[:3] == flood[:3]).all() and wet[3] != flood[3] and wet[2] != dry[2]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(3, 12))
def test_a_tree_keeps_the_extremes_and_never_rejoins(seed, branches):
    rng = np.random.default_rng(seed)
    members = 50 * np.exp(np.cumsum(rng.normal(0, 0.1, (25, 10)), axis=1))
    system, outlook = in_memory(
        lake(10, branches), {"q": members}, list(rng.dirichlet(np.ones(25)))
    )
    tree = scenario_tree(system, outlook, 10)
    volumes, peaks = members.sum(axis=1), members.max(axis=1)
    assert {volumes.argmax(), volumes.argmin(), peaks.argmax()} <= set(tree.members)
    assert len(tree.members) == branches and tree.weights.sum() == pytest.approx(1)
    together = tree.leader[:, None] == tree.leader
    assert together[..., 0].all() and (np.diff(together.astype(int)) <= 0).all()


def test_branches_part_once_a_small_difference_shows_in_the_level():
    """4 % apart is 4 cm an hour, which passes 5 % of a 1 m range in the second hour."""
    content = lake(40, min_level=104.5, max_level=105.5, spillway={})
    system, outlook = in_memory(content, {"q": [[100] * 40, [104] * 40]})
    assert scenario_tree(system, outlook, 40).leader[1, :3].tolist() == [0, 1, 1]


def test_the_value_of_water_under_an_ensemble_is_the_finite_difference():
    def plan(level):
        content = lake(4, initial_level=level, water_value=1e-4)
        return plan_of(content, {"q": [[0] * 4, [90] * 4, [40] * 4]}, weights=[0.5, 0.2, 0.3])

    slope = (plan(101.501).totals["value"] - plan(101.499).totals["value"]) / (0.002 * 360_000)
    assert plan(101.5).explanations[0].water_value_m3 == pytest.approx(slope, rel=1e-3)
