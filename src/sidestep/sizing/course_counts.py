"""Collision courses from a sphere of directions and many times, counted by their starting speed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError
from sidestep.model.advisory import caution, note
from sidestep.model.result import Result
from sidestep.model.wording import count_text, distance_text, speed_text
from sidestep.orbits.arrays import Array, Indices
from sidestep.sizing.courses import check_range, course_matrices, singular_times_s, two_body_miss_m, unit_vectors
from sidestep.sizing.motion import LINEAR_TOLERANCE
from sidestep.sizing.orbit import Orbit, checked_times_s

SPEED_EDGES_M_S = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)
MAX_DIRECTIONS = MAX_TIMES = 1_000_000
MAX_COURSES = 1_000_000_000

_COURSES_AT_ONCE = 1 << 15  # Few enough to stay in the processor's cache.


@dataclass(frozen=True, kw_only=True)
class SpeedBand:
    """The courses that start at `from_m_s` or faster, but below `to_m_s` (None for the last band)."""

    from_m_s: float
    to_m_s: float | None
    courses: int
    flown_miss_m: float | None
    """The miss that two-body propagation gives for the band's fastest course at its longest time."""


@dataclass(frozen=True, kw_only=True)
class CourseCount(Result, rows="bands"):
    """Collision courses from a sphere of directions, by starting speed."""

    orbit: Orbit
    range_m: float
    directions: int
    times: int
    first_time_s: float
    last_time_s: float
    courses: int
    bands: tuple[SpeedBand, ...]
    skipped_times_s: tuple[float, ...]
    """Those of the given times that are singular."""
    singular_times_s: tuple[float, ...]
    """Every singular time up to `last_time_s`. Speeds grow without bound towards each."""
    warnings: tuple[str, ...]


def sphere(count: int) -> Array:
    """Return (count, 3) unit vectors spread evenly over a sphere, on a golden spiral."""
    k = np.arange(count)
    return unit_vectors(k * math.pi * (3 - math.sqrt(5)), np.arcsin((2 * k + 1) / count - 1))


def _count_by_band(steering: Array, positions_m: Array, edges_m_s: Array) -> Indices:
    """Count the courses in each speed band, as (times, bands). Squared speed is a quadratic form in position."""
    forms = (np.swapaxes(steering, 1, 2) @ steering).reshape(-1, 9)
    products = (positions_m.T[:, None] * positions_m.T[None]).reshape(9, -1)
    slower = np.empty((len(forms), len(edges_m_s)), dtype=np.int64)
    step = max(_COURSES_AT_ONCE // len(positions_m), 1)
    for first in range(0, len(forms), step):
        squares = forms[first : first + step] @ products
        for band, edge_m_s in enumerate(edges_m_s):
            slower[first : first + step, band] = np.sum(squares < edge_m_s**2, axis=1, dtype=np.int32)
    return np.diff(slower, axis=1, prepend=0, append=len(positions_m))


def _check_sweep(directions: int, times: int, edges_m_s: Array) -> None:
    if not 1 <= directions <= MAX_DIRECTIONS or times > MAX_TIMES or directions * times > MAX_COURSES:
        raise InputError(
            f"a sweep takes from 1 to {MAX_DIRECTIONS:,} directions and times, and {MAX_COURSES:,} courses in all"
        )
    if not (1 <= len(edges_m_s) <= 100 and np.all(np.diff(edges_m_s, prepend=0.0) > 0) and edges_m_s[-1] < 1e9):
        raise InputError("the edges of the speed bands must be 1 to 100 rising speeds above zero")


def count_courses(
    orbit: Orbit,
    range_m: float,
    times_s: ArrayLike,
    *,
    directions: int = 1000,
    speed_edges_m_s: Sequence[float] = SPEED_EDGES_M_S,
) -> CourseCount:
    """Count the courses from a sphere of directions, at each time to collision, by their starting speed."""
    check_range(orbit, range_m)
    edges_m_s = np.array(speed_edges_m_s, dtype=np.float64, ndmin=1)
    _check_sweep(directions, np.size(times_s), edges_m_s)
    given_s = np.sort(checked_times_s(orbit, "the time to collision", times_s), axis=None)
    steering, flat, edge_on = course_matrices(orbit, given_s)
    regular = ~(flat | edge_on)
    steering, regular_s, positions_m = steering[regular], given_s[regular], range_m * sphere(directions)
    counts = _count_by_band(steering, positions_m, edges_m_s)

    bands = []
    for band, (from_m_s, to_m_s) in enumerate(pairwise([0.0, *edges_m_s.tolist(), None])):
        flown_miss_m = None
        for latest in np.flatnonzero(counts[:, band])[-1:]:
            velocities_m_s = positions_m @ steering[latest].T
            fastest = np.argsort(np.linalg.norm(velocities_m_s, axis=1))[counts[latest, : band + 1].sum() - 1]
            relative = np.concatenate([positions_m[fastest], velocities_m_s[fastest]])
            flown_miss_m = two_body_miss_m(orbit, relative, regular_s[latest])
        courses = int(counts[:, band].sum())
        bands.append(SpeedBand(from_m_s=from_m_s or 0.0, to_m_s=to_m_s, courses=courses, flown_miss_m=flown_miss_m))
    return CourseCount(
        orbit=orbit,
        range_m=float(range_m),
        directions=directions,
        times=len(given_s),
        first_time_s=float(given_s[0]),
        last_time_s=float(given_s[-1]),
        courses=int(counts.sum()),
        bands=tuple(bands),
        skipped_times_s=tuple(given_s[~regular].tolist()),
        singular_times_s=tuple(singular_times_s(orbit, given_s[-1]).tolist()),
        warnings=tuple(_sweep_warnings(bands, range_m, given_s[~regular])),
    )


def _sweep_warnings(bands: Sequence[SpeedBand], range_m: float, skipped_s: Array) -> Iterator[str]:
    if count := len(skipped_s):
        yield note("singular", f"Left out {count_text(count, 'singular time')}, the first at {skipped_s[0]:g} s.")
    if nonlinear := [band for band in bands if (band.flown_miss_m or 0.0) > LINEAR_TOLERANCE * range_m]:
        where = f"{count_text(len(nonlinear), 'band')}, from {speed_text(nonlinear[0].from_m_s)} up"
        worst = distance_text(max(band.flown_miss_m or 0.0 for band in nonlinear))
        misses = f"in two-body propagation those checked miss by as much as {worst}"
        yield caution("nonlinear", f"Linear motion does not hold for every course in {where}: {misses}.")


def even_times_s(orbit: Orbit, last_s: float, count: int) -> Array:
    """Return the midpoints of `count` equal intervals from zero to `last_s`."""
    return checked_times_s(orbit, "the time to collision", last_s) * (np.arange(count) + 0.5) / count
