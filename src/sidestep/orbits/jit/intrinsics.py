"""Vector instructions for kernels, written in LLVM's terms where the compiler does not find them by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros as trailing_zeros
from numba.extending import intrinsic

WIDTH = 8
"""The doubles in one vector."""
BLOCK = 64
"""The bytes that `classify_bytes` reads at once. Its data must not be shorter."""
SUMS = 6
"""The sums for each order of gravity: cosine and sine parts of the potential, and of its radial and polar slopes."""
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


def broadcast(builder: Any, value: Any, count: int = WIDTH) -> Any:
    """Emit code that copies a scalar into every element of a vector."""
    first = builder.insert_element(ir.VectorType(value.type, count)(ir.Undefined), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, count)(None))


@intrinsic  # type: ignore[untyped-decorator]
def subtract_row(_: Any, table: Any, row: Any, other: Any, times: Any, scale: Any) -> Any:
    """Set table[row] = (table[row] - times * table[other]) * scale, for rows of `WIDTH` doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(table)(context, builder, arguments[0]).data
        own, taken = (builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [place]) for place in arguments[1:3])
        times, scale = (broadcast(builder, value) for value in arguments[3:])
        rest = builder.fsub(builder.load(own, align=8), builder.fmul(times, builder.load(taken, align=8)))
        builder.store(builder.fmul(rest, scale), own, align=8)

    return types.none(table, types.intp, types.intp, types.float64, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def sum_degrees(_: Any, terms: Any, start: Any, count: Any, sine: Any, ratio2: Any, sums: Any) -> Any:
    """Run the Legendre recursion over `count` degrees for `WIDTH` orders at once, and write the weighted `SUMS`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")

        def vectors(argument: int, offset: Any) -> Any:
            data = context.make_array(signature.args[argument])(context, builder, arguments[argument]).data
            return builder.bitcast(builder.gep(data, [offset]), _DOUBLES.as_pointer())

        index = arguments[1].type
        source, target = vectors(0, arguments[1]), vectors(5, index(0))
        rise, fall = broadcast(builder, arguments[3]), broadcast(builder, builder.fneg(arguments[4]))
        now, before, *totals = (cgutils.alloca_once_value(builder, _DOUBLES([x] * WIDTH)) for x in [1.0] + [0.0] * 7)
        with cgutils.for_range(builder, arguments[2]) as loop:
            row = builder.gep(source, [builder.mul(loop.index, index(1 + SUMS))])
            factor, *weights = (builder.load(builder.gep(row, [index(k)]), align=8) for k in range(1 + SUMS))
            value = builder.load(now)
            for total, weight in zip(totals, weights, strict=True):
                builder.store(builder.call(fused, [value, weight, builder.load(total)]), total)
            lower = builder.fmul(builder.fmul(fall, factor), builder.load(before))
            builder.store(builder.call(fused, [rise, value, lower]), now)
            builder.store(value, before)
        for k, total in enumerate(totals):
            builder.store(builder.load(total), builder.gep(target, [index(k)]), align=8)

    return types.void(terms, types.int64, types.int64, types.float64, types.float64, sums), generate


@intrinsic  # type: ignore[untyped-decorator]
def classify_bytes(_: Any, data: Any, at: Any) -> Any:
    """Return bit masks for `BLOCK` bytes from `at`: white space, bytes that no number contains, and line ends."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), BLOCK)
        start = builder.gep(context.make_array(data)(context, builder, arguments[0]).data, [arguments[1]])
        block = builder.load(builder.bitcast(start, vector.as_pointer()), align=1)

        def among(*ranges: bytes) -> Any:
            found = ir.IntType(BLOCK)(0)
            for ends in ranges:
                above = builder.sub(block, vector([ends[0]] * BLOCK))
                inside = builder.icmp_unsigned("<=", above, vector([ends[-1] - ends[0]] * BLOCK))
                found = builder.or_(found, builder.bitcast(inside, ir.IntType(BLOCK)))
            return found

        blank = among(b" ", b"\t\n", b"\r")
        foreign = builder.not_(builder.or_(blank, among(b"09", b"-.", b"+", b"e", b"E")))
        return context.make_tuple(builder, signature.return_type, [blank, foreign, among(b"\n", b"\r")])

    return types.UniTuple(types.uint64, 3)(data, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def bit_count(_: Any, bits: Any) -> Any:
    """Count the bits that are set."""
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@intrinsic  # type: ignore[untyped-decorator]
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c, as one fused instruction where the processor has it.

    Left to choose, the compiler fuses differently in fresh and in cached code, and the last digits would differ.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3))
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate
