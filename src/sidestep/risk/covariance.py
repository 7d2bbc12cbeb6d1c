"""Checking an object's covariance, repairing it, and taking its square root."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.advisory import caution, danger, note
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.jit.compiled import kernel
from sidestep.risk.long_encounter.vectors import dot, rtn_triad, triple

# Both limits apply to the least eigenvalue of the correlation matrix.
_ROUNDING = -1e-12
_BEYOND_REPAIR = -0.01  # Printing each term to three digits cannot do this much.
_PLACEHOLDER_SHARE = 0.25  # Of the orbit's radius. Providers write ten Earth radii to say that a covariance is unknown.
_NOT_MEASURED = {
    "DEFAULT": ("default-covariance", "is the provider's default, and was not calculated from tracking"),
    "ASSUMED": ("assumed-covariance", "was assumed, because its orbit came without one"),
}


class Root(NamedTuple):
    """A square root of an object's 6x6 RTN covariance."""

    factor: Array
    velocity_assumed: bool
    """True if the velocity terms are absent or unusable, and were derived from the position errors instead."""
    warnings: tuple[str, ...]


def covariance_doubts(conjunction: Conjunction) -> tuple[str, ...]:
    """Return a danger warning for each object whose covariance is missing, a placeholder, a default or assumed.

    Assumed covariances of element sets get no warning here: `from_element_sets` already marks those.
    """
    warnings = []
    for role, body in conjunction.by_role():
        variances = body.covariance_rtn_m2.diagonal().tolist()[:3]
        if not any(variances):
            text = f"The {role} has no covariance. Its position is taken as exact, so the probability may be far off."
            warnings.append(danger("no-covariance", text))
        elif is_placeholder(body):
            sigma = f"The {role}'s position sigma of {math.sqrt(max(variances)) / 1e3:,.0f} km"
            warnings.append(danger("no-covariance", f"{sigma} means that its position is not known."))
        elif body.covariance_method in _NOT_MEASURED and not conjunction.from_element_sets:
            code, origin = _NOT_MEASURED[body.covariance_method]
            text = f"The {role}'s covariance {origin}, so this message is not believed: a low probability from it"
            warnings.append(danger(code, f"{text} does not show that the pass is safe."))
    return tuple(warnings)


def is_placeholder(body: SpaceObject) -> bool:
    """Tell whether an object's position sigma is so large that it can only mean "unknown"."""
    largest_m2: float = max(body.covariance_rtn_m2.diagonal().tolist()[:3])
    return largest_m2 > (_PLACEHOLDER_SHARE * math.hypot(*body.state_m.tolist()[:3])) ** 2


@kernel
def _cholesky(covariance: Array, size: int, factor: Array) -> bool:
    """Factor the leading block into the zeros of `factor`. False unless it is positive semi-definite."""
    for j in range(size):
        for i in range(j, size):
            rest = covariance[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if rest != 0:
                if not (rest > 0 if i == j else factor[j, j] > 0):
                    return False
                factor[i, j] = math.sqrt(rest) if i == j else rest / factor[j, j]
    return True


@kernel
def _assume_velocity(state: Array, factor: Array) -> None:
    """Fill in velocity errors that conserve angular momentum and make an in-track error follow the orbit."""
    radial, transverse, _ = rtn_triad(state)
    radius, speed = dot(triple(state), radial), dot(triple(state[3:]), transverse)
    for j in range(3):
        factor[3, j] = -MU_M3_S2 / (radius * radius * speed) * factor[1, j]
        factor[4, j] = -speed / radius * factor[0, j]


def _clipped_factor(covariance: Array) -> tuple[Array, float]:
    """Zero the correlation matrix's negative eigenvalues. Return a lower-triangular root and the least eigenvalue."""
    scale = np.sqrt(np.abs(covariance.diagonal()))
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    lower = np.linalg.qr((vectors * np.sqrt(values.clip(0))).T).R.T
    return scale[:, None] * lower * np.where(lower.diagonal() < 0, -1.0, 1.0), float(values[0])


def covariance_root(body: SpaceObject, role: str) -> Root:
    """Factor an object's covariance, repairing it with a warning if needed. A valid position block is unchanged."""
    covariance, factor = body.covariance_rtn_m2, np.zeros((6, 6))
    variances = covariance.diagonal().tolist()
    has_velocity = any(variances[3:])
    if (has_velocity or not any(variances)) and _cholesky(covariance, 6, factor):
        return Root(factor, False, ())

    factor, warnings = np.zeros((6, 6)), []
    indefinite = "is not positive definite (least eigenvalue of its correlations: {:.1e})"
    if not _cholesky(covariance, 3, factor):
        factor[:3, :3], least = _clipped_factor(covariance[:3, :3])
        if least < _ROUNDING:
            repair = "For the 3-D methods it was repaired by setting negative eigenvalues to zero."
            fault = f"The {role}'s position covariance {indefinite.format(least)}."
            warnings.append(caution("indefinite", f"{fault} {repair}"))
    if has_velocity:
        whole, least = _clipped_factor(covariance)
        fault = f"The {role}'s 6x6 covariance {indefinite.format(least)}."
        if least >= _BEYOND_REPAIR:
            factor[3:] = whole[3:]
            if least < _ROUNDING:
                repair = "Its velocity terms were repaired by setting negative eigenvalues to zero."
                warnings.append(note("indefinite", f"{fault} {repair}"))
            return Root(factor, False, tuple(warnings))
        warnings.append(caution("indefinite", f"{fault} That is beyond repair, so its velocity terms are not used."))
    _assume_velocity(body.state_m, factor)
    return Root(factor, True, tuple(warnings))
