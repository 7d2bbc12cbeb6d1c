"""The highest probability when all of a message's sigmas are multiplied by one factor, from a range of factors."""

import math
from collections.abc import Callable

import numpy as np

from sidestep.errors import InputError, argument
from sidestep.model.conjunctions.conjunction import Conjunction, widened
from sidestep.orbits.arrays import Array
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.jit.compiled import kernel
from sidestep.orbits.search import closed_in, golden_section
from sidestep.risk.estimate import Estimate
from sidestep.risk.long_encounter.vectors import Triple, mix
from sidestep.risk.short_encounter.encounter import encounter_plane
from sidestep.risk.short_encounter.exact import disc_probability, plane_probability

SigmaRange = tuple[float, float]
LEAST_PC = 1e-300  # Stands in for zero under a logarithm.
_WIDEST = (0.01, 100.0)
_GRID, _SECTIONS = 8, 16  # Together they find the factor to 1e-4, and so the probability at its peak to 1e-7.
_ROUNDS = 8  # One round is exact for a radius far below the sigmas. Otherwise each at least halves the error.
_GRID_RATIO = 1.42  # The ratio between successive factors at which the 3-D method is tried.


def check_range(factors: SigmaRange) -> None:
    if not (len(factors) == 2 and _WIDEST[0] <= factors[0] <= factors[1] <= _WIDEST[1]):
        problem = f"the range of factors on the sigmas must rise, within {_WIDEST[0]:g} to {_WIDEST[1]:g}"
        raise InputError(
            f"{problem}, and {' '.join(map(str, factors))} does not", fix=f"Try {argument('sigma_range')} from 0.5 to 2"
        )


def with_factor(after: Conjunction, before: Conjunction, factor: float) -> Conjunction:
    """Return `after` with the sigmas that come from the message `before` scaled. Execution errors are not scaled."""
    if factor == 1:
        return after
    return widened(after, *((factor**2 - 1) * body.covariance_rtn_m2 for body in (before.primary, after.secondary)))


def worst_factor(after: Conjunction, before: Conjunction, factors: SigmaRange) -> float:
    """Return the factor on the sigmas that gives the highest probability in the 2-D model."""
    return worst_in_plane(after, before, factors)[1]


def worst_in_plane(after: Conjunction, before: Conjunction, factors: SigmaRange) -> tuple[float, float]:
    """Return the highest 2-D probability over a range of factors on the sigmas, and the factor that gives it."""
    plane, hbr_m = encounter_plane(after), after.required_hbr_m()
    (x_m, y_m), (major_m, minor_m), fixed = plane.miss_m.tolist(), plane.clipped_sigma_m(hbr_m), (0.0, 0.0, 0.0)
    if after.primary.covariance_rtn_m2 is not before.primary.covariance_rtn_m2:
        added = after.primary.covariance_rtn_m2[:3, :3] - before.primary.covariance_rtn_m2[:3, :3]
        onto = plane.axes @ rtn_axes(after.primary.state_m).T
        (xx, xy), (_, yy) = (onto @ added @ onto.T).tolist()
        fixed = xx, xy, yy
    scaled = major_m**2 - fixed[0], -fixed[1], minor_m**2 - fixed[2]
    return _worst(x_m, y_m, fixed, scaled, float(hbr_m), float(factors[0]), float(factors[1]))


def worst_estimate(
    estimate_at: Callable[[float], Estimate], flat: float, factors: SigmaRange
) -> tuple[Estimate, float]:
    """Return the highest estimate over a range of factors, and its factor. `flat` is the 2-D model's worst factor."""
    low, high = factors
    found = {flat: estimate_at(flat)}
    if flat != high and found[flat].pc_3d is not None:  # The 2-D model fails first where the errors are largest.
        found[high] = estimate_at(high)
    if any(each.method == "3d" for each in found.values()) and low < high:
        grid = np.geomspace(low, high, max(math.ceil(math.log(high / low, _GRID_RATIO)) + 1, 3)).tolist()
        found |= {factor: estimate_at(factor) for factor in grid if factor not in found}
        if peak := _parabola_peak(np.log(grid), np.log([max(found[factor].pc, LEAST_PC) for factor in grid])):
            found[peak] = estimate_at(peak)
    factor = max(found, key=lambda each: found[each].pc)
    return found[factor], factor


def _parabola_peak(logs: Array, values: Array) -> float | None:
    k = min(max(int(values.argmax()), 1), len(values) - 2)
    bend, rise = values[k - 1] - 2 * values[k] + values[k + 1], (values[k + 1] - values[k - 1]) / 2
    return math.exp(logs[k] - rise / bend * (logs[1] - logs[0])) if abs(rise) < -bend else None


def widest_factor(sigma_m: tuple[float, float], hbr_m: float, pc: float, factors: SigmaRange) -> float:
    """Return the factor on the sigmas that makes the region of misses with a probability above `pc` largest.

    At that factor, a miss of zero gives e times `pc`. The regions of all factors are nearly similar ellipses about one
    centre, so the largest is nearly their union.
    """
    low, factor = factors
    for _ in range(_ROUNDS):
        centre = disc_probability(0.0, 0.0, factor * sigma_m[0], factor * sigma_m[1], hbr_m)
        factor = min(max(factor * math.sqrt(centre / (math.e * pc)), low), factors[1])
    return factor


@kernel
def _worst(
    x: float, y: float, fixed: Triple, scaled: Triple, radius: float, low: float, high: float
) -> tuple[float, float]:
    """Maximise the probability over the factor, by a grid and then golden sections. Ties go to the larger factor."""
    ratio, best, at = (high / low) ** (1 / _GRID), -1.0, high
    for step in range(_GRID + 1):
        factor = low if step == _GRID else high / ratio**step
        pc = plane_probability(x, y, mix(1.0, fixed, factor**2, scaled), radius)
        if pc > best:
            best, at = pc, factor
    low, high = max(at / ratio, low), min(at * ratio, high)
    for _ in range(_SECTIONS):
        trial = golden_section(low, at, high)
        pc = plane_probability(x, y, mix(1.0, fixed, trial**2, scaled), radius)
        low, at, high = closed_in(low, at, high, trial, pc > best)
        best = max(best, pc)
    return best, at
