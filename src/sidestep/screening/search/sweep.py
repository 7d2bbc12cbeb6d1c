"""Finding the pairs of tracks whose outlines (bounding shapes) intersect during one leg.

Both sweeps write pairs of track indices to `pairs`, and return their number even if `pairs` is too short.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sidestep.orbits.arrays import Indices
from sidestep.orbits.jit.compiled import inline_kernel, inner_kernel, kernel
from sidestep.orbits.jit.lanes import LANES, Table, load, new_table, spread, store, transpose
from sidestep.screening.search.legs import (
    BOW,
    CEILING,
    END,
    FLOOR,
    LEVELS,
    MARGIN,
    SLAB_BITS,
    START,
    Triple,
    dot,
    less,
    passes_within,
    triple,
)

MOST_SLABS = 10
_COLUMN_SHIFT = 32
"""An entry is a track's index, shifted by this, plus a bit for each interval of direction (slab) that it reaches."""

Space = tuple[NDArray[np.int64], NDArray[np.uint32], NDArray[np.uint32], Table, Table]

_index: Any = np.uint64  # Spares Numba's test for a negative index.
_signed: Any = np.int64  # Also keeps Numba from compiling a second copy of a kernel for a literal.
_sqrt: Any = math.sqrt


def new_space(count: int) -> Space:
    """Allocate the working arrays for finding close pairs among up to `count` tracks."""
    width = (count // LANES + 3 | 1) * LANES  # An odd number of cache lines keeps rows from evicting each other.
    entries, starts, queue = np.zeros((4, width), np.int64), np.empty(LEVELS + 2, np.uint32), np.empty(width, np.uint32)
    return entries, starts, queue, new_table(LANES), new_table(LANES, width)


@inner_kernel
def _gather(outlines: Table, entries: Indices, count: int, square: Table, cell: Table) -> None:
    """Copy the outlines of some entries into the columns of `cell`, and pad them with NaNs that match nothing."""
    for first in range(0, count, LANES):
        for lane in range(LANES):
            store(square, lane, 0, load(outlines, entries[_index(min(first + lane, count - 1))] >> _COLUMN_SHIFT, 0))
        transpose(square, cell, 0, first)
    store(cell, FLOOR, count, math.nan)
    cell[FLOOR, count + LANES] = math.nan


@inline_kernel
def _gaps(cell: Table, row: int, one: int, first: int) -> Triple:
    return less(
        triple(cell, row, first), (spread(cell, row, one), spread(cell, row + 1, one), spread(cell, row + 2, one))
    )


@inline_kernel
def _close(cell: Table, one: int, first: int) -> int:
    """Return a mask with bit k set if outline `first + k` can meet outline `one`. Nearby tracks curve almost alike."""
    bows = _gaps(cell, BOW, one, first)
    limit_m = spread(cell, MARGIN, one) + load(cell, MARGIN, first) + _sqrt(dot(bows, bows))
    below: int = load(cell, FLOOR, first) <= spread(cell, CEILING, one)
    return below & passes_within(_gaps(cell, START, one, first), _gaps(cell, END, one, first), limit_m)


@inner_kernel
def _append_pairs(close: int, entries: Indices, one: int, first: int, earlier: int, pairs: Indices, found: int) -> int:
    """Append track pairs marked in `close`. Skip those that also share a cell searched before (`earlier` bits)."""
    other = first
    while close:
        if close & 1 and not entries[one] & entries[other] & earlier:
            if found < len(pairs):
                pairs[found, 0], pairs[found, 1] = entries[one] >> _COLUMN_SHIFT, entries[other] >> _COLUMN_SHIFT
            found += 1
        close, other = close >> 1, other + 1
    return found


@kernel(_nrt=False)
def sweep_primaries(outlines: Table, columns: Indices, primaries: int, space: Space, pairs: Indices) -> int:
    """Test each of the first `primaries` tracks in `columns` against all the tracks that follow it."""
    entries, _, _, square, cell = space
    found: int = _signed(0)
    for k in range(len(columns)):
        entries[0, k] = columns[k] << _COLUMN_SHIFT
    _gather(outlines, entries[0], len(columns), square, cell)
    for one in range(primaries):
        for first in range(one + 1, len(columns), LANES):
            close = _close(cell, one, first) & (spread(cell, FLOOR, one) <= load(cell, CEILING, first))
            if close:
                found = _append_pairs(close, entries[0], one, first, _signed(0), pairs, found)
    return found


@inner_kernel
def _sort(keys: Table, count: int, starts: NDArray[np.uint32], entries: Indices) -> int:
    """Counting-sort the tracks by least radius into `entries`, skipping absent ones. Return how many there are."""
    for level in range(len(starts)):
        starts[level] = 0
    for column in range(count):
        if keys[0, column] >= 0:
            starts[_index(keys[0, column] + 1)] += 1
    for level in range(1, len(starts)):
        starts[level] += starts[level - 1]
    for column in range(count):
        if keys[0, column] >= 0:
            level, slabs, entry = _index(keys[0, column]), _signed(keys[1, column]), column << _COLUMN_SHIFT
            for axis in range(3):
                first, last = slabs % (1 << SLAB_BITS), (slabs >> SLAB_BITS) % (1 << SLAB_BITS)
                entry, slabs = entry | (2 << last) - (1 << first) << axis * MOST_SLABS, slabs >> 2 * SLAB_BITS
            entries[starts[level]] = entry
            starts[level] += 1
    return int(starts[-1])


@inline_kernel
def _select(source: Indices, count: int, bit: int, target: Indices) -> int:
    """Copy and count the tracks that reach one interval of direction. Overwriting rejects spares a branch."""
    kept: int = _signed(0)
    for k in range(count):
        entry = target[_index(kept)] = source[_index(k)]
        kept += entry >> bit & 1
    return kept


@inner_kernel
def _sweep_cell(outlines: Table, count: int, earlier: int, space: Space, pairs: Indices, found: int) -> int:
    """Test each outline of a cell against those whose least radius is in its range, `LANES` in each round.

    An inner loop for each outline would be slower, because the processor cannot predict where it ends.
    """
    entries, _, queue, square, cell = space
    _gather(outlines, entries[3], count, square, cell)
    for one in range(count):
        queue[one] = one
    left, ahead = count - 1, 1
    while left:
        runs, left = left, _signed(0)
        for run in range(runs):
            one = queue[_index(left)] = _signed(queue[_index(run)])
            left += cell[FLOOR, _index(one + ahead + LANES)] <= cell[CEILING, _index(one)]
            close = _close(cell, one, one + ahead)
            if close:
                found = _append_pairs(close, entries[3], one, one + ahead, earlier, pairs, found)
        ahead += LANES
    return found


@kernel(_nrt=False)
def sweep_all(outlines: Table, keys: Table, count: int, side: int, space: Space, pairs: Indices) -> int:
    """Test all against all: in each cell of a 3-D grid of directions, the tracks whose ranges of radius overlap."""
    entries = space[0]
    found: int = _signed(0)
    present = _sort(keys, count, space[1], entries[0])
    for x in range(side):
        in_slab = _select(entries[0], present, x, entries[1])
        for y in range(side):
            in_bar = _select(entries[1], in_slab, MOST_SLABS + y, entries[2])
            for z in range(side):
                in_cell = _select(entries[2], in_bar, 2 * MOST_SLABS + z, entries[3])
                if in_cell > 1:
                    earlier = (1 << x) - 1 | (1 << y) - 1 << MOST_SLABS | (1 << z) - 1 << 2 * MOST_SLABS
                    found = _sweep_cell(outlines, in_cell, earlier, space, pairs, found)
    return found
