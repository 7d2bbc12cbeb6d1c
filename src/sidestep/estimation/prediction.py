"""A satellite's path ahead, with its burns, and with a covariance at every state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sidestep.estimation.burns import flyable
from sidestep.estimation.fit import OrbitFit
from sidestep.model.advisory import Advisory, caution, note
from sidestep.model.errors import InputError
from sidestep.model.manoeuvres.forces import weather_warnings
from sidestep.model.manoeuvres.plan import Burn, DragArc, firings
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.ephemeris import Ephemeris, Segment
from sidestep.model.result import Result
from sidestep.model.times import Time, as_epoch
from sidestep.model.wording import distance_text, duration_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.elements import perigee_radius_m
from sidestep.orbits.force_models import DEFAULT_BALLISTIC_M2_KG
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.trajectory.covariance import uncertainty
from sidestep.trajectory.covariance.linear import BALLISTIC, Linear, knots_around
from sidestep.trajectory.covariance.uncertainty import Estimate

_JUST_BEFORE_S = 1e-6  # A segment that ends at an impulse holds the state just before it.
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
    """All that it holds: those ahead, and the declared ones that the orbit data should hold already."""
    trial: bool
    """Whether it holds burns that are not committed."""
    warnings: tuple[str, ...]
    now: Epoch
    store: Path | None = None
    satellite: str = ""
    """Its identity in that store."""

    def sigmas_rtn_m(self, epoch: Time) -> Array:
        """One sigma of position on each axis."""
        tai_s = np.concatenate([each.tai_s for each in self.ephemeris.segments])
        matrices = np.concatenate([np.asarray(each.covariances_rtn_m2) for each in self.ephemeris.segments])
        return np.array(
            [np.interp(as_epoch(epoch, "epoch").tai_s, tai_s, np.sqrt(matrices[:, k, k])) for k in range(3)]
        )


def thrusts(actions: Sequence[Burn]) -> list[Burn]:
    return [each for each in actions if not isinstance(each, DragArc)]


def thrust_edges(actions: Sequence[Burn]) -> list[Epoch]:
    """Where the path is not smooth."""
    burns = thrusts(actions)
    ends = [edge for firing in firings(burns) for edge in (firing[0].start, max(each.end for each in firing))]
    return [*ends, *(each.start for each in burns if not each.duration_s)]


def arc_table(actions: Sequence[Burn], epoch: Epoch, forces: Dynamics, spacecraft: Spacecraft | None) -> Array:
    """The drag arcs among them. Each scales the forces' own coefficient, which may be a fitted one."""
    arcs = [each for each in actions if isinstance(each, DragArc)]
    if arcs and not (spacecraft and spacecraft.drag):
        raise InputError("a drag arc needs the spacecraft's usual area", fix="Give --spacecraft a file with [drag]")
    per_area = forces.ballistic_m2_kg / spacecraft.drag.area_m2 if spacecraft and spacecraft.drag else 0.0
    return np.array([[each.start - epoch, each.duration_s, per_area * each.area_m2] for each in arcs]).reshape(-1, 3)


def flown(
    estimate: Estimate, segments_tai_s: Sequence[Array], actions: Sequence[Burn], spacecraft: Spacecraft | None
) -> tuple[tuple[Segment, ...], float]:
    """A segment for each array of times, with the `actions` that are still ahead; and how far drag moves its end."""
    epoch, forces, burns = estimate.epoch, estimate.forces, thrusts(actions)
    rows = np.array([[each.start - epoch, each.duration_s, *each.delta_v_rtn_m_s] for each in burns]).reshape(-1, 5)
    arcs = arc_table(actions, epoch, forces, spacecraft)
    how = flyable(rows, 0.0), spacecraft.exhaust_speed_m_s if spacecraft else np.inf, arcs
    times_s, ends = np.concatenate(segments_tai_s) - epoch.tai_s, np.cumsum([len(each) for each in segments_tai_s])
    early_s = np.zeros(len(times_s))
    early_s[ends - 1] = _JUST_BEFORE_S
    states = forces.propagate(estimate.state_m, 0.0, times_s - early_s, *how)
    states[:, :3] += early_s[:, None] * states[:, 3:]

    knots = knots_around(times_s - early_s, perigee_radius_m(estimate.state_m))
    linear = Linear.along(forces, estimate.state_m, knots, *how)
    covariances, biased = estimate.spread(linear)
    covariances += uncertainty.execution_covariances(linear, epoch, burns, spacecraft)
    if len(arcs):
        covariances += uncertainty.arc_covariances(linear, forces, arcs, spacecraft)
    at = linear.rows(times_s - early_s)
    states += (biased[at].reshape(-1, 2, 3) @ rtn_axes(states)).reshape(-1, 6)
    parts = segments_tai_s, np.split(states, ends[:-1]), np.split(uncertainty.finished(covariances[at]), ends[:-1])
    segments = tuple(
        Segment(
            tai_s=tai_s,
            states_m=own,
            start=Epoch(float(tai_s[0])),
            stop=Epoch(float(tai_s[-1])),
            covariance_tai_s=tai_s,
            covariances_rtn_m2=matrices,
        )
        for tai_s, own, matrices in zip(*parts, strict=True)
    )
    return segments, forces.ballistic_m2_kg * float(np.abs(linear.matrices[:, 1, BALLISTIC]).max())


def limits(prediction: Prediction, drag_m: float, spacecraft: Spacecraft | None) -> Iterator[Advisory]:
    """What its user should know of how far to trust it."""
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
            yield caution("default-drag", f"{text} Give --spacecraft a file with [drag].")
        elif prediction.fit and prediction.fit.coefficient_sigmas_m2_kg[0] > prediction.forces.ballistic_m2_kg / 2:
            text = f"The orbit data tell little of drag, which moves the end by about {distance_text(drag_m)}."
            yield caution("unsure-drag", f"{text} The covariance allows for that; a day of data would narrow it.")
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
