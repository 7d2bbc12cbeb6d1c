"""Lambert's problem: the two-body arc from one position to another in a given time.

The unknown is Lancaster and Blanchard's x, with x^2 = 1 - s / 2a for the semi-perimeter s of the triangle of both
positions and the Earth's centre. Velocities are built from their radial and transverse parts, which stay regular at
180 degrees, where the Lagrange coefficients do not.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.jit.compiled import kernel

_COLLINEAR = 1e-10  # Below this sine of the transfer angle, the plane of the two positions is round-off.


class Transfer(NamedTuple):
    """Solutions of Lambert's problem: the velocities (..., 3) at both ends, which are zero where no arc `exists`."""

    departure_m_s: Array
    arrival_m_s: Array
    exists: Mask


def lambert(
    departure_m: ArrayLike,
    arrival_m: ArrayLike,
    flight_s: ArrayLike,
    normal: ArrayLike,
    *,
    revolutions: ArrayLike = 0,
    larger: bool = False,
    mu_m3_s2: float = MU_M3_S2,
) -> Transfer:
    """Solve Lambert's problem for arcs that turn anticlockwise about `normal`. All arguments broadcast.

    Where the positions are in line with the Earth's centre, the plane is the one whose pole is nearest to `normal`.
    With whole `revolutions` on the way there are two arcs or none; `larger` picks that of the larger orbit.
    """
    first, last, normal = (np.asarray(each, dtype=np.float64) for each in (departure_m, arrival_m, normal))
    with np.errstate(divide="ignore", invalid="ignore"):
        r1, r2, chord = _length(first), _length(last), _length(last - first)
        out1, out2 = first / r1, last / r2
        pole, angle = _plane(out1, out2, normal)
        half_perimeter, mean_radius = (r1 + r2 + chord) / 2, np.sqrt(r1 * r2)
        shape = mean_radius * np.cos(angle / 2) / half_perimeter
        time = np.sqrt(2 * mu_m3_s2 / half_perimeter**3) * np.asarray(flight_s)[..., None]
        given = np.broadcast_arrays(shape, time, np.asarray(revolutions, dtype=np.float64)[..., None])
        x = _roots(given[0].flatten(), given[1].flatten(), given[2].flatten(), bool(larger)).reshape(given[0].shape)

        y = np.sqrt(chord / half_perimeter + (shape * x) ** 2)
        scale, rise = np.sqrt(mu_m3_s2 * half_perimeter / 2), (r2 - r1) / chord
        momentum = scale * 2 * mean_radius * np.sin(angle / 2) / chord * (y + shape * x)
        odd, even = scale * (shape * y - x), scale * rise * (shape * y + x)
        leaving = ((even + odd) * out1 + momentum * np.cross(pole, out1)) / r1
        arriving = ((even - odd) * out2 + momentum * np.cross(pole, out2)) / r2
    exists = np.isfinite(_length(leaving))
    return Transfer(np.where(exists, leaving, 0.0), np.where(exists, arriving, 0.0), exists[..., 0])


def _length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(_dot(vectors, vectors)))


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i", a, b))[..., None]


def _plane(out1: Array, out2: Array, normal: Array) -> tuple[Array, Array]:
    """Return the unit pole of two unit vectors' plane, and the angle between them about it, from 0 to 2 pi."""
    across = np.cross(out1, out2)
    sine = _length(across)
    sense = np.where((_dot(across, normal) < 0) & (sine > _COLLINEAR), -1.0, 1.0)
    pole = np.where(sine > _COLLINEAR, sense * across, normal)
    pole = pole - out1 * _dot(pole, out1)
    return pole / _length(pole), np.arctan2(sense * sine, _dot(out1, out2)) % math.tau


@kernel
def _time(x: float, shape: float, revolutions: float) -> tuple[float, float]:
    """Return the scaled time of flight at x, and its derivative."""
    energy = (1 - x) * (1 + x)
    y = math.sqrt(1 - shape * shape * energy)
    eta = y - shape * x
    small = (1 - shape - x * eta) / 2
    if revolutions == 0 and abs(small) < 0.02:
        # Near the parabola, and on short arcs, the closed form cancels: sum the series 2F1(3, 1; 5/2) instead.
        series = term = 1.0
        for k in range(10):
            term *= small * (3 + k) / (2.5 + k)
            series += term
        time = 2 * eta * (eta * eta * series / 3 + shape)
    else:
        root = math.sqrt(abs(energy))
        angle = math.atan2(eta * root, x * y + shape * energy) if energy > 0 else math.asinh(eta * root)
        time = ((angle + math.pi * revolutions) / root - x + shape * y) / energy
    return time, (3 * time * x - 2 + 2 * shape**3 * x / y) / energy


@kernel
def _root(time: float, shape: float, revolutions: float, slow: float, fast: float) -> float:
    """Solve for x by Newton's method on the logarithm of time, within a bracket from too slow to too fast."""
    x = 0.0 if math.isinf(fast) else fast + 0.2 * (slow - fast)
    for _ in range(200):
        found, slope = _time(x, shape, revolutions)
        if found > time:
            slow = x
        else:
            fast = x
        step = math.log(time / found) * found / slope
        if abs(found - time) < 1e-14 * time or abs(slow - fast) < 1e-15 * (1 + abs(x)):
            return x
        if not min(slow, fast) <= x + step <= max(slow, fast) or math.isinf(step) or step == 0:
            step = 1 + abs(x) if math.isinf(fast) else (slow + fast) / 2 - x
        x += step
    return math.nan


@kernel
def _between_roots(time: float, shape: float, revolutions: float) -> float:
    """Bisect towards the quickest arc for an x whose time of flight is too short. Return NaN if there is none."""
    low, high, x = 0.0, 1.0, 0.0
    while high - low > 1e-8:
        found, slope = _time(x, shape, revolutions)
        if found <= time:
            return x
        low, high = (x, high) if slope < 0 else (low, x)
        x = (low + high) / 2
    return math.nan


@kernel
def _roots(shapes: Array, times: Array, revolutions: Array, larger: bool) -> Array:
    roots = np.empty(len(times))
    for k in range(len(times)):
        time, shape, turns = times[k], shapes[k], revolutions[k]
        roots[k] = math.nan
        if turns >= 0 and math.pi * turns < time < math.inf and abs(shape) < 1:
            fast = _between_roots(time, shape, turns) if turns else math.inf
            if not math.isnan(fast):
                roots[k] = _root(time, shape, turns, 1.0 if turns and larger else -1.0, fast)
    return roots
