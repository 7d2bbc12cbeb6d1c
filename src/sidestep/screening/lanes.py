"""The sweep's innermost test, on sixteen pairs at once.

The runs of neighbours that it scans are too short for the compiler to vectorise by itself, so it is written on
LLVM's vector type. LLVM maps that to whatever instructions the processor has.
"""

from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_SHORTFALL = 4e-6
"""The squared gap is taken this much short, which is more than rounding can add where it cancels."""


def _emit_test(builder: Any, ours: list[Any], theirs: list[Any], distance: Any) -> Any:
    """Both lists hold x, y, z and margin at the start of the step, then x, y and z at its end.

    The least squared distance is gap^2 - share (2 along - share) / closing^2, where share is `along` kept between 0
    and closing^2. The comparison is multiplied through, to spare a division.
    """
    add, subtract, multiply = (partial(f, flags=("contract",)) for f in (builder.fadd, builder.fsub, builder.fmul))

    def dot(left: list[Any], right: list[Any]) -> Any:
        return reduce(add, map(multiply, left, right))

    zero, nearly_one = (_VECTOR([value] * LANES) for value in (0.0, 1 - _SHORTFALL))
    gap = [subtract(theirs[axis], ours[axis]) for axis in range(3)]
    closing = [subtract(gap[axis], subtract(theirs[4 + axis], ours[4 + axis])) for axis in range(3)]
    along, closing2 = dot(gap, closing), dot(closing, closing)
    share = builder.select(builder.fcmp_ordered(">", along, zero), along, zero)
    share = builder.select(builder.fcmp_ordered("<", share, closing2), share, closing2)
    limit = add(add(ours[3], distance), theirs[3])
    excess = subtract(multiply(dot(gap, gap), nearly_one), multiply(limit, limit))
    return builder.fcmp_ordered("<=", multiply(excess, closing2), multiply(share, subtract(add(along, along), share)))


@intrinsic  # type: ignore[untyped-decorator]
def close_chords(_: Any, chords: Any, one: Any, first: Any, distance_m: Any) -> Any:
    """Bit k is set if chord `first + k` comes within the distance, plus both margins, of chord `one`.

    `chords` is a C-ordered float32 array with the seven rows of `_emit_test`, and `LANES` columns to spare. Both
    objects are taken to move evenly along their chords. A NaN is never close.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = context.make_array(signature.args[0])(context, builder, arguments[0])
        width = builder.extract_value(table.shape, 1)
        rows = [builder.gep(table.data, [builder.mul(width, width.type(row))]) for row in range(7)]

        def repeated(value: Any) -> Any:
            single = builder.insert_element(_VECTOR(ir.Undefined), value, cgutils.int32_t(0))
            return builder.shuffle_vector(single, single, ir.VectorType(cgutils.int32_t, LANES)(None))

        def run(row: Any) -> Any:
            return builder.load(builder.bitcast(builder.gep(row, [arguments[2]]), _VECTOR.as_pointer()), align=4)

        ours = [repeated(builder.load(builder.gep(row, [arguments[1]]))) for row in rows]
        close = _emit_test(builder, ours, [run(row) for row in rows], repeated(arguments[3]))
        return builder.zext(builder.bitcast(close, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(chords, types.intp, types.intp, types.float32), generate
