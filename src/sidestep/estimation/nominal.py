"""The nominal orbit of a batch least-squares fit, its linearisation, and one correction step."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sidestep.estimation.burns import FIRING_PARTS, BurnParameters
from sidestep.estimation.observations import Observations
from sidestep.estimation.outliers import consistent
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.elements import perigee_radius_m
from sidestep.orbits.force_models import DEFAULT_BALLISTIC_M2_KG, DEFAULT_REFLECTIVITY_M2_KG
from sidestep.orbits.forces.legs import NO_ARCS
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.propagation import NO_BURNS
from sidestep.trajectory.burn_table import without_overlaps
from sidestep.trajectory.covariance import unmodelled
from sidestep.trajectory.covariance.linear import BALLISTIC, ORBIT_PARTS, Linear, knots_around
from sidestep.trajectory.covariance.noise import Filtered, Noise, whiten
from sidestep.trajectory.covariance.unmodelled import LASTING

_UNKNOWN_STATE = np.repeat([1e5, 100.0], 3)
_COEFFICIENT_SIGMAS = np.array([2.0, 1.0])  # Sigmas as shares. That of drag also covers a wrong level of density.
_THRUSTING_SIGMAS = np.array([0.5, 0.5])  # The data can hardly tell drag from steady thrust.


def coefficients(forces: Dynamics) -> Array:
    return np.array([forces.ballistic_m2_kg, forces.reflectivity_m2_kg])


def with_coefficients(forces: Dynamics, values: Array) -> Dynamics:
    return forces.with_coefficients(*np.maximum(values, 0.0).tolist())


class Levels(NamedTuple):
    """The noise levels that the fit estimates from the data. `Noise` describes each."""

    sigma_m: float
    white_m_s15: float
    receiver_m: float
    thrust_m_s15: float = 1e-8
    density_factor: float = 1.0
    """How many times more the density wanders than the space weather suggests. It is estimated only if above one."""


class Solution(NamedTuple):
    change: Array
    root: Array
    """The covariance of the parameters is `root @ root.T`."""
    cost: float
    """Minus twice the logarithm of the likelihood, with the parameters integrated out."""
    filtered: Filtered
    """The Kalman filter's output for each parameter's column, and last for the residuals."""


@dataclass(frozen=True, kw_only=True, eq=False)
class NominalOrbit:
    """The current iterate of a fit. Times count from the first observation, which is the epoch of `state_m`."""

    observations: Observations
    state_m: Array
    forces: Dynamics
    given_forces: Dynamics
    firings: tuple[BurnParameters, ...] = ()
    exhaust_m_s: float = math.inf
    arcs: Array = field(default_factory=lambda: NO_ARCS)
    given_arcs: Array = field(default_factory=lambda: NO_ARCS)
    thrusting: bool = False
    """True if the firings include sustained thrust, whose variations are then estimated as process noise."""

    @cached_property
    def times_s(self) -> Array:
        return np.asarray(self.observations.tai_s - self.observations.tai_s[0])

    @cached_property
    def burns(self) -> Array:
        return without_overlaps(np.vstack([NO_BURNS, *(each.table() for each in self.firings)]), 0.0)

    def propagate(self, times_s: Array) -> Array:
        return self.forces.propagate(self.state_m, 0.0, times_s, self.burns, self.exhaust_m_s, self.arcs)

    @cached_property
    def states_m(self) -> Array:
        return self.propagate(self.times_s)

    @cached_property
    def residuals_m(self) -> Array:
        """Return the observed less the propagated positions (n, 3), on RTN axes."""
        gaps_m = self.observations.positions_m - self.states_m[:, :3]
        return np.asarray((rtn_axes(self.states_m) @ gaps_m[..., None])[..., 0])

    @cached_property
    def accepted(self) -> Mask:
        return consistent(self.times_s, self.residuals_m)

    @cached_property
    def linear(self) -> Linear:
        knots = knots_around(self.times_s, perigee_radius_m(self.state_m))
        return Linear.along(self.forces, self.state_m, knots, self.burns, self.exhaust_m_s, self.arcs)

    @cached_property
    def seen(self) -> Mask:
        """Mark the knots that have an accepted observation."""
        return np.isin(self.linear.times_s, self.times_s[self.accepted])

    @cached_property
    def effects(self) -> Array:
        """Return the derivatives (knots, 6, parameters) of the state by every parameter."""
        linear = self.linear
        arcs = [linear.dragged(*row[:2])[..., None] for row in self.arcs]
        usual = linear.matrices.copy()
        usual[..., BALLISTIC, None] -= sum(arcs)
        return np.concatenate(
            [usual, unmodelled.biases(linear), *arcs, *(each.effects(linear) for each in self.firings)], axis=2
        )

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """Return each parameter's prior mean less its present value, and its prior sigma."""
        given, arcs = coefficients(self.given_forces), self.given_arcs[:, 2]
        usual = np.maximum(given, (DEFAULT_BALLISTIC_M2_KG, DEFAULT_REFLECTIVITY_M2_KG)) * self.forces.realistic
        parts = [
            (np.zeros(6), _UNKNOWN_STATE),
            (given - coefficients(self.forces), (_THRUSTING_SIGMAS if self.thrusting else _COEFFICIENT_SIGMAS) * usual),
            (0 * unmodelled.BIAS_M_S2, unmodelled.BIAS_M_S2 * self.forces.realistic),
            (arcs - self.arcs[:, 2], _COEFFICIENT_SIGMAS[0] * np.maximum(arcs, usual[0])),
            *((each.prior[0] - each.values, each.prior[1]) for each in self.firings),
        ]
        short, sigmas = map(np.concatenate, zip(*parts, strict=True))
        return short, sigmas

    def firing_columns(self, number: int) -> slice:
        first = LASTING + len(self.arcs) + FIRING_PARTS * number
        return slice(first, first + FIRING_PARTS)

    def noise(self, levels: Levels) -> Noise:
        share = unmodelled.density_error(self.forces.weather, self.observations.start, self.observations.stop)
        drag = levels.density_factor * share * self.forces.ballistic_m2_kg, unmodelled.DRAG_MEMORY_S
        return Noise(levels.white_m_s15, *drag, levels.sigma_m, levels.receiver_m, levels.thrust_m_s15 * self.thrusting)

    @cached_property
    def columns(self) -> Array:
        """Return the design matrix (accepted, 3, parameters + 1), whose last column is the residuals."""
        return np.concatenate([self.effects[self.seen, :3], self.residuals_m[self.accepted, :, None]], axis=2)

    def solve(self, levels: Levels) -> Solution:
        filtered = whiten(self.linear, self.noise(levels), self.seen, self.columns)
        change, root, cost = least_squares(filtered.columns, *self.prior)
        return Solution(change, root, cost + filtered.log_determinant, filtered)

    def stepped(self, change: Array) -> tuple[Self, float]:
        """Apply a correction to the burns, arcs and coefficients. Return the new orbit, and how far it moves.

        The state is refitted without weights: those of `solve` pin it to the first positions, and let it drift later.
        """
        later = np.append(np.zeros(LASTING), change[LASTING:])
        left = (self.columns[..., -1] - self.columns[..., :-1] @ later)[..., None]
        plain = np.concatenate([self.columns[..., :ORBIT_PARTS], left], axis=2).reshape(-1, ORBIT_PARTS + 1)
        short, sigmas = (each[:ORBIT_PARTS].copy() for each in self.prior)
        short[BALLISTIC:] = np.maximum(change[BALLISTIC:ORBIT_PARTS], -coefficients(self.forces))
        plain[:, -1] -= plain[:, BALLISTIC:-1] @ short[BALLISTIC:]
        later[:6] = least_squares(plain[:, [*range(6), -1]], short[:6], sigmas[:6])[0]
        later[BALLISTIC:ORBIT_PARTS] = short[BALLISTIC:]
        arcs = self.arcs.copy()
        arcs[:, 2] = np.maximum(arcs[:, 2] + change[LASTING : LASTING + len(arcs)], 0.0)
        moved = replace(
            self,
            state_m=self.state_m + (later[:6].reshape(2, 3) @ rtn_axes(self.state_m)).ravel(),
            forces=with_coefficients(self.forces, coefficients(self.forces) + short[BALLISTIC:]),
            arcs=arcs,
            firings=tuple(
                each.moved(change[self.firing_columns(k)], 0.0, self.times_s[-1]) for k, each in enumerate(self.firings)
            ),
        )
        return moved, float(np.abs(self.columns[..., :-1] @ later).max())


def least_squares(columns: Array, short: Array, sigmas: Array) -> tuple[Array, Array, float]:
    """Fit the last column by the others, with priors. Return the correction, its covariance's root, and the cost."""
    free = np.flatnonzero(sigmas)
    data = np.column_stack([columns[:, free] * sigmas[free], columns[:, -1]])
    priors = np.column_stack([np.eye(len(free)), short[free] / sigmas[free]])
    triangle = np.asarray(np.linalg.qr(np.vstack([data, priors]), mode="r"))
    root = np.zeros((len(sigmas), len(free)))
    root[free] = sigmas[free, None] * np.linalg.inv(triangle[:-1, :-1])
    cost = triangle[-1, -1] ** 2 + 2 * np.log(np.abs(np.diag(triangle)[:-1])).sum()
    return root @ triangle[:-1, -1], root, float(cost)
