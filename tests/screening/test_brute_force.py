"""Screening against brute force on seeded, made-up catalogues, and at the edges of windows, steps and slices."""

import numpy as np
import pytest

from screening_cases import (
    KINDS,
    START,
    assert_same_approaches,
    brute_force,
    catalog_of,
    crossing_pair,
    made_up_catalog,
    rows_of,
)
from sidestep.model.conjunctions.approach import Volume
from sidestep.screening.screen import screen


@pytest.mark.parametrize(
    ("seed", "kinds", "count", "hours", "distance_km"),
    [
        (1, KINDS, 400, 2.2, 150),
        (2, ("low",), 400, 1.3, 20),
        (3, ("decaying", "transfer"), 250, 2.0, 150),
        (4, ("geostationary", "navigation"), 200, 4.5, 900),
        (5, ("eccentric", "molniya", "distant", "retrograde"), 200, 1.1, 2000),
    ],
)
def test_all_against_all_and_primaries_match_brute_force(seed, kinds, count, hours, distance_km):
    catalog, start = made_up_catalog(seed, count, kinds, most_age_days=1.0), START + 17.3 * seed
    expected = brute_force(catalog, start, hours * 3600, 1e3 * distance_km, step_s=15.0)
    assert len(expected) > 20
    settings = {"start": start, "hours": hours, "volume": Volume.sphere(1e3 * distance_km)}
    assert_same_approaches(rows_of(screen(catalog, **settings)), expected)

    for primaries in (range(7, count, 9), range(30, count)):  # Few and many take different routes.
        ours = [
            row if row.id1 in primaries else row._replace(id1=row.id2, id2=row.id1)
            for row in expected
            if row.id1 in primaries or row.id2 in primaries
        ]
        assert_same_approaches(rows_of(screen(catalog, primaries=primaries, **settings)), ours)


def times_near(tca, start, window_s, primaries):
    found = screen(crossing_pair(), primaries=primaries, start=start, hours=window_s / 3600, volume=Volume.sphere(1e5))
    return [approach.tca - tca for approach in found.approaches if abs(approach.tca - tca) < 600]


@pytest.mark.parametrize("primaries", [(), (2,)])
@pytest.mark.parametrize("edge_s", [60.0, 240.0, 60 * 4 / 7, 63 * 60.0, 63 * 240.0])
def test_an_approach_on_the_edge_of_a_step_or_slice_is_found_once(edge_s, primaries):
    tca = START + brute_force(crossing_pair(), START, 1500.0, 1e5)[0].time_s
    for shift_s in (-1e-3, -2e-7, -1e-7, 0.0, 1e-7, 2e-7, 1e-3):
        assert times_near(tca, tca - (edge_s + shift_s), edge_s + 500, primaries) == pytest.approx([0], abs=1e-5)


@pytest.mark.parametrize("primaries", [(), (2,)])
def test_an_approach_belongs_to_exactly_one_of_two_windows_that_meet_at_it(primaries):
    tca = START + brute_force(crossing_pair(), START, 1500.0, 1e5)[0].time_s
    for shift_s, expected in ((-1e-4, [0, 1]), (1e-4, [1, 0])):
        windows = ((tca + shift_s - 777.7, 777.7), (tca + shift_s, 0.5))
        assert [len(times_near(tca, *window, primaries)) for window in windows] == expected


def test_an_object_is_screened_until_it_decays_and_not_when_sgp4_brings_it_back():
    falling = (9026, 0.25, 16.35, 1e-3, 50, 0, 0, 0, 0.01)
    others = made_up_catalog(8, 60, ("decaying",), most_age_days=0).elements
    catalog, settings = catalog_of([falling, *others]), {"start": START, "volume": Volume.sphere(2e6), "hours": 72}
    found = screen(catalog, primaries=[1], **settings)
    (gap,) = [gap for gap in found.unusable if gap.id == "1"]
    assert "NOT screened" in found.warnings[0]
    assert START < gap.start < gap.stop == found.stop
    assert 0 < gap.start.tai_s - found.approaches.tai_s.max() < 900
    expected = brute_force(catalog, START, gap.start - START + 600, 2e6, primaries=[1], step_s=20.0)
    assert_same_approaches(rows_of(found), expected)


@pytest.mark.parametrize("shape", ["ellipsoid", "box"])
def test_a_volume_keeps_the_misses_that_lie_inside_it(shape):
    catalog, sizes_m = made_up_catalog(9, 300, ("low",)), np.array([4e3, 60e3, 90e3])
    settings = {"primaries": [5, 50], "start": START, "hours": 24}
    expected = []
    for approach in screen(catalog, volume=Volume.sphere(120e3), **settings).approaches:
        position, velocity = approach.primary_state_m.reshape(2, 3)
        normal = np.cross(position, velocity)
        axes = np.array([axis / np.linalg.norm(axis) for axis in (position, np.cross(normal, position), normal)])
        parts_m = axes @ (approach.secondary_state_m[:3] - position)
        assert approach.miss_rtn_m == pytest.approx(parts_m, abs=1e-6)
        if np.linalg.norm(parts_m / sizes_m, np.inf if shape == "box" else 2) <= 1:
            expected.append(approach.tca)
    assert len(expected) > 5
    assert [a.tca for a in screen(catalog, volume=Volume(tuple(sizes_m), shape), **settings).approaches] == expected
