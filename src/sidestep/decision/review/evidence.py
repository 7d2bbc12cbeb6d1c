"""Compares states from after a burn with where the satellite would have been without it.

A burn of a centimetre a second is no larger than what an error of drag does within hours. So every comparison carries a
covariance for whatever else could explain the difference.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.decision.review.measurement import Planned
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.plan import Burn, Plan
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import duration_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import OBLATE, Dynamics
from sidestep.orbits.elements import period_s
from sidestep.orbits.force_models import realistic
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.states import ephemeris_states
from sidestep.trajectory.burn_table import without_burns
from sidestep.trajectory.covariance.uncertainty import covariances_rtn, orbit_covariance, whole_covariance

ROUNDING_S = 1e-3  # Files round their times.
_DISPLACEMENT_ERROR = 1e-3  # As a share of a burn's effect.
_GNSS_M = {"axis_m": 1.0, "along_m": 10.0, "shape_m": 2.0}
_LEAST_M = {"axis_m": 0.1, "along_m": 0.1, "shape_m": 0.1}
_OTHER_MODEL_M = {"axis_m": 0.5, "along_m": 0.0, "shape_m": 0.5}
"""The error of a state that was determined with another force model and frames, when we propagate it."""
_DRAG_FORECAST_ERROR = 0.3
_OWN_STATE = "the orbit data's own last state before the burns"


class Comparison(NamedTuple):
    """An observed state and the state without the burns, with the covariance of their difference."""

    epoch: Epoch
    observed_m: Array
    undisturbed_m: Array
    covariance_rtn: Array
    reference: str
    """The source of the undisturbed orbit, in words."""
    included: frozenset[Epoch]
    """The ignition times of the burns that the undisturbed state already includes."""

    def lacks(self, burn: Burn) -> bool:
        return burn.start not in self.included and burn.start <= self.epoch


class Track(NamedTuple):
    """The orbit data's own states, without interpolation, which would smear a burn."""

    tai_s: Array
    states_m: Array
    sides_s: Array
    """Times nudged to just after an impulse for the first state of a segment, and just before it for the last."""
    covariances: Sequence[tuple[float, Array]]

    @classmethod
    def of_message(cls, conjunction: Conjunction) -> "Track":
        times, ours = np.array([conjunction.tca.tai_s]), conjunction.primary
        return cls(times, ours.state_m[None], times, [(conjunction.tca.tai_s, ours.covariance_rtn_m2)])

    @classmethod
    def of_ephemeris(cls, ephemeris: Ephemeris, start_s: float = -math.inf, stop_s: float = math.inf) -> "Track":
        times, states, sides = [], [], []
        covariances: list[tuple[float, Array]] = []
        for segment in ephemeris.segments:
            first_s, last_s = max(segment.start.tai_s, start_s), min(segment.stop.tai_s, stop_s)
            usable = (segment.tai_s > first_s - ROUNDING_S) & (segment.tai_s < last_s + ROUNDING_S)
            nudges = np.zeros(len(usable))
            nudges[-1], nudges[0] = -2 * ROUNDING_S, 2 * ROUNDING_S
            times.append(segment.tai_s[usable])
            states.append(segment.states_m[usable])
            sides.append((segment.tai_s + nudges)[usable])
            if (stated_s := segment.covariance_tai_s) is not None:
                covariances += zip(stated_s.tolist(), segment.covariances_at(np.arange(len(stated_s))), strict=True)
        return cls(np.concatenate(times), np.concatenate(states), np.concatenate(sides), covariances)

    def between(self, start_s: float, stop_s: float) -> list[int]:
        return np.flatnonzero((self.sides_s > start_s + ROUNDING_S) & (self.sides_s < stop_s - ROUNDING_S)).tolist()

    def spans(self, firing: Planned) -> bool:
        return bool(self.between(-math.inf, firing[0].start.tai_s) and self.between(firing[-1].end.tai_s, math.inf))

    def covariance(self, tai_s: float, state_m: Array) -> Array:
        _, stated = min(self.covariances, key=lambda entry: abs(entry[0] - tai_s), default=(0.0, None))
        return _data_covariance(state_m, stated)


def _after(sought: Sequence[Planned], track: Track) -> Iterator[tuple[Epoch, list[int]]]:
    """Yield the end of the first and of the last firing, each with the rows of the coast that follows."""
    for since in dict.fromkeys([sought[0][-1].end, sought[-1][-1].end]):
        until_s = min((each[0].start.tai_s for each in sought if each[0].start > since), default=math.inf)
        if rows := track.between(since.tai_s, until_s):
            yield since, rows


def against_propagation(
    plan: Plan, sought: Sequence[Planned], known: Sequence[Burn], track: Track, forces: Dynamics
) -> Iterator[Comparison]:
    """Compare with the last state before the `sought` firings, and with each message's, propagated under `forces`."""
    burns = [*known, *(burn for firing in sought for burn in firing)]
    before = track.between(-math.inf, sought[0][0].start.tai_s)
    for since, rows in _after(sought, track):
        for row in dict.fromkeys([rows[0], rows[-1]] if before else []):
            start, state_m = Epoch(float(track.tai_s[before[-1]])), track.states_m[before[-1]]
            included = frozenset(burn.start for burn in burns if burn.start < start)
            origin = Comparison(start, state_m, state_m, track.covariance(start.tai_s, state_m), _OWN_STATE, included)
            yield _propagated(origin, track, row, since, forces)
        for message in (outcome.before for outcome in plan.given):
            row, ours = min(rows, key=lambda row: abs(track.tai_s[row] - message.tca.tai_s)), message.primary
            span_s = abs(track.tai_s[row] - message.tca.tai_s)
            moved = f", propagated in {forces.name} dynamics for {duration_text(span_s)}" if span_s > 60 else ""
            words = f"the state at TCA in the message that the plan was made from{moved}"
            state_m = without_burns(ours.state_m, message.tca, plan.fixed_burns, plan.spacecraft, forces)
            covariance = _data_covariance(state_m, ours.covariance_rtn_m2)
            included = frozenset(burn.start for burn in plan.displaced_by if burn.start < message.tca)
            origin = Comparison(message.tca, state_m, state_m, covariance, words, included)
            yield _propagated(origin, track, row, since, forces)


def against_prediction(
    plan: Plan, sought: Sequence[Planned], track: Track, reference: Ephemeris
) -> Iterator[Comparison]:
    """Compare with a prediction at several times, since a burn's effect and the error of drag both grow with time."""
    own = Track.of_ephemeris(reference)
    included = frozenset(burn.start for burn in (*plan.displaced_by, *plan.fixed_burns))
    words = f"the prediction without the burns in {reference.file or 'the reference'}"
    for since, rows in _after(sought, track):
        covered = [k for k in rows if reference.start.tai_s <= track.tai_s[k] <= reference.stop.tai_s - ROUNDING_S]
        for row in {covered[(len(covered) - 1) // share] for share in (1, 4, 16, 64)} if covered else ():
            epoch, observed = _observed(track, row, since)
            undisturbed = ephemeris_states(reference, epoch.tai_s)[0]
            forecast = _forecast_covariance(undisturbed, epoch, epoch - reference.start, plan.forces)
            covariance = own.covariance(epoch.tai_s, undisturbed) + forecast
            yield _comparison(track, Comparison(epoch, observed, undisturbed, covariance, words, included))


def _observed(track: Track, row: int, since: Epoch) -> tuple[Epoch, Array]:
    """Return a row's time and state, propagated past `since` if its rounded time falls just short of that."""
    epoch = max(Epoch(float(track.tai_s[row])), since + 1e-6)
    return epoch, OBLATE.coast(track.states_m[row], track.tai_s[row], epoch.tai_s)


def _propagated(origin: Comparison, track: Track, row: int, since: Epoch, forces: Dynamics) -> Comparison:
    """Propagate the undisturbed state of `origin` to one row of the track, and compare it with that row."""
    (start, _, state_m, covariance_rtn, words, included), (epoch, observed) = origin, _observed(track, row, since)
    model = orbit_covariance(state_m, **_OTHER_MODEL_M) * min(abs(epoch - start) / period_s(state_m), 1.0)
    undisturbed = forces.at(start).coast(state_m, 0.0, epoch - start)
    covariance = covariances_rtn(forces, state_m, start, covariance_rtn + model, np.array([epoch.tai_s]))[0]
    return _comparison(track, Comparison(epoch, observed, undisturbed, covariance, words, included))


def _comparison(track: Track, item: Comparison) -> Comparison:
    """Add the data's own error to a comparison, and the error of linearising a large offset."""
    offset_m, radius_m = math.dist(item.observed_m[:3], item.undisturbed_m[:3]), math.hypot(*item.undisturbed_m[:3])
    slack_m = _DISPLACEMENT_ERROR * offset_m + item.covariance_rtn[1, 1] / radius_m
    covariance = item.covariance_rtn + track.covariance(item.epoch.tai_s, item.observed_m)
    covariance += orbit_covariance(item.undisturbed_m, axis_m=slack_m, along_m=slack_m, shape_m=slack_m)
    return item._replace(covariance_rtn=covariance)


def _data_covariance(state_m: Array, stated: Array | None) -> Array:
    """Return the stated covariance made positive definite, or without one that of a good GNSS solution."""
    if stated is None or not stated.any():
        return orbit_covariance(state_m, **_GNSS_M)
    return whole_covariance(state_m, stated) + orbit_covariance(state_m, **_LEAST_M)


def _forecast_covariance(state_m: Array, epoch: Epoch, span_s: float, forces: Dynamics) -> Array:
    """Return the covariance that a wrong drag forecast gives a prediction that began `span_s` earlier."""
    full, revolution_s = realistic(forces), period_s(state_m)
    drag_m_s2 = full.coarse.at(epoch).drag_m_s2(state_m, 0.0, np.linspace(-revolution_s, 0.0, 64))
    lost_m_s = _DRAG_FORECAST_ERROR * span_s * float(np.linalg.norm(drag_m_s2, axis=1).mean())
    axis_m = lost_m_s * revolution_s / np.pi
    return orbit_covariance(state_m, axis_m=axis_m, along_m=1.5 * lost_m_s * span_s, shape_m=0.1 * axis_m)
