"""Two-body and J2 motion, with thrust and the state transition matrix.

Fehlberg's eighth-order Runge-Kutta formula (NASA TR R-287, 1968) takes steps that are a fixed fraction of the
local orbital time scale. Results are therefore smooth in their inputs, which the planner's corrections need.
J2 acts about the z axis of EME2000.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M, J2, MU_M3_S2
from sidestep.orbits.jit.compiled import kernel

NO_BURNS = np.empty((0, 5))
"""An empty table of burns. A row is a start (seconds from an epoch), a duration and an RTN delta-v."""
STEP_RAD = 0.08
"""The length of a step, as an angle around a circular orbit of the present radius."""
_STAGE_ROWS = (
    (),
    (2 / 27,),
    (1 / 36, 1 / 12),
    (1 / 24, 0, 1 / 8),
    (5 / 12, 0, -25 / 16, 25 / 16),
    (1 / 20, 0, 0, 1 / 4, 1 / 5),
    (-25 / 108, 0, 0, 125 / 108, -65 / 27, 125 / 54),
    (31 / 300, 0, 0, 0, 61 / 225, -2 / 9, 13 / 900),
    (2, 0, 0, -53 / 6, 704 / 45, -107 / 9, 67 / 90, 3),
    (-91 / 108, 0, 0, 23 / 108, -976 / 135, 311 / 54, -19 / 60, 17 / 6, -1 / 12),
    (3 / 205, 0, 0, 0, 0, -6 / 41, -3 / 205, -3 / 41, 3 / 41, 6 / 41),
    (-1777 / 4100, 0, 0, -341 / 164, 4496 / 1025, -289 / 82, 2193 / 4100, 51 / 82, 33 / 164, 12 / 41, 1),
    (0, 0, 0, 0, 0, 34 / 105, 9 / 35, 9 / 35, 9 / 280, 9 / 280, 41 / 840, 41 / 840),  # The weights.
)
_STAGES = len(_STAGE_ROWS) - 1
_TABLEAU = np.array([[*row, *[0.0] * (_STAGES - len(row))] for row in _STAGE_ROWS])
_STAGE_TIMES = _TABLEAU.sum(axis=1)


@kernel(fastmath={"contract", "arcp"})
def _rates(y: Array, elapsed_s: float, j2: float, thrust: Array, rates: Array) -> None:
    """Compute the time derivative of a state, and of any six-element variations that follow it in `y`."""
    x0, x1, x2 = y[0], y[1], y[2]
    inverse2 = 1 / (x0 * x0 + x1 * x1 + x2 * x2)
    inverse = math.sqrt(inverse2)
    central = MU_M3_S2 * inverse2 * inverse
    zonal = 1.5 * j2 * EARTH_RADIUS_M**2 * central * inverse2
    q = 5 * x2 * x2 * inverse2
    pull = zonal * (q - 1) - central
    rates[0], rates[1], rates[2] = y[3], y[4], y[5]
    rates[3], rates[4], rates[5] = pull * x0, pull * x1, (pull - 2 * zonal) * x2

    outward = (3 * central + zonal * (5 - 7 * q)) * inverse2
    polar = 10 * zonal * x2 * inverse2
    for i in range(6, len(y), 6):
        along = x0 * y[i] + x1 * y[i + 1] + x2 * y[i + 2]
        change = outward * along + polar * y[i + 2]
        rates[i], rates[i + 1], rates[i + 2] = y[i + 3], y[i + 4], y[i + 5]
        rates[i + 3] = pull * y[i] + change * x0
        rates[i + 4] = pull * y[i + 1] + change * x1
        rates[i + 5] = (pull - 2 * zonal) * y[i + 2] + change * x2 + polar * along

    if thrust[0] != 0 or thrust[1] != 0 or thrust[2] != 0:
        gain = 1 / (1 - thrust[3] * elapsed_s)
        a0, a1, a2 = from_rtn(y, gain * thrust[0], gain * thrust[1], gain * thrust[2])
        rates[3] += a0
        rates[4] += a1
        rates[5] += a2


@kernel
def from_rtn(y: Array, radial: float, transverse: float, normal: float) -> tuple[float, float, float]:
    """Convert a vector from the RTN axes of the state `y` to inertial axes."""
    h0, h1, h2 = y[1] * y[5] - y[2] * y[4], y[2] * y[3] - y[0] * y[5], y[0] * y[4] - y[1] * y[3]
    radius, momentum = math.sqrt(y[0] ** 2 + y[1] ** 2 + y[2] ** 2), math.sqrt(h0 * h0 + h1 * h1 + h2 * h2)
    r, t, n = radial / radius, transverse / (radius * momentum), normal / momentum
    return (
        r * y[0] + t * (h1 * y[2] - h2 * y[1]) + n * h0,
        r * y[1] + t * (h2 * y[0] - h0 * y[2]) + n * h1,
        r * y[2] + t * (h0 * y[1] - h1 * y[0]) + n * h2,
    )


@kernel
def _natural_step_s(y: Array) -> float:
    # The floor on the radius keeps the step count finite on a path through the Earth.
    radius = max(math.sqrt(y[0] ** 2 + y[1] ** 2 + y[2] ** 2), 0.25 * EARTH_RADIUS_M)
    return STEP_RAD * math.sqrt(radius**3 / MU_M3_S2)


@kernel(fastmath={"contract"})
def _advance(y: Array, span_s: float, burnt_s: float, j2: float, thrust: Array, work: Array) -> None:
    """Integrate `y` in place. `thrust` is the RTN acceleration at ignition, then the share of mass spent a second."""
    trial, done = work[_STAGES], 0.0
    while done != span_s:
        longest = _natural_step_s(y)
        if thrust[3] > 0:
            longest = min(longest, STEP_RAD * (1 / thrust[3] - burnt_s - done))
        last = not abs(span_s - done) > longest
        step = span_s - done if last else math.copysign(longest, span_s)
        for stage in range(_STAGES + 1):
            trial[:] = 0.0
            for earlier in range(stage):
                weight = step * _TABLEAU[stage, earlier]
                if weight != 0:
                    for i in range(len(y)):
                        trial[i] += weight * work[earlier, i]
            if stage < _STAGES:
                for i in range(len(y)):
                    trial[i] += y[i]
                _rates(trial, burnt_s + done + step * _STAGE_TIMES[stage], j2, thrust, work[stage])
        for i in range(len(y)):
            y[i] += trial[i]
        if last:
            return
        done += step


@kernel
def _propagate_with_burns(
    y: Array, start_s: float, times_s: Array, burns: Array, exhaust_m_s: float, j2: float
) -> Array:
    propagated, work = np.empty((len(times_s), len(y))), np.empty((_STAGES + 1, len(y)))
    coast, thrust, now, b = np.zeros(4), np.zeros(4), start_s, 0
    for k in range(len(times_s)):
        while b < len(burns) and burns[b, 0] <= times_s[k]:
            ignition, duration = burns[b, 0], burns[b, 1]
            if now < ignition:
                _advance(y, ignition - now, 0.0, j2, coast, work)
                now = ignition
            if duration == 0:
                dv0, dv1, dv2 = from_rtn(y, burns[b, 2], burns[b, 3], burns[b, 4])
                y[3], y[4], y[5] = y[3] + dv0, y[4] + dv1, y[5] + dv2
            else:
                exponent = math.sqrt(burns[b, 2] ** 2 + burns[b, 3] ** 2 + burns[b, 4] ** 2) / exhaust_m_s
                lost = -math.expm1(-exponent)
                for i in range(3):
                    thrust[i] = burns[b, 2 + i] / duration * (lost / exponent if exponent > 0 else 1.0)
                thrust[3] = lost / duration
                until = min(times_s[k], ignition + duration)
                _advance(y, until - now, now - ignition, j2, thrust, work)
                now = until
                if until < ignition + duration:
                    break
            b += 1
        _advance(y, times_s[k] - now, 0.0, j2, coast, work)
        now = times_s[k]
        for i in range(len(y)):
            propagated[k, i] = y[i]
    return propagated


def propagate_with_burns(
    state: ArrayLike, start_s: float, times_s: ArrayLike, burns: Array, exhaust_m_s: float, j2: float
) -> Array:
    """Propagate `state` from `start_s` through burns, and return the states (n, 6) at rising times.

    Each row of `burns` is start, duration and RTN delta-v; they are in order, from `start_s` on, and do not overlap. A
    burn has constant thrust, so its acceleration grows as the mass falls; an infinite exhaust speed makes it constant.
    The state at the very time of an impulse includes it.
    """
    times, rows = np.array(times_s, dtype=np.float64, ndmin=1), np.array(burns, dtype=np.float64, order="C")
    y = np.array(state, dtype=np.float64)
    return _propagate_with_burns(y, float(start_s), times, rows.reshape(-1, 5), float(exhaust_m_s), float(j2))


def _coast(y: Array, times_s: ArrayLike, j2: float) -> Array:
    """Propagate outwards from time zero in each direction, so that the times may come in any order."""
    times = np.asarray(times_s, dtype=np.float64)
    flat = times.ravel()
    if not np.isfinite(flat).all():
        raise ValueError("a time to propagate to is not a finite number")
    order = np.argsort(flat)
    first_ahead = int(np.searchsorted(flat[order], 0.0))
    propagated = np.empty((len(flat), len(y)))
    for part in (order[:first_ahead][::-1], order[first_ahead:]):
        if len(part):
            propagated[part] = propagate_with_burns(y, 0.0, flat[part], NO_BURNS, math.inf, j2)
    return propagated.reshape(*times.shape, len(y))


def propagate(state: ArrayLike, times_s: ArrayLike, j2: float = J2) -> Array:
    """Return the states (..., 6) at the given seconds after, or before, `state`. Pass `j2=0` for two-body motion."""
    return _coast(np.asarray(state, dtype=np.float64), times_s, j2)


def propagate_with_transition(state: ArrayLike, times_s: ArrayLike, j2: float = J2) -> tuple[Array, Array]:
    """Propagate as `propagate` does, and also return the state transition matrices (..., 6, 6)."""
    return _unpacked(_coast(_with_variations(state), times_s, j2))


def step_back(state: ArrayLike, span_s: float, j2: float) -> tuple[Array, Array, Array]:
    """Propagate back for `span_s` and at least three steps. Return each step's time, state and transition matrix.

    The steps crowd near perigee, so they suit interpolation on any orbit.
    """
    steps = _step_back(_with_variations(state), float(span_s), float(j2))
    return steps[:, 0], *_unpacked(steps[:, 1:])


@kernel
def _step_back(y: Array, span_s: float, j2: float) -> Array:
    steps, work, coast = np.empty((256, len(y) + 1)), np.empty((_STAGES + 1, len(y))), np.zeros(4)
    count, now = 0, 0.0
    while True:
        if count == len(steps):
            full, steps = steps, np.empty((2 * count, len(y) + 1))
            for k in range(count):
                for i in range(len(y) + 1):
                    steps[k, i] = full[k, i]
        steps[count, 0] = now
        for i in range(len(y)):
            steps[count, i + 1] = y[i]
        count += 1
        if count > 3 and not now > -span_s:
            return steps[:count]
        step = _natural_step_s(y)
        _advance(y, -step, 0.0, j2, coast, work)
        now -= step


def _with_variations(state: ArrayLike) -> Array:
    return np.concatenate([np.asarray(state, dtype=np.float64), np.eye(6).ravel()])


def _unpacked(propagated: Array) -> tuple[Array, Array]:
    return propagated[..., :6], np.swapaxes(propagated[..., 6:].reshape(*propagated.shape[:-1], 6, 6), -1, -2)
