"""An engine whose propellant decays exponentially, and the linearised relative motion that it causes.

The model is that of de Jesus, de Sousa and Vieira Neto (Global Journal of Researches in Engineering D 20(1), 2020).
With decay rate g and mass ratio chi, the mass goes as chi + exp(-g t), and the acceleration is ve q(t), where

    q = g / (1 + chi exp(g t)).

On a circular orbit q is written as a sum of exponentials, to each of which Hill's equations respond in closed form.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sidestep.errors import InputError
from sidestep.orbits.arrays import Array, Vector3, vector3
from sidestep.sizing.motion import transition
from sidestep.sizing.orbit import Orbit, time_grid_s

DECAY_RATE_RANGE_PER_S = (1e-30, 1e3)
MASS_RATIO_RANGE = (1e-12, 1e12)
EXHAUST_SPEED_RANGE_M_S = (1e-3, 1e6)

_SPENT = 40.0  # This many time constants from the half-way time, q is constant or zero to the last digit.


@dataclass(frozen=True, kw_only=True)
class MassLaw:
    """An engine that starts at time zero and thrusts in one direction on the RTN axes."""

    exhaust_rtn_m_s: Vector3
    """The exhaust speed, as a vector along the thrust."""
    decay_rate_per_s: float
    mass_ratio: float
    """Dry mass over the initial mass of propellant."""

    def __post_init__(self) -> None:
        if np.shape(self.exhaust_rtn_m_s) != (3,):
            raise InputError("the exhaust velocity needs three parts: radial, transverse and normal")
        object.__setattr__(self, "exhaust_rtn_m_s", vector3(self.exhaust_rtn_m_s))
        for name, value, (least, most) in (
            ("the exhaust speed, in m/s,", self.exhaust_speed_m_s, EXHAUST_SPEED_RANGE_M_S),
            ("the decay rate, per second,", self.decay_rate_per_s, DECAY_RATE_RANGE_PER_S),
            ("the mass ratio", self.mass_ratio, MASS_RATIO_RANGE),
        ):
            if not least <= value <= most:
                raise InputError(f"{name} must be from {least:g} to {most:g}, not {value:g}")

    @property
    def exhaust_speed_m_s(self) -> float:
        return math.hypot(*self.exhaust_rtn_m_s)


def log_mass_lost(engine: MassLaw, times_s: ArrayLike) -> Array:
    """Return ln(initial mass / mass at each time), which is the delta-v in units of the exhaust speed."""
    decay = engine.decay_rate_per_s * np.asarray(times_s, dtype=np.float64)
    return np.asarray(np.log1p(-np.expm1(-decay) / (engine.mass_ratio + np.exp(-decay))))


def _halfway_s(engine: MassLaw) -> float:
    """Return the time at which the propellant left weighs as much as the dry mass; zero if it starts lighter."""
    return max(-math.log(engine.mass_ratio), 0.0) / engine.decay_rate_per_s


def thrust_knots_s(orbit: Orbit, engine: MassLaw, last_s: float, per_turn: int) -> Array:
    """Return times from zero to `last_s`, between which both the thrust and the orbit change little."""
    changing_s = _halfway_s(engine) + np.linspace(-_SPENT, _SPENT, 20 * per_turn) / engine.decay_rate_per_s
    return np.union1d(time_grid_s(orbit, 0.0, last_s, per_turn), changing_s.clip(0.0, last_s))


def _geometric_weights(terms: int = 22) -> Array:
    """Return weights w for which the sum of w[k] u^k is 1 / (1 + u) to round-off, for every u from 0 to 1.

    The plain series 1 - u + u^2 - ... fails as u nears 1. Here the error is T(1 - 2u) / (T(3) (1 + u)) for the
    Chebyshev polynomial T of degree `terms`, and so at most 2 / 5.8^terms.
    """
    sizes = [terms * math.comb(terms + k, 2 * k) * 4**k // (terms + k) for k in range(terms + 1)]
    return np.array([(-1) ** k * sum(sizes[k + 1 :]) / sum(sizes) for k in range(terms)])


_WEIGHTS = _geometric_weights()
_POWERS = np.arange(len(_WEIGHTS))
_RAMP_SERIES = [1 / math.factorial(k + 2) for k in reversed(range(12))]


def _mean_exp(z: NDArray[np.inexact]) -> NDArray[np.inexact]:
    """Return the integral of exp(z v) for v from 0 to 1."""
    tiny = np.abs(z) < 1e-100
    return np.where(tiny, 1.0, np.expm1(z) / np.where(tiny, 1.0, z))


def _ramp_exp(z: Array) -> Array:
    """Return the integral of (1 - v) exp(z v) for v from 0 to 1, by its series where the closed form cancels."""
    small = np.abs(z) < 0.2
    far = np.where(small, -1.0, z)
    return np.where(small, np.polyval(_RAMP_SERIES, np.where(small, z, 0.0)), (np.expm1(far) - far) / far**2)


def _moments(n: float, engine: MassLaw, times_s: Array) -> tuple[Array, NDArray[np.complex128]]:
    """Return the integrals of (t - u) q(u) and of exp(i n (t - u)) q(u), for u from 0 to each time t.

    After the half-way time q is a series in exp(-g t) / chi, and before it a series in the reciprocal.
    """
    g, chi, t = engine.decay_rate_per_s, engine.mass_ratio, times_s[..., None]
    early_s = np.minimum(t, _halfway_s(engine))
    late_s = t - early_s

    rates = g * (_POWERS + 1)
    terms = g * _WEIGHTS * min(1 / chi, 1.0) ** (_POWERS + 1) * late_s
    ramp = terms * late_s * _ramp_exp(-rates * late_s)
    wave = terms * _mean_exp(-(rates + 1j * n) * late_s)
    if chi < 1:
        rates = g * _POWERS
        terms = g * _WEIGHTS * (chi * np.exp(g * early_s)) ** _POWERS * early_s
        ramp += terms * (t * _mean_exp(-rates * early_s) - early_s * _ramp_exp(-rates * early_s))
        wave += terms * _mean_exp((1j * n - rates) * early_s)
    return ramp.sum(axis=-1), (np.exp(1j * n * late_s) * wave).sum(axis=-1)


def _closed_form(n: float, engine: MassLaw, times_s: Array) -> Array:
    ramp, wave = _moments(n, engine, times_s)
    whole, sine, cosine = log_mass_lost(engine, times_s), wave.imag, wave.real
    radial, transverse, normal = engine.exhaust_rtn_m_s
    parts = [
        (radial * sine + 2 * transverse * (whole - cosine)) / n,
        (4 * transverse * sine - 2 * radial * (whole - cosine)) / n - 3 * transverse * ramp,
        normal * sine / n,
        radial * cosine + 2 * transverse * sine,
        transverse * (4 * cosine - 3 * whole) - 2 * radial * sine,
        normal * cosine,
    ]
    return np.stack(parts, axis=-1)


def _by_quadrature(orbit: Orbit, engine: MassLaw, times_s: Array) -> Array:
    """Integrate the thrust's effect on an elliptic orbit, by Gauss quadrature over the transition matrix."""
    knots_s = np.union1d(thrust_knots_s(orbit, engine, float(times_s.max()), 16), times_s)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    halves_s = np.diff(knots_s)[:, None] / 2
    nodes_s = knots_s[:-1, None] + halves_s * (1 + nodes)
    left = np.exp(-engine.decay_rate_per_s * nodes_s)
    shares = weights * halves_s * engine.decay_rate_per_s * left / (engine.mass_ratio + left)
    kicks = np.linalg.solve(transition(orbit, nodes_s), np.array([0.0, 0.0, 0.0, *engine.exhaust_rtn_m_s]))
    at_start = np.cumsum(np.vstack([np.zeros(6), np.sum(shares[..., None] * kicks, axis=1)]), axis=0)
    return np.asarray((transition(orbit, times_s) @ at_start[np.searchsorted(knots_s, times_s), :, None])[..., 0])


def forced_state(orbit: Orbit, engine: MassLaw, times_s: ArrayLike) -> Array:
    """Return the relative states (..., 6) that the thrust alone causes, on rotating RTN axes."""
    times = np.asarray(times_s, dtype=np.float64)
    if orbit.circular:
        return _closed_form(orbit.mean_motion_rad_s, engine, times)
    return _by_quadrature(orbit, engine, times)
