"""The rate at which probability enters the hard body at one time. Lengths are in hard-body radii."""

import math

import numpy as np

from sidestep.orbits.jit.compiled import inner_kernel
from sidestep.risk.long_encounter.overlap import Overlap
from sidestep.risk.long_encounter.vectors import Triple, apply, cross, dot, mix, perpendicular, product, unit
from sidestep.risk.short_encounter.exact import disc_probability

BLUR_RADII = 0.5
"""`disc_rate` blurs the time of crossing by this distance, which smooths the rate and leaves its integral alone."""

_REACH_SIGMAS = 5.5
_PANEL_SIGMAS = 5.0
_RULE = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (1 + _RULE[0]) / 2, _RULE[1] / 2  # On (0, 1).


@inner_kernel
def _typical_velocity(at: Overlap) -> Triple:
    """Return the relative velocity near the centre of the probability mass inside the hard body."""
    (x, y, z), (sx, sy, sz) = at.mean, at.sigma
    centre = (x / (1 + 4 * sx * sx), y / (1 + 4 * sy * sy), z / (1 + 4 * sz * sz))
    return mix(1.0, at.velocity, 1 / max(math.sqrt(dot(centre, centre)), 1.0), apply(at.shear, centre))


@inner_kernel
def crossing(at: Overlap) -> tuple[float, float]:
    """Return the speed through the hard body, and the spread of velocity among the paths that cross it."""
    velocity, spread2 = _typical_velocity(at), 0.0
    extent = (min(at.sigma[0], 1.0), min(at.sigma[1], 1.0), min(at.sigma[2], 1.0))
    for i in range(3):
        change = product(at.shear[i], extent)
        spread2 += dot(change, change) + max(at.scatter[i][i], 0.0)
    return math.sqrt(dot(velocity, velocity)), math.sqrt(spread2)


@inner_kernel
def disc_rate(at: Overlap) -> float:
    """Compute the flux through the hard body's cross-section, for paths that cross it straight and parallel."""
    velocity = _typical_velocity(at)
    along = unit(velocity)
    first = perpendicular(along)
    second = cross(along, first)
    # Each coordinate as a vector over independent unit errors. The two in the disc are then conditioned on the third.
    depth, a, b = product(along, at.sigma), product(first, at.sigma), product(second, at.sigma)
    depth2, offset = dot(depth, depth) + BLUR_RADII**2, dot(along, at.mean)
    a_share, b_share = dot(a, depth) / depth2, dot(b, depth) / depth2
    x, y = dot(first, at.mean) - a_share * offset, dot(second, at.mean) - b_share * offset
    a, b = mix(1.0, a, -a_share, depth), mix(1.0, b, -b_share, depth)
    a_blur, b_blur = a_share * BLUR_RADII, b_share * BLUR_RADII
    angle = 0.5 * math.atan2(2 * (dot(a, b) + a_blur * b_blur), dot(a, a) + a_blur**2 - dot(b, b) - b_blur**2)
    c, s = math.cos(angle), math.sin(angle)
    major, minor = mix(c, a, s, b), mix(-s, a, c, b)
    wide = math.sqrt(dot(major, major) + (c * a_blur + s * b_blur) ** 2)
    narrow = math.sqrt(dot(minor, minor) + (c * b_blur - s * a_blur) ** 2)
    density = math.exp(-0.5 * offset * offset / depth2) / math.sqrt(math.tau * depth2)
    return dot(velocity, along) * density * disc_probability(c * x + s * y, c * y - s * x, wide, narrow, 1.0)


@inner_kernel
def _inflow(at: Overlap, point: Triple) -> float:
    """Return the unnormalised density at a point of the sphere, times the mean inward speed there."""
    inward = -dot(point, at.velocity) - dot(point, apply(at.shear, point))
    spread = math.sqrt(max(dot(point, apply(at.scatter, point)), 0.0))
    if inward <= -6 * spread:
        return 0.0
    if inward < 6 * spread:
        ratio = inward / spread
        inward = 0.5 * inward * math.erfc(-ratio / math.sqrt(2))
        inward += spread * math.exp(-0.5 * ratio * ratio) / math.sqrt(math.tau)
    distance2 = 0.0
    for i in range(3):
        distance2 += ((point[i] - at.mean[i]) / at.sigma[i]) ** 2
    return inward * math.exp(-0.5 * distance2)


@inner_kernel
def _limits(centre: float, sigma: float) -> tuple[float, float]:
    """Return the part of the range from 0 to 1 in which a Gaussian is not negligible."""
    reach = _REACH_SIGMAS * sigma
    return min(max(centre - reach, 0.0), 1.0), min(max(centre + reach, 0.0), 1.0)


@inner_kernel
def _arc(sines: tuple[float, float], cosines: tuple[float, float], size: float) -> tuple[float, float]:
    """Return the first and last angle at which a quarter circle of radius `size` has both coordinates in range."""
    first = max(math.asin(min(sines[0] / size, 1.0)), math.acos(min(cosines[1] / size, 1.0)))
    return first, min(math.asin(min(sines[1] / size, 1.0)), math.acos(min(cosines[0] / size, 1.0)))


@inner_kernel
def _panels(first: float, last: float, size: float, sine_sigma: float, cosine_sigma: float) -> int:
    """Return how many quadrature panels an arc needs, from the number of sigmas that it spans."""
    if not last > first:
        return 0
    across = size * (math.sin(last) - math.sin(first)) / sine_sigma
    down = size * (math.cos(first) - math.cos(last)) / cosine_sigma
    return 1 + int(min(math.hypot(across, down) / _PANEL_SIGMAS, 4.0))


@inner_kernel
def sphere_rate(at: Overlap) -> float:
    """Integrate the inward flux over the hard-body sphere, for any spread of velocities.

    Each octant is cut down to a box round the likeliest point, so a density far narrower than the sphere is resolved.
    """
    total = 0.0
    for octant in range(8):
        sx, sy, sz = 1.0 - 2 * (octant & 1), 1.0 - (octant & 2), 1.0 - (octant & 4) / 2
        centre = product((sx, sy, sz), at.nearest)
        xs, ys, zs = _limits(centre[0], at.sigma[0]), _limits(centre[1], at.sigma[1]), _limits(centre[2], at.sigma[2])
        if xs[0] == xs[1] or ys[0] == ys[1] or zs[0] == zs[1]:
            continue
        south, north = _arc(xs, (math.hypot(ys[0], zs[0]), math.hypot(ys[1], zs[1])), 1.0)
        bands = _panels(south, north, 1.0, at.sigma[0], at.sigma[1])
        for i in range(8 * bands):
            height = (north - south) / bands
            latitude = south + height * (i // 8 + _NODES[i % 8])
            x, ring = sx * math.sin(latitude), math.cos(latitude)
            west, east = _arc(ys, zs, ring)
            sectors = _panels(west, east, ring, at.sigma[1], at.sigma[2])
            for j in range(8 * sectors):
                width = (east - west) / sectors
                longitude = west + width * (j // 8 + _NODES[j % 8])
                point = (x, sy * ring * math.sin(longitude), sz * ring * math.cos(longitude))
                total += _WEIGHTS[i % 8] * _WEIGHTS[j % 8] * height * width * ring * _inflow(at, point)
    return total / (math.sqrt(math.tau**3) * at.sigma[0] * at.sigma[1] * at.sigma[2])


@inner_kernel
def inside_probability(at: Overlap) -> float:
    """Compute the probability that the objects overlap at this instant, as a sum of discs along the narrowest axis."""
    (x, y, z), (sx, sy, sz) = at.mean, at.sigma
    south = math.asin(max(at.nearest[0] - _REACH_SIGMAS * sx, -1.0))
    height = (math.asin(min(at.nearest[0] + _REACH_SIGMAS * sx, 1.0)) - south) / 4
    total = 0.0
    for i in range(32):
        latitude = south + height * (i // 8 + _NODES[i % 8])
        ring, density = math.cos(latitude), math.exp(-0.5 * ((math.sin(latitude) - x) / sx) ** 2)
        total += _WEIGHTS[i % 8] * ring * density * disc_probability(y, z, sy, sz, ring)
    return total * height / (sx * math.sqrt(math.tau))
