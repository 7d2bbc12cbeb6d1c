"""Finding every time in a window at which two uncertain orbits can meet."""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import inner_kernel, kernel, pasted_kernel
from sidestep.orbits.search import FRESH, false_position
from sidestep.risk.long_encounter.overlap import overlap_at
from sidestep.risk.sampling.pairs import radian_s
from sidestep.risk.short_encounter.exact import UNDERFLOW_SIGMAS

NEGLIGIBLE = 40.0
"""Where the squared Mahalanobis distance is this far above its minimum, the density is only 2e-9 of its peak."""

_STEP_RAD = (0.012, 0.15)  # The shortest and longest step, in orbital angle.

Probe = tuple[float, float, float, float]
"""A time, and the `distance2`, `slope` and `pace` of the `Overlap` at that time."""


@inner_kernel
def _probe(orbits: Array, radius_m: float, t: float, least2: float, model: Array, scratch: Array) -> Probe:
    at = overlap_at(orbits, radius_m, t, math.sqrt(least2 + NEGLIGIBLE) + 1, model, scratch)
    return t, at.distance2, at.slope, at.pace


@inner_kernel
def _is_bottom(probe: Probe) -> bool:
    return probe[1] > 0 and abs(probe[2]) < 0.2 * probe[3] * min(1.0, math.sqrt(probe[1]))


@pasted_kernel
def _first_guess(orbits: Array, radius_m: float, start_s: float, end_s: float, model: Array, scratch: Array) -> Probe:
    """Take a few Newton steps from TCA and return the best probe. For a fast pass this finds the pass itself."""
    t, best = min(max(0.0, start_s), end_s), (start_s, math.inf, 0.0, 0.0)
    for _ in range(6):
        here = _probe(orbits, radius_m, t, UNDERFLOW_SIGMAS**2, model, scratch)
        best = here if here[1] < best[1] else best
        if here[2] == 0 or _is_bottom(here):
            break
        t = min(max(t - 0.5 * here[2] / here[3] ** 2, start_s), end_s)
    return best


@pasted_kernel
def _bottom(
    orbits: Array, radius_m: float, falling: Probe, rising: Probe, least2: float, model: Array, scratch: Array
) -> Probe:
    """Find the least Mahalanobis distance between two probes. If it stays at zero, find when it first gets there."""
    best = falling if falling[1] < rising[1] else rising
    for attempt in range(80):
        width = rising[0] - falling[0]
        if _is_bottom(best) or width * max(falling[3], rising[3]) < 0.3:
            break
        secant = false_position((falling[0], rising[0], falling[2], rising[2], FRESH))
        t = secant if rising[2] > 0 and attempt % 3 != 2 else falling[0] + width / 2  # A flat end gives no secant.
        found = _probe(orbits, radius_m, t, least2, model, scratch)
        falling, rising = (found, rising) if found[2] < 0 else (falling, found)
        best = found if found[1] <= best[1] else best
    return best


@kernel
def scan(orbits: Array, radius_m: float, start_s: float, end_s: float, model: Array, scratch: Array) -> Array:
    """Scan a window. Return rows of time and squared Mahalanobis distance, in order, including each local minimum."""
    guess = _first_guess(orbits, radius_m, start_s, end_s, model, scratch)
    rows, t, last = [(start_s, math.inf)], start_s, (start_s, math.inf, 0.0, 0.0)
    least2 = min(guess[1], UNDERFLOW_SIGMAS**2)
    while True:
        here = guess if t == guess[0] else _probe(orbits, radius_m, t, least2, model, scratch)
        if last[2] < 0 <= here[2]:
            low = _bottom(orbits, radius_m, last, here, least2, model, scratch)
            least2 = min(least2, low[1])
            if last[0] < low[0] < t:
                rows.append((low[0], low[1]))
        rows.append((t, here[1]))
        if t == end_s:
            break
        least2, turn_s = min(least2, here[1]), radian_s(orbits, t)
        # At its present pace, the distance cannot fall in this time to where it would count.
        safe_s = max(math.sqrt(here[1]) - math.sqrt(least2 + NEGLIGIBLE), 2.0) / here[3]
        step_s = max(safe_s, _STEP_RAD[0] * turn_s) if safe_s < _STEP_RAD[1] * turn_s else _STEP_RAD[1] * turn_s
        last, t = here, min(t + step_s, guess[0] if t < guess[0] else end_s)
    rows.append((end_s, math.inf))
    return np.array(rows)
