"""An ephemeris's own 6x6 covariance at any time.

The covariances before and after are each brought to that time, and blended. A real one is flown there, by the
transition matrix. Some tools write one that stands still on the orbit's axes, and that one must not be flown. So each
way counts for as much as it explains the change from the one covariance to the other. The result stays positive.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from sidestep.model.advisory import danger
from sidestep.model.conjunctions.approach import FromEphemerides
from sidestep.model.errors import InputError
from sidestep.model.objects.ephemeris import SAME_TIME_S, Ephemeris, Segment
from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.coasting import circular_rates, coasted
from sidestep.orbits.frames import rtn_axes

_REACH_RAD = 2 * np.pi
"""Beyond the last covariance, none is believed further than this: flight adds nothing for the errors of drag."""
_FLIGHT_RAD = 100.0  # Nor is one flown further than this, towards another.
_STEP_RAD = 0.07
_BLOCK = 2000
_NUDGES = np.repeat([1.0, 1e-3], 3)  # In m and m/s.


class Brackets(NamedTuple):
    """For each of n times, the covariances before and after it. Where there is only one, it is both."""

    matrices: Array
    """(n, 2, 6, 6) on RTN axes; zero where there is none."""
    offsets_s: Array
    """(n, 2): their times, less that time."""


def brackets(ephemeris: Ephemeris, tai_s: Array) -> Brackets:
    """From the segment that serves each time, or if it has none, from the nearest of the same file that has."""
    found = Brackets(np.zeros((len(tai_s), 2, 6, 6)), np.zeros((len(tai_s), 2)))
    segments, places = _serving(ephemeris, tai_s)
    for place in np.unique(places).tolist():
        own, wanted = segments[place], np.flatnonzero(places == place)
        holders = [own] if _has_any(own) else [each for each in ephemeris.segments if _has_any(each)]
        if holders := [each for each in holders if each.file == own.file]:
            segment = min(holders, key=lambda each: max(each.start - own.stop, own.start - each.stop))
            times = np.asarray(segment.covariance_tai_s)
            rows: Indices = np.clip(np.searchsorted(times, tai_s[wanted])[:, None] + [-1, 0], 0, len(times) - 1)
            found.matrices[wanted] = segment.covariances_at(rows.ravel()).reshape(-1, 2, 6, 6)
            found.offsets_s[wanted] = times[rows] - tai_s[wanted, None]
    return found


def _has_any(segment: Segment) -> bool:
    return segment.covariance_tai_s is not None and len(segment.covariance_tai_s) > 0


def carried(around: Brackets, states_m: Array) -> Array:
    """(n, 6, 6) on the RTN axes of the (n, 6) states at those times; zero where the ephemeris does not tell."""
    sides = np.arange(2) ^ ~around.matrices[:, :, :3, :3].any(axis=(2, 3))  # Zeros mean none, so the other serves.
    rows = np.arange(len(sides))[:, None]
    matrices, offsets_s = around.matrices[rows, sides], around.offsets_s[rows, sides]
    angles, width_s = np.abs(offsets_s) * circular_rates(states_m[:, None, :3]), offsets_s[:, 1] - offsets_s[:, 0]
    between, flies = width_s > SAME_TIME_S, angles.max(axis=1) < _FLIGHT_RAD
    whole = matrices[:, :, 3:, 3:].any(axis=(2, 3)).all(axis=1)
    later = np.where(between, -offsets_s[:, 0] / np.where(between, width_s, 1.0), 0.0)[:, None, None]

    onward = _transitions(states_m, np.where(flies[:, None], offsets_s, 0.0))
    flown = onward @ matrices @ np.swapaxes(onward, 2, 3)
    as_flown, as_held = _mismatch(flown, matrices), _mismatch(matrices, matrices)
    share = np.where(between, (as_held + 1e-30) / (as_held + as_flown + 1e-30), 1.0) * (whole & flies)
    both = matrices + share[:, None, None, None] * (flown - matrices)
    blend = (1 - later) * both[:, 0] + later * both[:, 1]
    # Without velocity terms there is nothing to fly, and a covariance is held only for a small part of an orbit.
    known = between | (angles[:, 0] <= np.where(whole, _REACH_RAD, _REACH_RAD / 16))
    blend[~whole, 3:], blend[~whole, :, 3:] = 0.0, 0.0
    return np.asarray((blend + np.swapaxes(blend, 1, 2)) / 2 * known[:, None, None])


def _mismatch(pairs: Array, given: Array) -> Array:
    """The sum of the squared differences of (n, 2, 6, 6) matrices, with each term in units of the given sigmas."""
    variances = np.abs(np.diagonal(given, axis1=2, axis2=3)).sum(axis=1)
    variances += 1e-12 * _NUDGES**2 * (variances / _NUDGES**2).max(axis=1, keepdims=True) + 1e-30
    return np.asarray(
        ((pairs[:, 1] - pairs[:, 0]) ** 2 / (variances[:, :, None] * variances[:, None])).sum(axis=(1, 2))
    )


def _transitions(states_m: Array, offsets_s: Array) -> Array:
    """(n, 2, 6, 6) under J2, from the RTN axes at each offset to those of the state."""
    count = len(states_m)
    nudges = (np.kron(np.eye(2), np.ones((3, 3))) * np.tile(rtn_axes(states_m), (2, 2))) * _NUDGES[:, None]
    starts = states_m[:, None] + np.concatenate([np.zeros((count, 1, 6)), nudges], axis=1)
    ends = coasted(np.repeat(starts, 2, axis=0).reshape(-1, 6), np.repeat(offsets_s, 7), _STEP_RAD).reshape(
        count, 2, 7, 6
    )
    moves = ((ends[:, :, 1:] - ends[:, :, :1]) / _NUDGES[:, None]).reshape(count, 2, 12, 3)
    away = (moves @ np.swapaxes(rtn_axes(ends[:, :, 0]), 2, 3)).reshape(count, 2, 6, 6)
    # That is the transpose of the matrix away from the state. The flow is symplectic, so this inverts it.
    return np.block([[away[..., 3:, 3:], -away[..., 3:, :3]], [-away[..., :3, 3:], away[..., :3, :3]]])


def at_approaches(
    ephemerides: Sequence[Ephemeris], places: Indices, tai_s: Array, states_m: Array, threads: int
) -> tuple[FromEphemerides, Array, list[str]]:
    """For n states of the ephemerides at these places: what their files say, their ages there, and warnings."""
    files, ages_s, matrices = np.empty(len(places), object), np.empty(len(places)), np.empty((len(places), 6, 6))
    order, warnings = np.argsort(places, kind="stable"), list[str]()

    def fill(rows: Indices) -> None:
        around = Brackets(np.zeros((len(rows), 2, 6, 6)), np.zeros((len(rows), 2)))
        for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(places[rows])) + 1):
            ephemeris, times = ephemerides[places[rows[own[0]]]], tai_s[rows[own]]
            files[rows[own]], ages_s[rows[own]] = _sources(ephemeris, times)
            try:
                around.matrices[own], around.offsets_s[own] = brackets(ephemeris, times)
            except InputError as error:
                warnings.append(danger("unread-covariance", f"An assumed covariance stands in: {error}"))
        matrices[rows] = carried(around, states_m[rows])

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, (order[first : first + _BLOCK] for first in range(0, len(order), _BLOCK))))
    return FromEphemerides(tuple(files), matrices), ages_s, sorted(set(warnings))


def _sources(ephemeris: Ephemeris, tai_s: Array) -> tuple[Array, Array]:
    """The name of the file that serves each time, and how long after that file's start the time is."""
    starts_s: dict[str, float] = {}
    for each in reversed(ephemeris.segments):
        starts_s[each.file] = each.tai_s[0] if each.file else ephemeris.start.tai_s
    segments, places = _serving(ephemeris, tai_s)
    own_name = ephemeris.quoted_as
    names = np.array([each.quoted_as or own_name for each in segments], object)
    return names[places], tai_s - np.array([starts_s[each.file] for each in segments])[places]


def _serving(ephemeris: Ephemeris, tai_s: Array) -> tuple[list[Segment], Indices]:
    segments = [each for each in ephemeris.segments if each.start < each.stop] or list(ephemeris.segments)
    return segments, np.searchsorted([each.start.tai_s for each in segments[1:]], tai_s, side="right")
