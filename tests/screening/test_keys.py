"""Screening against the brute-force keys of the public catalogue, and against two real collisions."""

import numpy as np
import pytest

from screening_cases import START, Row, assert_same_approaches, brute_force, part_of, real_catalog, rows_of
from sidestep.formats.element_sets.catalog import read_catalog
from sidestep.model.conjunctions.approach import Volume
from sidestep.orbits.time import Epoch
from sidestep.screening.screen import screen
from support import shared, shared_rows


def key(name):
    return [
        Row(
            int(row["id1"]),
            int(row["id2"]),
            Epoch.parse(row["tca_utc"]) - START,
            1e3 * float(row["miss_km"]),
            1e3 * float(row["relative_speed_km_s"]),
        )
        for row in shared_rows(f"catalog/{name}")
    ]


def test_all_against_all_for_an_hour():
    assert_same_approaches(rows_of(screen(real_catalog(), start=START, hours=1)), key("all_1h_5km.csv"))


def test_primaries_and_unusable_objects_for_three_days():
    low, high = (
        screen(real_catalog(), primaries=ids, start=START, hours=72, volume=Volume.sphere(distance_m))
        for ids, distance_m in (((25544, 39634, 53856), 10e3), ((37776, 9330), 50e3))
    )
    assert_same_approaches(rows_of(low) + rows_of(high), key("primaries_3d.csv"))

    dead = {row["id"]: Epoch.parse(row["dead_from_utc"]) for row in shared_rows("catalog/unusable_3d.csv")}
    assert {gap.id for gap in low.unusable} == set(dead)
    assert all(0 <= dead[gap.id] - gap.start <= 61 for gap in low.unusable)  # The key samples every minute.


@pytest.mark.parametrize(
    ("name", "tca", "miss_m"),
    [("iridium33_cosmos2251", "2009-02-10T16:55:59.796", 698.0), ("cerise_ariane", "1996-07-24T09:48:02.503", 895.3)],
)
def test_real_collisions_are_found(name, tca, miss_m):
    tca = Epoch.parse(tca)
    found = screen(read_catalog(shared(f"catalog/{name}.3le")), start=tca - 40000.0).approaches
    (approach,) = found[np.abs(found.tai_s - tca.tai_s) < 1e-3]
    assert approach.miss_m == pytest.approx(miss_m, abs=0.05)


def test_eccentric_and_deep_space_objects_in_another_window():
    catalog = real_catalog()
    odd = part_of(catalog, np.flatnonzero((catalog.elements[:, 2] < 6.4) | (catalog.elements[:, 3] > 0.1))[::3])
    start = START + 123456.789
    expected = brute_force(odd, start, 5400.0, 300e3, step_s=20.0, spans=[(-np.inf, np.inf)] * len(odd))
    assert len(expected) > 50
    assert_same_approaches(rows_of(screen(odd, start=start, hours=1.5, volume=Volume.sphere(300e3))), expected)
