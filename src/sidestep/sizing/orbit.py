"""The orbit that a study is about, and the spans of time that a study may cover on it."""

import math
from dataclasses import astuple, dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError, require_positive
from sidestep.model.wording import distance_text, duration_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S, EARTH_RADIUS_M, MU_M3_S2
from sidestep.orbits.dynamics import TWO_BODY
from sidestep.orbits.elements import Elements, elements_from_state, state_from_elements

MAX_REVOLUTIONS = 2000
"""The longest span of any study, in turns at the angular rate of perigee: 140 days at an altitude of 800 km."""
SHORTEST_SPAN_S = 1e-3

_FARTHEST_M = 9e8  # Earth's sphere of influence.
_PRESETS = {"leo": (800e3, 98.6), "meo": (26560e3 - EARTH_RADIUS_M, 55.0), "geo": (35786e3, 0.0)}
_CIRCULAR = 1e-12  # The eccentricity that round-off gives a circle.


@dataclass(frozen=True)
class Orbit:
    """Osculating elements about the Earth. Each study says which moment the true anomaly marks."""

    semi_major_axis_m: float
    eccentricity: float = 0.0
    inclination_deg: float = 0.0
    node_deg: float = 0.0
    perigee_deg: float = 0.0
    true_anomaly_deg: float = 0.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, astuple(self))):
            raise InputError("the orbit's size, shape and angles must be finite numbers")
        if not 0 <= self.eccentricity < 1:
            raise InputError(f"the eccentricity must be at least 0 and below 1, not {self.eccentricity:g}")
        if not 0 <= self.inclination_deg <= 180:
            raise InputError(f"the inclination must be from 0 to 180 deg, not {self.inclination_deg:g}")
        if self.perigee_altitude_m <= 0:
            raise InputError(
                f"the orbit runs inside the Earth: its lowest altitude is {self.perigee_altitude_m / 1e3:g} km",
                fix="An altitude counts from the surface, and a semi-major axis from the centre",
            )
        if self.apogee_altitude_m > _FARTHEST_M:
            raise InputError(
                f"the apogee lies beyond Earth's sphere of influence ({_FARTHEST_M / 1e3:,.0f} km)",
                fix="Check the unit of length",
            )

    @classmethod
    def at_altitude(cls, altitude_m: float, apogee_altitude_m: float | None = None, **angles_deg: float) -> Self:
        """Make a circular orbit or, with an apogee, one whose perigee is `altitude_m` above the equatorial radius."""
        if apogee_altitude_m is None or altitude_m <= 0:
            return cls(EARTH_RADIUS_M + altitude_m, **angles_deg)
        if apogee_altitude_m < altitude_m:
            raise InputError("the apogee is below the perigee", fix="Give the lower altitude first")
        axis_m = EARTH_RADIUS_M + (altitude_m + apogee_altitude_m) / 2
        return cls(axis_m, (apogee_altitude_m - altitude_m) / (2 * axis_m), **angles_deg)

    @classmethod
    def preset(cls, name: str) -> Self:
        """Make the orbit `leo` (800 km, sun-synchronous), `meo` (radius 26,560 km at 55 deg) or `geo`."""
        if name.lower() not in _PRESETS:
            raise InputError(f"the orbit {name!r} is not one of {', '.join(_PRESETS)}")
        altitude_m, inclination_deg = _PRESETS[name.lower()]
        return cls.at_altitude(altitude_m, inclination_deg=inclination_deg)

    @classmethod
    def from_mean_motion(cls, rev_per_day: float, eccentricity: float = 0.0, **angles_deg: float) -> Self:
        """Make an orbit by Kepler's third law. An element set's mean elements, used so, err by some kilometres."""
        require_positive("the mean motion", rev_per_day)
        return cls(MU_M3_S2 ** (1 / 3) * (DAY_S / math.tau / rev_per_day) ** (2 / 3), eccentricity, **angles_deg)

    @classmethod
    def from_state(cls, state_m: ArrayLike) -> Self:
        """Make an orbit from an inertial position and velocity, as six numbers."""
        state = np.asarray(state_m, dtype=np.float64)
        if state.shape != (6,) or not np.isfinite(state).all() or not np.cross(state[:3], state[3:]).any():
            raise InputError("a state is six finite numbers: a position, and a velocity that does not point along it")
        axis_m, eccentricity, *angles = elements_from_state(state)
        return cls(axis_m, eccentricity, *map(math.degrees, angles))

    @property
    def state_m(self) -> Array:
        """Inertial position and velocity."""
        angles = map(math.radians, astuple(self)[2:])
        return state_from_elements(Elements(self.semi_major_axis_m, self.eccentricity, *angles))

    @property
    def circular(self) -> bool:
        return self.eccentricity < _CIRCULAR

    @property
    def mean_motion_rad_s(self) -> float:
        return math.sqrt(MU_M3_S2 / self.semi_major_axis_m**3)

    @property
    def period_s(self) -> float:
        return math.tau / self.mean_motion_rad_s

    @property
    def perigee_altitude_m(self) -> float:
        return self.semi_major_axis_m * (1 - self.eccentricity) - EARTH_RADIUS_M

    @property
    def apogee_altitude_m(self) -> float:
        return self.semi_major_axis_m * (1 + self.eccentricity) - EARTH_RADIUS_M

    def at_anomaly(self, true_anomaly_deg: float) -> Self:
        """Return the same orbit with the satellite at another true anomaly."""
        return replace(self, true_anomaly_deg=true_anomaly_deg)

    def after(self, seconds: float) -> Self:
        """Return the same orbit with the satellite `seconds` further on in two-body motion; earlier if negative."""
        if not math.isfinite(seconds):
            raise InputError(f"the time must be a finite number, not {seconds:g}")
        start = self.state_m
        end = TWO_BODY.coast(start, 0.0, math.remainder(seconds, self.period_s))
        pole = np.cross(start[:3], start[3:])
        swept = math.atan2(np.cross(start[:3], end[:3]) @ pole / np.linalg.norm(pole), start[:3] @ end[:3])
        return self.at_anomaly((self.true_anomaly_deg + math.degrees(swept)) % 360)

    def __str__(self) -> str:
        low, high = distance_text(self.perigee_altitude_m), distance_text(self.apogee_altitude_m)
        if self.circular:
            return f"circular at {low}, inclined {self.inclination_deg:g} deg"
        return f"{low} by {high}, inclined {self.inclination_deg:g} deg, true anomaly {self.true_anomaly_deg:g} deg"


def orbit_lost(state_m: Array) -> str:
    """Say whether a burn that leads to this state escapes or hits the Earth, as a phrase; empty if neither."""
    axis_m, eccentricity, *_ = elements_from_state(state_m)
    if axis_m <= 0 or axis_m * (1 + eccentricity) > _FARTHEST_M:
        return "takes the satellite out of Earth orbit"
    return "lowers the perigee into the Earth" if axis_m * (1 - eccentricity) <= EARTH_RADIUS_M else ""


def _quickest_turn_s(orbit: Orbit) -> float:
    """Return the time for one turn at the angular rate of perigee, which sets how finely time must be sampled."""
    return orbit.period_s * math.sqrt((1 - orbit.eccentricity) ** 3 / (1 + orbit.eccentricity))


def longest_span_s(orbit: Orbit) -> float:
    return MAX_REVOLUTIONS * _quickest_turn_s(orbit)


def checked_times_s(orbit: Orbit, name: str, times_s: ArrayLike, *, or_zero: bool = False) -> Array:
    """Return the times as an array. Raises `InputError` if one is too short or too long for a study on this orbit."""
    times = np.asarray(times_s, dtype=np.float64)
    if times.size == 0:
        raise InputError(f"{name} is missing")
    least_s, most_s = float(times.min()), float(times.max())
    if not (least_s >= SHORTEST_SPAN_S or (or_zero and least_s >= 0)):
        bound = "zero or more" if or_zero else "above zero" if least_s <= 0 else "at least a millisecond"
        raise InputError(f"{name} must be {bound}, not {duration_text(least_s)}")
    if most_s > longest_span_s(orbit):
        raise InputError(
            f"{name} is longer than the limit for this orbit, {duration_text(longest_span_s(orbit))}",
            fix="Check its unit, or study a shorter span",
        )
    return times


def time_grid_s(orbit: Orbit, first_s: float, last_s: float, per_turn: int = 64) -> Array:
    """Return evenly spaced times, both ends included, close enough to follow the motion through perigee."""
    return np.linspace(first_s, last_s, per_turn + math.ceil(per_turn * (last_s - first_s) / _quickest_turn_s(orbit)))
