"""The linearisation of a propagated orbit: how small causes move the satellite, on its own RTN axes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.forces.legs import NO_ARCS
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.propagation import NO_BURNS

BALLISTIC, REFLECTIVITY, ORBIT_PARTS = 6, 7, 8
"""Indices of an orbit's parameters after its state, and their number."""
_WIDEST_RAD = 0.2  # Between knots, for the trapezoidal rule to be good to half a percent.


def knots_around(times_s: Array, radius_m: float) -> Array:
    """Return rising knots that include these times and zero, spaced finely enough for a perigee at `radius_m`."""
    given = np.union1d(times_s, 0.0)
    parts = np.ceil(np.diff(given) / (_WIDEST_RAD * math.sqrt(radius_m**3 / MU_M3_S2)))
    places = np.append(0, np.cumsum(parts))
    return np.asarray(np.interp(np.arange(places[-1] + 1), places, given))


@dataclass(frozen=True, eq=False)
class Linear:
    """An orbit's states and derivatives at knots that run from time zero outwards, in one direction."""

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
        """Linearise the orbit from `state_m` at time zero, under the coarse force model. Burns need rising times."""
        states, found = forces.coarse.propagate_with_derivatives(state_m, 0.0, times_s, burns, exhaust_m_s, arcs)
        axes, first = rtn_axes(states), np.eye(ORBIT_PARTS)
        first[:6, :6] = np.kron(np.eye(2), axes[0].T)
        return cls(
            times_s, states, (axes[:, None] @ (found @ first).reshape(-1, 2, 3, ORBIT_PARTS)).reshape(found.shape)
        )

    @cached_property
    def _backwards(self) -> Array:
        return np.asarray(np.linalg.inv(self.matrices[..., :6]))

    @cached_property
    def steps(self) -> Array:
        """Return each interval's transition matrix, with the ballistic coefficient's column: (n - 1, 6, 7)."""
        transitions = self.matrices[1:, :, :6] @ self._backwards[:-1]
        drag = self.matrices[..., BALLISTIC, None]
        return np.concatenate([transitions, drag[1:] - transitions @ drag[:-1]], axis=2)

    def rows(self, times_s: Array) -> Indices:
        """Return the indices of the knots at these times."""
        return np.searchsorted(np.abs(self.times_s), np.abs(times_s))

    def _carried(self, increments: Array) -> Array:
        """Sum each interval's change of the first state, and carry the sums to the knots: (n, 6, k)."""
        summed = np.concatenate([np.zeros_like(increments[:1], shape=(1, *increments.shape[1:])), increments.cumsum(0)])
        return np.asarray(self.matrices[..., :6] @ summed)

    def pushed(self, accelerations: Array) -> Array:
        """Return the change of state (n, 6, k) at each time that each of k acceleration histories (n, 3, k) causes."""
        rates = self._backwards[..., 3:] @ accelerations
        return self._carried((rates[1:] + rates[:-1]) * (np.diff(self.times_s) / 2)[:, None, None])

    def _shares(self, start_s: float, duration_s: float) -> tuple[Array, Array]:
        """Return the share of a span that lies in each interval between knots, and its mean place in the interval."""
        low, high = self.times_s[:-1], self.times_s[1:]
        begin, end = np.clip(start_s, low, high), np.clip(start_s + duration_s, low, high)
        impulse = (low < start_s) & (start_s <= high)
        impulse[:1] |= start_s == low[:1]
        shares = (end - begin) / duration_s if duration_s > 0 else impulse * 1.0
        return np.asarray(shares), ((begin + end) / 2 - low) / (high - low)

    def fired(self, burns: Array, weights: Array) -> Array:
        """Return the effects (n, 6, k) of k sets of RTN delta-v (burns, 3, k), at the times of a table of burns."""
        increments, kicks = np.zeros((len(self.times_s) - 1, 6, weights.shape[2])), self._backwards[..., 3:]
        for (start_s, duration_s), delta_v in zip(burns[:, :2].tolist(), weights, strict=True):
            shares, places = self._shares(start_s, duration_s)
            rows = np.flatnonzero(shares)
            kick = kicks[rows] + places[rows, None, None] * (kicks[rows + 1] - kicks[rows])
            increments[rows] += shares[rows, None, None] * kick @ delta_v
        return self._carried(increments)

    def dragged(self, start_s: float, duration_s: float) -> Array:
        """Return the effect (n, 6) of a unit change of the ballistic coefficient within one span."""
        shares = self._shares(start_s, duration_s)[0] * duration_s / np.diff(self.times_s)
        return self._carried(shares[:, None, None] * (self._backwards[1:] @ self.steps[..., BALLISTIC, None]))[..., 0]
