"""The quantities that a station holds: how each is measured, and how it depends on the relative elements."""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import ClassVar, Literal

import numpy as np

from sidestep.model.manoeuvres.station import Station
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M, EARTH_RATE_RAD_S, MU_M3_S2
from sidestep.orbits.time import Epoch
from sidestep.planning.station.response import ALONG, AXIS, E_X, E_Y, I_X, I_Y, NORMAL, TRANSVERSE, ElementResponse
from sidestep.trajectory.mean_elements import MeanElements

GEO_AXIS_M = 42_164_700.0
_UNIT = np.eye(6)


@dataclass(frozen=True, kw_only=True)
class Band(ABC):
    """One quantity, which is to stay within a tolerance of its target. Offsets are in metres."""

    name: ClassVar[str]
    axis: ClassVar[int] = TRANSVERSE
    """The RTN axis of the thrust that controls it."""
    averaged: ClassVar[bool] = False
    """Whether it is a mean over the revolution before each checkpoint."""

    key: str = "tolerance_km"
    """The setting that gives the tolerance."""
    tolerance: float
    """In the setting's unit."""
    unit_m: float = 1e3

    @property
    def unit(self) -> Literal["km", "deg"]:
        return "km" if self.key.endswith("km") else "deg"

    @property
    def tolerance_m(self) -> float:
        return self.tolerance * self.unit_m

    @property
    def spacing_m(self) -> float:
        """The distance between targets that are equally good. It is finite for a quantity that drifts."""
        return math.inf

    @property
    def drifts(self) -> bool:
        """Whether a burn changes the offset's rate, and not the offset itself."""
        return math.isfinite(self.spacing_m)

    def offsets_m(self, mean: MeanElements) -> Array:
        """Return the offset from the nearest target at each checkpoint."""
        offsets = self._offsets_m(mean)
        return offsets - self.spacing_m * np.round(offsets / self.spacing_m) if self.drifts else offsets

    @abstractmethod
    def _offsets_m(self, mean: MeanElements) -> Array: ...

    @abstractmethod
    def measures(self, response: ElementResponse, times_s: Array) -> Array:
        """Return the offset's derivatives by the relative elements: (6,), or (times, 6) if they vary."""

    def target_axis_m(self, response: ElementResponse) -> float:
        """Return the mean semi-major axis at which the station can be held."""
        return response.axis_m


@dataclass(frozen=True, kw_only=True)
class Altitude(Band):
    name, averaged = "Semi-major axis", True

    axis_m: float

    def _offsets_m(self, mean: MeanElements) -> Array:
        return mean.axis_m - self.axis_m

    def measures(self, response: ElementResponse, times_s: Array) -> Array:
        return np.asarray(_UNIT[AXIS])

    def target_axis_m(self, response: ElementResponse) -> float:
        return self.axis_m


@dataclass(frozen=True, kw_only=True)
class GroundTrack(Band):
    name = "Ground track"

    revolutions: int
    days: int
    node_longitude_rad: float

    @property
    def spacing_m(self) -> float:
        return math.tau * EARTH_RADIUS_M / self.revolutions

    def _offsets_m(self, mean: MeanElements) -> Array:
        return EARTH_RADIUS_M * (mean.longitude_rad - self.node_longitude_rad)

    def measures(self, response: ElementResponse, times_s: Array) -> Array:
        early = (_UNIT[ALONG] - 2 * _UNIT[E_Y]) / revolutions_a_day(response)
        return np.asarray(EARTH_RADIUS_M / response.axis_m * (early + _UNIT[I_Y] / math.sin(response.inclination_rad)))

    def target_axis_m(self, response: ElementResponse) -> float:
        return _axis_for(response, response.period_s * revolutions_a_day(response) * self.days / self.revolutions)


@dataclass(frozen=True, kw_only=True)
class Slot(Band):
    name = "Along-track slot"

    node_tai_s: float
    period_s: float

    @property
    def spacing_m(self) -> float:
        return math.tau * math.cbrt(MU_M3_S2 * (self.period_s / math.tau) ** 2)

    def _offsets_m(self, mean: MeanElements) -> Array:
        return (self.node_tai_s - mean.tai_s) * self.spacing_m / self.period_s

    def measures(self, response: ElementResponse, times_s: Array) -> Array:
        return np.asarray(_UNIT[ALONG] - 2 * _UNIT[E_Y])

    def target_axis_m(self, response: ElementResponse) -> float:
        return _axis_for(response, self.period_s)


@dataclass(frozen=True, kw_only=True)
class Longitude(Band):
    name = "Longitude"

    longitude_rad: float

    @property
    def spacing_m(self) -> float:
        return math.tau * GEO_AXIS_M

    def _offsets_m(self, mean: MeanElements) -> Array:
        return GEO_AXIS_M * (mean.longitude_rad - self.longitude_rad)

    def measures(self, response: ElementResponse, times_s: Array) -> Array:
        phase = response.phase_rad(times_s)[:, None]
        return np.asarray(_UNIT[ALONG] + 2 * (np.sin(phase) * _UNIT[E_X] - np.cos(phase) * _UNIT[E_Y]))

    def target_axis_m(self, response: ElementResponse) -> float:
        return GEO_AXIS_M


@dataclass(frozen=True, kw_only=True)
class Inclination(Band):
    """A low orbit's inclination; or, with a target of zero, the greatest latitude of a geostationary day."""

    name, axis, averaged = "Inclination", NORMAL, True

    inclination_rad: float = 0.0

    def _offsets_m(self, mean: MeanElements) -> Array:
        return self.unit_m * np.degrees(np.hypot(mean.inclination_x, mean.inclination_y) - self.inclination_rad)

    def measures(self, response: ElementResponse, times_s: Array) -> Array:
        return np.asarray(_UNIT[I_X])


def revolutions_a_day(response: ElementResponse) -> float:
    """Return the revolutions in which the Earth turns once beneath the orbit's plane."""
    return math.tau / response.period_s / (EARTH_RATE_RAD_S - response.node_rate_rad_s)


def _axis_for(response: ElementResponse, period_s: float) -> float:
    return float(response.axis_m * (period_s / response.period_s) ** (2 / 3))


def bands_of(station: Station, axis_m: float) -> list[Band]:
    """List the band that the station's kind holds, and then that of the inclination if it has one."""
    keys, degree_m = asdict(station), math.radians(GEO_AXIS_M if station.kind == "geostationary" else axis_m)
    found: list[Band]
    if station.kind == "altitude":
        found = [Altitude(tolerance=keys["tolerance_km"], axis_m=1e3 * keys["semi_major_axis_km"])]
    elif station.kind == "ground-track":
        repeat, node_rad = {name: keys[name] for name in ("revolutions", "days")}, keys["node_longitude_deg"]
        found = [GroundTrack(tolerance=keys["tolerance_km"], node_longitude_rad=math.radians(node_rad), **repeat)]
    elif station.kind == "slot":
        node = Epoch.parse(keys["node_time"])
        found = [Slot(tolerance=keys["tolerance_km"], node_tai_s=node.tai_s, period_s=keys["nodal_period_s"])]
    else:
        east_rad = math.radians(keys["longitude_deg"])
        found = [
            Longitude(key="tolerance_deg", tolerance=keys["tolerance_deg"], unit_m=degree_m, longitude_rad=east_rad)
        ]
    for key in (each for each in ("inclination_tolerance_deg", "latitude_tolerance_deg") if keys[each]):
        target_rad = math.radians(station.inclination_deg or 0.0)
        found.append(Inclination(key=key, tolerance=keys[key], unit_m=degree_m, inclination_rad=target_rad))
    return found
