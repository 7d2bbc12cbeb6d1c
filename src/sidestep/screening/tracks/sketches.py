"""Sketches: a simplified SGP4 for near-Earth orbits over about an hour, sixteen objects at once, with an error bound.

Over that time the mean elements are nearly linear. A sketch holds them and their rates, and keeps the periodic terms of
J2 and J3. The omitted terms are bounded from the coefficients; docs/methods/screening.md has the sum.
"""

import math
from typing import Any

from sidestep.orbits.arrays import Array, Indices, Mask
from sidestep.orbits.jit.compiled import inline_kernel, inner_kernel, kernel
from sidestep.orbits.jit.lanes import LANES, Lanes, Table, load
from sidestep.orbits.sgp4.bounds import derivative_bounds
from sidestep.orbits.sgp4.model import J2, J3, RADIUS_M, Record, Records

# A table of sketches has these rows for each block of `LANES` objects. Times are seconds from the middle of the span.
(
    _HALF_TURNS,  # The mean argument of latitude, over pi.
    _HALF_TURNS_RATE,
    _EX,
    _EX_RATE,
    _EY,
    _EY_RATE,
    _SIZE_M,
    _WOBBLE_M,
    _OBLATE,
    _SIN_I,
    _COS_I,
    _SIN_NODE,
    _COS_NODE,
    _NODE_RATE,
    ERROR_M,
    ACCELERATION_M_S2,  # The bound of the full theory.
) = range(LANES)
_MOST_ERROR_M = 2000.0
"""Above this error, refining the extra candidate pairs of simplified SGP4 would cost more than full SGP4."""
_ROUNDING = 1e-5
"""An error allowance, relative to the orbit's size, for single precision, truncated series and small-angle terms."""
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(6))
_COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(6))
_sqrt: Any = math.sqrt
_floor: Any = math.floor


@inner_kernel
def _mean_latitude(m: Record, t: float) -> float:
    lead = t * t * (m.lead[0] + t * (m.lead[1] + t * (m.lead[2] + t * m.lead[3])))
    return float(m.anomaly + m.perigee + (m.anomaly_rate + m.perigee_rate) * t + lead)


@inner_kernel
def _fit(m: Record, start_s: float, stop_s: float, sketch: Table, lane: int) -> float:
    """Fit one object's simplified SGP4 into a lane of a block, and return a bound on its position error in metres."""
    t, half = m.age + (start_s + stop_s) / 120, (stop_s - start_s) / 120
    root = 1 - t * (m.shrink[0] + t * (m.shrink[1] + t * (m.shrink[2] + t * m.shrink[3])))
    a, e = m.axis * root * root, max(m.eccentricity + m.eccentricity_rate * t + m.ripple_offset, 1e-6)
    turn_rate = m.perigee_rate - m.swap_rate
    perigee = m.perigee + turn_rate * t - (m.swap * (1 + 3 * m.eta * m.eta) - m.swap_offset)
    sin_i, cos_i, node = math.sin(m.inclination), math.cos(m.inclination), m.node + t * (m.node_rate + m.node_drag * t)
    pear = -0.5 * J3 / J2 * sin_i / (a * (1 - e * e))
    ex, ey = e * math.cos(perigee), e * math.sin(perigee)
    shift = pear * (1.5 + 2.5 * cos_i) / (1 + cos_i)
    first, last = _mean_latitude(m, t - half), _mean_latitude(m, t + half)
    half_turns = ((first + last) / 2 + shift * ex) / math.pi
    e2 = ex * ex + (ey + pear) * (ey + pear)
    p = a * (1 - e2)
    oblate = J2 / 2 / (p * p)

    sketch[_HALF_TURNS, lane] = half_turns - 2 * math.floor(half_turns / 2 + 0.5)
    sketch[_HALF_TURNS_RATE, lane] = ((last - first) / (2 * half) - shift * ey * turn_rate) / (60 * math.pi)
    sketch[_EX, lane], sketch[_EX_RATE, lane] = ex, -ey * turn_rate / 60
    sketch[_EY, lane], sketch[_EY_RATE, lane] = ey + pear, ex * turn_rate / 60
    sketch[_SIZE_M, lane] = RADIUS_M * a * (1 - 1.5 * oblate * math.sqrt(1 - e2) * (3 * cos_i * cos_i - 1))
    sketch[_WOBBLE_M, lane], sketch[_OBLATE, lane] = RADIUS_M * 0.5 * oblate * p * sin_i * sin_i, oblate
    sketch[_SIN_I, lane], sketch[_COS_I, lane] = sin_i, cos_i
    sketch[_SIN_NODE, lane], sketch[_COS_NODE, lane] = math.sin(node), math.cos(node)
    sketch[_NODE_RATE, lane] = (m.node_rate + 2 * m.node_drag * t) / 60

    swing = abs(m.swap * m.eta) * (3 + m.eta * m.eta) + (turn_rate * half) ** 2 / 2
    e_error = abs(m.ripple) + abs(m.eccentricity_rate) * half + e * swing
    angle_error = (derivative_bounds(m.lead, 2, abs(t) + half)[1] / 2 + abs(m.node_drag)) * half * half
    axis_error = 2 * derivative_bounds(m.shrink, 1, abs(t) + half)[0] * half / root
    relative = 3 * e_error + 1.5 * (angle_error + abs(shift) * e_error + axis_error) + e2 * e2 + _ROUNDING
    return float(RADIUS_M * a * (1 + e) * relative) if abs(shift) < 0.1 else math.inf


@kernel(_nrt=False)
def fit_sketches(
    tracks: Records,
    models: Records,
    rows: Indices,
    bounds: Array,
    span_s: tuple[float, float],
    table: Table,
    done: Mask,
) -> None:
    """Fit simplified SGP4 to each of `rows` that allows it, marked in `done`. `bounds` are from `bound_tracks`."""
    count = 0
    for k in range(len(rows)):
        row, lane, block = rows[k], count % LANES, table[count - count % LANES :]
        track: Record = tracks[row]
        whole = track.since_s <= span_s[0] and span_s[1] <= track.until_s
        done[k] = False
        if whole and not track.pieces and not models[row]["deep"] and bounds[2, row] < math.inf:
            error_m = _fit(models[row], span_s[0], span_s[1], block, lane)
            block[ERROR_M, lane], block[ACCELERATION_M_S2, lane] = error_m, bounds[2, row]
            done[k] = error_m < _MOST_ERROR_M
            count += done[k]


@inline_kernel
def _series(c: tuple[float, ...], x: Lanes) -> Lanes:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * c[5]))))


@inline_kernel
def _turned(sine: Lanes, cosine: Lanes, sin_step: Lanes, cos_step: Lanes) -> tuple[Lanes, Lanes]:
    return sine * cos_step + cosine * sin_step, cosine * cos_step - sine * sin_step


@inline_kernel
def sketch_positions(table: Table, top: int, time_s: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Evaluate the TEME positions of the block of simplified SGP4 models that starts at row `top`."""
    half_turns = load(table, top + _HALF_TURNS, 0) + load(table, top + _HALF_TURNS_RATE, 0) * time_s
    whole = _floor(half_turns + 0.5)
    x, sign = half_turns - whole, 1 - 2 * whole + 4 * _floor(0.5 * whole)
    sine, cosine = sign * x * _series(_SINE, x * x), sign * _series(_COSINE, x * x)
    ex = load(table, top + _EX, 0) + load(table, top + _EX_RATE, 0) * time_s
    ey = load(table, top + _EY, 0) + load(table, top + _EY_RATE, 0) * time_s

    step = (ex * sine - ey * cosine) / (1 - ex * cosine - ey * sine)  # Kepler's equation, to the third order in e.
    step = step * (1 - 0.5 * step * step)
    squared = step * step
    sine, cosine = _turned(sine, cosine, step * (1 - squared * (1 / 6)), 1 - squared * (0.5 - squared * (1 / 24)))
    r_over_a, lag = 1 - ex * cosine - ey * sine, step * (0.5 + 0.125 * (ex * ex + ey * ey))
    a_over_r = 1 / r_over_a
    sin_u, cos_u = a_over_r * (sine - ey - ex * lag), a_over_r * (cosine - ex + ey * lag)
    sin_2u, cos_2u = 2 * sin_u * cos_u, 1 - 2 * sin_u * sin_u

    oblate, sin_i, cos_i = load(table, top + _OBLATE, 0), load(table, top + _SIN_I, 0), load(table, top + _COS_I, 0)
    radius_m = load(table, top + _SIZE_M, 0) * r_over_a + load(table, top + _WOBBLE_M, 0) * cos_2u
    ahead, tilt = oblate * (0.25 - 1.75 * cos_i * cos_i) * sin_2u, 1.5 * oblate * cos_i * sin_i * cos_2u
    swing = load(table, top + _NODE_RATE, 0) * time_s + 1.5 * oblate * cos_i * sin_2u
    sin_h, cos_h = load(table, top + _SIN_NODE, 0), load(table, top + _COS_NODE, 0)
    sin_h, cos_h = _turned(sin_h, cos_h, swing, 1 - 0.5 * swing * swing)
    along_m, across_m = radius_m * (cos_u - sin_u * ahead), radius_m * (sin_u + cos_u * ahead)
    level_m = across_m * (cos_i - sin_i * tilt)
    return cos_h * along_m - sin_h * level_m, sin_h * along_m + cos_h * level_m, across_m * (sin_i + cos_i * tilt)


@inline_kernel
def radial_share(table: Table, top: int) -> Lanes:
    """Bound the second derivative of each object's radius, as a fraction of its bound on acceleration."""
    ex, ey = load(table, top + _EX, 0), load(table, top + _EY, 0)
    return _sqrt(ex * ex + ey * ey) + 4 * load(table, top + _OBLATE, 0)
