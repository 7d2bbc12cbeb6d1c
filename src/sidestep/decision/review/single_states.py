"""Measures firings from single states, by weighted least squares on the offset from the undisturbed orbit.

One state cannot tell when a firing took place, so each is taken at its planned time. Its unknowns are a scale, and a
small rotation that is held near zero unless the data say otherwise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sidestep.decision.review.evidence import Comparison
from sidestep.decision.review.measurement import (
    CONCLUSIVE_SIGMA,
    MOST_CREDIBLE,
    Measured,
    Measurement,
    Planned,
    size_m_s,
)
from sidestep.model.manoeuvres.plan import Burn
from sidestep.model.manoeuvres.scaling import scaled
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.frames import rtn_axes
from sidestep.trajectory.burn_table import displacement

_POINTING_RAD = math.radians(5.0)
_FREE = 1e3
_SCATTER = 0.1  # One sigma of a firing's scale about the thruster's own.
_HEALTHY = 0.15  # One sigma of a working thruster's scale.
_POOR_FIT = 3.0  # The residuals' root mean square, in sigmas.
_STEP = 0.01
_ITERATIONS = 3  # The displacement is all but linear in the unknowns.


def measure_states(
    comparisons: Sequence[Comparison],
    firings: Sequence[Planned],
    known: Sequence[Burn],
    craft: Spacecraft | None,
    forces: Dynamics,
) -> Measurement:
    """Fit the firings to the most informative comparison, and check them on the others. `known` burns are fixed."""
    problems = [_Problem(each, firings, known, craft, forces) for each in comparisons]
    free = _prior(len(firings), _FREE, [_FREE] * len(firings))
    best = min(problems, key=lambda problem: np.log(np.diag(problem.gain(free)[1])[::4]).sum())
    unknowns, covariance = best.solve(free)
    sigmas = np.sqrt(np.diag(covariance)[::4])
    if len(firings) > 1 and (sigmas > np.maximum(CONCLUSIVE_SIGMA, np.abs(unknowns[::4] - 1) / 3)).any():
        unknowns, covariance, sigmas = _together(best, sigmas)
    misfits = [problem.misfit(unknowns, covariance * (problem is not best)) for problem in problems]
    sigmas = sigmas * max(misfits[problems.index(best)], 1.0)
    credible = (unknowns[::4] > -3 * sigmas) & (unknowns[::4] < MOST_CREDIBLE + 3 * sigmas)
    found = [
        Measured(firing, tuple(best.firing(unknowns, k)), float(sigmas[k]) * size_m_s(firing), None)
        for k, firing in enumerate(firings)
    ]
    return Measurement(found, bool(max(misfits) < _POOR_FIT and credible.all()), best.comparison.reference)


def _prior(count: int, common: float, own: Sequence[float]) -> Array:
    """Build the unknowns' prior covariance, in which each scale has a shared part and a part of its own."""
    prior = np.eye(4 * count) * _POINTING_RAD**2
    prior[::4, ::4] = common**2 + np.diag(np.square(own))
    return prior


def _together(problem: "_Problem", alone: Array) -> tuple[Array, Array, Array]:
    """Fit one delta-v scale to all firings that the data cannot separate. Return unknowns, covariance and sigmas.

    A firing counts as measured only if the others, from a working thruster, could not have done the same without it.
    """
    count, sizes = len(alone), np.array(list(map(size_m_s, problem.firings)))
    unknowns, covariance = problem.solve(_prior(count, _FREE, [_SCATTER] * count))
    weights, sigmas = sizes / sizes.sum(), np.clip(alone, None, MOST_CREDIBLE)
    healthy = abs(weights @ unknowns[::4] - 1) < 2 * _HEALTHY
    for k in range(count):
        own, errors = problem.solve(_prior(count, _HEALTHY, np.where(np.arange(count) == k, _FREE, _SCATTER).tolist()))
        if healthy and own[4 * k] > 3 * math.sqrt(errors[4 * k, 4 * k]):
            sigmas[k] = math.sqrt(weights @ covariance[::4, ::4] @ weights)
    return unknowns, covariance, sigmas


@dataclass(eq=False)
class _Problem:
    """The least-squares problem of one comparison, linearised about the planned firings."""

    comparison: Comparison
    firings: Sequence[Planned]
    known: Sequence[Burn]
    craft: Spacecraft | None
    forces: Dynamics

    def __post_init__(self) -> None:
        axes = np.kron(np.eye(2), rtn_axes(self.comparison.undisturbed_m))
        self.whitening = np.linalg.solve(np.linalg.cholesky(self.comparison.covariance_rtn), axes)
        self.planned = np.tile([1.0, 0.0, 0.0, 0.0], len(self.firings))
        here = self.unexplained(self.planned)
        nudged = self.planned + _STEP * np.eye(len(self.planned))
        self.slopes = np.transpose([here - self.unexplained(each) for each in nudged]) / _STEP

    def firing(self, unknowns: Array, k: int) -> list[Burn]:
        return scaled(self.firings[k], unknowns[4 * k], unknowns[4 * k + 1 : 4 * k + 4])

    def unexplained(self, unknowns: Array) -> Array:
        """Return the residual that these unknowns leave, in sigmas."""
        item, fitted = self.comparison, (burn for k in range(len(self.firings)) for burn in self.firing(unknowns, k))
        burns = [burn for burn in (*fitted, *self.known) if item.lacks(burn)]
        moved = displacement(item.undisturbed_m, item.epoch, burns, [0.0], self.craft, self.forces)
        return np.asarray(self.whitening @ (item.observed_m - item.undisturbed_m - moved[0]))

    def gain(self, prior: Array) -> tuple[Array, Array]:
        """Return the matrix that takes residuals to the unknowns, and the unknowns' covariance."""
        inverse = np.linalg.pinv(np.vstack([self.slopes, np.linalg.inv(np.linalg.cholesky(prior))]))
        return inverse[:, :6], inverse @ inverse.T

    def solve(self, prior: Array) -> tuple[Array, Array]:
        (gain, covariance), unknowns = self.gain(prior), self.planned
        for _ in range(_ITERATIONS):
            unknowns = self.planned + gain @ (self.unexplained(unknowns) + self.slopes @ (unknowns - self.planned))
            if np.abs(unknowns).max() > 10:  # No such burn fits the data, and it is not worth propagating.
                break
        return unknowns, covariance

    def misfit(self, unknowns: Array, covariance: Array) -> float:
        """Return the RMS residual in sigmas. `covariance` is the unknowns', if another state gave them."""
        residual = self.unexplained(self.planned) - self.slopes @ (unknowns - self.planned)
        residual = self.unexplained(unknowns) if np.abs(unknowns).max() <= 10 else residual
        turns = np.delete(unknowns, np.s_[::4]) / _POINTING_RAD
        square = residual @ np.linalg.solve(np.eye(6) + self.slopes @ covariance @ self.slopes.T, residual)
        return math.sqrt((square + turns @ turns) / max(6 - len(self.firings), 3))
