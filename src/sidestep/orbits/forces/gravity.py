"""The acceleration from the Earth's harmonics, by Pines's method (AIAA Journal 11, 1973), which is regular at the
poles.

The derived Legendre functions of eight orders are computed together, in one vector, by the recursion of their monic
forms. Every constant factor is multiplied into the coefficients beforehand.
"""

import math
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from sidestep.orbits.arrays import Array, aligned
from sidestep.orbits.jit.compiled import inner_kernel
from sidestep.orbits.jit.intrinsics import SUMS, WIDTH, sum_degrees

GravityModel = Literal["EGM2008", "EGM96"]
FIELD_MU_M3_S2 = 3.986004415e14
FIELD_RADIUS_M = 6378136.3
MAX_DEGREE = 70
TABLE = Path(__file__).with_name("gravity.txt")
_LEAST_DEGREE = WIDTH - 1
_FAINTEST = 1e-4  # A degree that height weakens below this moves a satellite by centimetres.


def suited_degree(perigee_m: float) -> int:
    """Return the highest degree of the gravity field that matters at this distance from the Earth's centre."""
    fading = math.log(max(perigee_m / FIELD_RADIUS_M, 1.01))
    return min(max(math.ceil(-math.log(_FAINTEST) / fading), _LEAST_DEGREE), MAX_DEGREE)


@cache
def _published() -> Array:
    return np.loadtxt(TABLE)


@cache
def harmonics(model: GravityModel, degree: int) -> Array:
    """Build the table for `harmonic_pull`: by order and degree, the recursion's factor and `SUMS` weights."""
    factorial = np.cumprod(np.maximum(np.arange(2.0 * degree + 2), 1))
    rows = _published()[_published()[:, 0] <= degree]
    n, m = rows[:, :2].astype(np.int64).T
    norm = 1e-12 * np.sqrt(np.where(m, 2, 1) * (2 * n + 1) * factorial[n - m] / factorial[n + m])
    leading = factorial[2 * n] / (2.0**n * factorial[n] * factorial[n - m])
    pair = (rows[:, 2:4] if model == "EGM2008" else rows[:, 4:6]) * (norm * leading)[:, None]

    terms = np.zeros((degree + WIDTH, degree + 1, 1 + SUMS))
    order, above = np.ogrid[: degree + WIDTH, : degree + 1]
    following = order + above + 1
    terms[..., 0] = ((following - 1) ** 2 - order**2) / ((2 * following - 1) * (2 * following - 3))
    terms[m, n - m, 1:3], terms[m, n - m, 3:5] = pair, pair * (n + m + 1)[:, None]
    sloped = n > m
    terms[m[sloped] + 1, (n - m - 1)[sloped], 5:7] = (pair * (n - m)[:, None])[sloped]
    groups = [terms[first : first + WIDTH, : degree + 1 - first] for first in range(0, degree + 1, WIDTH)]
    return aligned(np.concatenate([group.transpose(1, 2, 0).ravel() for group in groups]))


@inner_kernel
def harmonic_pull(terms: Array, degree: int, x: float, y: float, z: float, sums: Array) -> tuple[float, float, float]:
    """Return the Earth-fixed acceleration of the harmonics, without the central term. `sums` is working space."""
    inverse = 1 / math.sqrt(x * x + y * y + z * z)
    s, t, u, ratio = x * inverse, y * inverse, z * inverse, FIELD_RADIUS_M * inverse
    along_x = along_y = polar = radial = 0.0
    lower_cos, lower_sin, cos, sin, start = 0.0, 0.0, 1.0, 0.0, 0
    for first in range(0, degree + 1, WIDTH):
        sum_degrees(terms, start, degree + 1 - first, u * ratio, ratio * ratio, sums)
        start += (degree + 1 - first) * (1 + SUMS) * WIDTH
        for k in range(WIDTH):
            along_x += (first + k) * (sums[k] * lower_cos + sums[WIDTH + k] * lower_sin)
            along_y += (first + k) * (sums[WIDTH + k] * lower_cos - sums[k] * lower_sin)
            radial += sums[2 * WIDTH + k] * cos + sums[3 * WIDTH + k] * sin
            polar += sums[4 * WIDTH + k] * lower_cos + sums[5 * WIDTH + k] * lower_sin
            lower_cos, lower_sin = ratio * cos, ratio * sin
            cos, sin = s * lower_cos - t * lower_sin, s * lower_sin + t * lower_cos
    size, inward = FIELD_MU_M3_S2 * inverse * inverse, radial + u * polar
    return size * (along_x - s * inward), size * (along_y - t * inward), size * (polar - u * inward)


def frozen_eccentricity(axis_m: float, inclination_rad: float) -> float:
    """Return the eccentricity at which the odd zonal harmonics hold the perigee still, over the northernmost point.

    A negative value puts it over the southernmost. The series is Cook's (Planetary and Space Science 14, 1966).
    """
    zonal = _published()[_published()[:, 1] == 0]
    degrees, ratio, sin_i = zonal[:, 0], FIELD_RADIUS_M / axis_m, math.sin(inclination_rad)
    terms = -1e-12 * zonal[:, 2] * np.sqrt(2 * degrees + 1) * ratio**degrees
    slopes = np.polynomial.legendre.legder(np.eye(MAX_DEGREE + 1))[:, degrees.astype(np.int64)]
    at_equator, at_pole = np.polynomial.legendre.legval([0.0, math.cos(inclination_rad)], slopes).T
    odd = terms * (degrees - 1) / (degrees * (degrees + 1)) * at_equator * at_pole * sin_i
    return float(odd.sum() / (3 * terms[degrees == 2][0] * (1 - 1.25 * sin_i**2)))
