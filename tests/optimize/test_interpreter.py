"""The checks give the same numbers with Numba as without it."""

import casadi
import numpy as np
import pytest

from mpc.optimize.model.stage import build_stage
from mpc.optimize.nlp import at_every_node, optional_numba
from mpc.optimize.nlp.at_every_node import AtEveryNode, ByCasadi
from mpc.optimize.nlp.interpreter import interpreter
from tests.rivers import in_memory, plan_of, random_river


@pytest.mark.parametrize(("seed", "nodes"), [(0, 1), (1, 13), (2, 48), (3, 101)])
def test_the_interpreter_gives_casadis_numbers_to_the_last_bit(seed, nodes):
    stage = build_stage(in_memory(*random_river(seed, rules=True, curves=True))[0])
    rng = np.random.default_rng(seed)
    for function in (stage.outputs, stage.lagrangian):
        given = [rng.random((function.nnz_in(k), nodes)) for k in range(2)]
        assert np.array_equal(
            interpreter(function)(*given, 0.7), ByCasadi(function, nodes)(*given, 0.7)
        )


def test_an_operation_that_the_interpreter_lacks_stays_with_casadi():
    x, p, theta = (casadi.SX.sym(name) for name in "xpt")
    function, x = (
        casadi.Function("f", [x, p, theta], [casadi.sin(x) + p * theta]),
        np.ones((1, 9999)),
    )
    assert interpreter(function) is None
    assert AtEveryNode(function, x.size)(x, x, 0.5) == pytest.approx(np.sin(1) + 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_is_the_same_with_its_checks_compiled_and_without(seed, monkeypatch):
    river = random_river(seed, rules=True, curves=True)
    monkeypatch.setattr(at_every_node, "_BREAK_EVEN", 0)
    compiled = plan_of(*river)
    monkeypatch.setattr(optional_numba, "is_loaded", lambda: False)
    assert plan_of(*river).summary() == compiled.summary()
