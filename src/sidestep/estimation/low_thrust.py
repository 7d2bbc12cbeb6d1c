"""Fitting an orbit through days of low thrust, steady or in arcs, whether or not it was announced."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sidestep.errors import InputError
from sidestep.estimation.burns import BurnGuess, FittedBurn
from sidestep.estimation.detection import SIGNIFICANT, allowing_for_storm, searched
from sidestep.estimation.fit import OrbitFit, initial_orbit
from sidestep.estimation.iteration import Fitted, converge
from sidestep.estimation.observations import Observations
from sidestep.model.manoeuvres.burn import NO_GAP_S, Burn
from sidestep.orbits.arrays import Array, vector3
from sidestep.orbits.dynamics import Dynamics
from sidestep.trajectory.covariance.uncertainty import LOW_THRUST_S, ThrustLevel
from sidestep.trajectory.forces import mean_drag_m_s2

_SEGMENT_RAD = 2 * math.tau  # Unannounced thrust is taken as constant over two revolutions.
_FEWEST_SEGMENTS, _RECENT_SEGMENTS = 3, 8
_UNKNOWN_M_S2 = np.array([2e-8, 1e-3, 1e-3])  # Radial thrust can hardly be seen, and is seldom used.
_LEAST_M_S2 = 1e-7
_SURE_SIGMAS, _GOOD_MISFIT = 4.0, 4.0
_UNEVEN = 0.04  # One missing arc in two days of them looks like a greater scatter than this share.
_LITTLE_DRAG = 0.25  # Fitted drag below this share of the model's may be thrust that makes up for it.
# Nobody has said that unannounced thrust will go on. This share and sigma keep both outcomes within three sigmas.
_GOES_ON, _GOES_ON_SIGMA = 0.875, 0.31


def sustained_among(groups: Sequence[Sequence[Burn]], observations: Observations) -> list[Sequence[Burn]]:
    """Select the operator's arcs of low thrust, if together they last a revolution or more within the data."""
    arcs = [g for g in groups if g[0].purpose == "station-keeping" and g[-1].end - g[0].start >= LOW_THRUST_S]
    on_s = sum(each.duration_s for each in _inside(arcs, observations))
    return arcs if on_s >= math.tau * observations.radian_s else []


def _inside(groups: Sequence[Sequence[Burn]], observations: Observations) -> list[Burn]:
    spans = ((b, max(b.start, observations.start), min(b.end, observations.stop)) for group in groups for b in group)
    return [burn.between(start, end) for burn, start, end in spans if start < end]


def as_one_firing(groups: Sequence[Sequence[Burn]], observations: Observations) -> BurnGuess:
    """Make one guess of many arcs, so that the fit estimates the level that they share."""
    parts = _inside(groups, observations)
    gaps = (
        Burn(start=one.end, duration_s=other.start - one.end, delta_v_rtn_m_s=(0.0, 0.0, 0.0))
        for one, other in pairwise(parts)
        if other.start - one.end >= NO_GAP_S
    )
    return replace(BurnGuess.of(sorted([*parts, *gaps], key=lambda each: each.start)), sustained=True)


def fit_with_thrust(
    observations: Observations,
    forces: Dynamics,
    burns: Sequence[BurnGuess],
    exhaust_m_s: float,
    arcs: Array,
    apart: Sequence[BurnGuess] = (),
) -> OrbitFit:
    """Fit as `fit_with_burns` does, but with unannounced low thrust if the data call for that.

    `apart` are the same burns with a guess for each arc of sustained thrust. They serve if an arc was not flown.
    """
    given = observations, forces, burns, exhaust_m_s, arcs
    try:
        plain = allowing_for_storm(converge(initial_orbit(*given)))
    except InputError:  # The orbit of the fit has come down: thrust far above drag can lead it there.
        if not (thrusting := _with_segments(*given)) or not OrbitFit(thrusting).explains:
            raise
        return OrbitFit(thrusting)
    known = forces.weather.basis(observations.start, observations.stop) != "default"

    def settled(fit: OrbitFit) -> bool:
        most_m2_kg = fit.forces.ballistic_m2_kg + _SURE_SIGMAS * fit.coefficient_sigmas_m2_kg[0]
        return fit.explains and not (known and most_m2_kg < _LITTLE_DRAG * forces.ballistic_m2_kg)

    if apart and _uneven(OrbitFit(plain), apart[-1]):
        with suppress(InputError, np.linalg.LinAlgError):
            each = OrbitFit(converge(initial_orbit(observations, forces, apart, exhaust_m_s, arcs)))
            sizes = zip(
                (one.size_m_s for one in each.burns), (math.hypot(*one.delta_v_rtn_m_s) for one in apart), strict=True
            )
            if settled(each) and any(found < planned / 2 for found, planned in sizes):
                return each
    if settled(OrbitFit(plain)):
        return searched(plain)
    few = searched(plain, _FEWEST_SEGMENTS)  # Far quicker than segments, and the usual cause is a burn or two.
    unplanned = [each for each in few.burns if each.guess is None]
    brief = all(each.duration_s < math.tau * observations.radian_s for each in unplanned)
    if settled(few) and brief and len(unplanned) < _FEWEST_SEGMENTS and few.misfit < _GOOD_MISFIT:
        return few
    thrusting = _with_segments(*given)
    if thrusting is None or not OrbitFit(thrusting).explains:
        return searched(plain)
    drag_m_s2 = mean_drag_m_s2(forces.at(observations.stop), thrusting.nominal.states_m[-1], 0.0)
    if _spread_out(OrbitFit(thrusting), drag_m_s2):
        return OrbitFit(thrusting)
    found = searched(plain)
    likelier = thrusting.solution.cost < found.cost - SIGNIFICANT and _spread_out(OrbitFit(thrusting), 0.0)
    return OrbitFit(thrusting) if likelier or (not found.explains and unannounced_level(OrbitFit(thrusting))) else found


def _uneven(fit: OrbitFit, arc: BurnGuess) -> bool:
    """Tell whether the thrust varies so much about its level that a whole arc may be missing."""
    return fit.thrust_noise_m_s15 * math.sqrt(arc.duration_s) > _UNEVEN * math.hypot(*arc.delta_v_rtn_m_s)


def _with_segments(
    observations: Observations, forces: Dynamics, burns: Sequence[BurnGuess], exhaust_m_s: float, arcs: Array
) -> Fitted | None:
    """Fit with an unknown constant thrust in each segment of the data. None if they are too short, or it fails."""
    span_s = observations.stop - observations.start
    if not forces.realistic or span_s < _FEWEST_SEGMENTS * math.pi * observations.radian_s:
        return None
    count = max(round(span_s / (_SEGMENT_RAD * observations.radian_s)), _FEWEST_SEGMENTS)
    sigmas_m_s, length_s = vector3(_UNKNOWN_M_S2 * span_s / count), span_s / count
    blank = BurnGuess(start=observations.start, duration_s=length_s, delta_v_rtn_m_s=(0, 0, 0), sigma_m_s=sigmas_m_s)
    segments = [replace(blank, start=blank.start + k * length_s, sustained=True) for k in range(count)]
    try:
        return converge(initial_orbit(observations, forces, burns, exhaust_m_s, arcs, unplanned=segments))
    except (InputError, np.linalg.LinAlgError):
        return None


def _segments(fit: OrbitFit) -> list[FittedBurn]:
    return [each for each in fit.burns if each.sustained and each.guess is None]


def _spread_out(fit: OrbitFit, drag_m_s2: float) -> bool:
    """Tell whether several segments show thrust that an error of drag cannot explain, and none has most of it."""
    segments = _segments(fit)
    along_m_s2 = np.array([each.delta_v_rtn_m_s[1] / each.duration_s for each in segments])
    on = (along_m_s2 > drag_m_s2 + _LEAST_M_S2) | (along_m_s2 < -10 * (drag_m_s2 + _LEAST_M_S2))
    return bool(on.sum() >= _FEWEST_SEGMENTS and np.abs(along_m_s2).max() < np.abs(along_m_s2[on]).sum() / 2)


def unannounced_level(fit: OrbitFit) -> ThrustLevel | None:
    """Return what to expect of unannounced thrust that the data end in, or None if they show none."""
    data, burns = fit.observations, [each for each in fit.burns if each.guess is None]
    recent = _segments(fit)[-_RECENT_SEGMENTS:] or [
        each
        for each in burns
        if each.duration_s > data.radian_s and each.start + each.duration_s > data.stop - LOW_THRUST_S
    ]
    found = np.array([np.divide(each.delta_v_rtn_m_s, each.duration_s) for each in recent]).reshape(-1, 3)
    sizes = np.abs(found[:, 1])
    if sizes.max(initial=0.0) < _LEAST_M_S2:
        return None
    found = found[np.argmax(sizes > sizes.max() / 4) :]  # From its onset.
    mean_m_s2 = found.mean(axis=0)
    variance = _GOES_ON_SIGMA**2 + float(found[:, 1].var() / max(mean_m_s2[1] ** 2, _LEAST_M_S2**2))
    return ThrustLevel(
        share=_GOES_ON, variance=variance, noise_m_s15=fit.thrust_noise_m_s15, unannounced_rtn_m_s2=vector3(mean_m_s2)
    )
