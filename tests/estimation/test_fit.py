"""The fit, on real orbits and on satkit's flights."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forces_cases import load_satkit_weather, satkit_flight
from real_orbits import SPOT_BURNS, cut, orbit, weather
from sidestep import read_ephemeris, read_space_weather, read_spacecraft
from sidestep.errors import InputError
from sidestep.estimation import detection
from sidestep.estimation.burns import BurnGuess
from sidestep.estimation.detection import fit_with_burns
from sidestep.estimation.observations import Observations, ShortDataError, observations_of
from sidestep.estimation.own_orbit import fitted
from sidestep.model.advisory import has_code
from sidestep.model.manoeuvres.plan import Burn
from sidestep.orbits.constants import DAY_S, EARTH_RADIUS_M, MU_M3_S2
from sidestep.orbits.forces.full import Full
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.trajectory.covariance.linear import Linear
from sidestep.trajectory.covariance.noise import RECEIVER_MEMORY_S, WHITE_SHARES, Noise, impulse_evidence, whiten
from sidestep.trajectory.covariance.unmodelled import density_error
from sidestep.trajectory.propagation import propagate
from week_campaign import Week

EPOCH = Epoch.parse("2024-03-01T12:00:00")
RADIUS_M = EARTH_RADIUS_M + 480e3
STATE_M = np.array([RADIUS_M, 0, 0, *math.sqrt(MU_M3_S2 / RADIUS_M) * np.array([0, 0.6, 0.8])])
TIMES_S = np.arange(0.0, DAY_S / 2, 60.0)
BURN = Burn(start=EPOCH + 20000.0, duration_s=0.0, delta_v_rtn_m_s=(0.0, 0.02, 0.01))
BALLISTIC_M2_KG = 0.035


def forces():
    return Full(weather=weather(), degree=20)


@cache
def flight(*, burning=False):
    true = replace(forces(), ballistic_m2_kg=BALLISTIC_M2_KG).at(EPOCH)
    load_satkit_weather()
    states = satkit_flight(true, STATE_M, TIMES_S)
    if burning:
        state_m, later = satkit_flight(true, STATE_M, [BURN.start - EPOCH])[0], BURN.start - EPOCH < TIMES_S
        state_m[3:] += BURN.delta_v_rtn_m_s @ rtn_axes(state_m)
        states[later] = satkit_flight(true.at(BURN.start), state_m, TIMES_S[later] - (BURN.start - EPOCH))
    return states


def fixes(*, burning=False, seed=1):
    """With 3 m of noise, and velocities that are of little use."""
    noise = np.random.default_rng(seed).normal(size=(len(TIMES_S), 6)) * np.repeat([3.0, 0.5], 3)
    return Observations(EPOCH.tai_s + TIMES_S, flight(burning=burning) + noise, fixes=True)


def test_noisy_fixes_with_outliers_and_a_gap_give_the_state_and_the_drag():
    data, bad = fixes(), [0, 100, 101, 102, 500, len(TIMES_S) - 1]
    data.states_m[bad, :3] += np.array([[200.0, 9e3, -50e3, 80, 1e6, 400]]).T
    kept = (TIMES_S < 12000) | (TIMES_S > 19000)
    fit = fit_with_burns(data[kept], forces())
    assert (fit.explains, fit.burns) == (True, ())
    assert np.flatnonzero(kept)[~fit.accepted].tolist() == bad
    assert fit.noise_m == pytest.approx(3.0, rel=0.2)
    assert fit.forces.ballistic_m2_kg == pytest.approx(BALLISTIC_M2_KG, rel=0.03)
    assert math.dist(fit.last.state_m[:3], flight()[-1, :3]) < 2.5
    assert [each.code for each in fit.warnings] == ["gap", "outliers"]
    assert "a gap of 118.0 min after 2024-03-01T15:19:00Z" in fit.warnings[0]


def test_a_burn_is_found_whether_undeclared_or_declared_at_the_wrong_time():
    early = BurnGuess.of([replace(BURN, start=BURN.start - 2700)], sigma_s=60.0)
    for guesses, number in (((), None), ([early], 0)):
        (found,) = fit_with_burns(fixes(burning=True), forces(), guesses).burns
        assert found.guess == number
        assert abs(found.middle - BURN.start) < 30
        assert found.delta_v_rtn_m_s[1] == pytest.approx(0.02, rel=0.01)
        error = np.subtract(found.delta_v_rtn_m_s, BURN.delta_v_rtn_m_s)
        assert (np.abs(error) < 3 * np.sqrt(np.diag(found.covariance_m2_s2))).all()


def test_a_skipped_burn_is_measured_as_nothing():
    fit = fit_with_burns(fixes(), forces(), [BurnGuess.of([BURN], sigma_s=60.0)])
    assert abs(fit.burns[0].size_m_s) < 3 * fit.burns[0].size_sigma_m_s < 0.2 * BURN.delta_v_m_s


def test_spot_5s_two_burns_are_found_unaided():
    fit = fit_with_burns(observations_of(cut("SPOT-5", SPOT_BURNS[0] - DAY_S / 2)), Full(weather=weather()))
    assert fit.explains
    assert [each.middle - SPOT_BURNS[0] for each in fit.burns] == pytest.approx([0, 3046], abs=60)
    assert [each.size_m_s for each in fit.burns] == pytest.approx([0.01174] * 2, rel=0.05)


def test_a_wrong_time_scale_is_not_explained():
    real = observations_of(cut("TOPEX", orbit("TOPEX").start, DAY_S / 4))
    late = replace(real, tai_s=real.tai_s + 3600)  # As local time would give: the Earth has turned 15 degrees.
    assert fit_with_burns(real, Full()).explains
    assert has_code(fit_with_burns(late, Full()).warnings, "unexplained")


def test_too_little_or_no_orbit_is_refused():
    with pytest.raises(ShortDataError, match=r"too short to fit: 7 positions over 6.0 min\. Give at least 8 positions"):
        fit_with_burns(fixes()[:7], forces())
    with pytest.raises(InputError, match="lie on no orbit"):
        fit_with_burns(
            Observations(EPOCH.tai_s + TIMES_S, np.tile([*STATE_M[:3], 0, 1, 0], (len(TIMES_S), 1))), forces()
        )


def test_the_filter_gives_generalised_least_squares():
    count, noise, random = 30, Noise(1e-3, 0.5, 5000.0, 0.4, 0.7), np.random.default_rng(2)
    linear = Linear.along(forces().at(EPOCH), STATE_M, TIMES_S[:count])
    back, drag = np.linalg.inv(linear.matrices[..., :6]), np.zeros((count, 6, count))
    kicks = np.einsum("nij,kjl->nikl", linear.matrices[..., :6], back[..., 3:])[:, :3]
    kicks *= np.tri(count)[:, None, :, None]
    for k in range(count - 1):
        drag[k + 1 :, :, k] = linear.matrices[k + 1 :, :, :6] @ back[k + 1] @ linear.steps[k, :, 6]
    white = (kicks * noise.white_m_s15 * WHITE_SHARES * np.sqrt([30, *[60] * (count - 1)])[:, None]).reshape(
        3 * count, -1
    )
    drag, apart_s = noise.drag_m2_kg * drag[:, :3].reshape(-1, count), np.abs(TIMES_S[:count, None] - TIMES_S[:count])
    dense = white @ white.T + drag @ np.exp(-apart_s / noise.drag_memory_s) @ drag.T + 0.4**2 * np.eye(3 * count)
    dense += 0.7**2 * np.kron(np.exp(-apart_s / RECEIVER_MEMORY_S), np.eye(3))

    columns, seen = random.normal(size=(3 * count, 2)), np.ones(count, dtype=bool)
    filtered = whiten(linear, noise, seen, columns.reshape(count, 3, 2))
    assert filtered.columns.T @ filtered.columns == pytest.approx(columns.T @ np.linalg.solve(dense, columns), rel=1e-8)
    assert filtered.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], rel=1e-8)
    products, squares = impulse_evidence(linear, noise, seen, filtered)
    impulse = kicks[:, :, 11].reshape(-1, 3)
    assert products[11] == pytest.approx(impulse.T @ np.linalg.solve(dense, columns), rel=1e-6)
    assert squares[11] == pytest.approx(impulse.T @ np.linalg.solve(dense, impulse), rel=1e-6)


def test_a_storm_widens_the_error_of_the_air():
    quiet, storm = (Epoch.parse(each) for each in ("2024-03-01", "2024-05-10"))
    assert density_error(weather(), quiet, quiet + 3600) < 0.1
    assert density_error(weather(), storm, storm + 2 * DAY_S) > 0.5


def test_the_fit_converges_where_a_burns_time_steps_to_and_fro_across_a_fix(tmp_path):
    week, path = Week(2, tmp_path), tmp_path / "fixes.csv"
    path.write_text(week.truth.fixes(np.random.default_rng([2, 108]).spawn(1)[0], week.own, 4.5 * DAY_S, 5 * DAY_S))
    burn = Burn(start=Epoch.parse("2024-05-10T17:24:48"), duration_s=3.5, delta_v_rtn_m_s=(0.0, 0.1187, 0.0))
    craft, indices = read_spacecraft(tmp_path / "craft.toml"), read_space_weather(tmp_path / "weather.csv")
    data = read_ephemeris(path)
    (found,) = fitted(data, [burn], craft, indices, data.stop).measured
    assert found.size_m_s == pytest.approx(week.own[1][1][1], rel=0.01)


@pytest.mark.parametrize(("seed", "day"), [(11, 4.5), (12, 3.5)])
def test_a_storm_that_the_weather_lacks_is_no_thrust_and_hides_no_burn(seed, day, tmp_path):
    week, path = Week(seed, tmp_path), tmp_path / "fixes.csv"
    path.write_text(week.truth.fixes(np.random.default_rng(1), week.own, (day - 2) * DAY_S, day * DAY_S))
    craft, indices = read_spacecraft(tmp_path / "craft.toml"), read_space_weather(tmp_path / "weather.csv")
    data = read_ephemeris(path)
    burn = Burn(start=data.stop + (week.own[0][0] - day * DAY_S), duration_s=0.0, delta_v_rtn_m_s=week.own[0][1])
    origin = fitted(data, [burn], craft, indices, data.stop)
    assert [each.size_m_s for each in origin.measured] == pytest.approx([burn.delta_v_m_s], rel=0.005)
    (state_m,), (covariance,), _ = propagate(origin.estimate, np.array([data.stop.tai_s + DAY_S]), (), craft)
    error_m = math.dist(state_m[:3], week.truth.states(week.own[:1], [(day + 1) * DAY_S])[0, :3])
    assert error_m < 3 * math.sqrt(covariance[1, 1])


def test_a_trial_of_stormy_air_that_diverges_does_not_end_the_fit(monkeypatch):
    converge, diverged = detection.converge, []

    def diverging(nominal, levels=None):
        if levels and levels.density_factor > 1:
            diverged.append(levels)
            raise InputError("the full dynamics need an eccentricity under 0.98")
        return converge(nominal, levels)

    monkeypatch.setattr(detection, "converge", diverging)
    (burn,) = fit_with_burns(fixes(burning=True), forces()).burns
    assert diverged
    assert burn.delta_v_rtn_m_s[1] == pytest.approx(BURN.delta_v_rtn_m_s[1], rel=0.03)
