"""Hill's equations: linearised relative motion about a circular orbit, on its rotating RTN axes.

    x'' - 2n y' - 3n^2 x = fx        y'' + 2n x' = fy        z'' + n^2 z = fz

A relative state is a position and its rate of change as seen from the rotating axes.
"""

import numpy as np
from numpy.typing import ArrayLike

from sidestep.orbits.arrays import Array
from sidestep.orbits.frames import rtn_axes


def hill_transition(mean_motion_rad_s: float, times_s: ArrayLike) -> Array:
    """Return Hill's transition matrices (..., 6, 6) to each time, forwards or back, without thrust."""
    n = mean_motion_rad_s
    angle = n * np.asarray(times_s, dtype=np.float64)
    s, c = np.sin(angle), np.cos(angle)
    versine = 2 * np.sin(angle / 2) ** 2  # 1 - c, which would cancel at short times.
    m = np.zeros((6, 6, *angle.shape))
    m[0, 0], m[0, 3], m[0, 4] = 1 + 3 * versine, s / n, 2 * versine / n
    m[1, 0], m[1, 1], m[1, 3], m[1, 4] = 6 * (s - angle), 1, -2 * versine / n, (4 * s - 3 * angle) / n
    m[2, 2], m[2, 5] = c, s / n
    m[3, 0], m[3, 3], m[3, 4] = 3 * n * s, c, 2 * s
    m[4, 0], m[4, 3], m[4, 4] = -6 * n * versine, -2 * s, 1 - 4 * versine
    m[5, 2], m[5, 5] = -n * s, c
    return m.transpose(*range(2, m.ndim), 0, 1)


def to_hill_frame(states: ArrayLike) -> Array:
    """Return matrices (..., 6, 6) that convert an inertial offset from each state to its rotating RTN axes.

    The axes turn about the orbit's normal at h / r^2, so this holds for any two-body orbit, not only a circle.
    """
    given = np.asarray(states, dtype=np.float64)
    axes = rtn_axes(given)
    rate = np.sum(axes[..., 1, :] * given[..., 3:], axis=-1) / np.linalg.norm(given[..., :3], axis=-1)
    matrix = np.zeros((*given.shape[:-1], 6, 6))
    matrix[..., :3, :3] = matrix[..., 3:, 3:] = axes
    matrix[..., 3, :3] = rate[..., None] * axes[..., 1, :]
    matrix[..., 4, :3] = -rate[..., None] * axes[..., 0, :]
    return matrix
