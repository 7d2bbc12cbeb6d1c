"""The coarse filter: which pairs of tracks may come within a distance in one slice of time, and in which steps."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.jit.lanes import LANES, Table, new_table
from sidestep.orbits.sgp4.model import Records
from sidestep.orbits.sgp4.propagator import SIZE, new_batches
from sidestep.screening.search.legs import LEG_STEPS, WORK_ROWS, Leg, close_steps, outline_leg
from sidestep.screening.search.sweep import MOST_SLABS, new_space, sweep_all, sweep_primaries
from sidestep.screening.tracks.sketches import ERROR_M, fit_sketches
from sidestep.screening.tracks.track import bound_tracks, sample_tracks

SLICE_STEPS = (SIZE - 1) // LEG_STEPS * LEG_STEPS
_FEW_PRIMARIES = 60
"""With up to this many primaries, testing each against every track is quicker than sorting all tracks into cells."""
_CROWDED_M = 9e6
"""Above this radius objects are so few that a deep-space orbit needs only one sample a leg, despite the wide margin."""
_TRACKS_A_CELL = 450


class Candidates:
    """The coarse filter and its buffers, for one task. `check` is called with a pair count before the buffer grows."""

    def __init__(
        self, tracks: Records, models: Records, pieces: Records, reach_m: float, check: Callable[[int], None]
    ) -> None:
        self.tables, self.reach_m, self.check = (tracks, models, pieces), reach_m, check
        self.primary, self.deep = tracks["primary"].copy(), np.zeros(len(tracks), bool)
        self.deep[: len(models)] = models["deep"]
        # A deep-space track may take two columns.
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
        """Prepare a slice. Return the track in each column (-1 for padding), and the data of each leg."""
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
