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
from mpc.optimize.solvers.newton.simd import LANES, Vectors
from mpc.system import Array

BLOCK = 6  # vectors of steps at a time, so that the registers stay in the cache


class Tape(NamedTuple):
    """The first registers hold the stage's inputs, parameters, multipliers and θ, in that order."""

    code: Array  # see instructions.py
    constants: Array
    given: int  # inputs and parameters
    rows: int
    registers: Vectors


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
    tape = Tape(
        code,
        constants,
        x.numel() + parameters.numel(),
        y.numel(),
        Vectors(registers * BLOCK * LANES),
    )
    return Derivatives(tape, entries(jacobian), entries(hessian))


@inner
def run(
    tape: Tape, width: int, given: Vectors, v: Vectors, first_row: int, theta: float, out: Vectors
) -> None:
    """On series of `width` vectors. The multipliers stand in `v`, from `first_row` on."""
    for first in range(0, width, BLOCK):
        count = min(BLOCK, width - first)
        for n in range(tape.given):
            for i in range(count):
                tape.registers[BLOCK * n + i] = given[n * width + first + i]
        for n in range(tape.rows):
            for i in range(count):
                tape.registers[BLOCK * (tape.given + n) + i] = v[first_row + n * width + first + i]
        for i in range(count):
            tape.registers[BLOCK * (tape.given + tape.rows) + i] = theta
        _execute(tape, out, width, first, count)


@inner
def _execute(tape: Tape, out: Vectors, width: int, first: int, count: int) -> None:
    code, constants, r = tape.code, tape.constants, tape.registers
    for n in range(len(code)):
        operation, result, a, b = (
            code[n, 0],
            BLOCK * code[n, 1],
            BLOCK * code[n, 2],
            BLOCK * code[n, 3],
        )
        c, d, e = BLOCK * code[n, 4], BLOCK * code[n, 5], BLOCK * code[n, 6]
        k0, k1, k2, k3 = constants[n, 0], constants[n, 1], constants[n, 2], constants[n, 3]
        if operation == PRODUCTS:
            for i in range(BLOCK):
                products = k1 * r[a + i] * r[b + i] + k2 * r[c + i] * r[d + i]
                r[result + i] = k0 + k3 * r[e + i] + products
        elif operation == LINEAR:
            k4 = constants[n, 4]
            for i in range(BLOCK):
                r[result + i] = k0 + k1 * r[a + i] + k2 * r[b + i] + k3 * r[c + i] + k4 * r[d + i]
        elif operation == OUTPUT:
            place = code[n, 1] * width + first
            for i in range(count):
                out[place + i] = k0 + k1 * r[a + i]
        elif operation == DIVIDE:
            for i in range(BLOCK):
                r[result + i] = r[a + i] / r[b + i]
        else:
            for i in range(BLOCK):
                r[result + i] = k0 + k1 * r[a + i] <= 0.0
