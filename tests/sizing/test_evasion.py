"""Reference values are the cases of de Jesus, de Sousa and Vieira Neto (2020), recomputed outside this project."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.integrate import solve_ivp
from scipy.special import expit

from sidestep import InputError
from sidestep.sizing import MassLaw, Orbit, engine_to_clear, evade, evasion_curve
from sidestep.sizing.mass_law import forced_state
from sizing_flight import on_axes, scipy_flight
from support import paper_values

LEO = Orbit(7078137.0)
ENGINE = MassLaw(exhaust_rtn_m_s=(2500, 2500, 2500), decay_rate_per_s=1e-6, mass_ratio=10)


def reference_case(row):
    case = paper_values("de_jesus_2020")["forced_response"][row]
    exhaust = 1e3 * np.array(case["ve_km_s"])
    engine = MassLaw(exhaust_rtn_m_s=exhaust, decay_rate_per_s=case["gamma"], mass_ratio=case["chi"])
    return case, evade(Orbit(1e3 * case["R_km"]), engine, case["t_s"])


def acceleration(engine, t):
    rate = engine.decay_rate_per_s
    return np.array(engine.exhaust_rtn_m_s) * rate * expit(-rate * t - math.log(engine.mass_ratio))


@pytest.mark.parametrize("row", range(6))
def test_the_reference_displacements(row):
    case, evasion = reference_case(row)
    assert evasion.displacement_rtn_m == pytest.approx(case["xyz_m"], rel=1e-9, abs=1e-15)
    assert evasion.miss_m == pytest.approx(case["miss_m"], rel=1e-9)
    assert evasion.delta_v_m_s == pytest.approx(case["dv_m_s"], rel=1e-9, abs=0)


@pytest.mark.parametrize(("row", "listed"), [(0, 0), (2, 1), (3, 2)])
def test_the_reference_eccentricities_energies_and_two_body_misses(row, listed):
    expected, evasion = paper_values("de_jesus_2020")["eccentricity"][listed], reference_case(row)[1]
    assert evasion.eccentricity == pytest.approx(expected["e_gauss"], rel=1e-5, abs=0)
    assert evasion.flown_eccentricity == pytest.approx(expected["e_two_body"], rel=1e-5, abs=0)
    assert evasion.flown_miss_m == pytest.approx(expected["two_body_miss_m"], rel=1e-6)
    assert evasion.energy_change_j_kg == pytest.approx(1e6 * expected["deps_formula"], rel=1e-6)
    assert evasion.angular_momentum_change_m2_s == pytest.approx(1e6 * expected["dh_corrected"], rel=1e-6)
    assert not evasion.warnings


@pytest.mark.parametrize("mass_ratio", [1e-6, 0.3, 1 - 1e-9, 1.0, 1.001, 10, 1e6])
@pytest.mark.parametrize(("decay_rate", "time_s"), [(1e-20, 5e3), (1e-9, 0.5), (1e-4, 2e4), (1e-3, 3e3), (0.05, 3e3)])
def test_the_closed_form_is_the_numerical_integral_of_hills_equations(mass_ratio, decay_rate, time_s):
    engine = MassLaw(exhaust_rtn_m_s=(1e3, -2e3, 500), decay_rate_per_s=decay_rate, mass_ratio=mass_ratio)
    n, scale = LEO.mean_motion_rad_s, np.linalg.norm(acceleration(engine, 0))

    def hill(t, y):
        free = np.array([2 * n * y[4] + 3 * n * n * y[0], -2 * n * y[3], -n * n * y[2]])
        return np.concatenate([y[3:], free + acceleration(engine, t) / scale])

    expected = scale * solve_ivp(hill, (0, time_s), np.zeros(6), method="DOP853", rtol=1e-13, atol=1e-16).y[:, -1]
    error = forced_state(LEO, engine, time_s) - expected
    assert np.linalg.norm(error[:3]) < 1e-9 * np.linalg.norm(expected[:3])
    assert np.linalg.norm(error[3:]) < 1e-9 * np.linalg.norm(expected[3:])


@pytest.mark.parametrize(("decay_rate", "mass_ratio"), [(1e-12, 10), (1e-3, 0.2), (2.0, 1e-4)])
def test_quadrature_on_a_barely_eccentric_orbit_gives_the_closed_form(decay_rate, mass_ratio):
    engine, times_s = replace(ENGINE, decay_rate_per_s=decay_rate, mass_ratio=mass_ratio), [[0, 9e3], [40, 2e4]]
    ellipse, circle = (evasion_curve(replace(LEO, eccentricity=e), engine, times_s) for e in (1e-11, 0))
    assert ellipse.displacement_rtn_m == pytest.approx(circle.displacement_rtn_m, rel=1e-8)


def test_on_an_ellipse_an_independent_integrator_agrees():
    orbit, time_s = Orbit(24e6, 0.7, 30, 10, 20, 200), 5e4
    engine = MassLaw(exhaust_rtn_m_s=(0.1, -0.2, 0.3), decay_rate_per_s=1e-4, mass_ratio=20)
    coast = scipy_flight(orbit.state_m, time_s)
    moved = scipy_flight(orbit.state_m, time_s, thrust_rtn=lambda t: acceleration(engine, t))
    evasion, expected = evade(orbit, engine, time_s), on_axes(coast, (moved - coast)[:3])
    assert math.dist(evasion.displacement_rtn_m, expected) < 1e-4 * np.linalg.norm(expected)
    assert evasion.flown_miss_m == pytest.approx(np.linalg.norm(expected), rel=1e-4)
    assert evasion.eccentricity - 0.7 == pytest.approx(Orbit.from_state(moved).eccentricity - 0.7, rel=1e-3)


def test_a_warning_comes_where_hills_equations_fail_and_not_from_round_off():
    assert "Linear motion does not hold" in evade(LEO, ENGINE, 1e5).warnings[0]
    assert not evade(LEO, replace(ENGINE, decay_rate_per_s=1e-22), 1e5).warnings
    brake = MassLaw(exhaust_rtn_m_s=(0, -2500, 0), decay_rate_per_s=0.1, mass_ratio=2)
    assert "perigee into the Earth" in evade(LEO, brake, 100).warnings[-1]


@given(st.floats(-30, 3), st.floats(-12, 12), st.floats(-3, 6))
def test_no_result_is_nan(log_rate, log_ratio, log_time):
    rate, ratio = np.clip(10**log_rate, 1e-30, 1e3), np.clip(10**log_ratio, 1e-12, 1e12)
    curve = evasion_curve(LEO, replace(ENGINE, decay_rate_per_s=rate, mass_ratio=ratio), [0, 10**log_time])
    assert curve.miss_m[0] == 0 < curve.miss_m[1] < math.inf
    assert np.isfinite(curve.eccentricity).all()


@pytest.mark.parametrize("orbit", [LEO, Orbit(9e6, 0.2, true_anomaly_deg=40)])
def test_the_inverse_recovers_the_engine_from_its_own_miss(orbit):
    found = engine_to_clear(orbit, ENGINE, 3000, evade(orbit, ENGINE, 3000).miss_m)
    assert found.least_decay_rate_per_s == pytest.approx(1e-6, rel=1e-9, abs=0)
    assert found.greatest_mass_ratio == pytest.approx(10, rel=1e-9)
    assert found.least_exhaust_speed_m_s == pytest.approx(2500 * math.sqrt(3), rel=1e-9)
    assert found.least_time_s == pytest.approx(3000, rel=1e-9)


def test_the_inverse_looks_past_the_given_time_and_says_what_is_out_of_reach():
    found = engine_to_clear(LEO, ENGINE, 100, 5e5)
    assert found.least_decay_rate_per_s is None  # All the propellant at once gives 413 m/s, so 41 km.
    assert evasion_curve(LEO, ENGINE, found.least_time_s).miss_m == pytest.approx(5e5)
    assert found.warnings[0].startswith("At the least time: Linear motion does not hold")
    sideways = replace(ENGINE, exhaust_rtn_m_s=(0, 0, 2500))
    assert engine_to_clear(LEO, sideways, 100, 1e5).least_time_s is None


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: replace(ENGINE, decay_rate_per_s=0), "decay rate"),
        (lambda: replace(ENGINE, mass_ratio=-1), "mass ratio"),
        (lambda: replace(ENGINE, exhaust_rtn_m_s=(0, 0, 0)), "exhaust speed"),
        (lambda: replace(ENGINE, exhaust_rtn_m_s=(0, math.nan, 0)), "exhaust speed"),
        (lambda: replace(ENGINE, exhaust_rtn_m_s=2500), "three parts"),
        (lambda: evade(LEO, ENGINE, -3), "time to collision must be above zero"),
        (lambda: engine_to_clear(LEO, ENGINE, 10, 0), "size to clear"),
    ],
)
def test_nonsense_is_refused_with_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
