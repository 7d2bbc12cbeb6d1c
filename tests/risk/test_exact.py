"""The 2-D probability and the encounter plane."""

import math
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from hypothesis import given, strategies as st

import referee
from risk_cases import alfano, cara, changed, iridium_cosmos, sample
from sidestep.errors import InputError
from sidestep.formats.messages.cdm import read_cdm
from sidestep.risk.estimate import estimate_pc
from sidestep.risk.short_encounter.encounter import closest_approach, encounter_plane
from sidestep.risk.short_encounter.exact import pc_2d
from sidestep.risk.short_encounter.published import patera_pc
from support import shared


def by_quadrature(x, y, narrow, wide):
    """The unit disc in 30 digits, in pieces of half a sigma."""
    with mpmath.workdps(30):

        def chord(s):
            half = mpmath.sqrt(1 - s * s)
            return mpmath.npdf(s, x, narrow) * (mpmath.ncdf((half - y) / wide) - mpmath.ncdf((-half - y) / wide))

        centre = min(x, 1)
        cuts = sorted({min(max(centre + k * min(narrow, 0.2) / 2, -1), 1) for k in range(-20, 21)})
        scale = max(chord(mpmath.mpf(a + b) / 2) for a, b in pairwise(cuts))
        return float(scale * mpmath.quad(lambda s: chord(s) / scale, cuts))


@pytest.mark.parametrize(
    "case",
    [
        (0.0, 2.0, 5.0, 10.0),
        (150.0, 3e4, 5.0, 1e4),
        (3.5, 0.3, 0.1, 0.4),
        (3.5, 0.3, 0.085, 0.4),
        (0.3, 900.0, 1e-4, 30.0),
        (1.0, 0.0, 1e-3, 1e-3),
        (1.002, 5.0, 1e-4, 1e5),
        (0.6, 0.8, 1e-7, 1e-6),
        (0.0, 1.2, 0.01, 0.01),
    ],
)
def test_ten_digits_in_the_tails_and_for_any_size_of_sigma(case):
    assert pc_2d(*case, 1.0) == pytest.approx(by_quadrature(*case), rel=1e-9, abs=0)


def test_a_centred_round_gaussian_has_a_closed_form():
    sigmas = np.geomspace(1e-9, 1e9, 73)
    assert pc_2d(0, 0, sigmas, sigmas, 3.0) == pytest.approx(-np.expm1(-4.5 / sigmas**2), rel=1e-10, abs=0)


def test_zero_sigmas_give_their_limits():
    assert pc_2d([0.5, 1.5], 0, 0, 0, 1) == pytest.approx([1, 0], abs=1e-9)
    assert pc_2d(0.6, 0, 0, 2.0, 1) == pytest.approx(math.erf(0.8 / 2 / math.sqrt(2)), rel=1e-9)


@given(st.floats(-2.5, 3), st.floats(0, 3), st.floats(0, 25), st.floats(0, math.tau), st.floats(0, 1))
def test_pateras_contour_gives_the_same(log_sigma, log_ratio, sigmas_out, angle, inside):
    narrow, wide = 10**log_sigma, 10 ** (log_sigma + log_ratio)
    x, y = (inside + sigmas_out * narrow) * math.cos(angle), (inside + sigmas_out * wide) * math.sin(angle)
    assert patera_pc(y, x, wide, narrow, 1.0) == pytest.approx(pc_2d(x, y, narrow, wide, 1.0), rel=1e-6, abs=0)


def test_any_finite_input_gives_a_probability():
    rng = np.random.default_rng(1)
    pc = pc_2d(*10 ** rng.uniform(-15, 15, (5, 20_000)))
    assert ((pc >= 0) & (pc <= 1)).all()


def test_arrays_broadcast_and_bad_ones_are_refused():
    assert pc_2d(np.zeros((4, 1)), np.zeros(3), 5, 6, 1).shape == (4, 3)
    for bad in ((math.nan, 0, 1, 1, 1), (0, 0, -1, 1, 1), (0, 0, 1, 1, math.inf)):
        for form in (bad, np.array(bad)[:, None]):
            with pytest.raises(InputError):
                pc_2d(*form)


def test_single_numbers_give_what_an_array_does():
    rows = np.random.default_rng(2).uniform((-50, -50, 0, 0, 0), 50, (50, 5))
    assert [pc_2d(*row) for row in rows.tolist()] == pc_2d(*rows.T).tolist()
    assert repr(pc_2d(10, 0, 25, 50, 5)) == repr(pc_2d(np.array(10.0), 0, 25, 50, 5))


def test_nasas_36_messages():
    for event, row in cara():
        assert estimate_pc(event, "2d").pc == pytest.approx(float(row["pc2d"]), rel=2e-8, abs=0), row["file"]


def test_a_message_in_earth_fixed_axes():
    event = read_cdm(shared("messages/cdm/orekit_ION_SCV8_vs_STARLINK_1233.txt")).with_radius(10)
    assert estimate_pc(event, "2d").pc == pytest.approx(3.496518e-3, rel=1e-6)


def test_the_2009_collision():
    event, values = iridium_cosmos()
    assert estimate_pc(event, "2d").pc == pytest.approx(values["exact_2d"], rel=1e-8)
    assert math.hypot(*encounter_plane(event).miss_m) == pytest.approx(1e3 * math.hypot(*values["plane_miss"]))


def test_an_indefinite_plane_is_clipped_and_reported():
    event = sample("OmitronTestCase_Test07_NonPDCovariance.cdm")
    estimate = estimate_pc(event, "2d")
    assert encounter_plane(event).clipped_sigma_m(20.0)[1] == 20.0 * 1e-4
    assert not estimate.trusted
    assert any("repaired" in warning for warning in estimate.warnings)


def test_a_state_without_an_orbital_plane_is_refused():
    with pytest.raises(InputError, match="no orbital plane"):
        encounter_plane(changed(iridium_cosmos()[0], "primary", state_m=[7e6, 0, 0, 100, 0, 0]))


@pytest.mark.parametrize(("index", "shift_m"), [(1, 3e4), (6, 2e4), (33, 900.0), (39, 40.0)])
def test_the_closest_approach_after_a_shift(index, shift_m):
    event = [case[0] for case in (*cara(), *alfano())][index]
    state = event.primary.state_m
    event = changed(event, "primary", state_m=referee.coast(state, 0, shift_m / np.linalg.norm(state[3:]), 0))
    seconds, miss_m = closest_approach(event)
    one, two = (referee.coast(body.state_m, 0, seconds, 0) for body in (event.primary, event.secondary))
    position, velocity = (one - two).reshape(2, 3)
    assert miss_m == pytest.approx(np.linalg.norm(position), abs=1e-3)
    assert abs(position @ velocity) < 1e-4 * miss_m * np.linalg.norm(velocity)
    assert miss_m < np.linalg.norm((event.primary.state_m - event.secondary.state_m)[:3])
