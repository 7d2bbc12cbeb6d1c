"""The relative state at one time, linearised about the likeliest errors that make the two objects touch then.

Linearising there, and not about the mean states, follows the curve of a long error ellipsoid round the orbit (Hall,
Expected Collision Rates for Tracked Satellites, 2021).
"""

import math
from typing import NamedTuple

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import inner_kernel, kernel
from sidestep.risk.long_encounter.equinoctial import add_linear_model
from sidestep.risk.long_encounter.vectors import Matrix, Triple, apply, dot, mix, product, quotient
from sidestep.risk.short_encounter.exact import LEAST_SIGMA_RADII, nearest_in_ball

MODEL_SHAPE = (7, 13)
"""Rows 0 to 5: the relative state's partials by 12 unit normal errors, then its value at zero. Row 6: the errors."""
SCRATCH_SHAPE = (7, 6)


class Overlap(NamedTuple):
    """A Gaussian relative state on the principal axes of its position, the narrowest first. Lengths are in radii."""

    mean: Triple
    sigma: Triple
    velocity: Triple
    """The mean velocity, given that the position is zero."""
    shear: Matrix
    """The derivative of the mean velocity with respect to position."""
    scatter: Matrix
    """The covariance of the velocity at a given position."""
    nearest: Triple
    """The likeliest position inside the hard body."""
    distance2: float
    """The squared Mahalanobis distance of `nearest`."""
    slope: float
    """The rate of change of `distance2`."""
    pace: float
    """The speed of `nearest` in sigmas a second, which bounds how fast the Mahalanobis distance can change."""
    settled: bool
    """False where the search for the likeliest errors did not converge."""


@inner_kernel
def dot_errors(a: Array, b: Array) -> float:
    """Return the dot product of two vectors over the 12 unit errors."""
    total = 0.0
    for k in range(12):
        total += a[k] * b[k]
    return total


@inner_kernel
def _to_principal_axes(model: Array) -> None:
    """Turn the axes until the position rows are orthogonal and rising in length (one-sided Jacobi rotations)."""
    quiet = 0
    for turn in range(60):
        i, j = (0, 2) if turn % 3 == 0 else (1, 2) if turn % 3 == 1 else (0, 1)
        ii, ij, jj = dot_errors(model[i], model[i]), dot_errors(model[i], model[j]), dot_errors(model[j], model[j])
        if not (ij * ij > 1e-20 * ii * jj + 1e-30 * jj * jj or ii > jj):
            quiet += 1
            if quiet == 3:
                return
            continue
        quiet, gap = 1, 0.5 * (jj - ii)
        far = abs(gap) + math.sqrt(gap * gap + ij * ij)
        scale = 1 / math.sqrt(far * far + ij * ij)
        cosine, sine = (far * scale, ij * scale) if gap >= 0 else (ij * scale, far * scale)
        for row in (0, 3):
            for k in range(13):
                a, b = model[row + i, k], model[row + j, k]
                model[row + i, k], model[row + j, k] = cosine * a - sine * b, sine * a + cosine * b


@inner_kernel
def _values(rows: Array) -> Triple:
    return rows[0, 12], rows[1, 12], rows[2, 12]


@inner_kernel
def _sigmas(model: Array) -> Triple:
    x, y, z = dot_errors(model[0], model[0]), dot_errors(model[1], model[1]), dot_errors(model[2], model[2])
    least = LEAST_SIGMA_RADII**2
    return math.sqrt(max(x, least)), math.sqrt(max(y, least)), math.sqrt(max(z, least))


@inner_kernel
def _products(row: Array, rows: Array) -> Triple:
    return dot_errors(row, rows[0]), dot_errors(row, rows[1]), dot_errors(row, rows[2])


@inner_kernel
def _out_of_reach(miss: Triple, velocity: Triple, sigma: float, far_sigmas: float) -> Overlap:
    """Build an `Overlap` for objects too far apart to collide: no probability, but a slope to guide the search."""
    zero = (0.0, 0.0, 0.0)
    distance2 = max(dot(miss, miss) / sigma**2, far_sigmas**2)
    slope, pace = 2 * dot(miss, velocity) / sigma**2, math.sqrt(dot(velocity, velocity)) / sigma
    far, ones, still = (1e9, 0.0, 0.0), (1.0, 1.0, 1.0), (zero, zero, zero)
    return Overlap(far, ones, ones, still, still, zero, distance2, slope, pace, True)


@inner_kernel
def _describe(model: Array, settled: bool) -> Overlap:
    mean, sigma = _values(model), _sigmas(model)
    variance = product(sigma, sigma)
    links = _products(model[3], model), _products(model[4], model), _products(model[5], model)
    shear = quotient(links[0], variance), quotient(links[1], variance), quotient(links[2], variance)
    scatter = (
        mix(1.0, _products(model[3], model[3:]), -1.0, apply(links, shear[0])),
        mix(1.0, _products(model[4], model[3:]), -1.0, apply(links, shear[1])),
        mix(1.0, _products(model[5], model[3:]), -1.0, apply(links, shear[2])),
    )
    velocity = mix(1.0, _values(model[3:]), -1.0, apply(shear, mean))
    nearest = nearest_in_ball(mean, sigma)
    gap = quotient(mix(1.0, mean, -1.0, nearest), sigma)
    motion = quotient(mix(1.0, velocity, 1.0, apply(shear, nearest)), sigma)
    slope, pace = 2 * dot(gap, motion), math.sqrt(dot(motion, motion))
    return Overlap(mean, sigma, velocity, shear, scatter, nearest, dot(gap, gap), slope, pace, settled)


@kernel
def overlap_at(orbits: Array, radius_m: float, t: float, far_sigmas: float, model: Array, scratch: Array) -> Overlap:
    """Find the likeliest errors by Gauss-Newton steps, and leave the linear model about them in `model`.

    The search is skipped where the objects are plainly more than `far_sigmas` apart.
    """
    errors = model[6]
    for k in range(12):
        errors[k] = 0.0
    miss = velocity = (0.0, 0.0, 0.0)
    reach, before, share, settled = 1.0, math.inf, 1.0, False
    for attempt in range(40):
        for which in range(2):
            add_linear_model(orbits[which], t, errors, which, scratch, model)
        for i in range(6):
            for k in range(13):
                model[i, k] *= 1 / radius_m
            model[i, 12] -= dot_errors(model[i], errors)
        if attempt == 0:
            miss, velocity = _values(model), _values(model[3:])
            # No error of one sigma moves the objects further than this, with a margin for the hard body and its blur.
            reach = 1.1 * math.sqrt(dot(_sigmas(model), _sigmas(model))) + 4.5 / far_sigmas
            if dot(miss, miss) > (far_sigmas * reach) ** 2:
                return _out_of_reach(miss, velocity, reach, far_sigmas)
        _to_principal_axes(model)
        mean, sigma = _values(model), _sigmas(model)
        pull = quotient(mix(1.0, nearest_in_ball(mean, sigma), -1.0, mean), product(sigma, sigma))
        change = size = 0.0
        for k in range(12):
            step = dot(pull, (model[0, k], model[1, k], model[2, k])) - errors[k]
            errors[k] += share * step
            change, size = change + step * step, size + errors[k] ** 2
        if not math.isfinite(change):  # The errors needed are so large that an orbit is no longer an ellipse.
            return _out_of_reach(miss, velocity, reach, far_sigmas)
        settled = change < 1e-7 + 1e-10 * size
        if settled:
            break
        if attempt > 1 and change > 0.5 * before:
            share = max(0.5 * share, 0.1)
        before = change
    return _describe(model, settled)
