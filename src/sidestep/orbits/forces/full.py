"""The full force model behind the `Dynamics` interface."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError, require_positive
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import J2, MU_M3_S2
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.forces.acceleration import ANGLE, NODE_COLUMNS, TIME
from sidestep.orbits.forces.gravity import MAX_DEGREE
from sidestep.orbits.forces.legs import KICK, NO_ARCS, PUSH, START, leg_table, propagate_legs
from sidestep.orbits.forces.multistep import REACH, interpolate, value_at
from sidestep.orbits.forces.path import COARSE_DEGREE, DecayError, ForceModel, Path
from sidestep.orbits.forces.recent import path_through
from sidestep.orbits.forces.variations import PARTS
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.jit.compiled import kernel
from sidestep.orbits.propagation import STEP_RAD, from_rtn
from sidestep.orbits.time import Epoch


@dataclass(frozen=True, kw_only=True)
class Full(ForceModel, Dynamics):
    """The gravity field with solid tides, Sun and Moon, drag and sunlight. Give it an epoch with `at`."""

    epoch: Epoch | None = None
    name = "full"
    description = "gravity field, Sun, Moon, drag and sunlight"
    j2 = J2
    realistic = True

    def __post_init__(self) -> None:
        require_positive("the drag coefficient times area over mass", self.ballistic_m2_kg, or_zero=True)
        require_positive("the radiation coefficient times area over mass", self.reflectivity_m2_kg, or_zero=True)
        if not 2 <= self.degree <= MAX_DEGREE:
            raise InputError(f"the gravity field's degree must be from 2 to {MAX_DEGREE}, not {self.degree}")

    def at(self, epoch: Epoch) -> Self:
        return self if epoch == self.epoch else replace(self, epoch=epoch)

    @cached_property
    def coarse(self) -> Self:
        return self if self.degree <= COARSE_DEGREE else replace(self, degree=COARSE_DEGREE)

    @property
    def precise(self) -> Self:
        return self if self.degree == MAX_DEGREE else replace(self, degree=MAX_DEGREE)

    def with_coefficients(self, ballistic_m2_kg: float, reflectivity_m2_kg: float | None = None) -> Self:
        reflectivity = self.reflectivity_m2_kg if reflectivity_m2_kg is None else reflectivity_m2_kg
        return replace(self, ballistic_m2_kg=ballistic_m2_kg, reflectivity_m2_kg=reflectivity)

    @cached_property
    def _timeless(self) -> tuple[ForceModel, Epoch]:
        if self.epoch is None:
            raise ValueError("the full dynamics need an epoch: call at() first")
        return ForceModel(**{each.name: getattr(self, each.name) for each in fields(ForceModel)}), self.epoch

    def _path(self, state_m: Array, at_s: float, times_s: ArrayLike) -> tuple[Path, float, Array]:
        """Return the cached path through a state, and `at_s` and `times_s` counted from that path's epoch."""
        path, own_s = path_through(*self._timeless, state_m, float(at_s))
        return path, own_s, (np.asarray(times_s, dtype=np.float64).ravel() - at_s) + own_s

    def coast(self, state_m: Array, start_s: float, times_s: ArrayLike) -> Array:
        path, _, times = self._path(state_m, start_s, times_s)
        return np.ascontiguousarray(path.at(times)[:, :6]).reshape(*np.shape(times_s), 6)

    def coast_with_transition(self, state_m: Array, start_s: float, times_s: ArrayLike) -> tuple[Array, Array]:
        states, matrices = self.coast_with_derivatives(state_m, start_s, times_s)
        return states, matrices[..., :6]

    def coast_with_derivatives(self, state_m: Array, start_s: float, times_s: ArrayLike) -> tuple[Array, Array]:
        """Coast to any times, and return the states and their derivatives by the state and the two coefficients."""
        path, own_s, times = self._path(state_m, start_s, times_s)
        matrices = path.derivatives(own_s, times).reshape(*np.shape(times_s), 6, -1)
        return self.coast(state_m, start_s, times_s), matrices

    def propagate(
        self,
        state_m: Array,
        start_s: float,
        times_s: ArrayLike,
        burns: Array,
        exhaust_m_s: float,
        arcs: Array = NO_ARCS,
    ) -> Array:
        """Propagate each leg in turn. Coarse forces add the `displacement` to the cached coast instead, for speed."""
        times = np.array(times_s, dtype=np.float64, ndmin=1)
        if self.coarse is self or not (len(burns) or len(arcs)):
            change = self.displacement(state_m, start_s, times, burns, exhaust_m_s, arcs)
            return self.coast(state_m, start_s, times) + change
        legs = leg_table(start_s, burns, exhaust_m_s, self.ballistic_m2_kg, arcs)
        return self._in_legs(state_m, legs, times, derivatives=False)[0]

    def propagate_with_derivatives(
        self, state_m: Array, start_s: float, times_s: Array, burns: Array, exhaust_m_s: float, arcs: Array = NO_ARCS
    ) -> tuple[Array, Array]:
        if not (len(burns) or len(arcs)) or times_s[-1] <= start_s:
            return self.coast_with_derivatives(state_m, start_s, times_s)
        legs = leg_table(start_s, burns, exhaust_m_s, self.ballistic_m2_kg, arcs)
        return self._in_legs(state_m, legs, times_s, derivatives=True)

    def _in_legs(self, state_m: Array, legs: Array, times_s: Array, *, derivatives: bool) -> tuple[Array, Array]:
        """Propagate each leg as a path of its own, which stays accurate however far the burns move the satellite."""
        states, matrices = np.empty((len(times_s), 6)), np.empty((len(times_s) if derivatives else 0, 6, PARTS))
        state, angle_rad, carried = np.array(state_m, dtype=np.float64), 0.0, np.eye(PARTS)
        model, epoch = self._timeless
        for leg, stop_s in zip(legs, [*legs[1:, START], math.inf], strict=True):
            if not len(times_s) or leg[START] > times_s[-1]:
                break
            rows = slice(*np.searchsorted(times_s, (leg[START], stop_s)))
            wanted_s = np.append(times_s[rows], min(stop_s, times_s[-1])) - leg[START]
            state[3:] += from_rtn(state, *leg[KICK:PUSH])
            path = Path(model, epoch + leg[START], state, leg, wanted_s[-1], angle_rad)
            nodes = path.at(wanted_s)
            states[rows], state, angle_rad = nodes[:-1, :6], nodes[-1, :6].copy(), nodes[-1, ANGLE]
            if derivatives:
                found = (path.derivatives(0.0, wanted_s).reshape(-1, PARTS) @ carried).reshape(-1, 6, PARTS)
                matrices[rows], carried[:6] = found[:-1], found[-1]
        return states, matrices

    def displacement(
        self, state_m: Array, at_s: float, times_s: ArrayLike, burns: Array, exhaust_m_s: float, arcs: Array = NO_ARCS
    ) -> Array:
        """Return the change of state that burns and arcs make, always computed under the coarse force model."""
        given = np.array(times_s, dtype=np.float64, ndmin=1)
        change = np.zeros((len(given), 6))
        first_s = min(burns[0, 0] if len(burns) else math.inf, arcs[:, 0].min() if len(arcs) else math.inf)
        if not len(given) or given[-1] < first_s:
            return change
        later = int(np.searchsorted(given, first_s))
        path, own_s, times = self.coarse._path(state_m, at_s, given[later:])
        legs = leg_table(first_s, burns, exhaust_m_s, self.ballistic_m2_kg, arcs)
        legs[:, START] = (legs[:, START] - at_s) + own_s
        start, tables = path.at(np.array([legs[0, START], times[-1]]))[0], path.tables(legs[0, START], times[-1])
        # The coast takes the same steps as the orbit with burns, so that the integrator's errors cancel.
        moved, down_s = propagate_legs(start, legs, 1.0, times, *tables)
        if not math.isnan(down_s):
            raise DecayError(path.epoch + down_s)
        change[later:] = (moved - propagate_legs(start, legs, 0.0, times, *tables)[0])[:, :6]
        if self.coarse is not self:  # The coarse and precise orbits drift apart, so rotate between their RTN axes.
            turn = rtn_axes(path.at(times)[:, :6]).mT @ rtn_axes(self.coast(state_m, at_s, given[later:]))
            change[later:] = (change[later:].reshape(-1, 2, 3) @ turn).reshape(-1, 6)
        return change

    def impulse_responses(self, state_m: Array, at_s: float, first_s: float) -> tuple[Array, Array, Array]:
        path, own_s, _ = self.coarse._path(state_m, at_s, ())
        before_s, states, responses = _responses(path, own_s, max(at_s - first_s, 0.0))
        return at_s + before_s, states.copy(), responses.copy()

    def drag_m_s2(self, state_m: Array, at_s: float, times_s: ArrayLike) -> Array:
        path, own_s, times = self._path(state_m, at_s, times_s)
        nodes, gradient = path.around(times.min(initial=own_s), times.max(initial=own_s))
        drag = interpolate(nodes, TIME, times, self.ballistic_m2_kg * gradient[:, :, 6])
        return drag.reshape(*np.shape(times_s), 3)


@lru_cache(maxsize=16)
def _responses(path: Path, at_s: float, span_s: float) -> tuple[Array, Array, Array]:
    step_s = STEP_RAD * math.sqrt(path.apogee_m**3 / MU_M3_S2)
    knots = _knots(path.cover(at_s - max(span_s + 1.1 * step_s, 3.3 * step_s), at_s), at_s, span_s)[::-1]
    times_s = np.ascontiguousarray(knots[:, TIME])
    return times_s - at_s, knots[:, :6], path.derivatives(at_s, times_s, adjoint=True)[:, 3:]


@kernel
def _knots(nodes: Array, at_s: float, span_s: float) -> Array:
    """Interpolate the nodes at times that fall from `at_s` in steps of `STEP_RAD`, until `span_s` is covered."""
    knots, weights = np.empty((4 * len(nodes), NODE_COLUMNS)), np.empty(2 * REACH)
    time_s = at_s
    for n in range(len(knots)):
        value_at(nodes, TIME, time_s, nodes, weights, knots[n])
        knots[n, TIME] = time_s
        if n >= 3 and time_s <= at_s - span_s:
            break
        time_s -= STEP_RAD * math.sqrt((knots[n, 0] ** 2 + knots[n, 1] ** 2 + knots[n, 2] ** 2) ** 1.5 / MU_M3_S2)
    return knots[: n + 1]
