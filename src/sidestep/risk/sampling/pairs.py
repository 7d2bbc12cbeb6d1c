"""Propagating two orbits past each other, to find when they are closest and whether they touch."""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import inner_kernel, kernel
from sidestep.orbits.search import FRESH, MOST_STEPS, false_position, narrowed
from sidestep.risk.long_encounter.equinoctial import Elements, elements_with, mean_elements, relative_state
from sidestep.risk.long_encounter.vectors import dot

_STEP_RAD = 0.2  # The distance has about four turning points an orbit, so a step this short holds at most one.

Range = tuple[float, float, float]
"""A time, the squared distance then, and half its rate of change."""


@inner_kernel
def _range(orbits: Array, first: Elements, second: Elements, t: float) -> Range:
    position, velocity, _ = relative_state(orbits, first, second, t)
    return t, dot(position, position), dot(position, velocity)


@kernel
def radian_s(orbits: Array, t: float) -> float:
    """Return the lower object's approximate time per radian of orbit."""
    return relative_state(orbits, mean_elements(orbits[0]), mean_elements(orbits[1]), t)[2]


@inner_kernel
def _closest(orbits: Array, first: Elements, second: Elements, closing: Range, opening: Range) -> Range:
    """Find the closest approach between a time when the objects are closing and one when they are separating."""
    bracket, nearest = (closing[0], opening[0], closing[2], opening[2], FRESH), opening
    for _ in range(MOST_STEPS):
        t = false_position(bracket)
        if not abs((t - nearest[0]) * nearest[2]) >= 1e-12 * (1 + nearest[1]):  # Bounds any further improvement.
            break
        nearest = _range(orbits, first, second, t)
        bracket = narrowed(bracket, t, nearest[2])
    return nearest


@kernel
def nearest_minimum(orbits: Array, limit_s: float) -> Range:
    """Find the mean orbits' closest approach by following the range downhill from time zero, for up to `limit_s`."""
    first, second = mean_elements(orbits[0]), mean_elements(orbits[1])
    here = _range(orbits, first, second, 0.0)
    sign, step_rad = -math.copysign(1.0, here[2]), 0.01
    while here[2] != 0 and abs(here[0]) < limit_s:
        onward_s = min(abs(here[0]) + step_rad * radian_s(orbits, here[0]), limit_s)
        there = _range(orbits, first, second, sign * onward_s)
        if sign * there[2] >= 0:
            closing, opening = (here, there) if sign > 0 else (there, here)
            return _closest(orbits, first, second, closing, opening)
        here, step_rad = there, min(2 * step_rad, _STEP_RAD)
    return here


def watch_times(orbits: Array, start_s: float, end_s: float) -> Array:
    """Return times across a window, spaced so that at most one approach lies between any two."""
    times = [start_s]
    while times[-1] < end_s:
        times.append(min(times[-1] + _STEP_RAD * radian_s(orbits, times[-1]), end_s))
    return np.array(times)


@inner_kernel
def first_contact_s(orbits: Array, errors: Array, radius_m: float, times_s: Array, counts_overlap: bool) -> float:
    """Return roughly when the orbits with these 12 errors first come within `radius_m`, or infinity if never."""
    first, second = elements_with(orbits[0], errors), elements_with(orbits[1], errors[6:])
    radius2, last = radius_m**2, _range(orbits, first, second, times_s[0])
    if last[1] < radius2:
        return last[0] if counts_overlap else math.inf
    for k in range(1, len(times_s)):
        here = _range(orbits, first, second, times_s[k])
        least = _closest(orbits, first, second, last, here) if last[2] < 0 <= here[2] else here
        if least[1] < radius2:
            return least[0]
        last = here
    return math.inf
