"""A SIMD type for kernels: sixteen single-precision numbers ("lanes") that take ordinary arithmetic.

The compiler does not vectorise the screening's short loops by itself. This is LLVM's vector type, which maps to
whatever instructions the processor has. `+ - * /`, `abs`, `min`, `max`, `math.sqrt` and `math.floor` work lane by lane,
and a scalar is broadcast. As in Python, `min` and `max` ignore a NaN in second place. `a <= b` gives a bit mask. The
last digit may differ between machines, so lanes only select which pairs of objects to examine.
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

from sidestep.orbits.arrays import aligned
from sidestep.orbits.jit.intrinsics import broadcast

LANES = 16
Lanes = Any
Table = NDArray[np.float32]
"""A two-dimensional, C-ordered array that `load` and `store` can address."""

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ORDER = ir.VectorType(cgutils.int32_t, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def new_table(rows: int, columns: int = LANES) -> Table:
    """Return a table of zeros, aligned so that no vector straddles two cache lines."""
    return aligned(np.zeros((rows, columns), np.float32))


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    return value if kind == _LANES else broadcast(builder, context.cast(builder, value, kind, types.float32), LANES)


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


_define(operator.add, 2, _arithmetic("fadd"))
_define(operator.sub, 2, _arithmetic("fsub"))
_define(operator.mul, 2, _arithmetic("fmul"))
_define(operator.truediv, 2, _arithmetic("fdiv"))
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
    """Load sixteen numbers of a table's row, starting at `column`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(builder, _address(context, builder, table, *arguments))

    return _LANES(table, types.intp, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def spread(_: Any, table: Any, row: Any, column: Any) -> Any:
    """Broadcast one number of a table to every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _vector(context, builder, builder.load(_address(context, builder, table, *arguments)), types.float32)

    return _LANES(table, types.intp, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """Store sixteen numbers in a table's row, starting at `column`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, table, *arguments[:3])
        _store(builder, address, _vector(context, builder, arguments[3], value))

    return types.none(table, types.intp, types.intp, value), generate


@intrinsic  # type: ignore[untyped-decorator]
def transpose(_: Any, source: Any, target: Any, row: Any, column: Any) -> Any:
    """Write the transpose of the 16x16 table `source` into `target`, with its corner at `row` and `column`."""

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
