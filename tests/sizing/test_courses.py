"""Reference values are the cases of de Jesus, de Sousa and Vieira Neto (2020), recomputed outside this project."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from sidestep import InputError
from sidestep.orbits.hill import to_hill_frame
from sidestep.sizing import MassLaw, Orbit, collision_course, count_courses
from sidestep.sizing.courses import SPEED_EDGES_M_S, course_velocity_m_s, sphere
from sizing_flight import scipy_path
from support import paper_values

ORBITS = {"LEO": Orbit(7078137.0), "MEO": Orbit(26560e3), "GEO": Orbit(42164e3)}
LEO, ELLIPSE = ORBITS["LEO"], Orbit(12e6, 0.4, 60, 10, 20, 100)


@pytest.mark.parametrize("row", range(12))
def test_the_reference_courses_and_their_two_body_misses(row):
    expected = paper_values("de_jesus_2020")["collision_course"][row]
    course = collision_course(ORBITS[expected["orbit"]], 3000, 68, 23, expected["tc_s"])
    assert course.velocity_rtn_m_s == pytest.approx(expected["v0_m_s"], abs=1e-5 * expected["speed_m_s"])
    assert course.flown_miss_m == pytest.approx(1e3 * expected["two_body_miss_km"], rel=1e-4, abs=1e-5)
    assert course.greatest_range_m == pytest.approx(1e3 * expected["max_hill_range_km"], rel=1e-3)
    assert bool(course.warnings) == (expected["two_body_miss_km"] > 0.03)
    assert course.range_m(expected["tc_s"]) < 1e-6


@pytest.mark.parametrize(
    ("name", "speed_m_s", "time_s"), [("LEO", 7760, 0.39), ("MEO", 4250, 0.71), ("GEO", 1010, 2.97)]
)
def test_the_papers_speeds_leave_no_time_to_act(name, speed_m_s, time_s):
    found_s = brentq(lambda t: collision_course(ORBITS[name], 3000, 68, 23, t).speed_m_s - speed_m_s, 0.1, 10)
    assert found_s == pytest.approx(time_s, abs=0.005)


@pytest.mark.parametrize("orbit", [LEO, ELLIPSE])
def test_the_least_range_with_the_engine_on_is_that_of_an_independent_flight(orbit):
    engine = MassLaw(exhaust_rtn_m_s=(0, -2500, 0), decay_rate_per_s=1e-7, mass_ratio=10)
    course = collision_course(orbit, 300, 68, 23, 1000, engine=engine)
    offset = np.linalg.solve(to_hill_frame(orbit.state_m), course.position_rtn_m + course.velocity_rtn_m_s)
    own = scipy_path(
        orbit.state_m, 2000, thrust_rtn=lambda t: np.array([0, -2500e-7 / (10 * math.exp(1e-7 * t) + 1), 0])
    )
    times_s = np.linspace(0, 2000, 20001)
    ranges_m = np.linalg.norm((scipy_path(orbit.state_m + offset, 2000)(times_s) - own(times_s))[:3], axis=0)
    evaded = course.with_engine
    assert evaded.least_range_m == pytest.approx(ranges_m.min(), abs=0.02)
    assert evaded.least_range_time_s == pytest.approx(times_s[ranges_m.argmin()], abs=0.2)
    assert evaded.least_range_m < evaded.evasion.miss_m == pytest.approx(ranges_m[10000], abs=0.02)


def test_the_singular_times():
    angles = np.array(count_courses(LEO, 3000, [21.9 / LEO.mean_motion_rad_s]).singular_times_s) * LEO.mean_motion_rad_s
    assert angles == pytest.approx(sorted([8.838743, 15.36426, 21.74712, *np.arange(1, 7) * math.pi]), rel=1e-6)


@pytest.mark.parametrize(("angle", "where"), [(math.pi, "across"), (math.tau, "in"), (8.838743, "in")])
def test_a_singular_time_is_named(angle, where):
    with pytest.raises(InputError, match=f"singular time .* {where} the orbit's plane"):
        collision_course(LEO, 3000, 68, 23, angle / LEO.mean_motion_rad_s)


def test_a_course_in_the_plane_exists_at_half_a_period():
    course = collision_course(LEO, 3000, 68, 0, LEO.period_s / 2)
    assert course.velocity_rtn_m_s[2] == 0
    assert course.flown_miss_m < 10


def test_on_an_ellipse_a_course_collides_and_singular_times_are_refused():
    assert collision_course(ELLIPSE, 300, 68, 23, 9000).flown_miss_m < 0.5
    singular_s = count_courses(ELLIPSE, 300, [1.2 * ELLIPSE.period_s]).singular_times_s
    assert ELLIPSE.after(singular_s[0]).true_anomaly_deg == pytest.approx(280)  # The far end of the line of nodes.
    for time_s in singular_s:
        with pytest.raises(InputError, match="singular"):
            collision_course(ELLIPSE, 300, 68, 23, time_s)


@pytest.mark.parametrize("orbit", [LEO, ELLIPSE])
def test_the_sweep_counts_what_single_cases_give(orbit):
    times_s = np.geomspace(1, 2e4, 30)
    speeds = [np.linalg.norm(course_velocity_m_s(orbit, r, t)) for r in 3000 * sphere(40) for t in times_s]
    count = count_courses(orbit, 3000, times_s, directions=40)
    assert [band.courses for band in count.bands] == np.histogram(speeds, [0, *SPEED_EDGES_M_S, np.inf])[0].tolist()
    assert count.courses == 1200


def test_the_directions_cover_the_sphere_evenly():
    directions = sphere(5000)
    assert directions.T @ directions / 5000 == pytest.approx(np.eye(3) / 3, abs=1e-3)
    assert directions.mean(axis=0) == pytest.approx([0, 0, 0], abs=1e-3)


def test_the_sweep_leaves_out_singular_times_and_warns_beside_them():
    half_s = LEO.period_s / 2
    count = count_courses(LEO, 3000, [1000, half_s, half_s - 2], directions=100)
    assert (count.courses, count.skipped_times_s) == (200, (half_s,))
    assert "1 singular time" in count.warnings[0]
    assert "Linear motion does not hold" in count.warnings[1]
    assert not count_courses(LEO, 3000, [0.5, 1000]).warnings
    assert count_courses(LEO, 3000, [half_s]).courses == 0


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: collision_course(LEO, -1, 0, 0, 10), "starting range"),
        (lambda: collision_course(LEO, 1e9, 0, 0, 10), "starting range"),
        (lambda: collision_course(LEO, 10, math.inf, 0, 10), "azimuth"),
        (lambda: count_courses(LEO, 10, [5, -1]), "above zero"),
        (lambda: count_courses(LEO, 10, []), "missing"),
        (lambda: count_courses(LEO, 10, [5], directions=0), "directions"),
        (lambda: count_courses(LEO, 10, np.arange(1, 2000), directions=10**6), "in all"),
        (lambda: count_courses(LEO, 10, [5], speed_edges_m_s=[3, 2]), "rising"),
    ],
)
def test_nonsense_is_refused_with_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
