"""The bound: never below a plan that exists, and close to the best."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import mpc
from mpc.optimize import Effort, Planner
from mpc.optimize.bound import improve, plants, relaxation
from mpc.optimize.linear.affine import columns
from mpc.optimize.linear.program import Program, Rows
from mpc.optimize.strategy.search import Search
from mpc.physics.state import initial_state
from tests.rivers import (
    CASES,
    FRANCIS,
    document,
    in_memory,
    on_disk,
    plan_of,
    pool,
    random_river,
    with_units,
)

BOUND = Effort(bound=True)


@pytest.mark.parametrize(
    ("file", "least", "best_known", "gap"),
    [
        ("two_reservoirs/system.toml", 8515.25, 8515.26, 1e-4),
        ("francis/constant_efficiency.toml", 270_135, 270_135.8, 6e-3),
        ("francis/system.toml", 287_300, 287_440.71, 6e-3),
        ("two_optima/system.toml", 1517.65, 1517.66, 0.035),
    ],
)
def test_the_reference_cases(file, least, best_known, gap):
    summary = mpc.plan(CASES / file, bound=True, theta_steps=0).summary()
    assert summary["value"] >= least and summary["bound"] >= best_known
    assert summary["gap"] == pytest.approx(summary["bound"] / summary["value"] - 1)
    assert summary["gap"] <= gap


def one_lake(seed):
    """With all that bends the physics, in polynomials that `best_by_dp` can follow."""
    rng = np.random.default_rng(seed)
    bend, tail, loss = rng.uniform(0, 1.2e-13), rng.uniform(0, 0.02), rng.uniform(0, 3e-4)
    turbine = {"max_flow": 100, "efficiency": FRANCIS, "head_loss": {"k": loss}, "max_power": 30}
    lake = pool(
        storage={"polynomial": [95, 4e-6, -bend]},
        tailwater={"polynomial": [rng.uniform(60, 85), tail]},
        turbine=turbine,
        spillway={},
        inflow="q",
        water_value=rng.uniform(0, 4e-3),
    )
    content = document({"a": lake}, 10, price="p", head_at=str(rng.choice(["mean", "end"])))
    return content, {"q": rng.uniform(0, 130, 10), "p": rng.normal(40, 40, 10)}


def best_by_dp(content, series):
    """On a grid of volumes, with the turbine at the best of a grid of flows: a plan that exists."""
    lake = content["reservoirs"]["a"]
    level = np.polynomial.Polynomial(lake["storage"]["polynomial"])
    low, start, high = (min(v.real for v in (level - h).roots()) for h in (100, 105, 110))
    after = np.linspace(low, high, 161)
    value = lake["water_value"] * after
    for step in range(9, -1, -1):
        before = after[:, None] if step else np.array([[start]])
        out = series["q"][step] + (before - after) / 3600
        flow = np.linspace(0, 1, 6)[:, None, None] * out.clip(0, 100)
        forebay = level(after)
        if content["control"]["head_at"] == "mean":
            forebay = (forebay + level(before)) / 2
        head = forebay - np.polyval(lake["tailwater"]["polynomial"][::-1], out)
        head = head - lake["turbine"]["head_loss"]["k"] * flow**2
        power = 9.81e-3 * np.polyval(FRANCIS["polynomial"][::-1], flow) * flow * head
        earned = np.where((power <= 30) & (out >= 0), series["p"][step] * power, -np.inf)
        value = (earned.max(axis=0) + value).max(axis=1)
    return value.item()


@pytest.mark.parametrize("seed", range(10))
def test_it_is_never_below_dynamic_programming(seed):
    content, series = one_lake(seed)
    bound, best = (
        plan_of(content, series, effort=BOUND).certificate.bound,
        best_by_dp(content, series),
    )
    assert best <= bound <= 1.1 * best


@pytest.mark.parametrize("seed", range(8))
def test_every_plan_from_many_starts_lies_in_the_relaxation(seed):
    # Other prices lead to other corners of the same set of plans, all of which it must bound.
    content, series = random_river(seed, hours=8, steps=8, curves=True)
    system, outlook = in_memory(content, series)
    planner, state = Planner(system, "newton"), initial_state(system)
    bound = planner.plan(state, outlook, effort=BOUND).certificate.bound
    for noise in (
        np.random.default_rng(seed).normal(0, 1, (6, 8)) * np.geomspace(0.1, 30, 6)[:, None]
    ):
        shaken = replace(
            outlook, values={**outlook.values, "price": outlook.values["price"] + noise}
        )
        other = planner.plan(state, shaken)
        assert other.totals["value"] - other.columns["power_mw"][0].sum(axis=1) @ noise <= bound


@pytest.mark.parametrize("seed", [1, 3, 5, 9, 11, 15])
def test_goals_pumps_and_misses_leave_a_bound(seed):
    plan = plan_of(*random_river(seed, hours=8, rules=True), effort=BOUND)
    assert 0 <= plan.certificate.gap < 0.05


def test_an_ensemble_is_bounded_below_what_foresight_would_earn():
    content = document({"a": pool(initial_level=101)}, 2, price="p")
    plan = plan_of(content, {"p": [[50, 90], [50, 20]]}, effort=BOUND)
    hour = 9.81e-3 * 0.9 * 100 * 100.5  # MWh of all the water that there is
    assert plan.certificate.bound == pytest.approx(55 * hour, rel=1e-3)  # with foresight, 70


def test_the_relaxation_proves_a_miss_of_a_curved_rule():
    content = document({"a": pool()}, 12, [{"reservoir": "a", "quantity": "power", "min": 90}])
    assert plan_of(content, effort=BOUND).violations[0].unavoidable


def test_a_miss_that_the_relaxation_can_avoid_stays_unproven():
    # 30 MW for four hours takes 39 m³/s each, but only 35 at the turbine's best efficiency.
    lake = pool(initial_level=101.45, turbine={"max_flow": 100, "efficiency": FRANCIS})
    content = document({"a": lake}, 4, [{"reservoir": "a", "quantity": "power", "min": 30}])
    assert plan_of(content, effort=BOUND).violations[0].unavoidable is False


def test_a_relaxation_that_cuts_off_the_plan_gives_no_bound(monkeypatch):
    power_over = plants.power_over
    monkeypatch.setattr(plants, "power_over", lambda *given: 0.99 * power_over(*given))
    certificate = plan_of(document({"a": pool()}), effort=BOUND).certificate
    assert certificate.bound is None and "cuts off the plan" in certificate.notes[0]


def test_a_problem_past_the_limit_says_so(monkeypatch):
    monkeypatch.setattr(relaxation, "MAX_NODES", 11)
    plan = plan_of(document({"a": pool()}), effort=BOUND)
    assert plan.certificate.notes == (
        "there is no bound: it has 12 reservoir-steps, and the limit is 11",
    )


def test_the_audit_can_bound_its_cycle(tmp_path):
    content = document({"a": pool()}, 4, operation={"audit_every": "2h", "audit_bound": True})
    run = mpc.replay(on_disk(tmp_path, content), steps=4)
    assert run.cycles.gap.notna().tolist() == [False, False, True, False]
    assert 0 <= run.summary["certificates"]["gap_max"] < 1e-3


def test_foresight_gets_a_ceiling_that_no_policy_passes(tmp_path):
    lake = pool(inflow=30, end_level=108, spillway={})
    system = on_disk(tmp_path, document({"a": lake}, 4, price="p"), {"p": [90, 10, 80, 20] * 4})
    summary = mpc.replay(system, steps=12, baselines=True).summary
    foresight = next(row for row in summary["baselines"] if row["controller"] == "foresight")
    best = max(row["adjusted_value"] for row in (summary, *summary["baselines"]))
    # At best it runs flat out in the six dear hours, at about 103.5 m, and draws down 2.4 m.
    by_hand = 9.81e-3 * 0.9 * (600 * 103.5 * 85 - 240 * 105 * 50)
    assert best < foresight["ceiling"] == pytest.approx(by_hand, rel=0.01)


def test_a_programs_bound_counts_a_vast_variable_in_full():
    none = Rows(sparse.csr_array(np.ones((1, 1))), np.zeros(1), np.full(1, np.inf))
    program = Program(np.zeros(1), np.array([1e8]), np.zeros(1), none)
    assert program.maximize([columns(np.arange(1))])[0] == pytest.approx(1e8)


def test_a_bound_below_the_plan_is_never_given(monkeypatch):
    find_bound = improve.find_bound
    monkeypatch.setattr(improve, "find_bound", lambda model: (0.0, find_bound(model)[1]))
    certificate = plan_of(document({"a": pool()}), effort=BOUND).certificate
    assert certificate.bound is None and "less than the plan" in certificate.notes[0]


@pytest.mark.parametrize("seed", [6, 14, 16, 22])
def test_plans_of_units_for_other_prices_lie_below_the_bound(seed):
    content, series = random_river(seed, hours=6, steps=6)
    system, outlook = in_memory(with_units(content, seed), series)
    planner, state = Planner(system, "newton"), initial_state(system)
    bound = planner.plan(state, outlook, effort=BOUND).certificate.bound
    for noise in np.random.default_rng(seed).normal(0, 1, (3, 6)) * [[0.3], [3], [30]]:
        prices = {**outlook.values, "price": outlook.values["price"] + noise}
        other = planner.plan(state, replace(outlook, values=prices))
        assert other.totals["value"] - other.columns["power_mw"][0].sum(axis=1) @ noise <= bound


def test_a_plan_that_earns_more_by_a_miss_is_not_kept(monkeypatch):
    """Here every further start forgets the least flow, which costs money at this price."""
    start_at = Search.start_at

    def forgetful(search, start, mu, problem):
        target = np.where(problem.layout.ranks == 1, np.nan, problem.target)
        return start_at(search, start, mu, replace(problem, target=target))

    monkeypatch.setattr(Search, "start_at", forgetful)
    goals = [{"reservoir": "a", "quantity": "outflow", "min": 30}]
    plan = plan_of(document({"a": pool()}, 3, goals, price=-10), effort=BOUND)
    assert plan.columns["turbine_m3s"].ravel() == pytest.approx([30] * 3)
