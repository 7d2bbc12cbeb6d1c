"""An orbit, its drag and its burns, fitted to positions by batch least squares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sidestep.estimation.burns import LENGTH, TIMING, BurnGuess, BurnParameters, FittedBurn
from sidestep.estimation.iteration import Fitted, approach, first_state
from sidestep.estimation.nominal import NominalOrbit, coefficients, with_coefficients
from sidestep.estimation.observations import Observations
from sidestep.model.advisory import Advisory, caution, danger, note
from sidestep.model.wording import distance_text
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import EARTH_RADIUS_M
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.frames import rtn_axes
from sidestep.trajectory.covariance import unmodelled
from sidestep.trajectory.covariance.linear import BALLISTIC, ORBIT_PARTS, REFLECTIVITY
from sidestep.trajectory.covariance.noise import DENSITY, NOISE_SIZE
from sidestep.trajectory.covariance.uncertainty import Estimate, ThrustLevel
from sidestep.trajectory.covariance.unmodelled import LASTING

MOST_MISFIT = 12.0
"""The largest `misfit` that is accepted. Real orbits reach 4."""
_MOST_NOISE = 1e-5  # Of the orbit's radius: 70 m in low orbit, which no working receiver exceeds.
_MOST_REJECTED = 0.2
_SWITCHING_S05 = 150.0  # The root of some hours, in seconds.
_RECENT_VARIANCE = 4.0
_PERSISTENCE = 0.7  # The share of the density's last departure from the model that a prediction keeps.


@dataclass(frozen=True, eq=False, repr=False)
class OrbitFit:
    """The result of a fit. Its sigmas allow for the data's noise and for the forces that are left out."""

    _fitted: Fitted

    @cached_property
    def _final(self) -> NominalOrbit:
        return self._fitted.nominal.stepped(self._fitted.solution.change)[0]

    @property
    def observations(self) -> Observations:
        return self._fitted.nominal.observations

    @property
    def tai_s(self) -> Array:
        return self.observations.tai_s

    @property
    def accepted(self) -> Mask:
        """Mark the positions that were used, which are all but the outliers."""
        return self._fitted.nominal.accepted

    @property
    def residuals_rtn_m(self) -> Array:
        """Return each observed position less the fitted one (n, 3), on RTN axes."""
        return self._final.residuals_m

    @property
    def rms_m(self) -> float:
        return math.sqrt(np.square(self.residuals_rtn_m[self.accepted]).sum(axis=1).mean())

    @property
    def noise_m(self) -> float:
        """Return the estimated scatter of one coordinate of a position."""
        return math.hypot(self._fitted.levels.sigma_m, self._fitted.levels.receiver_m)

    @property
    def misfit(self) -> float:
        """Return the process noise that the data need, as a multiple of its usual size."""
        return self._fitted.levels.white_m_s15 / unmodelled.WHITE_M_S15

    @property
    def cost(self) -> float:
        """Return minus twice the logarithm of the likelihood."""
        return self._fitted.solution.cost

    @property
    def explains(self) -> bool:
        """Return whether noise and the usual unmodelled forces account for the residuals."""
        return self.misfit <= MOST_MISFIT and self.sound and self._steady_enough

    @property
    def _steady_enough(self) -> bool:
        """Whether the noise that is put down to thrust is no more than switching that thrust on and off would make."""
        on = (each for each in self._fitted.nominal.firings if each.guess.sustained)
        most_m_s2 = max((np.abs(each.table()[:, 2:]).sum() / each.values[LENGTH] for each in on), default=0.0)
        return bool(self.thrust_noise_m_s15 <= _SWITCHING_S05 * most_m_s2)

    @property
    def sound(self) -> bool:
        """Return whether the data lie on some smooth orbit, though perhaps under a different force model."""
        radius_m = max(float(np.linalg.norm(self._final.state_m[:3])), EARTH_RADIUS_M)
        quiet = self.noise_m <= _MOST_NOISE * radius_m
        return quiet and self._fitted.converged and bool(self.accepted.mean() >= 1 - _MOST_REJECTED)

    @property
    def forces(self) -> Dynamics:
        """Return the forces with the fitted coefficients, and with times counted from the first observation."""
        return self._final.forces

    @cached_property
    def _covariance(self) -> Array:
        return np.asarray(self._fitted.solution.root @ self._fitted.solution.root.T)

    @property
    def coefficient_sigmas_m2_kg(self) -> tuple[float, float]:
        """Return the sigmas of the ballistic coefficient and of the reflectivity."""
        sigmas = np.sqrt(np.diag(self._covariance))
        return float(sigmas[BALLISTIC]), float(sigmas[REFLECTIVITY])

    @cached_property
    def burns(self) -> tuple[FittedBurn, ...]:
        """Return the fitted burns, in order of time."""
        columns = map(self._final.firing_columns, range(len(self._final.firings)))
        data, found = self.observations, []
        for each, k in zip(self._final.firings, columns, strict=True):
            # Within half a revolution, a receiver's slow error can look like a change of the burn's size.
            recent = data.fixes and not each.guess.sustained and data.stop - each.guess.middle < math.pi * data.radian_s
            found.append(each.fitted(self._covariance[k, k] * (_RECENT_VARIANCE if recent else 1.0)))
        return tuple(sorted(found, key=lambda each: each.start))

    def states(self, tai_s: Array) -> Array:
        """Propagate the fitted orbit, with its burns, to rising times, and return the states (n, 6)."""
        nominal, times_s = self._final, np.atleast_1d(tai_s) - self.tai_s[0]
        before = nominal.forces.coast(nominal.state_m, 0.0, times_s[times_s < 0])
        return np.vstack([before, nominal.propagate(times_s[times_s >= 0])])

    @property
    def thrust_noise_m_s15(self) -> float:
        """Return the process noise that the variations of sustained thrust need."""
        return self._fitted.levels.thrust_m_s15 * self._fitted.nominal.thrusting

    @cached_property
    def last(self) -> Estimate:
        """Return the best estimate at the last observation, from which to predict. It weights recent data most."""
        nominal, (change, root, _, filtered) = self._fitted.nominal, self._fitted.solution
        if not nominal.forces.realistic:
            raise ValueError("only a fit in the full dynamics can predict")
        lasting, noise = np.eye(LASTING, len(change)), np.zeros((LASTING, NOISE_SIZE))
        lasting[:6], noise[:6, :6], noise[BALLISTIC, DENSITY] = nominal.effects[-1], np.eye(6), _PERSISTENCE
        lasting -= noise @ filtered.last[:, :-1]
        moved, spread = lasting @ change + noise @ filtered.last[:, -1], lasting @ root
        covariance = spread @ spread.T + noise @ filtered.covariances[-1] @ noise.T
        # Drag cannot be negative: let the biases take up the rest.
        if (drag := nominal.forces.ballistic_m2_kg + moved[BALLISTIC]) < 0:
            moved -= drag * covariance[BALLISTIC] / covariance[BALLISTIC, BALLISTIC]
        forces = with_coefficients(nominal.forces, coefficients(nominal.forces) + moved[BALLISTIC:ORBIT_PARTS])
        return Estimate(
            epoch=self.observations.stop,
            state_m=nominal.states_m[-1] + (moved[:6].reshape(2, 3) @ rtn_axes(nominal.states_m[-1])).ravel(),
            forces=forces.at(self.observations.stop),
            covariance=covariance,
            biases_m_s2=moved[ORBIT_PARTS:],
            white_m_s15=self._fitted.levels.white_m_s15,
            density_factor=self._fitted.levels.density_factor,
            thrust=self._announced_thrust(spread),
        )

    def _announced_thrust(self, spread: Array) -> ThrustLevel | None:
        """Return the level of the planned sustained thrust. `spread` is the root of the last state's covariance."""
        for k, firing in enumerate(self._final.firings):
            if firing.guess.sustained and firing.number is not None:
                on = [each for each in firing.guess.parts if each.delta_v_m_s]
                planned_m_s = sum(each.delta_v_m_s for each in on) or math.hypot(*firing.guess.delta_v_rtn_m_s)
                slope = firing.size_slope / planned_m_s
                root = slope @ self._fitted.solution.root[self._final.firing_columns(k)][:TIMING]
                return ThrustLevel(
                    share=float(slope @ firing.values[:TIMING]),
                    variance=float(root @ root),
                    covariances=tuple((spread @ root).tolist()),
                    noise_m_s15=self.thrust_noise_m_s15,
                    planned_m_s2=planned_m_s / (sum(each.duration_s for each in on) or firing.guess.duration_s),
                )
        return None

    @property
    def warnings(self) -> tuple[Advisory, ...]:
        found = list(self.observations.gap_warnings())
        if rejected := int((~self.accepted).sum()):
            worst = distance_text(float(np.linalg.norm(self.residuals_rtn_m[~self.accepted], axis=1).max()))
            count = f"{rejected:,} of {len(self.accepted):,} positions"
            text = f"{count} were rejected as outliers; the worst is {worst} off."
            found.append((caution if rejected > _MOST_REJECTED / 4 * len(self.accepted) else note)("outliers", text))
        if not self.explains:
            missed = f"it misses them by {distance_text(self.rms_m)} (RMS), more than noise and small forces would"
            text = f"The fit does not explain the orbit data: {missed}."
            causes = "Look for a wrong frame or time scale, thrust that was not declared, or data made in other forces."
            found.append(danger("unexplained", f"{text} {causes}"))
        return tuple(found)


def initial_orbit(
    observations: Observations,
    forces: Dynamics,
    burns: Sequence[BurnGuess],
    exhaust_m_s: float,
    arcs: Array,
    unplanned: Sequence[BurnGuess] = (),
) -> NominalOrbit:
    """Find an orbit that is close enough to the data to linearise about, with these planned and unplanned burns."""
    numbered = [*enumerate(burns), *((None, each) for each in unplanned)]
    observations.require_enough()
    forces, arcs = forces.at(observations.start), np.asarray(arcs - [observations.tai_s[0], 0, 0])
    return approach(
        NominalOrbit(
            observations=observations,
            state_m=first_state(observations),
            forces=forces,
            given_forces=forces,
            firings=tuple(BurnParameters.guessed(each, observations.start, k) for k, each in numbered),
            exhaust_m_s=exhaust_m_s,
            thrusting=any(each.sustained for _, each in numbered),
            arcs=arcs,
            given_arcs=arcs,
        )
    )
