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
from mpc.optimize.nlp.problem import SolveError
from mpc.optimize.solvers.newton.compiled import inner
from mpc.system import Array

BLOCK = 64  # steps at a time, so that the registers stay in the cache

ADD, SUB, MUL, DIV, NEG, LE, OUTPUT = range(7)
# A square and a double have one operand, which then stands for both.
_OPERATIONS = {
    casadi.OP_ADD: ADD,
    casadi.OP_SUB: SUB,
    casadi.OP_MUL: MUL,
    casadi.OP_DIV: DIV,
    casadi.OP_LE: LE,
    casadi.OP_NEG: NEG,
    casadi.OP_SQ: MUL,
    casadi.OP_TWICE: ADD,
}


class Tape(NamedTuple):
    """The first registers hold the stage's inputs, parameters, multipliers and θ, in that order."""

    code: Array  # operation, result, operand, operand
    registers: Array  # with the constants filled in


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

    return Derivatives(_record(function), entries(jacobian), entries(hessian))


def _record(function: casadi.Function) -> Tape:
    steps = [
        (function.instruction_id(k), function.instruction_input(k), function.instruction_output(k))
        for k in range(function.n_instructions())
    ]
    values = [0.0] * function.nnz_in(0)
    where: dict[int, int] = {}  # CasADi's name for a result -> our register
    last_use = {
        operand: k
        for k, (operation, operands, _) in enumerate(steps)
        if operation != casadi.OP_INPUT
        for operand in operands
    }
    spare: list[int] = []
    code, reusable = [], set()
    for k, (operation, operands, results) in enumerate(steps):
        if operation == casadi.OP_INPUT:
            where[results[0]] = operands[1]
            continue
        if operation == casadi.OP_CONST:
            where[results[0]] = len(values)
            values.append(function.instruction_constant(k))
            continue
        first, second = where[operands[0]], where[operands[-1]]
        if operation == casadi.OP_OUTPUT:
            code.append((OUTPUT, results[1], first, first))
        elif operation not in _OPERATIONS:
            name = next(
                n for n, code in vars(casadi).items() if n[:3] == "OP_" and code == operation
            )
            raise SolveError(f"newton lacks the operation {name.removeprefix('OP_').lower()}")
        else:
            # Never write over an operand: the overlap would switch vector arithmetic off.
            if not spare:
                spare.append(len(values))
                values.append(0.0)
            where[results[0]] = spare.pop()
            reusable.add(results[0])
            code.append((_OPERATIONS[operation], where[results[0]], first, second))
        spare += [where[o] for o in set(operands) if o in reusable and last_use[o] == k]
    registers = np.repeat(np.array(values)[:, None], BLOCK, axis=1)
    return Tape(np.array(code, dtype=np.uint32), registers)


@inner
def run(tape: Tape, out: Array, first: int, count: int) -> None:
    """Fill `count` columns of `out`, from column `first`, from the inputs in the registers."""
    code, registers = tape
    for k in range(len(code)):
        operation = code[k, 0]
        a, b = registers[code[k, 2]], registers[code[k, 3]]
        if operation == OUTPUT:
            column = out[code[k, 1], first:]
            for i in range(count):
                column[i] = a[i]
            continue
        result = registers[code[k, 1]]
        if operation == MUL:
            for i in range(BLOCK):
                result[i] = a[i] * b[i]
        elif operation == ADD:
            for i in range(BLOCK):
                result[i] = a[i] + b[i]
        elif operation == SUB:
            for i in range(BLOCK):
                result[i] = a[i] - b[i]
        elif operation == NEG:
            for i in range(BLOCK):
                result[i] = -a[i]
        elif operation == DIV:
            for i in range(BLOCK):
                result[i] = a[i] / b[i]
        else:
            for i in range(BLOCK):
                result[i] = 1.0 if a[i] <= b[i] else 0.0
