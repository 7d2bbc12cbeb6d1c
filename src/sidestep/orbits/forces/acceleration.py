"""The perturbing accelerations at one place and time. The equations are in docs/methods/forces.md.

Kernels share four arrays: the gravity `terms`, the `sky` table, the `density` table, and `setup`, whose entries are
named here. Density is tabulated by the angle around the orbit, so the table also serves a satellite that a burn delays.
"""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M, EARTH_RATE_RAD_S
from sidestep.orbits.forces.gravity import harmonic_pull
from sidestep.orbits.forces.sky import MOON, PHASE, POLE, SKY_COLUMNS, SKY_STEP_S, SUN
from sidestep.orbits.jit.compiled import inline_kernel, inner_kernel, kernel
from sidestep.orbits.jit.intrinsics import SUMS, WIDTH

DEGREE, BALLISTIC, REFLECTIVITY, LOVE, STEP, SKY_START, TURNED, DENSITY_START, DENSITY_STEP, THRUST = range(10)
LOSS, SETUP_SIZE = THRUST + 3, THRUST + 4
"""Indices into `setup`. `TURNED` is the Earth's rotation angle at time zero, `THRUST` the RTN acceleration then, and
`LOSS` the share of the mass that is spent each second.
"""
TIME, ANGLE, NODE_COLUMNS = 6, 7, 8
"""Columns of a node, after its state: the time and the angle travelled."""
DRAG, LIGHT, WIND, BRAKING, FOUND_SIZE = 3, 6, 9, 12, 13
"""Indices into the result of `perturb`, after the total acceleration: drag and radiation pressure for unit
coefficients, the velocity relative to the atmosphere, and the ratio of drag to that velocity.
"""

_SUN_MU_M3_S2, _MOON_MU_M3_S2 = 1.32712440041e20, 4.9028001e12
_LIGHT_N = 4.56e-6 * 149597870700.0**2  # Pressure times the square of the distance.
_PENUMBRA_RAD = 0.0079  # The width of the even ramp that best matches the Sun's disc, 0.0093 rad across.
_FLATTENING = 1 / 298.257223563


@kernel
def workspace() -> tuple[Array, Array, Array]:
    """Allocate the working arrays for `look_up`, for `harmonic_pull` and for the result of `perturb`."""
    return np.empty(SKY_COLUMNS), np.empty(SUMS * WIDTH), np.empty(FOUND_SIZE)


@inline_kernel
def _cubic(place: float, rows: int) -> tuple[int, float, float, float, float]:
    """Return the first of four rows around a fractional row, and their cubic weights. Places are kept in the table."""
    place = min(place, rows - 1.0) if place > 0 else 0.0
    first = min(max(int(place) - 1, 0), rows - 4)
    a = place - first
    b, c, d = a - 1, a - 2, a - 3
    return first, b * c * d * (-1 / 6), a * c * d * 0.5, a * b * d * -0.5, a * b * c * (1 / 6)


@inner_kernel
def look_up(sky: Array, setup: Array, time_s: float, now: Array) -> None:
    """Interpolate the sky table into `now`, and complete its matrix so that it rotates to Earth-fixed axes."""
    k, a, b, c, d = _cubic((time_s - setup[SKY_START]) * (1 / SKY_STEP_S), len(sky))
    for i in range(SKY_COLUMNS):
        now[i] = a * sky[k, i] + b * sky[k + 1, i] + c * sky[k + 2, i] + d * sky[k + 3, i]
    angle = now[PHASE] + setup[TURNED] + EARTH_RATE_RAD_S * time_s
    cos, sin, pole_x, pole_y = math.cos(angle), math.sin(angle), now[POLE], now[POLE + 1]
    for i in range(3):
        x, y, z = cos * now[i] + sin * now[3 + i], cos * now[3 + i] - sin * now[i], now[6 + i]
        now[i], now[3 + i], now[6 + i] = x + pole_x * z, y - pole_y * z, z - pole_x * x + pole_y * y


@inline_kernel
def earth_fixed(now: Array, y: Array) -> tuple[float, float, float]:
    return (
        now[0] * y[0] + now[1] * y[1] + now[2] * y[2],
        now[3] * y[0] + now[4] * y[1] + now[5] * y[2],
        now[6] * y[0] + now[7] * y[1] + now[8] * y[2],
    )


@inline_kernel
def _height_m(radius: float, sine: float) -> float:
    """Return the height above the ellipsoid, to second order in the flattening: good to 0.2 m."""
    bend = _FLATTENING * (1 - sine * sine) * (2 * EARTH_RADIUS_M / radius - 0.5)
    return radius - EARTH_RADIUS_M * (1 - _FLATTENING * sine * sine * (1 + bend))


@kernel
def places(nodes: Array, sky: Array, setup: Array) -> Array:
    """Return the geodetic height, latitude and longitude (n, 3) of each node."""
    found, now = np.empty((len(nodes), 3)), np.empty(SKY_COLUMNS)
    for k in range(len(nodes)):
        look_up(sky, setup, nodes[k, TIME], now)
        x, y, z = earth_fixed(now, nodes[k])
        radius = math.sqrt(x * x + y * y + z * z)
        found[k, 0], found[k, 2] = _height_m(radius, z / radius), math.atan2(y, x)
        squash = _FLATTENING * (2 - _FLATTENING) * EARTH_RADIUS_M / (EARTH_RADIUS_M + found[k, 0])
        found[k, 1] = math.atan2(z, (1 - squash) * math.sqrt(x * x + y * y))
    return found


@inline_kernel
def _attract(y: Array, inverse: float, now: Array, body: int, mu: float, love: float, found: Array) -> None:
    """Add a third body's attraction, less its attraction on the Earth, and that of the solid tide which it raises."""
    b0, b1, b2 = now[body], now[body + 1], now[body + 2]
    apart2, far2 = (b0 - y[0]) ** 2 + (b1 - y[1]) ** 2 + (b2 - y[2]) ** 2, b0 * b0 + b1 * b1 + b2 * b2
    nearness = 1 / math.sqrt(far2)
    direct, indirect = mu / (apart2 * math.sqrt(apart2)), mu * nearness**3
    cos = (b0 * y[0] + b1 * y[1] + b2 * y[2]) * nearness * inverse
    tide = 0.5 * love * indirect * EARTH_RADIUS_M * (EARTH_RADIUS_M * inverse) ** 4
    towards, outward = direct - indirect + 6 * tide * cos * nearness, tide * (3 - 15 * cos * cos) * inverse - direct
    for i in range(3):
        found[i] += towards * now[body + i] + outward * y[i]


@inline_kernel
def _radiation(y: Array, inverse: float, now: Array, step_rad: float, found: Array) -> None:
    """Compute radiation pressure. The shadow's edge is spread over a step or more, which keeps the impulse right."""
    s0, s1, s2 = y[0] - now[SUN], y[1] - now[SUN + 1], y[2] - now[SUN + 2]
    nearness = 1 / math.sqrt(s0 * s0 + s1 * s1 + s2 * s2)
    behind = (s0 * y[0] + s1 * y[1] + s2 * y[2]) * nearness * inverse
    limb_sin = min(EARTH_RADIUS_M * inverse, 0.999)
    limb_cos = math.sqrt(1 - limb_sin * limb_sin)
    if abs(limb_cos - behind) > step_rad + _PENUMBRA_RAD:
        lit = 1.0 if behind < limb_cos else 0.0
    else:
        climb = (y[0] * y[3] + y[1] * y[4] + y[2] * y[5]) * inverse
        across = math.sqrt(y[3] ** 2 + y[4] ** 2 + y[5] ** 2 - climb * climb)
        closing = (s0 * y[3] + s1 * y[4] + s2 * y[5]) * nearness - climb * (behind + limb_sin * limb_sin / limb_cos)
        width = max(_PENUMBRA_RAD * limb_sin, step_rad * abs(closing) / across)
        lit = min(max(0.5 + (limb_cos - behind) / width, 0.0), 1.0)
    push = lit * _LIGHT_N * nearness**3
    found[LIGHT], found[LIGHT + 1], found[LIGHT + 2] = push * s0, push * s1, push * s2


@inline_kernel
def _drag(y: Array, height_m: float, now: Array, density: Array, setup: Array, found: Array) -> None:
    """Compute drag in an atmosphere that rotates with the Earth."""
    k, a, b, c, d = _cubic((y[ANGLE] - setup[DENSITY_START]) / setup[DENSITY_STEP], len(density))
    level = a * density[k, 0] + b * density[k + 1, 0] + c * density[k + 2, 0] + d * density[k + 3, 0]
    slope = a * density[k, 1] + b * density[k + 1, 1] + c * density[k + 2, 1] + d * density[k + 3, 1]
    found[WIND] = w0 = y[3] - EARTH_RATE_RAD_S * (now[7] * y[2] - now[8] * y[1])
    found[WIND + 1] = w1 = y[4] - EARTH_RATE_RAD_S * (now[8] * y[0] - now[6] * y[2])
    found[WIND + 2] = w2 = y[5] - EARTH_RATE_RAD_S * (now[6] * y[1] - now[7] * y[0])
    found[BRAKING] = braking = -0.5 * math.exp(level - slope * height_m) * math.sqrt(w0 * w0 + w1 * w1 + w2 * w2)
    found[DRAG], found[DRAG + 1], found[DRAG + 2] = braking * w0, braking * w1, braking * w2


@inner_kernel
def perturb(y: Array, now: Array, terms: Array, density: Array, setup: Array, sums: Array, found: Array) -> None:
    """Write the perturbing accelerations at the node `y` to `found`. An empty density table means a vacuum."""
    radius = math.sqrt(y[0] * y[0] + y[1] * y[1] + y[2] * y[2])
    inverse = 1 / radius
    fixed_x, fixed_y, fixed_z = earth_fixed(now, y)
    a0, a1, a2 = harmonic_pull(terms, int(setup[DEGREE]), fixed_x, fixed_y, fixed_z, sums)
    if len(density):
        _drag(y, _height_m(radius, fixed_z * inverse), now, density, setup, found)
    else:
        for i in range(DRAG, FOUND_SIZE):
            found[i] = 0.0
    _radiation(y, inverse, now, setup[STEP], found)
    for i in range(3):
        surface = setup[BALLISTIC] * found[DRAG + i] + setup[REFLECTIVITY] * found[LIGHT + i]
        found[i] = now[i] * a0 + now[3 + i] * a1 + now[6 + i] * a2 + surface
    _attract(y, inverse, now, SUN, _SUN_MU_M3_S2, setup[LOVE], found)
    _attract(y, inverse, now, MOON, _MOON_MU_M3_S2, setup[LOVE], found)
