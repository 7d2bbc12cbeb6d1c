"""Classical orbital elements, to and from inertial states."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import MU_M3_S2

_UNDEFINED = 1e-11  # Below this eccentricity, or sine of inclination, the perigee or the node is round-off.


class Elements(NamedTuple):
    """Classical elements. An equatorial orbit has its node on the x axis, a circular one its perigee at the node."""

    semi_major_axis_m: float
    eccentricity: float = 0.0
    inclination_rad: float = 0.0
    node_rad: float = 0.0
    perigee_rad: float = 0.0
    true_anomaly_rad: float = 0.0


def state_from_elements(elements: Elements, mu_m3_s2: float = MU_M3_S2) -> Array:
    """Convert classical elements to an inertial position and velocity."""
    a, e, inclination, node, perigee, anomaly = elements
    semi_latus = a * (1 - e * e)
    to_node = np.array([math.cos(node), math.sin(node), 0.0])
    cos_i = math.cos(inclination)
    across = np.array([-to_node[1] * cos_i, to_node[0] * cos_i, math.sin(inclination)])
    latitude = perigee + anomaly
    radial = math.cos(latitude) * to_node + math.sin(latitude) * across
    transverse = math.cos(latitude) * across - math.sin(latitude) * to_node
    stretch = 1 + e * math.cos(anomaly)
    velocity = math.sqrt(mu_m3_s2 / semi_latus) * (e * math.sin(anomaly) * radial + stretch * transverse)
    return np.concatenate([semi_latus / stretch * radial, velocity])


def elements_from_state(state: ArrayLike, mu_m3_s2: float = MU_M3_S2) -> Elements:
    """Convert an inertial state to osculating elements, with angles from 0 to 2 pi."""
    position, velocity = np.asarray(state, dtype=np.float64).reshape(2, 3)
    momentum = np.cross(position, velocity)
    pole = momentum / np.linalg.norm(momentum)
    sin_i = math.hypot(pole[0], pole[1])
    node = math.atan2(pole[0], -pole[1]) if sin_i > _UNDEFINED else 0.0
    to_node = np.array([math.cos(node), math.sin(node), 0.0])
    across = np.cross(pole, to_node)
    apse = np.cross(velocity, momentum) / mu_m3_s2 - position / np.linalg.norm(position)
    eccentricity = float(np.linalg.norm(apse))
    perigee = math.atan2(apse @ across, apse @ to_node) if eccentricity > _UNDEFINED else 0.0
    anomaly = math.atan2(position @ across, position @ to_node) - perigee
    angles = (node % math.tau, perigee % math.tau, anomaly % math.tau)
    return Elements(semi_major_axis_m(state, mu_m3_s2), eccentricity, math.atan2(sin_i, pole[2]), *angles)


def semi_major_axis_m(state: ArrayLike, mu_m3_s2: float = MU_M3_S2) -> float:
    """Return the osculating semi-major axis, which is negative for an escape orbit."""
    x, y, z, vx, vy, vz = np.asarray(state, dtype=np.float64).tolist()
    inverse = 2 / math.hypot(x, y, z) - (vx * vx + vy * vy + vz * vz) / mu_m3_s2
    return float(1 / inverse) if inverse else math.inf


def perigee_radius_m(state: ArrayLike, mu_m3_s2: float = MU_M3_S2) -> float:
    """Return the least distance from the Earth's centre on the osculating orbit."""
    x, y, z, vx, vy, vz = np.asarray(state, dtype=np.float64).tolist()
    semi_latus = ((y * vz - z * vy) ** 2 + (z * vx - x * vz) ** 2 + (x * vy - y * vx) ** 2) / mu_m3_s2
    return float(semi_latus / (1 + math.sqrt(max(1 - semi_latus / semi_major_axis_m(state, mu_m3_s2), 0.0))))


def period_s(state: ArrayLike, mu_m3_s2: float = MU_M3_S2) -> float:
    """Return the Keplerian period, which is infinite for an escape orbit."""
    axis = semi_major_axis_m(state, mu_m3_s2)
    return math.tau * math.sqrt(axis**3 / mu_m3_s2) if axis > 0 else math.inf
