import math

import numpy as np
import pytest
from scipy.linalg import expm

from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.elements import Elements, state_from_elements
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.hill import hill_transition, to_hill_frame
from sidestep.orbits.propagation import propagate, propagate_with_transition


def unitless(matrices, n):
    scale = np.array([1, 1, 1, n, n, n])
    return matrices * scale / scale[:, None]


@pytest.mark.parametrize("angle", [0.0, 1e-6, 0.7, math.pi, -4.0, 40.0])
def test_the_transition_is_the_exponential_of_hills_equations(angle):
    rates = np.zeros((6, 6))
    rates[:3, 3:] = np.eye(3)
    rates[3, 0], rates[3, 4], rates[4, 3], rates[5, 2] = 3, 2, -2, -1
    n = 1.1e-3
    assert unitless(hill_transition(n, angle / n), n) == pytest.approx(expm(rates * angle), rel=1e-10, abs=1e-12)


def test_short_times_keep_their_digits():
    assert hill_transition(1e-3, 1e-6)[0, 4] == pytest.approx(1e-15, rel=1e-12, abs=0)


@pytest.mark.parametrize(("radius_m", "inclination"), [(7078137.0, 0.9), (7078137.0, math.pi), (42164e3, 0.0)])
def test_it_is_the_two_body_transition_on_rotating_axes(radius_m, inclination):
    n = math.sqrt(MU_M3_S2 / radius_m**3)
    start, times_s = (
        state_from_elements(Elements(radius_m, 0, inclination, 1, 0, 2)),
        np.array([[0.5, 9], [-3, 20]]) / n,
    )
    states, inertial = propagate_with_transition(start, times_s, j2=0)
    turned = to_hill_frame(states) @ inertial @ np.linalg.inv(to_hill_frame(start))
    assert unitless(hill_transition(n, times_s), n) == pytest.approx(unitless(turned, n), abs=1e-8)


def test_relative_velocity_is_the_rate_of_relative_position_on_an_ellipse():
    chief = state_from_elements(Elements(24e6, 0.7, 0.5, 1, 2, 0.8))
    offset = np.array([900, -400, 300, 0.3, 0.5, -0.2])
    paths = [propagate(state, [-0.1, 0.1], j2=0) for state in (chief, chief + offset)]
    before, after = np.einsum("tij,tj->ti", rtn_axes(paths[0]), (paths[1] - paths[0])[:, :3])
    assert (to_hill_frame(chief) @ offset)[3:] == pytest.approx((after - before) / 0.2, abs=1e-6)
