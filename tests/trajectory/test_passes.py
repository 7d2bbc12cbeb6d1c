"""Rise and set against Skyfield, which has its own Earth orientation and its own geodesy."""

import math
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from sgp4.api import WGS72, Satrec
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.data import iers

from sidestep import Epoch, GroundStation
from sidestep.trajectory.passes import find_passes

START, DAY = Epoch.parse("2024-05-06T00:00:00Z"), 86400.0
SCALE = load.timescale()
with Path(astropy_iers_data.IERS_A_FILE).open("rb") as table:
    iers.install_polar_motion_table(SCALE, iers.parse_x_y_dut1_from_finals_all(table))
ORBITS = {  # Eccentricity, argument of perigee, inclination, and revolutions a day.
    "low": (0.001, 40.0, 97.6, 15.2),
    "very low": (0.0005, 0.0, 51.6, 15.9),
    "Molniya": (0.72, 270.0, 63.4, 2.006),
    "geostationary": (0.0003, 0.0, 3.0, 1.0027),
}
PLACES = [
    (78.2, 15.4, 450, 5),
    (48.1, 11.3, 600, 10),
    (-35.4, 149.0, 690, 0),
    (5.2, -52.8, 10, 20),
    (-72.0, 2.5, 1300, 3),
]


def _satellite(name):
    eccentricity, perigee, inclination, per_day = ORBITS[name]
    record = Satrec()
    angles = map(math.radians, (perigee, inclination, 10.0))
    record.sgp4init(WGS72, "i", 1, 27155.0, 0.0, 0.0, 0.0, eccentricity, *angles, per_day * math.tau / 1440, 3.9)
    return EarthSatellite.from_satrec(record, SCALE)


def _times(seconds):
    return SCALE.utc(2024, 5, 6, 0, 0, seconds)


def _path(satellite):
    def states(tai_s):
        at = satellite.at(_times(tai_s - START.tai_s))
        return np.vstack([at.position.m, at.velocity.m_per_s]).T

    return states


def _elevation(satellite, place):
    seen = satellite - wgs84.latlon(*place[:3])
    return lambda seconds: seen.at(_times(seconds)).altaz()[0].degrees


def _station(place, mask_deg):
    latitude, longitude, height = place[:3]
    return GroundStation(
        name=str(place), latitude_deg=latitude, longitude_deg=longitude, height_m=height, min_elevation_deg=mask_deg
    )


def _edges_s(passes):
    return [time - START for each in passes for time in (each.start, each.stop)]


@pytest.mark.parametrize("name", ["low", "very low", "Molniya"])
def test_rise_and_set_agree_with_skyfield(name):
    satellite, times_s = _satellite(name), np.arange(0, DAY + 1, 30.0)
    found = find_passes(_path(satellite), [_station(each, each[3]) for each in PLACES], START, START + DAY)
    assert len(found) >= 5
    for place in PLACES:
        above = _elevation(satellite, place)(times_s) - place[3]
        k = np.flatnonzero(above[:-1] * above[1:] < 0)
        first_s = times_s[k] + 30 * above[k] / (above[k] - above[k + 1])
        near = [_elevation(satellite, place)(first_s + each) - place[3] for each in (0, 0.1)] if len(k) else [0, 1]
        expected = [
            *[0.0] * int(above[0] > 0),
            *(first_s + 0.1 * near[0] / (near[0] - near[1])),
            *[DAY] * int(above[-1] > 0),
        ]
        assert _edges_s(each for each in found if each.station == str(place)) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(("name", "sign"), [("low", 1), ("Molniya", 1), ("geostationary", 1), ("geostationary", -1)])
def test_no_grazing_pass_or_short_gap_is_missed(name, sign):
    """The mask lies a thousandth of a degree inside the day's highest or lowest elevation, and then as far outside."""
    satellite, times_s = _satellite(name), np.arange(0, DAY, 60.0)
    elevation = _elevation(satellite, PLACES[1])
    near_s = times_s[np.argmax(sign * elevation(times_s))]
    peak = minimize_scalar(lambda t: -sign * elevation(near_s + t), bounds=(-60, 60), method="bounded")
    peak_s, mask_deg = near_s + peak.x, -sign * (peak.fun + 0.001)
    expected = [brentq(lambda t: elevation(t) - mask_deg, *sorted((peak_s, peak_s + each))) for each in (-900, 900)]
    stations = [_station(PLACES[1], mask_deg)], [_station(PLACES[1], mask_deg + sign * 0.002)]
    grazing, clear = (_edges_s(find_passes(_path(satellite), each, START, START + DAY)) for each in stations)
    assert grazing == pytest.approx(expected if sign > 0 else [0, *expected, DAY], abs=2)
    assert clear == ([] if sign > 0 else [0, DAY])


def test_an_inclined_geostationary_satellite_rises_and_sets():
    satellite = _satellite("geostationary")
    elevation = _elevation(satellite, PLACES[1])
    mask_deg, times_s = float(elevation(4 * 3600.0)), np.arange(300, DAY, 600.0)
    k = np.flatnonzero(np.diff(elevation(times_s) > mask_deg))
    expected = [brentq(lambda t: elevation(t) - mask_deg, times_s[each], times_s[each + 1]) for each in k]
    found = _edges_s(find_passes(_path(satellite), [_station(PLACES[1], mask_deg)], START, START + DAY))
    assert (len(expected), [each for each in found if 0 < each < DAY]) == (2, pytest.approx(expected, abs=0.2))
