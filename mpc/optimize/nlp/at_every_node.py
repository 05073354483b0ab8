"""A CasADi function of the stage, on arrays by entry and node."""

from collections.abc import Callable

import casadi
import numpy as np

from mpc.optimize.nlp import optional_numba
from mpc.system import Array

# Reading a function's instructions takes as long as CasADi does for about so many nodes.
_BREAK_EVEN = 1000

Evaluate = Callable[[Array, Array, float], Array]


class AtEveryNode:
    """CasADi evaluates it at first. In long use the interpreter takes over, with equal results."""

    def __init__(self, function: casadi.Function, nodes: int) -> None:
        self._function, self._nodes, self._done = function, nodes, 0
        self._by_casadi: Evaluate | None = None
        self._interpreted: Evaluate | None = None

    def __call__(self, inputs: Array, parameters: Array, theta: float) -> Array:
        """By output and node."""
        self._done += self._nodes
        if not self._interpreted and self._done > _BREAK_EVEN and optional_numba.is_loaded():
            from mpc.optimize.nlp.interpreter import interpreter

            self._interpreted = interpreter(self._function)
        if self._interpreted:
            return self._interpreted(inputs, parameters, theta)
        self._by_casadi = self._by_casadi or ByCasadi(self._function, self._nodes)
        return self._by_casadi(inputs, parameters, theta)


class ByCasadi:
    """It gives an array by output and node. Buffers spare CasADi's slow conversions."""

    def __init__(self, function: casadi.Function, nodes: int) -> None:
        self._buffer, self._run = function.map(nodes).buffer()
        self._arguments = [np.zeros((nodes, function.nnz_in(k))) for k in range(3)]
        self._result = np.zeros((nodes, function.nnz_out(0)))
        for k, argument in enumerate(self._arguments):
            self._buffer.set_arg(k, argument.data)
        self._buffer.set_res(0, self._result.data)

    def __call__(self, inputs: Array, parameters: Array, theta: float) -> Array:
        self._arguments[0].T[:] = inputs
        self._arguments[1].T[:] = parameters.reshape(-1, len(self._result))
        self._arguments[2].fill(theta)
        self._run()
        return self._result.T.copy()
