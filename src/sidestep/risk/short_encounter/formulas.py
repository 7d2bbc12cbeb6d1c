"""The published formulas, applied to a conjunction."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.orbits.arrays import Array
from sidestep.orbits.frames import rtn_axes
from sidestep.risk.short_encounter import published
from sidestep.risk.short_encounter.encounter import EncounterPlane
from sidestep.risk.short_encounter.exact import LEAST_SIGMA_RADII


class Crossing(NamedTuple):
    """An encounter's geometry as the formulas for circular orbits take it, without correlations."""

    miss_rtn_m: Array
    sigmas_rtn_m: Array
    speed_ratio: float
    angle_rad: float


def crossing_of(conjunction: Conjunction, plane: EncounterPlane, hbr_m: float) -> Crossing:
    bodies = conjunction.primary, conjunction.secondary
    one, two = (body.state_m[3:] for body in bodies)
    variances = np.array([body.covariance_rtn_m2.diagonal()[:3] for body in bodies])
    return Crossing(
        rtn_axes(bodies[0].state_m) @ (plane.miss_m @ plane.axes),
        np.sqrt(variances.clip((LEAST_SIGMA_RADII * hbr_m) ** 2)),
        float(np.linalg.norm(two) / np.linalg.norm(one)),
        math.atan2(np.linalg.norm(np.cross(one, two)), one @ two),
    )


def _on_axes(formula: Callable[..., Array], _: Conjunction, plane: EncounterPlane, hbr_m: float) -> Array:
    return formula(*plane.miss_m, *plane.clipped_sigma_m(hbr_m), hbr_m)


def _chen(conjunction: Conjunction, plane: EncounterPlane, hbr_m: float) -> Array:
    miss_m, sigmas_m, _, angle_rad = crossing_of(conjunction, plane, hbr_m)
    return published.chen_pc(miss_m, np.hypot(*sigmas_m), angle_rad, hbr_m)


def _xu_xiong(conjunction: Conjunction, plane: EncounterPlane, hbr_m: float) -> Array:
    miss_m, sigmas_m, speed_ratio, angle_rad = crossing_of(conjunction, plane, hbr_m)
    radial_m, level_m = published.xu_xiong_sigmas_m(sigmas_m[0], sigmas_m[1], speed_ratio, angle_rad)
    return published.xu_xiong_pc(miss_m[0], math.hypot(*miss_m[1:]), radial_m, level_m, hbr_m)


FORMULAS: dict[str, tuple[str, Callable[[Conjunction, EncounterPlane, float], Array]]] = {
    "chan": ("Chan's series", partial(_on_axes, published.chan_pc)),
    "chen": ("Chen's explicit formula", _chen),
    "xu-xiong": ("Xu and Xiong's estimate", _xu_xiong),
    "patera": ("Patera's contour integral", partial(_on_axes, published.patera_pc)),
}
"""For each method name, the formula's title and the function that evaluates it."""
