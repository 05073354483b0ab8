"""Translate a CasADi function into a few wide instructions.

Loading and storing costs more than arithmetic, so sums and constant factors are folded into one
instruction wherever nothing else needs the results between them.
"""

from collections import Counter
from dataclasses import dataclass, field

import casadi
import numpy as np

from mpc.optimize.nlp.problem import SolveError
from mpc.system import Array

# With registers a to e and constants k₀ to k₄:
LINEAR = 0  # k₀ + k₁ a + k₂ b + k₃ c + k₄ d
PRODUCTS = 1  # k₀ + k₁ a b + k₂ c d + k₃ e
DIVIDE = 2  # a / b
NOT_ABOVE = 3  # 1 where k₀ + k₁ a ≤ 0, and otherwise 0
OUTPUT = 4  # k₀ + k₁ a, into the row of the output that stands in place of a result

Polynomial = dict[tuple[int, ...], float]
"""By the values that it multiplies: each term's coefficient. It has at most two in a term."""


@dataclass
class _Program:
    """Every instruction makes a new value. The first values are the function's inputs."""

    inputs: int
    code: list[tuple[int, int, list[int], list[float]]] = field(default_factory=list)

    def emit(self, operation: int, operands: list[int], constants: list[float]) -> Polynomial:
        self.code.append((operation, self.inputs + len(self.code), operands, constants))
        return {(self.code[-1][1],): 1.0}

    def worked_out(self, terms: Polynomial, keep_constant: bool = False) -> Polynomial:
        """As a multiple of one value, and perhaps a constant."""
        own = {key: c for key, c in terms.items() if key}
        if sum(map(len, own)) <= 1 and (keep_constant or not own or not terms.get(())):
            return terms
        constant = terms.get((), 0.0)
        while True:
            products = [key for key in own if len(key) == 2][:2]
            singles = [key for key in own if len(key) == 1][-1 if products else -4 :]
            keys = products + [(0, 0)] * (len(products) == 1) + singles
            factors = [own.pop(key, 0.0) for key in keys]
            operands = [value for key in keys for value in key]
            result = self.emit(PRODUCTS if products else LINEAR, operands, [constant, *factors])
            if not own:
                return result
            own, constant = own | result, 0.0

    def affine(self, terms: Polynomial) -> tuple[list[int], list[float]]:
        """The operand and the constants of k₀ + k₁ a."""
        terms = self.worked_out(terms, keep_constant=True)
        key = next((key for key in terms if key), (0,))
        return list(key), [terms.get((), 0.0), terms.get(key, 0.0)]

    def product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if any(left) and any(right):
            left, right = self.worked_out(left), self.worked_out(right)
        return {a + b: c * d for a, c in left.items() for b, d in right.items() if c * d}

    def quotient(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if not any(right):
            return {key: c / right[()] for key, c in left.items()}
        values = (self.emit(LINEAR, *self.affine(each)) for each in (left, right))
        return self.emit(DIVIDE, [value for each in values for (value,) in each], [])


def _sum(left: Polynomial, right: Polynomial, sign: float) -> Polynomial:
    return left | {key: left.get(key, 0.0) + sign * c for key, c in right.items()}


def translate(function: casadi.Function) -> tuple[Array, Array, int]:
    """By instruction its operation, result and operands, and its constants; and the registers."""
    steps = [
        (function.instruction_id(k), function.instruction_input(k), function.instruction_output(k))
        for k in range(function.n_instructions())
    ]
    uses = Counter(o for what, operands, _ in steps if what != casadi.OP_INPUT for o in operands)
    program, known = _Program(function.nnz_in(0)), dict[int, Polynomial]()
    for k, (what, operands, results) in enumerate(steps):
        if what == casadi.OP_INPUT:
            known[results[0]] = {(operands[1],): 1.0}
        elif what == casadi.OP_CONST:
            known[results[0]] = {(): function.instruction_constant(k)}
        elif what == casadi.OP_OUTPUT:
            last = program.affine(known[operands[0]])
            program.code.append((OUTPUT, results[1], *last))
        else:
            terms = _apply(program, what, known[operands[0]], known[operands[-1]])
            known[results[0]] = program.worked_out(terms) if uses[results[0]] > 1 else terms
    return _allocate(program)


def _apply(program: _Program, what: int, left: Polynomial, right: Polynomial) -> Polynomial:
    """An operation with one operand has it as both."""
    match what:
        case casadi.OP_ADD | casadi.OP_TWICE:
            return _sum(left, right, 1.0)
        case casadi.OP_SUB:
            return _sum(left, right, -1.0)
        case casadi.OP_NEG:
            return _sum({}, left, -1.0)
        case casadi.OP_MUL:
            return program.product(left, right)
        case casadi.OP_SQ:
            return program.product(*[program.worked_out(left)] * 2)
        case casadi.OP_DIV:
            return program.quotient(left, right)
        case casadi.OP_LE:
            return program.emit(NOT_ABOVE, *program.affine(_sum(left, right, -1.0)))
    name = next(n for n, code in vars(casadi).items() if n[:3] == "OP_" and code == what)
    raise SolveError(f"newton lacks the operation {name.removeprefix('OP_').lower()}")


def _allocate(program: _Program) -> tuple[Array, Array, int]:
    """Give each value a register that is free. An operand that is left out reads the first."""
    last_use = {
        value: k for k, (_, _, operands, _) in enumerate(program.code) for value in operands
    }
    where, spare, count = {n: n for n in range(program.inputs)}, list[int](), program.inputs
    code, constants = np.zeros((len(program.code), 7), np.int32), np.zeros((len(program.code), 5))
    for k, (operation, result, operands, factors) in enumerate(program.code):
        if operation != OUTPUT:
            where[result], count = (spare.pop(), count) if spare else (count, count + 1)
        row = [
            operation,
            result if operation == OUTPUT else where[result],
            *map(where.__getitem__, operands),
        ]
        code[k, : len(row)], constants[k, : len(factors)] = row, factors
        spare += [where[v] for v in set(operands) if v >= program.inputs and last_use[v] == k]
    return code, constants, count
