"""Decorators for kernels that only other kernels call and that allocate nothing. They compile and run faster."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sidestep.orbits.jit.compiled import kernel

_INNER = {"no_cpython_wrapper": True, "_nrt": False}

inner_kernel = kernel(**_INNER)
inline_kernel = kernel(forceinline=True, **_INNER)
"""Inlined by LLVM into the caller: for the body of a hot loop."""
pasted_kernel = kernel(inline="always", **_INNER)
"""Inlined by Numba before compiling: for thin wrappers, each of which would otherwise optimise a large kernel again."""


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
