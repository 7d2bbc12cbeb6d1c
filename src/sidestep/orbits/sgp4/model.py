"""The constants of SGP4 for each element set, worked out for a whole catalogue at once.

The theory is that of Spacetrack Report 3 as revised by Vallado, Crawford, Hujsak and Kelso (2006), with WGS-72
and the "improved" mode, which is what the `sgp4` package computes. As in that theory, lengths here are in Earth
radii and times in minutes from the element epoch.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.sgp4.deep_space import DEEP_FIELDS, add_deep_space

RADIUS_M = 6378135.0
KE = 60.0 / math.sqrt(RADIUS_M**3 / 3.986008e14)
"""The square root of Earth's gravitational parameter."""
J2, J3, J4 = 0.001082616, -0.00000253881, -0.00000165597

Records = NDArray[np.void]
Record = Any
"""One row of a structured array, whose fields a kernel reads as attributes."""

MODEL = np.dtype(
    [
        ("age", "f8"),  # At the caller's time zero.
        ("motion", "f8"),
        ("axis", "f8"),
        ("eccentricity", "f8"),
        ("inclination", "f8"),
        ("anomaly", "f8"),
        ("perigee", "f8"),
        ("node", "f8"),
        ("eccentricity_rate", "f8"),
        ("anomaly_rate", "f8"),
        ("perigee_rate", "f8"),
        ("node_rate", "f8"),
        ("node_drag", "f8"),  # Times t^2.
        ("shrink", "f8", 4),  # The root of the axis falls by these times t, t^2, t^3 and t^4.
        ("lead", "f8", 4),  # The mean anomaly grows by these times t^2, t^3, t^4 and t^5.
        ("ripple", "f8"),  # The eccentricity falls by this times the sine of the anomaly.
        ("ripple_offset", "f8"),
        # Drag moves an angle from perigee to anomaly: swap_rate t + swap (1 + eta cos(anomaly))^3 - swap_offset.
        ("swap_rate", "f8"),
        ("swap", "f8"),
        ("eta", "f8"),
        ("swap_offset", "f8"),
        ("deep", "?"),
        *DEEP_FIELDS,
    ],
    align=True,
)


def build_models(elements: Array, zero_utc_s: float) -> Records:
    """Build a `MODEL` for each row of `Catalog.elements`, to be propagated in seconds from `zero_utc_s`.

    Elements that describe no orbit give a model that fails at every time.
    """
    day, fraction, rev_day, eccentricity, *angles_deg, bstar = elements.T
    models = np.zeros(len(elements), MODEL)
    models["age"] = ((zero_utc_s - day * DAY_S) - fraction * DAY_S) / 60
    models["eccentricity"] = eccentricity
    for name, degrees in zip(("inclination", "node", "perigee", "anomaly"), angles_deg, strict=True):
        models[name] = np.radians(degrees)
    with np.errstate(all="ignore"):
        _add_gravity(models, rev_day * (math.tau / 1440))
        _add_drag(models, bstar)
        deep = models[models["deep"]]
        add_deep_space(deep, (day + fraction)[models["deep"]])
    models[models["deep"]] = deep
    return models


def _add_gravity(models: Records, kozai_motion: Array) -> None:
    """Set Brouwer's mean motion from Kozai's, and the secular rates from J2 and J4."""
    cos_i = np.cos(models["inclination"])
    cos2 = cos_i * cos_i
    beta2 = 1 - models["eccentricity"] ** 2
    beta = np.sqrt(beta2)
    oblate = 0.75 * J2 * (3 * cos2 - 1) / (beta * beta2)
    first_axis = (KE / kozai_motion) ** (2 / 3)
    delta = oblate / first_axis**2
    second_axis = first_axis * (1 - delta * (1 / 3 + delta * (1 + 134 / 81 * delta)))
    motion = models["motion"] = kozai_motion / (1 + oblate / second_axis**2)
    axis = models["axis"] = (KE / motion) ** (2 / 3)
    models["deep"] = math.tau / motion >= 225

    p2 = (axis * beta2) ** 2
    j2 = 1.5 * J2 * motion / p2
    j2_squared = j2 * J2 / (32 * p2)
    j4 = -15 / 32 * J4 * motion / p2**2
    models["anomaly_rate"] = motion + beta * (j2 * (3 * cos2 - 1) / 2 + j2_squared * (13 + cos2 * (137 * cos2 - 78)))
    models["perigee_rate"] = (
        j2 * (5 * cos2 - 1) / 2 + j2_squared * (7 + cos2 * (395 * cos2 - 114)) + j4 * (3 + cos2 * (49 * cos2 - 36))
    )
    models["node_rate"] = cos_i * (-j2 + 8 * j2_squared * (4 - 19 * cos2) + 2 * j4 * (3 - 7 * cos2))


def _add_drag(models: Records, bstar: Array) -> None:
    """Set the drag terms of SGP4's power-law atmosphere. c1 to c5, d2 to d4, xi and eta are the report's names."""
    a, n, e, perigee, anomaly = (models[key].copy() for key in ("axis", "motion", "eccentricity", "perigee", "anomaly"))
    cos_i, sin_i = np.cos(models["inclination"]), np.sin(models["inclination"])
    legendre, beta2 = 3 * cos_i**2 - 1, 1 - e * e
    perigee_height_m = (a * (1 - e) - 1) * RADIUS_M
    floor = 1 + np.clip(perigee_height_m - 78e3, 20e3, 78e3) / RADIUS_M
    xi = 1 / (a - floor)
    eta = a * e * xi
    eta2, e_eta = eta * eta, e * eta
    psi2 = np.abs(1 - eta2)
    density = bstar * ((1 + 120e3 / RADIUS_M - floor) * xi) ** 4
    scale, oblate = density / psi2**3.5, J2 * xi / psi2

    c1 = a * (1 + 1.5 * eta2 + e_eta * (4 + eta2)) + 0.375 * oblate * legendre * (8 + 3 * eta2 * (8 + eta2))
    c1 *= scale * n
    c4_oblate = 0.75 * sin_i**2 * (2 * eta2 - e_eta * (1 + eta2)) * np.cos(2 * perigee)
    c4_oblate -= 3 * legendre * (1 - 2 * e_eta + eta2 * (1.5 - 0.5 * e_eta))
    c4 = 2 * n * scale * a * beta2 * (eta * (2 + 0.5 * eta2) + e * (0.5 + 2 * eta2) - oblate / a * c4_oblate)
    models["eccentricity_rate"] = -c4
    models["node_drag"] = -5.25 * J2 * n * cos_i * c1 / (a * a * beta2)

    # The theory drops the remaining terms in deep space and for a perigee under 220 km.
    full = ~models["deep"] & (perigee_height_m >= 220e3)
    c1_full = np.where(full, c1, 0.0)
    c1_squared = c1_full * c1_full
    d2 = 4 * a * xi * c1_squared
    d3 = d2 * xi * c1_full * (17 * a + floor) / 3
    d4 = d2 * xi * xi * c1_squared * a * (221 * a + 31 * floor) / 6
    models["shrink"] = np.column_stack([c1, d2, d3, d4])
    fourth = (3 * d3 + c1_full * (12 * d2 + 10 * c1_squared)) / 4
    fifth = (3 * d4 + 12 * c1_full * d3 + 6 * d2 * d2 + 15 * c1_squared * (2 * d2 + c1_squared)) / 5
    models["lead"] = n[:, None] * np.column_stack([1.5 * c1, d2 + 2 * c1_squared, fourth, fifth])

    c5 = np.where(full, 2 * scale * a * beta2 * (1 + 2.75 * (eta2 + e_eta) + e_eta * eta2), 0.0)
    models["ripple"], models["ripple_offset"] = c5, c5 * np.sin(anomaly)
    swapping = full & (e > 1e-4)
    models["swap_rate"] = np.where(swapping, -2 * density * xi * J3 / J2 * n * sin_i / e * np.cos(perigee), 0.0)
    models["swap"] = np.where(swapping, -2 / 3 * density / e_eta, 0.0)
    models["eta"] = eta
    models["swap_offset"] = models["swap"] * (1 + eta * np.cos(anomaly)) ** 3
