"""Approaches that are known, in ephemerides of every kind, are each found once."""

import numpy as np
import pytest

from planted_approaches import errors_m
from screening_cases import START, Row, assert_same_approaches, part_of, real_catalog, reference_ephemeris, rows_of
from sidestep.model.conjunctions.approach import Volume
from sidestep.orbits.time import Epoch
from sidestep.screening.screen import screen
from support import shared_rows


@pytest.mark.parametrize("seed", range(20))
def test_planted_approaches(seed, tmp_path):
    assert max(errors_m(seed, tmp_path)) < 1.0


def test_ephemerides_of_real_objects_give_the_approaches_of_their_element_sets():
    """Every object of the answer key is an ephemeris; the rest of the catalogue is left out."""
    key = shared_rows("catalog/all_1h_5km.csv")
    pairs = [(int(row["id1"]), int(row["id2"])) for row in key]
    catalog = part_of(real_catalog(), np.flatnonzero(np.isin(real_catalog().ids, pairs)))
    times_s = np.arange(-217.0, 3900.0, 60.0)
    given = [reference_ephemeris(catalog, number, START, times_s) for number in catalog.ids.tolist()]
    found = screen(ephemerides=given, start=START, hours=1, volume=Volume.sphere(5000.0))
    expected = [
        Row(
            *pair,
            Epoch.parse(row["tca_utc"]) - START,
            1e3 * float(row["miss_km"]),
            1e3 * float(row["relative_speed_km_s"]),
        )
        for pair, row in zip(pairs, key, strict=True)
    ]
    assert_same_approaches(rows_of(found), expected, miss_m=0.05, time_s=1e-3)
    assert found.object_count == len(catalog)
