"""The sky table: the Earth's orientation and the positions of the Sun and Moon, from ERFA four times a day."""

import math
from functools import lru_cache

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S, EARTH_RATE_RAD_S
from sidestep.orbits.earth_orientation import orientation
from sidestep.orbits.time import ORIGIN_JD, TT_MINUS_TAI_S, Epoch

_ROWS_A_DAY = 4
SKY_STEP_S = DAY_S / _ROWS_A_DAY
POLE, PHASE, SUN, MOON, SKY_COLUMNS = 9, 11, 12, 15, 18
"""Columns after the matrix from EME2000 to the intermediate frame: polar motion, the rotation angle less its steady
growth with TAI, and the positions of the Sun and the Moon.
"""


@lru_cache(maxsize=512)
def _day(day: int) -> Array:
    import erfa

    tai_s = day * DAY_S + SKY_STEP_S * np.arange(_ROWS_A_DAY)
    tt = (tai_s + TT_MINUS_TAI_S) / DAY_S
    bias = erfa.ufunc.bp00(ORIGIN_JD, 0.5)[0]
    attitude = np.array([orientation(Epoch(t)) for t in tai_s.tolist()])
    rows = np.empty((_ROWS_A_DAY, SKY_COLUMNS))
    rows[:, :POLE] = (erfa.ufunc.c2i00b(ORIGIN_JD, tt) @ bias.T).reshape(-1, 9)
    rows[:, POLE:PHASE] = attitude[:, :2]
    rows[:, PHASE] = erfa.ufunc.era00(ORIGIN_JD, 0.0) + EARTH_RATE_RAD_S * attitude[:, 2]
    rows[:, SUN:MOON] = -erfa.DAU * erfa.ufunc.epv00(ORIGIN_JD, tt)[0]["p"] @ bias.T
    rows[:, MOON:] = erfa.DAU * erfa.ufunc.moon98(ORIGIN_JD, tt)["p"] @ bias.T
    return rows


@lru_cache(maxsize=64)
def _days(first: int, last: int) -> Array:
    return np.concatenate([_day(day) for day in range(first, last + 1)])


def sky_table(first_tai_s: float, last_tai_s: float) -> tuple[float, Array]:
    """Return the time of the first row, and enough rows for cubic interpolation over a span."""
    first = math.floor((first_tai_s - SKY_STEP_S) / DAY_S)
    return first * DAY_S, _days(first, math.floor((last_tai_s + 2 * SKY_STEP_S) / DAY_S))


def on_equator_of_date(tai_s: Array, states_m: Array) -> tuple[Array, Array]:
    """Turn EME2000 states at rising times to the intermediate frame, and give the Earth's rotation angle at each."""
    first_tai_s, table = sky_table(tai_s[0], tai_s[-1])
    rows, share = np.divmod((tai_s - first_tai_s) / SKY_STEP_S, 1.0)
    below, above = (table[rows.astype(np.int64) + k, :SUN] for k in (0, 1))
    sky = below + share[:, None] * (above - below)
    turned = states_m.reshape(-1, 2, 3) @ sky[:, :POLE].reshape(-1, 3, 3).mT
    return turned.reshape(-1, 6), sky[:, PHASE] + EARTH_RATE_RAD_S * tai_s
