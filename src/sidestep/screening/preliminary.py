"""A preliminary estimate of an approach's risk, with assumed covariances and sizes where none are given.

The assumed errors and radii are round figures of the usual order, not a fit to any data.
"""

import math
from collections.abc import Sequence

import numpy as np

from sidestep.model.conjunctions.approach import Approach, ScreenedObject
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.conjunctions.events import SCREENING_ORIGINATOR
from sidestep.model.conjunctions.sizes import Size, Sizes, combined_radius_m, size_of
from sidestep.model.times import Time, as_epoch
from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.frames import rtn_axes

_SIGMA_RTN_M = np.array([150.0, 500.0, 200.0])
_GROWTH_RTN_M_DAY = np.array([30.0, 1000.0, 30.0])
_DEBRIS_RADIUS_M, _INTACT_RADIUS_M = 1.0, 5.0


def assumed_radius_m(name: str) -> float:
    return _DEBRIS_RADIUS_M if "DEB" in name.upper().split() else _INTACT_RADIUS_M


def assumed_covariances(ages_s: Array) -> Array:
    """Return assumed (..., 3, 3) RTN position covariances for predictions of these ages."""
    sigmas_m = _SIGMA_RTN_M + np.abs(ages_s)[..., None] / DAY_S * _GROWTH_RTN_M_DAY
    return np.asarray(sigmas_m[..., None] ** 2 * np.eye(3))


def with_size(item: ScreenedObject, sizes: Sizes) -> ScreenedObject:
    size = size_of(sizes, item.id) if item.id.isdecimal() else None
    return item if size is None else item._replace(radius_m=size.radius_m, radius_sigma_m=size.sigma_m)


def combined_radii_m(objects: Sequence[ScreenedObject], pairs: Indices) -> Array:
    """Compute the combined hard-body radius of each of (n, 2) pairs of indices into `objects`."""
    radii_m = np.array([item.radius_m for item in objects])[pairs].sum(axis=1)
    sigmas_m = np.array([item.radius_sigma_m or 0.0 for item in objects])
    return np.asarray(np.sqrt(radii_m**2 + (sigmas_m[pairs] ** 2).sum(axis=1)) if sigmas_m.any() else radii_m)


def probability_bound(miss_m: Array, hbr_m: Array) -> Array:
    """Compute the largest probability that any covariance could give: that of an error wholly along the miss."""
    ratio = np.clip(hbr_m / np.maximum(miss_m, 1e-9), 1e-12, 1 - 1e-12)
    scale = np.sqrt(np.arctanh(ratio) / (2 * ratio))  # The miss over sigma times root 2, at the worst sigma.
    erfc = np.vectorize(math.erfc, otypes=[np.float64])
    return np.where(miss_m <= hbr_m, 1.0, (erfc(scale * (1 - ratio)) - erfc(scale * (1 + ratio))) / 2)


def preliminary_probability(states_m: Array, covariances_rtn_m2: Array, hbr_m: Array) -> Array:
    """Approximate the 2-D probability for (n, 2, 6) states, treating the disc as a Gaussian of equal area and spread.

    The error is under a percent where the smaller sigma is over four radii and the miss is under three sigmas.
    """
    gap, velocity = states_m[:, 1, :3] - states_m[:, 0, :3], states_m[:, 1, 3:] - states_m[:, 0, 3:]
    axes = rtn_axes(states_m)
    along = velocity + np.where(velocity.any(axis=1, keepdims=True), 0.0, axes[:, 0, 1])
    x = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)])
    plane = np.stack([x, np.cross(along, x)], axis=1)
    plane /= np.linalg.norm(plane, axis=2, keepdims=True)
    onto_plane = plane[:, None] @ np.swapaxes(axes, 2, 3)
    spread = (onto_plane @ covariances_rtn_m2 @ np.swapaxes(onto_plane, 2, 3)).sum(axis=1)
    xx, yy = (np.maximum(spread[:, k, k], 0.0) for k in (0, 1))
    xy = np.clip(spread[:, 0, 1], -np.sqrt(xx * yy), np.sqrt(xx * yy))
    xx, yy = xx + hbr_m**2 / 4, yy + hbr_m**2 / 4
    (u, v), determinant = np.einsum("nij,nj->in", plane, gap), xx * yy - xy * xy
    exponent = (yy * u * u - 2 * xy * u * v + xx * v * v) / (2 * determinant)
    return np.asarray(hbr_m**2 / (2 * np.sqrt(determinant)) * np.exp(-exponent))


def to_conjunction(approach: Approach, *, created: Time | None = None) -> Conjunction:
    """Convert a screened approach to a conjunction that `assess` and `plan` accept.

    The conjunction records whether either state is from an element set, and which covariances are assumed.
    """

    def space_object(side: int, item: ScreenedObject, state_m: Array) -> SpaceObject:
        own = approach.own_covariances_rtn_m2[side]
        return SpaceObject(
            state_m=state_m,
            covariance_rtn_m2=approach.covariances_rtn_m2[side] if own is None else own,
            covariance_method="ASSUMED" if own is None else "CALCULATED",
            id=item.id,
            name=item.name,
            international_designator=item.international_designator,
            ephemeris_name=approach.ephemeris_names[side],
        )

    primary, secondary = approach.primary, approach.secondary
    stamp = approach.tca.iso(0, zone="").replace("-", "").replace(":", "")
    return Conjunction(
        tca=approach.tca,
        primary=space_object(0, primary, approach.primary_state_m),
        secondary=space_object(1, secondary, approach.secondary_state_m),
        hbr_m=approach.hbr_m,
        hbr_source=_radius_source(approach),
        created=None if created is None else as_epoch(created, "created"),
        message_id=f"{primary.id or primary.name}_{secondary.id or secondary.name}_{stamp}",
        originator=SCREENING_ORIGINATOR,
        from_element_sets=bool(primary.element_epoch or secondary.element_epoch),
    )


def _radius_source(approach: Approach) -> str:
    pair = approach.primary, approach.secondary
    sizes = [Size(item.radius_m, item.radius_sigma_m or 0.0) for item in pair]
    if not math.isclose(approach.hbr_m, combined_radius_m(*sizes), rel_tol=1e-12):
        return "given by the user"
    if all(item.radius_sigma_m is None for item in pair):
        return f"assumed, {pair[0].radius_m:g} m + {pair[1].radius_m:g} m"
    origins = ("assumed" if item.radius_sigma_m is None else "from the table of sizes" for item in pair)
    return " + ".join(f"{size} {origin}" for size, origin in zip(sizes, origins, strict=True))
