"""The constants that SGP4 adds for periods of 225 minutes or more: the Sun, the Moon and resonance with the Earth.

Sources and units are those of `sgp4.model`.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike, NDArray

from sidestep.orbits.arrays import Array
from sidestep.orbits.time import ORIGIN_JD

# Each pair of constants is for the Sun and the Moon.
BODY_MOTION = (1.19459e-5, 1.5835218e-4)
BODY_ECCENTRICITY = (0.01675, 0.05490)
_BODY_STRENGTH = (2.9864797e-6, 4.7968065e-7)
_COS_OBLIQUITY, _SIN_OBLIQUITY = 0.91744867, 0.39785416
_EARTH_RATE = 4.37526908801129966e-3

# What the two bodies perturb. IN_PLANE is perigee + node cos(i), and ACROSS is node sin(i).
ECCENTRICITY, INCLINATION, ANOMALY, IN_PLANE, ACROSS = range(5)

# Each term of a resonance pulls on the mean motion as sin(j perigee + k angle - phase). Rows are j, k and phase.
RESONANCE_TERMS = np.array(
    [
        *((0, 1, 0.13130908), (0, 2, 2 * 2.8843198), (0, 3, 3 * 0.37448087)),
        *((2, 1, 5.7686396), (0, 1, 5.7686396), (1, 1, 0.95240898), (-1, 1, 0.95240898)),
        *((2, 2, 1.8014998), (0, 2, 1.8014998), (1, 1, 1.0508330), (-1, 1, 1.0508330)),
        *((1, 2, 4.4108898), (-1, 2, 4.4108898)),
    ]
)
_ONE_DAY_TERMS = 3

DEEP_FIELDS = [
    ("inclination_rate", "f8"),
    ("body_anomaly", "f8", 2),
    ("tide", "f8", (2, 5, 3)),  # By body and element: the factors of -cos(2f)/4, -sin(2f)/4 and sin(f).
    ("first_term", "i4"),  # The rows of RESONANCE_TERMS that apply.
    ("terms", "i4"),
    ("pull", "f8", len(RESONANCE_TERMS) - _ONE_DAY_TERMS),
    ("oblate_perigee_rate", "f8"),
    ("angle", "f8"),  # The resonant angle, its rate without the pull, and how often it holds the node.
    ("angle_rate", "f8"),
    ("node_multiple", "f8"),
    ("checkpoint", "f8", 3),  # A time from which to integrate, with the angle's drift and mean motion's change by then.
]


def add_deep_space(models: NDArray[np.void], epoch_days: Array) -> None:
    """Fill the deep-space fields of models whose other fields are set. Epochs are in days from 2000-01-01."""
    julian_date = epoch_days + ORIGIN_JD
    models["oblate_perigee_rate"] = models["perigee_rate"]
    for body, (anomaly, axes) in enumerate(_sun_and_moon(julian_date - 2415020.0)):
        models["body_anomaly"][:, body] = anomaly % math.tau
        _add_tide(models, body, axes)
    _add_resonance(models, _sidereal_angle(julian_date))


def _cos_sin(angle: Array) -> tuple[Array, Array]:
    return np.cos(angle), np.sin(angle)


def _orbit_axes(*cosines_and_sines: ArrayLike) -> Array:
    """Return unit vectors (2, 3, n) to perigee and 90 degrees on, from node, inclination and argument of perigee."""
    cos_h, sin_h, cos_i, sin_i, cos_g, sin_g = np.broadcast_arrays(*cosines_and_sines)
    node, summit = np.array([cos_h, sin_h, 0 * cos_h]), np.array([-sin_h * cos_i, cos_h * cos_i, sin_i])
    return np.array([cos_g * node + sin_g * summit, cos_g * summit - sin_g * node])


def _sun_and_moon(day: Array) -> list[tuple[Array, Array]]:
    """Return the mean anomaly and orbit axes of the Sun and of the Moon, at days from noon on 1899-12-31."""
    sun = _orbit_axes(np.ones_like(day), 0.0, _COS_OBLIQUITY, _SIN_OBLIQUITY, 0.1945905, -0.98088458)
    ecliptic_node = 4.5236020 - 9.2422029e-4 * day
    cos_node, sin_node = _cos_sin(ecliptic_node)
    cos_i = 0.91375164 - 0.03568096 * cos_node
    sin_i = np.sqrt(1 - cos_i**2)
    sin_h = 0.089683511 * sin_node / sin_i
    cos_h = np.sqrt(1 - sin_h**2)
    perigee_longitude = 5.8351514 + 0.0019443680 * day
    to_ecliptic = np.arctan2(_SIN_OBLIQUITY * sin_node / sin_i, cos_h * cos_node + _COS_OBLIQUITY * sin_h * sin_node)
    moon = _orbit_axes(cos_h, sin_h, cos_i, sin_i, *_cos_sin(perigee_longitude + to_ecliptic - ecliptic_node))
    return [(6.2565837 + 0.017201977 * day, sun), (4.7199672 + 0.22997150 * day - perigee_longitude, moon)]


def _add_tide(models: NDArray[np.void], body: int, body_axes: Array) -> None:
    """Set the secular and periodic terms of one body, from each element's rate as a quadratic form in its direction."""
    e, inclination = models["eccentricity"], models["inclination"]
    (cos_i, sin_i), (cos_g, sin_g) = _cos_sin(inclination), _cos_sin(models["perigee"])
    axes = _orbit_axes(*_cos_sin(models["node"]), cos_i, sin_i, cos_g, sin_g)
    axes = np.array([*axes, np.cross(axes[0], axes[1], axis=0)])
    e2, strength = e * e, _BODY_STRENGTH[body] / models["motion"]
    beta = np.sqrt(1 - e2)

    def form(direction: Array) -> Array:
        p, q, w = (axes * direction).sum(axis=1)
        apsidal = 12 * p * p - 3 * q * q
        long, short = (1 + 4 * e2) * p, (1 - e2) * q
        rates = [
            -15 * e * beta * p * q,
            3 * w * (long * cos_g - short * sin_g) / beta,
            -6 * (p * p + q * q) - (1 + e2) * apsidal,
            beta * apsidal,
            3 * w * (long * sin_g + short * cos_g) / beta,
        ]
        return np.asarray(strength * np.array(rates))

    first, second, both = form(body_axes[0]), form(body_axes[1]), form(body_axes.sum(axis=0))
    secular, elliptic = first + second, np.zeros_like(first)
    secular[ANOMALY] += strength * (14 + 6 * e2)
    secular[IN_PLANE] -= 6 * strength * beta
    elliptic[ANOMALY], elliptic[IN_PLANE] = strength * (42 + 18 * e2), -18 * strength * beta
    periodic = [2 * (both - first - second), 2 * (second - first), BODY_ECCENTRICITY[body] * elliptic]
    models["tide"][:, body] = np.array(periodic).T

    secular *= BODY_MOTION[body]
    equatorial = (inclination < 5.2359877e-2) | (inclination > math.pi - 5.2359877e-2)
    node_rate = np.where(equatorial, 0.0, secular[ACROSS] / sin_i)
    models["eccentricity_rate"] += secular[ECCENTRICITY]
    models["inclination_rate"] += secular[INCLINATION]
    models["anomaly_rate"] += secular[ANOMALY]
    models["perigee_rate"] += secular[IN_PLANE] - cos_i * node_rate
    models["node_rate"] += node_rate


def _sidereal_angle(julian_date: Array) -> Array:
    centuries = (julian_date - 2451545.0) / 36525
    seconds = polyval(centuries, (67310.54841, 876600 * 3600 + 8640184.812866, 0.093104, -6.2e-6))
    return np.asarray(np.radians(seconds / 240) % math.tau)


def _add_resonance(models: NDArray[np.void], sidereal_angle: Array) -> None:
    n, e, a = models["motion"], models["eccentricity"], models["axis"]
    one_day = (n > 0.0034906585) & (n < 0.0052359877)
    half_day = (n >= 8.26e-3) & (n <= 9.24e-3) & (e >= 0.5)
    for chosen, first_term, pulls in ((one_day, 0, _one_day_pulls), (half_day, _ONE_DAY_TERMS, _half_day_pulls)):
        pull = pulls(e[chosen], *_cos_sin(models["inclination"][chosen]), a[chosen]) * 3 * (n / a)[chosen] ** 2
        models["first_term"][chosen], models["terms"][chosen] = first_term, len(pull)
        models["pull"][chosen, : len(pull)] = pull.T
    turns = models["node_multiple"] = one_day + 2.0 * half_day
    models["angle"] = models["anomaly"] + turns * (models["node"] - sidereal_angle) + one_day * models["perigee"]
    models["angle_rate"] = (
        models["anomaly_rate"] + turns * (models["node_rate"] - _EARTH_RATE) + one_day * models["perigee_rate"]
    )


def _one_day_pulls(e: Array, c: Array, s: Array, a: Array) -> Array:
    """Return the amplitudes of the one-day resonance, from eccentricity, inclination (cosine c, sine s) and axis."""
    e2 = e * e
    return np.array(
        [
            2.1460748e-6 / a * (0.9375 * s * s * (1 + 3 * c) - 0.75 * (1 + c)) * (1 + 2 * e2),
            2 * 1.7891679e-6 * 0.75 * (1 + c) ** 2 * polyval(e2, (1, -2.5, 0.8125)),
            3 * 2.2123015e-7 / a * 1.875 * (1 + c) ** 3 * polyval(e2, (1, -6, 6.60937)),
        ]
    )


def _half_day_pulls(e: Array, c: Array, s: Array, a: Array) -> Array:
    """Return the amplitudes of the half-day resonance. Its functions of eccentricity are piecewise cubics."""

    def fit(lower: ArrayLike, below: tuple[float, ...], above: tuple[float, ...]) -> Array:
        return np.where(lower, polyval(e, below), polyval(e, above))

    low, middle, s2 = e <= 0.65, e < 0.7, s * s
    g211 = fit(low, (3.616, -13.247, 16.29), (-72.099, 331.819, -508.738, 266.724))
    g310 = fit(low, (-19.302, 117.39, -228.419, 156.591), (-346.844, 1582.851, -2415.925, 1246.113))
    g322 = fit(low, (-18.9068, 109.7927, -214.6334, 146.5816), (-342.585, 1554.908, -2366.899, 1215.972))
    g410 = fit(low, (-41.122, 242.694, -471.094, 313.953), (-1052.797, 4758.686, -7193.992, 3651.957))
    g422 = fit(low, (-146.407, 841.88, -1629.014, 1083.435), (-3581.69, 16178.11, -24462.77, 12422.52))
    g520 = fit(e <= 0.715, (1464.74, -4664.75, 3763.64), (-5149.66, 29936.92, -54087.36, 31324.56))
    g520 = np.where(low, polyval(e, (-532.114, 3017.977, -5740.032, 3708.276)), g520)
    g521 = fit(middle, (-822.71072, 4568.6173, -8491.4146, 5337.524), (-51752.104, 218913.95, -309468.16, 146349.42))
    g532 = fit(middle, (-853.666, 4690.25, -8624.77, 5341.4), (-40023.88, 170470.89, -242699.48, 115605.82))
    g533 = fit(middle, (-919.2277, 4988.61, -9064.77, 5542.21), (-37995.78, 161616.52, -229838.2, 109377.94))
    f220 = 0.75 * (1 + c) ** 2
    f522 = 9.84375 * s * (s2 * polyval(c, (1, -2, -5)) + 0.33333333 * polyval(c, (-2, 4, 6)))
    f523 = s * (4.92187512 * s2 * polyval(c, (-2, -4, 10)) + 6.56250012 * polyval(c, (1, 2, -3)))
    h22, h32, h44 = 1.7891679e-6, 3.7393792e-7 / a, 2 * 7.3636953e-9 / a**2
    h52, h54 = 1.1428639e-7 / a**3, 2 * 2.1765803e-9 / a**3
    return np.array(
        [
            h22 * f220 * (-0.306 - 0.44 * (e - 0.64)),
            h22 * 1.5 * s2 * g211,
            h32 * 1.875 * s * polyval(c, (1, -2, -3)) * g310,
            h32 * -1.875 * s * polyval(c, (1, 2, -3)) * g322,
            h44 * 35 * s2 * f220 * g410,
            h44 * 39.375 * s2 * s2 * g422,
            h52 * f522 * g520,
            h52 * f523 * g532,
            h54 * 29.53125 * s * polyval(c, (2, -8, -12, 8, 10)) * g521,
            h54 * 29.53125 * s * polyval(c, (-2, -8, 12, 8, -10)) * g533,
        ]
    )
