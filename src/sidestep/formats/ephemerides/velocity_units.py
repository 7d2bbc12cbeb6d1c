"""Inferring the unit of a table's velocities from the motion of its positions."""

from collections.abc import Mapping

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RATE_RAD_S, MU_M3_S2

UNITS_M_S = {"m/s": 1.0, "km/s": 1e3, "dm/s": 0.1, "cm/s": 0.01, "mm/s": 1e-3}
_NOISE_M = 100.0  # More than a receiver errs by between two fixes.
_MOST_RAD = 1.0


def fitting_units(tai_s: Array, rows: Array, units_m_s: Mapping[str, float] = UNITS_M_S) -> list[str]:
    """Return the units in which the velocities agree with the positions, best first; all of them if nothing tells.

    `rows` holds positions in metres and velocities as they were written, NaN where there are none.
    """
    steps_s = np.diff(tai_s)
    angles = steps_s * (np.sqrt(MU_M3_S2 / np.linalg.norm(rows[1:, :3], axis=1) ** 3) + EARTH_RATE_RAD_S)
    means = np.clip(rows[1:, 3:] / 2 + rows[:-1, 3:] / 2, -1e12, 1e12)
    used = (steps_s > 0) & (angles < _MOST_RAD) & np.isfinite(means).all(axis=1)
    if not used.any():
        return list(units_m_s)
    chords = np.diff(rows[:, :3], axis=0)[used] / steps_s[used, None]
    # On a circle, a chord's rate is a twelfth of the squared angle above the mean of its ends' velocities.
    allowed = np.linalg.norm(chords, axis=1) * (angles[used] ** 2 / 4 + 1e-3) + _NOISE_M / steps_s[used]
    misses = {name: np.linalg.norm(size * means[used] - chords, axis=1) for name, size in units_m_s.items()}
    return sorted(
        (name for name in misses if np.median(misses[name] / allowed) < 1), key=lambda n: np.median(misses[n])
    )
