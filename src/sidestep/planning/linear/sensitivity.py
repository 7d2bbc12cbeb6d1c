"""The linear model: how a small burn at any time moves the state at one later time."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.jit.compiled import kernel
from sidestep.orbits.propagation import STEP_RAD
from sidestep.trajectory.burn_table import ActionTable

_FEW = 4  # Above this many tabulated times per time asked for, interpolating before projecting is quicker.


class Sensitivity:
    """B(t), the 6x3 map from an RTN impulse at t to the inertial state at `at_s`, for t from `first_s` on."""

    def __init__(self, state_m: Array, at_s: float, first_s: float, forces: Dynamics) -> None:
        self.knots_s, states, responses = forces.impulse_responses(state_m, at_s, first_s)
        self._maps: Array = np.ascontiguousarray(rtn_axes(states) @ responses)  # (knots, 3, 6)
        self._states, self._reference = states, (state_m, at_s, forces)

    @cached_property
    def _drag(self) -> tuple[Array, Array, float]:
        """Return what one second with 1 m²/kg more of ballistic coefficient changes, at each knot.

        The parts are the change of state (knots, 6), that of semi-major axis (knots, 1), and the usual coefficient.
        """
        state_m, at_s, forces = self._reference
        drag = forces.drag_m_s2(state_m, at_s, self.knots_s) / forces.ballistic_m2_kg
        moves = ((rtn_axes(self._states) @ drag[:, :, None]) * self._maps).sum(axis=1)
        radii_m, velocities = np.linalg.norm(self._states[:, :3], axis=1), self._states[:, 3:]
        axes_m = 1 / (2 / radii_m - (velocities**2).sum(axis=1) / MU_M3_S2)
        rises = 2 * axes_m**2 / MU_M3_S2 * (drag * velocities).sum(axis=1)
        return moves, rises[:, None].copy(), forces.ballistic_m2_kg

    def radian_s(self, times_s: ArrayLike) -> Array:
        """Return the seconds that the satellite takes to move one radian along its orbit, at each time."""
        return np.asarray(np.interp(np.asarray(times_s), self.knots_s[1:], np.diff(self.knots_s)) / STEP_RAD)

    def gains(self, measures: Array, basis: Array, times_s: Array) -> Array:
        """Return the change in each measure of the state (a row of six) per unit of delta-v: (measures, axes, times).

        `basis` has a row for each allowed axis of thrust. A burn after `at_s` has no effect.
        """
        weights, flat = measures[:, None, None] * basis[:, :, None], self._maps.reshape(-1, 18)
        weights, times_s = weights.reshape(-1, 18), np.ascontiguousarray(times_s)
        if _FEW * len(times_s) < len(flat):
            values = weights @ _interpolate(self.knots_s, flat, times_s)
        else:
            values = _interpolate(self.knots_s, flat @ weights.T, times_s)
        return np.asarray(values.reshape(len(measures), len(basis), -1))

    def drag_gains(self, measures: Array, times_s: Array) -> Array:
        """Return the change (measures, 1, times) in each measure per second with one m²/kg more of drag."""
        return _interpolate(self.knots_s, self._drag[0] @ measures.T, np.ascontiguousarray(times_s))[:, None].copy()

    def responses(self, burns: Array) -> Array:
        """Return B transposed (burns, 3, 6), averaged over each row of an array of burns."""
        flat = self._maps.reshape(len(self.knots_s), 18)
        return _averages(self.knots_s, flat, np.ascontiguousarray(burns)).reshape(-1, 3, 6)

    def effects(self, table: ActionTable) -> Array:
        """Return the displacement (n, 6) that each of a table's burns causes, and then each of its drag arcs."""
        by_burns = np.asarray((table.burns[:, None, 2:] @ self.responses(table.burns))[:, 0])
        return np.vstack([by_burns, self._over_arcs(self._drag[0], table.arcs)]) if len(table.arcs) else by_burns

    def heights_lost_m(self, table: ActionTable) -> Array:
        """Return what each of a table's drag arcs takes from the semi-major axis, beyond the usual decay."""
        return -self._over_arcs(self._drag[1], table.arcs)[:, 0]

    def _over_arcs(self, rates: Array, arcs: Array) -> Array:
        doses = arcs[:, 1] * (arcs[:, 2] - self._drag[2])
        return np.asarray(doses[:, None] * _averages(self.knots_s, rates, np.ascontiguousarray(arcs)))


@kernel
def _cubic(knots: Array, time: float, near: int) -> tuple[int, float, float, float, float]:
    """Find the four knots around `time`, starting from `near`. Return the first's index and their Lagrange weights."""
    k = near
    while k > 0 and knots[k + 1] > time:
        k -= 1
    while k < len(knots) - 4 and knots[k + 2] < time:
        k += 1
    if time > knots[-1]:
        return k, 0.0, 0.0, 0.0, 0.0
    a, b, c, d = time - knots[k], time - knots[k + 1], time - knots[k + 2], time - knots[k + 3]
    return (
        k,
        b * c * d / ((b - a) * (c - a) * (d - a)),
        a * c * d / ((a - b) * (c - b) * (d - b)),
        a * b * d / ((a - c) * (b - c) * (d - c)),
        a * b * c / ((a - d) * (b - d) * (c - d)),
    )


@kernel
def _interpolate(knots: Array, values: Array, times: Array) -> Array:
    found, k = np.empty((values.shape[1], len(times))), 0
    for n in range(len(times)):
        k, a, b, c, d = _cubic(knots, times[n], k)
        for i in range(values.shape[1]):
            found[i, n] = a * values[k, i] + b * values[k + 1, i] + c * values[k + 2, i] + d * values[k + 3, i]
    return found


@kernel
def _averages(knots: Array, values: Array, table: Array) -> Array:
    """Average the interpolated values over each row's span of time, by piecewise two-point Gauss quadrature."""
    means, k = np.zeros((len(table), values.shape[1])), 0
    for n in range(len(table)):
        start, duration, done = table[n, 0], table[n, 1], 0.0
        while done < 1:
            k = _cubic(knots, start + done * duration, k)[0]
            share = min(1 - done, (knots[k + 2] - knots[k + 1]) / duration)
            for side in (-1.0, 1.0):
                k, a, b, c, d = _cubic(knots, start + (done + share * (0.5 + side / math.sqrt(12))) * duration, k)
                for i in range(values.shape[1]):
                    value = a * values[k, i] + b * values[k + 1, i] + c * values[k + 2, i] + d * values[k + 3, i]
                    means[n, i] += 0.5 * share * value
            done += share + 1e-15
    return means
