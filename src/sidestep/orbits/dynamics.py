"""Forces as a value that is asked to fly. Code above `orbits` knows no more of them than this."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from sidestep.orbits import propagation
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S, J2
from sidestep.orbits.propagation import NO_BURNS
from sidestep.orbits.time import Epoch

ZonalName = Literal["j2", "two-body"]
DynamicsName = Literal["full", "j2", "two-body"]


class Dynamics(ABC):
    """Times are seconds from the epoch given to `at`. The flow may vary with time, and need not conserve anything."""

    name: DynamicsName
    j2: float
    """For the closed forms that only start a search."""

    @property
    def coarse(self) -> Self:
        """The same forces in less detail: quicker, and as good for what a burn changes. Not for a trajectory."""
        return self

    @abstractmethod
    def at(self, epoch: Epoch) -> Self:
        """The same forces, with times counted from `epoch`."""

    @abstractmethod
    def propagate(self, state_m: Array, start_s: float, times_s: ArrayLike, burns: Array, exhaust_m_s: float) -> Array:
        """States (n, 6) at rising times, with a table of burns on the way: see `propagate_with_burns`."""

    @abstractmethod
    def coast(self, state_m: Array, start_s: float, times_s: ArrayLike) -> Array:
        """States (..., 6) at any times, earlier or later."""

    @abstractmethod
    def coast_with_transition(self, state_m: Array, start_s: float, times_s: ArrayLike) -> tuple[Array, Array]:
        """As `coast`, and the matrices (..., 6, 6) that take a small change of `state_m` to each time."""

    @abstractmethod
    def impulse_responses(self, state_m: Array, at_s: float, first_s: float) -> tuple[Array, Array, Array]:
        """Rising knots from `first_s` or earlier to `at_s`, `STEP_RAD` apart and at least four; the state at each;
        and (knots, 3, 6), the change of `state_m`, which holds at `at_s`, for a unit inertial impulse at each."""

    def displacement(self, state_m: Array, at_s: float, times_s: ArrayLike, burns: Array, exhaust_m_s: float) -> Array:
        """(n, 6): what burns change, at rising times, of the undisturbed path that passes `state_m` at `at_s`.

        Both paths are flown in the same forces, so most of what those leave out cancels.
        """
        times = np.array(times_s, dtype=np.float64, ndmin=1)
        change = np.zeros((len(times), 6))
        if len(burns) and (later := times >= burns[0, 0]).any():
            first_s = burns[0, 0]
            at_ignition, undisturbed = _undisturbed(
                self, np.asarray(state_m, np.float64).tobytes(), at_s, first_s, times[later].tobytes()
            )
            change[later] = self.propagate(at_ignition, first_s, times[later], burns, exhaust_m_s) - undisturbed
        return change


@lru_cache(maxsize=16)
def _undisturbed(forces: Dynamics, state: bytes, at_s: float, first_s: float, times: bytes) -> tuple[Array, Array]:
    """At the first ignition, and at the times. A planner asks again for each size of a burn."""
    state_m, times_s = np.frombuffer(state), np.frombuffer(times)
    at_ignition = forces.propagate(state_m, at_s, first_s, NO_BURNS, math.inf)[0]
    # Within a day the round trip is exact. Beyond, the integrator's own drift cancels between two flights.
    known = len(times_s) == 1 and times_s[0] == at_s and at_s - first_s <= DAY_S
    return at_ignition, state_m if known else forces.propagate(at_ignition, first_s, times_s, NO_BURNS, math.inf)


@dataclass(frozen=True)
class Zonal(Dynamics):
    """A point mass with an equatorial bulge: forces that conserve energy, and are the same at all times."""

    name: DynamicsName
    j2: float

    def at(self, epoch: Epoch) -> Self:
        return self

    def propagate(self, state_m: Array, start_s: float, times_s: ArrayLike, burns: Array, exhaust_m_s: float) -> Array:
        return propagation.propagate_with_burns(state_m, start_s, times_s, burns, exhaust_m_s, self.j2)

    def coast(self, state_m: Array, start_s: float, times_s: ArrayLike) -> Array:
        return propagation.propagate(state_m, np.subtract(times_s, start_s), self.j2)

    def coast_with_transition(self, state_m: Array, start_s: float, times_s: ArrayLike) -> tuple[Array, Array]:
        return propagation.propagate_with_transition(state_m, np.subtract(times_s, start_s), self.j2)

    def impulse_responses(self, state_m: Array, at_s: float, first_s: float) -> tuple[Array, Array, Array]:
        times_s, states, backwards = propagation.step_back(state_m, max(at_s - first_s, 0.0), self.j2)
        # This flow is symplectic, so the inverse of [[A, B], [C, D]] has the velocity columns [-B', A'].
        forwards = np.concatenate([-backwards[:, :3, 3:], backwards[:, :3, :3]], axis=2)
        return at_s + times_s[::-1], states[::-1], forwards[::-1]


TWO_BODY, OBLATE = Zonal("two-body", 0.0), Zonal("j2", J2)
ZONAL: dict[str, Zonal] = {each.name: each for each in (OBLATE, TWO_BODY)}
