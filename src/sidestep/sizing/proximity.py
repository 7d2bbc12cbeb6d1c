"""How deep another object comes into an ellipsoid centred on the satellite and aligned with its RTN axes."""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import kernel
from sidestep.orbits.search import FRESH, false_position, narrowed

_SURFACE_GRAVITY_M_S2 = 10.0  # Two orbiting objects accelerate apart by less than twice this.
_PARTS = 8  # A flat ellipsoid can give one pass two minima, so each step is searched in parts.


@kernel
def _cubic(ends: Array, axis: int, share: float) -> tuple[float, float]:
    """Evaluate one coordinate and its slope on the Hermite cubic between two states, at a `share` of the step."""
    p0, v0, p1, v1 = ends[0, axis], ends[0, axis + 3], ends[1, axis], ends[1, axis + 3]
    second, third = 3 * (p1 - p0) - 2 * v0 - v1, 2 * (p0 - p1) + v0 + v1
    return p0 + share * (v0 + share * (second + share * third)), v0 + share * (2 * second + 3 * share * third)


@kernel
def _on_cubic(ends: Array, share: float) -> tuple[float, float]:
    """Return the squared distance from the origin at a `share` of the step, and half its derivative."""
    square = half_slope = 0.0
    for axis in range(3):
        value, slope = _cubic(ends, axis, share)
        square += value * value
        half_slope += value * slope
    return square, half_slope


@kernel
def _least_on_cubic(ends: Array) -> tuple[float, float]:
    """Return the cubic's least distance from the origin, and the share of the step at which it occurs."""
    least, where = _on_cubic(ends, 0.0)[0], 0.0
    for part in range(_PARTS):
        low, high = part / _PARTS, (part + 1) / _PARTS
        bracket = low, high, _on_cubic(ends, low)[1], _on_cubic(ends, high)[1], FRESH
        for _ in range(20 if bracket[2] < 0 < bracket[3] else 0):
            high = false_position(bracket)
            bracket = narrowed(bracket, high, _on_cubic(ends, high)[1])
        square = _on_cubic(ends, high)[0]
        if square < least:
            least, where = square, high
    return math.sqrt(least), where


@kernel
def come_closer(
    times_s: Array, own: Array, frames: Array, other: Array, half_axes_m: Array, number: int, records: Array
) -> None:
    """Update each path's record of its nearest object, if the object `number` comes nearer.

    `own` holds the states (paths, times, 6), `frames` their matrices from `to_hill_frame`, and `other` the object's
    states (times, 6). A row of `records` is the least distance, in units of the ellipsoid, its time, the object's
    number, and the object's RTN offset at that time.
    """
    ends, longest_m = np.empty((2, 6)), max(half_axes_m[0], half_axes_m[1], half_axes_m[2])
    for path in range(len(own)):
        for k in range(len(times_s) - 1):
            step_s, range2, speed2 = times_s[k + 1] - times_s[k], 0.0, 0.0
            for i in range(3):
                range2 += (other[k, i] - own[path, k, i]) ** 2
                speed2 += (other[k, i + 3] - own[path, k, i + 3]) ** 2
            travel_m = step_s * (math.sqrt(speed2) + _SURFACE_GRAVITY_M_S2 * step_s)
            if range2 > (records[path, 0] * longest_m + travel_m) ** 2:
                continue
            for end in range(2):
                for i in range(6):
                    part = 0.0
                    for j in range(6):
                        part += frames[path, k + end, i, j] * (other[k + end, j] - own[path, k + end, j])
                    ends[end, i] = part / half_axes_m[i % 3] * (1.0 if i < 3 else step_s)
            least, share = _least_on_cubic(ends)
            if least < records[path, 0]:
                records[path, 0], records[path, 1], records[path, 2] = least, times_s[k] + share * step_s, number
                for i in range(3):
                    records[path, 3 + i] = _cubic(ends, i, share)[0] * half_axes_m[i]
