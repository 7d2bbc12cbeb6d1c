"""Monte Carlo, with and without importance sampling."""

import math

import numpy as np
import pytest
from scipy.special import erfcinv
from scipy.stats import binomtest

from risk_cases import alfano, cara, sample
from sidestep.errors import InputError
from sidestep.orbits.frames import rotate_covariance, rtn_axes
from sidestep.risk.estimate import estimate_pc
from sidestep.risk.sampling.monte_carlo import Sampling
from support import shared_rows


def sampled(event, window_s=None, **settings):
    return estimate_pc(event, "monte-carlo", window_s=window_s, sampling=Sampling(**settings))


def test_nasas_36_down_to_1e_7():
    for event, row in cara():
        estimate = sampled(event, samples=8192)
        low, high = estimate.interval
        assert estimate.trusted
        assert high - low < 0.12 * estimate.pc
        assert 0.98 * low < float(row["pc_mc_hi"]), row["file"]
        assert 1.02 * high > float(row["pc_mc_lo"]), row["file"]


def test_alfanos_cases_in_their_windows():
    for event, window_s, row in alfano():
        estimate = sampled(event, window_s)
        assert estimate.pc == pytest.approx(float(row["cara_pc_mc"]), rel=0.023), row["case"]
        assert np.ptp(estimate.interval) < 0.031 * estimate.pc


def coppola_window_s(event):
    """The bounds that NASA's test uses: where the straight path leaves all but 1e-16 of the errors behind."""
    bodies = event.primary, event.secondary
    position, velocity = (bodies[1].state_m - bodies[0].state_m).reshape(2, 3)
    speed = np.linalg.norm(velocity)
    axes = np.vstack([velocity / speed, np.linalg.svd(velocity[None])[2][1:]])
    total = sum(rotate_covariance(b.covariance_rtn_m2[:3, :3], axes @ rtn_axes(b.state_m).T) for b in bodies)
    tilt = np.linalg.solve(total[1:, 1:], total[0, 1:])
    reach = math.sqrt(2 * (total[0, 0] - tilt @ total[0, 1:])) * erfcinv(1e-16)
    centre, size = tilt @ axes[1:] @ position, np.linalg.norm(tilt)
    return (centre - reach - event.hbr_m * math.hypot(1, size)) / speed, (centre + reach + event.hbr_m * size) / speed


def test_nasas_unit_test_values():
    """In the slow case the probability grows with the window, so NASA's own is used."""
    rows = [row for row in shared_rows("cara/samples_expected.csv") if row["quantity"] == "pc_mc"]
    assert len(rows) == 6
    for row in rows:
        event = sample(row["file"], float(row["hbr_m"]))
        estimate = sampled(event, coppola_window_s(event) if "MinRelVel" in row["file"] else None)
        assert estimate.pc == pytest.approx(float(row["expected"]), rel=0.02), row["file"]


def test_the_interval_covers_the_truth_about_19_times_in_20():
    event, row = cara()[17]
    intervals = [sampled(event, samples=1000, seed=seed).interval for seed in range(100)]
    assert 89 <= sum(low < float(row["pc2d"]) < high for low, high in intervals) <= 99


def test_plain_sampling_gives_wilsons_interval():
    event, row = cara()[3]
    estimate = sampled(event, samples=30_000, importance=False)
    expected = binomtest(round(estimate.pc * 30_000), 30_000).proportion_ci(method="wilson")
    assert estimate.interval == pytest.approx(tuple(expected), rel=1e-6)
    assert estimate.pc == pytest.approx(float(row["pc_mc"]), rel=0.1)


def test_too_few_hits_are_not_trusted():
    event, row = cara()[9]
    for estimate in (sampled(event, samples=2000, importance=False), sampled(event, samples=20)):
        assert not estimate.trusted
        assert estimate.interval[1] > 1e3 * float(row["pc_mc"])


def test_the_seed_decides_the_result_and_the_threads_do_not():
    event, reports = cara()[0][0], []
    one = sampled(event, samples=10_000, threads=1, progress=lambda *report: reports.append(report))
    assert one.pc == sampled(event, samples=10_000, threads=3).pc != sampled(event, samples=10_000, seed=1).pc
    assert reports == [(4096, 10_000), (8192, 10_000), (10_000, 10_000)]


@pytest.mark.parametrize("settings", [{"samples": 0}, {"samples": 10**12}, {"seed": -1}, {"threads": 0}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError):
        Sampling(**settings)
