"""The quick symbols, against plain numbers."""

import operator
from itertools import product

import casadi
import numpy as np
import pytest

from mpc.optimize.model.symbols import column, symbol


@pytest.mark.parametrize("name", ["add", "iadd", "sub", "mul", "truediv", "pow", "ge", "le"])
def test_an_operator_gives_what_it_does_on_numbers(name):
    apply, x, y = getattr(operator, name), symbol("x"), casadi.SX.sym("y")
    operands = [(x, 3.0), (-x, -3.0), (y, 4.0), *((n, n) for n in (0, 1, 2.0, np.float64(3)))]
    pairs = [(a, b) for a, b in product(operands, repeat=2) if b[1] or name != "truediv"]
    pairs = [(a, b) for a, b in pairs if a[1] > 0 or name != "pow"]
    found = casadi.Function("f", [x, y], [column(apply(a, b) for (a, _), (b, _) in pairs)])
    expected = [float(apply(a, b)) for (_, a), (_, b) in pairs]
    assert found(3, 4).elements() == pytest.approx(expected)
