"""Forecast of whether a burn will be needed once later tracking has come in, and detection of jumps between messages.

If the covariance on the encounter plane shrinks from C now to C' at the commit time, the miss then is Gaussian about
today's, with covariance C - C'. The chance of a burn is its mass where the probability reaches the threshold.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

import numpy as np

from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.wording import distance_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.risk.covariance import covariance_doubts
from sidestep.risk.short_encounter.contour import miss_nodes, reach_m
from sidestep.risk.short_encounter.encounter import EncounterPlane, encounter_plane

# The default law: each sigma is a power of the time from the last observation to TCA. Random drag errors give the major
# sigma a power of 3/2. The minor sigma is mostly radial, and depends more on the fit than on the prediction.
_POWERS = np.array([1.5, 0.5])
_MOST_POWER = 3.0
_LAW_WEIGHT = 0.3  # The default law has the weight of a series over which the logarithm of that time fell by this.
_TRACKING_AGE_S = 6 * 3600.0  # How old the last observation is taken to be when a message is made.
_UPDATE_S = 8 * 3600.0  # Between messages, unless the series shows otherwise.
_REISSUED_S, _REGULAR = 1800.0, 1.3  # A sooner message is no update. Intervals within this factor are a timetable.
# Tracking may do better or worse than expected: factors on the logarithm of the shrinking, each with its weight. They
# spread less for a series that has kept to one power law, or has shown nothing yet, than for an erratic one.
Scenarios = tuple[tuple[float, float], ...]
_STEADY = ((0.1, 0.02), (0.6, 0.08), (1.0, 0.8), (1.4, 0.08), (1.9, 0.02))
_ERRATIC = ((0.1, 0.15), (0.55, 0.25), (1.0, 0.27), (1.45, 0.23), (1.9, 0.1))
_EITHER = tuple((factor, weight / 2) for factor, weight in (*_STEADY, *_ERRATIC))  # Two messages cannot show which.
_SAME_POWER = 0.1
_ROUGH = 2.0  # If the probability acted on and the 2-D one differ by more than this factor, the forecast is only rough.
JUMP_SIGMAS = 3.44
"""The threshold for a jump. In two dimensions it is as rare as three sigmas in one: 0.27%."""


@dataclass(frozen=True, slots=True, eq=False)
class Forecast:
    """The forecast of an event at its commit time. Misses and sigmas are on the axes of today's encounter `plane`."""

    chance_of_burn: float
    chance_range: tuple[float, float]
    """The least and the greatest chance, from tracking that adds next to nothing to one that does twice as well."""
    weights: Array
    misses_m: Array
    sigmas_m: Array
    """Quadrature nodes over the outcomes that call for a burn. The weights add up to `chance_of_burn`."""
    plane: EncounterPlane
    today_m: Array
    """The miss at which the 2-D model gives today's probability."""
    hbr_m: float
    from_series: bool
    """False if there is only one message, so that the default law alone predicts how the covariance will shrink."""
    warnings: tuple[str, ...]

    def displacements_m(self, target_pc: float, direction: Array | None = None) -> tuple[float, float]:
        """Return how far a burn must move the miss to reach `target_pc`: today, and on average at the commit time.

        The average counts zero where no burn is needed. The miss moves either way along the major axis, or along the
        projection of an inertial `direction` on the plane.
        """
        way = np.array([1.0, 0.0]) if direction is None else self.plane.axes @ direction
        today = np.array([self.plane.clipped_sigma_m(self.hbr_m)])
        sigmas_m, which = np.unique(np.concatenate([today, self.sigmas_m]), axis=0, return_inverse=True)
        reaches_m = np.array([_semi_axes_m(x, y, self.hbr_m, target_pc) for x, y in sigmas_m.tolist()])[which.ravel()]
        displacements_m = _displacements_m(
            np.concatenate([[self.today_m], self.misses_m]), reaches_m, way / np.linalg.norm(way)
        )
        return float(displacements_m[0]), float(self.weights @ displacements_m[1:])


def forecast(
    series: Sequence[Conjunction], commit: Epoch, act_pc: float, *, now: Epoch, pc: float | None = None
) -> Forecast | None:
    """Forecast an event at the `commit` time from one source's messages, oldest first. Return None if that time has
    passed.

    The last message needs a radius. `pc` is the probability acted on today, if that is not its 2-D value.
    """
    if commit <= now:
        return None
    last, plane = series[-1], encounter_plane(series[-1])
    hbr_m = float(last.required_hbr_m())
    sigma_m = np.array(plane.clipped_sigma_m(hbr_m))
    shrinking, scenarios, from_series = _log_shrinking(series, min(commit, last.tca), now)
    miss_m, level, warnings = _as_acted_on(plane, hbr_m, act_pc, pc)
    weights, misses_m, sigmas_m = [], [], []
    for factor, weight in scenarios:
        then_m = sigma_m * np.exp(-factor * shrinking)
        nodes = miss_nodes(_pair(miss_m), _pair(np.sqrt(sigma_m**2 - then_m**2)), _pair(then_m), hbr_m, level)
        weights.append(weight * nodes[:, 0])
        misses_m.append(nodes[:, 1:])
        sigmas_m.append(np.broadcast_to(then_m, (len(nodes), 2)))
    all_weights, all_misses_m, all_sigmas_m = map(np.concatenate, (weights, misses_m, sigmas_m))
    chance = min(float(all_weights.sum()), 1.0)
    chances = [min(float(own.sum()) / share, 1.0) for own, (_, share) in zip(weights, scenarios, strict=True)]
    return Forecast(
        chance,
        (min(chances), max(chances)),
        all_weights,
        all_misses_m,
        all_sigmas_m,
        plane,
        miss_m,
        hbr_m,
        from_series,
        warnings,
    )


def _log_shrinking(series: Sequence[Conjunction], commit: Epoch, now: Epoch) -> tuple[Array, Scenarios, bool]:
    """Predict the logarithm of each sigma now over its value at the commit time, and how that may vary.

    Also say whether earlier messages were used.
    """
    last, hbr_m = series[-1], series[-1].required_hbr_m()
    made = min(last.created or now, commit)
    dated = {each.created: each for each in series[:-1] if each.created and each.created < made and is_fitted(each)}
    times = [*sorted(dated), made]

    def log_span(time: Epoch) -> float:
        return math.log(last.tca - time + _TRACKING_AGE_S)

    powers, steady = _POWERS, True
    if dated:
        some = [times[0], times[len(times) // 2], made] if len(times) > 2 else times
        log_sigmas = np.log([encounter_plane(dated.get(time, last)).clipped_sigma_m(hbr_m) for time in some])
        falls, seen = -np.diff(log_sigmas, axis=0), -np.diff(list(map(log_span, some)))
        own = falls / seen[:, None]
        alike = np.abs(own[0] - (own[1] if len(own) > 1 else _POWERS)).max() < _SAME_POWER
        steady = bool(alike and own[0, 0] > _POWERS[0] / 5)  # With no tracking so far, the next pass may change much.
        weight = 0.0 if steady else _LAW_WEIGHT
        powers = ((weight * _POWERS + falls.sum(axis=0)) / (weight + seen.sum())).clip(_POWERS / 5, _MOST_POWER)
    shrinking = powers * (log_span(made) - log_span(_last_update(times, commit)))
    return shrinking, _STEADY if steady else _ERRATIC if len(dated) > 1 else _EITHER, bool(dated)


def _last_update(made: Sequence[Epoch], commit: Epoch) -> Epoch:
    """Predict when the last message before the commit time is made, from the times of those so far."""
    intervals_s = [each for each in (b - a for a, b in pairwise(made)) if each > _REISSUED_S][-4:] or [_UPDATE_S]
    update_s, left_s = min(median(intervals_s), 3 * _UPDATE_S), commit - made[-1]
    if max(intervals_s) > _REGULAR * min(intervals_s):  # With no timetable, it is half an interval old on average.
        return commit - min(update_s, left_s) / 2
    return min(made[-1] + update_s * math.floor((left_s + _REISSUED_S / 10) / update_s), commit)


def is_fitted(message: Conjunction) -> bool:
    """Tell whether both covariances come from an orbit determination."""
    return not (message.from_element_sets or covariance_doubts(message))


def _as_acted_on(
    plane: EncounterPlane, hbr_m: float, act_pc: float, pc: float | None
) -> tuple[Array, float, tuple[str, ...]]:
    """Adjust the miss or the threshold, so that the 2-D value has the same ratio to the threshold as `pc` has."""
    flat, sigma_m = plane.probability(hbr_m), plane.clipped_sigma_m(hbr_m)
    if not pc or pc == flat:
        return plane.miss_m, act_pc, ()
    if 1 / _ROUGH <= flat / pc <= _ROUGH:
        return plane.miss_m, act_pc * flat / pc, ()
    text = "The chance of a burn is rough: it rests on the 2-D model, which does not give this event's probability."
    size_m = float(np.linalg.norm(plane.miss_m))
    way = plane.miss_m / size_m if size_m else np.array([1.0, 0.0])
    moved = replace(plane, miss_m=way * reach_m(0.0, 0.0, *_pair(way), *sigma_m, hbr_m, pc))
    return moved.miss_m, act_pc * moved.probability(hbr_m) / pc, (caution("rough-forecast", text),)


def _pair(values: Array) -> tuple[float, float]:
    x, y = values.tolist()
    return x, y


def _semi_axes_m(major_m: float, minor_m: float, hbr_m: float, pc: float) -> tuple[float, float]:
    x_m, y_m = (reach_m(0.0, 0.0, *way, major_m, minor_m, hbr_m, pc) for way in ((1.0, 0.0), (0.0, 1.0)))
    return x_m, y_m


def _displacements_m(misses_m: Array, semi_axes_m: Array, way: Array) -> Array:
    """Return the shorter distance out of each ellipse along the line `way`, or zero for a miss outside it."""
    scale = 1 / np.maximum(semi_axes_m, 1e-9)
    start, step = misses_m * scale, way * scale
    room, along, step2 = 1 - (start**2).sum(axis=1), (start * step).sum(axis=1), (step**2).sum(axis=1)
    return np.asarray((np.sqrt(along**2 + step2 * room.clip(0)) - np.abs(along)) / step2)


def jump_sigmas(before: Conjunction, after: Conjunction) -> float:
    """Return how far an update moved the miss, in sigmas of the sum of both messages' covariances.

    Both must have the same primary and include the same burns. The planes are compared on the primary's RTN axes.
    """
    old, new = encounter_plane(before), encounter_plane(after)
    turn = (new.axes @ rtn_axes(after.primary.state_m).T) @ (old.axes @ rtn_axes(before.primary.state_m).T).T
    step_m = new.miss_m - turn @ old.miss_m
    covariance = np.diag(np.square(new.clipped_sigma_m(1.0))) + (turn * old.sigma_m**2) @ turn.T
    return math.sqrt(step_m @ np.linalg.solve(covariance, step_m))


def jump_warnings(before: Conjunction, after: Conjunction) -> tuple[str, ...]:
    """Return a warning if an update moved the miss further than the two covariances explain."""
    if not (is_fitted(before) and is_fitted(after)) or (sigmas := jump_sigmas(before, after)) <= JUMP_SIGMAS:
        return ()
    old_m, new_m = (distance_text(math.hypot(*encounter_plane(each).miss_m)) for each in (before, after))
    text = f"The last update moved the miss from {old_m} to {new_m}, by {sigmas:.1f} sigmas, which is further than its"
    return (caution("jump", f"{text} covariances allow: an object has manoeuvred, or the covariances are too small."),)
