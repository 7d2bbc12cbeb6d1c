"""Prices two-impulse returns by Lambert's problem, for any times of departure and arrival.

Under J2 a two-body arc misses by far more than the distance to be closed. So each arc is aimed at where the satellite
would coast to on its osculating orbit, plus the true gap from there to the point of the mission orbit at the same
phase. The slot's lead or lag enters as flight time. In two-body motion that is Lambert's problem itself; under J2 only
the response to the burns is approximate.
"""

import math

import numpy as np

from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import EARTH_RADIUS_M, MU_M3_S2
from sidestep.orbits.elements import elements_from_state
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.lambert import lambert
from sidestep.orbits.search import root
from sidestep.planning.problem.actuator import TINY
from sidestep.planning.problem.return_conditions import ReturnConditions
from sidestep.trajectory.burn_table import ActionTable, propagate_actions

_FLAT = 1e-4  # The root's tolerance, as a share of its bracket. The cost is stationary there, so this is ample.
_POLE = np.array([0.0, 0.0, 1.0])
_PROBE_S = 1e-3  # A change of flight time, small enough for the burns to be linear in it.


class Drift:
    """The coast after the `executed` burns, and its gap from the mission orbit, tabulated at `times_s`."""

    def __init__(self, returns: ReturnConditions, executed: ActionTable, exhaust_m_s: float, times_s: Array) -> None:
        self.times_s, self._phase_free = times_s, returns.to == "orbit"
        forces, first_s = returns.forces, executed.start_s
        at_ignition = forces.coast(returns.state_m, returns.at_s, first_s)
        coast = propagate_actions(executed, at_ignition, first_s, times_s, exhaust_m_s, forces)
        axes, ahead_s = rtn_axes(coast), times_s - executed.start_s

        def local(states: Array) -> Array:
            return np.asarray(states.reshape(-1, 2, 3) @ axes.swapaxes(1, 2)).reshape(-1, 6)

        own, nominal = local(coast), local(forces.coast(at_ignition, first_s, first_s + ahead_s))
        for _ in range(3):  # Iterate to the point of the mission orbit at the satellite's own phase.
            ahead_s = ahead_s - np.arctan2(nominal[:, 1], nominal[:, 0]) * own[:, 0] / own[:, 4]
            nominal = local(forces.coast(at_ignition, first_s, first_s + ahead_s))
        gaps = nominal - own
        if returns.in_plane:
            gaps[:, 2::3] = 0.0
        turns = np.arctan2(*(np.einsum("ki,ki->k", axes[1:, 0], axes[:-1, k]) for k in (1, 0)))
        turns *= 1 - _apsidal_share(at_ignition, forces.j2)
        self._columns = np.vstack([np.append(0.0, np.cumsum(turns)), own[:, [0, 3, 4]].T, gaps.T])
        self._lags_s = (ahead_s - (times_s - executed.start_s)) * (
            not self._phase_free
        )  # The time until the slot reaches that point.

    def impulses(self, departures_s: Array, arrivals_s: Array) -> tuple[Array, Mask]:
        """Return the cheapest two RTN impulses (n, 2, 3) for each pair of times, and a mask of where they exist."""
        arrivals_s = arrivals_s - np.interp(arrivals_s, self.times_s, self._lags_s)
        start_rad, radius_m, climb_m_s, level_m_s = self._at(departures_s, slice(4))
        swept_rad, gap = self._at(arrivals_s, slice(1))[0] - start_rad, self._at(arrivals_s, slice(4, None)).T
        flight_s, coasted = _kepler(radius_m, climb_m_s, level_m_s, swept_rad)
        # The arc is solved on the RTN axes of the coast's end.
        cos, sin, zero = np.cos(swept_rad), np.sin(swept_rad), np.zeros(len(swept_rad))
        axes = np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]).transpose(2, 0, 1)
        leaving_m_s = np.column_stack([climb_m_s, level_m_s, zero])

        start_m, nominal = radius_m[:, None] * axes[:, 0], coasted + gap
        turns = np.floor((swept_rad + np.arctan2(nominal[:, 1], nominal[:, 0])) / math.tau)
        flight_s = flight_s + np.interp(arrivals_s, self.times_s, self._lags_s)
        # With the phase free, a longer flight to the same point stands for a point further back in the same time.
        flights_s = flight_s + np.array([[0.0], [_PROBE_S]][: 1 + self._phase_free])
        best, least_m_s = np.zeros((len(turns), 2, 3)), np.full(len(turns), np.inf)
        for larger, k in ((False, np.arange(len(turns))), (True, np.flatnonzero(turns > 0))):
            arc = lambert(start_m[k], nominal[k, :3], flights_s[:, k], _POLE, revolutions=turns[k], larger=larger)
            first = np.einsum("kij,fkj->fki", axes[k], arc.departure_m_s) - leaving_m_s[k]
            pairs = np.stack([first, nominal[k, 3:] - arc.arrival_m_s], axis=2)
            pair = _least_along(pairs[0], pairs[1] - pairs[0]) if self._phase_free else pairs[0]
            cost_m_s = np.linalg.norm(pair, axis=2).sum(axis=1)
            better = arc.exists.all(axis=0) & (cost_m_s < least_m_s[k])
            best[k[better]], least_m_s[k[better]] = pair[better], cost_m_s[better]
        return best, np.isfinite(least_m_s)

    def _at(self, times_s: Array, rows: slice) -> Array:
        return np.array([np.interp(times_s, self.times_s, column) for column in self._columns[rows]])


def _apsidal_share(state_m: Array, j2: float) -> float:
    """Return the share of a revolution by which J2 advances the perigee. A burn's effect repeats with the perigee."""
    axis_m, eccentricity, inclination_rad = elements_from_state(state_m)[:3]
    closeness = EARTH_RADIUS_M / (axis_m * (1 - eccentricity**2))
    return 1.5 * j2 * closeness**2 * (1 - 1.5 * math.sin(inclination_rad) ** 2)


def _kepler(radius_m: Array, climb_m_s: Array, level_m_s: Array, swept_rad: Array) -> tuple[Array, Array]:
    """Return the time in which two-body motion sweeps an angle, and the states (n, 6) after it on their RTN axes."""
    momentum = radius_m * level_m_s
    latus_m = momentum**2 / MU_M3_S2
    first = (latus_m / radius_m - 1) + 1j * climb_m_s * latus_m / momentum  # e exp(i true anomaly)
    last, root = first * np.exp(1j * swept_rad), np.sqrt(1 - np.abs(first) ** 2)

    def lag_rad(phase: Array) -> Array:
        """Return the true anomaly minus the mean anomaly."""
        return np.asarray(2 * np.angle(1 + root + phase) + root * phase.imag / (1 + phase.real))

    flight_s = (swept_rad - lag_rad(last) + lag_rad(first)) * np.sqrt((latus_m / root**2) ** 3 / MU_M3_S2)
    state = np.zeros((len(swept_rad), 6))
    state[:, 0] = latus_m / (1 + last.real)
    state[:, 3], state[:, 4] = momentum / latus_m * last.imag, momentum / state[:, 0]
    return flight_s, state


def _least_along(impulses: Array, change: Array) -> Array:
    """Return the pairs `impulses + k * change` of least total size, by bisection on the slope of that convex size."""
    steepness = np.maximum((change * change).sum(axis=2), TINY).T
    best = -(impulses * change).sum(axis=2).T / steepness
    floor = np.maximum((impulses * impulses).sum(axis=2).T - steepness * best**2, 1e-30)

    def slope(k: Array) -> Array:
        pull = steepness * (k - best)
        return np.asarray((pull / np.sqrt(floor + pull * (k - best))).sum(axis=0))

    k = root(slope, best.min(axis=0), best.max(axis=0), np.nan_to_num(_FLAT * np.ptp(best, axis=0)), smooth=False)
    return np.asarray(impulses + k[:, None, None] * change)
