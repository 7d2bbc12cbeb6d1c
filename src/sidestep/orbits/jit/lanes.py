"""Sixteen single-precision numbers as one value of a kernel, on which arithmetic is written as it is on one.

Left to itself, the compiler neither vectorises the sweep's short runs nor uses the widest registers. This is LLVM's
vector type, which it maps to whatever instructions the processor has. `+ - * /`, `abs`, `min`, `max`, `math.sqrt` and
`math.floor` work lane by lane, with a plain number standing for itself in every lane. As in Python, `min` and `max`
pass over a NaN in second place. `a <= b` gives an integer with a bit for each lane.

The last digit may differ between machines, so lanes only ever choose which pairs to look at.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 16
Lanes = Any
Table = NDArray[np.float32]
"""Two-dimensional and C-ordered."""

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ORDER = ir.VectorType(cgutils.int32_t, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def new_table(rows: int, columns: int = LANES) -> Table:
    """Zeros, placed so that no vector straddles two cache lines."""
    memory = np.zeros(rows * columns + LANES, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :][: rows * columns].reshape(rows, columns)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), single, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, _ORDER(None))


def _define(function: Any, arity: int, emit: Callable[..., Any], result: Any = _LANES) -> None:
    def result_of_two(left: Any, right: Any) -> Any:
        return result if _LANES in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(
            builder, *(_vector(context, builder, *each) for each in zip(arguments, signature.args, strict=True))
        )

    type_callable(function)(lambda _: result_of_two if arity == 2 else lambda only: result_of_two(only, only))
    for kinds in [(_LANES,)] if arity == 1 else [(_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)]:
        lower_builtin(function, *kinds)(generate)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _library(name: str) -> Callable[..., Any]:
    kind, full_name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{LANES}f32"
    return lambda builder, a: builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [a])


def _at_most(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(LANES)), ir.IntType(64))


for _function, _name in {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    _define(_function, 2, _arithmetic(_name))
_define(abs, 1, _library("fabs"))
_define(math.sqrt, 1, _library("sqrt"))
_define(math.floor, 1, _library("floor"))
_define(min, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_define(max, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
_define(operator.le, 2, _at_most, types.int64)


def _address(context: Any, builder: Any, kind: Any, table: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, table)
    return builder.gep(array.data, [builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)])


def _load(builder: Any, address: Any) -> Any:
    return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4)


def _store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(address, _VECTOR.as_pointer()), align=4)


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """The numbers of a row from a column on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(builder, _address(context, builder, table, *arguments))

    return _LANES(table, types.intp, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def spread(_: Any, table: Any, row: Any, column: Any) -> Any:
    """One number of a table, in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _vector(context, builder, builder.load(_address(context, builder, table, *arguments)), types.float32)

    return _LANES(table, types.intp, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, table, *arguments[:3])
        _store(builder, address, _vector(context, builder, arguments[3], value))

    return types.none(table, types.intp, types.intp, value), generate


@intrinsic  # type: ignore[untyped-decorator]
def transpose(_: Any, source: Any, target: Any, row: Any, column: Any) -> Any:
    """Write a square table, with its rows as columns, into another from a row and a column on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        square, table, top, left = arguments
        numbers, half = [top.type(k) for k in range(LANES)], LANES // 2
        rows = [_load(builder, _address(context, builder, source, square, k, numbers[0])) for k in numbers]
        zips = [_ORDER([first + k // 2 + LANES * (k % 2) for k in range(LANES)]) for first in (0, half)]
        for _ in range(LANES.bit_length() - 1):  # Each perfect shuffle moves one bit of the index from row to lane.
            rows = [builder.shuffle_vector(rows[k], rows[k + half], order) for k in range(half) for order in zips]
        for k, values in zip(numbers, rows, strict=True):
            _store(builder, _address(context, builder, target, table, builder.add(top, k), left), values)

    return types.none(source, target, types.intp, types.intp), generate
