"""The search over a window, split into independent slices of time that can run on any thread or machine.

In each slice a coarse filter finds the pairs of tracks that may come within the distance, and `refine` their TCAs.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from sidestep.errors import InputError
from sidestep.model.conjunctions.approach import Volume, offsets_rtn_m
from sidestep.model.progress import Progress
from sidestep.orbits.arrays import Array, Indices, Mask
from sidestep.orbits.jit.lanes import LANES, Table, new_table
from sidestep.orbits.sgp4.model import Records
from sidestep.orbits.sgp4.propagator import SIZE, new_batches, prepare_models
from sidestep.screening.search.legs import LEG_STEPS, WORK_ROWS, Leg, close_steps, outline_leg
from sidestep.screening.search.refine import FOUND, refine
from sidestep.screening.search.sweep import MOST_SLABS, new_space, sweep_all, sweep_primaries
from sidestep.screening.tracks.ephemerides import PieceTables
from sidestep.screening.tracks.sketches import ERROR_M, fit_sketches
from sidestep.screening.tracks.track import bound_tracks, sample_tracks

MAX_APPROACHES = 5_000_000
_LONGEST_STEP_S = 60.0
_MOST_PENDING = 128  # Each task that is sent to a worker carries the catalogue.
_MOST_SLICES = 4  # In one task, so that an interrupt or a lost worker costs little.
SLICE_STEPS = (SIZE - 1) // LEG_STEPS * LEG_STEPS
_FEW_PRIMARIES = 60
"""With up to this many primaries, testing each against every track is quicker than sorting all tracks into cells."""
_CROWDED_M = 9e6
"""Above this radius objects are so few that a deep-space orbit needs only one sample a leg, despite the wide margin."""
_TRACKS_A_CELL = 450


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


class Candidates:
    """The coarse filter and its buffers, for one task. `check` is called with a pair count before the buffer grows."""

    def __init__(
        self, tracks: Records, models: Records, pieces: Records, reach_m: float, check: Callable[[int], None]
    ) -> None:
        self.tables, self.reach_m, self.check = (tracks, models, pieces), reach_m, check
        self.primary, self.deep = tracks["primary"].copy(), np.zeros(len(tracks), bool)
        self.deep[: len(models)] = models["deep"]
        # A deep-space track may take two indices: one for coarse samples and one for fine.
        width = _whole_blocks(len(tracks) + int(self.deep.sum())) + 3 * LANES
        self.bounds, self.batches = np.empty((3, len(tracks))), new_batches(1)
        self.sketches, self.outlines, self.keys = new_table(width), new_table(width), new_table(2, width)
        self.work, self.space, self.pairs = new_table(WORK_ROWS), new_space(width), np.empty((4096, 3), np.int64)

    def in_slice(self, edges_s: Array) -> Iterator[Indices]:
        """Yield each leg's candidates, as rows of two tracks and a step. `edges_s` are the boundaries of the steps."""
        rows, legs = self.lay_out(edges_s)
        present = np.flatnonzero(rows >= 0)
        ours = self.primary[rows[present]]
        primaries = int(ours.sum())
        columns = np.concatenate([present[ours], present[~ours]]) if primaries <= _FEW_PRIMARIES else None
        side = min(math.ceil((len(present) / _TRACKS_A_CELL) ** (1 / 3)) or 1, MOST_SLABS)
        for number, leg in enumerate(legs):
            outline_leg(leg, self.reach_m, side, self.work, self.outlines, self.keys)
            while True:
                if columns is None:
                    total = sweep_all(self.outlines, self.keys, len(rows), side, self.space, self.pairs)
                else:
                    total = sweep_primaries(self.outlines, columns, primaries, self.space, self.pairs)
                if total <= len(self.pairs):
                    break
                self.check(total)
                self.pairs = np.empty((2 * total, 3), np.int64)
            pairs = self.pairs[:total]
            close_steps(leg, pairs, self.reach_m, self.work)
            pairs = pairs[pairs[:, 2] > 0]
            places, steps = np.nonzero(pairs[:, 2:] >> np.arange(LEG_STEPS) & 1)
            yield np.column_stack([rows[pairs[places, :2]], number * LEG_STEPS + steps])

    def lay_out(self, edges_s: Array) -> tuple[Indices, list[Leg]]:
        """Prepare a slice. Return the track at each sweep index (-1 for padding), and each leg's data."""
        tracks, models, _ = self.tables
        start_s, stop_s = float(edges_s[0]), float(edges_s[-1])
        bound_tracks(tracks, models, start_s, stop_s, self.bounds)
        rows = self._rows_in_reach()
        done = np.empty(len(rows), bool)
        fit_sketches(tracks, models, rows, self.bounds, (start_s, stop_s), self.sketches, done)
        sketched, deep = rows[done], rows[self.deep[rows]]
        sketches = self.sketches[: _whole_blocks(len(sketched))]
        if len(sketched) % LANES:
            sketches[ERROR_M - LANES, len(sketched) % LANES :] = np.nan

        far = self._sampled(deep, edges_s[::LEG_STEPS])
        radii_m = np.sqrt(np.einsum("tak,tak->tk", far[:, :3], far[:, :3]))
        dipping = np.flatnonzero((np.minimum(radii_m[1:], radii_m[:-1]) - far[:-1, 3] < _CROWDED_M).any(axis=0))
        far[:, 3, dipping] = np.nan
        others = np.concatenate([rows[~done & ~self.deep[rows]], deep[dipping]])
        near, deep[dipping] = self._sampled(others, edges_s), -1

        columns = [np.append(each, np.full(-len(each) % LANES, -1)) for each in (sketched, others, deep)]
        step_s, legs = (stop_s - start_s) / (len(edges_s) - 1), []
        for number, first in enumerate(range(0, len(edges_s) - 1, LEG_STEPS)):
            samples = _flat(near[first : first + LEG_STEPS + 1]), _flat(far[number : number + 2])
            legs.append((sketches, *samples, float(edges_s[first]) - (start_s + stop_s) / 2, step_s))
        return np.concatenate(columns), legs

    def _sampled(self, rows: Indices, times_s: Array) -> Table:
        padded_s = np.pad(times_s, (0, -len(times_s) % LANES), "edge")  # Whole vectors are quicker than fewer times.
        samples = np.empty((len(padded_s), 4, _whole_blocks(len(rows))), np.float32)
        samples[:, :, len(rows) :] = np.nan
        sample_tracks(*self.tables, rows, self.bounds, padded_s, self.batches, samples)
        return samples[: len(times_s)]

    def _rows_in_reach(self) -> Indices:
        """Return the primaries' rows, and those of every track whose range of radius comes near a primary's."""
        low, high, _ = self.bounds
        primary = self.primary & ~np.isnan(low)
        ours = np.flatnonzero(primary)
        if len(ours) in (0, np.count_nonzero(~np.isnan(low))):
            return ours
        by_floor = ours[np.argsort(low[ours])]
        ceilings = np.concatenate([[-np.inf], np.maximum.accumulate(high[by_floor])])
        near = ceilings[np.searchsorted(low[by_floor], high + self.reach_m, side="right")] >= low - self.reach_m
        return np.flatnonzero(near | primary)


def _whole_blocks(count: int) -> int:
    return count + -count % LANES


def _flat(samples: Table) -> Table:
    return samples.reshape(4 * len(samples), samples.shape[2])
