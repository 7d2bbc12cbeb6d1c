import math

import numpy as np
import pytest

from sidestep import InputError
from sidestep.orbits.propagation import propagate
from sidestep.sizing import Orbit


def test_presets():
    assert Orbit.preset("LEO").perigee_altitude_m == 800e3
    assert Orbit.preset("meo").semi_major_axis_m == pytest.approx(26560e3)
    assert Orbit.preset("geo").period_s == pytest.approx(86164.1, abs=0.2)  # One sidereal day.


def test_an_ellipse_from_its_altitudes():
    orbit = Orbit.at_altitude(250e3, 35786e3, inclination_deg=27)
    assert (orbit.perigee_altitude_m, orbit.apogee_altitude_m) == pytest.approx((250e3, 35786e3))
    assert not orbit.circular


def test_mean_motion_gives_the_axis():
    assert Orbit.from_mean_motion(14.5).semi_major_axis_m == pytest.approx(7103785.51, abs=0.01)


@pytest.mark.parametrize("orbit", [Orbit.preset("geo"), Orbit(24e6, 0.7, 150, 20, 40, 300)])
@pytest.mark.parametrize("seconds", [-150e3, 0.0, 777.0])
def test_moving_along_the_orbit_is_two_body_flight(orbit, seconds):
    assert orbit.after(seconds).state_m == pytest.approx(propagate(orbit.state_m, seconds, j2=0), abs=0.01)
    assert Orbit.from_state(orbit.state_m).state_m == pytest.approx(orbit.state_m, abs=1e-6)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Orbit.at_altitude(-5e3), "inside the Earth"),
        (lambda: Orbit.at_altitude(-7e6, 1e5), "inside the Earth"),
        (lambda: Orbit(7e6, 0.2), "inside the Earth"),
        (lambda: Orbit(7000), "inside the Earth"),
        (lambda: Orbit.at_altitude(8e5, 5e5), "apogee is below"),
        (lambda: Orbit.at_altitude(math.nan), "finite"),
        (lambda: Orbit.at_altitude(35786e6), "sphere of influence"),
        (lambda: Orbit(7e6, 1.0), "eccentricity"),
        (lambda: Orbit(7e6, 0, 200), "inclination"),
        (lambda: Orbit.preset("heo"), "leo, meo, geo"),
        (lambda: Orbit.from_state(np.zeros(6)), "six finite numbers"),
        (lambda: Orbit.from_state([7e6, 0, 0, 0, 12e3, 0]), "eccentricity"),
        (lambda: Orbit.from_mean_motion(0), "mean motion"),
    ],
)
def test_nonsense_is_refused_with_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
