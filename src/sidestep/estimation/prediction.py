"""The result of `predict`, and the warnings on how far to trust it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sidestep.errors import argument
from sidestep.estimation.fit import OrbitFit
from sidestep.model.advisory import Advisory, caution, note
from sidestep.model.manoeuvres.plan import Burn
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.result import Result
from sidestep.model.times import Time, as_epoch
from sidestep.model.wording import distance_text, duration_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.force_models import DEFAULT_BALLISTIC_M2_KG
from sidestep.orbits.time import Epoch
from sidestep.trajectory.covariance import uncertainty
from sidestep.trajectory.forces import weather_warnings
from sidestep.trajectory.sampling import position_sigmas_m, thrusts

_DRAG_MATTERS_M = 200.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Prediction(Result, rows="ephemeris"):
    """The result of `predict`."""

    ephemeris: Ephemeris
    """With a segment for each coast and each burn."""
    rests_on: str
    fit: OrbitFit | None
    """None where there was only one state or an element set."""
    forces: Dynamics
    burns: tuple[Burn, ...]
    """The included burns: those ahead, and the declared ones that the orbit data should include already."""
    trial: bool
    """Whether the trajectory includes burns that are not committed."""
    warnings: tuple[str, ...]
    now: Epoch
    store: Path | None = None
    satellite: str = ""
    """The satellite's identity in `store`."""

    def sigmas_rtn_m(self, epoch: Time) -> Array:
        """Return one sigma of position on each RTN axis at a time."""
        tai_s, sigmas_m = position_sigmas_m(self.ephemeris)
        return np.array([np.interp(as_epoch(epoch, "epoch").tai_s, tai_s, each) for each in sigmas_m.T])


def limits(prediction: Prediction, drag_m: float, spacecraft: Spacecraft | None) -> Iterator[Advisory]:
    """Yield warnings on what the prediction assumes. `drag_m` is how far drag moves it along the track."""
    start, stop = prediction.ephemeris.start, prediction.ephemeris.stop
    if prediction.fit is None:
        ahead_s = min(stop - start, DAY_S)
        later, last = (distance_text(prediction.sigmas_rtn_m(each)[1]) for each in (start + ahead_s, stop))
        wrong = f"it may be {later} off along the track after {duration_text(ahead_s)}, and {last} at its end"
        text = f"The trajectory rests only on {prediction.rests_on}: {wrong} (one sigma)."
        yield caution("rough-trajectory", f"{text} A day of orbit data would do much better.")
    if drag_m > _DRAG_MATTERS_M:
        yield from weather_warnings(prediction.forces.weather, start, stop)
        if prediction.forces.ballistic_m2_kg == DEFAULT_BALLISTIC_M2_KG:
            assumed = f"Drag assumes Cd A/m = {DEFAULT_BALLISTIC_M2_KG:g} m^2/kg"
            text = f"{assumed}, and moves the end by {distance_text(drag_m)}."
            yield caution("default-drag", f"{text} Give {argument('spacecraft')} a file with [drag].")
        elif prediction.fit and prediction.fit.coefficient_sigmas_m2_kg[0] > prediction.forces.ballistic_m2_kg / 2:
            text = f"The orbit data tell little of drag, which moves the end by about {distance_text(drag_m)}."
            seen = prediction.fit.observations
            more = " A day of data would narrow it." * (seen.stop - seen.start < DAY_S / 2)
            yield caution("unsure-drag", f"{text} The covariance allows for that.{more}")
    if any(start <= each.end and each.start < stop for each in thrusts(prediction.burns)):
        thruster = spacecraft.thruster if spacecraft else None
        if thruster is None:
            errors = f"{uncertainty.DEFAULT_MAGNITUDE_ERROR:.0%} and {uncertainty.DEFAULT_POINTING_ERROR_DEG:g} degree"
            yield note(
                "default-execution-error", f"No thruster is described, so each burn is taken to err by {errors}."
            )
        elif not (thruster.magnitude_error or thruster.pointing_error_deg):
            text = "The covariance takes the burns as exact, but providers ask for their errors."
            yield caution("no-execution-error", f"{text} Give the thruster magnitude_error and pointing_error_deg.")
