"""The propagator's interface, and the two-body and J2 models. Code outside `orbits` uses only `Dynamics`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError, argument
from sidestep.orbits import propagation
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S, J2
from sidestep.orbits.forces.legs import NO_ARCS
from sidestep.orbits.forces.weather import NO_WEATHER, SpaceWeather
from sidestep.orbits.propagation import NO_BURNS
from sidestep.orbits.time import Epoch

ZonalName = Literal["j2", "two-body"]
DynamicsName = Literal["full", "j2", "two-body"]


class Dynamics(ABC):
    """A force model that propagates states. Times are seconds from the epoch given to `at`."""

    name: DynamicsName
    """The label for files and messages. Do not branch on it."""
    description: str
    """The forces in words, for reports."""
    j2: float
    """The J2 coefficient, for closed forms that give a search its first guess."""
    realistic: bool = False
    """Whether the model includes drag and the other perturbations, so that it can follow a real satellite."""
    ballistic_m2_kg: float = 0.0
    """The drag coefficient times area over mass; zero in a model without drag."""
    reflectivity_m2_kg: float = 0.0
    """The radiation pressure coefficient times area over mass; zero in a model without it."""
    weather: SpaceWeather = NO_WEATHER
    epoch: Epoch | None = None
    """The epoch given to `at`, in a model that depends on time."""

    @property
    def coarse(self) -> Self:
        """Return these forces with a smaller gravity field: accurate for a burn's effect, but not for an ephemeris."""
        return self

    @property
    def precise(self) -> Self:
        """Return these forces with their largest gravity field."""
        return self

    @property
    def zonal(self) -> "Dynamics":
        """Return only the point mass and J2 of these forces, which is enough for relative motion over a short time."""
        return OBLATE if self.j2 else TWO_BODY

    def at(self, epoch: Epoch) -> Self:
        """Return these forces with times counted from `epoch`."""
        return self

    def with_coefficients(self, ballistic_m2_kg: float, reflectivity_m2_kg: float | None = None) -> Self:
        """Return these forces with other drag and radiation coefficients. A model that has neither is unchanged."""
        return self

    def require_drag(self, action: str = "propagated") -> None:
        """Raise `InputError` if this model has no drag, so that drag arcs cannot be propagated, or another `action`."""
        if not self.realistic:
            fix = f"Use {argument('dynamics', 'full')}"
            raise InputError(f"drag arcs cannot be {action} in {self.name} dynamics", fix=fix)

    def drag_m_s2(self, state_m: Array, at_s: float, times_s: ArrayLike) -> Array:
        """Return the inertial drag acceleration (..., 3) along the orbit that coasts through `state_m` at `at_s`."""
        return np.zeros((*np.shape(times_s), 3))

    @abstractmethod
    def propagate(
        self,
        state_m: Array,
        start_s: float,
        times_s: ArrayLike,
        burns: Array,
        exhaust_m_s: float,
        arcs: Array = NO_ARCS,
    ) -> Array:
        """Propagate to rising times through tables of burns and drag arcs, and return the states (n, 6).

        `NO_BURNS` and `NO_ARCS` describe the tables' columns.
        """

    @abstractmethod
    def coast(self, state_m: Array, start_s: float, times_s: ArrayLike) -> Array:
        """Propagate without burns to any times, earlier or later, and return the states (..., 6)."""

    @abstractmethod
    def coast_with_transition(self, state_m: Array, start_s: float, times_s: ArrayLike) -> tuple[Array, Array]:
        """Propagate as `coast` does, and also return the state transition matrices (..., 6, 6)."""

    def propagate_with_derivatives(
        self, state_m: Array, start_s: float, times_s: Array, burns: Array, exhaust_m_s: float, arcs: Array = NO_ARCS
    ) -> tuple[Array, Array]:
        """Return reference states, and their derivatives (n, 6, 8) by `state_m` and by the two coefficients.

        Times may run backwards only if there are no burns or arcs. A zonal model linearises about the coast.
        """
        states, matrices = self.coast_with_transition(state_m, start_s, times_s)
        return states, np.pad(matrices, ((0, 0), (0, 0), (0, 2)))

    @abstractmethod
    def impulse_responses(self, state_m: Array, at_s: float, first_s: float) -> tuple[Array, Array, Array]:
        """Return how impulses at earlier times change `state_m`, the state at `at_s`.

        The results are the times (at least four, `STEP_RAD` apart, rising from `first_s` or earlier to `at_s`), the
        states at those times, and the change (times, 3, 6) for a unit inertial impulse at each.
        """

    @abstractmethod
    def displacement(
        self, state_m: Array, at_s: float, times_s: ArrayLike, burns: Array, exhaust_m_s: float, arcs: Array = NO_ARCS
    ) -> Array:
        """Return the change of state (n, 6), at rising times, that burns and arcs make to the orbit through `state_m`.

        Both orbits are propagated under the same force model, so most of the model's error cancels.
        """


@dataclass(frozen=True)
class Zonal(Dynamics):
    """A point mass, with or without J2. These forces conserve energy and do not depend on time."""

    name: DynamicsName
    j2: float
    description: str = "point mass and J2"

    def propagate(
        self,
        state_m: Array,
        start_s: float,
        times_s: ArrayLike,
        burns: Array,
        exhaust_m_s: float,
        arcs: Array = NO_ARCS,
    ) -> Array:
        if len(arcs):
            self.require_drag()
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

    def displacement(
        self, state_m: Array, at_s: float, times_s: ArrayLike, burns: Array, exhaust_m_s: float, arcs: Array = NO_ARCS
    ) -> Array:
        if len(arcs):
            self.require_drag()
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
def _undisturbed(forces: Zonal, state: bytes, at_s: float, first_s: float, times: bytes) -> tuple[Array, Array]:
    """Return the coasting states at the first ignition and at `times`. Cached, since planners try many burn sizes."""
    state_m, times_s = np.frombuffer(state), np.frombuffer(times)
    at_ignition = forces.propagate(state_m, at_s, first_s, NO_BURNS, math.inf)[0]
    # Within a day, propagating back and forth is exact. Beyond that, the integrator's drift must cancel between both.
    known = len(times_s) == 1 and times_s[0] == at_s and at_s - first_s <= DAY_S
    return at_ignition, state_m if known else forces.propagate(at_ignition, first_s, times_s, NO_BURNS, math.inf)


TWO_BODY, OBLATE = Zonal("two-body", 0.0, "point mass"), Zonal("j2", J2)
ZONAL: dict[str, Zonal] = {each.name: each for each in (OBLATE, TWO_BODY)}
