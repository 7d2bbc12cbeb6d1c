"""SGP4 for one object at a batch of times, in loops that the compiler turns into vector instructions.

Each stage is a loop over the times with no branch and no library call in it. The stages hand their results on in a
`BATCH` record, whose fields lie at fixed offsets, so the compiler can see that they do not overlap. Sources and units
are those of `sgp4.model`; the tests compare the states with those of the `sgp4` package.
"""

import math

import numpy as np

from sidestep.orbits.arrays import Array, aligned
from sidestep.orbits.jit.compiled import inline_kernel, inner_kernel, kernel, pasted_kernel
from sidestep.orbits.jit.intrinsics import multiply_add
from sidestep.orbits.sgp4.deep_space import (
    ACROSS,
    ANOMALY,
    BODY_ECCENTRICITY,
    BODY_MOTION,
    ECCENTRICITY,
    IN_PLANE,
    INCLINATION,
    RESONANCE_TERMS,
)
from sidestep.orbits.sgp4.model import J2, J3, KE, RADIUS_M, Record, Records, build_models

SIZE = 64
"""The most times in one batch."""
_MEAN = ("t", "axis", "eccentricity", "inclination", "anomaly", "perigee", "node", "sin_i", "cos_i")
_KEPLER = ("ex", "ey", "mean_latitude", "eccentric", "sin_e", "cos_e")
BATCH = np.dtype(
    [
        ("time_s", "f8", SIZE),  # In: seconds from the model's time zero.
        ("state_m", "f8", (6, SIZE)),  # Out: TEME position and velocity.
        ("failed", "f8", SIZE),  # Out: 1 where SGP4 reports an error, else 0.
        *((name, "f8", SIZE) for name in (*_MEAN, *_KEPLER)),
        ("tide", "f8", (5, SIZE)),
        ("count", "i8"),  # In: how many of the times are set.
        ("padding", "i8", 7),
    ],
    align=True,
)
SPEED_M_S = RADIUS_M * KE / 60
"""The theory's unit of speed."""
LEAST_ECCENTRICITY = -0.001
_RESONANCE_STEP = 720.0
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10))


def new_batches(count: int) -> Records:
    """Allocate working space for one thread, aligned so that no vector straddles two cache lines."""
    return aligned(np.zeros(count, BATCH))


@inner_kernel
def _series(c: tuple[float, ...], x: float) -> float:
    """Evaluate a polynomial of ten terms as two halves, which the processor computes in parallel."""
    square = x * x
    even, odd = c[8], c[9]
    even, odd = multiply_add(even, square, c[6]), multiply_add(odd, square, c[7])
    even, odd = multiply_add(even, square, c[4]), multiply_add(odd, square, c[5])
    even, odd = multiply_add(even, square, c[2]), multiply_add(odd, square, c[3])
    even, odd = multiply_add(even, square, c[0]), multiply_add(odd, square, c[1])
    return float(multiply_add(odd, x, even))


@inline_kernel
def _sin_cos(angle: float) -> tuple[float, float]:
    """Return sine and cosine by Taylor series about the nearest multiple of pi, good to 4e-15 plus rounding."""
    half_turns = np.rint(angle * (1 / math.pi))
    x = multiply_add(half_turns, -math.pi, angle)
    sign = 1 - 2 * abs(half_turns - 2 * np.rint(half_turns / 2))
    return sign * x * _series(_SINE, x * x), sign * _series(_COSINE, x * x)


@inner_kernel
def _turned(sine: float, cosine: float, small: float) -> tuple[float, float]:
    """Update a sine and cosine for an angle that has grown by a few milliradians at most."""
    sin_small, cos_small = small - small * small * small * (1 / 6), 1 - small * small * 0.5
    return sine * cos_small + cosine * sin_small, cosine * cos_small - sine * sin_small


@inner_kernel
def _secular(m: Record, b: Record) -> None:
    """Compute the mean elements under gravity and drag."""
    sin_i, cos_i = _sin_cos(m.inclination)
    for k in range(b.count):
        t = b.t[k] = m.age + b.time_s[k] * (1 / 60)
        anomaly = m.anomaly + m.anomaly_rate * t
        wave = 1 + m.eta * _sin_cos(anomaly)[1]
        swap = m.swap_rate * t + (m.swap * wave * wave * wave - m.swap_offset)
        e = m.eccentricity + m.eccentricity_rate * t - (m.ripple * _sin_cos(anomaly + swap)[0] - m.ripple_offset)
        root = 1 - t * (m.shrink[0] + t * (m.shrink[1] + t * (m.shrink[2] + t * m.shrink[3])))
        b.failed[k] = 0.0 if (e >= LEAST_ECCENTRICITY) & (e < 1) else 1.0
        b.axis[k] = m.axis * root * root
        b.eccentricity[k] = max(e, 1e-6)
        b.anomaly[k] = anomaly + swap + t * t * (m.lead[0] + t * (m.lead[1] + t * (m.lead[2] + t * m.lead[3])))
        b.perigee[k] = m.perigee + m.perigee_rate * t - swap
        b.node[k] = m.node + t * (m.node_rate + m.node_drag * t)
        b.sin_i[k], b.cos_i[k] = sin_i, cos_i


@inner_kernel
def _pull(m: Record, time: float, drift: float, gain: float) -> tuple[float, float]:
    """Return the first and second derivatives of the mean motion under resonance."""
    angle, perigee = m.angle + m.angle_rate * time + drift, m.perigee + m.oblate_perigee_rate * time
    first = second = 0.0
    for term in range(m.terms):
        row = m.first_term + term
        multiple = RESONANCE_TERMS[row, 1]
        sine, cosine = _sin_cos(RESONANCE_TERMS[row, 0] * perigee + multiple * angle - RESONANCE_TERMS[row, 2])
        first += m.pull[term] * sine
        second += m.pull[term] * multiple * cosine
    return first, second * (m.angle_rate + gain)


@inner_kernel
def _integrate(m: Record, time: float, drift: float, gain: float, t: float) -> tuple[float, float, float]:
    """Step the resonance to the last half day before `t`. The theory always steps away from the epoch."""
    if time * (t - time) < 0:
        time = drift = gain = 0.0
    step = math.copysign(_RESONANCE_STEP, t)
    while abs(t - time) >= _RESONANCE_STEP:
        first, second = _pull(m, time, drift, gain)
        drift += step * (gain + first * step / 2)
        gain += step * (first + second * step / 2)
        time += step
    return time, drift, gain


@inner_kernel
def _resonance(m: Record, b: Record) -> None:
    time, drift, gain = m.checkpoint[0], m.checkpoint[1], m.checkpoint[2]
    first = second = 0.0
    for k in range(b.count):
        t = b.t[k]
        if k == 0 or abs(t - time) >= _RESONANCE_STEP or time * (t - time) < 0:
            time, drift, gain = _integrate(m, time, drift, gain, t)
            first, second = _pull(m, time, drift, gain)
        rest = t - time
        b.anomaly[k] += drift + rest * (gain + first * rest / 2) - m.node_multiple * m.node_drag * t * t
        b.axis[k] *= (1 + (gain + rest * (first + second * rest / 2)) / m.motion) ** (-2 / 3)


@inner_kernel
def _tides(m: Record, b: Record) -> None:
    """Add the periodic effects of the Sun and the Moon."""
    for body in range(2):
        for k in range(b.count):
            anomaly = m.body_anomaly[body] + BODY_MOTION[body] * b.t[k]
            b.sin_e[k], b.cos_e[k] = _sin_cos(anomaly + 2 * BODY_ECCENTRICITY[body] * _sin_cos(anomaly)[0])
        for element in range(5):
            even, odd, elliptic = m.tide[body, element, 0], m.tide[body, element, 1], m.tide[body, element, 2]
            for k in range(b.count):
                sine, earlier = b.sin_e[k], b.tide[element, k] if body else 0.0
                b.tide[element, k] = earlier + sine * (even * sine / 2 - odd * b.cos_e[k] / 2 + elliptic) - even / 4
    for k in range(b.count):
        e = b.eccentricity[k] = b.eccentricity[k] + b.tide[ECCENTRICITY, k]
        b.failed[k] = b.failed[k] if (e >= 0) & (e <= 1) else 1.0
        b.anomaly[k] += b.tide[ANOMALY, k]
        b.inclination[k] = m.inclination + m.inclination_rate * b.t[k] + b.tide[INCLINATION, k]
        b.sin_i[k], b.cos_i[k] = _sin_cos(b.inclination[k])
    for k in range(b.count):
        tilt, across = b.tide[INCLINATION, k], b.tide[ACROSS, k]
        if b.inclination[k] >= 0.2:
            swing = across / b.sin_i[k]
        else:  # Lyddane's form, which stays finite in the equator.
            swing = math.atan2(across, b.sin_i[k] + tilt * b.cos_i[k])
            b.perigee[k] -= tilt * b.sin_i[k] * (b.node[k] - math.tau * np.trunc(b.node[k] / math.tau))
        b.perigee[k] += b.tide[IN_PLANE, k] - b.cos_i[k] * swing
        b.node[k] += swing


@inner_kernel
def _solve_kepler(b: Record) -> None:
    """Add the long-period terms of J3, then solve Kepler's equation by the theory's ten damped Newton steps."""
    for k in range(b.count):
        e, cos_i = b.eccentricity[k], b.cos_i[k]
        sine, cosine = _sin_cos(b.perigee[k])
        pear = -0.5 * J3 / J2 * b.sin_i[k] / (b.axis[k] * (1 - e * e))
        b.ex[k], b.ey[k] = e * cosine, e * sine + pear
        shift = pear * e * cosine * (1.5 + 2.5 * cos_i) / max(1 + cos_i, 1.5e-12)
        b.eccentric[k] = b.mean_latitude[k] = b.anomaly[k] + b.perigee[k] + shift
    for _ in range(10):
        unsettled = 0
        for k in range(b.count):
            sine, cosine = _sin_cos(b.eccentric[k])
            residual = b.mean_latitude[k] - b.eccentric[k] + b.ex[k] * sine - b.ey[k] * cosine
            step = residual / (1 - b.ex[k] * cosine - b.ey[k] * sine)
            # A settled time keeps its angle, so that its result does not depend on the others in the batch.
            moving = abs(step) > 1e-7
            last_step = 0.0 if moving else step
            b.sin_e[k], b.cos_e[k] = sine + cosine * last_step, cosine - sine * last_step
            b.eccentric[k] += min(max(step, -0.95), 0.95) if moving else 0.0
            unsettled += moving
        if not unsettled:
            break


@inner_kernel
def _osculate(b: Record) -> None:
    """Add the short-period terms of J2, and form the state."""
    for k in range(b.count):
        a, ex, ey, sin_i, cos_i = b.axis[k], b.ex[k], b.ey[k], b.sin_i[k], b.cos_i[k]
        e_cos, e_sin = ex * b.cos_e[k] + ey * b.sin_e[k], ex * b.sin_e[k] - ey * b.cos_e[k]
        beta, root_a = math.sqrt(1 - ex * ex - ey * ey), math.sqrt(a)
        a_over_r, lag, motion = 1 / (1 - e_cos), e_sin / (1 + beta), 1 / (a * root_a)
        sin_u, cos_u = a_over_r * (b.sin_e[k] - ey - ex * lag), a_over_r * (b.cos_e[k] - ex + ey * lag)
        sin_2u, cos_2u = 2 * sin_u * cos_u, 1 - 2 * sin_u * sin_u
        inverse_p = 1 / (a * beta * beta)
        j2_p, j2_p2 = J2 / 2 * inverse_p, J2 / 2 * inverse_p * inverse_p
        legendre, sin2_i = 3 * cos_i * cos_i - 1, sin_i * sin_i

        radius = a * (1 - e_cos) * (1 - 1.5 * j2_p2 * beta * legendre) + 0.5 * j2_p * sin2_i * cos_2u
        outward = SPEED_M_S * motion * (a * a_over_r * e_sin - j2_p * sin2_i * sin_2u)
        onward = SPEED_M_S * motion * (a * a_over_r * beta + j2_p * (sin2_i * cos_2u + 1.5 * legendre))
        sin_u, cos_u = _turned(sin_u, cos_u, -0.25 * j2_p2 * (7 * cos_i * cos_i - 1) * sin_2u)
        sin_h, cos_h = _sin_cos(b.node[k] + 1.5 * j2_p2 * cos_i * sin_2u)
        sin_i, cos_i = _turned(sin_i, cos_i, 1.5 * j2_p2 * cos_i * sin_i * cos_2u)

        up = (cos_h * cos_u - sin_h * cos_i * sin_u, sin_h * cos_u + cos_h * cos_i * sin_u, sin_i * sin_u)
        ahead = (-cos_h * sin_u - sin_h * cos_i * cos_u, cos_h * cos_i * cos_u - sin_h * sin_u, sin_i * cos_u)
        for axis in range(3):
            b.state_m[axis, k] = RADIUS_M * radius * up[axis]
            b.state_m[3 + axis, k] = outward * up[axis] + onward * ahead[axis]
        b.failed[k] = b.failed[k] if radius >= 1 else 1.0


@pasted_kernel
def propagate_batch(model: Record, batch: Record) -> None:
    """Fill a batch's `state_m` and `failed` for its times. Its mean elements remain readable afterwards."""
    _secular(model, batch)
    if model.deep:
        if model.terms:
            _resonance(model, batch)
        _tides(model, batch)
    _solve_kepler(batch)
    _osculate(batch)


@inner_kernel
def move_checkpoint(m: Record, time_s: float) -> None:
    """Integrate a resonance up to a time once, instead of in every batch that starts after it. No result changes."""
    if m.terms:
        time, drift, gain = m.checkpoint[0], m.checkpoint[1], m.checkpoint[2]
        m.checkpoint[0], m.checkpoint[1], m.checkpoint[2] = _integrate(m, time, drift, gain, m.age + time_s / 60)


@kernel
def _set_checkpoints(models: Records, window_s: float) -> None:
    """Put each checkpoint at the end of the window that is nearer to the epoch, or at an epoch inside it."""
    for m in models:
        move_checkpoint(m, min(max(-60 * m["age"], 0.0), window_s))


def prepare_models(elements: Array, zero_utc_s: float, window_s: float = math.inf) -> Records:
    """Build models for the rows of `Catalog.elements`, to be propagated in seconds from `zero_utc_s`.

    Any time can be asked for; those from 0 to `window_s` are the quickest.
    """
    models = build_models(elements, zero_utc_s)
    _set_checkpoints(models, float(window_s))
    return models


@kernel
def _fill_states(models: Records, times_s: Array, batches: Records, states: Array) -> None:
    batch: Record = batches[0]
    for row in range(len(models)):
        for first in range(0, len(times_s), SIZE):
            count = batch.count = min(SIZE, len(times_s) - first)
            for k in range(count):
                batch.time_s[k] = times_s[first + k]
            propagate_batch(models[row], batch)
            for k in range(count):
                for part in range(6):
                    states[row, first + k, part] = math.nan if batch.failed[k] else batch.state_m[part, k]


def teme_states(models: Records, times_s: Array) -> Array:
    """Propagate to TEME states (objects, times, 6) in m and m/s, with NaN where SGP4 reports an error."""
    states = np.empty((len(models), len(times_s), 6))
    _fill_states(models, np.array(times_s, dtype=np.float64), new_batches(1), states)
    return states
