"""The search over a window, split into independent slices of time that can run on any thread or machine."""

import math
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from sidestep.errors import InputError
from sidestep.model.conjunctions.approach import Volume, offsets_rtn_m
from sidestep.model.progress import Progress
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.sgp4.model import Records
from sidestep.orbits.sgp4.propagator import new_batches, prepare_models
from sidestep.screening.search.candidates import SLICE_STEPS, Candidates
from sidestep.screening.search.legs import LEG_STEPS
from sidestep.screening.search.refine import FOUND, refine
from sidestep.screening.tracks.ephemerides import PieceTables

MAX_APPROACHES = 5_000_000
_LONGEST_STEP_S = 60.0
_MOST_PENDING = 128  # Each task that is sent to a worker carries the catalogue.
_MOST_SLICES = 4  # In one task, so that an interrupt or a lost worker costs little.


def _check_count(found: int, share_done: float = 1.0) -> None:
    """Raise if there are too many approaches, or as soon as the part done shows that there will be."""
    if found > MAX_APPROACHES * min(max(1.25 * share_done, 0.02), 1.0):
        fix = "Choose a smaller volume, a shorter window or fewer primaries"
        raise InputError(f"this screening would find more than {MAX_APPROACHES:,} approaches", fix=fix)


@dataclass(eq=False)
class Search:
    """Everything that a worker needs to search a slice. The first tracks are those of `elements`, in order."""

    elements: Array
    zero_utc_s: float
    models: Records
    tracks: Records
    pieces: PieceTables
    window_s: float
    volume: Volume

    def __getstate__(self) -> dict[str, Any]:
        """Leave the SGP4 models out of a pickle: they are large and quick to rebuild."""
        return {name: value for name, value in vars(self).items() if name != "models"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, models=prepare_models(state["elements"], state["zero_utc_s"], state["window_s"]))

    @property
    def legs(self) -> int:
        return math.ceil(self.window_s / (LEG_STEPS * _LONGEST_STEP_S))

    def edges_s(self, number: int) -> Array:
        """Return the boundaries of the steps of one slice. All steps of the window are equally long."""
        steps = self.legs * LEG_STEPS
        counts = np.arange(number * SLICE_STEPS, min((number + 1) * SLICE_STEPS, steps) + 1)
        return np.where(counts < steps, counts * (self.window_s / steps), self.window_s)

    def run(self, executor: Executor, progress: Progress) -> Records:
        """Search the whole window, and return every approach as `FOUND` records in no set order."""
        slices = range(math.ceil(self.legs * LEG_STEPS / SLICE_STEPS))
        share = min(math.ceil(len(slices) / _MOST_PENDING), _MOST_SLICES)
        tasks = [slices[first : first + share] for first in slices[::share]]
        unsent, pending = iter(tasks), set[Future[Records]]()
        parts: list[Records] = []
        total = 0
        try:
            while True:
                for task in islice(unsent, _MOST_PENDING - len(pending)):
                    pending.add(executor.submit(search_slices, self, task))
                if not pending:
                    return np.concatenate(parts)
                done, pending = wait(pending, return_when=FIRST_COMPLETED)
                for future in done:
                    parts.append(future.result())
                    total += len(parts[-1])
                    _check_count(total, len(parts) / len(tasks))
                    progress(len(parts), len(tasks))
        finally:
            for future in pending:
                future.cancel()


def search_slices(search: Search, slices: range) -> Records:
    """Find the approaches in some slices. This is the task that a worker runs."""
    tables, reach_m = (search.tracks, search.models, search.pieces.records), search.volume.reach_m
    candidates, batches, buffer = Candidates(*tables, reach_m, _check_count), new_batches(4), np.empty(256, FOUND)
    parts, total = [np.zeros(0, FOUND)], 0
    for edges_s in map(search.edges_s, slices):
        for pairs in candidates.in_slice(edges_s):
            while (count := refine(*tables, pairs, edges_s, reach_m, batches, buffer)) > len(buffer):
                buffer = np.empty(2 * count, FOUND)
            found = buffer[:count]
            parts.append(found.copy() if search.volume.is_sphere or not count else found[_inside(search, found)])
            total += len(parts[-1])
            _check_count(total, len(parts) / search.legs)
    return np.concatenate(parts)


def _inside(search: Search, found: Records) -> Mask:
    """Mark the approaches inside the screening volume. Where both objects are primaries, either's volume counts."""
    states, primary = found["states_m"], search.tracks["primary"][found["tracks"]]
    first, second = (search.volume.holds(offsets_rtn_m(states[:, k], states[:, 1 - k])) for k in (0, 1))
    return np.asarray(first & primary[:, 0] | second & primary[:, 1])
