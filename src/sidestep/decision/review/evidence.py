"""States from after a burn, each set beside an account of where the satellite would have been.

A burn of a centimetre a second is no larger than what an error of drag does within hours. So every
comparison carries a covariance for whatever else could explain the difference.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.decision.review import unmodelled
from sidestep.decision.review.measurement import Planned
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.plan import Burn, Plan
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import duration_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import OBLATE, Dynamics
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.states import ephemeris_states
from sidestep.trajectory.burn_table import without_burns
from sidestep.trajectory.covariance.uncertainty import orbit_covariance

ROUNDING_S = 1e-3  # Files round their times.
_DISPLACEMENT_ERROR = 1e-3  # Of a burn's effect.


class Comparison(NamedTuple):
    epoch: Epoch
    observed_m: Array
    undisturbed_m: Array
    covariance_rtn: Array
    reference: str
    """What stands for the undisturbed orbit, in words."""
    held: frozenset[Epoch]
    """The ignitions of the burns that it holds already."""

    def lacks(self, burn: Burn) -> bool:
        return burn.start not in self.held and burn.start <= self.epoch


class Track(NamedTuple):
    """The states that the orbit data hold, without interpolation, which would smear a burn."""

    tai_s: Array
    states_m: Array
    sides_s: Array
    """Times nudged so that a state at an impulse falls after it if it opens a segment, before if it closes one."""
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
        return unmodelled.data_covariance(state_m, stated)


def _after(sought: Sequence[Planned], track: Track) -> Iterator[tuple[Epoch, list[int]]]:
    """The ends of the first and of the last firing, each with the states of the coast that follows."""
    for since in dict.fromkeys([sought[0][-1].end, sought[-1][-1].end]):
        until_s = min((each[0].start.tai_s for each in sought if each[0].start > since), default=math.inf)
        if rows := track.between(since.tai_s, until_s):
            yield since, rows


def against_flights(
    plan: Plan, sought: Sequence[Planned], known: Sequence[Burn], track: Track, forces: Dynamics
) -> Iterator[Comparison]:
    """Against the last state before the `sought` firings, and against each message's, flown in `forces`."""
    burns = [*known, *(burn for firing in sought for burn in firing)]
    before = track.between(-math.inf, sought[0][0].start.tai_s)
    for since, rows in _after(sought, track):
        for row in dict.fromkeys([rows[0], rows[-1]] if before else []):
            start = Epoch(float(track.tai_s[before[-1]]))
            state_m, held = track.states_m[before[-1]], frozenset(burn.start for burn in burns if burn.start < start)
            origin = state_m, start, track.covariance(start.tai_s, state_m)
            yield _flown(*origin, track, row, since, forces, "the orbit data's own last state before the burns", held)
        for message in (outcome.before for outcome in plan.given):
            row, ours = min(rows, key=lambda row: abs(track.tai_s[row] - message.tca.tai_s)), message.primary
            span_s = abs(track.tai_s[row] - message.tca.tai_s)
            moved = f", flown in {forces.name} dynamics for {duration_text(span_s)}" if span_s > 60 else ""
            words = f"the state at TCA in the message that the plan was made from{moved}"
            state_m = without_burns(ours.state_m, message.tca, plan.fixed_burns, plan.spacecraft, forces)
            origin = state_m, message.tca, unmodelled.data_covariance(state_m, ours.covariance_rtn_m2)
            held = frozenset(burn.start for burn in plan.displaced_by if burn.start < message.tca)
            yield _flown(*origin, track, row, since, forces, words, held)


def against_prediction(
    plan: Plan, sought: Sequence[Planned], track: Track, reference: Ephemeris
) -> Iterator[Comparison]:
    """At a few times: a burn's effect grows with time, but so does the error of the drag forecast."""
    own, held = Track.of_ephemeris(reference), frozenset(burn.start for burn in (*plan.displaced_by, *plan.fixed_burns))
    words = f"the prediction without the burns in {reference.file or 'the reference'}"
    for since, rows in _after(sought, track):
        covered = [
            row for row in rows if reference.start.tai_s <= track.tai_s[row] <= reference.stop.tai_s - ROUNDING_S
        ]
        for row in {covered[(len(covered) - 1) // share] for share in (1, 4, 16, 64)} if covered else ():
            epoch, observed = _observed(track, row, since)
            undisturbed = ephemeris_states(reference, epoch.tai_s)[0]
            forecast = unmodelled.forecast_covariance(undisturbed, epoch, epoch - reference.start, plan.forces)
            covariance = own.covariance(epoch.tai_s, undisturbed) + forecast
            yield _comparison(track, Comparison(epoch, observed, undisturbed, covariance, words, held))


def _observed(track: Track, row: int, since: Epoch) -> tuple[Epoch, Array]:
    """A state, moved if its rounded time falls just short of the end of the burn that it follows."""
    epoch = max(Epoch(float(track.tai_s[row])), since + 1e-6)
    return epoch, OBLATE.coast(track.states_m[row], track.tai_s[row], epoch.tai_s)


def _flown(
    state_m: Array,
    start: Epoch,
    covariance_rtn: Array,
    track: Track,
    row: int,
    since: Epoch,
    forces: Dynamics,
    words: str,
    held: frozenset[Epoch],
) -> Comparison:
    """Against an undisturbed state of another time."""
    epoch, observed = _observed(track, row, since)
    undisturbed = forces.at(start).coast(state_m, 0.0, epoch - start)
    covariance = unmodelled.flown_covariance(state_m, covariance_rtn, start, epoch, forces)
    return _comparison(track, Comparison(epoch, observed, undisturbed, covariance, words, held))


def _comparison(track: Track, item: Comparison) -> Comparison:
    """Adds the data's own error, and what straight axes and the dynamics miss of a large offset."""
    offset_m, radius_m = math.dist(item.observed_m[:3], item.undisturbed_m[:3]), math.hypot(*item.undisturbed_m[:3])
    slack_m = _DISPLACEMENT_ERROR * offset_m + item.covariance_rtn[1, 1] / radius_m
    covariance = item.covariance_rtn + track.covariance(item.epoch.tai_s, item.observed_m)
    covariance += orbit_covariance(item.undisturbed_m, axis_m=slack_m, along_m=slack_m, shape_m=slack_m)
    return item._replace(covariance_rtn=covariance)
