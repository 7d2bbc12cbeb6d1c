"""Monte Carlo: draw both orbits, propagate them across the window, and count the pairs that touch."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from sidestep.errors import InputError
from sidestep.model.progress import Progress, thread_count
from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.jit.compiled import kernel
from sidestep.risk.long_encounter.uncertain import UncertainPair
from sidestep.risk.sampling.importance import Proposal, aimed_proposal, log_weight, plain_proposal, reshape_draw
from sidestep.risk.sampling.pairs import first_contact_s, watch_times

MOST_SAMPLES = 10**9
FEW_HITS = 100
_BATCH = 4096
_FIRST_BATCHES, _MOST_BATCHES = 8, 256
_HALF_WIDTH = 0.015  # The target half-width of the 95% interval, as a fraction of the probability.
_COMMON = 0.2  # Above this probability, plain sampling does better than importance sampling.
_Z95 = 1.959964


@dataclass(frozen=True, slots=True, kw_only=True)
class Sampling:
    """The settings of a Monte Carlo run. The result depends on the seed, and not on the threads."""

    samples: int | None = None
    """By default, enough for a 95% interval of 1.5% either way, up to about a million."""
    seed: int = 0
    importance: bool = True
    """False draws from the errors' own distribution, which needs about 17,000 / pc samples."""
    threads: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.samples is not None and not 1 <= self.samples <= MOST_SAMPLES:
            raise InputError(f"the number of samples must be from 1 to {MOST_SAMPLES:,}, not {self.samples}")
        if self.seed < 0:
            raise InputError(f"the seed must be zero or more, not {self.seed}")
        thread_count(self.threads)


@dataclass(frozen=True, slots=True)
class Tally:
    """The sums of the weighted hits, in units of exp(log_unit) so that the squares of tiny weights do not underflow."""

    samples: int = 0
    log_unit: float = -1e9
    weight: float = 0.0
    squares: float = 0.0
    span_s: tuple[float, float] = (math.inf, -math.inf)

    def __add__(self, other: "Tally") -> "Tally":
        log_unit = max(self.log_unit, other.log_unit)
        a, b = math.exp(self.log_unit - log_unit), math.exp(other.log_unit - log_unit)
        span_s = min(self.span_s[0], other.span_s[0]), max(self.span_s[1], other.span_s[1])
        weight, squares = a * self.weight + b * other.weight, a * a * self.squares + b * b * other.squares
        return Tally(self.samples + other.samples, log_unit, weight, squares, span_s)

    @property
    def pc(self) -> float:
        return min(math.exp(self.log_unit) * self.weight / self.samples, 1.0)

    @property
    def effective_hits(self) -> float:
        """Return the effective sample size of the hits: how many of equal weight would give the same precision."""
        return self.weight**2 / self.squares if self.weight else 0.0

    @property
    def relative_variance(self) -> float:
        return max(1 / self.effective_hits - 1 / self.samples, 0.0) if self.weight else math.inf

    def interval(self, plain_share: float) -> tuple[float, float]:
        """Return Wilson's 95% interval, as for an unweighted run with the same variance.

        Few effective hits mean that the proposal was poor and the variance is not known. Then only the samples from the
        true distribution, a fraction `plain_share`, can bound the probability from above.
        """
        pc, gap = self.pc, _Z95**2 / (plain_share * self.samples + _Z95**2)
        if pc in (0.0, 1.0) or self.relative_variance == 0:
            return (0.0, gap) if pc == 0 else (pc * (1 - gap), 1.0)
        k = _Z95**2 * self.relative_variance / (1 - pc)
        centre, half = 1 + k / 2, math.sqrt(k * (1 - pc) + k * k / 4)
        low, high = pc * (centre - half) / (1 + k * pc), pc * (centre + half) / (1 + k * pc)
        return low, min(high + gap * (plain_share < 1 and self.effective_hits < FEW_HITS), 1.0)


@kernel
def _collisions(
    orbits: Array, radius_m: float, times_s: Array, overlap: bool, proposal: Proposal, parts: Indices, errors: Array
) -> Array:
    """Propagate each sample, and return the contact time and log weight of each one that collides."""
    hits, count = np.empty((len(errors), 2)), 0
    for k in range(len(errors)):
        reshape_draw(proposal, parts[k], errors[k])
        contact_s = first_contact_s(orbits, errors[k], radius_m, times_s, overlap)
        if contact_s < math.inf:
            hits[count, 0], hits[count, 1] = contact_s, log_weight(proposal, errors[k])
            count += 1
    return hits[:count]


def _batch(pair: UncertainPair, proposal: Proposal, times_s: Array, seed: int, number: int, size: int) -> Tally:
    random = np.random.default_rng([seed, number])
    parts, errors = random.integers(len(proposal.means), size=size), random.standard_normal((size, 12))
    hits = _collisions(pair.orbits, pair.radius_m, times_s, pair.counts_overlap, proposal, parts, errors)
    if not len(hits):
        return Tally(size)
    log_unit = float(hits[:, 1].max())
    weights = np.exp(hits[:, 1] - log_unit)
    counted_s = hits[weights > 1e-3 * weights.mean(), 0]
    span_s = float(counted_s.min()), float(counted_s.max())
    return Tally(size, log_unit, float(weights.sum()), float(np.square(weights).sum()), span_s)


def _wanted(tally: Tally) -> int:
    """Estimate how many samples the default precision needs, from the variance so far."""
    batches = tally.samples / _BATCH * _Z95**2 * tally.relative_variance / _HALF_WIDTH**2
    return _BATCH * math.ceil(min(batches, 4 * tally.samples / _BATCH, _MOST_BATCHES))


def monte_carlo(pair: UncertainPair, sampling: Sampling) -> tuple[Tally, tuple[float, float]]:
    """Run Monte Carlo. Return the weighted hits and the 95% confidence interval of the probability."""
    times_s, proposal = watch_times(pair.orbits, *pair.window_s), plain_proposal()
    if sampling.importance and _batch(pair, proposal, times_s, sampling.seed, 0, 512).pc < _COMMON:
        proposal = aimed_proposal(pair)
    run = partial(_batch, pair, proposal, times_s, sampling.seed)
    threads = thread_count(sampling.threads)
    tally, wanted = Tally(), sampling.samples or _FIRST_BATCHES * _BATCH
    with ThreadPoolExecutor(threads) as pool:
        while tally.samples < wanted:
            starts = range(tally.samples, wanted, _BATCH)[: 8 * threads]  # Few at a time, so that Ctrl-C is prompt.
            for part in pool.map(run, [1 + s // _BATCH for s in starts], [min(_BATCH, wanted - s) for s in starts]):
                tally += part
                if sampling.progress:
                    sampling.progress(tally.samples, wanted)
            hopeless = sampling.importance and not tally.weight  # Even aimed samples cannot bring the objects together.
            if sampling.samples is None and tally.samples == wanted and not hopeless:
                wanted = _wanted(tally)
    return tally, tally.interval(proposal.plain_share)
