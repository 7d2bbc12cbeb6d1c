"""Peaks and crossings of a function that is cheap over arrays and may rise and fall many times."""

from collections.abc import Callable

import numpy as np

from sidestep.orbits.arrays import Array

Curve = Callable[[Array], Array]
"""Gives a value for each element of an array of any shape."""

_ZOOM = 9  # Points across a bracket, which each round narrows fourfold.


def peaks(curve: Curve, grid: Array) -> tuple[Array, Array]:
    """Where each local maximum lies, ends included, and its value. The rising grid must separate them."""
    values = np.pad(curve(grid), 1, constant_values=-np.inf)
    tops = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    low, high = grid[np.maximum(tops - 1, 0)], grid[np.minimum(tops + 1, len(grid) - 1)]
    rows = np.arange(len(tops))
    for _ in range(10):
        points = np.linspace(low, high, _ZOOM, axis=1)
        values = curve(points)
        top = values.argmax(axis=1)
        low, high = points[rows, np.maximum(top - 1, 0)], points[rows, np.minimum(top + 1, _ZOOM - 1)]
    return points[rows, top], values[rows, top]


def roots(curve: Curve, low: Array, high: Array) -> Array:
    """The zero in each bracket over which the sign changes, from the side of `high`."""
    negative_below = curve(low) < 0
    for _ in range(40):
        middle = (low + high) / 2
        before = (curve(middle) < 0) == negative_below
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return high


def first_reach(curve: Curve, grid: Array, level: float) -> float | None:
    """The first point at which the curve is at `level` or above, even if only between two points of the grid.

    The level is above zero, and the grid is fine enough to see at least half of each peak.
    """
    if curve(grid).max() < level / 2:
        return None
    points = np.union1d(grid, peaks(curve, grid)[0])
    reached = np.flatnonzero(curve(points) >= level)
    if len(reached) == 0:
        return None
    first = reached[:1]
    return float(roots(lambda x: curve(x) - level, points[np.maximum(first - 1, 0)], points[first])[0])
