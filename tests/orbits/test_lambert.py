import math

import numpy as np
import pytest

import referee
from sidestep.orbits.elements import Elements, semi_major_axis_m, state_from_elements
from sidestep.orbits.lambert import lambert

NORTH = (0.0, 0.0, 1.0)


@pytest.mark.parametrize(
    ("first_km", "last_km", "flight_s", "leaving_km_s", "arriving_km_s", "tolerance_km_s"),
    [
        pytest.param(
            (15945.34, 0, 0),
            (12214.83399, 10249.46731, 0),
            4560,
            (2.058925, 2.915956, 0),
            (-3.451569, 0.910301, 0),
            2e-5,
            id="Vallado, Fundamentals of Astrodynamics and Applications, example 7-5",
        ),
        pytest.param(
            (5000, 10000, 2100),
            (-14600, 2500, 7000),
            3600,
            (-5.9925, 1.9254, 3.2456),
            (-3.3125, -4.1966, -0.38529),
            5e-5,
            id="Curtis, Orbital Mechanics for Engineering Students, example 5.2",
        ),
    ],
)
def test_textbook_cases(first_km, last_km, flight_s, leaving_km_s, arriving_km_s, tolerance_km_s):
    arc = lambert(1e3 * np.array(first_km), 1e3 * np.array(last_km), flight_s, NORTH)
    assert arc.departure_m_s / 1e3 == pytest.approx(leaving_km_s, abs=tolerance_km_s)
    assert arc.arrival_m_s / 1e3 == pytest.approx(arriving_km_s, abs=tolerance_km_s)


@pytest.mark.parametrize("normal", [NORTH, (0, 0, -1), (0, 1, 0), (0.5, -2, 1)])
def test_half_a_turn_is_hohmanns_transfer_in_the_plane_of_the_normal(normal):
    low, high = 7000e3, 42164e3
    axis = (low + high) / 2
    arc = lambert((low, 0, 0), (-high, 0, 0), math.pi * math.sqrt(axis**3 / referee.MU), normal)
    forwards = np.cross(normal, (1, 0, 0)) / math.hypot(*normal[1:])
    assert arc.departure_m_s == pytest.approx(math.sqrt(referee.MU * (2 / low - 1 / axis)) * forwards, abs=1e-8)
    assert arc.arrival_m_s == pytest.approx(-math.sqrt(referee.MU * (2 / high - 1 / axis)) * forwards, abs=1e-8)


@pytest.mark.parametrize("off_rad", [0, *(sign * 10.0**-k for k in (2, 4, 6, 8, 10, 12, 14) for sign in (1, -1))])
def test_near_half_a_turn_the_arc_arrives(off_rad):
    orbit = Elements(7100e3, 0.01, 0.9, 0.4, 1.3, 0.7)
    first = state_from_elements(orbit)
    last = state_from_elements(orbit._replace(true_anomaly_rad=0.7 + math.pi + off_rad))
    arc = lambert(first[:3], last[:3], 3000.0, referee.axes(first)[2])
    flown = referee.coast(np.append(first[:3], arc.departure_m_s), 0.0, 3000.0, j2=0.0)
    assert flown[:3] == pytest.approx(last[:3], abs=2e-3)
    assert flown[3:] == pytest.approx(arc.arrival_m_s, abs=1e-5)
    assert referee.axes(flown)[2] == pytest.approx(referee.axes(first)[2], abs=1e-5)


def test_known_ellipses_are_recovered_with_up_to_twenty_revolutions():
    rng, cases = np.random.default_rng(1), []
    for _ in range(500):
        a, e, turns = rng.uniform(7e6, 5e7), rng.uniform(0, 0.95), rng.choice([0, 0, 1, 2, 20])
        anomalies = rng.uniform(0, math.tau) + np.array([0, rng.uniform(1e-3, math.tau - 1e-3)])
        true = 2 * np.arctan2(math.sqrt(1 + e) * np.sin(anomalies / 2), math.sqrt(1 - e) * np.cos(anomalies / 2))
        flight_s = (np.diff(anomalies - e * np.sin(anomalies))[0] + math.tau * turns) * math.sqrt(a**3 / referee.MU)
        angles = rng.uniform(0, math.pi, 3)
        cases.append((*(state_from_elements(Elements(a, e, *angles, each)) for each in true), flight_s, turns))
    first, last, flight_s, turns = map(np.array, zip(*cases, strict=True))
    given = first[:, :3], last[:, :3], flight_s, np.cross(first[:, :3], first[:, 3:])
    arcs = [lambert(*given, revolutions=turns, larger=larger) for larger in (False, True)]
    errors = [abs(np.hstack(arc[:2]) - np.hstack([first[:, 3:], last[:, 3:]])).max(axis=1) for arc in arcs]
    assert np.minimum(*errors).max() < 1e-5
    axes_m = [[semi_major_axis_m(state) for state in np.hstack([first[:, :3], arc.departure_m_s])] for arc in arcs]
    assert (np.sign(np.diff(axes_m, axis=0)) == np.sign(turns)).all()


@pytest.mark.parametrize("share_of_escape", [1 - 1e-3, 1 - 1e-9, 1, 1 + 1e-9, 1 + 1e-3, 1.5, 20])
@pytest.mark.parametrize("flight_s", [1.0, 2000.0])
def test_parabolas_and_hyperbolas_are_recovered(share_of_escape, flight_s):
    first = np.append((7e6, 0, 0), share_of_escape * math.sqrt(2 * referee.MU / 7e6) * np.array([-0.28, 0.96, 0]))
    last = referee.coast(first, 0.0, flight_s, j2=0.0)
    assert lambert(first[:3], last[:3], flight_s, NORTH).departure_m_s == pytest.approx(first[3:], abs=1e-5)


@pytest.mark.parametrize(
    ("last_m", "flight_s", "normal", "revolutions"),
    [
        ((0, 7e6, 0), 0.0, NORTH, 0),
        ((0, 7e6, 0), -5.0, NORTH, 0),
        ((0, 7e6, 0), math.nan, NORTH, 0),
        ((0, 7e6, 0), 6000.0, NORTH, 1),
        ((0, 7e6, 0), 6000.0, NORTH, -1),
        ((7e6, 0, 0), 6000.0, NORTH, 0),
        ((0, 0, 0), 6000.0, NORTH, 0),
        ((-7e6, 0, 0), 3000.0, (1, 0, 0), 0),
    ],
)
def test_where_there_is_no_one_arc_it_says_so(last_m, flight_s, normal, revolutions):
    arc = lambert((7e6, 0, 0), last_m, flight_s, normal, revolutions=revolutions)
    assert not arc.exists
    assert not arc.departure_m_s.any()
