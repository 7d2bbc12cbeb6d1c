"""Arrays that need no heap allocation, for use inside kernels. A kernel must not return one."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    size = context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [size]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def on_stack(_: Any, kind: Any, rows: Any, columns: Any) -> Any:
    """Allocate an uninitialised array of constant shape on the stack. With `columns=0` it is one-dimensional."""
    if not (isinstance(rows, types.IntegerLiteral) and isinstance(columns, types.IntegerLiteral)):
        return None
    shape = [rows.literal_value, columns.literal_value] if columns.literal_value else [rows.literal_value]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = rows.literal_value * max(columns.literal_value, 1)
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), size=count)
        return _array(context, builder, signature.return_type, data, [cgutils.intp_t(length) for length in shape])

    return types.Array(kind.dtype, len(shape), "C")(kind, rows, columns), generate


@intrinsic  # type: ignore[untyped-decorator]
def doubles_at(_: Any, address: Any, shape: Any) -> Any:
    """View the memory at `address` as a C-ordered array of doubles. The caller must keep that memory alive."""
    kind = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = builder.inttoptr(arguments[0], context.get_data_type(types.float64).as_pointer())
        return _array(context, builder, kind, data, cgutils.unpack_tuple(builder, arguments[1]))

    return kind(types.int64, types.UniTuple(types.intp, len(shape))), generate
