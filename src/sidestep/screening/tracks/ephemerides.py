"""The tracks of ephemerides and their tables of states. Where possible, a worker gets file paths, not states."""

import os
import pickle
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sidestep.model.objects.ephemeris import Ephemeris, SegmentOrigin, Source
from sidestep.orbits.arrays import Array
from sidestep.orbits.frames import rotation_from_inertial
from sidestep.orbits.sgp4.model import Records
from sidestep.orbits.time import Epoch
from sidestep.screening.tracks.smoothing import SmoothTable, stretches
from sidestep.screening.tracks.tables import PIECE, TURN_STEP_S, bound_tables
from sidestep.screening.tracks.track import LONGEST_STEP_S, TRACK

_TRACKS_A_TASK = 64


class _InFile(NamedTuple):
    """A reference to rows of a segment in a file."""

    origin: SegmentOrigin
    first: int
    length: int


class PieceTables:
    """The `PIECE` records that kernels read, and the arrays that those records point to."""

    def __init__(
        self, tables: Sequence[SmoothTable], origins_s: Sequence[float], start: Epoch, window_s: float
    ) -> None:
        self._origins_s, self._start, self._window_s = np.array(origins_s), start, window_s
        self._arrays = [(table.tai_s, table.states_m) for table in tables]
        self._parcels = [
            _InFile(table.origin, table.first_row, len(table.tai_s)) if table.origin else arrays
            for table, arrays in zip(tables, self._arrays, strict=True)
        ]
        self._job = os.urandom(16).hex()
        self._records: Records | None = self._addressed()

    def __getstate__(self) -> dict[str, Any]:
        return {"_job": self._job, "_packed": self._packed, "_records": None}

    @cached_property
    def _packed(self) -> bytes:
        """Pickle the tables once for all tasks. Each process unpickles them once."""
        return pickle.dumps((self._parcels, self._origins_s, self._start, self._window_s))

    @property
    def records(self) -> Records:
        """Return the `PIECE` records. On a worker, a job's first task reads the files and later tasks reuse them."""
        if self._records is None:
            with _UNPACKING:
                if self._job not in _UNPACKED:
                    _UNPACKED.clear()
                    self._unpack()
                    _UNPACKED[self._job] = vars(self)
                vars(self).update(_UNPACKED[self._job])
        assert self._records is not None
        return self._records

    def _unpack(self) -> None:
        parcels, self._origins_s, self._start, self._window_s = pickle.loads(self._packed)
        files: dict[Source, list[tuple[Array, Array]]] = {}
        self._arrays = []
        for parcel in parcels:
            if isinstance(parcel, _InFile):
                (source, number), rows = parcel.origin, slice(parcel.first, parcel.first + parcel.length)
                if source not in files:
                    files[source] = [(each.tai_s, each.states_m) for each in source.segments()]
                self._arrays.append((files[source][number][0][rows], files[source][number][1][rows]))
            else:
                self._arrays.append(parcel)
        self._records = self._addressed()

    def _addressed(self) -> Records:
        records = np.zeros(len(self._arrays), PIECE)
        if self._arrays:
            knots_s = np.arange(0.0, self._window_s + 2 * TURN_STEP_S, TURN_STEP_S)
            self._turns = np.ascontiguousarray(rotation_from_inertial("TEME", self._start.tai_s + knots_s))
            records["turns"], records["turn_count"] = self._turns.ctypes.data, len(self._turns)
            records["origin_s"], records["zero_tai_s"] = self._origins_s, self._start.tai_s
            self._arrays = [(np.ascontiguousarray(a, float), np.ascontiguousarray(b, float)) for a, b in self._arrays]
            places = [(min(len(a), b.size // 6), a.ctypes.data, b.ctypes.data) for a, b in self._arrays]
            records["count"], records["tai_s"], records["states_m"] = np.transpose(places)
        return records


_UNPACKING = threading.Lock()
_UNPACKED: dict[str, dict[str, Any]] = {}


def release_states() -> None:
    """Free the states that this worker read for its last job."""
    _UNPACKED.clear()


def covered(ephemeris: Ephemeris, start: Epoch, window_s: float) -> list[tuple[list[SmoothTable], float, float]]:
    """Return each gap-free run of tables in a window, with its first and last second in that window."""
    spans = [(run, run[0].first_s - start.tai_s, run[-1].last_s - start.tai_s) for run in stretches(ephemeris)]
    return [(run, max(a, 0.0), min(b, window_s)) for run, a, b in spans if a < window_s and b > 0]


def ephemeris_tracks(
    ephemerides: Sequence[Ephemeris], start: Epoch, window_s: float, threads: int
) -> tuple[Records, PieceTables]:
    """Build a track for each gap-free run in the window. A track's `object` is the index of its ephemeris."""
    rows, tables, origins_s = [], list[SmoothTable](), []
    for place, ephemeris in enumerate(ephemerides):
        for run, since_s, until_s in covered(ephemeris, start, window_s):
            edges_s = np.clip([since_s, *(table.first_s - start.tai_s for table in run[1:]), until_s], since_s, until_s)
            used = np.flatnonzero(edges_s[:-1] < edges_s[1:]).tolist()
            rows.append((place, since_s, until_s, len(tables), len(used)))
            tables += [run[k] for k in used]
            origins_s += edges_s[used].tolist()
    tracks, pieces = np.zeros(len(rows), TRACK), PieceTables(tables, origins_s, start, window_s)
    if rows:
        for name, column in zip(
            ("object", "since_s", "until_s", "first_piece", "pieces"), np.transpose(rows), strict=True
        ):
            tracks[name] = column
        in_blocks(lambda some: bound_tables(some, pieces.records, LONGEST_STEP_S), tracks, _TRACKS_A_TASK, threads)
    return tracks, pieces


def in_blocks(work: Callable[[Any], object], items: Sequence[Any] | np.ndarray, size: int, threads: int) -> None:
    """Call `work` on consecutive slices of `items`, on several threads."""
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, (items[first : first + size] for first in range(0, len(items), size))))
