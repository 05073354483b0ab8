"""The continuation, its certificate, and the warm start."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import mpc
from mpc.optimize import Planner, SolveError, WarmStart
from mpc.optimize.model import equations
from mpc.optimize.solvers.newton.solver import Newton
from mpc.physics.state import initial_state
from mpc.store.serialization import dump, load, to_text
from tests.rivers import FRANCIS, document, in_memory, on_disk, plan_of, pool, random_river


def ridge():
    """Twin plants and one load. Sharing it evenly is a saddle: both then run inefficiently."""
    twin = pool(turbine={"max_flow": 100, "efficiency": FRANCIS})
    return document({"a": twin, "b": twin}, 1, [{"quantity": "power", "target": 50}])


@pytest.mark.parametrize("solver", ["newton", "ipopt"])
def test_a_critical_point_is_reported_and_got_past(solver):
    plan = plan_of(ridge(), solver=solver)
    assert plan.certificate.critical_points and plan.certificate.strict_optimum
    assert sorted(plan.table().power_mw) == pytest.approx([0, 50], abs=1e-2)


@pytest.mark.parametrize("theta", [0.3, 0.95, 1 - 1e-9])
def test_the_last_theta_is_the_one_asked_for(theta):
    assert plan_of(ridge(), theta=theta).certificate.thetas[-1] == theta


def sabotage(monkeypatch, spoil):
    solve = Newton.solve
    monkeypatch.setattr(
        Newton, "solve", lambda self, *given: spoil(solve(self, *given), *given[:5])
    )


def test_the_step_in_theta_shrinks_where_a_stage_fails(monkeypatch):
    reached = [0.0]

    def only_short_steps(attempt, problem, start, theta, mu, tolerance):
        if theta - reached[-1] > 0.2:
            return attempt._replace(failure="too far")
        reached.append(theta)
        return attempt

    sabotage(monkeypatch, only_short_steps)
    thetas = plan_of(document({"a": pool()})).certificate.thetas
    assert thetas[-1] == 1 and 0 < np.diff(thetas).min() <= np.diff(thetas).max() <= 0.2


def leak(attempt, problem, *_):
    point = attempt.point.copy()
    problem.layout.variables(point[0])[0, 0, 3] += 0.01
    return attempt._replace(point=point)


def wrong_multipliers(attempt, problem, *_):
    point = attempt.point.copy()
    problem.layout.rows(point[0])[0, 0, 3] += 1e-3
    return attempt._replace(point=point)


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (
            lambda a, p, s, theta, *_: a._replace(failure="it broke") if theta >= 0.95 else a,
            "could not go on to θ = 0.9531: it broke",
        ),
        (wrong_multipliers, "KKT residual"),
        (
            lambda a, p, s, t, mu, _: a._replace(point=a.point * (1 if mu else np.nan)),
            "not a number",
        ),
        (leak, "water balance"),
    ],
)
def test_a_bad_solve_is_never_a_plan_and_ipopt_says_that_it_took_over(monkeypatch, spoil, why):
    sabotage(monkeypatch, spoil)
    with pytest.raises(SolveError, match=why):
        plan_of(document({"a": pool()}))
    certificate = plan_of(document({"a": pool()}), solver="auto").certificate
    assert certificate.solver == "ipopt" and why in certificate.notes[0]


def test_a_warm_start_from_anywhere_leads_to_the_cold_plan():
    system, outlook = in_memory(*random_river(3, hours=24, curves=True))
    planner, state = Planner(system, "newton"), initial_state(system)
    cold = planner.plan(state, outlook.window(5, 24))
    stored = load(
        WarmStart, json.loads(to_text(dump(WarmStart, planner.plan(state, outlook).warm)))
    )
    scrambled = replace(stored, values=np.random.default_rng(0).random(stored.values.shape))
    for start in (stored, scrambled):
        plan = planner.plan(state, outlook.window(5, 24), warm=start)
        assert plan.certificate.warm
        assert plan.schedule == pytest.approx(cold.schedule, abs=1e-3)
    assert not planner.plan(state, outlook, warm=replace(stored, version="other")).certificate.warm


@pytest.mark.parametrize("curves", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_in_closed_loop_warm_keeps_up_with_cold(tmp_path, seed, curves):
    content, series = random_river(seed, hours=24, steps=72, curves=curves)
    system = on_disk(tmp_path, content, series, {"operation.audit_every": 0})
    warm, again, cold = (mpc.replay(system, steps=48, controller=c) for c in ("mpc", "mpc", "cold"))
    assert warm.summary["value"] == pytest.approx(cold.summary["value"], rel=1e-6)
    assert warm.trajectory.equals(again.trajectory)
    assert set(warm.cycles.source[1:]) == {"warm"} and set(cold.cycles.source) == {"cold"}


def test_a_warm_start_saves_iterations(tmp_path):
    prices = {"p": 50 + 30 * np.sin(np.arange(72) / 4)}
    system = on_disk(tmp_path, document({"a": pool(inflow=50)}, 48, price="p"), prices)
    warm, cold = (mpc.replay(system, steps=24, controller=c).cycles for c in ("mpc", "cold"))
    assert warm.iterations.sum() < cold.iterations.sum()


def test_a_shrunk_horizon_is_the_shorter_problem():
    content, series = random_river(8, hours=16, steps=7, rules=True)
    shrunk = plan_of(content, series)
    short = plan_of({**content, "control": {**content["control"], "horizon": "7h"}}, series)
    assert shrunk.steps == 7
    assert shrunk.totals["value"] == pytest.approx(short.totals["value"], rel=1e-6)


def test_a_priority_that_cannot_be_pursued_is_said_and_the_higher_ones_hold(monkeypatch):
    origins = []

    def only_two_solves(attempt, problem, start, theta, *_):
        origins.extend([theta] if theta == 0 else [])
        return attempt if len(origins) <= 2 else attempt._replace(failure="it broke")

    sabotage(monkeypatch, only_two_solves)
    goals = [
        {"reservoir": "a", "quantity": "outflow", "min": 150},
        {"reservoir": "a", "quantity": "level", "min": 105, "priority": 2},
    ]
    plan = plan_of(document({"a": pool()}, 2, goals))
    assert plan.schedule[:, 0, 0] == pytest.approx([100, 100])
    assert "could not pursue priority 2" in plan.certificate.notes[0]
    assert plan.violations[1].blocked_by == ("the solver, which could not pursue it",)
    assert plan.explanations[0].water_value_m3 is None


def test_an_operation_that_the_tuned_solver_lacks_goes_to_ipopt(monkeypatch):
    generation = equations.generation

    def with_a_root(efficiency, flow, head):
        return generation(efficiency, flow, (head * head + 1e-9) ** 0.5)

    monkeypatch.setattr(equations, "generation", with_a_root)
    plan = plan_of(document({"a": pool()}, 2), solver="auto")
    assert plan.certificate.notes == ("newton lacks the operation sqrt, so ipopt took over",)
    assert plan.totals["energy_mwh"] == pytest.approx(9.81e-3 * 0.9 * 100 * (104.5 + 103.5))


def test_a_failure_says_why_and_what_to_try(monkeypatch):
    with pytest.raises(SolveError, match=r"not a number.*invalid number.*headrace check"):
        plan_of(document({"a": pool(inflow=10)}, 2, price="p"), {"p": [1, np.nan]}, "auto")
    monkeypatch.setattr("mpc.optimize.solvers.newton.solver.MAX_ITERATIONS", 1)
    with pytest.raises(SolveError, match=r"residual is still \S+ after 1 iterations.*solver auto"):
        plan_of(document({"a": pool()}))


def test_a_plan_is_plain_data():
    plan = plan_of(*random_river(1, rules=True))
    sent = pickle.dumps(plan)
    assert pickle.loads(sent).summary() == plan.summary()
    assert b"casadi" not in sent and b"mpc.system.river" not in sent
