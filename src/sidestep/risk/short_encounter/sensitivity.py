"""How a conjunction's probability changes with its radius, and with the size of its errors."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.model.conjunctions.assessment import Assessment
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.orbits.arrays import Array
from sidestep.risk.estimate import RADII_M, estimate_pc

_POINTS = 41


class Sweep(NamedTuple):
    """The probability by each method, at each value of one varied input."""

    values: Array
    pc_2d: list[float]
    pc_3d: list[float | None]
    """None where the 3-D method does not apply."""
    pc_correlated: list[float | None]


def _sweep(values: Array, variants: Iterable[Conjunction], assessment: Assessment) -> Sweep:
    estimates = [estimate_pc(variant, window_s=assessment.window_s) for variant in variants]
    return Sweep(values, *([getattr(each, name) for each in estimates] for name in Sweep._fields[1:]))


def radius_sweep(assessment: Assessment) -> Sweep:
    """Compute the probability for hard-body radii from a tenth to ten times the assessed radius."""
    radii_m = (assessment.hbr_m * np.geomspace(0.1, 10, _POINTS)).clip(*RADII_M)
    return _sweep(radii_m, map(assessment.conjunction.with_radius, radii_m.tolist()), assessment)


def with_scaled_errors(conjunction: Conjunction, sigma_scale: float) -> Conjunction:
    """Return the conjunction with every sigma of both objects, the density's included, multiplied by one factor."""

    def scaled(body: SpaceObject) -> SpaceObject:
        sigma = body.fit.density_sigma
        fit = replace(body.fit, density_sigma=sigma_scale * sigma) if sigma else body.fit
        return replace(body, covariance_rtn_m2=sigma_scale**2 * body.covariance_rtn_m2, fit=fit)

    return replace(conjunction, primary=scaled(conjunction.primary), secondary=scaled(conjunction.secondary))


def scale_sweep(assessment: Assessment) -> Sweep:
    """Compute the probability with the sigmas scaled from a tenth to ten times, or further to include its maximum."""
    peak = min(max(assessment.pc_max_sigma_scale, 0.01), 100.0)
    scales = np.geomspace(min(0.1, peak / 3), max(10.0, peak * 3), _POINTS)
    return _sweep(scales, (with_scaled_errors(assessment.conjunction, k) for k in scales.tolist()), assessment)
