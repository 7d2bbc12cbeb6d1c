"""States and covariances between those that an ephemeris gives."""

import re
from dataclasses import replace

import numpy as np
import pytest

import referee
from ephemeris_samples import START, STATE, flown
from sidestep.formats.ephemerides.ephemeris import read_ephemeris
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.propagation import propagate
from sidestep.screening.objects.covariances import brackets, interpolated
from sidestep.screening.objects.states import ephemeris_states, sparse_warnings
from support import shared

FIRST_M2 = np.diag(np.array([10.0, 60.0, 8.0, 0.05, 0.012, 0.01]) ** 2)


def table(times_s, states=None, covariances=None):
    return Ephemeris.from_arrays(
        [START + t for t in times_s], flown(times_s) if states is None else states, covariances
    )


def error_m(ephemeris, times_s, truth):
    return np.linalg.norm((ephemeris_states(ephemeris, START.tai_s + times_s) - truth)[:, :3], axis=1).max()


def bound_m(warning):
    size, unit = re.search(r"wrong by up to ([\d.,]+) (k?m)", warning).groups()
    return float(size.replace(",", "")) * (1e3 if unit == "km" else 1)


@pytest.mark.parametrize("times_s", [[0, 300], [0, 200, 590], [0, 60, 120, 180, 700, 760, 820]])
def test_few_states_are_filled_in_by_flight(times_s):
    between_s, given = np.linspace(0, times_s[-1], 50), table(times_s)
    assert error_m(given, between_s, flown(between_s)) < 0.02
    assert not list(sparse_warnings(given))


@pytest.mark.parametrize(("every", "within_m"), [(2, 0.1), (5, 1.0), (10, 6.0), (20, 30.0)])
def test_a_real_orbit_thinned_out(every, within_m):
    tai_s, states_m, _ = (column[:1441] for column in read_ephemeris(shared("orbits/sentinel3a.sp3")).samples())
    given = table(tai_s[::every] - START.tai_s, states_m[::every])
    worst_m, warnings = error_m(given, tai_s - START.tai_s, states_m), list(sparse_warnings(given))
    assert worst_m < within_m
    assert [worst_m < bound_m(each) for each in warnings] == [True] * (every > 10)


def with_burn(times_s, start_s, duration_s, size_m_s):
    """As forty equal impulses along x."""
    states, state, now_s = flown(times_s), STATE, 0.0
    for at_s in start_s + duration_s * (np.arange(40) + 0.5) / 40:
        state, now_s = propagate(state, at_s - now_s) + np.eye(6)[3] * size_m_s / 40, at_s
        states[times_s > at_s] = propagate(state, times_s[times_s > at_s] - at_s)
    return states


@pytest.mark.parametrize(
    ("start_s", "duration_s", "size_m_s"),
    [(629, 0, 0.3), (620, 30, 2), (650, 20, 5), (610, 250, 40), (5, 0, 1), (1195, 0, 1), (600, 0, 1)],
)
def test_a_burn_inside_a_segment_is_named_with_a_true_bound(start_s, duration_s, size_m_s):
    times_s = np.arange(0.0, 1201.0, 2.0)
    truth = with_burn(times_s, start_s, duration_s, size_m_s)
    given = table(times_s[::30], truth[::30])
    worst_m, warnings = error_m(given, times_s, truth), list(sparse_warnings(given))
    assert worst_m < (0.01 if not duration_s else bound_m(warnings[0]))
    assert [each.code for each in warnings] == ["ephemeris-jump"] * (start_s != 600)  # That one falls on a state.


def test_a_jump_of_position_is_named():
    times_s = np.arange(0.0, 1201.0, 60.0)
    states = np.where(times_s[:, None] < 600, flown(times_s), flown(times_s + 0.1))
    (warning,) = sparse_warnings(table(times_s, states))
    assert 700 < bound_m(warning) < 800


def test_real_ephemerides_give_no_false_alarm():
    for name in ("orbits/sentinel3a.sp3", "orbits/topex.sp3", "orbits/grace_fo", "ephemerides/stk_02674_pv.e"):
        assert not list(sparse_warnings(read_ephemeris(shared(name))))


def test_earth_fixed_states_that_are_called_inertial_are_a_danger():
    times_s = np.arange(0.0, 1201.0, 60.0)
    assert [each.severity for each in sparse_warnings(table(times_s, flown(times_s, "ITRF")))] == ["danger"]


def flown_covariances(times_s):
    """By central differences of another integrator, on the referee's axes."""
    nudges = np.kron(np.eye(2), referee.axes(STATE)) * np.sqrt(np.diag(FIRST_M2))[:, None]
    moves = np.stack([flown(times_s, state=STATE + d) - flown(times_s, state=STATE - d) for d in nudges], axis=2) / 2
    roots = np.array([np.kron(np.eye(2), referee.axes(state)) for state in flown(times_s)]) @ moves
    return roots @ np.swapaxes(roots, 1, 2)


def covariances_at(ephemeris, times_s):
    return interpolated(brackets(ephemeris, START.tai_s + times_s), flown(times_s))


def with_covariances(at_s, matrices):
    given = table(np.arange(0.0, 20001.0, 60.0))
    segment = replace(
        given.segments[0], covariance_tai_s=START.tai_s + np.array(at_s), covariances_rtn_m2=np.array(matrices)
    )
    return replace(given, segments=(segment,))


@pytest.mark.parametrize("at_s", [np.arange(0, 5001, 60.0), [0.0, 2000.0, 5000.0], [0.0, 18000.0], [0.0]])
def test_a_covariance_follows_the_orbit_in_every_direction(at_s):
    times_s = np.linspace(7.0, 4970.0, 23)
    found, true = covariances_at(with_covariances(at_s, flown_covariances(at_s)), times_s), flown_covariances(times_s)
    np.testing.assert_allclose(np.linalg.eigvals(np.linalg.solve(true, found)).real, 1, atol=2e-3)


def test_any_two_covariances_blend_to_a_positive_one_of_their_own_order():
    rng = np.random.default_rng(0)
    for span_s in (60.0, 900.0, 18000.0) * 10:
        roots = np.sqrt(np.diag(FIRST_M2))[:, None] * rng.normal(size=(2, 6, 6))
        given = roots @ np.swapaxes(roots, 1, 2)
        found = covariances_at(with_covariances([0.0, span_s], given), np.linspace(0, span_s, 9))
        assert (np.linalg.eigvalsh(found) > 0).all()
        assert (np.einsum("nii->ni", found) < 10 * np.einsum("nii->i", given)).all()


def test_a_covariance_is_not_believed_far_beyond_the_last_nor_is_one_of_zeros():
    times_s = np.array([5000.0, 6500.0])
    assert covariances_at(with_covariances([0.0], [FIRST_M2]), times_s).any(axis=(1, 2)).tolist() == [True, False]
    assert not covariances_at(with_covariances([0.0, 9000.0], np.zeros((2, 6, 6))), times_s).any()
