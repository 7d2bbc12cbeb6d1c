"""Which pairs can come within a distance during one step.

Both sweeps take the step's chords as `lanes.close_chords` does, and write pairs of columns to `pairs`. They return
how many there are, even where `pairs` is too short to hold them all.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sidestep.orbits.arrays import Indices
from sidestep.orbits.compiled import kernel
from sidestep.orbits.inner_kernels import inline_kernel, inner_kernel
from sidestep.screening.lanes import LANES, close_chords

Chords = NDArray[np.float32]
Counts = NDArray[np.uint32]
Grid = tuple[Counts, Counts, Counts, Counts, Chords]

_single: Any = np.float32  # Narrow types double the width of vector loops.
_int32: Any = np.int32
_index: Any = np.uint64  # Spares Numba's test for a negative index.
_signed: Any = np.int64  # Also keeps Numba from compiling a second copy of a kernel for a literal.

# The equatorial plane is cut into strips along x, and each strip into bins. Beyond low orbit both grow wider.
_STRIPS, _BINS = 48, 512
_INNER_M, _OUTER_M = 8e6, 48e6
_INNER_SHARE = 0.75
_ABSENT = _STRIPS * _BINS
_QUEUE = 256
# Rows of a grid's first array: by chord, the cells of its box's corners; by sorted place, the chord and those cells.
_LOW, _HIGH, _CHORD, _SORTED_LOW, _SORTED_HIGH = range(5)


def new_grid(count: int) -> Grid:
    """Working space for `sweep_all` on up to `count` chords."""
    cells, starts = np.empty((5, count), np.uint32), np.empty(_ABSENT + _BINS + 2, np.uint32)
    widest, queue = np.empty(_STRIPS + 1, np.uint32), np.empty(3 * (_QUEUE + _STRIPS + 2), np.uint32)
    return cells, starts, widest, queue, np.zeros((7, count + LANES), np.float32)


@inner_kernel
def _note(close: int, one: int, first: int, stop: int, pairs: Indices, found: int) -> int:
    for other in range(first, min(first + LANES, stop)):
        if close >> (other - first) & 1:
            if found < len(pairs):
                pairs[found, 0], pairs[found, 1] = one, other
            found += 1
    return found


@kernel(_nrt=False)
def sweep_primaries(chords: Chords, primaries: int, count: int, distance_m: float, pairs: Indices) -> int:
    """Each of the first `primaries` chords against all that follow it."""
    found: int = _signed(0)
    for one in range(primaries):
        for first in range(one + 1, count, LANES):
            close = close_chords(chords, one, first, distance_m)
            if close:
                found = _note(close, one, first, count, pairs, found)
    return found


@inline_kernel
def _enqueue(queue: Counts, size: int, one: int, first: int, stop: int) -> int:
    """Ask for chord `one` to be tested against a run of others. An empty run is overwritten by the next."""
    row = _index(3 * size)
    queue[row], queue[row + _index(1)], queue[row + _index(2)] = one, first, stop
    return size + (first < stop)


@inner_kernel
def _drain(chords: Chords, queue: Counts, size: int, distance_m: float, pairs: Indices, found: int) -> int:
    """Test a vector's worth of each run and queue its rest. A loop for each run would end unpredictably, and stall."""
    left = size
    while left > 0:
        runs, left = left, _signed(0)
        for run in range(runs):
            row = _index(3 * run)
            one, first, stop = _signed(queue[row]), _signed(queue[row + _index(1)]), _signed(queue[row + _index(2)])
            left = _enqueue(queue, left, one, first + LANES, stop)
            close = close_chords(chords, one, first, distance_m)
            if close:
                found = _note(close, one, first, stop, pairs, found)
    return found


@inner_kernel
def _place(position_m: Any) -> Any:
    """From 0 to just under 1. It never falls as the position rises, which is all that correctness needs."""
    inner_m = min(max(position_m, _single(-_INNER_M)), _single(_INNER_M))
    outer = (position_m - inner_m) * _single((1 - _INNER_SHARE) / (2 * (_OUTER_M - _INNER_M)))
    place = _single(0.5) + inner_m * _single(_INNER_SHARE / (2 * _INNER_M)) + outer
    return min(max(place, _single(0)), _single(0.9999))


@inner_kernel
def _cell(x_m: Any, y_m: Any) -> Any:
    return _int32(_place(y_m) * _single(_STRIPS)) * _BINS + _int32(_place(x_m) * _single(_BINS))


@inner_kernel
def _sort(chords: Chords, count: int, distance_m: float, grid: Grid) -> None:
    """Counting sort by the low corner of each chord's box, which is grown by its margin and half the distance."""
    cells, starts, widest, _, ordered = grid
    for k in range(count):
        x0, y0, x1, y1 = chords[0, k], chords[1, k], chords[4, k], chords[5, k]
        room_m = chords[3, k] + _single(0.5001 * distance_m)
        present = abs(room_m + x0 + y0 + x1 + y1) < np.inf
        cells[_LOW, k] = _cell(min(x0, x1) - room_m, min(y0, y1) - room_m) if present else _ABSENT
        cells[_HIGH, k] = _cell(max(x0, x1) + room_m, max(y0, y1) + room_m) if present else _ABSENT
    for cell in range(len(starts)):
        starts[cell] = 0
    for strip in range(len(widest)):
        widest[strip] = 0
    for k in range(count):
        low = cells[_LOW, k]
        starts[low + 2] += 1
        width = (cells[_HIGH, k] - low) % _BINS
        if width > widest[low // _BINS]:
            widest[low // _BINS] = width
    total = 0
    for cell in range(len(starts)):
        total += starts[cell]
        starts[cell] = total
    for k in range(count):
        place = starts[cells[_LOW, k] + 1]
        starts[cells[_LOW, k] + 1], cells[_CHORD, place] = place + 1, k
    for row in range(2):
        for place in range(count):
            cells[_SORTED_LOW + row, place] = cells[_LOW + row, cells[_CHORD, place]]
    for row in range(7):
        for place in range(count):
            ordered[row, place] = chords[row, cells[_CHORD, place]]


@kernel(_nrt=False)
def sweep_all(chords: Chords, count: int, distance_m: float, grid: Grid, pairs: Indices) -> int:
    """Every chord against those whose boxes can overlap its own and come later in the sorted order.

    In its own strip they start within its box. In each further strip that its box reaches, they may also start
    before it, by as much as the widest box there.
    """
    cells, starts, widest, queue, ordered = grid
    _sort(chords, count, distance_m, grid)
    found: int = _signed(0)
    size: int = _signed(0)
    for one in range(_signed(starts[_ABSENT])):
        low, high = cells[_SORTED_LOW, one], cells[_SORTED_HIGH, one]
        own, last, left, right = low // _BINS, high // _BINS, low % _BINS, high % _BINS
        size = _enqueue(queue, size, one, one + 1, _signed(starts[own * _BINS + right + 1]))
        for strip in range(own + 1, max(last, own + 1) + 1):  # Nearly always once, which is easy to predict.
            first = _signed(starts[_index(strip * _BINS + max(left - widest[strip], 0))])
            stop = _signed(starts[_index(strip * _BINS + right + 1)])
            size = _enqueue(queue, size, one, first, stop * (strip <= last))
        if size > _QUEUE:
            found, size = _drain(ordered, queue, size, distance_m, pairs, found), _signed(0)
    found = _drain(ordered, queue, size, distance_m, pairs, found)
    for k in range(min(found, len(pairs))):
        pairs[k, 0], pairs[k, 1] = cells[_CHORD, pairs[k, 0]], cells[_CHORD, pairs[k, 1]]
    return found
