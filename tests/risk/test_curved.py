"""The 3-D probability, and the choice between it and the 2-D one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import ncx2

import referee
from risk_cases import alfano, cara, changed, iridium_cosmos, sample, variation
from scenarios import ORBITS
from sidestep.errors import InputError
from sidestep.orbits.elements import state_from_elements
from sidestep.risk.estimate import PC_METHODS, estimate_pc
from sidestep.risk.long_encounter.overlap import MODEL_SHAPE, SCRATCH_SHAPE, overlap_at
from sidestep.risk.long_encounter.uncertain import uncertain_pair
from sidestep.risk.sampling.monte_carlo import Sampling
from sidestep.risk.short_encounter.encounter import encounter_plane
from sidestep.risk.short_encounter.sensitivity import with_scaled_errors

QUICK = Sampling(samples=4096, threads=1)


def said(estimate, words):
    return any(words in warning for warning in estimate.warnings)


def test_auto_meets_nasas_monte_carlo_on_all_36():
    excess = []
    for event, row in cara():
        estimate = estimate_pc(event)
        excess.append(estimate.pc / float(row["pc_mc"]) - 1)
        assert estimate.pc_3d == pytest.approx(float(row["nc3d"]), rel=0.003), row["file"]
        assert estimate.pc == (estimate.pc_2d if estimate.pc_2d_valid else estimate.pc_3d)
        assert estimate.pc_2d_valid == (row["viol_pc2d"] == "0"), row["file"]
        assert estimate.trusted
        assert ("holds" if estimate.pc_2d_valid else "fails") in estimate.reason
    assert sorted(round(each, 2) for each in excess if abs(each) > 0.03) == [0.06, 0.1]


def test_alfanos_cases_in_their_windows():
    for event, window_s, row in alfano():
        estimate = estimate_pc(event, "3d", window_s=window_s)
        assert estimate.pc == pytest.approx(float(row["cara_pc_mc"]), rel=0.011), row["case"]
        assert estimate.pc == pytest.approx(float(row["cara_nc3d"]), rel=0.003), row["case"]
        assert estimate.trusted
        assert said(estimate, "already overlap") == (row["case"] in ("9", "11", "12"))


@pytest.mark.parametrize("orbit", ORBITS)
def test_errors_move_as_an_integrator_moves_them(orbit):
    state, t = state_from_elements(ORBITS[orbit]), 2500.0
    root = np.diag([3.0, 20, 2, 0.01, 0.002, 0.003]) @ np.random.default_rng(0).normal(size=(6, 6))
    event = changed(iridium_cosmos()[0], "primary", state_m=state, covariance_rtn_m2=root @ root.T)
    event = changed(event, "secondary", state_m=state, covariance_rtn_m2=np.zeros((6, 6)))
    at = overlap_at(uncertain_pair(event).orbits, 1.0, t, 40.0, np.zeros(MODEL_SHAPE), np.zeros(SCRATCH_SHAPE))
    errors = (root.T.reshape(6, 2, 3) @ referee.axes(state)).reshape(6, 6)
    moved = [referee.coast(state + error, 0, t, 0) - referee.coast(state - error, 0, t, 0) for error in errors]
    assert at.sigma[::-1] == pytest.approx(np.linalg.svd(np.array(moved)[:, :3] / 2, compute_uv=False), rel=1e-4)


@pytest.mark.parametrize("seed", [*range(40), 43, 111, 131, 135, 542, 580])
def test_3d_meets_monte_carlo_on_variations(seed):
    """The seeds after the first 40 are head-on or brief passes that are easy to step over."""
    event = variation(seed)
    curved, sampled = estimate_pc(event, "3d"), estimate_pc(event, "monte-carlo", sampling=QUICK)
    low, high = sampled.interval
    assert curved.trusted
    assert curved.pc > 0.95 * low or low < 1e-30
    assert curved.pc < 1.05 * high or curved.wants_sampling


@pytest.mark.parametrize("scale", [1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize("index", [2, 4])
def test_errors_far_smaller_than_the_radius(index, scale):
    event, window_s, _ = alfano()[index]
    event = with_scaled_errors(event, scale)
    assert estimate_pc(event, "3d", window_s=window_s).pc == pytest.approx(1, abs=2e-3)


def test_objects_that_stay_in_contact():
    event = alfano()[11][0]
    covariance = np.diag([4.0, 4, 4, 1e-12, 1e-12, 1e-12])
    event = changed(changed(event, "primary", covariance_rtn_m2=covariance), "secondary", covariance_rtn_m2=covariance)
    assert estimate_pc(with_scaled_errors(event, 1e-3)).pc == pytest.approx(1, abs=1e-5)
    overlap = ncx2.cdf(event.hbr_m**2 / 8, 3, 0)
    assert said(estimate_pc(event, window_s=(0, 10)), f"{overlap:.2e} the objects already overlap")


def test_the_logarithm_is_smooth_in_the_states():
    for event, _ in cara()[::4]:
        plane = encounter_plane(event)
        states = event.primary.state_m + np.outer(np.linspace(1, 1.3, 30), [*plane.sigma_m[1] * plane.axes[1], 0, 0, 0])
        logs = np.log([estimate_pc(changed(event, "primary", state_m=state), "3d").pc for state in states])
        assert np.abs(np.diff(logs, 4)).max() < 1e-5


@pytest.mark.parametrize("seed", range(100, 124))
def test_rotation_and_swapping_change_nothing(seed):
    event, turn = variation(seed), Rotation.random(random_state=seed).as_matrix()
    turned = event
    for role in ("primary", "secondary"):
        turned = changed(turned, role, state_m=(getattr(event, role).state_m.reshape(2, 3) @ turn.T).ravel())
    expected = estimate_pc(event, "3d")
    for other in (estimate_pc(turned, "3d"), estimate_pc(event.swapped(), "3d")):
        assert other.pc == pytest.approx(expected.pc, rel=1e-3, abs=1e-200)
        assert other.pc_2d == pytest.approx(expected.pc_2d, rel=1e-4, abs=1e-200)


def test_a_pass_made_safe_by_a_large_burn_has_no_probability():
    event = cara()[3][0]
    state = event.primary.state_m
    estimate = estimate_pc(changed(event, "primary", state_m=referee.coast(state, 0, 8.0, 0)))
    assert (estimate.pc, estimate.trusted, estimate.warnings) == (0, True, ())
    assert np.mean(estimate.span_s) < -1


def without_velocity(event):
    for role in ("primary", "secondary"):
        event = changed(event, role, covariance_rtn_m2=getattr(event, role).covariance_rtn_m2[:3, :3])
    return event


def test_without_velocity_terms_only_2d_is_given_and_a_wrong_one_is_not_trusted():
    for event, row in cara():
        estimate = estimate_pc(without_velocity(event))
        assert (estimate.method, estimate.pc_2d_valid, estimate.pc_3d) == ("2d", False, None)
        assert said(estimate, "no velocity covariance")
        assert estimate.trusted == (row["viol_pc2d"] == "0"), row["file"]


def test_a_slightly_indefinite_6x6_is_repaired_and_a_wild_one_set_aside():
    event = sample("OmitronTestCase_Test05_MinMiss.cdm")
    estimate = estimate_pc(event)
    assert estimate.pc_2d_valid
    assert said(estimate, "primary's 6x6 covariance is not positive definite")
    wild = event.secondary.covariance_rtn_m2.copy()
    wild[1, 3] = wild[3, 1] = 5 * wild[1, 3]
    after = estimate_pc(changed(event, "secondary", covariance_rtn_m2=wild))
    assert (after.pc, after.pc_2d_valid) == (estimate.pc, False)
    assert said(after, "beyond repair")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"covariance_rtn_m2": np.zeros((6, 6))}, "has no covariance"),
        ({"covariance_rtn_m2": 63781370.0**2 * np.eye(3)}, "position is not known"),
        ({"covariance_rtn_m2": -1e9 * np.eye(6)}, "not positive definite"),
        ({"state_m": cara()[1][0].secondary.state_m * (1, 1, 1, 2, 2, 2)}, "not an ellipse"),
    ],
)
@pytest.mark.parametrize("method", PC_METHODS)
def test_what_no_method_can_support_is_not_trusted(changes, words, method):
    event = changed(cara()[1][0], "secondary", **changes)
    estimate = estimate_pc(event, method, sampling=QUICK, always_test=True)
    assert 0 <= estimate.pc <= 1
    assert not estimate.trusted
    assert said(estimate, words)


def test_a_method_that_was_asked_for_says_when_it_fails():
    event = cara()[18][0]
    assert estimate_pc(event, "2d").pc_2d_valid is None
    tested = estimate_pc(event, "2d", always_test=True)
    assert (tested.pc, tested.pc_2d_valid, tested.trusted) == (tested.pc_2d, False, False)
    assert said(tested, "3.46e-05")


def test_bad_requests_are_refused():
    event = cara()[0][0]
    for settings, words in (
        ({"method": "foster"}, "Choose one of auto, 2d"),
        ({"window_s": (5, 5)}, "is empty"),
        ({"window_s": (0, 1e9)}, "10 orbits"),
    ):
        with pytest.raises(InputError, match=words):
            estimate_pc(event, **settings)
    with pytest.raises(InputError, match="hbr_m=10"):
        estimate_pc(replace(event, hbr_m=None))
