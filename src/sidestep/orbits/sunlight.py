"""The Sun's direction, and eclipses by the Earth."""

import numpy as np
from numpy.typing import ArrayLike

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S, EARTH_RADIUS_M

_SUN_HALF_ANGLE_RAD = np.radians(0.272)  # At perihelion, where it is largest.


def sun_direction(tai_s: ArrayLike) -> Array:
    """Return unit vectors (..., 3) to the Sun, good to 0.02 degrees, by the Astronomical Almanac's short series.

    The mean longitude advances at the sidereal rate, which keeps the result on EME2000 axes.
    """
    days = np.asarray(tai_s, dtype=np.float64) / DAY_S - 0.5
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856091 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.4393)
    parts = np.cos(longitude), np.cos(obliquity) * np.sin(longitude), np.sin(obliquity) * np.sin(longitude)
    return np.stack(parts, axis=-1)


def sun_clearance_rad(positions_m: Array, tai_s: ArrayLike) -> Array:
    """Return the angle between the limbs of the Sun and a spherical Earth. It is negative in umbra and penumbra."""
    radius = np.linalg.norm(positions_m, axis=-1)
    apart = np.arccos(np.clip(-(positions_m * sun_direction(tai_s)).sum(axis=-1) / radius, -1, 1))
    return np.asarray(apart - np.arcsin(np.minimum(EARTH_RADIUS_M / radius, 1)) - _SUN_HALF_ANGLE_RAD)
