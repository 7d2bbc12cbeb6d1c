"""Element sets and ephemerides in the one form that the search works on: tracks in TEME, in seconds from the start.

A track is an element set over the time in which it is usable, or an unbroken stretch of an ephemeris.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.jit.compiled import inner_kernel, kernel, pasted_kernel
from sidestep.orbits.sgp4.bounds import envelope, length_m
from sidestep.orbits.sgp4.model import Record, Records
from sidestep.orbits.sgp4.propagator import propagate_batch
from sidestep.screening.tracks.tables import interpolate

TRACK = np.dtype(
    [
        ("since_s", "f8"),
        ("until_s", "f8"),
        ("object", "i8"),
        ("twin", "i8"),  # Tracks that share this are the same path or the same object, and are never paired.
        ("primary", "?"),
        ("first_piece", "i8"),
        ("pieces", "i8"),  # Zero for an element set, whose model has the track's own row.
        ("speed_m_s", "f8"),  # These bound the whole of an ephemeris's track. An element set has only the first.
        ("acceleration_m_s2", "f8"),
        ("kink_m_s", "f8"),  # The most that velocity and position can change, between pieces, within one step.
        ("jump_m", "f8"),
        ("lowest_m", "f8"),
        ("highest_m", "f8"),
    ],
    align=True,
)
LONGEST_STEP_S = 240.0
_ROUNDING = 2e-6
"""An allowance, relative to a position's size, for storing it and computing with it in single precision."""


@pasted_kernel
def evaluate_track(tracks: Records, models: Records, pieces: Records, row: int, batch: Record) -> None:
    """Compute a track's states at the times of a batch, by SGP4 or by interpolation."""
    if tracks[row]["pieces"]:
        interpolate(tracks[row], pieces, batch)
    else:
        propagate_batch(models[row], batch)


@kernel
def bound_tracks(tracks: Records, models: Records, start_s: float, stop_s: float, bounds: Array) -> None:
    """Fill (3, n) with each track's least and greatest radius and greatest acceleration; NaN where it is absent."""
    for row in range(len(tracks)):
        track: Record = tracks[row]
        low, high, acceleration = track.lowest_m, track.highest_m, track.acceleration_m_s2
        since_s, until_s = max(start_s, track.since_s), min(stop_s, track.until_s)
        if since_s >= until_s:
            low = high = acceleration = math.nan
        elif not track.pieces:
            low, high, acceleration, _ = envelope(models[row], since_s, until_s)
        bounds[0, row], bounds[1, row], bounds[2, row] = low, high, acceleration


@inner_kernel
def _turn_rad(b: Record, k: int) -> float:
    """Return how far a deep-space orbit's plane and perigee turned in one step, including SGP4's lunisolar jumps."""
    node = b.node[k + 1] - b.node[k]
    plane = abs(b.inclination[k + 1] - b.inclination[k]) + abs(b.sin_i[k] * node)
    return float(plane + abs(b.perigee[k + 1] - b.perigee[k] + b.cos_i[k] * node))


@kernel
def sample_tracks(
    tracks: Records,
    models: Records,
    pieces: Records,
    rows: Indices,
    bounds: Array,
    times_s: Array,
    batches: Records,
    samples: NDArray[np.float32],
) -> None:
    """Fill (times, 4, rows) with x, y, z and a margin: how far the track can stray from its chord to the next time.

    `bounds` come from `bound_tracks`. A track is held still outside its own span, so in a step that holds one of its
    ends only its speed bounds the margin. The margin is NaN for a step in which the track is absent.
    """
    b: Record = batches[0]
    count, step_s = len(times_s), times_s[1] - times_s[0]
    b.count = count
    for column in range(len(rows)):
        row = rows[column]
        track: Record = tracks[row]
        for k in range(count):
            b.time_s[k] = min(max(times_s[k], track.since_s), track.until_s)
        evaluate_track(tracks, models, pieces, row, b)
        for k in range(count):
            for axis in range(3):
                samples[k, axis, column] = b.state_m[axis, k]

        by_speed_m = track.speed_m_s * step_s / 2
        by_bend_m = min(bounds[2, row] * step_s**2 / 8 + track.kink_m_s * step_s / 4, by_speed_m)
        first_m = length_m(b.state_m[0, 0], b.state_m[1, 0], b.state_m[2, 0])
        size_m = min(bounds[1, row], first_m + track.speed_m_s * step_s * count)
        extra_m = track.jump_m + _ROUNDING * size_m
        for k in range(count - 1):
            samples[k, 3, column] = by_bend_m + extra_m
        if track.since_s > times_s[0] or track.until_s < times_s[-1]:
            for k in range(count - 1):
                if b.time_s[k] != times_s[k] or b.time_s[k + 1] != times_s[k + 1]:
                    samples[k, 3, column] = by_speed_m + extra_m if b.time_s[k] < b.time_s[k + 1] else math.nan
        if not track.pieces and models[row]["deep"]:
            for k in range(count - 1):
                samples[k, 3, column] += 2 * size_m * _turn_rad(b, k)
