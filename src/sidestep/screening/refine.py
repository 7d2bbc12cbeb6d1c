"""From pairs that may be close during a step to their exact times of closest approach."""

import numpy as np

from sidestep.orbits.arrays import Indices
from sidestep.orbits.compiled import kernel
from sidestep.orbits.sgp4 import inner_kernel
from sidestep.orbits.sgp4_bounds import length_m
from sidestep.orbits.sgp4_model import Record, Records
from sidestep.screening.tracks import evaluate_track

FOUND = np.dtype([("tracks", "i8", 2), ("time_s", "f8"), ("states_m", "f8", (2, 6))], align=True)
_TOLERANCE_S = 1e-7


@inner_kernel
def _evaluate_pair(
    tracks: Records, models: Records, pieces: Records, one: int, other: int, batches: Records, count: int
) -> None:
    """The states of two tracks, each in its own batch, at the times of the first batch."""
    for k in range(count):
        batches[1]["time_s"][k] = batches[0]["time_s"][k]
    evaluate_track(tracks, models, pieces, one, batches[0], count)
    evaluate_track(tracks, models, pieces, other, batches[1], count)


@inner_kernel
def _opening(batches: Records, k: int) -> float:
    """Relative position times relative velocity, which rises through zero at an approach."""
    a, b = batches[0]["state_m"], batches[1]["state_m"]
    total = 0.0
    for axis in range(3):
        total += (b[axis, k] - a[axis, k]) * (b[3 + axis, k] - a[3 + axis, k])
    return total


@inner_kernel
def _distance_m(batches: Records, k: int) -> float:
    a, b = batches[0]["state_m"], batches[1]["state_m"]
    return length_m(b[0, k] - a[0, k], b[1, k] - a[1, k], b[2, k] - a[2, k])


@inner_kernel
def _find_zero(
    tracks: Records,
    models: Records,
    pieces: Records,
    one: int,
    other: int,
    batches: Records,
    bracket: tuple[float, float, float, float],
) -> None:
    """Leave the batches at the zero of `_opening`, by false position with halving of a stale end (Illinois)."""
    early_s, late_s, below, above = bracket
    last_side = 0
    for _ in range(60):
        slope = (above - below) / (late_s - early_s)
        time_s = batches[0]["time_s"][0] = min(early_s - below / slope, late_s)
        _evaluate_pair(tracks, models, pieces, one, other, batches, 1)
        opening = _opening(batches, 0)
        if abs(opening) <= _TOLERANCE_S * slope or late_s - early_s <= _TOLERANCE_S:
            return
        if opening < 0:
            early_s, below, above, last_side = time_s, opening, above / 2 if last_side < 0 else above, -1
        else:
            late_s, above, below, last_side = time_s, opening, below / 2 if last_side > 0 else below, 1


@kernel(_nrt=False)
def refine(
    tracks: Records,
    models: Records,
    pieces: Records,
    pairs: Indices,
    span_s: tuple[float, float],
    samples: int,
    distance_m: float,
    batches: Records,
    found: Records,
) -> int:
    """Write each approach of these pairs of tracks to `found`, and return their number even if it cannot hold them.

    The step is cut at `samples` times. Its end belongs to it and its start does not, and neighbouring steps compute
    their common time alike, so no approach is found twice. `batches` has four rows.
    """
    count, coarse, exact = 0, batches[:2], batches[2:]
    times_s = coarse[0]["time_s"]
    for pair in range(len(pairs)):
        one, other = min(pairs[pair, 0], pairs[pair, 1]), max(pairs[pair, 0], pairs[pair, 1])
        a: Record = tracks[one]
        b: Record = tracks[other]
        since_s, until_s = max(span_s[0], max(a.since_s, b.since_s)), min(span_s[1], min(a.until_s, b.until_s))
        if a.twin == b.twin or not (a.primary or b.primary) or since_s >= until_s:
            continue
        for k in range(samples - 1):
            times_s[k] = since_s + k * ((until_s - since_s) / (samples - 1))
        times_s[samples - 1] = until_s
        _evaluate_pair(tracks, models, pieces, one, other, coarse, samples)
        for k in range(samples - 1):
            below, above = _opening(coarse, k), _opening(coarse, k + 1)
            if below < 0 <= above:
                _find_zero(tracks, models, pieces, one, other, exact, (times_s[k], times_s[k + 1], below, above))
                if _distance_m(exact, 0) <= distance_m:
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
