"""Short J2 propagation of many states at once, used to check tables of states and to fill their gaps."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M, J2, MU_M3_S2
from sidestep.orbits.jit.compiled import inline_kernel, kernel

FINE_RAD = 0.015
"""A step, as an angle around the orbit, whose error is about a centimetre a revolution."""
_CHECK_RAD = 0.075  # A minute of any low orbit in one step, which errs by under a decimetre.
_MOST_STEPS = 5000  # Bounds the work on a state that falls into the Earth, or a span of years.
_NODES = 4  # On each side of a position whose velocity is sought.
_NODE_SPACING_S = 30.0  # Nearer neighbours would turn a receiver's noise into a large error of velocity.
_NODE_REACH_RAD = 1.1
_ROUNDS = 5


@inline_kernel
def _gravity(x: float, y: float, z: float) -> tuple[float, float, float]:
    inverse2 = 1 / (x * x + y * y + z * z)
    central = -MU_M3_S2 * inverse2 * math.sqrt(inverse2)
    oblate = 1.5 * J2 * EARTH_RADIUS_M**2 * inverse2
    level = central * (1 + oblate * (1 - 5 * z * z * inverse2))
    return level * x, level * y, (level + 2 * central * oblate) * z


@kernel(_nrt=False)
def _coast(states: Array, spans_s: Array, step_rad: float) -> None:
    """Propagate each state in place by its own span, with the fourth-order Runge-Kutta-Nystrom rule."""
    for row in range(len(spans_s)):
        s, left_s = states[row], spans_s[row]
        x, y, z, u, v, w = s[0], s[1], s[2], s[3], s[4], s[5]
        for _ in range(_MOST_STEPS):
            radius2 = x * x + y * y + z * z
            rate2 = max((u * u + v * v + w * w) / radius2, MU_M3_S2 / (radius2 * math.sqrt(radius2)))
            h = left_s if left_s * left_s * rate2 <= step_rad**2 else math.copysign(step_rad / math.sqrt(rate2), left_s)
            a, k = _gravity(x, y, z), h * h / 8
            b = _gravity(x + h / 2 * u + k * a[0], y + h / 2 * v + k * a[1], z + h / 2 * w + k * a[2])
            c = _gravity(x + h * u + 4 * k * b[0], y + h * v + 4 * k * b[1], z + h * w + 4 * k * b[2])
            k = h / 6
            x, u = x + h * (u + k * (a[0] + 2 * b[0])), u + k * (a[0] + 4 * b[0] + c[0])
            y, v = y + h * (v + k * (a[1] + 2 * b[1])), v + k * (a[1] + 4 * b[1] + c[1])
            z, w = z + h * (w + k * (a[2] + 2 * b[2])), w + k * (a[2] + 4 * b[2] + c[2])
            left_s -= h
            if not abs(left_s) > 0:
                break
        s[0], s[1], s[2], s[3], s[4], s[5] = x, y, z, u, v, w


def coasted(states_m: Array, spans_s: Array, step_rad: float = FINE_RAD) -> Array:
    """Propagate each of n states by its own span, which may be negative, or one state by n spans. Return (n, 6)."""
    propagated = np.empty((len(spans_s), 6))
    propagated[:] = states_m
    _coast(propagated, np.array(spans_s, dtype=np.float64), step_rad)
    return propagated


class Leftovers(NamedTuple):
    """How far each interval of a table of states departs from coasting under J2."""

    states_m: Array
    """(n, 6): the interval's last state, less the propagation of its first."""
    effects_m: Array
    """The most that this residual can move a position inside the interval."""
    angles_rad: Array
    """The largest angle of orbit that the interval can span, from the rates at its ends and at any perigee inside."""
    departures_m: Array
    """As `effects_m`, for the residual less the trend of its neighbours. With under three intervals, the same."""


@inline_kernel
def _pace(s: Array) -> tuple[float, float, float]:
    """Return a state's squared radius, its squared speed, and its radius times its radial speed."""
    radius2, speed2 = s[0] * s[0] + s[1] * s[1] + s[2] * s[2], s[3] * s[3] + s[4] * s[4] + s[5] * s[5]
    return radius2, speed2, s[0] * s[3] + s[1] * s[4] + s[2] * s[5]


@kernel(_nrt=False)
def _measure(tai_s: Array, states: Array, left: Array, effects_m: Array, angles_rad: Array) -> None:
    for row in range(len(left)):
        step_s, change2, shift2 = tai_s[row + 1] - tai_s[row], 0.0, 0.0
        for part in range(6):
            left[row, part] = states[row + 1, part] - left[row, part]
        for axis in range(3):
            change2 += left[row, 3 + axis] ** 2
            shift2 += (left[row, axis] - left[row, 3 + axis] * step_s / 2) ** 2
        effects_m[row] = math.sqrt(change2) * step_s / 4 + math.sqrt(shift2)
        (radius2, speed2, climb), (last_radius2, last_speed2, last_climb) = _pace(states[row]), _pace(states[row + 1])
        rate = math.sqrt(max(speed2 / radius2, last_speed2 / last_radius2))
        if climb < 0 < last_climb or rate * step_s > 1:
            momentum2 = radius2 * speed2 - climb * climb
            energy = speed2 / 2 - MU_M3_S2 / math.sqrt(radius2)
            eccentricity = math.sqrt(max(1 + 2 * energy * momentum2 / MU_M3_S2**2, 0.0))
            perigee_m = max(momentum2 / MU_M3_S2 / (1 + eccentricity), EARTH_RADIUS_M)
            rate = max(rate, math.sqrt(momentum2) / perigee_m**2)
        angles_rad[row] = rate * step_s


@kernel(_nrt=False)
def _depart(tai_s: Array, left: Array, departures_m: Array) -> None:
    """Compare each residual with its neighbours', as a steady acceleration and a further steady drift of position."""
    for row in range(len(left)):
        middle, pull2, drift2 = min(max(row, 1), len(left) - 2), 0.0, 0.0
        early, own, late = (
            0.5 / (tai_s[middle] - tai_s[middle - 1]),
            1 / (tai_s[middle + 1] - tai_s[middle]),
            0.5 / (tai_s[middle + 2] - tai_s[middle + 1]),
        )
        for axis in range(3):
            a, b, c = left[middle - 1, 3 + axis], left[middle, 3 + axis], left[middle + 1, 3 + axis]
            pull2 += (own * b - early * a - late * c) ** 2
            drift = own * left[middle, axis] - early * left[middle - 1, axis] - late * left[middle + 1, axis]
            drift2 += (drift - (b - (a + c) / 2) / 2) ** 2
        step_s = tai_s[row + 1] - tai_s[row]
        departures_m[row] = (math.sqrt(pull2) * step_s / 4 + math.sqrt(drift2)) * step_s


def leftovers(tai_s: Array, states_m: Array) -> Leftovers:
    """Measure how far each interval departs from coasting, given two or more states at rising times."""
    found = Leftovers(coasted(states_m[:-1], np.diff(tai_s), _CHECK_RAD), *np.empty((3, len(tai_s) - 1)))
    _measure(_read_only(tai_s), _read_only(states_m), *found[:3])
    found.departures_m[:] = found.effects_m
    if len(tai_s) > 3:
        _depart(_read_only(tai_s), found.states_m, found.departures_m)
    return found


def _read_only(array: Array) -> Array:
    """Return a read-only view, so that the kernel sees one array type and is compiled once."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def circular_rates(positions_m: Array) -> Array:
    """Return the angular rates, in rad/s, of circular orbits through these positions."""
    return np.asarray(np.sqrt(MU_M3_S2 / np.linalg.norm(positions_m, axis=-1) ** 3))


def velocities_from_positions(tai_s: Array, positions_m: Array) -> Array:
    """Estimate velocities (n, 3) from inertial positions at rising times; NaN with no neighbour within 1/6 orbit.

    Each is the velocity of the J2 orbit that best fits the neighbouring positions, with a cubic for the other forces.
    """
    rows = np.arange(len(tai_s))
    rates = circular_rates(positions_m)
    nodes = np.tile(rows[:, None], 2 * _NODES + 1)
    for k in range(1, _NODES + 1):
        for side, place in ((1, "left"), (-1, "right")):
            inner = nodes[:, _NODES + side * (k - 1)]
            spaced = np.searchsorted(tai_s, tai_s[inner] + side * _NODE_SPACING_S, place) - (side < 0)  # type: ignore[call-overload]
            spaced, nearest = np.clip(spaced, 0, len(rows) - 1), np.clip(inner + side, 0, len(rows) - 1)
            for candidate in (nearest, spaced):
                within = np.abs(tai_s[candidate] - tai_s) * rates <= _NODE_REACH_RAD
                inner = np.where(within, candidate, inner)
            nodes[:, _NODES + side * k] = inner
    spans_s = tai_s[nodes] - tai_s[:, None]
    used = np.diff(nodes, axis=1, prepend=-1) != 0
    angles = spans_s * rates[:, None]
    reach = np.abs(angles).max(axis=1, keepdims=True) + 1e-12
    shares = angles / reach
    # A velocity error moves the position by the sine of the angle travelled.
    basis = np.stack([np.ones_like(shares), np.sin(angles) / reach, shares**2, shares**3], axis=2) * used[:, :, None]
    unfit = np.arange(4) >= np.maximum(used.sum(axis=1, keepdims=True) - 1, 2)
    basis *= ~unfit[:, None, :]
    weights = np.linalg.pinv(basis, 1e-9)[:, 1] * rates[:, None] / reach
    misses = positions_m[nodes] - np.cos(angles)[:, :, None] * positions_m[:, None]
    states = np.hstack([positions_m, np.einsum("nk,nkj->nj", weights, misses)])
    alone = used.sum(axis=1) == 1
    for _ in range(_ROUNDS):
        propagated = coasted(np.repeat(states, nodes.shape[1], axis=0), spans_s.ravel(), 3 * FINE_RAD)
        change = np.einsum("nk,nkj->nj", weights, positions_m[nodes] - propagated[:, :3].reshape(*nodes.shape, 3))
        states[:, 3:] += change
        if not np.abs(change).max() > 1e-3:
            break
    return np.where(alone[:, None] | ~np.isfinite(states[:, 3:]), np.nan, states[:, 3:])
