"""Measure a trajectory at its checkpoints: each ascending node in low orbit, and each hour in GEO."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sidestep.orbits.arrays import Array, Indices, Mask
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.elements import period_s
from sidestep.orbits.forces.sky import on_equator_of_date
from sidestep.orbits.frames import cross

_HOUR_S, _HOURS = 3600.0, 24
_SAMPLES_A_REVOLUTION = 48
_STENCIL = np.arange(-2, 4)


class MeanElements(NamedTuple):
    """A value of each field for each checkpoint, on the equator of date.

    The axis and the eccentricity are osculating values, averaged over the revolution that ends at the checkpoint.
    """

    tai_s: Array
    since_tai_s: Array
    """The start of that revolution."""
    phase_rad: Array
    """The rising angle along the orbit: from the ascending node in low orbit, and from the equinox in GEO."""
    longitude_rad: Array
    axis_m: Array
    eccentricity_x: Array
    eccentricity_y: Array
    """The eccentricity vector, towards the phases of 0 and 90 degrees."""
    inclination_x: Array
    inclination_y: Array
    """The inclination in radians, as a vector towards the ascending node. In low orbit it is averaged too."""

    def where(self, rows: Mask | Indices | slice) -> Self:
        return type(self)._make(each[rows] for each in self)

    def followed_by(self, later: Self) -> Self:
        """Join two tables. Where they overlap, the later one counts."""
        if not len(later.tai_s):
            return self
        half_step_s = min(_HOUR_S, later.tai_s[0] - later.since_tai_s[0]) / 2
        earlier = self.where(self.tai_s < later.tai_s[0] - half_step_s)
        return type(self)._make(map(np.concatenate, zip(earlier, later, strict=True)))

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[float]]) -> Self:
        return cls._make(np.reshape(rows, (-1, len(cls._fields))).T)

    def rows(self) -> list[list[float]]:
        return list(np.column_stack(self).tolist())


def is_geosynchronous(state_m: Array) -> bool:
    return 22 * _HOUR_S < period_s(state_m) < 26 * _HOUR_S


def sampling_step_s(state_m: Array) -> float:
    """Return the step between the states that `mean_elements` needs."""
    return _HOUR_S if is_geosynchronous(state_m) else period_s(state_m) / _SAMPLES_A_REVOLUTION


def mean_elements(tai_s: Array, states_m: Array) -> MeanElements:
    """Measure states that lie `sampling_step_s` apart. The first checkpoint comes after one whole revolution.

    In low orbit, a node within three steps of either end is not found.
    """
    states, earth_angle_rad = on_equator_of_date(tai_s, states_m)
    position, velocity = states[:, :3], states[:, 3:]
    radius, momentum = np.linalg.norm(position, axis=1), cross(position, velocity)
    axis = 1 / (2 / radius - (velocity**2).sum(axis=1) / MU_M3_S2)
    apse = cross(velocity, momentum) / MU_M3_S2 - position / radius[:, None]
    pole = momentum / np.linalg.norm(momentum, axis=1, keepdims=True)
    if is_geosynchronous(states_m[-1]):
        phase = np.unwrap(np.arctan2(position[:, 1], position[:, 0]))
        totals = np.cumsum([axis, apse[:, 0], apse[:, 1]], axis=1)
        means, later = (totals[:, _HOURS:] - totals[:, :-_HOURS]) / _HOURS, slice(_HOURS, None)
        node = np.array([-pole[later, 1], pole[later, 0]]) / np.sinc(np.arccos(pole[later, 2]) / math.pi)
        longitude = _wrapped(phase - earth_angle_rad)[later]
        return MeanElements._make([tai_s[later], tai_s[:-_HOURS], phase[later], longitude, *means, *node])
    node = np.column_stack([-pole[:, 1], pole[:, 0], np.zeros(len(pole))]) / np.hypot(*pole[:, :2].T)[:, None]
    osculating = np.column_stack(
        [axis - axis[0], (apse * node).sum(axis=1), (apse * cross(pole, node)).sum(axis=1), np.arccos(pole[:, 2])]
    )
    integrals = np.cumsum(osculating, axis=0) - osculating / 2
    at = _ascending_nodes(position[:, 2])
    means = np.diff(_interpolated(integrals, at), axis=0) / np.diff(at)[:, None] + [axis[0], 0, 0, 0]
    times, there = np.interp(at, range(len(tai_s)), tai_s), _interpolated(position, at[1:])
    longitude = np.arctan2(there[:, 1], there[:, 0]) - np.interp(at[1:], range(len(tai_s)), earth_angle_rad)
    phase = math.tau * np.arange(len(means))
    return MeanElements._make([times[1:], times[:-1], phase, _wrapped(longitude), *means.T, np.zeros(len(means))])


def _wrapped(angle_rad: Array) -> Array:
    return (angle_rad + math.pi) % math.tau - math.pi


def _ascending_nodes(z_m: Array) -> Array:
    """Return the fractional sample numbers at which the satellite crosses the equator northwards."""
    before = np.flatnonzero((z_m[:-1] < 0) & (z_m[1:] >= 0))
    before = before[(before + _STENCIL[0] >= 0) & (before + _STENCIL[-1] < len(z_m))]
    rise_m = z_m[before + 1] - z_m[before]
    at = before - z_m[before] / rise_m
    for _ in range(2):
        at = at - _interpolated(z_m[:, None], at)[:, 0] / rise_m
    return np.asarray(at)


def _interpolated(values: Array, at: Array) -> Array:
    """Interpolate evenly spaced rows at fractional row numbers, by Lagrange's formula."""
    whole = np.clip(np.floor(at).astype(np.int64), -_STENCIL[0], len(values) - 1 - _STENCIL[-1])
    powers = np.vander(at - whole, len(_STENCIL)) @ np.linalg.inv(np.vander(_STENCIL))
    return np.asarray(np.einsum("nk,nkc->nc", powers, values[whole[:, None] + _STENCIL]))
