"""The search over a window, cut into slices that need nothing from each other and so can run anywhere."""

import math
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from sidestep.model.conjunctions.approach import Volume, offsets_rtn_m
from sidestep.model.errors import InputError
from sidestep.model.progress import Progress
from sidestep.orbits.arrays import Array, Indices, Mask
from sidestep.orbits.sgp4.model import Records
from sidestep.orbits.sgp4.propagator import new_batches, prepare_models
from sidestep.screening.search.candidates import SLICE_STEPS, Candidates
from sidestep.screening.search.legs import LEG_STEPS
from sidestep.screening.search.refine import FOUND, refine
from sidestep.screening.tracks.ephemerides import Pieces

MAX_APPROACHES = 5_000_000
_LONGEST_STEP_S = 60.0
_MOST_PENDING = 128  # Each task that travels carries the catalogue with it.
_MOST_SLICES = 4  # In one task, so that an interrupt or a lost worker costs little.


def _check_count(found: int, share_done: float = 1.0) -> None:
    """Give up once past the limit, or as soon as a fair sample shows that the whole would be well past it."""
    if found > MAX_APPROACHES * min(max(1.25 * share_done, 0.02), 1.0):
        fix = "Choose a smaller volume, a shorter window or fewer primaries"
        raise InputError(f"this screening would find more than {MAX_APPROACHES:,} approaches", fix=fix)


@dataclass(eq=False)
class Search:
    """All that a worker needs. The first tracks are those of `elements`, in the same order."""

    elements: Array
    zero_utc_s: float
    models: Records
    tracks: Records
    pieces: Pieces
    window_s: float
    volume: Volume

    def __getstate__(self) -> dict[str, Any]:
        """Models are large and quick to rebuild, so they do not travel."""
        return {name: value for name, value in vars(self).items() if name != "models"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, models=prepare_models(state["elements"], state["zero_utc_s"], state["window_s"]))

    @property
    def legs(self) -> int:
        return math.ceil(self.window_s / (LEG_STEPS * _LONGEST_STEP_S))

    def edges_s(self, number: int) -> Array:
        """The times between the steps of one slice. All steps of the window are equally long."""
        steps = self.legs * LEG_STEPS
        counts = np.arange(number * SLICE_STEPS, min((number + 1) * SLICE_STEPS, steps) + 1)
        return np.where(counts < steps, counts * (self.window_s / steps), self.window_s)

    def run(self, executor: Executor, progress: Progress) -> Records:
        """Every approach, as `FOUND` records in no set order."""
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
    """One task: the approaches in some slices."""
    worker = _Worker(search)
    parts, total = [np.zeros(0, FOUND)], 0
    for number in slices:
        for found in worker.approaches(number):
            parts.append(found)
            total += len(found)
            _check_count(total, len(parts) / search.legs)
    return np.concatenate(parts)


class _Worker:
    """The working space of one task."""

    def __init__(self, search: Search) -> None:
        self.search, self.reach_m = search, search.volume.reach_m
        self.tables = search.tracks, search.models, search.pieces.records
        self.candidates = Candidates(*self.tables, self.reach_m, _check_count)
        self.batches, self.found = new_batches(4), np.empty(256, FOUND)

    def approaches(self, number: int) -> Iterator[Records]:
        """Those of one slice, a leg at a time."""
        edges_s = self.search.edges_s(number)
        return (self._refine(pairs, edges_s) for pairs in self.candidates.in_slice(edges_s))

    def _refine(self, pairs: Indices, edges_s: Array) -> Records:
        arguments = *self.tables, pairs, edges_s, self.reach_m, self.batches
        while (total := refine(*arguments, self.found)) > len(self.found):
            self.found = np.empty(2 * total, FOUND)
        found = self.found[:total]
        return found.copy() if self.search.volume.is_sphere or not total else found[self._inside(found)]

    def _inside(self, found: Records) -> Mask:
        """Where both objects are primaries, the volume of either will do."""
        states, primary = found["states_m"], self.search.tracks["primary"][found["tracks"]]
        first, second = (self.search.volume.holds(offsets_rtn_m(states[:, k], states[:, 1 - k])) for k in (0, 1))
        return np.asarray(first & primary[:, 0] | second & primary[:, 1])
