"""Atmospheric density by NRLMSISE-00 (Picone and others, 2002), which satkit computes."""

import math
import threading
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.orbits.time import Epoch

CEILING_M = 2000e3
"""Above this height the density is negligible, and the model is not evaluated."""
_CEILING_KG_M3, _CEILING_SCALE_M = 1e-16, 500e3
_RISE_M = 1000.0
_HISTORY_DAYS = 3  # The model looks back 57 hours for geomagnetic activity.
_UNIX_2000_S = 946684800
_HEADER = (
    "DATE,BSRN,ND,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,KP_SUM,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,CP,C9,ISN,"
    "F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81,F10.7_ADJ_CENTER81,F10.7_ADJ_LAST81"
)
_ONE_TABLE = threading.Lock()


@lru_cache(maxsize=64)
def weather_table(weather: SpaceWeather, first_day: int, last_day: int) -> bytes:
    """Format these days' indices as the CSV table that satkit loads."""
    days, lines = np.arange(first_day - _HISTORY_DAYS, last_day + 2.0), [_HEADER]
    for day, (flux, mean, *ap) in zip(days.tolist(), weather.on(days).tolist(), strict=True):
        activity = [round(each) for each in (*ap, sum(ap) / len(ap))]
        row = [date(2000, 1, 1) + timedelta(day), *[0] * 11, *activity, 0, 0, 0, flux, flux, "OBS", *[mean] * 4]
        lines.append(",".join(map(str, row)))
    return "\n".join(lines).encode()


def _densities(weather: SpaceWeather, utc_s: Array, places: Array) -> Array:
    """Return the densities (n, 2) in kg/m³ at each height, latitude and longitude, and `_RISE_M` above it."""
    import satkit

    table = weather_table(weather, int(utc_s.min() // DAY_S), int(utc_s.max() // DAY_S))
    model, moments = satkit.density.nrlmsise, map(satkit.time.from_unixtime, (utc_s + _UNIX_2000_S).tolist())
    # satkit takes indices only through one table for the whole process, which anyone may have replaced.
    with _ONE_TABLE:
        was_offline = satkit.utils.is_offline()
        satkit.utils.set_offline(True)
        try:
            satkit.spaceweather.init_from_bytes(table)
            return np.array(
                [
                    (model(height, north, east, moment)[0], model(height + _RISE_M, north, east, moment)[0])
                    for (height, north, east), moment in zip(places.tolist(), moments, strict=True)
                ]
            )
        finally:
            satkit.utils.set_offline(was_offline)


def sample_density(weather: SpaceWeather, epoch: Epoch, times_s: Array, places: Array) -> Array:
    """Return (n, 2) values a and b such that the density near each place is exp(a - b * height).

    A place is a geodetic height, latitude and longitude.
    """
    density = np.empty((len(places), 2))
    density[:] = math.log(_CEILING_KG_M3) + CEILING_M / _CEILING_SCALE_M, 1 / _CEILING_SCALE_M
    if (inside := places[:, 0] < CEILING_M).any():
        here, above = np.log(_densities(weather, epoch.utc_s + times_s[inside], places[inside])).T
        density[inside, 1] = slope = (here - above) / _RISE_M
        density[inside, 0] = here + slope * places[inside, 0]
    return density
