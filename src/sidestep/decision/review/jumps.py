"""Measures short firings as velocity jumps between the neighbouring states of an exact ephemeris.

This serves data that no orbit fit explains, such as a simulator's: whatever its forces add to J2 changes smoothly from
step to step, and a burn does not.
"""

import math
from collections.abc import Sequence

import numpy as np

from sidestep.decision.review.evidence import Track
from sidestep.decision.review.measurement import (
    CONCLUSIVE_SIGMA,
    Measured,
    Measurement,
    Planned,
    as_measured,
    middle,
    size_m_s,
)
from sidestep.orbits.arrays import Array, Indices, Mask
from sidestep.orbits.dynamics import OBLATE
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch

_NEIGHBOURS, _TERMS = 6, 4  # A cubic through the nearest steps gives a step's smooth part.
_LONGEST_S = 330.0  # The longest step or firing over which a cubic follows the forces.
_STANDS_OUT = 8.0  # Times the usual scatter.
_LEAST_JUMP = 0.02  # Of the smallest planned firing.
_MOST_SURPRISES = 6  # Steps with a jump that nobody planned.
_SPREAD_STEPS = 2  # On each side of a firing, over which a smoother may have spread it.
_WRITTEN_M, _WRITTEN_M_S = 0.01, 1e-6  # The last digits of a state in a file.


def measure_jumps(track: Track, firings: Sequence[Planned]) -> Measurement | None:
    """Measure each firing as a jump. Return None if the states are too few or far apart, or a firing too long."""
    steps = _Steps(track)
    own = [steps.during(firing) for firing in firings]
    planned = np.any(own, axis=0)
    longest_s = max(steps.span_s.max(initial=0.0), *(each[-1].end - each[0].start for each in firings))
    if longest_s > _LONGEST_S or np.sum(own, axis=0).max() > 1 or (steps.usable & ~planned).sum() < _NEIGHBOURS + 2:
        return None
    least_m_s, masked = _LEAST_JUMP * min(map(size_m_s, firings)), planned.copy()
    while True:
        jumps, gain = steps.jumps(masked)
        sizes = np.linalg.norm(jumps[:, 3:], axis=1) / gain
        scatter_m_s = max(float(np.median(sizes[steps.usable & ~masked])), _WRITTEN_M_S)
        worst = int(np.argmax(sizes * ~masked))
        quiet = sizes[worst] < max(_STANDS_OUT * scatter_m_s, least_m_s)
        if quiet or (masked & ~planned).sum() == _MOST_SURPRISES or (steps.usable & ~masked).sum() <= _NEIGHBOURS + 1:
            break
        masked[worst] = True
    # No burn moves the satellite further within a step than its own speed does.
    reach_m = (np.linalg.norm(jumps[:, 3:], axis=1) + _STANDS_OUT * scatter_m_s * gain) * steps.span_s
    explains = quiet and (np.linalg.norm(jumps[:, :3], axis=1) < 1.2 * reach_m + _WRITTEN_M * gain).all()
    surprises = np.flatnonzero(masked & ~planned & (sizes > max(_STANDS_OUT * scatter_m_s, least_m_s)))
    runs = [run for run in np.split(surprises, np.flatnonzero(np.diff(surprises) > 1) + 1) if len(run)]
    # A smoother spreads a burn over the steps around it, and each would be taken for a burn of its own.
    explains &= not any(np.abs(surprises[:, None] - np.flatnonzero(planned)).ravel() <= _SPREAD_STEPS + 1)
    found = []
    for firing, rows in [*zip(firings, map(np.flatnonzero, own), strict=True), *(((), run) for run in runs)]:
        delta_v, centre = steps.impulse(jumps, rows)
        spread_m_s = steps.spread_m_s(masked, rows, jumps) if firing else 0.0
        explains &= spread_m_s <= CONCLUSIVE_SIGMA * size_m_s(firing)
        sigma_m_s = math.hypot(scatter_m_s * gain[rows].sum(), spread_m_s)
        sigma_s = steps.span_s[rows].sum() * min(sigma_m_s / max(float(np.linalg.norm(delta_v)), sigma_m_s), 1.0)
        # Within its error, a firing is left at its planned time.
        centre = middle(firing) if firing and abs(centre - middle(firing)) <= 3 * sigma_s + 1e-3 else centre
        found.append(Measured(firing, as_measured(firing, delta_v, centre), sigma_m_s, float(sigma_s)))
    return Measurement(found, bool(explains), "the orbit data's own states on both sides of each burn")


class _Steps:
    """The error of J2 propagation over each step from one state to the next, on the RTN axes at its end."""

    def __init__(self, track: Track) -> None:
        self.track, self.span_s = track, np.diff(track.tai_s)
        self.usable = self.span_s > 0.2 * np.median(self.span_s)
        coasted = np.array([OBLATE.coast(track.states_m[k], 0.0, span_s) for k, span_s in enumerate(self.span_s)])
        self.axes = rtn_axes(coasted)
        self.misses = ((track.states_m[1:] - coasted).reshape(-1, 2, 3) @ self.axes.mT).reshape(-1, 6)

    def during(self, firing: Planned) -> Mask:
        sides_s = self.track.sides_s
        return np.asarray((sides_s[1:] > firing[0].start.tai_s - 1e-3) & (sides_s[:-1] < firing[-1].end.tai_s + 1e-3))

    def jumps(self, masked: Mask) -> tuple[Array, Array]:
        """Return each step's error less the trend of its unmasked neighbours, and its sigma over their scatter."""
        middles_s, quiet = self.track.tai_s[:-1] + self.span_s / 2, np.flatnonzero(self.usable & ~masked)
        first = (np.searchsorted(middles_s[quiet], middles_s) - _NEIGHBOURS // 2).clip(0, len(quiet) - _NEIGHBOURS - 1)
        near = quiet[first[:, None] + np.arange(_NEIGHBOURS + 1)]
        apart_s = middles_s[near] - middles_s[:, None]
        powers = (apart_s / np.abs(apart_s).max(axis=1, keepdims=True))[..., None] ** np.arange(_TERMS)
        weights = np.linalg.pinv(powers * (apart_s != 0)[..., None])[:, 0]
        ratios = np.repeat(self.span_s[:, None, None] / self.span_s[near][..., None], 6, axis=2) ** np.repeat([2, 1], 3)
        smooth = np.einsum("nk,nki->ni", weights, ratios * self.misses[near])
        return self.misses - smooth, np.sqrt(1 + ((weights * ratios[..., 3]) ** 2).sum(axis=1))

    def impulse(self, jumps: Array, rows: Indices) -> tuple[Array, Epoch]:
        """Combine the jumps of these rows into one impulse, and return its RTN delta-v and its time."""
        parts, times_s = [], []
        for row in rows:
            moved_m, gained_m_s = jumps[row].reshape(2, 3)
            before_s = np.clip(moved_m @ gained_m_s / (gained_m_s @ gained_m_s + 1e-30), 0.0, self.span_s[row])
            state_m, back = OBLATE.coast_with_transition(self.track.states_m[row + 1], 0.0, -before_s)
            parts.append(rtn_axes(state_m) @ back[3:] @ (jumps[row].reshape(2, 3) @ self.axes[row]).ravel())
            times_s.append(self.track.tai_s[row + 1] - before_s)
        return np.sum(parts, axis=0), Epoch(float(np.average(times_s, weights=np.linalg.norm(parts, axis=1) + 1e-30)))

    def spread_m_s(self, masked: Mask, rows: Indices, jumps: Array) -> float:
        """Return how much more of a firing's delta-v lies in the steps around it, as it does in a smoothed orbit."""
        around = np.zeros_like(masked)
        around[max(rows[0] - _SPREAD_STEPS, 0) : rows[-1] + _SPREAD_STEPS + 1] = True
        around &= ~masked
        if (self.usable & ~masked & ~around).sum() <= _NEIGHBOURS:
            return 0.0
        wider = self.jumps(masked | around)[0][:, 4]
        return abs(float(wider[around].sum() + wider[rows].sum() - jumps[rows, 4].sum()))
