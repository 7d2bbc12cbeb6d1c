"""The exact 2-D probability: the mass of a Gaussian inside the hard-body disc.

Both methods add positive terms only, so the result keeps about ten digits down to the smallest number a double holds.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError
from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import inner_kernel, kernel
from sidestep.risk.long_encounter.vectors import Triple, dot, mix, product, quotient

LEAST_SIGMA_RADII = 1e-4
"""A conjunction's sigmas are raised to at least this fraction of the hard-body radius, as NASA CARA does."""
UNDERFLOW_SIGMAS = 38.6
"""Beyond this Mahalanobis distance a probability is too small for a double."""

_SERIES_RADIUS_SIGMAS = 11.0  # Up to here the series is short and its terms cannot overflow.
_REACH_SIGMAS = 9.0
_LEAST_SIGMA_RADII = 1e-12  # A smaller sigma is lost in the rounding of the miss itself.
_NUMBER = (float, int)
_RECIPROCALS = 1 / np.arange(1.0, 1025.0)


@inner_kernel
def _series(x: float, y: float, narrow: float, wide: float) -> float:
    """The mass in the unit disc, with the smaller sigma along x.

    The squared distance is narrow^2 times a chi-square of 2 + 2N degrees of freedom, where the count N has the
    generating function sqrt((1 - f) / (1 - f s)) exp(a (s - 1) + b (s - 1) / (1 - f s)). So the mass is the chance
    that a Poisson count of mean u exceeds N. Each running value below carries the Poisson weight with it.
    """
    u, a, b = 0.5 / narrow**2, 0.5 * (x / narrow) ** 2, 0.5 * (y / wide) ** 2
    ratio = narrow / wide
    f, b_rest = 1 - ratio * ratio, b * ratio * ratio
    chance = once = twice = term = total = 1.0
    for k in range(len(_RECIPROCALS) - 1):
        step = u * _RECIPROCALS[k + 1]
        chance = (a * chance + 0.5 * f * once + b_rest * twice) * (step * _RECIPROCALS[k])
        once = chance + f * step * once
        twice = once + f * step * twice
        term = chance + step * term
        total += term
        if term < 1e-15 * total:
            break
    half = math.exp(-0.5 * (u + a + b))
    return total * half * (u * ratio) * half


@inner_kernel
def nearest_in_ball(mean: Triple, sigma: Triple) -> Triple:
    """Find a Gaussian's likeliest point in the unit ball, by Newton's method on the Lagrange multiplier."""
    variance, multiplier, point = product(sigma, sigma), 0.0, mean
    for _ in range(60):
        shrink = mix(1.0, (1.0, 1.0, 1.0), multiplier, variance)
        point = quotient(mean, shrink)
        size2 = dot(point, point)
        if not size2 > 1 + 1e-14:
            break
        multiplier += (math.sqrt(size2) - 1) * size2 / dot(product(point, point), quotient(variance, shrink))
    return point


@kernel
def band_probability(mean: float, sigma: float, half_width: float) -> float:
    """Compute the probability that a normal variable lies within `half_width` of zero, without cancellation."""
    m, h = abs(mean) / sigma, half_width / sigma
    if h < 1e-4:
        return h * math.sqrt(2 / math.pi) * math.exp(-0.5 * m * m) * (1 + (m * m - 1) * h * h / 6)
    return 0.5 * (math.erfc((m - h) / math.sqrt(2)) - math.erfc((m + h) / math.sqrt(2)))


@inner_kernel
def _chords(x: float, y: float, sigma_x: float, sigma_y: float) -> float:
    """The mass in the unit disc as a sum over chords, for a Gaussian that is narrow beside the disc.

    The disc is convex, so all that counts lies within a few sigmas of its likeliest point. In the angle round
    the rim the integrand is smooth and periodic, and the trapezoid rule converges geometrically.
    """
    near_x, near_y, _ = nearest_in_ball((x, y, 0.0), (sigma_x, sigma_y, 1.0))
    if math.hypot((x - near_x) / sigma_x, (y - near_y) / sigma_y) > UNDERFLOW_SIGMAS:
        return 0.0
    if sigma_x * (near_x + sigma_x) > sigma_y * (near_y + sigma_y):  # Lay the chords across the rim, not along it.
        x, y, sigma_x, sigma_y, near_x = y, x, sigma_y, sigma_x, near_y
    first = math.asin(max(near_x - _REACH_SIGMAS * sigma_x, -1.0))
    width = math.asin(min(near_x + _REACH_SIGMAS * sigma_x, 1.0)) - first
    sin_first, cos_first = math.sin(first), math.cos(first)
    total, before, count = 0.0, 0.0, 16
    while True:
        for k in range(1, count, 1 if count == 16 else 2):
            half_turn = 0.5 * width * k / count
            sine, cosine = math.sin(half_turn), math.cos(half_turn)
            offset = sin_first - x + 2 * sine * (cos_first * cosine - sin_first * sine)
            chord = abs(cos_first - 2 * sine * (sin_first * cosine + cos_first * sine))
            total += chord * math.exp(-0.5 * (offset / sigma_x) ** 2) * band_probability(y, sigma_y, chord)
        if abs(total - 2 * before) <= 1e-8 * total or count >= 4096:
            return total * (width / count / (sigma_x * math.sqrt(math.tau)))
        before, count = total, 2 * count


@kernel
def disc_probability(x_m: float, y_m: float, sigma_x_m: float, sigma_y_m: float, radius_m: float) -> float:
    """Compute the 2-D probability for a miss (x, y) on the covariance's principal axes. A sigma may be zero."""
    if radius_m <= 0:
        return 0.0
    x, y = abs(x_m) / radius_m, abs(y_m) / radius_m
    sigma_x, sigma_y = max(sigma_x_m / radius_m, _LEAST_SIGMA_RADII), max(sigma_y_m / radius_m, _LEAST_SIGMA_RADII)
    if sigma_x > sigma_y:
        x, y, sigma_x, sigma_y = y, x, sigma_y, sigma_x
    if x - 1 > UNDERFLOW_SIGMAS * sigma_x or y - 1 > UNDERFLOW_SIGMAS * sigma_y:
        return 0.0
    if sigma_x * _SERIES_RADIUS_SIGMAS >= 1 and (x / sigma_x) ** 2 + (y / sigma_y) ** 2 < 2500:
        return min(_series(x, y, sigma_x, sigma_y), 1.0)
    return min(_chords(x, y, sigma_x, sigma_y), 1.0)


@kernel
def plane_probability(x_m: float, y_m: float, covariance_m2: Triple, radius_m: float) -> float:
    """Compute the 2-D probability for a miss and a covariance (xx, xy, yy) on any axes of the encounter plane."""
    xx, xy, yy = covariance_m2
    angle, major = 0.5 * math.atan2(2 * xy, xx - yy), 0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy)
    minor = (xx * yy - xy * xy) / major if major > 0 else 0.0
    cosine, sine, least = math.cos(angle), math.sin(angle), (LEAST_SIGMA_RADII * radius_m) ** 2
    sigma_x, sigma_y = math.sqrt(max(major, least)), math.sqrt(max(minor, least))
    return disc_probability(cosine * x_m + sine * y_m, cosine * y_m - sine * x_m, sigma_x, sigma_y, radius_m)


@kernel
def _each(columns: Array) -> Array:
    pc = np.empty(columns.shape[1])
    for k in range(len(pc)):
        pc[k] = disc_probability(columns[0, k], columns[1, k], columns[2, k], columns[3, k], columns[4, k])
    return pc


def pc_2d(x_m: ArrayLike, y_m: ArrayLike, sigma_x_m: ArrayLike, sigma_y_m: ArrayLike, radius_m: ArrayLike) -> Array:
    """The exact 2-D probability of collision, over arrays that broadcast together.

    The miss (x, y) and the sigmas lie on the principal axes of the combined covariance in the encounter plane.

    >>> print(f"{pc_2d(10.0, 0.0, 25.0, 50.0, 5.0):.4e}")
    9.1811e-03
    """
    if (
        isinstance(x_m, _NUMBER)
        and isinstance(y_m, _NUMBER)
        and isinstance(sigma_x_m, _NUMBER)
        and isinstance(sigma_y_m, _NUMBER)
        and isinstance(radius_m, _NUMBER)
    ):  # Broadcasting would take a hundred times as long as the probability.
        x, y, sigma_x, sigma_y, radius = float(x_m), float(y_m), float(sigma_x_m), float(sigma_y_m), float(radius_m)
        if sigma_x >= 0.0 and sigma_y >= 0.0 and radius >= 0.0 and math.isfinite(x + y + sigma_x + sigma_y + radius):
            return np.array(disc_probability(x, y, sigma_x, sigma_y, radius))
    columns = np.array(np.broadcast_arrays(x_m, y_m, sigma_x_m, sigma_y_m, radius_m), dtype=np.float64, order="C")
    if not np.isfinite(columns).all() or (columns[2:] < 0).any():
        raise InputError("a miss, sigma or radius is not finite, or a sigma or radius is negative")
    return _each(columns.reshape(5, -1)).reshape(columns.shape[1:])
