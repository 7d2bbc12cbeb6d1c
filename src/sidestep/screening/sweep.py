"""Which pairs can come within a distance during one step.

Both kernels take the step's chords as `lanes.close_chords` does, and write pairs of columns to `pairs`. They return
how many there are, even where `pairs` is too short to hold them all.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sidestep.orbits.arrays import Indices
from sidestep.orbits.compiled import kernel
from sidestep.orbits.sgp4 import inner_kernel
from sidestep.screening.lanes import LANES, close_chords

Chords = NDArray[np.float32]
Counts = NDArray[np.uint32]

# Space is cut into cubes and folded like a map, so that a small table serves every height. Folding never parts
# neighbours; it only brings in strangers, which the test on the chords then drops.
_SIDE = 34
_FOLD = _SIDE - 2  # A rim of empty cells spares the search any test for the edge.
_WIDE = _SIDE**3  # The bin of the chords that do not fit a cell.
_ABSENT = _WIDE + 1
BINS = _ABSENT + 3
_COMMON_REACH_M_S = 4150.0  # Half a low orbit's speed, and its margin, in a step of a minute or less.


@inner_kernel
def _note(close: int, one: int, first: int, stop: int, pairs: Indices, found: int) -> int:
    for other in range(first, min(first + LANES, stop)):
        if close >> (other - first) & 1:
            if found < len(pairs):
                pairs[found, 0], pairs[found, 1] = one, other
            found += 1
    return found


@kernel(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, forceinline=True)
def _scan(chords: Chords, one: int, first: int, stop: int, distance_m: float, pairs: Indices, found: int) -> int:
    while first < stop:
        close = close_chords(chords, one, first, distance_m)
        if close:
            found = _note(close, one, first, stop, pairs, found)
        first += LANES
    return found


@kernel(_nrt=False)
def sweep_primaries(chords: Chords, primaries: int, count: int, distance_m: float, pairs: Indices) -> int:
    """Each of the first `primaries` chords against all that follow it."""
    found = 0
    for one in range(primaries):
        found = _scan(chords, one, one + 1, count, distance_m, pairs, found)
    return found


@inner_kernel
def _reach_m(chords: Chords, k: int) -> float:
    """The half side of a cube about a chord's middle that holds the object throughout the step."""
    x, y, z = abs(chords[4, k] - chords[0, k]), abs(chords[5, k] - chords[1, k]), abs(chords[6, k] - chords[2, k])
    return max(x, max(y, z)) * np.float32(0.5) + chords[3, k]  # type: ignore[no-any-return]


@inner_kernel
def _fold(twice_middle_m: float, per_cell_m: float) -> int:
    place = twice_middle_m * per_cell_m * np.float32(1 / (4 * _FOLD)) + np.float32(0.25)
    return np.int32(min(abs(place - np.rint(place)) * np.float32(2 * _FOLD), np.float32(_FOLD - 1))) + 1  # type: ignore


@inner_kernel
def _sort(chords: Chords, count: int, reach_m: float, cell_m: float, work: Counts, starts: Counts, out: Chords) -> None:
    """Counting sort by cell. Rows of `work`: each chord's cell, then each sorted chord's cell and first column."""
    per_cell_m, limit_m = np.float32(1 / cell_m), np.float32(reach_m)
    for k in range(count):
        x = _fold(chords[0, k] + chords[4, k], per_cell_m)
        y = _fold(chords[1, k] + chords[5, k], per_cell_m)
        z = _fold(chords[2, k] + chords[6, k], per_cell_m)
        own_m = _reach_m(chords, k)
        work[0, k] = x + _SIDE * (y + _SIDE * z) if own_m <= limit_m else _WIDE if own_m > limit_m else _ABSENT
    for cell in range(BINS):
        starts[cell] = 0
    for k in range(count):
        starts[work[0, k] + 2] += 1
    total = 0
    for cell in range(BINS):
        total += starts[cell]
        starts[cell] = total
    for k in range(count):
        cell = work[0, k]
        place = starts[cell + 1]
        starts[cell + 1] = place + 1
        work[1, place], work[2, place] = cell, k
    for row in range(7):
        for place in range(count):
            out[row, place] = chords[row, work[2, place]]


@kernel(_nrt=False)
def sweep_all(
    chords: Chords,
    count: int,
    step_s: float,
    distance_m: float,
    work: Counts,
    starts: Counts,
    ordered: Chords,
    pairs: Indices,
) -> int:
    """Every chord against every other, through a grid. `work`, `starts` and `ordered` are working space."""
    reach_m = _COMMON_REACH_M_S * step_s
    cell_m = 1.001 * (2 * reach_m + distance_m) + 1e3
    _sort(chords, count, reach_m, cell_m, work, starts, ordered)
    found = 0
    for one in range(starts[_WIDE]):
        cell = np.int64(work[1, one])
        found = _scan(ordered, one, one + 1, np.int64(starts[cell + 2]), distance_m, pairs, found)
        for offset in (_SIDE, _SIDE * _SIDE - _SIDE, _SIDE * _SIDE, _SIDE * _SIDE + _SIDE):
            first, stop = np.int64(starts[cell + offset - 1]), np.int64(starts[cell + offset + 2])
            found = _scan(ordered, one, first, stop, distance_m, pairs, found)

    per_cell_m = np.float32(1 / cell_m)
    for one in range(starts[_WIDE], starts[_ABSENT]):
        found = _scan(ordered, one, one + 1, np.int64(starts[_ABSENT]), distance_m, pairs, found)
        cells = math.ceil(min(1.001 * (_reach_m(ordered, one) + reach_m + distance_m) / cell_m, _SIDE))
        x = _fold(ordered[0, one] + ordered[4, one], per_cell_m)
        y = _fold(ordered[1, one] + ordered[5, one], per_cell_m)
        z = _fold(ordered[2, one] + ordered[6, one], per_cell_m)
        for layer in range(max(z - cells, 1), min(z + cells, _FOLD) + 1):
            for line in range(max(y - cells, 1), min(y + cells, _FOLD) + 1):
                base = _SIDE * (line + _SIDE * layer)
                first = np.int64(starts[base + max(x - cells, 1)])
                stop = np.int64(starts[base + min(x + cells, _FOLD) + 1])
                found = _scan(ordered, one, first, stop, distance_m, pairs, found)

    for k in range(min(found, len(pairs))):
        pairs[k, 0], pairs[k, 1] = work[2, pairs[k, 0]], work[2, pairs[k, 1]]
    return found
