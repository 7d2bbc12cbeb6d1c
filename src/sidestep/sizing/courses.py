"""Collision courses: the relative velocity that brings an object from a given offset to the satellite on time.

With r(t) = A r0 + B v0, the velocity is v0 = -inverse(B) A r0 (de Jesus, de Sousa and Vieira Neto, 2020). Vectors
are on the satellite's rotating RTN axes, and the orbit's true anomaly is that of the start.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError, require_positive
from sidestep.model.advisory import caution, note
from sidestep.model.result import Result
from sidestep.model.wording import count_text, distance_text, speed_text
from sidestep.orbits.arrays import Array, Indices, Mask, Vector3, vector3
from sidestep.orbits.dynamics import TWO_BODY
from sidestep.orbits.hill import to_hill_frame
from sidestep.orbits.search import peaks, root
from sidestep.sizing.evasion import Evasion, evade
from sidestep.sizing.mass_law import MassLaw, forced_state
from sidestep.sizing.motion import LINEAR_TOLERANCE, nonlinear, transition
from sidestep.sizing.orbit import Orbit, checked_times_s, longest_span_s, time_grid_s

_SINGULAR = 1e-5  # B counts as singular within about this angle, in radians of the orbit, of a singular time.
_TIME_S = 1e-9  # Singular times are found far more finely than that.
_ROUNDING = 1e-12  # A smaller share of a position is the round-off of a sine or cosine.
SPEED_EDGES_M_S = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)
MAX_DIRECTIONS = MAX_TIMES = 1_000_000
MAX_COURSES = 1_000_000_000

_COURSES_AT_ONCE = 1 << 15  # Few enough to stay in the processor's cache.


@dataclass(frozen=True, kw_only=True)
class EvadedCourse:
    """A collision course with the satellite's engine on. The range may be least before or after the collision time."""

    evasion: Evasion
    least_range_m: float
    """Up to twice the time of collision, in linearised relative motion."""
    least_range_time_s: float


@dataclass(frozen=True, kw_only=True)
class Course(Result):
    """One collision course in linearised relative motion, with the miss that two-body propagation gives for it."""

    orbit: Orbit
    position_rtn_m: Vector3
    time_s: float
    velocity_rtn_m_s: Vector3
    speed_m_s: float
    greatest_range_m: float
    flown_miss_m: float
    with_engine: EvadedCourse | None
    warnings: tuple[str, ...]

    def range_m(self, times_s: ArrayLike, engine: MassLaw | None = None) -> Array:
        """Return the objects' distance in linearised relative motion, with the satellite's `engine` on if given."""
        times = checked_times_s(self.orbit, "the time", times_s, or_zero=True)
        offsets_m = transition(self.orbit, times)[..., :3, :] @ (self.position_rtn_m + self.velocity_rtn_m_s)
        if engine:
            offsets_m -= forced_state(self.orbit, engine, times)[..., :3]
        return np.asarray(np.linalg.norm(offsets_m, axis=-1))


def _determinants(b: Array) -> tuple[Array, Array]:
    """Return the determinants of B's two uncoupled blocks: in the orbit's plane, and across it."""
    return b[..., 0, 0] * b[..., 1, 1] - b[..., 0, 1] * b[..., 1, 0], b[..., 2, 2]


def course_matrices(orbit: Orbit, times_s: Array) -> tuple[Array, Mask, Mask]:
    """Return, for each time to collision, the matrix from starting position to the velocity that collides.

    Two masks follow. They mark where the in-plane and the cross-plane block is singular, and so set to zero.
    """
    flow = transition(orbit, times_s)
    a, b = flow[..., :3, :3], flow[..., :3, 3:]
    in_plane, across = _determinants(b)
    floor_s = _SINGULAR * np.minimum(times_s, 1 / orbit.mean_motion_rad_s)
    flat = np.abs(in_plane) <= floor_s * np.sqrt(np.sum(b[..., :2, :2] ** 2, axis=(-1, -2)))
    edge_on = np.abs(across) <= floor_s
    in_plane, inverse = np.where(flat, np.inf, in_plane), np.zeros(b.shape)
    inverse[..., 0, 0], inverse[..., 0, 1] = b[..., 1, 1] / in_plane, -b[..., 0, 1] / in_plane
    inverse[..., 1, 0], inverse[..., 1, 1] = -b[..., 1, 0] / in_plane, b[..., 0, 0] / in_plane
    inverse[..., 2, 2] = 1 / np.where(edge_on, np.inf, across)
    return -inverse @ a, flat, edge_on


def singular_times_s(orbit: Orbit, last_s: float) -> Array:
    """Find the times up to `last_s` at which no collision course exists from a general position."""
    grid_s, found = time_grid_s(orbit, 0.0, last_s, 16)[1:], []
    for block in (0, 1):

        def determinant(times_s: Array, block: int = block) -> Array:
            return _determinants(transition(orbit, times_s)[..., :3, 3:])[block]

        changes = np.flatnonzero(np.diff(determinant(grid_s) < 0))
        found.append(root(determinant, grid_s[changes], grid_s[changes + 1], _TIME_S))
    times_s = np.sort(np.concatenate(found))
    return times_s[np.diff(times_s, prepend=0.0) * orbit.mean_motion_rad_s > _SINGULAR]


def check_range(orbit: Orbit, range_m: float) -> None:
    require_positive("the starting range", range_m)
    if not 1e-3 <= range_m <= orbit.semi_major_axis_m:
        raise InputError("the starting range must be from 1 mm to the orbit's semi-major axis", fix="Give metres")


def course_velocity_m_s(orbit: Orbit, position_rtn_m: Vector3, time_s: float) -> Array:
    """Return the starting relative velocity that collides after `time_s`, in linearised relative motion."""
    steering, flat, edge_on = course_matrices(orbit, np.asarray(time_s))
    in_plane_m, across_m = math.hypot(*position_rtn_m[:2]), abs(position_rtn_m[2])
    for singular, part_m, where in ((flat, in_plane_m, "in"), (edge_on, across_m, "across")):
        if singular and part_m > _ROUNDING * (in_plane_m + across_m):
            raise InputError(
                f"{time_s:g} s is a singular time ({time_s / orbit.period_s:.5g} periods): the starting velocity then"
                f" cannot steer the position {where} the orbit's plane, so there is no unique collision course",
                fix="Choose a time well away from it",
            )
    return np.asarray(steering @ position_rtn_m)


def two_body_miss_m(orbit: Orbit, relative: Array, time_s: float) -> float:
    start = orbit.state_m
    other = start + np.linalg.solve(to_hill_frame(start), relative)
    return math.dist(TWO_BODY.coast(other, 0.0, time_s)[:3], TWO_BODY.coast(start, 0.0, time_s)[:3])


def collision_course(
    orbit: Orbit,
    range_m: float,
    azimuth_deg: float,
    elevation_deg: float,
    time_s: float,
    *,
    engine: MassLaw | None = None,
) -> Course:
    """Find the collision course of an object that starts `range_m` away and hits the satellite after `time_s`.

    The azimuth runs from radial towards along-track, and the elevation towards the orbit's normal.
    """
    check_range(orbit, range_m)
    checked_times_s(orbit, "the time to collision", time_s)
    if not (math.isfinite(azimuth_deg) and math.isfinite(elevation_deg)):
        raise InputError("the azimuth and elevation must be finite numbers")
    position_m = vector3(range_m * unit_vectors(np.radians(azimuth_deg), np.radians(elevation_deg)))
    velocity_m_s = course_velocity_m_s(orbit, position_m, time_s)
    relative = np.concatenate([position_m, velocity_m_s])
    path_m = transition(orbit, time_grid_s(orbit, 0.0, time_s))[:, :3] @ relative
    greatest_m, flown_miss_m = float(np.linalg.norm(path_m, axis=1).max()), two_body_miss_m(orbit, relative, time_s)
    warnings = []
    if flown_miss_m > LINEAR_TOLERANCE * range_m:
        share = f"{greatest_m / orbit.semi_major_axis_m:.2%} of the orbit's radius"
        miss = f"in two-body propagation they miss by {distance_text(flown_miss_m)}"
        warnings.append(nonlinear(f"the objects part by {distance_text(greatest_m)} on the way, {share}, and {miss}"))
    course = Course(
        orbit=orbit,
        position_rtn_m=position_m,
        time_s=float(time_s),
        velocity_rtn_m_s=vector3(velocity_m_s),
        speed_m_s=math.hypot(*velocity_m_s),
        greatest_range_m=greatest_m,
        flown_miss_m=flown_miss_m,
        with_engine=None,
        warnings=tuple(warnings),
    )
    if engine is None:
        return course
    evasion, grid_s = evade(orbit, engine, time_s), time_grid_s(orbit, 0.0, min(2 * time_s, longest_span_s(orbit)))
    times_s, nearness_m = peaks(lambda times_s: -course.range_m(times_s, engine), grid_s)
    least_m, least_s = float(-nearness_m.max()), float(times_s[nearness_m.argmax()])
    evaded = EvadedCourse(evasion=evasion, least_range_m=least_m, least_range_time_s=least_s)
    return replace(course, with_engine=evaded, warnings=course.warnings + evasion.warnings)


def unit_vectors(azimuth: Array, elevation: Array) -> Array:
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)


@dataclass(frozen=True, kw_only=True)
class SpeedBand:
    """The collision courses that start at `from_m_s` or faster, but below `to_m_s` (None for the last band)."""

    from_m_s: float
    to_m_s: float | None
    courses: int
    flown_miss_m: float | None
    """The miss that two-body propagation gives for the band's fastest collision course at its longest time."""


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
    """Count collision courses by speed band, as (times, bands). Squared speed is a quadratic form in position."""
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
    """Count collision courses from a sphere of directions, at each time to collision, by their starting speed."""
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
