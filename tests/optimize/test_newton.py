"""The compiled parts, against NumPy, CasADi and exact fractions."""

import math
from fractions import Fraction

import casadi
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.optimize.model import equations
from mpc.optimize.model.stage import build_stage
from mpc.optimize.solvers.newton import ldl, simd, tape
from mpc.optimize.solvers.newton.double_double import DoubleDouble, reciprocal
from mpc.optimize.solvers.newton.elimination import Structure, plan_elimination
from mpc.optimize.solvers.newton.simd import LANES, Vectors, across, lanes, one
from mpc.system.curves import interpolate, interpolate_grid
from tests.rivers import in_memory, random_river

compile_here = numba.njit(_nrt=False)  # as the solver does


@compile_here
def in_vectors(numbers, array, out):
    a, b = numbers[0], numbers[lanes(3)]
    out[0] = (2 * a - b) / 4 + abs(-a)
    out[1] = simd.where(a < b, simd.maximum(a, 0.5), simd.minimum(b, 0.5))
    out[2] = math.log(math.sqrt(a * a + 1))
    out[3] = numbers[across(2)] + numbers[one(5)] * b[one(1)] + simd.lane_numbers()
    out[4] = simd.read(array, 1, 3)
    simd.write(array, 5, 2, a)
    return simd.total(a), simd.largest(a), simd.anywhere(a > 1)


@given(st.integers(0, 10**6))
def test_vectors_compute_as_numpy_does(seed):
    numbers, array = np.random.default_rng(seed).normal(size=64), np.arange(9.0)
    a, b, out = numbers[:8], numbers[3:11], Vectors(5 * LANES)
    found = in_vectors(Vectors.of(numbers), array, out)
    assert found == pytest.approx((a.sum(), a.max(), (a > 1).any()))
    expected = [
        (2 * a - b) / 4 + abs(a),
        np.where(a < b, np.maximum(a, 0.5), np.minimum(b, 0.5)),
        np.log(np.sqrt(a * a + 1)),
        numbers[2::8] + numbers[5] * b[1] + np.arange(8),
        [1, 2, 3, 0, 0, 0, 0, 0],
    ]
    assert out.numbers == pytest.approx(np.ravel(expected))
    assert array.tolist() == [0, 1, 2, 3, 4, a[0], a[1], 7, 8]


@compile_here
def in_double_double(numbers):
    a, b, c = numbers[lanes(0)], numbers[lanes(8)], numbers[lanes(16)]
    numbers[lanes(0)] = (a * b - c) * reciprocal(b) + c


@given(st.integers(0, 10**6))
def test_double_double_keeps_thirty_digits(seed):
    given = np.random.default_rng(seed).uniform(1, 2, (3, LANES))
    numbers = DoubleDouble(Vectors.of(given), Vectors(given.size))
    in_double_double(numbers)
    for lane in range(LANES):
        a, b, c = map(Fraction, given[:, lane])
        found = sum(Fraction(part.numbers[lane]) for part in numbers)
        assert abs(found - ((a * b - c) / b + c)) < 1e-30


@compile_here
def factorize_and_solve(plan, factors, terms, diagonal, right):
    negative = ldl.factorize(plan, factors, terms, 0, diagonal)
    ldl.solve(plan, factors, right, right)
    return negative


def solve(structure, terms, diagonal, right, extended):
    """The arrays go by series and node."""
    plan, nodes = plan_elimination(structure), structure.owner.shape[1]
    padding = ((0, 0), (0, structure.width - nodes))
    given = [Vectors.of(np.pad(each, padding)) for each in (terms, diagonal, right)]
    factors = ldl.allocate(plan, DoubleDouble.zeros if extended else Vectors)
    negative = factorize_and_solve(plan, factors, *given)
    return negative, given[-1].numbers.reshape(-1, structure.width)[:, :nodes]


def random_structure(rng, series, steps, branches):
    """Some series are decisions, of which the branches share the first steps."""
    owner = np.tile(np.arange(branches * steps), (series, 1))
    shared = (rng.random((series, 1)) < 0.3) & (owner % steps < rng.integers(steps + 1))
    count = rng.integers(1, 4 * series)
    a, b = rng.integers(series, size=(2, count))
    lags = rng.choice([0, 1, 3, 11], (2, count), p=[0.8, 0.12, 0.05, 0.03])
    after = {n + 1: n for n in range(0, series - 1, 2) if rng.random() < 0.3}
    terms = np.column_stack([a, lags[0], b, lags[1]])
    owner = np.where(shared, owner % steps, owner)
    return Structure(0, steps, owner, terms, after, rng.permutation(series).tolist())


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(1, 12), st.integers(1, 3))
def test_ldl_solves_and_counts_the_negative_eigenvalues(seed, series, steps, branches):
    rng, nodes = np.random.default_rng(seed), steps * branches
    s = random_structure(rng, series, steps, branches)
    terms, right = rng.normal(size=(len(s.terms), nodes)), rng.normal(size=(series, nodes))
    diagonal = rng.normal(0, 3, (series, nodes))

    names = nodes * np.arange(series)[:, None] + s.owner
    unknown = np.unique(names, return_inverse=True)[1].reshape(names.shape)
    dense = np.diag(np.bincount(unknown.ravel(), diagonal.ravel()))
    for (a, lag_a, b, lag_b), values in zip(s.terms, terms, strict=True):
        for node in (n for n in range(nodes) if n % steps >= max(lag_a, lag_b)):
            i, j = unknown[a, node - lag_a], unknown[b, node - lag_b]
            dense[i, j] = dense[j, i] = dense[i, j] + values[node]
    expected = np.linalg.solve(dense, np.bincount(unknown.ravel(), right.ravel()))[unknown]

    for extended in (False, True):
        negative, solution = solve(s, terms, diagonal, right, extended)
        assert negative == (np.linalg.eigvalsh(dense) < 0).sum()
        assert solution == pytest.approx(expected, rel=1e-5, abs=1e-6)


def one_step(terms, after):
    return Structure(0, 1, np.zeros((3, 1), int), np.array(terms), after, range(3))


def test_more_digits_survive_a_pivot_that_cancels_the_rest():
    # Minimize x²/2 + y² with x + y = 3, and eliminate the multiplier first.
    structure = one_step([[0, 0, 1, 0], [0, 0, 2, 0]], {1: 0, 2: 0})
    matrix = (structure, [[1.0], [1.0]], [[-1e-18], [1], [2]], [[3.0], [0], [0]])
    assert solve(*matrix, True)[1].ravel() == pytest.approx([-2, 2, 1])
    assert solve(*matrix, False)[1].ravel() != pytest.approx([-2, 2, 1])


@pytest.mark.parametrize("last", [1.0, math.nan])
def test_a_singular_matrix_has_no_inertia(last):
    matrix = (one_step([[1, 0, 2, 0]], {}), [[1.0]], [[1], [1], [last]], np.ones((3, 1)))
    assert solve(*matrix, False)[0] == solve(*matrix, True)[0] == -1


@compile_here
def run(recorded, width, given, multipliers, theta, out):
    tape.run(recorded, width, given, multipliers, 0, theta, out)


@pytest.mark.parametrize("seed", range(4))
def test_the_tape_gives_casadis_derivatives(seed):
    stage = build_stage(in_memory(*random_river(seed, rules=True, curves=True))[0])
    derivatives, rng = tape.differentiate(stage), np.random.default_rng(seed)
    sizes, width = (
        [len(part) for part in (stage.inputs, stage.parameters, stage.rows)],
        tape.BLOCK + 1,
    )
    x, p, y = symbols = [casadi.SX.sym("part", size) for size in sizes]
    cost, rows = stage.model(x, p, 0.7)
    hessian, gradient = casadi.hessian(cost + casadi.dot(y, rows), x)
    entries = [
        matrix[int(i), int(j)]
        for matrix, places in (
            (casadi.jacobian(rows, x), derivatives.jacobian),
            (hessian, derivatives.hessian),
        )
        for i, j in zip(*places, strict=True)
    ]
    reference = casadi.Function("f", symbols, [casadi.vertcat(cost, rows, gradient, *entries)])
    x, p, y = (rng.random((size, LANES * width)) for size in sizes)
    expected = reference(x, p, y).full()
    out = Vectors(expected.size)
    run(derivatives.tape, width, Vectors.of(np.vstack([x, p])), Vectors.of(y), 0.7, out)
    assert out.numbers == pytest.approx(expected.ravel(), rel=1e-9, abs=1e-12)


@given(st.floats(-50, 400), st.floats(0, 30))
def test_curves_in_symbols_are_the_curves_in_numbers(flow, level):
    curve = interpolate([0, 50, 200], [1, 4, 5], ("hold", "slope"))
    surface = interpolate_grid(
        [0, 50, 200], [10, 20], [[1, 9], [4, 9.5], [7, 10]], ("slope", "hold")
    )
    x, y = casadi.SX(flow), casadi.SX(level)
    assert float(equations.curve(curve, x)) == pytest.approx(curve(flow))
    assert float(equations.surface(surface, x, y)) == pytest.approx(surface(flow, level))
