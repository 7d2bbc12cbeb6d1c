"""The region of miss vectors whose 2-D probability exceeds a level. It is convex, and symmetric about both axes."""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import kernel
from sidestep.orbits.search import FRESH, MOST_STEPS, false_position, narrowed
from sidestep.risk.short_encounter.exact import band_probability, disc_probability

_LOG_TOLERANCE = 1e-4  # Of the probability on the contour.
_TINY = 1e-300
_REACH_SIGMAS = 4.5  # What lies beyond is 7e-6 of the whole.
_ROWS, _CELLS = 12, 6

Pair = tuple[float, float]


@kernel
def reach_m(
    x_m: float, y_m: float, dx: float, dy: float, sigma_x_m: float, sigma_y_m: float, hbr_m: float, level: float
) -> float:
    """Return the distance along (dx, dy) to the region's edge from (x, y), the line's likeliest point; 0 if outside.

    The logarithm of the probability is nearly linear in the square of the distance, so the search uses those two.
    """
    inside = math.log(max(disc_probability(x_m, y_m, sigma_x_m, sigma_y_m, hbr_m), _TINY) / level)
    if not inside > 0:
        return 0.0
    # The probability is below the Gaussian's tail beyond the side of the disc that faces this way.
    tail, slant = math.sqrt(-2 * math.log(min(level, 0.5))), math.hypot(dx / sigma_x_m, dy / sigma_y_m)
    square = ((tail + hbr_m * math.hypot(dx / sigma_x_m**2, dy / sigma_y_m**2) / slant) / slant) ** 2
    bracket = (0.0, square, inside, -1.0, FRESH)
    for step in range(MOST_STEPS):
        far_m = math.sqrt(square)
        pc = disc_probability(x_m + far_m * dx, y_m + far_m * dy, sigma_x_m, sigma_y_m, hbr_m)
        excess = math.log(max(pc, _TINY) / level)
        if abs(excess) < _LOG_TOLERANCE:
            break
        bracket = narrowed(bracket, square, excess) if step else (0.0, square, inside, excess, FRESH)
        square = false_position(bracket)
    return math.sqrt(square)


@kernel
def miss_nodes(miss_m: Pair, spread_m: Pair, sigma_m: Pair, hbr_m: float, level: float) -> Array:
    """Return quadrature nodes (weight, x, y) over the region, for a Gaussian miss with this mean and spread."""
    (x_m, y_m), (sigma_x_m, sigma_y_m) = miss_m, sigma_m
    nodes, count = np.empty((_ROWS * _CELLS, 3)), 0
    spread_x_m, spread_y_m = max(spread_m[0], 1e-6 * sigma_x_m), max(spread_m[1], 1e-6 * sigma_y_m)
    top_m = reach_m(0.0, 0.0, 0.0, 1.0, sigma_x_m, sigma_y_m, hbr_m, level)
    south_m, north_m = max(y_m - _REACH_SIGMAS * spread_y_m, -top_m), min(y_m + _REACH_SIGMAS * spread_y_m, top_m)
    for row in range(_ROWS if south_m < north_m else 0):
        # Rows are even in angle, so they crowd where the region's width changes fastest.
        first = math.asin(south_m / top_m)
        turn = (math.asin(north_m / top_m) - first) / _ROWS
        low_m, high_m = top_m * math.sin(first + row * turn), top_m * math.sin(first + (row + 1) * turn)
        middle_m = 0.5 * (low_m + high_m)
        share = band_probability(y_m - middle_m, spread_y_m, 0.5 * (high_m - low_m))
        half_m = reach_m(0.0, middle_m, 1.0, 0.0, sigma_x_m, sigma_y_m, hbr_m, level)
        west_m, east_m = max(x_m - _REACH_SIGMAS * spread_x_m, -half_m), min(x_m + _REACH_SIGMAS * spread_x_m, half_m)
        for cell in range(_CELLS if west_m < east_m else 0):
            width_m = (east_m - west_m) / _CELLS
            centre_m = west_m + (cell + 0.5) * width_m
            nodes[count, 0] = share * band_probability(x_m - centre_m, spread_x_m, 0.5 * width_m)
            nodes[count, 1], nodes[count, 2] = centre_m, middle_m
            count += 1
    return nodes[:count]
