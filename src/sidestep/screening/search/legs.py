"""Bounding each track over a leg (five steps) by an outline, and finding the steps in which two tracks may be close.

A track is given by simplified SGP4 (a "sketch"), by samples at every step, or, far from the Earth, by samples at the
ends of the leg. A track's index (its `column`) runs over those three kinds in turn, each in whole blocks of `LANES`.
"""

import math
from typing import Any

from sidestep.orbits.arrays import Indices
from sidestep.orbits.jit.compiled import inline_kernel, inner_kernel, kernel
from sidestep.orbits.jit.lanes import LANES, Lanes, Table, load, spread, store, transpose
from sidestep.screening.tracks.sketches import ACCELERATION_M_S2, ERROR_M, radial_share, sketch_positions

LEG_STEPS = 5
_PARTS = (LANES - 1) // LEG_STEPS
"""The number of parts that each step is split into when one pair is tested."""

Leg = tuple[Table, Table, Table, float, float]
"""One leg's data: simplified SGP4, (x, y, z, margin) at each step, the same at its ends, its start, and the step."""

# An outline is one row of a table. The track stays within the margin of a curve: the chord from start to end, plus a
# fraction of the bow (its offset at mid-leg). That fraction, from 0 to 1, depends on the time alone.
START, END, BOW = 0, 3, 6
MARGIN, FLOOR, CEILING, SLABS = range(9, 13)
LEVELS = 2048
"""An outline's floor and ceiling are its least and greatest radius, each rounded to one of this many levels."""
SLAB_BITS = 4
"""A slab is an equal interval of x, y or z of the unit position vector. An outline packs its first and last on each."""

_SQUARE, _NODES, _SECOND, _CLOCK = range(0, 4 * 2 * LANES, 2 * LANES)  # Parts of the working space.
WORK_ROWS = _CLOCK + 2
_SHORTFALL = 4e-6
"""The squared distance is reduced by this fraction, which exceeds any rounding error from cancellation."""
_ROUNDING = 2e-6
_MIDDLE = LEG_STEPS // 2
_sqrt: Any = math.sqrt
_floor: Any = math.floor

Triple = tuple[Lanes, Lanes, Lanes]


@inline_kernel
def triple(table: Table, row: int, column: int) -> Triple:
    return load(table, row, column), load(table, row + 1, column), load(table, row + 2, column)


@inline_kernel
def less(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline_kernel
def dot(a: Triple, b: Triple) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline_kernel
def passes_within(first: Triple, last: Triple, limit_m: Lanes) -> int:
    """Return a bit for each lane in which the straight line between two relative positions passes within the limit.

    The least squared distance is gap^2 - share (2 along - share) / closing^2, where share is `along` kept between 0 and
    closing^2. The comparison is multiplied through, to spare a division. A lane with a NaN never passes.
    """
    closing = less(first, last)
    along, closing2 = dot(first, closing), dot(closing, closing)
    share = min(closing2, max(0, along))
    excess = dot(first, first) * (1 - _SHORTFALL) - limit_m * limit_m
    close: int = excess * closing2 <= share * (along + along - share)
    return close


@inline_kernel
def _level(radius_m: Lanes) -> Lanes:
    """Round a radius to a level. Three quarters of the levels are for the first 1,600 km of height."""
    rise = 1 - 6.4e6 / radius_m
    return _floor(min(LEVELS - 1, max(0, LEVELS * min(3.75 * rise, 0.6875 + 0.3125 * rise))))


@inner_kernel
def _outline(work: Table, slack_m: Lanes, distance_m: float, side: int) -> None:
    """Compute outlines from the positions in `work`. `slack_m` bounds the radius's excursion between positions."""
    start, end = triple(work, _NODES, 0), triple(work, _NODES + 4 * LEG_STEPS, 0)
    for axis in range(3):
        middle = load(work, _NODES + 4 * _MIDDLE + axis, 0) + load(work, _NODES + 4 * (LEG_STEPS - _MIDDLE) + axis, 0)
        store(work, START + axis, 0, start[axis])
        store(work, END + axis, 0, end[axis])
        store(work, BOW + axis, 0, 0.5 * (middle - start[axis] - end[axis]))
    bow, chord, before = triple(work, BOW, 0), less(end, start), start
    least = most = dot(start, start)
    longest = stray = 0 * least
    margin_m = stray - 1
    for node in range(1, LEG_STEPS + 1):
        at = triple(work, _NODES + 4 * node, 0)
        along, out = node / LEG_STEPS, node * (LEG_STEPS - node) / (_MIDDLE * (LEG_STEPS - _MIDDLE))
        gone, step, before = less(at, start), less(at, before), at
        off = less(gone, (along * chord[0], along * chord[1], along * chord[2]))
        off = less(off, (out * bow[0], out * bow[1], out * bow[2]))
        least, most = min(least, dot(at, at)), max(most, dot(at, at))
        longest, stray = max(longest, dot(step, step)), max(stray, dot(off, off))
        margin_m = max(margin_m, load(work, _NODES + 4 * node - 1, 0))
    most_m = _sqrt(most)
    absent = 0 * _sqrt(margin_m)  # NaN if no step has a margin.
    room_m = 0.5 * distance_m + _ROUNDING * most_m
    low_m = max(_sqrt(max(0, least - 0.25 * longest)) - margin_m, _sqrt(least) - slack_m)
    low_m, high_m = max(1, low_m - room_m), most_m + min(margin_m, slack_m) + room_m
    store(work, MARGIN, 0, margin_m + _sqrt(stray) + room_m + absent)
    store(work, FLOOR, 0, _level(low_m) + absent)
    store(work, CEILING, 0, _level(high_m))

    slabs, near, far = 0 * least, 0.5 * side / low_m, 0.5 * side / high_m
    for axis in range(3):
        least = most = start[axis]
        for node in range(1, LEG_STEPS + 1):
            least, most = (
                min(least, load(work, _NODES + 4 * node + axis, 0)),
                max(most, load(work, _NODES + 4 * node + axis, 0)),
            )
        least, most = least - (margin_m + room_m), most + (margin_m + room_m)
        first = _floor(min(side - 1, max(0, 0.5 * side + min(least * near, least * far))))
        last = _floor(min(side - 1, max(0, 0.5 * side + max(most * near, most * far))))
        slabs = (slabs * (1 << SLAB_BITS) + last) * (1 << SLAB_BITS) + first
    store(work, SLABS, 0, slabs)


@inline_kernel
def _bend_m(sketches: Table, top: int, step_s: float) -> Lanes:
    return load(sketches, top + ACCELERATION_M_S2, 0) * (step_s * step_s / 8)


@kernel(_nrt=False)
def outline_leg(leg: Leg, distance_m: float, side: int, work: Table, outlines: Table, keys: Table) -> None:
    """Fill a row of `outlines` for each track, and copy its least radius and direction intervals to `keys`.

    Outlines are grown by half the distance, so those of two tracks that come within the distance intersect.
    """
    sketches, near, far, start_s, step_s = leg
    first_near, first_far = len(sketches), len(sketches) + near.shape[1]
    for top in range(0, first_far + far.shape[1], LANES):
        if top < first_near:
            error_m, bend_m = load(sketches, top + ERROR_M, 0), _bend_m(sketches, top, step_s)
            slack_m = 2 * error_m + radial_share(sketches, top) * bend_m
            for node in range(LEG_STEPS + 1):
                position = sketch_positions(sketches, top, start_s + node * step_s)
                for axis in range(3):
                    store(work, _NODES + 4 * node + axis, 0, position[axis])
                store(work, _NODES + 4 * node + 3, 0, error_m + bend_m)
        else:
            for row in range(4 * (LEG_STEPS + 1)):
                if top < first_far:
                    value = load(near, row, top - first_near)
                else:
                    value = load(far, row % 4, top - first_far)
                    if row % 4 < 3:
                        value = value + (load(far, 4 + row % 4, top - first_far) - value) * (row // 4 / LEG_STEPS)
                store(work, _NODES + row, 0, value)
            slack_m = 0 * load(work, _NODES, 0) + math.inf
        _outline(work, slack_m, distance_m, side)
        transpose(work, outlines, top, 0)
        store(keys, 0, top, load(work, FLOOR, 0))
        store(keys, 1, top, load(work, SLABS, 0))


@inner_kernel
def _trace(leg: Leg, column: int, work: Table, top: int) -> None:
    """Write four rows: a track's x, y and z at the start of each part of the leg, and its margin in that part."""
    sketches, near, far, _, step_s = leg
    if column < len(sketches):
        for field in range(LANES):
            store(work, field, 0, spread(sketches, column - column % LANES + field, column % LANES))
        position = sketch_positions(work, _SQUARE, load(work, _CLOCK, 0))
        for axis in range(3):
            store(work, top + axis, 0, position[axis])
        store(work, top + 3, 0, load(work, ERROR_M, 0) + _bend_m(work, _SQUARE, step_s / _PARTS))
        return
    column -= len(sketches)
    samples, column, parts = (
        (near, column, _PARTS) if column < near.shape[1] else (far, column - near.shape[1], _PARTS * LEG_STEPS)
    )
    for lane in range(LANES):
        row = 4 * (min(lane, _PARTS * LEG_STEPS - 1) // parts)
        share = (lane - row // 4 * parts) / parts
        for axis in range(3):
            work[top + axis, lane] = (1 - share) * samples[row + axis, column] + share * samples[row + 4 + axis, column]
        work[top + 3, lane] = samples[row + 3, column]


@kernel(_nrt=False)
def close_steps(leg: Leg, pairs: Indices, distance_m: float, work: Table) -> None:
    """In the third column of each pair, set a bit for each step in which the two may be within the distance."""
    for lane in range(LANES):
        work[_CLOCK, lane] = leg[3] + lane * leg[4] / _PARTS
    for pair in range(len(pairs)):
        for side in range(2):
            _trace(leg, pairs[pair, side], work, _NODES + side * (_SECOND - _NODES))
        first = less(triple(work, _SECOND, 0), triple(work, _NODES, 0))
        last = less(triple(work, _SECOND, 1), triple(work, _NODES, 1))
        parts = passes_within(first, last, load(work, _NODES + 3, 0) + load(work, _SECOND + 3, 0) + distance_m)
        pairs[pair, 2] = 0
        for step in range(LEG_STEPS):
            pairs[pair, 2] |= (parts >> step * _PARTS & (1 << _PARTS) - 1 != 0) << step
