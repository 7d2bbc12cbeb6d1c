"""The decorator that every compiled kernel uses."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast, overload

from numba import njit

from sidestep.orbits.jit.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: F | None = None, /, **options: Any) -> F | Callable[[F], F]:
    """`numba.njit`, cached on disk and free of the interpreter lock, with the function's types kept.

    Division by zero gives an infinity, as in NumPy. Further options go to Numba.
    """

    def compile_lazily(target: F) -> F:
        compiled = njit(**{"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options})(target)
        with suppress(RuntimeError):  # No folder for the cache is writable: compile on every run instead.
            compiled._cache = KernelCache(target)
        return cast(F, compiled)

    return compile_lazily if function is None else compile_lazily(function)
