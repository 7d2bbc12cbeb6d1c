"""Bounds on an element set's radius and acceleration over a span of time, and the times at which SGP4 fails for it.

docs/methods/screening.md derives the bounds. Units are those of `sgp4.model` unless a name says otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import inner_kernel, kernel, pasted_kernel
from sidestep.orbits.sgp4.deep_space import ANOMALY, BODY_MOTION, ECCENTRICITY
from sidestep.orbits.sgp4.model import J2, J3, KE, RADIUS_M, Record, Records
from sidestep.orbits.sgp4.propagator import (
    LEAST_ECCENTRICITY,
    SIZE,
    SPEED_M_S,
    move_checkpoint,
    new_batches,
    propagate_batch,
)

MAX_SPEED_M_S = 11_500.0
"""Above the speed of escape from the ground. An element set that moves faster has left the theory's range."""
_SURFACE_GRAVITY_M_S2 = SPEED_M_S**2 / RADIUS_M
_SLOWEST_MOTION = math.tau / (20 * 1440)
_SCAN_STEP_S = 60.0
_SCAN_S = _SCAN_STEP_S * (SIZE - 1)


class Envelope(NamedTuple):
    lowest_m: float
    highest_m: float
    acceleration_m_s2: float
    """A bound that leaves out the turning of a deep-space orbit's plane. Infinite where no bound is known."""
    sound: bool
    """True where neither an SGP4 error nor excess speed is possible."""


@inner_kernel
def derivative_bounds(factors: Array, first_power: int, reach: float) -> tuple[float, float]:
    """Bound the first and second derivatives of a polynomial without a constant term, for |t| <= reach."""
    slope = bend = 0.0
    for k in range(len(factors)):
        power = first_power + k
        slope += power * abs(factors[k]) * reach ** (power - 1)
        bend += power * (power - 1) * abs(factors[k]) * reach ** max(power - 2, 0)
    return slope, bend


@inner_kernel
def _tide_bounds(m: Record, element: int) -> tuple[float, float]:
    """Return the most that the Sun and the Moon add to an element, and to its rate."""
    size = rate = 0.0
    for body in range(2):
        part = (abs(m.tide[body, element, 0]) + abs(m.tide[body, element, 1])) / 4 + abs(m.tide[body, element, 2])
        size += part
        rate += 2.3 * BODY_MOTION[body] * part  # Twice the fastest rate of the body's true anomaly.
    return size, rate


@inner_kernel
def envelope(m: Record, start_s: float, stop_s: float) -> Envelope:
    """Bound an object's radius and acceleration between two times, from the sizes of SGP4's terms alone."""
    unknown = Envelope(0.0, math.inf, math.inf, False)
    t, half = m.age + (start_s + stop_s) / 120, abs(stop_s - start_s) / 120
    reach = abs(t) + half
    tide_e, tide_e_rate, tide_anomaly_rate, pull = 0.0, 0.0, 0.0, 0.0
    if m.deep:
        tide_e, tide_e_rate = _tide_bounds(m, ECCENTRICITY)
        tide_anomaly_rate = _tide_bounds(m, ANOMALY)[1]
        for term in range(m.terms):
            pull += 3 * abs(m.pull[term])
    resonance = pull * reach / m.motion

    root = 1 - t * (m.shrink[0] + t * (m.shrink[1] + t * (m.shrink[2] + t * m.shrink[3])))
    root_rate, root_bend = derivative_bounds(m.shrink, 1, reach)
    low_root, high_root = root - root_rate * half, root + root_rate * half
    low_a, high_a = m.axis * low_root**2 * (1 - resonance), m.axis * high_root**2 * (1 + resonance)
    middle_e = m.eccentricity + m.eccentricity_rate * t + m.ripple_offset
    spread_e = abs(m.eccentricity_rate) * half + abs(m.ripple)
    mean_e = max(middle_e + spread_e, 1e-6) + tide_e
    e = mean_e + 0.5 * abs(J3 / J2) / (low_a * (1 - mean_e**2))
    motion = KE / (high_a * math.sqrt(high_a))
    retrograde = m.inclination + m.inclination_rate * t + abs(m.inclination_rate) * half > 3.08
    if not (low_root > 0.5 and resonance < 0.1 and mean_e < 0.96 and motion > _SLOWEST_MOTION) or retrograde:
        return unknown

    lead_bend = derivative_bounds(m.lead, 2, reach)[1] + pull
    lead_rate = t * (2 * m.lead[0] + t * (3 * m.lead[1] + t * (4 * m.lead[2] + t * 5 * m.lead[3])))
    pace = abs(m.anomaly_rate + lead_rate) + lead_bend * half + pull * reach + tide_anomaly_rate
    swap_rate = abs(m.swap_rate) + 3 * abs(m.swap * m.eta) * (1 + abs(m.eta)) ** 2 * m.anomaly_rate
    e_rate = abs(m.eccentricity_rate) + abs(m.ripple) * (m.anomaly_rate + swap_rate) + mean_e * swap_rate + tide_e_rate
    turn_rate = abs(m.perigee_rate) + abs(m.node_rate) + 2 * abs(m.node_drag) * reach
    wander = (turn_rate + 2 * root_rate / low_root + pull / m.motion + 5 * e_rate) / motion
    if not wander < 0.1:
        return unknown

    oblate = J2 / 2 / (low_a * (1 - e * e)) ** 2
    perigee = low_a * (1 - e)
    ratio = pace / motion + wander
    bends = (lead_bend + 4 * root_bend / low_root + 2 * abs(m.node_drag)) / motion**2
    acceleration = _SURFACE_GRAVITY_M_S2 / perigee**2 * (ratio**2 + bends + 100 * oblate)
    speed = SPEED_M_S * math.sqrt((1 + e) / perigee) * (max(ratio, 1.0) + 20 * oblate)
    lowest, highest = perigee * (1 - 4 * oblate), high_a * (1 + e) * (1 + 2.5 * oblate)
    valid_e = middle_e - spread_e >= LEAST_ECCENTRICITY and max(middle_e - spread_e, 1e-6) >= tide_e
    sound = valid_e and lowest >= 1 and speed < MAX_SPEED_M_S
    return Envelope(lowest * RADIUS_M, highest * RADIUS_M, acceleration, sound)


@inner_kernel
def length_m(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@inner_kernel
def _may_touch_ground(s: Array, k: int) -> bool:
    """Return whether the radius may dip below ground between two samples, allowing four times the expected dip."""
    j = min(max(k, 1), SIZE - 2)
    before, middle = length_m(s[0, j - 1], s[1, j - 1], s[2, j - 1]), length_m(s[0, j], s[1, j], s[2, j])
    after = length_m(s[0, j + 1], s[1, j + 1], s[2, j + 1])
    return min(before, min(middle, after)) - abs(before - 2 * middle + after) / 2 < RADIUS_M + 10


@pasted_kernel
def _scan(m: Record, coarse: Record, fine: Record, start_s: float, stop_s: float) -> tuple[float, bool]:
    """Return the last good time before SGP4 fails (NaN if it never does), and whether excess speed is the cause."""
    step_s = (stop_s - start_s) / (SIZE - 1)
    coarse.count = fine.count = SIZE
    for k in range(SIZE):
        coarse.time_s[k] = start_s + k * step_s
    propagate_batch(m, coarse)
    s = coarse.state_m
    for k in range(SIZE - 1):
        if coarse.failed[k] or coarse.failed[k + 1] or _may_touch_ground(s, k):
            for j in range(SIZE):
                fine.time_s[j] = coarse.time_s[k] + j * step_s / (SIZE - 1)
            propagate_batch(m, fine)
            for j in range(SIZE):
                if fine.failed[j]:
                    return fine.time_s[max(j - 1, 0)], False
        chord_m = length_m(s[0, k + 1] - s[0, k], s[1, k + 1] - s[1, k], s[2, k + 1] - s[2, k])
        if chord_m > MAX_SPEED_M_S * abs(step_s) + 1 or length_m(s[3, k], s[4, k], s[5, k]) > MAX_SPEED_M_S:
            return coarse.time_s[k], True
    return math.nan, False


@kernel
def _follow(models: Records, targets_s: Array, batches: Records, ends_s: Array, fast: Array) -> None:
    """Find where each object first fails between its epoch and a time, scanning only what the envelope cannot clear."""
    for row in range(len(models)):
        m: Record = models[row]
        now_s, target_s = -60 * m.age, targets_s[row]
        stride_s = target_s - now_s
        while now_s != target_s:
            next_s = now_s + stride_s if abs(stride_s) < abs(target_s - now_s) else target_s
            if envelope(m, now_s, next_s).sound:
                now_s, stride_s = next_s, 2 * stride_s
            elif abs(stride_s) > _SCAN_S:
                stride_s = math.copysign(max(abs(stride_s) / 2, _SCAN_S), stride_s)
            else:
                move_checkpoint(m, now_s)
                last_s, fast[row] = _scan(m, batches[0], batches[1], now_s, next_s)
                if not math.isnan(last_s):
                    ends_s[row] = last_s
                    break
                now_s = next_s


class Lifetimes(NamedTuple):
    since_s: Array
    until_s: Array
    """With `since_s`, the span around each epoch in which SGP4 works. Infinite where it does not end in the window."""
    too_fast: Array
    """1 where the failure is excess speed, and not an SGP4 error."""


def lifetimes(models: Records, window_s: float) -> Lifetimes:
    """Find when each element set is usable, as far as that matters for the times from 0 to `window_s`."""
    epochs_s = -60 * models["age"]
    since_s, until_s = np.full(len(models), -np.inf), np.full(len(models), np.inf)
    fast = np.zeros((2, len(models)))
    models = models.copy()  # Following moves the checkpoints.
    _follow(models, np.minimum(epochs_s, 0.0), new_batches(2), since_s, fast[0])
    _follow(models, np.maximum(epochs_s, window_s), new_batches(2), until_s, fast[1])
    return Lifetimes(since_s, until_s, fast.max(axis=0))
