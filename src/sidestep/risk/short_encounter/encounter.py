"""The encounter plane of a brief, straight pass: the miss and its covariance, projected along the relative velocity."""

import math
from dataclasses import dataclass

import numpy as np

from sidestep.errors import InputError
from sidestep.model.advisory import caution, danger
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.jit.compiled import inner_kernel, kernel
from sidestep.risk.long_encounter.equinoctial import ORBIT_SHAPE, fill_orbit, shorter_period_s
from sidestep.risk.long_encounter.vectors import Triple, cross, dot, mix, perpendicular, rtn_triad, triple, unit
from sidestep.risk.sampling.pairs import nearest_minimum
from sidestep.risk.short_encounter.exact import LEAST_SIGMA_RADII, disc_probability


@dataclass(frozen=True, slots=True, eq=False)
class EncounterPlane:
    """The plane normal to the relative velocity, on the principal axes of the combined position covariance."""

    axes: Array
    """2x3: inertial unit vectors, the major axis first."""
    miss_m: Array
    """The miss vector, primary minus secondary, along `axes`."""
    sigma_m: Array
    """The combined sigma along each of `axes`. Zero where the covariance is zero or indefinite."""
    span_s: tuple[float, float]
    """The first and last second after TCA at which the straight path is within four sigmas of the other object."""
    indefinite: bool
    warnings: tuple[str, ...]

    def clipped_sigma_m(self, hbr_m: float) -> tuple[float, float]:
        """Return the two sigmas, each raised to the floor that probabilities use."""
        major, minor = self.sigma_m.tolist()
        return max(major, LEAST_SIGMA_RADII * hbr_m), max(minor, LEAST_SIGMA_RADII * hbr_m)

    def probability(self, hbr_m: float) -> float:
        """Compute the exact 2-D probability for this combined radius."""
        x_m, y_m = self.miss_m.tolist()
        return disc_probability(x_m, y_m, *self.clipped_sigma_m(hbr_m), float(hbr_m))


@inner_kernel
def _covariance_between(state: Array, covariance_rtn: Array, a: Triple, b: Triple) -> float:
    """Return the covariance of an object's position errors along two inertial directions."""
    radial, transverse, normal = rtn_triad(state)
    left = (dot(a, radial), dot(a, transverse), dot(a, normal))
    right = (dot(b, radial), dot(b, transverse), dot(b, normal))
    total = 0.0
    for i in range(3):
        total += left[i] * dot(triple(covariance_rtn[i]), right)
    return total


@kernel
def _project(state1: Array, covariance1: Array, state2: Array, covariance2: Array) -> Array:
    """Project a pass. Return 14 numbers: axes (6), miss (2), sigmas (2), lesser variance, speed and span (2)."""
    miss = mix(1.0, triple(state1), -1.0, triple(state2))
    velocity = mix(1.0, triple(state1[3:]), -1.0, triple(state2[3:]))
    speed = math.sqrt(dot(velocity, velocity))
    along = unit(velocity) if speed > 0 else perpendicular(miss)
    a = perpendicular(along)
    b = cross(along, a)
    aa = bb = 0.0
    for turned in (False, True):  # The second pass, on the principal axes, keeps the digits of a small variance.
        aa = _covariance_between(state1, covariance1, a, a) + _covariance_between(state2, covariance2, a, a)
        bb = _covariance_between(state1, covariance1, b, b) + _covariance_between(state2, covariance2, b, b)
        if not turned:
            ab = _covariance_between(state1, covariance1, a, b) + _covariance_between(state2, covariance2, a, b)
            angle = 0.5 * math.atan2(2 * ab, aa - bb)
            a = mix(math.cos(angle), a, math.sin(angle), b)
            b = cross(along, a)
    packed = np.empty(14)
    for i in range(3):
        packed[i], packed[3 + i] = a[i], b[i]
    packed[6], packed[7] = dot(miss, a), dot(miss, b)
    packed[8], packed[9] = math.sqrt(max(aa, 0.0)), math.sqrt(max(bb, 0.0))
    depth2 = _covariance_between(state1, covariance1, along, along)
    depth2 += _covariance_between(state2, covariance2, along, along)
    ahead, reach = -dot(miss, along), 4 * math.sqrt(max(depth2, 0.0))
    half_orbit_s = math.pi * math.sqrt(dot(triple(state1), triple(state1)) ** 1.5 / MU_M3_S2)
    packed[10], packed[11], packed[12], packed[13] = bb, speed, -half_orbit_s, half_orbit_s
    if abs(ahead) + reach < speed * half_orbit_s:
        packed[12], packed[13] = (ahead - reach) / speed, (ahead + reach) / speed
    return packed


def encounter_plane(conjunction: Conjunction) -> EncounterPlane:
    """Project both objects' position errors, taken as independent, along the relative velocity at the message's TCA."""
    one, two = conjunction.primary, conjunction.secondary
    packed = _project(one.state_m, one.covariance_rtn_m2, two.state_m, two.covariance_rtn_m2)
    least_m2, speed, first_s, last_s = packed[10:].tolist()
    if not math.isfinite(least_m2):
        problem = "a state has no orbital plane, or its covariance is too large to compute with"
        raise InputError(problem, source=conjunction.file, fix="Check each object's position, velocity and units")
    warnings: tuple[str, ...] = ()
    if least_m2 < 0:
        fault = f"The covariance is not positive definite in the encounter plane (a variance of {least_m2:.3g} m^2)."
        repair = f"It was repaired by raising that sigma to {LEAST_SIGMA_RADII:g} of the hard-body radius."
        warnings += (danger("indefinite", f"{fault} {repair}"),)
    if speed == 0:
        text = "The objects have the same velocity, so the encounter plane and the 2-D value are arbitrary."
        warnings += (caution("same-velocity", text),)
    axes, miss_m, sigma_m = packed[:6].reshape(2, 3), packed[6:8], packed[8:10]
    return EncounterPlane(axes, miss_m, sigma_m, (first_s, last_s), least_m2 < 0, warnings)


def closest_approach(conjunction: Conjunction) -> tuple[float, float]:
    """Return the seconds after the message's TCA at which the two states pass closest, and the miss in metres.

    The search follows the range downhill from TCA in two-body motion, for half an orbit at most. An escape orbit is
    taken as straight.
    """
    orbits, exact = np.empty((2, *ORBIT_SHAPE)), np.zeros((6, 6))
    one, two = conjunction.primary.state_m, conjunction.secondary.state_m
    if fill_orbit(one, exact, orbits[0]) and fill_orbit(two, exact, orbits[1]):
        seconds, distance2, _ = nearest_minimum(orbits, shorter_period_s(orbits) / 2)
        return seconds, math.sqrt(distance2)
    position, velocity = (one - two).reshape(2, 3)
    seconds = -float(position @ velocity / (velocity @ velocity)) if velocity.any() else 0.0
    return seconds, float(np.linalg.norm(position + seconds * velocity))
