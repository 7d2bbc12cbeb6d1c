"""The size of the forces that the full dynamics leave out, calibrated on the real orbits of docs/validation.md."""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S, EARTH_RADIUS_M
from sidestep.orbits.elements import semi_major_axis_m
from sidestep.orbits.forces.weather import Basis, SpaceWeather
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.trajectory.covariance.linear import ORBIT_PARTS, Linear

WHITE_M_S15 = 1e-6
"""The process noise for ocean tides, the Earth's radiation, and a satellite that is no sphere."""
DRAG_MEMORY_S = 2 * DAY_S
BIAS_M_S2 = np.array([1e-9, *[1e-8] * 6])
_BIAS_DRIFT_M_S2 = np.array([1e-10, *[1e-9] * 3, *[5e-9] * 3])
"""One sigma of each of the `biases`, and of its change from a fit to the days after it."""
LASTING = ORBIT_PARTS + len(BIAS_M_S2)
"""The number of parameters that a prediction carries: those of the orbit, then the biases."""
_DENSITY_ERROR: dict[Basis, float] = {"observed": 0.08, "forecast": 0.2, "stale": 0.3, "default": 0.3}
_STORM_ERROR = 0.003  # For each unit of a day's Ap, which is 10 when quiet and 200 in a great storm.
_JUMP_ERROR = 2.0  # Where the indices give way to the default, which can change the density several times over.
_CHECKED_M2_KG, _CHECKED_RADIUS_M = 0.02, EARTH_RADIUS_M + 2000e3
_UNCHECKED = 10.0


def density_error(weather: SpaceWeather, start: Epoch, stop: Epoch) -> float:
    """Return one sigma of the density's error about the model over a span, as a share of drag."""
    basis, days = weather.basis(start, stop), np.arange(start.utc_s // DAY_S, stop.utc_s // DAY_S + 1)
    if basis == "default" and any(weather.basis(each, each) != basis for each in (start, stop)):
        return _JUMP_ERROR
    return math.hypot(_DENSITY_ERROR[basis], _STORM_ERROR * weather.on(days)[:, 2:].mean(axis=1).max())


def bias_drifts_m_s2(state_m: Array, reflectivity_m2_kg: float, white_m_s15: float) -> Array:
    """Return how far each unmodelled acceleration may change after a fit: more for a light or a high satellite."""
    high = semi_major_axis_m(state_m) > _CHECKED_RADIUS_M
    factor: float = max(1.0, reflectivity_m2_kg / _CHECKED_M2_KG, white_m_s15 / WHITE_M_S15, _UNCHECKED * high)
    return np.asarray(factor * _BIAS_DRIFT_M_S2)


def biases(linear: Linear) -> Array:
    """Return the effects (n, 6, 7) of the bias accelerations.

    One is along the track, and changes the period; three are fixed in space, and change the eccentricity; and three are
    across the orbit and reverse twice a revolution, which turns its plane.
    """
    axes = rtn_axes(linear.states_m)
    accelerations = np.zeros((len(axes), 3, len(BIAS_M_S2)))
    accelerations[:, 1, 0], accelerations[:, :2, 1:4], accelerations[:, 2, 4:] = 1.0, axes[:, :2], axes[:, 0]
    return linear.pushed(accelerations)
