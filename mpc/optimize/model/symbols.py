"""CasADi's symbols, made quick to calculate with."""

from collections.abc import Callable, Iterable

import casadi

from mpc.optimize.model.equations import Symbol


def _operator(
    code: int, neutral: float | None = None, reflected: bool = False
) -> Callable[[Symbol, Symbol], Symbol]:
    def apply(own: Symbol, other: Symbol) -> Symbol:
        if isinstance(other, float | int) and other == neutral:
            return own
        left, right = (other, own) if reflected else (own, other)
        return _quick(casadi.SX.binary(code, left, right))

    return apply


class _Quick(casadi.SX):
    """The operators of SX spend most of their time on choosing among overloads. These have none."""

    __add__ = __iadd__ = _operator(casadi.OP_ADD, neutral=0)
    __radd__ = _operator(casadi.OP_ADD, neutral=0, reflected=True)
    __sub__ = _operator(casadi.OP_SUB, neutral=0)
    __rsub__ = _operator(casadi.OP_SUB, reflected=True)
    __mul__ = _operator(casadi.OP_MUL, neutral=1)
    __rmul__ = _operator(casadi.OP_MUL, neutral=1, reflected=True)
    __truediv__ = _operator(casadi.OP_DIV, neutral=1)
    __pow__ = _operator(casadi.OP_POW, neutral=1)
    __ge__ = _operator(casadi.OP_LE, reflected=True)

    def __neg__(self) -> Symbol:
        return _quick(super().__neg__())


def _quick(expression: casadi.SX) -> Symbol:
    expression.__class__ = _Quick
    return expression


def symbol(name: str) -> Symbol:
    return _quick(casadi.SX.sym(name))


def column(entries: Iterable[Symbol]) -> Symbol:
    """Dense, and SX even if it is empty or all numbers."""
    own = (each if isinstance(each, casadi.SX) else casadi.SX(each) for each in entries)
    return casadi.densify(casadi.vertcat(casadi.SX(0, 1), *own))
