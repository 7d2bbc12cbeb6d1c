"""Firings by a fit of the whole orbit, which searches the data for them wherever they are."""

from collections.abc import Sequence
from dataclasses import replace

from sidestep.decision.review.findings import Residuals
from sidestep.decision.review.measurement import Measured, Measurement, Planned, as_measured, middle, total_rtn_m_s
from sidestep.estimation.burns import BurnGuess, FittedBurn
from sidestep.estimation.detection import fit_with_burns
from sidestep.estimation.fit import OrbitFit
from sidestep.estimation.observations import Observations
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.wording import count_text, distance_text, duration_text
from sidestep.orbits.dynamics import Dynamics
from sidestep.trajectory.burn_table import exhaust_of

_TIMING_S = 120.0  # One sigma of a firing's time, before the search looks further.


def measure_orbit(
    data: Observations, firings: Sequence[Planned], craft: Spacecraft | None, forces: Dynamics
) -> tuple[Measurement, OrbitFit]:
    guesses = [BurnGuess.of(list(firing), sigma_s=_TIMING_S) for firing in firings]
    fit = fit_with_burns(data, forces, guesses, exhaust_of(craft))
    found = [_measured(burn, () if burn.guess is None else firings[burn.guess]) for burn in fit.burns]
    words = (
        f"an orbit fitted to {count_text(len(fit.tai_s), 'position')} over {duration_text(data.stop - data.start)} in "
        f"{forces.name} dynamics, with residuals of {distance_text(fit.rms_m)}"
    )
    return Measurement(found, fit.explains, words), fit


def residuals_of(fit: OrbitFit) -> Residuals:
    return Residuals(tai_s=fit.tai_s, rtn_m=fit.residuals_rtn_m, accepted=fit.accepted, rms_m=fit.rms_m)


def _measured(fitted: FittedBurn, planned: Planned) -> Measured:
    burns = fitted.parts
    if len(burns) == len(planned) > 1:
        burns = tuple(
            replace(own, start=burn.start, duration_s=burn.duration_s, delta_v_rtn_m_s=burn.delta_v_rtn_m_s)
            for burn, own in zip(burns, planned, strict=True)
        )
    else:
        burns = as_measured(planned, total_rtn_m_s(burns), middle(burns))
    return Measured(planned, burns, fitted.size_sigma_m_s, fitted.sigma_s)
