"""`sidestep compile`, and two ways to shorten the wait for Numba when the kernels are not compiled yet."""

import math
import subprocess
import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import sidestep
from sidestep.cli import options, output
from sidestep.errors import SidestepError

_FEW_MESSAGES = 10  # Assessing one message in plain Python takes about a fiftieth of the time that compiling does.
_PYTHON_BUDGET_S = 5.0


def command(as_json: options.Json = False) -> None:
    """Compile the numerical kernels now, so that no later command waits for them. Run it after each upgrade."""
    from sidestep.demo.rehearsal import REHEARSALS
    from sidestep.risk.short_encounter.exact import disc_probability

    if disc_probability.stats.cache_path is None:  # type: ignore[attr-defined]
        raise SidestepError("No folder can keep the compiled kernels. Set NUMBA_CACHE_DIR to one that is writable.")
    with TemporaryDirectory() as folder:
        on_two_cores()
        for number, (name, rehearse) in enumerate(REHEARSALS.items(), 1):
            output.notice(f"Compiling {number} of {len(REHEARSALS)}: {name}.")
            rehearse(Path(folder))
    if as_json:
        output.json_line({"compiled": list(REHEARSALS)})
    else:
        output.say("The kernels are compiled.")


def on_two_cores() -> None:
    """Compile the force and probability kernels in two processes at once, if neither is compiled yet."""
    from sidestep.demo.iridium import iridium_cosmos
    from sidestep.model.progress import thread_count
    from sidestep.orbits.forces.legs import propagate_legs
    from sidestep.orbits.jit.kernel_cache import is_compiled
    from sidestep.risk.long_encounter.passes import expected_entries

    kept = propagate_legs.stats.cache_path is not None  # type: ignore[attr-defined]
    if not kept or is_compiled(propagate_legs) or is_compiled(expected_entries) or thread_count(None) < 2:
        return
    code = "from sidestep.cli.compile import _forces; _forces()"
    # Whatever the other process fails to compile, this one will when it needs it.
    with suppress(OSError), subprocess.Popen([sys.executable, "-P", "-c", code], stderr=subprocess.DEVNULL):
        sidestep.assess(iridium_cosmos())


def _forces() -> None:
    from sidestep.demo.iridium import iridium_cosmos

    with without_compiling(1, math.inf):
        sidestep.plan(iridium_cosmos(), earliest="TCA-1rev", pc_method="2d")


def without_compiling(messages: int, budget_s: float = _PYTHON_BUDGET_S) -> AbstractContextManager[None]:
    """Return a context in which the probability kernels run as plain Python, if there are only a few messages."""
    from sidestep.orbits.jit.interpreted import interpreted
    from sidestep.risk import covariance
    from sidestep.risk.long_encounter import equinoctial, passes
    from sidestep.risk.sampling import pairs as flight
    from sidestep.risk.short_encounter import encounter, exact, worst_case

    modules = (covariance, encounter, equinoctial, exact, flight, passes, worst_case)
    return interpreted(modules, budget_s) if messages <= _FEW_MESSAGES else nullcontext()
