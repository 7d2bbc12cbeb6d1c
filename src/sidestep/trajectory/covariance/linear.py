"""How small causes move a satellite along a flown path. Everything is on the path's own RTN axes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.forces.full import Full
from sidestep.orbits.forces.legs import NO_ARCS
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.propagation import NO_BURNS

BALLISTIC, REFLECTIVITY, ORBIT_PARTS = 6, 7, 8
"""An orbit's parameters are its state, then these two coefficients."""
_WIDEST_RAD = 0.2  # Between knots, for the trapezoidal rule to be good to half a percent.


def knots_around(times_s: Array, radius_m: float) -> Array:
    """Rising times that include these and zero, and are close enough for an orbit that comes down to a radius."""
    given = np.union1d(times_s, 0.0)
    parts = np.ceil(np.diff(given) / (_WIDEST_RAD * math.sqrt(radius_m**3 / MU_M3_S2)))
    places = np.append(0, np.cumsum(parts))
    return np.asarray(np.interp(np.arange(places[-1] + 1), places, given))


def on_axes(axes: Array, inertial: Array) -> Array:
    """States or their changes (..., 6, k) on axes (..., 3, 3), without a term for the axes' turning."""
    return np.concatenate([axes @ inertial[..., :3, :], axes @ inertial[..., 3:, :]], axis=-2)


@dataclass(frozen=True, eq=False)
class Linear:
    """Knots run from time zero outwards, in one direction."""

    times_s: Array
    states_m: Array
    matrices: Array
    """(n, 6, `ORBIT_PARTS`): the derivatives of each state by the orbit's parameters at time zero."""

    @classmethod
    def along(
        cls,
        forces: Dynamics,
        state_m: Array,
        times_s: Array,
        burns: Array = NO_BURNS,
        exhaust_m_s: float = math.inf,
        arcs: Array = NO_ARCS,
    ) -> Self:
        """Backwards only without burns."""
        if isinstance(forces, Full):
            if times_s[-1] > 0 and (len(burns) or len(arcs)):
                states, found = forces.coarse.propagate_with_derivatives(
                    state_m, 0.0, times_s, burns, exhaust_m_s, arcs
                )
            else:
                states, found = forces.coarse.coast_with_derivatives(state_m, 0.0, times_s)
        else:
            states, found = np.empty((len(times_s), 6)), np.zeros((len(times_s), 6, ORBIT_PARTS))
            states[:], found[..., :6] = forces.coast_with_transition(state_m, 0.0, times_s)
        axes, first = rtn_axes(states), np.eye(ORBIT_PARTS)
        first[:6, :6] = np.kron(np.eye(2), axes[0].T)
        return cls(times_s, states, on_axes(axes, found @ first))

    @cached_property
    def _backwards(self) -> Array:
        return np.asarray(np.linalg.inv(self.matrices[..., :6]))

    @cached_property
    def steps(self) -> Array:
        """(n - 1, 6, 7): from each knot to the next, the transition matrix and the ballistic coefficient's effect."""
        transitions = self.matrices[1:, :, :6] @ self._backwards[:-1]
        drag = self.matrices[..., BALLISTIC, None]
        return np.concatenate([transitions, drag[1:] - transitions @ drag[:-1]], axis=2)

    def rows(self, times_s: Array) -> Indices:
        """The knots at these times."""
        return np.searchsorted(np.abs(self.times_s), np.abs(times_s))

    def _carried(self, increments: Array) -> Array:
        """(n, 6, k): from what happens in each interval, expressed as a change of the first state."""
        summed = np.concatenate([np.zeros_like(increments[:1], shape=(1, *increments.shape[1:])), increments.cumsum(0)])
        return np.asarray(self.matrices[..., :6] @ summed)

    def pushed(self, accelerations: Array) -> Array:
        """(n, 6, k): the effect of each of k accelerations (n, 3, k), which are given at the knots."""
        rates = self._backwards[..., 3:] @ accelerations
        return self._carried((rates[1:] + rates[:-1]) * (np.diff(self.times_s) / 2)[:, None, None])

    def _shares(self, start_s: float, duration_s: float) -> tuple[Array, Array]:
        """How much of a span lies in each interval between rising knots, and where in the interval on average."""
        low, high = self.times_s[:-1], self.times_s[1:]
        begin, end = np.clip(start_s, low, high), np.clip(start_s + duration_s, low, high)
        impulse = (low < start_s) & (start_s <= high)
        impulse[:1] |= start_s == low[:1]
        shares = (end - begin) / duration_s if duration_s > 0 else impulse * 1.0
        return np.asarray(shares), ((begin + end) / 2 - low) / (high - low)

    def fired(self, burns: Array, weights: Array) -> Array:
        """(n, 6, k): the effect of k sets of RTN delta-v (burns, 3, k), at the times of a table of burns."""
        increments, kicks = np.zeros((len(self.times_s) - 1, 6, weights.shape[2])), self._backwards[..., 3:]
        for (start_s, duration_s), delta_v in zip(burns[:, :2].tolist(), weights, strict=True):
            shares, places = self._shares(start_s, duration_s)
            rows = np.flatnonzero(shares)
            kick = kicks[rows] + places[rows, None, None] * (kicks[rows + 1] - kicks[rows])
            increments[rows] += shares[rows, None, None] * kick @ delta_v
        return self._carried(increments)

    def dragged(self, start_s: float, duration_s: float) -> Array:
        """(n, 6): the effect of the ballistic coefficient within one span."""
        shares = self._shares(start_s, duration_s)[0] * duration_s / np.diff(self.times_s)
        return self._carried(shares[:, None, None] * (self._backwards[1:] @ self.steps[..., BALLISTIC, None]))[..., 0]
