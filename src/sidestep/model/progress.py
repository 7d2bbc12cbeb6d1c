"""How a long computation runs: on how many threads, and with which callback for its progress."""

import os
from collections.abc import Callable

from sidestep.errors import InputError

Progress = Callable[[int, int], None]
"""Called with the work done so far and the total, in any one unit."""
MAX_THREADS = 256


def thread_count(asked: int | None) -> int:
    """Return the number of threads asked for, or by default one for each core that this process may use."""
    if asked is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return min(cores, MAX_THREADS)
    if not 1 <= asked <= MAX_THREADS:
        raise InputError(f"the number of threads must be from 1 to {MAX_THREADS}, not {asked}")
    return asked
