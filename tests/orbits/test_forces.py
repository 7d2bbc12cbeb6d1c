import math
import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import satkit
from numba import njit

from forces_cases import force_case, forget, load_satkit_weather, satkit_flight
from sidestep.errors import InputError
from sidestep.formats.space_weather import read_space_weather
from sidestep.orbits.constants import DAY_S, EARTH_RADIUS_M, J2, MU_M3_S2
from sidestep.orbits.dynamics import OBLATE
from sidestep.orbits.forces.atmosphere import weather_table
from sidestep.orbits.forces.full import Full
from sidestep.orbits.forces.gravity import FIELD_MU_M3_S2, harmonic_pull, harmonics
from sidestep.orbits.forces.path import DecayError
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.jit.intrinsics import SUMS, WIDTH
from sidestep.orbits.propagation import NO_BURNS, STEP_RAD
from sidestep.orbits.time import Epoch
from support import shared

EPOCH = Epoch.parse("2024-03-01T12:00:00")


def distances(differences):
    return np.linalg.norm(np.asarray(differences)[..., :3], axis=-1)


def circular(height_m):
    speed = math.sqrt(MU_M3_S2 / (EARTH_RADIUS_M + height_m))
    return np.array([EARTH_RADIUS_M + height_m, 0, 0, 0, 0.6 * speed, 0.8 * speed])


@pytest.mark.parametrize("number", range(1, 11))
def test_a_week_agrees_with_orekit_and_satkit(number):
    case, forces, state, burns = force_case(number)
    times = np.array(case["times_s"])
    coast, flown = forces.coast(state, 0, times), forces.propagate(state, 0, times, burns, math.inf)
    drag_m = distances(coast - replace(forces, ballistic_m2_kg=0).coast(state, 0, times))
    asked = np.max([3 * np.array(case["agreement"]["position_without_burns_m"]), 3 * times / DAY_S, 0.05 * drag_m], 0)
    allowed = np.minimum(0.1 * asked, max(1.5, 3e-4 * drag_m.max()))
    for key in case["states"].values():
        moved = np.subtract(key["with_burns"], key["without_burns"])
        assert (distances(coast - key["without_burns"]) < allowed).all()
        for ours in (flown - coast, forces.displacement(state, 0, times, burns, math.inf)):
            assert distances(ours - moved).max() < 0.002 * distances(moved).max()


@njit
def pull(terms, degree, place, sums):
    return harmonic_pull(terms, degree, place[0], place[1], place[2], sums)


@pytest.mark.parametrize(("model", "degree"), [("EGM2008", 70), ("EGM96", 36), ("EGM96", 8), ("EGM2008", 2)])
def test_the_gravity_field_is_satkits_even_over_a_pole(model, degree):
    for place in np.array([[4e6, -3e6, 4.4e6], [0, 0, -6.6e6], [-6.6e6, 1e5, 0]]):
        ours = pull(harmonics(model, degree), degree, place, np.empty(SUMS * WIDTH))
        theirs = satkit.gravity(place, model=getattr(satkit.gravmodel, model.lower()), degree=degree)
        assert ours == pytest.approx(theirs + FIELD_MU_M3_S2 * place / np.linalg.norm(place) ** 3, abs=5e-10)


def test_the_defaults_agree_with_satkit_through_a_great_storm():
    weather = read_space_weather(shared("forces/space_weather.txt"))
    forces, state = Full(weather=weather).at(Epoch.parse("2024-05-10T06:00:00")), circular(450e3)
    ours, matrix = forces.coast_with_transition(state, 0, DAY_S)
    drag_m = distances(ours - replace(forces, ballistic_m2_kg=0).coast(state, 0, DAY_S))
    load_satkit_weather()
    theirs, their_matrix = satkit_flight(forces, state, [DAY_S], matrix=True)
    assert distances(ours - theirs[0]) < 0.003 * drag_m
    assert (np.abs(matrix - their_matrix).max(axis=0) < 0.005 * np.abs(their_matrix).max(axis=0)).all()


def test_solid_tides_agree_with_satkit():
    forces, state = Full(ballistic_m2_kg=0, degree=8).at(EPOCH), circular(700e3)
    theirs = satkit_flight(forces, state, [DAY_S])[0]
    without = replace(forces, tides=False).coast(state, 0, DAY_S)
    assert distances(forces.coast(state, 0, DAY_S) - theirs) < 0.05 * distances(without - theirs)


@pytest.mark.parametrize("number", [2, 9, 10])
def test_flying_back_returns_to_the_start(number):
    _, forces, state, _ = force_case(number)
    later = forces.coast(state, 0, DAY_S)
    forget()
    assert distances(forces.coast(later, DAY_S, 0) - state) < 1.5


@pytest.mark.parametrize("number", [2, 9, 10])
def test_derivatives_match_differences_across_burns(number):
    _, forces, state, burns = force_case(number)
    forces, times = replace(forces, degree=16), np.array([1000.0, 2 * DAY_S])
    matrix = forces.propagate_with_derivatives(state, 0, times, burns, 3000.0)[1][-1]

    def end(change):
        changed = {"ballistic_m2_kg": forces.ballistic_m2_kg + change[6]}
        changed["reflectivity_m2_kg"] = forces.reflectivity_m2_kg + change[7]
        return replace(forces, **changed).propagate(state + change[:6], 0, times, burns, 3000.0)[-1]

    steps = np.diag([10, 10, 10, 0.01, 0.01, 0.01, 2e-4, 0.01])
    differences = np.array([(end(step) - end(0 * step)) / step.sum() for step in steps]).T
    for columns, share in ((slice(0, 3), 1e-3), (slice(3, 6), 1e-3), (6, 1e-3), (7, 0.02)):
        assert np.abs(matrix - differences)[:, columns].max() <= share * np.abs(differences[:, columns]).max()


@pytest.mark.parametrize("number", [1, 9, 10])
def test_impulse_responses_foretell_a_small_burn_days_ahead(number):
    _, forces, state, _ = force_case(number)
    forces = forces.coarse
    knots, states, responses = forces.impulse_responses(state, 500.0, 500 - 5 * DAY_S)
    assert knots[-1] == 500
    assert knots[0] <= 500 - 5 * DAY_S < knots[1]
    assert np.diff(knots) == pytest.approx(STEP_RAD * np.sqrt(distances(states[1:]) ** 3 / MU_M3_S2))
    for k in (0, len(knots) // 2):
        delta_v = np.array([1e-4, 2e-4, -1e-4])
        flown = forces.displacement(state, 500.0, 500.0, np.array([[knots[k], 0, *delta_v]]), math.inf)[0]
        assert distances(delta_v @ rtn_axes(states[k]) @ responses[k] - flown) < 0.003 * distances(flown)


def test_a_displacement_is_smooth_in_the_burn():
    _, forces, state, _ = force_case(2)
    tables = [np.array([[-3 * DAY_S + 0.1 * k, 60, 0, 0.01 + 1e-8 * k, 0]]) for k in range(8)]
    moved = [forces.coarse.displacement(state, 0, 0, table, 3000.0)[0] for table in tables]
    assert distances(np.diff(moved, 3, axis=0)).max() < 2e-3


@pytest.mark.parametrize(
    "burn", [(600, 0, 1, 2, 3), (600, 1e-6, 0, 1, 0), (600, 3, 0, 30, 0), (600, 500, 50, 400, 0), (0, 4000, 0, 1, 1)]
)
def test_burns_of_any_length_do_what_they_do_under_j2(burn):
    forces, state = Full(ballistic_m2_kg=0).at(EPOCH), circular(1200e3)
    table, times = np.array([burn], dtype=float), np.array([300.0, 600, 601, 900, 5000])
    expected = OBLATE.displacement(state, 0, times, table, 2000.0)
    for each in (forces, forces.coarse):
        moved = each.propagate(state, 0, times, table, 2000.0) - each.coast(state, 0, times)
        assert (distances(moved - expected) <= 3e-4 * distances(expected) + 0.01).all()
        assert np.abs(moved - expected)[:, 3:].max() < 3e-4 * np.abs(expected[:, 3:]).max()


def test_an_arc_of_more_area_is_a_flight_with_more_drag():
    _, forces, state, _ = force_case(2)
    arcs, times = np.array([[0, DAY_S, 0.06]]), np.array([DAY_S, 2 * DAY_S])
    midway = replace(forces, ballistic_m2_kg=0.06).coast(state, 0, DAY_S)
    expected = np.array([midway, forces.coast(midway, DAY_S, 2 * DAY_S)]) - forces.coast(state, 0, times)
    moved = forces.displacement(state, 0, times, NO_BURNS, math.inf, arcs)
    assert (distances(moved - expected) < 0.002 * distances(expected)).all()


def test_drag_along_the_path_takes_the_energy_that_is_lost():
    _, forces, state, _ = force_case(2)
    times = np.linspace(0, 20000, 2001)
    states, free = forces.coast(state, 0, times), replace(forces, ballistic_m2_kg=0).coast(state, 0, times[-1])
    work = np.trapezoid((forces.drag_m_s2(state, 0, times) * states[:, 3:]).sum(axis=1), times)

    def energy(each):
        radius = distances(each)
        bulge = J2 * (EARTH_RADIUS_M / radius) ** 2 * (1.5 * (each[2] / radius) ** 2 - 0.5)
        return each[3:] @ each[3:] / 2 - MU_M3_S2 / radius * (1 - bulge)

    assert work == pytest.approx(energy(states[-1]) - energy(free), rel=0.002)


def test_a_result_does_not_depend_on_what_was_asked_before():
    _, forces, state, _ = force_case(2)
    forget()
    at_once = forces.coast(state, 0, [-DAY_S, DAY_S])
    forget()
    for time_s in (10.0, -4000.0, 30000.0, -2 * DAY_S):
        forces.coast(state, 0, time_s)
    assert np.array_equal(pickle.loads(pickle.dumps(forces)).coast(state, 0, [-DAY_S, DAY_S]), at_once)


def test_an_orbit_that_decays_says_when():
    forces, state = Full().at(EPOCH), circular(190e3)
    with pytest.raises(DecayError, match="the orbit decays: it re-enters at about 2024-03-0") as raised:
        forces.coast(state, 0, 7 * DAY_S)
    lifetime_s = pickle.loads(pickle.dumps(raised.value)).epoch - EPOCH
    hour_before = forces.coast(state, 0, lifetime_s - 3600)
    load_satkit_weather(weather_table(forces.weather, 8826, 8833))
    theirs = satkit_flight(forces, state, [lifetime_s - 3600], tolerance=1e-9)[0]
    assert distances(theirs) < EARTH_RADIUS_M + 140e3
    assert distances(hour_before) == pytest.approx(distances(theirs), abs=3e3)
    with pytest.raises(DecayError):
        forces.displacement(circular(400e3), 0, 9000.0, np.array([[0, 0, 0, -200.0, 0]]), math.inf)


def test_what_is_no_orbit_is_refused():
    with pytest.raises(InputError, match=r"eccentricity under 0\.98"):
        Full().at(EPOCH).coast(circular(500e3) * [1, 1, 1, 2, 2, 2], 0, 60.0)
    with pytest.raises(InputError, match="zero or more"):
        Full(ballistic_m2_kg=-1)


def test_it_flies_without_satkits_data_and_downloads_nothing(tmp_path):
    code = f"""
import sys, numpy as np
sys.modules["satkit_data"] = None
from sidestep.orbits.forces.full import Full
from sidestep.orbits.time import Epoch
print(Full().at(Epoch({EPOCH.tai_s})).coast(np.array({circular(400e3).tolist()}), 0, 6000.0)[0])
import satkit
assert not satkit.utils.datafiles_exist()
"""
    variables = os.environ | {"SATKIT_DATA": str(tmp_path), "SATKIT_OFFLINE": "1", "XDG_DATA_HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(Full().at(EPOCH).coast(circular(400e3), 0, 6000.0)[0], abs=1e-3)
    assert not done.stderr
    assert not list(tmp_path.iterdir())
