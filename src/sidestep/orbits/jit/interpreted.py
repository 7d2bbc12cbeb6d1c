"""Runs kernels as plain Python, for short jobs that would finish before the kernels could be compiled."""

import ast
import inspect
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial, reduce
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from sidestep.orbits.jit.kernel_cache import is_compiled

_C_MATH = SimpleNamespace(**vars(math) | {"hypot": np.hypot})  # Python has a hypot of its own, which rounds otherwise.


class _PowersAsProducts(ast.NodeTransformer):
    """Rewrites squares and cubes as products, as Numba does, so that the rounding is the same."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow) and (power := ast.unparse(node.right)) in ("2", "3"):
            return reduce(lambda a, b: ast.BinOp(a, ast.Mult(), b), [node.left] * int(power))
        return node


@cache
def _in_python(kernel: Any) -> Any:
    """Return a Python version of a kernel, and of the kernels it calls, that gives the same results to the bit."""
    code, scope = kernel.py_func.__code__, kernel.py_func.__globals__ | {"math": _C_MATH}
    scope |= {name: _in_python(scope[name]) for name in code.co_names if isinstance(scope.get(name), Dispatcher)}
    tree = _PowersAsProducts().visit(ast.parse(inspect.getsource(code)))
    tree.body[0].decorator_list = []
    exec(compile(ast.fix_missing_locations(tree), code.co_filename, "exec"), scope)
    return scope[code.co_name]


def _plain(value: Any) -> Any:
    """Convert NumPy scalars to Python numbers, which is what a compiled kernel returns."""
    if type(value) is tuple:
        return tuple(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value


@contextmanager
def interpreted(modules: Iterable[ModuleType], budget_s: float) -> Iterator[None]:
    """Run these modules' uncompiled kernels as Python inside the block, until `budget_s` of CPU time is spent.

    Python raises where compiled code continues with an infinity or a NaN. Such a call is repeated in compiled form, so
    the kernels must be safe to call twice.
    """
    end_s = time.process_time() + budget_s

    def call(kernel: Any, *arguments: Any) -> Any:
        if time.process_time() < end_s:
            with suppress(ArithmeticError, ValueError, TypeError, OSError), np.errstate(all="raise", under="ignore"):
                return _plain(_in_python(kernel)(*arguments))
        return type(kernel)._compile_for_args(kernel, *arguments)(*arguments)

    found = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
    kernels: list[Any] = [each for each in found if not is_compiled(each)]
    for kernel in kernels:  # Numba calls this hook when it has no code for the arguments' types.
        kernel._compile_for_args = lambda *_, kernel=kernel: partial(call, kernel)
    try:
        yield
    finally:
        for kernel in kernels:
            del kernel._compile_for_args
