"""The stage's derivatives as a list of instructions, run on many steps at once.

CasADi differentiates the stage once. Running each instruction over a block of steps spreads the
cost of interpreting it and lets the processor use vector arithmetic, so a river needs no compiling.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import casadi
import numpy as np

from mpc.optimize.model.scenario_tree import Index
from mpc.optimize.model.stage import Stage
from mpc.optimize.solvers.newton.compiled import inner
from mpc.optimize.solvers.newton.instructions import DIVIDE, LINEAR, OUTPUT, PRODUCTS, translate
from mpc.system import Array

BLOCK = 48  # steps at a time, so that the registers stay in the cache


class Tape(NamedTuple):
    """The first registers hold the stage's inputs, parameters, multipliers and θ, in that order."""

    code: Array  # see instructions.py
    constants: Array
    registers: Array


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The tape gives cost, rows, the Lagrangian's gradient, then Jacobian and Hessian entries."""

    tape: Tape
    jacobian: tuple[Index, Index]  # row and input of each entry
    hessian: tuple[Index, Index]  # input and input, of the upper triangle


@lru_cache(maxsize=8)
def differentiate(stage: Stage) -> Derivatives:
    x, parameters, theta = stage.model.sx_in()
    cost, rows = stage.model(x, parameters, theta)
    y = casadi.SX.sym("y", rows.numel())
    hessian, gradient = casadi.hessian(cost + casadi.dot(y, rows), x)
    hessian, jacobian = casadi.triu(hessian), casadi.jacobian(rows, x)
    outputs = casadi.vertcat(
        cost, rows, casadi.densify(gradient), *jacobian.nonzeros(), *hessian.nonzeros()
    )
    function = casadi.Function(
        "derivatives",
        [casadi.vertcat(x, parameters, y, theta)],
        [casadi.densify(outputs)],
        {"cse": True, "live_variables": False},
    )

    def entries(matrix: casadi.SX) -> tuple[Index, Index]:
        first, second = matrix.sparsity().get_triplet()
        return np.array(first, dtype=np.intp), np.array(second, dtype=np.intp)

    code, constants, registers = translate(function)
    tape = Tape(code, constants, np.zeros((registers, BLOCK)))
    return Derivatives(tape, entries(jacobian), entries(hessian))


@inner
def run(tape: Tape, out: Array, first: int, count: int) -> None:
    """Fill `count` columns of `out`, from column `first`, from the inputs in the registers."""
    code, constants, registers = tape
    for n in range(len(code)):
        operation, a, b = code[n, 0], registers[code[n, 2]], registers[code[n, 3]]
        k0, k1, k2, k3 = constants[n, 0], constants[n, 1], constants[n, 2], constants[n, 3]
        if operation == OUTPUT:
            column = out[code[n, 1], first:]
            for i in range(count):
                column[i] = k0 + k1 * a[i]
            continue
        result, c, d = registers[code[n, 1]], registers[code[n, 4]], registers[code[n, 5]]
        if operation == PRODUCTS:
            e = registers[code[n, 6]]
            for i in range(BLOCK):
                result[i] = k0 + k1 * a[i] * b[i] + k2 * c[i] * d[i] + k3 * e[i]
        elif operation == LINEAR:
            k4 = constants[n, 4]
            for i in range(BLOCK):
                result[i] = k0 + k1 * a[i] + k2 * b[i] + k3 * c[i] + k4 * d[i]
        elif operation == DIVIDE:
            for i in range(BLOCK):
                result[i] = a[i] / b[i]
        else:
            for i in range(BLOCK):
                result[i] = 1.0 if k0 + k1 * a[i] <= 0.0 else 0.0
