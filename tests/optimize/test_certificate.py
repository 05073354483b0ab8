"""Each claim of the certificate, with both of its outcomes."""

import pytest

import mpc
from mpc.optimize import Effort, SolveError
from mpc.optimize.strategy.search import Search
from tests.rivers import CASES, FRANCIS, document, plan_of, pool

both_solvers = pytest.mark.parametrize("solver", ["newton", "ipopt"])


@both_solvers
def test_a_continuum_of_optima_is_flat_and_not_strict(solver):
    # At the mean head, a prism yields its potential energy whenever it is released.
    certificate = plan_of(document({"a": pool()}), solver=solver).certificate
    assert certificate.flat_optimum and not certificate.strict_optimum


@both_solvers
@pytest.mark.parametrize(
    ("content", "series"),
    [
        (document({"a": pool()}, head_at="end"), {}),  # curvature asks for even steps
        (document({"a": pool()}, 7, price="p"), {"p": [9, 1, 8, 2, 7, 6, 5]}),  # bounds hold it all
    ],
)
def test_a_single_optimum_is_strict(content, series, solver):
    certificate = plan_of(content, series, solver).certificate
    assert certificate.strict_optimum and not certificate.flat_optimum
    assert (certificate.thetas[0], certificate.thetas[-1], certificate.solver) == (0, 1, solver)
    assert 0 < certificate.kkt_residual < 1e-8


def test_a_path_is_stable_only_once_it_has_been_examined():
    content = document({"a": pool()}, head_at="end")
    quick, coarse, fine = (
        plan_of(content, effort=Effort(theta_steps=steps)).certificate for steps in (0, 4, 64)
    )
    assert [each.theta_step for each in (quick, coarse, fine)] == [1, 1 / 4, 1 / 64]
    assert [each.path_stable for each in (quick, coarse, fine)] == [False, False, True]


def test_plan_examines_a_small_problem_unasked():
    certificate = mpc.plan(CASES / "two_reservoirs/system.toml").certificate
    assert certificate.path_stable and certificate.strict_optimum


def test_a_path_with_a_fork_is_not_stable_however_finely_it_is_traced():
    twin = pool(turbine={"max_flow": 100, "efficiency": FRANCIS})
    content = document({"a": twin, "b": twin}, 1, [{"quantity": "power", "target": 50}])
    certificate = plan_of(content, effort=Effort(theta_steps=32)).certificate
    assert certificate.critical_points and not certificate.path_stable


def test_a_resumed_solve_claims_no_path(monkeypatch):
    trace = Search.trace

    def only_once(search, problem):
        if search.paths:
            raise SolveError("it broke")
        return trace(search, problem)

    monkeypatch.setattr(Search, "trace", only_once)
    goal = {"reservoir": "a", "quantity": "outflow", "min": 150}
    certificate = plan_of(document({"a": pool()}, 2, [goal]), effort=Effort(True)).certificate
    assert (certificate.thetas, certificate.theta_step) == ((1,), None)
    assert not certificate.path_stable and "not by a path" in certificate.notes[-1]
