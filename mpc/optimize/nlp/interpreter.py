"""Run CasADi's own instructions, one for one, on many nodes at once.

The solver's tape rearranges them. This shares only the vectors with it, so it can check the solver.
"""

from collections.abc import Callable
from functools import lru_cache

import casadi
import numpy as np
from casadi import (
    OP_ADD,
    OP_CONST,
    OP_DIV,
    OP_INPUT,
    OP_LE,
    OP_MUL,
    OP_NEG,
    OP_OUTPUT,
    OP_SQ,
    OP_SUB,
    OP_TWICE,
)

from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.solvers.newton.compiled import compiled, without_dispatch
from mpc.optimize.solvers.newton.simd import LANES, Vectors, read, write
from mpc.system import Array

_BLOCK = 6  # vectors of nodes at a time
_SAME_AS = {OP_ADD: OP_ADD, OP_TWICE: OP_ADD, OP_MUL: OP_MUL, OP_SQ: OP_MUL}
_KNOWN = {*_SAME_AS, OP_SUB, OP_DIV, OP_NEG, OP_LE, OP_CONST, OP_INPUT, OP_OUTPUT}


def interpreter(function: casadi.Function) -> Callable[[Array, Array, float], Array] | None:
    """It gives an array by output and node. None if the function has some other operation."""
    if (program := _instructions(function)) is None:
        return None
    registers, outputs = Vectors(function.sz_w() * _BLOCK * LANES), function.nnz_out(0)

    flat = np.zeros(1)
    run = without_dispatch(_run, (*program, registers, 0, flat, flat, 0.0, flat))

    def evaluate(inputs: Array, parameters: Array, theta: float) -> Array:
        result = np.empty((outputs, nodes := inputs.shape[1]))
        run(*program, registers, nodes, inputs.ravel(), parameters.ravel(), theta, result.ravel())
        return result

    return evaluate


@lru_cache(maxsize=16)
def _instructions(function: casadi.Function) -> tuple[Index, Array] | None:
    """By instruction: its operation, result and two operands; and its constant."""
    code, constants = [], []
    for k in range(function.n_instructions()):
        if (what := function.instruction_id(k)) not in _KNOWN:
            return None
        operands, result = function.instruction_input(k) or [0], function.instruction_output(k)
        code.append((_SAME_AS.get(what, what), result[-1], operands[0], operands[-1]))
        constants.append(function.instruction_constant(k) if what == OP_CONST else 0.0)
    return np.array(code, np.intp).reshape(-1, 4), np.array(constants)


@compiled
def _run(
    code: Index,
    constants: Array,
    r: Vectors,
    nodes: int,
    inputs: Array,
    parameters: Array,
    theta: float,
    out: Array,
) -> None:
    for first in range(0, nodes, _BLOCK * LANES):
        for k in range(len(code)):
            what, to, a, b = (
                code[k, 0],
                _BLOCK * code[k, 1],
                _BLOCK * code[k, 2],
                _BLOCK * code[k, 3],
            )
            if what == OP_MUL:
                for i in range(_BLOCK):
                    r[to + i] = r[a + i] * r[b + i]
            elif what == OP_ADD:
                for i in range(_BLOCK):
                    r[to + i] = r[a + i] + r[b + i]
            elif what == OP_SUB:
                for i in range(_BLOCK):
                    r[to + i] = r[a + i] - r[b + i]
            elif what == OP_DIV:
                for i in range(_BLOCK):
                    r[to + i] = r[a + i] / r[b + i]
            elif what == OP_NEG:
                for i in range(_BLOCK):
                    r[to + i] = -r[a + i]
            elif what == OP_LE:
                for i in range(_BLOCK):
                    r[to + i] = r[a + i] <= r[b + i]
            elif what == OP_OUTPUT:
                for i in range(_BLOCK):
                    node = first + LANES * i
                    write(out, code[k, 1] * nodes + node, nodes - node, r[a + i])
            elif what == OP_INPUT and code[k, 2] < 2:
                given = parameters if code[k, 2] else inputs
                for i in range(_BLOCK):
                    node = first + LANES * i
                    r[to + i] = read(given, code[k, 3] * nodes + node, nodes - node)
            else:
                for i in range(_BLOCK):
                    r[to + i] = constants[k] if what == OP_CONST else theta
