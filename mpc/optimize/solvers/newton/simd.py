"""SIMD vectors of eight numbers for compiled code, which Numba itself lacks.

Its automatic vectorization gives up on sums and maxima, and costs more than it saves on loops as
short as a horizon. LLVM maps these vectors to whatever the processor has.

Arithmetic is lane by lane, and a plain number stands for eight of itself. A comparison gives 1 or 0
in each lane. Of a `Vectors`, `a[k]` is the k-th vector, and `a[lanes(i)]` the one that starts at
the i-th number.
"""

import math
import operator
from collections.abc import Callable
from itertools import product
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    models,
    register_model,
    typeof_impl,
    unbox,
)

if numba.config.DISABLE_JIT:
    raise ImportError("NUMBA_DISABLE_JIT is set")

LANES = 8
Vector = Any


def whole(count: int) -> int:
    """The count, rounded up to whole vectors."""
    return -(-count // LANES) * LANES


class Vectors:
    """Zeros, aligned to the cache's lines. Compiled code sees a pointer, and checks no bounds."""

    def __init__(self, count: int) -> None:
        room = np.zeros(whole(count) + LANES)
        self.numbers = room[-room.ctypes.data // room.itemsize % LANES :][: whole(count)]

    @classmethod
    def of(cls, values: Any) -> "Vectors":
        vectors = cls(np.size(values))
        vectors.numbers[: np.size(values)] = np.ravel(values)
        return vectors

    if TYPE_CHECKING:  # in compiled code

        def __getitem__(self, place: Any) -> Vector: ...
        def __setitem__(self, place: Any, value: Vector) -> None: ...


# Numba's types, and how LLVM holds them.


class _VectorType(types.Type):
    pass


class _VectorsType(types.Type):
    pass


class PlaceType(types.Type):
    """Where a vector's first number stands, and how far apart the others are."""

    def __init__(self, stride: int) -> None:
        super().__init__(f"place({stride})")
        self.stride = stride


VECTOR, _VECTORS = _VectorType("vector"), _VectorsType("vectors")
_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)
_LLVM = ir.VectorType(_DOUBLE, LANES)
_HELD_AS = {_VectorType: _LLVM, _VectorsType: _DOUBLE.as_pointer(), PlaceType: ir.IntType(64)}
for _kind in _HELD_AS:
    register_model(_kind)(lambda m, own: models.PrimitiveModel(m, own, _HELD_AS[type(own)]))
typeof_impl.register(Vectors)(lambda value, context: _VECTORS)


@unbox(_VectorsType)
def _unbox(kind: Any, value: Any, c: Any) -> Any:
    numbers = c.pyapi.object_getattr_string(value, "numbers")
    array = c.context.make_array(types.float64[::1])(c.context, c.builder)
    failed = c.pyapi.numba_array_adaptor(
        numbers, c.builder.bitcast(array._getpointer(), c.pyapi.voidptr)
    )
    c.pyapi.decref(numbers)
    return NativeValue(array.data, is_error=cgutils.is_not_null(c.builder, failed))


def _accept(function: Any, result_of: Callable[..., Any]) -> None:
    """Tell Numba the type of a call's result. `result_of` gives none for other arguments."""

    class Template(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            result = result_of(*kinds)
            return None if result is None else signature(result, *kinds)

    infer_global(function)(Template)


def _call(builder: Any, name: str, *values: Any, result: Any = _LLVM) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, LANES)(picks))


def _broadcast(builder: Any, number: Any) -> Any:
    return _shuffle(builder, builder.insert_element(_LLVM(None), number, _INT(0)), [0] * LANES)


def _as_vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    return [
        value
        if kind == VECTOR
        else _broadcast(builder, context.cast(builder, value, kind, types.float64))
        for kind, value in zip(kinds, values, strict=True)
    ]


# Arithmetic.


def _lower(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit` takes LLVM's builder and the arguments as vectors."""
    return lambda context, builder, call, values: emit(
        builder, *_as_vectors(context, builder, call.args, values)
    )


def _extend(function: Any, count: int, emit: Callable[..., Any]) -> None:
    """Let an operator or a builtin take vectors."""
    taken = (_VectorType, types.Number, types.Boolean)
    for kinds in product(taken, repeat=count):
        if _VectorType in kinds:
            lower_builtin(function, *kinds)(_lower(emit))

    def result_of(*kinds: Any) -> Any:
        return VECTOR if VECTOR in kinds and all(isinstance(k, taken) for k in kinds) else None

    _accept(function, result_of)


def _function(typer: Callable[..., Any], emit: Callable[..., Any]) -> Any:
    """A new function on vectors. `typer` names its arguments, and gives its signature."""
    wrapped = lambda *kinds: (typer(*kinds), _lower(emit))  # noqa: E731
    wrapped.__wrapped__ = typer  # type: ignore[attr-defined]
    return intrinsic(wrapped)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])  # allows FMA


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _LLVM)


def _is_set(builder: Any, vector: Any) -> Any:
    return builder.fcmp_unordered("!=", vector, _LLVM(None))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for half in (4, 2, 1):
            other = _shuffle(builder, vector, [lane ^ half for lane in range(LANES)])
            vector = combine(builder, vector, other)
        return builder.extract_element(vector, _INT(0))

    return emit


def _any_set(builder: Any, vector: Any) -> Any:
    return cgutils.is_not_null(
        builder, builder.bitcast(_is_set(builder, vector), ir.IntType(LANES))
    )


for _name, _llvm in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _extend(getattr(operator, _name), 2, _arithmetic(_llvm))
    _extend(getattr(operator, f"i{_name}"), 2, _arithmetic(_llvm))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _extend(getattr(operator, _name), 2, _comparison(_sign))
_extend(operator.neg, 1, lambda builder, a: builder.fneg(a))
_extend(abs, 1, lambda builder, a: _call(builder, "llvm.fabs.v8f64", a))
_extend(math.sqrt, 1, lambda builder, a: _call(builder, "llvm.sqrt.v8f64", a))
_extend(math.log, 1, lambda builder, a: _call(builder, "llvm.log.v8f64", a))

vector = _function(lambda _, a: VECTOR(a), lambda builder, a: a)
lane_numbers = _function(lambda _: VECTOR(), lambda builder: _LLVM(list(map(float, range(LANES)))))
maximum = _function(lambda _, a, b: VECTOR(a, b), _larger)  # both pass over a NaN in b
minimum = _function(lambda _, a, b: VECTOR(a, b), _smaller)
where = _function(
    lambda _, condition, a, b: VECTOR(condition, a, b),
    lambda builder, condition, a, b: builder.select(_is_set(builder, condition), a, b),
)
fma = _function(  # a b + c, rounded only once
    lambda _, a, b, c: VECTOR(a, b, c), lambda builder, *abc: _call(builder, "llvm.fma.v8f64", *abc)
)
total = _function(lambda _, a: types.float64(a), _reduction(lambda builder, *ab: builder.fadd(*ab)))
largest = _function(lambda _, a: types.float64(a), _reduction(_larger))
anywhere = _function(lambda _, a: types.boolean(a), _any_set)


# Loads and stores.


def _place(stride: int) -> Any:
    return intrinsic(
        lambda _, first: (PlaceType(stride)(types.int64), lambda c, b, call, values: values[0])
    )


lanes = _place(1)
one = _place(0)  # a single number: it is loaded into every lane, and stored from the first
across = _place(LANES)  # a row of a square that is held by columns


def _address(context: Any, builder: Any, kind: Any, data: Any, index: Any) -> tuple[Any, int]:
    """Of the first number; and the stride."""
    if isinstance(kind, PlaceType):
        return builder.gep(data, [index]), kind.stride
    first = builder.mul(context.cast(builder, index, kind, types.int64), ir.IntType(64)(LANES))
    return builder.gep(data, [first]), 1


@lower_builtin(operator.getitem, _VectorsType, types.Any)
def _load(context: Any, builder: Any, call: Any, values: Any) -> Any:
    first, stride = _address(context, builder, call.args[1], *values)
    if stride == 1:
        return builder.load(builder.bitcast(first, _LLVM.as_pointer()), align=8)
    loaded = _broadcast(builder, builder.load(first))
    for lane in range(1, LANES) if stride else ():
        number = builder.load(builder.gep(first, [_INT(lane * stride)]))
        loaded = builder.insert_element(loaded, number, _INT(lane))
    return loaded


@lower_builtin(operator.setitem, _VectorsType, types.Any, types.Any)
def _store(context: Any, builder: Any, call: Any, values: Any) -> Any:
    first, stride = _address(context, builder, call.args[1], *values[:2])
    (stored,) = _as_vectors(context, builder, call.args[2:], values[2:])
    assert stride <= 1
    if stride:
        builder.store(stored, builder.bitcast(first, _LLVM.as_pointer()), align=8)
    else:
        builder.store(builder.extract_element(stored, _INT(0)), first)
    return context.get_dummy_value()


@lower_builtin(operator.getitem, _VectorType, PlaceType)
def _lane(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return _broadcast(builder, builder.extract_element(*values))


_accept(operator.getitem, lambda held, index: VECTOR if held in (_VECTORS, VECTOR) else None)
_accept(operator.setitem, lambda held, index, value: types.none if held == _VECTORS else None)


def _masked(context: Any, builder: Any, call: Any, values: Any) -> tuple[Any, Any]:
    """The address of `array[first]`, and a mask of the first `count` lanes."""
    array, first, count = values[:3]
    data = context.make_array(call.args[0])(context, builder, array).data
    numbers = ir.VectorType(count.type, LANES)(list(range(LANES)))
    counts = _shuffle(builder, builder.insert_element(numbers, count, _INT(0)), [0] * LANES)
    address = builder.bitcast(builder.gep(data, [first]), _LLVM.as_pointer())
    return address, builder.icmp_signed("<", numbers, counts)


@intrinsic
def read(_: Any, array: Any, first: Any, count: Any) -> Any:
    """Up to eight numbers of an ordinary array, and zeros for the rest."""

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        address, mask = _masked(context, builder, call, values)
        return _call(builder, "llvm.masked.load.v8f64.p0", address, _INT(8), mask, _LLVM(None))

    return VECTOR(array, types.int64, types.int64), emit


@intrinsic
def write(_: Any, array: Any, first: Any, count: Any, value: Any) -> Any:
    """The reverse of `read`."""

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        address, mask = _masked(context, builder, call, values)
        given = (values[3], address, _INT(8), mask)
        _call(builder, "llvm.masked.store.v8f64.p0", *given, result=ir.VoidType())
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, value), emit
