"""The state that a prediction starts from: a fit to orbit data, or failing that one state or one element set."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.errors import InputError
from sidestep.estimation.burns import BurnGuess
from sidestep.estimation.detection import fit_with_burns
from sidestep.estimation.fit import OrbitFit, initial_orbit
from sidestep.estimation.observations import Observations, ShortDataError, observations_of
from sidestep.model.advisory import Advisory, caution, note
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.plan import Burn, firings
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import distance_text, duration_text, speed_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.elements import period_s
from sidestep.orbits.forces.legs import NO_ARCS
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.states import catalog_states
from sidestep.trajectory.covariance.uncertainty import Estimate, orbit_covariance, whole_covariance
from sidestep.trajectory.stated import element_set_covariance, lacks_covariance, message_covariance

_LONE_STATE_M = {"axis_m": 5.0, "along_m": 20.0, "shape_m": 10.0}
"""The sigmas assumed for a state that has no covariance, as from an on-board filter."""
_FITTED_S, _FITTED_REVOLUTIONS = 2 * DAY_S, 4  # Older data tell nothing more of the present.
_TIMING_S = 60.0
_SIMPLER_MISFIT = 500.0  # A gravity field of degree 8 stays below this, and J2 alone does not.
_AS_PLANNED, _SURE_SIGMAS = 0.2, 3.0


class Origin(NamedTuple):
    estimate: Estimate
    rests_on: str
    """What the estimate rests on, in words, such as "one state"."""
    fit: OrbitFit | None = None
    warnings: tuple[str, ...] = ()


def of_ephemeris(
    ephemeris: Ephemeris, forces: Dynamics, burns: Sequence[Burn], exhaust_m_s: float, arcs: Array
) -> Origin:
    """Fit the last days of an ephemeris, with those `burns` and `arcs` (timed in `Epoch.tai_s`) that lie within."""
    tai_s, states_m, velocities_given = ephemeris.samples()
    stop, stated = Epoch(float(tai_s[-1])), _last_covariance(ephemeris, states_m[-1])
    span_s = max(_FITTED_S, _FITTED_REVOLUTIONS * min(period_s(states_m[-1]), 10 * DAY_S))
    try:
        fit = _fit(observations_of(ephemeris, stop - span_s), forces, burns, exhaust_m_s, arcs)
    except ShortDataError as error:
        if ephemeris.fixes or not velocities_given[-1]:
            raise
        short = caution("too-short-to-fit", f"Only the last state is used, since {error.problem}. {error.fix}.")
        covariance = orbit_covariance(states_m[-1], **_LONE_STATE_M) if stated is None else stated
        rests_on = "one state" + (", whose covariance is assumed" if stated is None else "")
        estimate = Estimate.of_state(forces, stop, states_m[-1], covariance)
        return Origin(estimate, rests_on, None, (short,) if len(tai_s) > 1 else ())
    count, span = len(fit.tai_s), duration_text(fit.observations.stop - fit.observations.start)
    estimate = fit.last if stated is None else fit.last.widened(stated)
    warnings = (*_cautions(fit), *_surprises(fit, burns))
    return Origin(estimate, f"a fit to {count:,} positions over {span}", fit, warnings)


def _within(burns: Sequence[Burn], observations: Observations) -> list[list[Burn]]:
    return [each for each in firings(burns) if observations.start <= each[-1].end and each[0].start < observations.stop]


def _fit(
    observations: Observations, forces: Dynamics, burns: Sequence[Burn], exhaust_m_s: float, arcs: Array
) -> OrbitFit:
    """Fit all the data, or only their last quarter if nothing longer can be explained."""

    def fit(some: Observations) -> OrbitFit:
        guesses = [BurnGuess.of(each, sigma_s=_TIMING_S) for each in _within(burns, some)]
        during = (arcs[:, 0] < some.tai_s[-1]) & (arcs[:, 0] + arcs[:, 1] > some.tai_s[0])
        return fit_with_burns(some, forces, guesses, exhaust_m_s, arcs[during])

    whole, late = fit(observations), observations.tai_s >= (observations.tai_s[0] + 3 * observations.tai_s[-1]) / 4
    if whole.explains or observations.stop - observations[late].start < 4 * np.pi * observations.radian_s:
        return whole
    try:
        return recent if (recent := fit(observations[late])).explains else whole
    except ShortDataError:
        return whole


def _cautions(fit: OrbitFit) -> Iterator[Advisory]:
    """Yield the fit's warnings. Data from a simpler force model get a caution, since their sigmas stay honest."""
    for warning in fit.warnings:
        if warning.code == "unexplained" and fit.sound and fit.misfit <= _SIMPLER_MISFIT:
            text = f"The orbit data stray {distance_text(fit.rms_m)} (RMS) from a real orbit, as if made in simpler"
            text += " forces. The covariance is widened to match, and a small burn may be missed."
            yield caution("simpler-forces", text)
        else:
            yield warning


def _surprises(fit: OrbitFit, burns: Sequence[Burn]) -> Iterator[Advisory]:
    planned = _within(burns, fit.observations)
    for burn in fit.burns if fit.explains else ():
        found = f"{speed_text(burn.size_m_s)} at {burn.middle.iso(0)}"
        if burn.guess is None:
            yield note("unplanned-burn", f"The data show a burn that was not declared, of {found}. It is in the fit.")
            continue
        size_m_s, start = sum(each.delta_v_m_s for each in planned[burn.guess]), planned[burn.guess][0].start
        off = abs(burn.size_m_s - size_m_s) > max(_AS_PLANNED * size_m_s, _SURE_SIGMAS * burn.size_sigma_m_s)
        if off or abs(burn.start - start) > _SURE_SIGMAS * max(burn.sigma_s, _TIMING_S):
            meant = f"The burn of {speed_text(size_m_s)} at {start.iso(0)}"
            yield caution("burn-differs", f"{meant} shows in the data as {found}. Later burns are taken as planned.")


def _last_covariance(ephemeris: Ephemeris, state_m: Array) -> Array | None:
    """Return the covariance stated nearest the data's end, if any: smooth residuals cannot reveal that error."""
    for segment in reversed(ephemeris.segments):
        if segment.covariance_tai_s is not None and len(segment.covariance_tai_s):
            row = np.array([np.abs(segment.covariance_tai_s - ephemeris.stop.tai_s).argmin()])
            stated = segment.covariances_at(row)[0]
            return whole_covariance(state_m, stated) if (np.diag(stated)[:3] > 0).all() else None
    return None


def of_message(message: Conjunction, forces: Dynamics) -> Origin:
    ours, rests_on = message.primary, "a message's state"
    covariance = message_covariance(ours, rough=message.from_element_sets)
    if lacks_covariance(ours):
        rests_on += ", whose covariance is assumed"
    return Origin(Estimate.of_state(forces, message.tca, ours.state_m, covariance), rests_on)


def of_element_set(catalog: Catalog, forces: Dynamics) -> Origin:
    """Fit an orbit through a day of SGP4 states, since one such state has the wrong period for real forces."""
    epoch, number = Epoch.from_utc_s(float(catalog.epochs_utc_s[0])), int(catalog.ids[0])
    revolution_s = period_s(catalog_states(catalog, number, epoch.tai_s)[0])
    if not revolution_s < 30 * DAY_S:
        raise InputError("the element set is of no orbit around the Earth")
    tai_s = epoch.tai_s + np.linspace(-max(DAY_S, 2 * revolution_s), 0, 500)
    observations = Observations(tai_s, catalog_states(catalog, number, tai_s))
    nominal = initial_orbit(observations, forces.coarse, (), np.inf, NO_ARCS)
    state_m, fitted = nominal.states_m[-1], nominal.forces
    return Origin(Estimate.of_state(fitted, epoch, state_m, element_set_covariance(state_m)), "an element set")
