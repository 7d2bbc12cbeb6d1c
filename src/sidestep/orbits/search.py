"""Searches for roots and maxima in one dimension.

The steps have no branches, so the same code serves scalars, arrays and kernels. A kernel cannot take a function as an
argument, so it writes its own loop around the steps.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import jitable

Curve = Callable[[Any], Any]
"""A function of one variable that takes a scalar or an array."""
Bracket = tuple[Any, Any, Any, Any, Any]
"""A root's bracket: the two ends, the values there (of opposite sign), and which end moved last (at first `FRESH`)."""
FRESH = 0.5
MOST_STEPS = 100  # Far more than halving needs to exhaust a double's digits.
GOLDEN_STEPS = 28  # These narrow a bracket a millionfold.
_GOLDEN = (3 - 5**0.5) / 2


@jitable
def false_position(bracket: Bracket) -> Any:
    low, high, at_low, at_high, _ = bracket
    return low + (high - low) * (at_low / (at_low - at_high))


@jitable
def narrowed(bracket: Bracket, x: Any, value: Any) -> Bracket:
    """Replace one end of the bracket by `x`. The value at an end that is kept twice is halved (the Illinois rule)."""
    low, high, at_low, at_high, moved = bracket
    a = 1.0 * ((value < 0) == (at_low < 0))
    b, stale = 1 - a, 1 - 0.5 * (a == moved)
    return a * x + b * low, b * x + a * high, a * value + b * at_low * stale, b * value + a * at_high * stale, a


def root(curve: Curve, low: Any, high: Any, tolerance: Any, *, smooth: bool = True) -> Any:
    """Find where the curve changes sign, to within `tolerance` on the side of `high`. `smooth=False` only bisects."""
    bracket = low, high, curve(low), curve(high), FRESH
    for count in range(1, MOST_STEPS):
        if not np.any(abs(bracket[1] - bracket[0]) > tolerance):
            break
        x = false_position(bracket) if smooth and count % 6 else (bracket[0] + bracket[1]) / 2
        low, high, at_low, at_high, moved = narrowed(bracket, x, value := curve(x))
        bracket = low + (value == 0) * (x - low), high + (value == 0) * (x - high), at_low, at_high, moved
    return bracket[1]


@jitable
def golden_section(low: Any, best: Any, high: Any) -> Any:
    """Return the next point of a golden-section search, which lies in the wider of the two intervals."""
    up = 1.0 * (high - best > best - low)
    return best + _GOLDEN * (up * high + (1 - up) * low - best)


@jitable
def closed_in(low: Any, best: Any, high: Any, x: Any, better: Any) -> tuple[Any, Any, Any]:
    """Return the three points of a golden-section search after trying `x`, which was `better` than the best or not."""
    won = 1.0 * better
    best, worse = won * x + (1 - won) * best, won * best + (1 - won) * x
    under = 1.0 * (worse < best)
    return under * worse + (1 - under) * low, best, under * high + (1 - under) * worse


def peaks(curve: Curve, grid: Array) -> tuple[Array, Array]:
    """Return the position and value of each local maximum, ends included. The rising grid must separate the maxima."""
    values = np.pad(curve(grid), 1, constant_values=-np.inf)
    tops = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    points, most = tuple(grid[np.clip(tops + k, 0, len(grid) - 1)] for k in (-1, 0, 1)), values[tops + 1]
    for _ in range(GOLDEN_STEPS):
        value = curve(x := golden_section(*points))
        points, most = closed_in(*points, x, value > most), np.fmax(most, value)
    return points[1], most


def first_reach(curve: Curve, grid: Array, level: float) -> float | None:
    """Find the first point at which the curve reaches `level`, even between grid points; None if it never does.

    The level must be above zero, and the grid fine enough to sample each peak at half its height or more.
    """
    if curve(grid).max() < level / 2:
        return None
    points = np.union1d(grid, peaks(curve, grid)[0])
    reached = np.flatnonzero(curve(points) >= level)
    if len(reached) == 0:
        return None
    low, high = points[np.maximum(reached[:1] - 1, 0)], points[reached[:1]]
    return float(root(lambda x: curve(x) - level, low, high, 1e-12 * (high - low))[0])
