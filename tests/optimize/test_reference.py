"""Plans against the paper, the reference cases, and methods that share no code with ours."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import mpc
from tests.rivers import FRANCIS, column, document, plan_of, pool, random_river

both_solvers = pytest.mark.parametrize("solver", ["newton", "ipopt"])


def papers_example():
    def reservoir(bottom, start, head, **more):
        turbine = {"max_flow": 100, "max_power": 1000, "efficiency": 0.85, "linear_head": head}
        limits = {"min_level": bottom, "max_level": bottom + 30, "initial_level": start}
        return {**limits, "storage": {"area": 1e5, "bottom": bottom}, "turbine": turbine, **more}

    upper = reservoir(1000, 1005, 80, inflow=100, downstream="lower")
    return document(
        {"upper": upper, "lower": reservoir(900, 925, 125, tailwater=800)}, 48, head_at="end"
    )


@both_solvers
def test_the_papers_example_gains_310_mwh_by_raising_the_head_first(solver):
    linear, true = (plan_of(papers_example(), solver=solver, theta=theta) for theta in (0, 1))
    assert linear.totals["energy_mwh"] == pytest.approx(9.81e-3 * 0.85 * 100 * (80 + 125) * 48)
    assert column(linear.table(), "turbine_m3s") == pytest.approx(100)
    assert true.totals["energy_mwh"] == pytest.approx(8515.26, abs=0.005)
    releases = [0] * 6 + [27.78, 77.78] + [100] * 40
    assert column(true.table(), "turbine_m3s", "upper") == pytest.approx(releases, abs=0.005)


@pytest.mark.parametrize(
    ("name", "solver", "expected", "tolerance"),
    [
        *[("two_optima/system", solver, 1517.66, 4e-6) for solver in ("newton", "ipopt")],
        *[("francis/constant_efficiency", s, 270_135.8, 2e-7) for s in ("newton", "ipopt")],
        ("francis/system", "newton", 286_455, 1e-3),
        ("francis/system", "ipopt", 286_455, 3e-3),  # another of its optima
        *[("iguacu/system", solver, 1_953_086, 1e-3) for solver in ("newton", "ipopt")],
        *[("lower_snake/system", solver, 2_864_766, 1e-3) for solver in ("newton", "ipopt")],
    ],
)
def test_reference_plans(case, name, solver, expected, tolerance):
    plan = mpc.plan(case(f"{name}.toml"), solver=solver)
    assert plan.totals["value"] == pytest.approx(expected, rel=tolerance)
    assert plan.violations == ()


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans())
def test_a_dynamic_program_agrees(seed, curved):
    """One pool, on a grid of 1 m³/s. The grid can only lose, and only a little."""
    rng = np.random.default_rng(seed)
    price, inflow = rng.uniform(-10, 100, 5), rng.integers(0, 90, 5)
    efficiency = [0.7, 0.002, -3e-5] if curved else [0.9]
    turbine = {"max_flow": 100, "efficiency": {"polynomial": efficiency}, "head_loss": {"k": 2e-4}}
    reservoir = pool(
        min_level=104, max_level=106, inflow="inflow", turbine=turbine, water_value=0.01,
        tailwater={"polynomial": [80, 0.01]},
    )  # fmt: skip
    plan = plan_of(document({"a": reservoir}, 5, price="price"), {"price": price, "inflow": inflow})

    levels = np.linspace(104, 106, 201)
    best = 0.01 * 360_000 * (levels - 90)
    for paid, coming in zip(price[::-1], inflow[::-1], strict=True):
        flow = np.round(coming + 100 * (levels[:, None] - levels))
        head = (levels[:, None] + levels) / 2 - (80 + 0.01 * flow) - 2e-4 * flow**2
        earned = paid * 9.81e-3 * np.polyval(efficiency[::-1], flow) * flow * head
        best = np.where((flow >= 0) & (flow <= 100), earned + best, -np.inf).max(axis=1)
    assert best[100] - 1e-4 <= plan.totals["value"] <= best[100] + 0.5


def test_theta_zero_is_the_linear_program():
    """Every curve and every rule is linear there, so HiGHS must find the same optimum."""
    price = np.array([30.0, 80, 10, 95, 60, 20])
    reservoir = pool(
        storage={"level": [100, 103, 110], "volume": [0, 2e5, 9e5]},
        initial_level=103,
        inflow=30,
        tailwater={"flow": [0, 50, 200], "level": [0, 2, 3]},
        turbine={"max_flow": 100, "efficiency": FRANCIS, "linear_head": 100, "max_power": 80},
    )
    goals = [{"reservoir": "a", "quantity": "power_change", "min": -30, "max": 30}]
    plan = plan_of(document({"a": reservoir}, 6, goals, "price"), {"price": price}, theta=0)
    gain = 9.81e-3 * 0.93 * 100  # at the curve's best efficiency
    sums, ramps = 3600 * np.tri(6), gain * np.diff(np.eye(6), axis=0)
    came = 30 * sums.sum(axis=1)
    limits = np.concatenate([2e5 + came, 7e5 - came, np.full(10, 30)])
    best = linprog(
        -gain * price, np.vstack([sums, -sums, ramps, -ramps]), limits, bounds=(0, 80 / gain)
    )
    assert plan.totals["revenue"] == pytest.approx(-best.fun, rel=1e-7)
    table = plan.table()
    assert column(table, "level_m") == pytest.approx(100 + column(table, "volume_m3") / 9e4)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_tuned_solver_agrees_with_ipopt(seed):
    tuned, oracle = (plan_of(*random_river(seed, hours=10), solver=s) for s in ("newton", "ipopt"))
    # Negative prices can make the problem non-convex, and the two then need not share an optimum.
    stable = tuned.certificate.path_stable and oracle.certificate.path_stable
    assert tuned.totals["value"] == pytest.approx(
        oracle.totals["value"], rel=1e-6 if stable else 2e-3
    )
