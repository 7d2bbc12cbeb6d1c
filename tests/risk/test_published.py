"""The published formulas, against values recomputed from each paper's equations."""

import math

import numpy as np
import pytest

from risk_cases import cara, iridium_cosmos
from sidestep.errors import InputError
from sidestep.risk.estimate import estimate_pc
from sidestep.risk.short_encounter import published
from sidestep.risk.short_encounter.exact import pc_2d
from support import paper_values


def test_chans_first_term_and_its_inverse():
    paper = paper_values("reiter_spencer_2016")
    for row in paper["probability"]:
        case = 1e3 * row["d_km"], 0, 5e3, 5e3, 10
        assert published.chan_pc(*case, first_term=True) == pytest.approx(row["chan"], rel=1e-9, abs=0)
        assert pc_2d(*case) == pytest.approx(row["exact"], rel=1e-9, abs=0)
    misses_m = published.chan_miss_m([1e-6, 1e-5], 5e3, 5e3, 10, first_term=True)
    assert misses_m == pytest.approx([1e3 * paper["d_km_for_P_1e-6"], 0], rel=1e-9)


def test_chans_whole_series_and_its_inverse():
    u, v = 20**2 / (25 * 50), (60 / 25) ** 2
    offsets = np.cumsum([math.exp(-v / 2) * (v / 2) ** k / math.factorial(k) for k in range(30)])
    series = sum(math.exp(-u / 2) * (u / 2) ** (k + 1) / math.factorial(k + 1) * offsets[k] for k in range(30))
    assert published.chan_pc(60, 0, 25, 50, 20) == pytest.approx(series, rel=1e-12)
    assert published.chan_miss_m(series, 25, 50, 20) == pytest.approx(60, rel=1e-10)


def test_xu_and_xiongs_arithmetic():
    paper = paper_values("gisa_2020")
    inputs = paper["inputs"]
    sigmas = published.xu_xiong_sigmas_m(inputs["sigma_iridium"], inputs["sigma_taurus"], 1.017, math.radians(106.852))
    assert sigmas == pytest.approx((paper["sigma_r"], paper["sigma_t"]), rel=1e-9)
    for name in ("case1", "table5"):
        case = inputs[name]
        radial = published.xu_xiong_factor(case["ra"], case["dh"], case["sigma_r"])
        level = published.xu_xiong_factor(case["rt"], case["rho"], case["sigma_t"])
        assert (radial, level, radial * level) == pytest.approx([paper[name][k] for k in ("Pr", "Pt", "P")], rel=1e-8)
    for row in paper["logistic_vs_exact"]:
        case = [row[key] for key in ("dh", "rho", "sigma_r", "sigma_t", "radius_km")]
        assert published.xu_xiong_pc(*case) == pytest.approx(row["logistic"], rel=1e-8)
        assert pc_2d(*case) == pytest.approx(row["exact_disc"], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("method", "key", "tolerance"),
    [("chen", "chen", 1e-4), ("xu-xiong", "logistic", 1e-3), ("patera", "exact_2d", 1e-8), ("chan", "exact_2d", 1e-2)],
)
def test_the_2009_collision_by_name(method, key, tolerance):
    event, values = iridium_cosmos()
    estimate = estimate_pc(event, method)
    assert (estimate.method, estimate.pc) == (method, pytest.approx(values[key], rel=tolerance))
    assert estimate.trusted == (method != "xu-xiong")


def test_patera_confirms_nasas_36():
    for event, row in cara():
        assert estimate_pc(event, "patera").pc == pytest.approx(float(row["pc2d"]), rel=1e-6, abs=0)


def test_bad_numbers_are_refused():
    for call in (
        lambda: published.chan_pc(0, 0, 0, 1, 1),
        lambda: published.chan_miss_m(0, 1, 1, 1),
        lambda: published.xu_xiong_factor(1, math.nan, 1),
        lambda: published.xu_xiong_sigmas_m([1, 1, 1], [1, 1, 1], 1, 0),
    ):
        with pytest.raises(InputError):
            call()
