"""An orbit, its drag and its burns, fitted to positions by batch least squares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sidestep.estimation.burns import BurnGuess, Firing, FittedBurn
from sidestep.estimation.iteration import Fitted, approach, converge, first_state
from sidestep.estimation.observations import Observations
from sidestep.estimation.trial import Trial, coefficients, with_coefficients
from sidestep.model.advisory import Advisory, caution, danger, note
from sidestep.model.wording import distance_text
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import EARTH_RADIUS_M
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.forces.full import Full
from sidestep.orbits.forces.legs import NO_ARCS
from sidestep.orbits.frames import rtn_axes
from sidestep.trajectory.covariance import unmodelled
from sidestep.trajectory.covariance.linear import BALLISTIC, ORBIT_PARTS, REFLECTIVITY
from sidestep.trajectory.covariance.noise import DENSITY, NOISE_SIZE
from sidestep.trajectory.covariance.uncertainty import Estimate
from sidestep.trajectory.covariance.unmodelled import LASTING

MOST_MISFIT = 12.0
"""Times the usual size of the forces that are left out. Real orbits reach 4."""
_MOST_NOISE = 1e-5  # Of the orbit's radius: 70 m in low orbit, which no working receiver exceeds.
_MOST_REJECTED = 0.2
_PERSISTENCE = 0.7  # The share of the air's last departure from the model that lasts through a prediction.


class FittedArc(NamedTuple):
    ballistic_m2_kg: float
    sigma_m2_kg: float


@dataclass(frozen=True, eq=False, repr=False)
class OrbitFit:
    """The result of a fit. Its sigmas allow for the data's noise and for the forces that are left out."""

    _fitted: Fitted

    @cached_property
    def _final(self) -> Trial:
        return self._fitted.trial.stepped(self._fitted.solution.change)[0]

    @property
    def observations(self) -> Observations:
        return self._fitted.trial.observations

    @property
    def tai_s(self) -> Array:
        return self.observations.tai_s

    @property
    def accepted(self) -> Mask:
        """False for each outlier."""
        return self._fitted.trial.accepted

    @property
    def residuals_rtn_m(self) -> Array:
        """(n, 3): each position less the fitted orbit's."""
        return self._final.residuals_m

    @property
    def rms_m(self) -> float:
        return math.sqrt(np.square(self.residuals_rtn_m[self.accepted]).sum(axis=1).mean())

    @property
    def noise_m(self) -> float:
        """The scatter of one coordinate, as the data show it."""
        return math.hypot(self._fitted.levels.sigma_m, self._fitted.levels.receiver_m)

    @property
    def misfit(self) -> float:
        """The random force that the data call for, over its usual size."""
        return self._fitted.levels.white_m_s15 / unmodelled.WHITE_M_S15

    @property
    def explains(self) -> bool:
        """Whether noise and the usual small forces account for what is left."""
        return self.misfit <= MOST_MISFIT and self.sound

    @property
    def sound(self) -> bool:
        """Whether the data lie on some smooth orbit, though perhaps in other forces."""
        radius_m = max(float(np.linalg.norm(self._final.state_m[:3])), EARTH_RADIUS_M)
        quiet = self.noise_m <= _MOST_NOISE * radius_m
        return quiet and self._fitted.converged and bool(self.accepted.mean() >= 1 - _MOST_REJECTED)

    @property
    def forces(self) -> Dynamics:
        """With the fitted coefficients, and times counted from the first observation."""
        return self._final.forces

    @cached_property
    def _covariance(self) -> Array:
        return np.asarray(self._fitted.solution.root @ self._fitted.solution.root.T)

    @property
    def coefficient_sigmas_m2_kg(self) -> tuple[float, float]:
        """Of the ballistic coefficient and of the reflectivity."""
        return math.sqrt(self._covariance[BALLISTIC, BALLISTIC]), math.sqrt(
            self._covariance[REFLECTIVITY, REFLECTIVITY]
        )

    @cached_property
    def burns(self) -> tuple[FittedBurn, ...]:
        """In order of time."""
        columns = map(self._final.firing_columns, range(len(self._final.firings)))
        found = (each.fitted(self._covariance[k, k]) for each, k in zip(self._final.firings, columns, strict=True))
        return tuple(sorted(found, key=lambda each: each.start))

    @property
    def arcs(self) -> tuple[FittedArc, ...]:
        sigmas = np.sqrt(np.diag(self._covariance)[LASTING:])
        return tuple(map(FittedArc, self._final.arcs[:, 2].tolist(), sigmas.tolist()))

    def states(self, tai_s: Array) -> Array:
        """(n, 6): the fitted orbit at rising times, with its burns."""
        trial, times_s = self._final, np.atleast_1d(tai_s) - self.tai_s[0]
        before = trial.forces.coast(trial.state_m, 0.0, times_s[times_s < 0])
        return np.vstack([before, trial.propagate(times_s[times_s >= 0])])

    @cached_property
    def last(self) -> Estimate:
        """The best estimate at the last observation, from which to predict. It follows the latest data most."""
        trial, (change, root, _, filtered) = self._fitted.trial, self._fitted.solution
        if not isinstance(trial.forces, Full):
            raise ValueError("only a fit in the full dynamics can predict")
        lasting, noise = np.eye(LASTING, len(change)), np.zeros((LASTING, NOISE_SIZE))
        lasting[:6], noise[:6, :6], noise[BALLISTIC, DENSITY] = trial.effects[-1], np.eye(6), _PERSISTENCE
        lasting -= noise @ filtered.last[:, :-1]
        moved, spread = lasting @ change + noise @ filtered.last[:, -1], lasting @ root
        covariance = spread @ spread.T + noise @ filtered.covariances[-1] @ noise.T
        if (drag := trial.forces.ballistic_m2_kg + moved[BALLISTIC]) < 0:  # The biases must then do without it.
            moved -= drag * covariance[BALLISTIC] / covariance[BALLISTIC, BALLISTIC]
        forces = with_coefficients(trial.forces, coefficients(trial.forces) + moved[BALLISTIC:ORBIT_PARTS])
        return Estimate(
            epoch=self.observations.stop,
            state_m=trial.states_m[-1] + (moved[:6].reshape(2, 3) @ rtn_axes(trial.states_m[-1])).ravel(),
            forces=replace(forces, epoch=self.observations.stop),  # type: ignore[arg-type,type-var]
            covariance=covariance,
            biases_m_s2=moved[ORBIT_PARTS:],
            white_m_s15=self._fitted.levels.white_m_s15,
        )

    @property
    def warnings(self) -> tuple[Advisory, ...]:
        found = list(self.observations.gap_warnings())
        if rejected := int((~self.accepted).sum()):
            worst = distance_text(float(np.linalg.norm(self.residuals_rtn_m[~self.accepted], axis=1).max()))
            text = (
                f"{rejected:,} of {len(self.accepted):,} positions were rejected as outliers; the worst is {worst} off."
            )
            found.append((caution if rejected > _MOST_REJECTED / 4 * len(self.accepted) else note)("outliers", text))
        if not self.explains:
            missed = f"it misses them by {distance_text(self.rms_m)} (RMS), more than noise and small forces would"
            text = f"The fit does not explain the orbit data: {missed}."
            causes = "Look for a wrong frame or time scale, thrust that was not declared, or data made in other forces."
            found.append(danger("unexplained", f"{text} {causes}"))
        return tuple(found)


def first_trial(
    observations: Observations, forces: Dynamics, burns: Sequence[BurnGuess], exhaust_m_s: float, arcs: Array
) -> Trial:
    observations.require_enough()
    forces, arcs = forces.at(observations.start), np.asarray(arcs - [observations.tai_s[0], 0, 0])
    return approach(
        Trial(
            observations=observations,
            state_m=first_state(observations),
            forces=forces,
            given_forces=forces,
            firings=tuple(Firing.guessed(each, observations.start, number) for number, each in enumerate(burns)),
            exhaust_m_s=exhaust_m_s,
            arcs=arcs,
            given_arcs=arcs,
        )
    )


def fit_orbit(
    observations: Observations,
    forces: Dynamics,
    burns: Sequence[BurnGuess] = (),
    exhaust_m_s: float = math.inf,
    arcs: Array = NO_ARCS,
) -> OrbitFit:
    """With just these burns. Each row of `arcs` is a start as `Epoch.tai_s`, a duration and a ballistic coefficient."""
    return OrbitFit(converge(first_trial(observations, forces, burns, exhaust_m_s, arcs)))
