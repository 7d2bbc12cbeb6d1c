"""Detection of outliers among a fit's residuals."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sidestep.orbits.arrays import Array, Mask

_NEIGHBOURS = 5  # On each side. Up to this many bad positions in a row are found.
_JUMPS = 6.0  # Times the usual difference of two neighbours, which for white noise makes 5.7 sigma.
_HARMLESS_M = 0.3


def _running_median(values: Array, reach: int) -> Array:
    padded = np.pad(values, ((reach, reach), (0, 0)), mode="reflect")
    return np.asarray(np.median(sliding_window_view(padded, 2 * reach + 1, axis=0), axis=-1))


def consistent(residuals_m: Array) -> Mask:
    """Mark the residuals (n, 3) that follow a running median. A burn only bends them, so it makes no outliers."""
    jumps = np.abs(np.diff(residuals_m, axis=0))
    jumps = np.vstack([jumps, jumps[-1:]])
    usual = np.maximum(_running_median(jumps, 2 * _NEIGHBOURS), np.median(jumps, axis=0))
    apart = np.abs(residuals_m - _running_median(residuals_m, _NEIGHBOURS))
    return np.asarray((apart <= np.maximum(_JUMPS * usual, _HARMLESS_M)).all(axis=1))
