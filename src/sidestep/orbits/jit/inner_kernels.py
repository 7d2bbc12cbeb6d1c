"""Decorators for kernels that only other kernels call and that allocate nothing: quicker to compile and to call."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sidestep.orbits.jit.compiled import kernel

_INNER = {"no_cpython_wrapper": True, "_nrt": False}

inner_kernel = kernel(**_INNER)
inline_kernel = kernel(forceinline=True, **_INNER)
"""For those that a hot loop must take into its body."""
pasted_kernel = kernel(inline="always", **_INNER)
"""For thin callers of large kernels, each of which would otherwise optimise its own copy of them."""


@intrinsic  # type: ignore[untyped-decorator]
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in one instruction where there is one.

    Left to choose, the compiler fuses differently in fresh and in cached code, and the last digits would differ.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3))
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate
