"""Weighted scores from 1 to 5, on arrays with a row for each option and a column for each criterion.

`scores` reproduces the score tables of Reiter and Spencer (IAC-16.A6.7.5, 2016), who do not state their rule. It
stretches any difference over the whole scale, however small. `absolute_scores` does not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import DAY_S

_ALIKE = 1e-9  # A relative spread this small is round-off, which must not be stretched over four points.
_DECADE, _DECADES = 0.02, 2  # Below the target, so many points for each factor of ten, for so many of them.


class Tie(NamedTuple):
    """The least change of weights at which another option ties with the winner."""

    rival: int
    shift: float
    """The share of the total weight that moves between criteria."""
    weights: Array


def scores(values: ArrayLike) -> Array:
    """Score each column linearly from 5 for its least value to 1 for its greatest, or all 5 if its values are equal.

    Pass every option that is within the limits, not only the finalists: the extremes set the scale.

    >>> scores([[1.0, 7.0], [2.0, 7.0], [5.0, 7.0]]).tolist()
    [[5.0, 5.0], [4.0, 5.0], [1.0, 5.0]]
    """
    table = np.asarray(values, dtype=np.float64)
    above, spread = table - table.min(axis=0), np.ptp(table, axis=0)
    differs = spread > _ALIKE * np.abs(table).max(axis=0)
    return np.asarray(5 - 4 * np.divide(above, spread, out=np.zeros_like(above), where=differs))


def absolute_scores(values: ArrayLike, target_pc: float, highest_pc: float) -> Array:
    """Score columns of probability, cost and seconds away, each from 5 down to 1, on scales that have a meaning.

    Probability scores 1 at `highest_pc` and just under 5 at `target_pc`, and gains little below that. The cheapest
    manoeuvre's cost takes one point, as does a day away; further cost and time take ever less.

    >>> absolute_scores([[3e-8, 1.0, 0.0], [3e-6, 3.0, 86400.0]], 3e-6, 1e-4).round(2).tolist()
    [[5.0, 4.0, 5.0], [4.96, 3.0, 4.0]]
    """
    pc, cost, away_s = np.asarray(values, dtype=np.float64).T
    decades = np.log10(np.maximum(pc, target_pc * 10.0**-_DECADES) / target_pc)
    at_target = 5 - _DECADE * _DECADES
    slope = (at_target - 1) / max(np.log10(highest_pc / target_pc), 1.0)
    probability = np.maximum(at_target - decades * np.where(decades > 0, slope, _DECADE), 1.0)
    units = np.array([cost / cost[cost > 0].min(initial=np.inf), away_s / DAY_S])
    return np.column_stack([probability, *(5 - 4 * units / (units + 3))])


def totals(scored: ArrayLike, weights: ArrayLike) -> Array:
    """Return each option's weighted mean score. The highest wins."""
    return np.asarray(np.asarray(scored, dtype=np.float64) @ _shares(weights))


def not_dominated(values: ArrayLike) -> Mask:
    """Mark the rows that no other row equals or beats on every criterion. Of equal rows, the first is marked."""
    table = np.asarray(values, dtype=np.float64)
    no_worse = (table[:, None] <= table[None]).all(axis=2)
    earlier = np.triu(np.ones_like(no_worse), 1)
    return np.asarray(~(no_worse & (~no_worse.T | earlier)).any(axis=0))


def nearest_tie(scored: ArrayLike, weights: ArrayLike) -> Tie | None:
    """Find the least change of weights that changes the winner. Return None if no weights would.

    Against one rival, the least move takes weight from the criteria where the rival trails most and gives it to
    the one where it leads most.
    """
    table, shares = np.asarray(scored, dtype=np.float64), _shares(weights)
    ties = []
    for rival, lead in enumerate(table - table[np.argmax(table @ shares)]):
        best, moved = int(np.argmax(lead)), shares.copy()
        if lead[best] <= 0:
            continue
        for giver in np.argsort(lead):
            if lead[giver] < lead[best]:
                step = np.clip(-(moved @ lead) / (lead[best] - lead[giver]), 0, moved[giver])
                moved[giver] -= step
                moved[best] += step
        ties.append(Tie(rival, float(moved[best] - shares[best]), moved))
    return min(ties, key=lambda tie: tie.shift, default=None)


def _shares(weights: ArrayLike) -> Array:
    given = np.asarray(weights, dtype=np.float64)
    return np.asarray(given / given.sum())
