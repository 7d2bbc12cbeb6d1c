"""The linear model for weeks at a time: Gauss's equations for a nearly circular orbit, with J2's secular rates.

The relative elements are in metres: the semi-major axis, the phase along the track, and the eccentricity and
inclination vectors times the axis.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M, J2, MU_M3_S2
from sidestep.planning.problem.actuator import Actuator
from sidestep.trajectory.mean_elements import MeanElements

AXIS, ALONG, E_X, E_Y, I_X, I_Y = range(6)
TRANSVERSE, NORMAL = 1, 2
_PIECES_A_REVOLUTION = 12
_FAR_REVOLUTIONS = 1e5


class Firings(NamedTuple):
    """Uses of the actuator, in order of time."""

    starts_s: Array
    durations_s: Array
    pushes_m_s: Array
    """(firings, axes): the effort of each, as a vector on the actuator's basis."""

    @property
    def ends_s(self) -> Array:
        return self.starts_s + self.durations_s

    @property
    def efforts_m_s(self) -> Array:
        return np.asarray(np.linalg.norm(self.pushes_m_s, axis=1))

    def first(self, count: int) -> "Firings":
        return Firings._make(each[:count] for each in self)


class ElementResponse:
    """A `LinearResponse` of the relative elements at time zero, from which `drift` carries them to any later time.

    `drag_m_s2` is the drag for one m²/kg of ballistic coefficient, at evenly spaced phases from zero.
    """

    def __init__(self, mean: MeanElements, epoch_tai_s: float, drag_m_s2: Array) -> None:
        self.axis_m, self._drag_m_s2 = float(mean.axis_m[-1]), drag_m_s2
        self.inclination_rad = math.hypot(mean.inclination_x[-1], mean.inclination_y[-1])
        self.rate_rad_s = rate = math.sqrt(MU_M3_S2 / self.axis_m**3)
        oblate = 1.5 * J2 * (EARTH_RADIUS_M / self.axis_m) ** 2 * rate
        cos, sin = math.cos(self.inclination_rad), math.sin(self.inclination_rad)
        self.node_rate_rad_s = -oblate * cos
        self.drift = np.zeros((6, 6))
        self.drift[ALONG, [AXIS, I_X]] = -1.5 * rate - 3.5 * oblate * (4 * cos**2 - 1), -8 * oblate * sin * cos
        self.drift[I_Y, [AXIS, I_X]] = 3.5 * oblate * cos * sin, oblate * sin**2
        last_rad = mean.phase_rad[-1] - np.interp(mean.since_tai_s[-1], mean.tai_s, mean.phase_rad)
        self.period_s = float(math.tau * (mean.tai_s[-1] - mean.since_tai_s[-1]) / last_rad)
        self._times_s, self._phases_rad = (
            np.concatenate([[each[0] - _FAR_REVOLUTIONS * step], each, [each[-1] + _FAR_REVOLUTIONS * step]])
            for each, step in ((mean.tai_s - epoch_tai_s, self.period_s), (mean.phase_rad, math.tau))
        )

    def phase_rad(self, times_s: Array | float) -> Array:
        return np.asarray(np.interp(times_s, self._times_s, self._phases_rad))

    def time_s(self, phase_rad: float) -> float:
        return float(np.interp(phase_rad, self._phases_rad, self._times_s))

    def gains(self, measures: Array, basis: Array, times_s: Array) -> Array:
        """Return the change (measures, axes, times) in each measure of the elements, per m/s along each axis."""
        phase = self.phase_rad(times_s)
        cos, sin, one, zero = np.cos(phase), np.sin(phase), np.ones(len(phase)), np.zeros(len(phase))
        by_rtn = [
            [zero, -2 * one, sin, -cos, zero, zero],
            [2 * one, zero, 2 * cos, 2 * sin, zero, zero],
            [zero, zero, zero, zero, cos, sin],
        ]
        changes = np.tensordot(basis, by_rtn, 1) / self.rate_rad_s
        return np.asarray((measures @ changes - measures @ self.drift @ changes * times_s).swapaxes(0, 1))

    def drag_gains(self, measures: Array, times_s: Array) -> Array:
        """Return the change (measures, 1, times) in each measure per second with one m²/kg more of drag."""
        phases = np.linspace(0, math.tau, len(self._drag_m_s2), endpoint=False)
        drag_m_s2 = np.interp(self.phase_rad(times_s), phases, self._drag_m_s2, period=math.tau)
        return np.asarray(-drag_m_s2 * self.gains(measures, np.eye(3)[[TRANSVERSE]], times_s))

    def effect(self, actuator: Actuator, firings: Firings, times_s: Array) -> Array:
        """Return the change (times, 6) that firings make to the relative elements."""
        if not len(firings.starts_s):
            return np.zeros((len(times_s), 6))
        counts = 1 + (firings.durations_s * _PIECES_A_REVOLUTION // self.period_s).astype(np.int64)
        owners = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 0.5) / counts[owners]
        centres_s = firings.starts_s[owners] + shares * firings.durations_s[owners]
        pushes = firings.pushes_m_s * np.where(firings.pushes_m_s < 0, actuator.reverse, 1.0) / counts[:, None]
        changes = np.einsum("eat,ta->te", actuator.gains(self, np.eye(6), centres_s), pushes[owners])
        total = np.vstack([np.zeros(6), np.cumsum(changes, axis=0)])[np.searchsorted(centres_s, times_s)]
        return np.asarray(total + times_s[:, None] * (total @ self.drift.T))
