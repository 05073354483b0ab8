"""The compiled parts, against NumPy and CasADi."""

import casadi
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.optimize.model import equations
from mpc.optimize.model.stage import build_stage
from mpc.optimize.solvers.newton import ldl, ldl_double_double, tape
from mpc.system.curves import interpolate, interpolate_grid
from tests.rivers import in_memory, random_river


@numba.njit
def factorize_and_solve(matrix, diagonal, right, wide):
    solution = np.empty_like(right)
    if wide:
        negative = ldl_double_double.factorize(matrix, diagonal)
        ldl_double_double.solve(matrix, right, solution)
    else:
        negative = ldl.factorize(matrix, diagonal)
        ldl.solve(matrix, right, solution)
    return negative, solution


def solve(dense, right, wide, after=None):
    first, second = np.nonzero(np.triu(dense, 1))
    after = np.arange(len(dense)) if after is None else np.array(after)
    matrix, places = ldl.analyse(len(dense), first, second, after)
    matrix.values[places] = dense[first, second]
    return factorize_and_solve(matrix, np.diag(dense).copy(), np.array(right, dtype=float), wide)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 40), st.booleans())
def test_ldl_solves_and_counts_the_negative_eigenvalues(seed, size, wide):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.15), 1)
    dense, right = upper + upper.T + np.diag(rng.normal(0, 3, size)), rng.normal(size=size)
    negative, solution = solve(dense, right, wide)
    assert negative == (np.linalg.eigvalsh(dense) < 0).sum()
    assert solution == pytest.approx(np.linalg.solve(dense, right), rel=1e-6, abs=1e-8)


def test_more_digits_survive_a_pivot_that_cancels_the_rest():
    dense = np.array([[-1e-18, 1, 1], [1, 1, 0], [1, 0, 2]])  # minimize x²/2 + y² with x + y = 3
    assert solve(dense, [3, 0, 0], True, after=[0, 0, 0])[1] == pytest.approx([-2, 2, 1])
    assert solve(dense, [3, 0, 0], False, after=[0, 0, 0])[1] != pytest.approx([-2, 2, 1])


@numba.njit
def run(recorded, out):
    tape.run(recorded, out, 0, 1)


@pytest.mark.parametrize("seed", range(4))
def test_the_tape_gives_casadis_derivatives(seed):
    stage = build_stage(in_memory(*random_river(seed, rules=True, curves=True))[0])
    derivatives, rng = tape.differentiate(stage), np.random.default_rng(seed)
    x, p, y = (rng.random(len(part)) for part in (stage.inputs, stage.parameters, stage.rows))
    registers = derivatives.tape.registers.copy()
    registers[: len(x) + len(p) + len(y) + 1, 0] = [*x, *p, *y, 0.7]
    symbol = casadi.SX.sym("x", len(x))
    cost, rows = stage.model(symbol, p, 0.7)
    hessian, gradient = casadi.hessian(cost + casadi.dot(y, rows), symbol)
    parts = [cost, rows, gradient, casadi.jacobian(rows, symbol), hessian]
    *vectors, jacobian, hessian = (part.full() for part in casadi.Function("f", [symbol], parts)(x))
    expected = np.concatenate(
        [*map(np.ravel, vectors), jacobian[derivatives.jacobian], hessian[derivatives.hessian]]
    )
    out = np.zeros((len(expected), 1))
    run(derivatives.tape._replace(registers=registers), out)
    assert out[:, 0] == pytest.approx(expected, rel=1e-9, abs=1e-12)


@given(st.floats(-50, 400), st.floats(0, 30))
def test_curves_in_symbols_are_the_curves_in_numbers(flow, level):
    curve = interpolate([0, 50, 200], [1, 4, 5], ("hold", "slope"))
    surface = interpolate_grid(
        [0, 50, 200], [10, 20], [[1, 9], [4, 9.5], [7, 10]], ("slope", "hold")
    )
    x, y = casadi.SX(flow), casadi.SX(level)
    assert float(equations.curve(curve, x)) == pytest.approx(curve(flow))
    assert float(equations.surface(surface, x, y)) == pytest.approx(surface(flow, level))
