"""Detection of outliers among a fit's residuals."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sidestep.orbits.arrays import Array, Mask

_NEIGHBOURS = 5  # On each side. Up to this many bad positions in a row are found, whatever their errors.
_JUMPS = 6.0  # Times the usual difference of two neighbours, which for white noise makes 5.7 sigma.
_HARMLESS_M = 0.3
_LONGEST_RUN = 40  # Of positions that share one offset.


def _running_median(values: Array, reach: int) -> Array:
    padded = np.pad(values, ((reach, reach), (0, 0)), mode="reflect")
    return np.asarray(np.median(sliding_window_view(padded, 2 * reach + 1, axis=0), axis=-1))


def consistent(times_s: Array, residuals_m: Array) -> Mask:
    """Mark the residuals (n, 3) that follow a running median. A burn only bends them, so it makes no outliers."""
    jumps = np.abs(np.diff(residuals_m, axis=0))
    jumps = np.vstack([jumps, jumps[-1:]])
    usual = np.maximum(_running_median(jumps, 2 * _NEIGHBOURS), np.median(jumps, axis=0))
    limits_m = np.maximum(_JUMPS * usual, _HARMLESS_M)
    kept = np.asarray((np.abs(residuals_m - _running_median(residuals_m, _NEIGHBOURS)) <= limits_m).all(axis=1))
    rows = np.flatnonzero(kept)
    if len(rows) > 4 * _NEIGHBOURS:
        kept[rows[_offset_runs(times_s[rows], residuals_m[rows], limits_m[rows])]] = False
    return kept


def _offset_runs(times_s: Array, residuals_m: Array, limits_m: Array) -> Mask:
    """Mark each short run of positions that is set off by a step, and ends with the step back or with the data.

    No burn gives a step in position: after a burn, the residuals keep changing at their new rate.
    """
    spacings_s, changes_m = np.diff(times_s), np.diff(residuals_m, axis=0)
    trend_m = _running_median(changes_m / spacings_s[:, None], _NEIGHBOURS // 2) * spacings_s[:, None]
    steps_m, near = changes_m - trend_m, spacings_s <= 3 * np.median(spacings_s)
    steps = np.flatnonzero(near & (np.abs(steps_m) > limits_m[:-1] + np.abs(trend_m)).any(axis=1)).tolist()
    marked, longest = np.zeros(len(times_s), dtype=np.bool_), min(_LONGEST_RUN, len(times_s) // 5)
    while steps:
        first = steps.pop(0)
        size_m = np.linalg.norm(steps_m[first])
        if steps and steps[0] - first <= longest and 0.5 < np.linalg.norm(steps_m[steps[0]]) / size_m < 2:
            marked[first + 1 : steps.pop(0) + 1] = True
        elif len(times_s) - first - 1 <= longest:
            marked[first + 1 :] = True
        elif first < longest:
            marked[: first + 1] = True
    return marked
