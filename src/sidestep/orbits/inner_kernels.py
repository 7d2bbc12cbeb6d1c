"""Decorators for kernels that only other kernels call and that allocate nothing: quicker to compile and to call."""

from sidestep.orbits.compiled import kernel

_INNER = {"fastmath": {"contract"}, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}

inner_kernel = kernel(**_INNER)
inline_kernel = kernel(forceinline=True, **_INNER)
"""For those that a hot loop must take into its body."""
pasted_kernel = kernel(inline="always", **_INNER)
"""For thin callers of large kernels, each of which would otherwise optimise its own copy of them."""
