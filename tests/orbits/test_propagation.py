import math

import numpy as np
import pytest

import exhaustive
import referee
from scenarios import ORBITS, TCA, craft
from sidestep.model.manoeuvres.plan import Burn
from sidestep.orbits.dynamics import OBLATE
from sidestep.orbits.elements import elements_from_state, perigee_radius_m, period_s, state_from_elements
from sidestep.orbits.propagation import propagate, propagate_with_transition
from sidestep.trajectory.burn_table import displacement


def test_the_elements_of_vallados_example_2_5():
    found = elements_from_state(1e3 * np.array([6524.834, 6862.875, 6448.296, 4.901327, 5.533756, -1.976341]))
    assert found[:2] == pytest.approx((36127.343e3, 0.832853), rel=1e-6)
    assert np.degrees(found[2:]) == pytest.approx((87.870, 227.898, 53.38, 92.335), abs=0.006)


@pytest.mark.parametrize("orbit", ORBITS)
def test_elements_round_trip(orbit):
    given = ORBITS[orbit]
    state = state_from_elements(given)
    assert state_from_elements(elements_from_state(state)) == pytest.approx(state, abs=1e-6)
    assert elements_from_state(state)[:3] == pytest.approx(given[:3], abs=1e-9, rel=1e-12)
    assert perigee_radius_m(state) == pytest.approx(given[0] * (1 - given[1]), rel=1e-7)


@pytest.mark.parametrize("orbit", ORBITS)
def test_two_body_motion_repeats(orbit):
    state = state_from_elements(ORBITS[orbit])
    assert propagate(state, period_s(state) * np.array([10, -3]), 0.0) == pytest.approx(np.array([state] * 2), abs=0.02)


@pytest.mark.parametrize("orbit", ORBITS)
def test_j2_motion_and_its_transition_matrix_agree_with_scipy(orbit):
    state = state_from_elements(ORBITS[orbit])
    times = period_s(state) * np.array([2.3, -1.1, 0.0, 0.4])
    states, transitions = propagate_with_transition(state, times)
    assert states == pytest.approx(np.array([referee.coast(state, 0, time) for time in times]), abs=0.1)
    scale = np.repeat([1.0, math.tau / period_s(state)], 3)
    error = (transitions - exhaustive.flow(state, times)[1]) * scale / scale[:, None]
    assert np.abs(error).max() < 1e-5 * np.abs(transitions * scale / scale[:, None]).max()


def test_a_long_burn_loses_mass():
    spacecraft, state = craft(100.0, 20.0, 70.0), state_from_elements(ORBITS["leo"])
    exhaust_m_s = 70 * referee.G0
    size_m_s = exhaust_m_s * math.log(100 / (100 - 20 * 1500 / exhaust_m_s))
    burn = Burn(start=TCA - 2000.0, duration_s=1500.0, delta_v_rtn_m_s=(0.0, 0.8 * size_m_s, 0.6 * size_m_s))
    during, after = displacement(state, TCA, [burn], [-1000.0, 0.0], spacecraft, OBLATE)
    assert after == pytest.approx(referee.displacement(state, TCA, [burn], spacecraft), abs=0.01)
    earlier = referee.coast(state, 0, -1000)
    assert during == pytest.approx(referee.displacement(earlier, TCA - 1000.0, [burn], spacecraft), abs=0.01)
