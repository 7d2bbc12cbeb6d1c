"""The largest 2-D probability that is possible when a covariance is not trusted."""

import math

from sidestep.model.conjunctions.conjunction import SpaceObject
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.jit.compiled import kernel
from sidestep.orbits.search import GOLDEN_STEPS, closed_in, golden_section
from sidestep.risk.long_encounter.vectors import Triple, mix
from sidestep.risk.short_encounter.encounter import EncounterPlane
from sidestep.risk.short_encounter.exact import plane_probability

_LOG_SCALES = 18  # Sigmas are scaled by up to e to this power, either way.
_NO_COVARIANCE = (0.0, 0.0, 0.0)


@kernel
def _maximise(x: float, y: float, fixed: Triple, scaled: Triple, radius: float) -> tuple[float, float]:
    """Maximise the probability over the sigma scale of `scaled`, by a grid and golden sections. Return both.

    Ties go to the larger scale.
    """
    best, at = 0.0, 0.0
    for step in range(-_LOG_SCALES, _LOG_SCALES + 1):
        pc = plane_probability(x, y, mix(1.0, fixed, math.exp(2.0 * step), scaled), radius)
        if pc >= best * (1 - 1e-9):
            best, at = pc, float(step)
    low, high = at - 1, at + 1
    for _ in range(GOLDEN_STEPS):
        trial = golden_section(low, at, high)
        pc = plane_probability(x, y, mix(1.0, fixed, math.exp(2 * trial), scaled), radius)
        low, at, high = closed_in(low, at, high, trial, pc > best * (1 + 1e-9))
        best = max(best, pc)
    return best, math.exp(at)


def maximum_over_scale(plane: EncounterPlane, hbr_m: float) -> tuple[float, float]:
    """Find the largest probability when every sigma of both objects is multiplied by one factor, and that factor."""
    (x_m, y_m), (major_m, minor_m) = plane.miss_m.tolist(), plane.sigma_m.tolist()
    if major_m == 0:
        return plane.probability(hbr_m), 1.0
    return _maximise(x_m, y_m, _NO_COVARIANCE, (major_m**2, 0.0, minor_m**2), float(hbr_m))


def maximum_knowing_only(known: SpaceObject, plane: EncounterPlane, hbr_m: float) -> float:
    """Find the largest probability from one object's covariance, with the other's all along the miss (Frisbee)."""
    onto_plane = plane.axes @ rtn_axes(known.state_m).T
    covariance = onto_plane @ known.covariance_rtn_m2[:3, :3] @ onto_plane.T
    (xx, xy, yy), (x_m, y_m) = covariance.ravel()[[0, 1, 3]].tolist(), plane.miss_m.tolist()
    return _maximise(x_m, y_m, (xx, xy, yy), (x_m * x_m, x_m * y_m, y_m * y_m), float(hbr_m))[0]
