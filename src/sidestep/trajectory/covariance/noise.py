"""Process noise for the forces that are left out, and the weights that it gives to a fit.

Process noise makes residuals correlated in time. A Kalman filter over the noise alone whitens them, and every column of
the fit, so that ordinary least squares on the result is generalised least squares. The matching backward pass gives the
evidence for an impulse at every knot at once (de Jong and Penzer, J. Am. Stat. Assoc. 93, 1998).
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.jit.compiled import inner_kernel, kernel
from sidestep.trajectory.covariance.linear import Linear

DENSITY, RECEIVER, NOISE_SIZE = 6, 7, 10
"""Indices of the Gauss-Markov errors that follow the state: one for density, as an error of the ballistic coefficient,
and the receiver's on each axis.
"""
RECEIVER_MEMORY_S = 600.0  # About as long as a low satellite keeps the same navigation satellites in view.
WHITE_SHARES = np.array([1.0, 0.03, 1.0])
"""The white noise's share on each RTN axis. Along the track, most of what is left out is drag or averages out."""
_THRUST_SHARES = np.array([0.3, 1.0, 0.3])


class Noise(NamedTuple):
    white_m_s15: float
    """The random walk of velocity, in m/s per root second."""
    drag_m2_kg: float
    """One sigma of the Gauss-Markov error in the ballistic coefficient."""
    drag_memory_s: float
    sigma_m: float = 0.0
    """One sigma of the independent error in each coordinate of a position."""
    receiver_m: float = 0.0
    """One sigma of a further error in each coordinate, which lasts for minutes."""
    thrust_m_s15: float = 0.0
    """A further random walk of velocity, from sustained thrust that varies."""


class Filtered(NamedTuple):
    columns: Array
    """(3 * observations, k): the whitened columns, whose rows are independent and of unit variance."""
    log_determinant: float
    last: Array
    """(`NOISE_SIZE`, k): the noise at the last knot that each column would imply."""
    covariances: Array
    """(n, `NOISE_SIZE`, `NOISE_SIZE`): the noise's covariance at each knot, given the observations until then."""
    gains: Array
    """(3 observations, `NOISE_SIZE` + 1): the gain, and the sigma of the innovation."""


def _fading(linear: Linear, noise: Noise) -> Array:
    return np.exp(-np.abs(np.diff(linear.times_s))[:, None] / [noise.drag_memory_s, *[RECEIVER_MEMORY_S] * 3])


def whiten(linear: Linear, noise: Noise, seen: Mask, columns: Array) -> Filtered:
    """Run the Kalman filter to whiten `columns` (observations, 3, k), which belong to the knots that are `seen`."""
    flat = np.array(columns, order="C").reshape(-1, columns.shape[2])
    white = np.outer(
        np.abs(np.diff(linear.times_s)),
        (noise.white_m_s15 * WHITE_SHARES) ** 2 + (noise.thrust_m_s15 * _THRUST_SHARES) ** 2,
    )
    wandering = np.square([noise.drag_m2_kg, *[noise.receiver_m] * 3])
    last, covariances, gains = _filter(
        linear.steps, _fading(linear, noise), white, wandering, seen, noise.sigma_m**2, flat
    )
    return Filtered(flat, 2 * float(np.log(gains[:, NOISE_SIZE]).sum()), last, covariances, gains)


def grown(linear: Linear, noise: Noise) -> Array:
    """Return the covariance (n, 6, 6) that process noise builds up from time zero."""
    unseen = np.zeros(len(linear.times_s), dtype=np.bool_)
    return whiten(linear, noise, unseen, np.empty((0, 3, 1))).covariances[:, :6, :6]


def impulse_evidence(linear: Linear, noise: Noise, seen: Mask, filtered: Filtered) -> tuple[Array, Array]:
    """Return the products of a whitened RTN impulse at each knot with each column (n, 3, k) and itself (n, 3, 3)."""
    return _smooth(linear.steps, _fading(linear, noise), seen, filtered.gains, filtered.columns)


@inner_kernel
def _advance(step: Array, fading: Array, given: Array, flip: bool, found: Array) -> None:
    """Multiply `given`, or with `flip` its transpose, by the noise's transition matrix."""
    for c in range(found.shape[1]):
        for i in range(DENSITY):
            total = 0.0
            for j in range(RECEIVER):
                total += step[i, j] * (given[c, j] if flip else given[j, c])
            found[i, c] = total
        for i in range(DENSITY, NOISE_SIZE):
            found[i, c] = fading[i - DENSITY] * (given[c, i] if flip else given[i, c])


@inner_kernel
def _retreat(step: Array, fading: Array, given: Array, flip: bool, found: Array) -> None:
    """Multiply as `_advance` does, by the transposed transition matrix."""
    for c in range(found.shape[1]):
        for i in range(NOISE_SIZE):
            total = fading[i - DENSITY] * (given[c, i] if flip else given[i, c]) if i >= DENSITY else 0.0
            for j in range(DENSITY if i < RECEIVER else 0):
                total += step[j, i] * (given[c, j] if flip else given[j, c])
            found[i, c] = total


@inner_kernel
def _disturb(step: Array, fading: Array, white: Array, wandering: Array, p: Array) -> None:
    """Add one interval's process noise to the covariance `p`: half of the white noise at each end."""
    for i in range(len(fading)):
        p[DENSITY + i, DENSITY + i] += wandering[i] * (1 - fading[i] ** 2)
    for axis in range(3):
        p[3 + axis, 3 + axis] += white[axis] / 2
        for i in range(DENSITY):
            for j in range(DENSITY):
                p[i, j] += white[axis] / 2 * step[i, 3 + axis] * step[j, 3 + axis]


@inner_kernel
def _observe(axis: int, sigma2: float, p: Array, mean: Array, gain: Array, columns: Array) -> None:
    variance = p[axis, axis] + 2 * p[axis, RECEIVER + axis] + p[RECEIVER + axis, RECEIVER + axis] + sigma2
    gain[NOISE_SIZE] = math.sqrt(variance)
    for i in range(NOISE_SIZE):
        gain[i] = (p[i, axis] + p[i, RECEIVER + axis]) / variance
    for i in range(NOISE_SIZE):
        for j in range(i + 1):
            p[i, j] = p[j, i] = (p[i, j] + p[j, i]) / 2 - gain[i] * gain[j] * variance
    for c in range(len(columns)):
        innovation = columns[c] - mean[axis, c] - mean[RECEIVER + axis, c]
        columns[c] = innovation / gain[NOISE_SIZE]
        for i in range(NOISE_SIZE):
            mean[i, c] += gain[i] * innovation


@kernel
def _filter(
    steps: Array, fading: Array, white: Array, wandering: Array, seen: Mask, sigma2: float, columns: Array
) -> tuple[Array, Array, Array]:
    """Run the forward Kalman filter, which whitens `columns` in place."""
    covariances, half = np.zeros((len(seen), NOISE_SIZE, NOISE_SIZE)), np.empty((NOISE_SIZE, NOISE_SIZE))
    mean, spare = np.zeros((NOISE_SIZE, columns.shape[1])), np.empty((NOISE_SIZE, columns.shape[1]))
    gains, row = np.empty((len(columns), NOISE_SIZE + 1)), 0
    for i in range(len(wandering)):
        covariances[0, DENSITY + i, DENSITY + i] = wandering[i]
    for n in range(len(seen)):
        if n:
            _advance(steps[n - 1], fading[n - 1], covariances[n - 1], False, half)
            _advance(steps[n - 1], fading[n - 1], half, True, covariances[n])
            _advance(steps[n - 1], fading[n - 1], mean, False, spare)
            _disturb(steps[n - 1], fading[n - 1], white[n - 1], wandering, covariances[n])
            mean, spare = spare, mean
        for axis in range(3 if seen[n] else 0):
            _observe(axis, sigma2, covariances[n], mean, gains[row], columns[row])
            row += 1
    return mean, covariances, gains


@inner_kernel
def _recall(axis: int, gain: Array, columns: Array, score: Array, weight: Array, spare: Array) -> None:
    """Take one observation into the backward pass."""
    both, observed = 1 / gain[NOISE_SIZE] ** 2, (axis, RECEIVER + axis)
    for c in range(len(columns)):
        change = columns[c] / gain[NOISE_SIZE]
        for i in range(NOISE_SIZE):
            change -= gain[i] * score[i, c]
        for k in observed:
            score[k, c] += change
    for i in range(NOISE_SIZE):
        spare[i] = 0.0
        for j in range(NOISE_SIZE):
            spare[i] += weight[i, j] * gain[j]
        both += gain[i] * spare[i]
    for k in observed:
        for i in range(NOISE_SIZE):
            weight[i, k] -= spare[i]
            weight[k, i] -= spare[i]
        for j in observed:
            weight[k, j] += both


@kernel
def _smooth(steps: Array, fading: Array, seen: Mask, gains: Array, columns: Array) -> tuple[Array, Array]:
    width, row = columns.shape[1], len(columns)
    products, squares = np.empty((len(seen), 3, width)), np.empty((len(seen), 3, 3))
    score, spare = np.zeros((NOISE_SIZE, width)), np.empty((NOISE_SIZE, width))
    weight, half = np.zeros((NOISE_SIZE, NOISE_SIZE)), np.empty((NOISE_SIZE, NOISE_SIZE))
    for n in range(len(seen) - 1, -1, -1):
        for axis in range(2, -1 if seen[n] else 2, -1):
            row -= 1
            _recall(axis, gains[row], columns[row], score, weight, half[0])
        for i in range(3):
            for c in range(width):
                products[n, i, c] = score[3 + i, c]
            for j in range(3):
                squares[n, i, j] = weight[3 + i, 3 + j]
        if n:
            _retreat(steps[n - 1], fading[n - 1], score, False, spare)
            score, spare = spare, score
            _retreat(steps[n - 1], fading[n - 1], weight, False, half)
            _retreat(steps[n - 1], fading[n - 1], half, True, weight)
    return products, squares
