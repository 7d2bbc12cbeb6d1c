"""The eccentricity that station-keeping burns steer towards, by where in the orbit they are made."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.forces.gravity import frozen_eccentricity
from sidestep.orbits.sunlight import sun_direction
from sidestep.planning.station.response import ElementResponse
from sidestep.trajectory.mean_elements import MeanElements

_LOW_LEEWAY_M = 1000.0
_MOST_FROZEN = 2e-3  # Near the critical inclination, no small eccentricity is frozen.
_NATURAL_PER_M2_KG = 0.0112  # Sunlight takes a geostationary eccentricity round a circle of this radius in a year.
_SWING_SHARE, _LEEWAY_SHARE = 0.35, 0.2  # Of the room in longitude.
_AHEAD_S = 5 * DAY_S  # About half the time between geostationary manoeuvres.


class EccentricityAim(NamedTuple):
    """The change of eccentricity vector, times the axis, that a manoeuvre at each time should make."""

    times_s: Array
    changes_m: Array
    """As complex numbers, whose angle is a phase of the orbit."""
    leeway_m: float
    """How far from that a single burn may leave it. Beyond this, burns come in pairs."""
    worth_propellant: bool
    """Whether the two burns of a pair may oppose each other."""
    rate_m_s: float = 0.0
    """The mean rate at which burns then have to change it."""

    def change_m(self, time_s: float) -> complex:
        return complex(np.interp(time_s, self.times_s, self.changes_m))


def towards_frozen(mean: MeanElements, times_s: Array, response: ElementResponse) -> EccentricityAim:
    """Aim a low orbit at its frozen eccentricity, about which any other circles."""
    frozen = np.clip(frozen_eccentricity(response.axis_m, response.inclination_rad), -_MOST_FROZEN, _MOST_FROZEN)
    changes_m = response.axis_m * (1j * (frozen - mean.eccentricity_y) - mean.eccentricity_x)
    return EccentricityAim(times_s, changes_m, _LOW_LEEWAY_M, worth_propellant=False)


def towards_the_sun(mean: MeanElements, times_s: Array, reflectivity_m2_kg: float, room_m: float) -> EccentricityAim:
    """Aim a geostationary perigee at the Sun, with no more eccentricity than the box has room for."""
    sun, axis_m = sun_direction(mean.tai_s), mean.axis_m[-1]
    natural_m = _NATURAL_PER_M2_KG * reflectivity_m2_kg * axis_m
    radius_m = min(natural_m, _SWING_SHARE * room_m / 2)
    rate_m_s = float(natural_m - radius_m) * math.tau / (365.25 * DAY_S)
    changes_m = radius_m * (sun[:, 0] + 1j * sun[:, 1]) - axis_m * (mean.eccentricity_x + 1j * mean.eccentricity_y)
    return EccentricityAim(
        times_s - _AHEAD_S, changes_m, _LEEWAY_SHARE * room_m / 2, worth_propellant=True, rate_m_s=rate_m_s
    )
