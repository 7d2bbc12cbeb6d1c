"""Published formulas for the 2-D probability, over arrays that broadcast together.

All but Patera's are estimates, here to reproduce and compare. docs/methods/probability.md says where each fails.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.orbits.arrays import Array
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.search import root
from sidestep.risk.short_encounter.encounter import EncounterPlane
from sidestep.risk.short_encounter.exact import LEAST_SIGMA_RADII, UNDERFLOW_SIGMAS, pc_2d


def _finite(*values: ArrayLike) -> list[Array]:
    arrays = [np.asarray(value, dtype=np.float64) for value in values]
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError("a miss, angle or ratio is not a finite number")
    return arrays


def _positive(*values: ArrayLike) -> list[Array]:
    arrays = [np.asarray(value, dtype=np.float64) for value in values]
    if not all(((array > 0) & np.isfinite(array)).all() for array in arrays):
        raise InputError("each sigma, radius and probability must be a finite number above zero")
    return arrays


def chan_pc(
    x_m: ArrayLike,
    y_m: ArrayLike,
    sigma_x_m: ArrayLike,
    sigma_y_m: ArrayLike,
    radius_m: ArrayLike,
    *,
    first_term: bool = False,
) -> Array:
    """Compute the probability by Chan's series (Spacecraft Collision Probability, 2008), or only its first term.

    The miss and the sigmas are on principal axes. The method scales the Gaussian to a round one and replaces the disc,
    now an ellipse, by a circle of equal area.
    """
    (x, y), (sigma_x, sigma_y, radius) = _finite(x_m, y_m), _positive(sigma_x_m, sigma_y_m, radius_m)
    offset, size = np.hypot(x / sigma_x, y / sigma_y), radius / np.sqrt(sigma_x * sigma_y)
    if first_term:
        return np.asarray(-np.expm1(-(size**2) / 2) * np.exp(-(offset**2) / 2))
    return pc_2d(offset, 0.0, 1.0, 1.0, size)


def chan_miss_m(
    pc: ArrayLike, sigma_x_m: ArrayLike, sigma_y_m: ArrayLike, radius_m: ArrayLike, *, first_term: bool = False
) -> Array:
    """Find the miss along x at which `chan_pc` falls to `pc`, or zero if a direct hit is already less likely."""
    target, sigma_x, sigma_y, radius = np.broadcast_arrays(*_positive(pc, sigma_x_m, sigma_y_m, radius_m))
    far_m = sigma_x * (UNDERFLOW_SIGMAS + radius / np.sqrt(sigma_x * sigma_y))

    def spare(miss_m: Array) -> Array:
        return np.where(miss_m > 0, target - chan_pc(miss_m, 0.0, sigma_x, sigma_y, radius, first_term=first_term), -1)

    return np.asarray(root(spare, far_m, 0 * far_m, 1e-16 * far_m, smooth=False))


def chen_pc(miss_rtn_m: ArrayLike, sigma_rtn_m: ArrayLike, angle_rad: ArrayLike, radius_m: ArrayLike) -> Array:
    """Compute the probability by the explicit formula of Chen, Bai, Liang and Li.

    It is from Orbital Data Applications for Space Objects (2017), for near-circular orbits whose velocities are
    `angle_rad` apart. The miss (..., 3) is on the first object's RTN axes, and each sigma (..., 3) is the root sum of
    squares of the two objects' own.
    """
    (miss, angle), (sigma,) = _finite(miss_rtn_m, angle_rad), _positive(sigma_rtn_m)
    level_sigma = np.hypot(sigma[..., 1] * np.cos(angle / 2), sigma[..., 2] * np.sin(angle / 2))
    level_miss = np.hypot(miss[..., 1], miss[..., 2])
    return chan_pc(miss[..., 0], level_miss, sigma[..., 0], level_sigma, radius_m, first_term=True)


def xu_xiong_factor(half_width_m: ArrayLike, miss_m: ArrayLike, sigma_m: ArrayLike) -> Array:
    """Compute Xu and Xiong's probability along one axis, which uses a logistic curve for the normal distribution."""
    (miss,), (half_width, sigma) = _finite(miss_m), _positive(half_width_m, sigma_m)
    steepness = 4 / (math.sqrt(math.tau) * sigma)
    near, far = steepness * (np.abs(miss) - half_width), steepness * (np.abs(miss) + half_width)
    return np.asarray(-np.expm1(-2 * steepness * half_width) * np.exp(-np.logaddexp(0, near) - np.logaddexp(0, -far)))


def xu_xiong_sigmas_m(
    first_sigma_rtn_m: ArrayLike, second_sigma_rtn_m: ArrayLike, speed_ratio: ArrayLike, angle_rad: ArrayLike
) -> tuple[Array, Array]:
    """Combine two objects' (..., 3) RTN sigmas into Xu and Xiong's radial and horizontal sigma.

    `speed_ratio` is the second object's speed over the first's, and `angle_rad` the angle between their velocities.
    """
    one, two, ratio, angle = _finite(first_sigma_rtn_m, second_sigma_rtn_m, speed_ratio, angle_rad)
    relative2 = (ratio - np.cos(angle)) ** 2 + np.sin(angle) ** 2
    if not (relative2 > 0).all():
        raise InputError("Xu and Xiong's estimate needs a relative velocity", fix="Use the 3d method")
    along = ((ratio * one[..., 1]) ** 2 + two[..., 1] ** 2) * np.sin(angle) ** 2
    across = ((1 - ratio * np.cos(angle)) * one[..., 2]) ** 2 + ((ratio - np.cos(angle)) * two[..., 2]) ** 2
    return np.asarray(np.hypot(one[..., 0], two[..., 0])), np.asarray(np.sqrt((along + across) / relative2))


def xu_xiong_pc(
    radial_m: ArrayLike, level_m: ArrayLike, sigma_radial_m: ArrayLike, sigma_level_m: ArrayLike, radius_m: ArrayLike
) -> Array:
    """Estimate the probability over a square, by Xu and Xiong (Research in Astronomy and Astrophysics 14, 2014).

    `level_m` is the miss across the relative velocity in the horizontal plane.
    """
    radial = xu_xiong_factor(radius_m, radial_m, sigma_radial_m)
    return np.asarray(radial * xu_xiong_factor(radius_m, level_m, sigma_level_m))


def _contour(x: float, y: float, sigma_x: float, sigma_y: float, radius: float) -> float:
    outside, before, count = math.hypot(x, y) > radius, math.inf, 32
    while True:
        angle = (np.arange(count) + 0.5) * (math.tau / count)
        cosine, sine = np.cos(angle), np.sin(angle)
        distance2 = ((x + radius * cosine) / sigma_x) ** 2 + ((y + radius * sine) / sigma_y) ** 2 + 1e-300
        sweep = radius * (radius + x * cosine + y * sine) / (sigma_x * sigma_y * distance2)
        # Seen from outside, the sweep adds to zero: leaving that term out keeps the digits in the tail.
        mass = -np.exp(-distance2 / 2) if outside and distance2.min() > 1 else -np.expm1(-distance2 / 2)
        pc = float(np.mean(mass * sweep))
        resolved = count * min(sigma_x, sigma_y) > 4 * radius
        if (resolved and abs(pc - before) <= 1e-9 * pc) or count >= 2**20:
            return min(max(pc, 0.0), 1.0)
        before, count = pc, 2 * count


def patera_pc(x_m: ArrayLike, y_m: ArrayLike, sigma_x_m: ArrayLike, sigma_y_m: ArrayLike, radius_m: ArrayLike) -> Array:
    """Compute the exact 2-D probability by Patera's contour integral, independently of `pc_2d`."""
    cases = np.broadcast(*_finite(x_m, y_m), *_positive(sigma_x_m, sigma_y_m, radius_m))
    return np.array([_contour(*map(float, case)) for case in cases]).reshape(cases.shape)


class Crossing(NamedTuple):
    """An encounter's geometry as the formulas for circular orbits take it, without correlations."""

    miss_rtn_m: Array
    sigmas_rtn_m: Array
    speed_ratio: float
    angle_rad: float


def crossing_of(conjunction: Conjunction, plane: EncounterPlane, hbr_m: float) -> Crossing:
    bodies = conjunction.primary, conjunction.secondary
    one, two = (body.state_m[3:] for body in bodies)
    variances = np.array([body.covariance_rtn_m2.diagonal()[:3] for body in bodies])
    return Crossing(
        rtn_axes(bodies[0].state_m) @ (plane.miss_m @ plane.axes),
        np.sqrt(variances.clip((LEAST_SIGMA_RADII * hbr_m) ** 2)),
        float(np.linalg.norm(two) / np.linalg.norm(one)),
        math.atan2(np.linalg.norm(np.cross(one, two)), one @ two),
    )


def _on_axes(formula: Callable[..., Array], _: Conjunction, plane: EncounterPlane, hbr_m: float) -> Array:
    return formula(*plane.miss_m, *plane.clipped_sigma_m(hbr_m), hbr_m)


def _chen(conjunction: Conjunction, plane: EncounterPlane, hbr_m: float) -> Array:
    miss_m, sigmas_m, _, angle_rad = crossing_of(conjunction, plane, hbr_m)
    return chen_pc(miss_m, np.hypot(*sigmas_m), angle_rad, hbr_m)


def _xu_xiong(conjunction: Conjunction, plane: EncounterPlane, hbr_m: float) -> Array:
    miss_m, sigmas_m, speed_ratio, angle_rad = crossing_of(conjunction, plane, hbr_m)
    radial_m, level_m = xu_xiong_sigmas_m(sigmas_m[0], sigmas_m[1], speed_ratio, angle_rad)
    return xu_xiong_pc(miss_m[0], math.hypot(*miss_m[1:]), radial_m, level_m, hbr_m)


FORMULAS: dict[str, tuple[str, Callable[[Conjunction, EncounterPlane, float], Array]]] = {
    "chan": ("Chan's series", partial(_on_axes, chan_pc)),
    "chen": ("Chen's explicit formula", _chen),
    "xu-xiong": ("Xu and Xiong's estimate", _xu_xiong),
    "patera": ("Patera's contour integral", partial(_on_axes, patera_pc)),
}
"""For each method name, the formula's title and the function that evaluates it."""
