"""Finding the exact times of closest approach for the pairs that passed the coarse filter."""

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.jit.compiled import inner_kernel, kernel, pasted_kernel
from sidestep.orbits.search import FRESH, MOST_STEPS, false_position, narrowed
from sidestep.orbits.sgp4.model import Record, Records
from sidestep.screening.tracks.track import evaluate_track

FOUND = np.dtype([("tracks", "i8", 2), ("time_s", "f8"), ("states_m", "f8", (2, 6))], align=True)
_TOLERANCE_S = 1e-7
_SAMPLES = 8
_POSITION, _VELOCITY = np.int64(0), np.int64(3)  # Not literals, for each of which Numba would compile a copy.


@inner_kernel
def _evaluate_pair(tracks: Records, models: Records, pieces: Records, one: int, other: int, batches: Records) -> None:
    """Evaluate two tracks at the times of the first batch, writing each track's states to its own batch."""
    batches[1]["count"] = batches[0]["count"]
    for k in range(batches[0]["count"]):
        batches[1]["time_s"][k] = batches[0]["time_s"][k]
    for side in range(2):
        evaluate_track(tracks, models, pieces, other if side else one, batches[side])


@inner_kernel
def _gap_times(batches: Records, k: int, part: np.int64) -> float:
    """Return relative position dotted with itself or with relative velocity. The latter rises through zero at TCA."""
    a, b = batches[0]["state_m"], batches[1]["state_m"]
    total = 0.0
    for axis in range(3):
        total += (b[axis, k] - a[axis, k]) * (b[part + axis, k] - a[part + axis, k])
    return total


@pasted_kernel
def _find_zero(
    tracks: Records,
    models: Records,
    pieces: Records,
    one: int,
    other: int,
    batches: Records,
    bracket: tuple[float, float, float, float],
    distance_m: float,
) -> bool:
    """Find the TCA in a bracket, and return whether the miss is within the distance. The batches keep its states."""
    ends = bracket[0], bracket[1], bracket[2], bracket[3], FRESH
    for _ in range(MOST_STEPS):
        early_s, late_s, below, above, _ = ends
        slope = (above - below) / (late_s - early_s)
        time_s = batches[0]["time_s"][0] = min(false_position(ends), late_s)
        _evaluate_pair(tracks, models, pieces, one, other, batches)
        opening, squared_m2 = _gap_times(batches, 0, _VELOCITY), _gap_times(batches, 0, _POSITION)
        # `opening` is half the rate of the squared distance, so it bounds how much smaller the miss can be.
        if squared_m2 - 4 * abs(opening) * (late_s - early_s) > distance_m**2:
            return False
        if abs(opening) <= _TOLERANCE_S * slope or late_s - early_s <= _TOLERANCE_S:
            break
        ends = narrowed(ends, time_s, opening)
    return squared_m2 <= distance_m**2


@kernel(_nrt=False)
def refine(
    tracks: Records,
    models: Records,
    pieces: Records,
    pairs: Indices,
    edges_s: Array,
    distance_m: float,
    batches: Records,
    found: Records,
) -> int:
    """Write each approach of these pairs of tracks to `found`, and return their number even if `found` is too short.

    Each row of `pairs` holds two tracks and a step, which runs between two of `edges_s`. A step includes its end but
    not its start, so no approach is found twice. `batches` has four rows.
    """
    count, coarse, exact = 0, batches[:2], batches[2:]
    times_s, coarse[0]["count"], exact[0]["count"] = coarse[0]["time_s"], _SAMPLES, 1
    for pair in range(len(pairs)):
        one, other = min(pairs[pair, 0], pairs[pair, 1]), max(pairs[pair, 0], pairs[pair, 1])
        a: Record = tracks[one]
        b: Record = tracks[other]
        since_s = max(edges_s[pairs[pair, 2]], max(a.since_s, b.since_s))
        until_s = min(edges_s[pairs[pair, 2] + 1], min(a.until_s, b.until_s))
        if a.twin == b.twin or not (a.primary or b.primary) or since_s >= until_s:
            continue
        for k in range(_SAMPLES - 1):
            times_s[k] = since_s + k * ((until_s - since_s) / (_SAMPLES - 1))
        times_s[_SAMPLES - 1] = until_s
        _evaluate_pair(tracks, models, pieces, one, other, coarse)
        for k in range(_SAMPLES - 1):
            bracket = times_s[k], times_s[k + 1], _gap_times(coarse, k, _VELOCITY), _gap_times(coarse, k + 1, _VELOCITY)
            rises = bracket[2] < 0 <= bracket[3]
            if rises and _find_zero(tracks, models, pieces, one, other, exact, bracket, distance_m):
                if count < len(found):
                    _keep(found[count], one, other, exact)
                count += 1
    return count


@inner_kernel
def _keep(record: Record, one: int, other: int, batches: Records) -> None:
    record.tracks[0], record.tracks[1], record.time_s = one, other, batches[0]["time_s"][0]
    for side in range(2):
        for part in range(6):
            record.states_m[side, part] = batches[side]["state_m"][part, 0]
