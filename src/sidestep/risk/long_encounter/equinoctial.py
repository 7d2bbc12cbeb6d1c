"""An uncertain orbit: Gaussian errors in equinoctial elements at TCA, propagated by two-body motion.

The elements are the mean motion, the eccentricity vector (k, h), the inclination vector (q, p) and the mean longitude.
They are measured from the object's own RTN axes at TCA, so no inclination is singular and no inertial frame is special.
Kernels take an orbit as one array: the mean elements, six rows that turn unit normal errors into errors of the
elements, and the R, T and N axes.
"""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.jit.compiled import inner_kernel, kernel
from sidestep.risk.long_encounter.vectors import Triple, cross, dot, mix, rtn_triad, triple

Elements = tuple[float, float, float, float, float, float]
ORBIT_SHAPE = (10, 6)
_FACTOR, _AXES = 1, 7


def shorter_period_s(orbits: Array) -> float:
    rates: list[float] = orbits[:, 0, 0].tolist()
    return math.tau / max(rates)


@inner_kernel
def mean_elements(orbit: Array) -> Elements:
    return orbit[0, 0], orbit[0, 1], orbit[0, 2], orbit[0, 3], orbit[0, 4], orbit[0, 5]


@inner_kernel
def elements_with(orbit: Array, errors: Array) -> Elements:
    """Return an orbit's elements perturbed by six unit normal errors."""
    n, k, h, q, p, longitude = mean_elements(orbit)
    for j in range(6):
        z, row = errors[j], _FACTOR + j
        n, k, h = n + z * orbit[row, 0], k + z * orbit[row, 1], h + z * orbit[row, 2]
        q, p, longitude = q + z * orbit[row, 3], p + z * orbit[row, 4], longitude + z * orbit[row, 5]
    return n, k, h, q, p, longitude


@inner_kernel
def _eccentric_longitude(k: float, h: float, longitude: float) -> tuple[float, float]:
    """Solve Kepler's equation by Halley's method, and return the cosine and sine of the eccentric longitude."""
    angle, cosine, sine = longitude, 1.0, 0.0
    for _ in range(40):
        cosine, sine = math.cos(angle), math.sin(angle)
        bend, slope = k * sine - h * cosine, 1 - k * cosine - h * sine
        excess = angle - bend - longitude
        step = -excess / max(slope - 0.5 * excess * bend / slope, 0.5 * slope)
        if not abs(step) > 1e-5:
            return cosine - step * (sine + 0.5 * step * cosine), sine + step * (cosine - 0.5 * step * sine)
        angle += max(-1.0, min(step, 1.0))
    return cosine, sine


@inner_kernel
def _locate(orbit: Array, elements: Elements, t: float) -> tuple[Triple, Triple, Triple, Triple, Triple]:
    """Return position and velocity at `t`, the equinoctial axes f and g, and (a, cos F, sin F)."""
    n, k, h, q, p, longitude = elements
    cosine, sine = _eccentric_longitude(k, h, longitude + n * t)
    a, b = math.exp(math.log(MU_M3_S2 / (n * n)) / 3), 1 / (1 + math.sqrt(1 - h * h - k * k))
    xx, xy, yy = 1 - h * h * b, h * k * b, 1 - k * k * b
    speed, scale = n * a / (1 - k * cosine - h * sine), 1 / (1 + p * p + q * q)
    radial, transverse, normal = triple(orbit[_AXES]), triple(orbit[_AXES + 1]), triple(orbit[_AXES + 2])
    f = mix(scale, mix(1 - p * p + q * q, radial, 2 * p * q, transverse), -2 * p * scale, normal)
    g = mix(scale, mix(2 * p * q, radial, 1 + p * p - q * q, transverse), 2 * q * scale, normal)
    position = mix(a * (xx * cosine + xy * sine - k), f, a * (yy * sine + xy * cosine - h), g)
    velocity = mix(speed * (xy * cosine - xx * sine), f, speed * (yy * cosine - xy * sine), g)
    return position, velocity, f, g, (a, cosine, sine)


@inner_kernel
def relative_state(orbits: Array, first: Elements, second: Elements, t: float) -> tuple[Triple, Triple, float]:
    """Return the first object's position and velocity relative to the second, and the lower one's time per radian."""
    r1, v1, _, _, _ = _locate(orbits[0], first, t)
    r2, v2, _, _, _ = _locate(orbits[1], second, t)
    radius2 = min(dot(r1, r1), dot(r2, r2))
    return mix(1.0, r1, -1.0, r2), mix(1.0, v1, -1.0, v2), math.sqrt(radius2 * math.sqrt(radius2) / MU_M3_S2)


@inner_kernel
def _put(row: Array, position: Triple, velocity: Triple) -> None:
    row[0], row[1], row[2] = position
    row[3], row[4], row[5] = velocity


@inner_kernel
def state_and_partials(orbit: Array, elements: Elements, t: float, rows: Array) -> None:
    """Fill rows 0 to 5 with the state's derivative by each element, and row 6 with the state."""
    n, k, h, q, p, _ = elements
    r, v, f, g, (a, cosine, sine) = _locate(orbit, elements, t)
    nearness = 1 / (1 - k * cosine - h * sine)
    pull = -n * nearness**3  # Acceleration over mean motion, per metre of position.
    _put(rows[6], r, v)
    _put(rows[5], mix(1 / n, v, 0.0, r), mix(pull, r, 0.0, v))
    _put(rows[0], mix(-2 / (3 * n), r, t / n, v), mix(1 / (3 * n), v, t * pull, r))
    root = math.sqrt(1 - h * h - k * k)
    b, speed, scale = 1 / (1 + root), n * a * nearness, 2 / (1 + p * p + q * q)
    for j in range(2):
        dk, dh = 1.0 - j, float(j)
        db = b * b * (k * dk + h * dh) / root
        xx, xy, yy = -h * (2 * dh * b + h * db), (dh * k + h * dk) * b + h * k * db, -k * (2 * dk * b + k * db)
        advance = dk * sine - dh * cosine  # Holding the mean longitude moves the eccentric one, as this much would.
        dr = mix(a * (xx * cosine + xy * sine - dk), f, a * (yy * sine + xy * cosine - dh), g)
        dv = mix(speed * (xy * cosine - xx * sine), f, speed * (yy * cosine - xy * sine), g)
        dv = mix(1.0, dv, nearness * (dk * cosine + dh * sine), v)
        _put(rows[1 + j], mix(1.0, dr, advance / n, v), mix(1.0, dv, advance * pull, r))
        spin = mix(scale, triple(orbit[_AXES + j]), scale * (q if j else -p), triple(orbit[_AXES + 2]))
        _put(rows[3 + j], cross(spin, r), cross(spin, v))


@inner_kernel
def add_linear_model(orbit: Array, t: float, errors: Array, which: int, rows: Array, model: Array) -> None:
    """Add one object's part of the linearised relative state to `model`: 6 rows of 12 partials and a value."""
    start, sign = 6 * which, 1.0 - 2 * which
    state_and_partials(orbit, elements_with(orbit, errors[start:]), t, rows)
    for i in range(6):
        model[i, 12] = model[i, 12] - rows[6, i] if which else rows[6, i]
        for j in range(6):
            total = 0.0
            for m in range(6):
                total += orbit[_FACTOR + j, m] * rows[m, i]
            model[i, start + j] = sign * total


@kernel
def fill_orbit(state: Array, factor_rtn: Array, orbit: Array) -> bool:
    """Build `orbit` from a state and a square root of its RTN covariance. False unless the orbit is an ellipse."""
    radial, transverse, normal = rtn_triad(state)
    position, velocity = triple(state), triple(state[3:])
    radius, climb, speed = dot(position, radial), dot(velocity, radial), dot(velocity, transverse)
    k, h = radius * speed * speed / MU_M3_S2 - 1, -radius * speed * climb / MU_M3_S2
    if not k * k + h * h < 0.9999:
        return False
    root = math.sqrt(1 - k * k - h * h)
    a, b = radius * (1 + k) / root**2, 1 / (1 + root)
    cosine, sine = k + (1 - k * k * b) * radius / (a * root), h - h * k * b * radius / (a * root)
    longitude = math.atan2(sine, cosine) - k * sine + h * cosine
    zero = (0.0, 0.0, 0.0)
    _put(orbit[0], (math.sqrt(MU_M3_S2 / a**3), k, h), (0.0, 0.0, longitude))
    for i, axis in enumerate((radial, transverse, normal)):
        _put(orbit[_AXES + i], axis, zero)
    rows = np.empty((7, 6))
    state_and_partials(orbit, mean_elements(orbit), 0.0, rows)
    system = np.empty((6, 12))
    for i in range(6):
        for j in range(6):
            system[i, j] = dot(triple(rows[j, 3 * (i // 3) :]), triple(orbit[_AXES + i % 3]))
            system[i, 6 + j] = factor_rtn[i, j]
    _solve(system)
    for i in range(6):
        for j in range(6):
            orbit[_FACTOR + j, i] = system[i, 6 + j]
    return True


@inner_kernel
def _solve(system: Array) -> None:
    """Solve a linear system in place by Gauss-Jordan elimination. The right-hand sides are its extra columns."""
    size, width = system.shape
    for i in range(size):
        pivot = i
        for row in range(i + 1, size):
            if abs(system[row, i]) > abs(system[pivot, i]):
                pivot = row
        scale = 1 / system[pivot, i]
        for j in range(width):
            system[pivot, j], system[i, j] = system[i, j], system[pivot, j] * scale
        for row in range(size):
            share = system[row, i] if row != i else 0.0
            for j in range(width):
                system[row, j] -= share * system[i, j]
