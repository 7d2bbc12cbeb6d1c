"""The first use of the kernels: compiled ahead, or not at all."""

import json
import os
import subprocess
import sys

from numba.core.caching import NullCache

from sidestep.estimation.assess import assess
from sidestep.formats.messages.cdm import read_cdm
from sidestep.orbits.jit.compiled import kernel
from sidestep.orbits.jit.interpreted import interpreted
from support import shared

# After the rehearsals, each kernel has been called, or is called by one that has.
UNREACHED = """
import gc, pkgutil, sidestep
from numba.core.dispatcher import Dispatcher
from sidestep.cli.compile import command
command()
for module in pkgutil.walk_packages(sidestep.__path__, "sidestep."):
    if not module.name.endswith("__main__"):
        __import__(module.name)
kernels = [each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher"]
kernels = {each for each in kernels if each.__module__.startswith("sidestep")}
reached = [each for each in kernels if each.signatures]
for each in reached:
    called = map(each.py_func.__globals__.get, each.py_func.__code__.co_names)
    reached += [other for other in called if isinstance(other, Dispatcher) and other not in reached]
print(len(kernels) > 100, sorted(each.__name__ for each in kernels - set(reached)))
"""


def test_compile_reaches_every_kernel():
    assert subprocess.check_output([sys.executable, "-c", UNREACHED], text=True).splitlines()[-1] == "True []"


def test_a_few_messages_are_assessed_without_compiling_and_to_the_same_digits(tmp_path):
    paths = sorted(shared("cara/cdm").iterdir())[3::9]
    command = [sys.executable, "-m", "sidestep", "assess", *paths, "--json"]
    ended = subprocess.run(
        command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, capture_output=True, check=True
    )
    assert (ended.stderr, list(tmp_path.rglob("*.kernel"))) == (b"", [])
    compiled = [json.loads(json.dumps(assess(read_cdm(path)).record())) for path in paths]
    assert list(map(json.loads, ended.stdout.splitlines())) == compiled


def inverse(x):
    return 1.0 / x


def test_what_python_cannot_do_and_what_comes_after_the_budget_is_compiled():
    for budget_s, x, expected in ((60, 4.0, (0.25, 0)), (60, 0.0, (float("inf"), 1)), (0, 4.0, (0.25, 1))):
        holder = type(sys)("holder")
        holder.inverse = kernel(inverse)
        holder.inverse._cache = NullCache()
        with interpreted([holder], budget_s):
            assert (holder.inverse(x), len(holder.inverse.signatures)) == expected
