"""The drag error that both objects share through one forecast of atmospheric density (Casali and others, 2018).

One sigma of that error shifts the objects by a and b. Each covariance includes its own shift as though it were
independent, so the covariance of the miss is C1 + C2 - a b' - b a'.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.model.advisory import caution, note
from sidestep.model.conjunctions.conjunction import NOT_CALCULATED, Conjunction, OrbitFit, SpaceObject
from sidestep.orbits.arrays import Array
from sidestep.orbits.frames import rtn_axes
from sidestep.risk.short_encounter.encounter import EncounterPlane, encounter_plane
from sidestep.risk.short_encounter.exact import plane_probability

SHARED = "SHARED DRAG"
"""The covariance method of the objects that `with_shared_drag` makes."""

_ROUNDING = 1.005  # A shift may exceed the sigma that includes it by this factor, from printing to three digits.
_LEFT_OUT = "so the drag error that the objects share is not allowed for."


class Correlated(NamedTuple):
    pc: float | None = None
    """The 2-D probability. None if the message's density terms are absent, partial or inconsistent."""
    warnings: tuple[str, ...] = ()


def correlated_probability(conjunction: Conjunction, plane: EncounterPlane, hbr_m: float) -> Correlated:
    bodies = conjunction.by_role()
    terms = [(body.fit.density_sigma, body.fit.density_shift_rtn_m) for _, body in bodies]
    if terms == [(None, None)] * 2:
        return Correlated()
    if lacking := [role for (role, _), own in zip(bodies, terms, strict=True) if None in own]:
        text = f"The DCP terms of the {' and the '.join(lacking)} are missing or incomplete, {_LEFT_OUT}"
        return Correlated(warnings=(note("partial-drag-terms", text),))
    shifts_m = np.array([_shift_rtn_m(body) for _, body in bodies])
    axes = rtn_axes([body.state_m for _, body in bodies])
    (ax, ay), (bx, by) = ((shifts_m[:, None] @ axes)[:, 0] @ plane.axes.T).tolist()
    (x_m, y_m), (major_m, minor_m) = plane.miss_m.tolist(), plane.sigma_m.tolist()
    xx, xy, yy = major_m**2 - 2 * ax * bx, -ax * by - ay * bx, minor_m**2 - 2 * ay * by
    if not (xx > 0 and xx * yy > xy * xy and all(_covariance_includes_shift(body) for _, body in bodies)):
        text = f"The DCP terms do not fit the covariances, and would leave one that is indefinite, {_LEFT_OUT}"
        return Correlated(warnings=(caution("unsound-drag-terms", text),))
    return Correlated(plane_probability(x_m, y_m, (xx, xy, yy), float(hbr_m)))


def with_shared_drag(conjunction: Conjunction) -> Conjunction | None:
    """Build a conjunction whose independent errors give the correlated probability. Return None if there is none.

    A planner treats it as one more conjunction. It is valid only in the 2-D model, so every method gives that value.
    """
    if correlated_probability(conjunction, encounter_plane(conjunction), 1.0).pc is None:
        return None
    one, two = conjunction.primary, conjunction.secondary
    a, b = _shift_rtn_m(one), _shift_rtn_m(two)
    apart = rtn_axes(two.state_m) @ (a @ rtn_axes(one.state_m)) - b

    def changed(body: SpaceObject, change_m2: Array) -> SpaceObject:
        covariance = body.covariance_rtn_m2[:3, :3] + change_m2
        method = body.covariance_method if body.covariance_method in NOT_CALCULATED else SHARED
        return replace(body, covariance_rtn_m2=covariance, covariance_method=method, fit=OrbitFit())

    secondary = changed(two, np.outer(apart, apart) - np.outer(b, b))
    return replace(conjunction, primary=changed(one, -np.outer(a, a)), secondary=secondary)


def _shift_rtn_m(body: SpaceObject) -> Array:
    return np.multiply(body.fit.density_sigma or 0.0, body.fit.density_shift_rtn_m or (0.0, 0.0, 0.0))


def _covariance_includes_shift(body: SpaceObject) -> bool:
    sigma, variances = body.fit.density_sigma or 0.0, body.covariance_rtn_m2.diagonal().tolist()
    pairs = zip(body.fit.density_shift_rtn_m or (), variances, strict=False)
    return sigma >= 0 and all(abs(sigma * shift) <= _ROUNDING * max(variance, 0.0) ** 0.5 for shift, variance in pairs)
