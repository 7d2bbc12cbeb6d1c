import numpy as np
import pytest
from scipy.stats import norm

from screening_cases import START, made_up_catalog
from sidestep.model.conjunctions.approach import Volume
from sidestep.risk.estimate import estimate_pc
from sidestep.screening.preliminary import assumed_radius_m, probability_bound, to_conjunction
from sidestep.screening.screen import screen


@pytest.mark.parametrize("miss_m", [10.5, 30.0, 700.0, 5e4])
def test_the_maximum_is_that_of_a_search_over_sigma(miss_m):
    sigmas_m = miss_m * np.geomspace(0.01, 10, 20001)
    best = (norm.sf((miss_m - 10) / sigmas_m) - norm.sf((miss_m + 10) / sigmas_m)).max()
    assert probability_bound(np.array([miss_m]), np.array([10.0]))[0] == pytest.approx(best, rel=1e-6)


def test_a_miss_inside_the_radius_may_be_certain():
    assert probability_bound(np.array([0.0, 10.0]), np.array([10.0, 10.0])).tolist() == [1, 1]


def test_the_preliminary_probability_is_what_its_conjunction_gives():
    found = screen(made_up_catalog(12, 1500, ("low",)), start=START, hours=3, volume=Volume.sphere(3e3)).approaches
    likely = found[found.pc_preliminary > 1e-8]
    assert len(likely) > 5
    for approach in likely:
        conjunction = to_conjunction(approach)
        assert conjunction.from_element_sets
        assert approach.pc_preliminary == pytest.approx(estimate_pc(conjunction, "2d").pc, rel=0.01)
        assert approach.pc_preliminary <= approach.pc_bound


def test_debris_is_told_by_its_name():
    assert [assumed_radius_m(name) for name in ("COSMOS 2251 DEB", "DEBUT (ORIZURU)", "")] == [1, 5, 5]
