"""Importance sampling for Monte Carlo: a proposal distribution in which collisions are common.

The proposal is a mixture of Gaussians over the 12 unit errors, each aimed at a collision near one time. Its density is
known exactly, so a poor aim widens the confidence interval and biases nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import inner_kernel, kernel
from sidestep.risk.long_encounter.overlap import MODEL_SHAPE, SCRATCH_SHAPE, dot_errors, overlap_at
from sidestep.risk.long_encounter.uncertain import UncertainPair
from sidestep.risk.long_encounter.vectors import apply, dot, mix
from sidestep.risk.sampling.pairs import radian_s
from sidestep.risk.short_encounter.exact import UNDERFLOW_SIGMAS

# Each kind of component: how loosely it aims, in radii, and how many there are. Loose ones cover linearisation error.
_AIMS = ((0.6, 84), (2.0, 28), (8.0, 14))
_PLAIN_PARTS = 14  # Components with the true distribution. They keep every weight at or below ten.
_MOST_TIMES = 200_000


class Proposal(NamedTuple):
    """A mixture of equally likely Gaussians. Each differs from the unit normal along three orthogonal directions."""

    directions: Array
    """(components, 3, 12): each component's three directions."""
    means: Array
    sigmas: Array
    """(components, 3): the mean and the sigma along each direction."""

    @property
    def plain_share(self) -> float:
        """Return the fraction of samples that are drawn from the errors' true distribution."""
        return float(np.mean(~self.directions.any(axis=(1, 2))))


def plain_proposal(parts: int = 1) -> Proposal:
    """Build the proposal that equals the errors' true distribution."""
    return Proposal(np.zeros((parts, 3, 12)), np.zeros((parts, 3)), np.ones((parts, 3)))


@kernel
def _survey(orbits: Array, radius_m: float, start_s: float, end_s: float) -> Array:
    """Return rows of time and rough log collision rate across a window, in steps too short to miss a pass."""
    rows, model, scratch = np.empty((_MOST_TIMES, 2)), np.zeros(MODEL_SHAPE), np.empty(SCRATCH_SHAPE)
    t, least2, count = start_s, UNDERFLOW_SIGMAS**2, 0
    while count < _MOST_TIMES:
        at, turn_s = overlap_at(orbits, radius_m, t, UNDERFLOW_SIGMAS + 9, model, scratch), radian_s(orbits, t)
        velocity = mix(1.0, at.velocity, 1.0, apply(at.shear, at.nearest))
        speed2, pace2, volume = dot(velocity, velocity) + turn_s**-2, 0.0, 1.0
        for i in range(3):
            speed2 += abs(at.scatter[i][i])
            pace2 += velocity[i] ** 2 / (at.sigma[i] ** 2 + 0.25)
            volume *= at.sigma[i] ** 2 + 0.25
        rows[count, 0], rows[count, 1] = t, 0.5 * (math.log(speed2 / volume) - at.distance2)
        least2, count = min(least2, at.distance2), count + 1
        if t == end_s:
            break
        clear = math.sqrt(at.distance2) - math.sqrt(least2 + 50)
        step_s = 0.4 * clear / at.pace if clear > 2 else 0.4 / math.sqrt(pace2)
        # The floor grows with the count, which bounds the work on any window.
        t = min(t + max(min(step_s, 0.02 * turn_s), 1e-13 * count**2 * turn_s), end_s)
    return rows[:count]


def _aimed(pair: UncertainPair, t: float, spacing_s: float, slack: float) -> tuple[Array, Array, Array]:
    """Condition the errors on the objects being within `slack` radii near time `t`, as one mixture component."""
    model = np.zeros(MODEL_SHAPE)
    at = overlap_at(pair.orbits, pair.radius_m, t, UNDERFLOW_SIGMAS, model, np.empty(SCRATCH_SHAPE))
    if not at.distance2 < UNDERFLOW_SIGMAS**2:
        return np.zeros((3, 12)), np.zeros(3), np.ones(3)
    mean, nearest = np.array(at.mean), np.array(at.nearest)
    velocity = at.velocity + np.array(at.shear) @ nearest
    # Far out in the tail, aiming beyond the centre is what brings the samples as far as the near side.
    target = nearest * min(0.0, 1 - slack**2 * float(np.linalg.norm((mean - nearest) / np.square(at.sigma))))
    values, axes = np.linalg.eigh(spacing_s**2 * (np.outer(velocity, velocity) + at.scatter))
    whiten = axes.T / np.sqrt(slack**2 + values.clip(0))[:, None]
    turn, gains, directions = np.linalg.svd(whiten @ model[:3, :12], full_matrices=False)
    return directions, gains * (turn.T @ whiten @ (target - mean)) / (1 + gains**2), 1 / np.sqrt(1 + gains**2)


def aimed_proposal(pair: UncertainPair) -> Proposal:
    """Build a proposal whose components cover the times at which collisions are likely, and somewhat beyond."""
    times_s, log_rates = _survey(pair.orbits, pair.radius_m, *pair.window_s).T
    rates = np.exp(0.7 * (log_rates - log_rates.max()))
    cell_rates = np.sqrt(rates[1:] * rates[:-1]) + 1e-300
    total = np.concatenate([[0.0], np.cumsum(cell_rates * np.diff(times_s))])
    parts = []
    for slack, count in _AIMS:
        shares = (np.arange(count) + 0.5) / count * total[-1]
        spacings_s = total[-1] / count / cell_rates[np.searchsorted(total, shares) - 1]
        for t, spacing_s in zip(np.interp(shares, total, times_s).tolist(), spacings_s.tolist(), strict=True):
            parts.append(_aimed(pair, t, min(spacing_s, pair.period_s), slack))
    columns = zip(zip(*parts, strict=True), plain_proposal(_PLAIN_PARTS), strict=True)
    return Proposal(*(np.concatenate([np.array(aimed), plain]) for aimed, plain in columns))


@inner_kernel
def reshape_draw(proposal: Proposal, part: int, errors: Array) -> None:
    """Turn unit normal errors, in place, into a draw from one part of the mixture."""
    for i in range(3):
        direction = proposal.directions[part, i]
        shift = proposal.means[part, i] + (proposal.sigmas[part, i] - 1) * dot_errors(direction, errors)
        for k in range(12):
            errors[k] += shift * direction[k]


@inner_kernel
def log_weight(proposal: Proposal, errors: Array) -> float:
    """Return a sample's log importance weight: its true density over its density in the mixture."""
    top, total = -math.inf, 0.0
    for part in range(len(proposal.means)):
        exponent, volume = 0.0, 1.0
        for i in range(3):
            x, sigma = dot_errors(proposal.directions[part, i], errors), proposal.sigmas[part, i]
            exponent, volume = exponent + 0.5 * (x * x - ((x - proposal.means[part, i]) / sigma) ** 2), volume * sigma
        if exponent > top:
            top, total = exponent, total * math.exp(top - exponent)
        total += math.exp(exponent - top) / volume
    return -top - math.log(total / len(proposal.means))
