"""Ephemerides as primaries and secondaries, and single objects' states."""

from dataclasses import replace

import numpy as np
import pytest

from screening_cases import (
    START,
    assert_same_approaches,
    brute_force,
    catalog_of,
    crossing_pair,
    made_up_catalog,
    reference_ephemeris,
    rows_of,
)
from sidestep.errors import InputError
from sidestep.model.conjunctions.approach import Volume
from sidestep.screening.objects.states import catalog_states, ephemeris_states
from sidestep.screening.screen import screen

CATALOG = made_up_catalog(11, 200, ("low", "eccentric"))
SETTINGS = {"start": START, "hours": 6, "volume": Volume.sphere(800e3)}


def ephemeris(number, first_s=-130.0, last_s=22000.0, **fields):
    return reference_ephemeris(CATALOG, number, START, np.arange(first_s, last_s + 1, 60.0), **fields)


def joined(*parts):
    return replace(parts[0], segments=tuple(part.segments[0] for part in parts))


@pytest.fixture(scope="module")
def expected():
    rows = brute_force(CATALOG, START, 6 * 3600.0, 800e3, primaries=[3], step_s=20.0)
    assert len(rows) > 5
    return rows


def test_an_ephemeris_primary_takes_the_place_of_its_own_element_set(expected):
    found = screen(CATALOG, primaries=[ephemeris(3)], **SETTINGS)
    assert_same_approaches(rows_of(found), expected, miss_m=0.01, time_s=1e-5)
    assert (found.object_count, found.warnings) == (200, ())
    assert found.approaches[0].element_ages_s[0] is None


def test_ephemerides_as_secondaries_and_among_all(expected):
    others = [ephemeris(number) for number in {3, *(row.id2 for row in expected[::2])}]
    assert_same_approaches(rows_of(screen(CATALOG, primaries=[3], ephemerides=others, **SETTINGS)), expected)
    mixed, plain = (rows_of(screen(CATALOG, ephemerides=given, **SETTINGS)) for given in (others, ()))
    assert_same_approaches(mixed, plain)


def test_an_ephemeris_without_a_number_is_matched_by_name(expected):
    found = screen(CATALOG, primaries=[ephemeris(3, id="2020-001A", name="object 3")], **SETTINGS)
    assert_same_approaches(rows_of(found), expected)


def test_a_gap_is_left_out_and_named(expected):
    found = screen(CATALOG, primaries=[joined(ephemeris(3, 100, 7000), ephemeris(3, 15000, 22000))], **SETTINGS)
    assert_same_approaches(rows_of(found), [r for r in expected if 100 < r.time_s < 7000 or r.time_s > 15000])
    assert [warning.count("was not screened") for warning in found.warnings] == [1, 1]


def test_a_minimum_at_a_burn_between_two_segments_is_found():
    """Before the burn the pair is closing, and after it opening, so neither segment has a zero of its own."""
    catalog = crossing_pair()
    burn_s = brute_force(catalog, START, 1500.0, 1e5)[0].time_s - 1e-3
    before = reference_ephemeris(catalog, 1, START, burn_s + np.arange(-600, 1, 60.0))
    after = reference_ephemeris(catalog, 1, START, burn_s + np.arange(0, 601, 60.0))
    states = after.segments[0].states_m.copy()
    away = states[0, :3] - catalog_states(catalog, 2, START.tai_s + burn_s)[0, :3]
    kick = 500 * away / np.linalg.norm(away)
    states += np.hstack([np.arange(0, 601, 60.0)[:, None] * kick, np.tile(kick, (11, 1))])
    flown = joined(before, replace(after, segments=(replace(after.segments[0], states_m=states),)))
    (approach,) = screen(catalog, primaries=[flown], start=START, hours=1, volume=Volume.sphere(1e5)).approaches
    assert approach.tca - START == pytest.approx(burn_s, abs=1e-3)


def test_an_ephemeris_outside_the_window_is_refused():
    with pytest.raises(InputError, match=r"late\.oem: the ephemeris covers no part of the window"):
        screen(CATALOG, primaries=[ephemeris(3, 30000, 31000, file="late.oem")], **SETTINGS)


def test_an_ephemeris_brings_its_covariance():
    given = ephemeris(3)
    times = START.tai_s + np.array([0.0, 21600.0])
    segment = replace(given.segments[0], covariance_tai_s=times, covariances_rtn_m2=np.eye(6) * [[[100.0]], [[316.0]]])
    approach = screen(CATALOG, primaries=[replace(given, segments=(segment,))], **SETTINGS).approaches[0]
    linear = np.eye(3) * (100 + (approach.tca - START) / 100)  # No flight takes the one to the other.
    np.testing.assert_allclose(approach.covariances_rtn_m2[0], linear, atol=1e-3)


def test_states_of_one_object_match_the_reference():
    truth = reference_ephemeris(CATALOG, 3, START, np.linspace(0, 20000, 77)).segments[0]
    for states in (catalog_states(CATALOG, 3, truth.tai_s), ephemeris_states(ephemeris(3), truth.tai_s)):
        np.testing.assert_allclose(states, truth.states_m, atol=0.01, rtol=0)


def test_states_are_never_extrapolated_or_taken_after_decay():
    with pytest.raises(InputError, match="does not cover"):
        ephemeris_states(ephemeris(3), [START.tai_s, START.tai_s + 23000])
    with pytest.raises(InputError, match="unusable"):
        catalog_states(catalog_of([(9026, 0.25, 16.35, 1e-3, 50, 0, 0, 0, 0.01)]), 1, START.tai_s + 30 * 86400)


def test_a_secondary_outside_the_window_keeps_its_element_set(expected):
    late = ephemeris(expected[0].id2, 30000, 31000, file="late.oem")
    found = screen(CATALOG, primaries=3, ephemerides=[late], **SETTINGS)
    assert_same_approaches(rows_of(found), expected)
    assert found.warnings[0].startswith("Not used: late.oem")


def test_two_ephemerides_need_no_catalogue_and_a_sparse_one_is_named():
    pair = crossing_pair()
    given = [reference_ephemeris(pair, number, START, range(0, 3601, step)) for number, step in ((1, 60), (2, 900))]
    found = screen(catalog_of([]), ephemerides=given, start=START, hours=1, volume=Volume.sphere(1e5))
    assert_same_approaches(rows_of(found), brute_force(pair, START, 3600.0, 1e5), miss_m=300, time_s=0.05)
    assert "15.0 min apart" in found.warnings[0]


@pytest.mark.parametrize("primaries", [[3], []])
def test_the_element_set_serves_after_its_ephemeris_ends(primaries):
    plain = screen(CATALOG, primaries=primaries, **SETTINGS)
    found = screen(CATALOG, primaries=primaries, ephemerides=[ephemeris(3, 0, 9000)], **SETTINGS)
    assert_same_approaches(rows_of(found), rows_of(plain))
    ours = found.approaches.involving({"3"})
    assert {(each.tca - START < 9000, None in each.element_ages_s) for each in ours} == {(True, True), (False, False)}
    assert (found.object_count, [warning.code for warning in found.warnings]) == (200, ["element-set-serves"])
