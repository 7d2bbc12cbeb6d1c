"""`assess`: the analysts' figures, the command, its page and the messages that it writes."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from risk_cases import alfano, cara, changed, iridium_cosmos, sample, variation
from sidestep.estimation.assess import assess
from sidestep.formats.messages.cdm import read_cdm
from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.planning.correction.verify import verify
from sidestep.report.assessment.encounter import encounter_figure
from sidestep.risk.estimate import estimate_pc
from sidestep.risk.sampling.monte_carlo import Sampling
from sidestep.risk.short_encounter.encounter import encounter_plane
from sidestep.risk.short_encounter.sensitivity import radius_sweep, scale_sweep
from support import shared, shared_rows

ION = "messages/cdm/orekit_ION_SCV8_vs_STARLINK_1233.txt"


def test_nasas_maximum_probabilities():
    rows = [row for row in shared_rows("cara/samples_expected.csv") if row["quantity"] == "dilution_max_pc"]
    assert len(rows) == 5
    for row in rows:
        result = assess(sample(row["file"], float(row["hbr_m"])))
        assert result.pc_max == pytest.approx(float(row["expected"]), rel=0.002), row["file"]
        assert result.diluted


def test_the_maximum_for_a_small_radius_has_a_closed_form():
    event, values = iridium_cosmos()
    miss, covariance = 1e3 * np.array(values["plane_miss"]), 1e6 * np.array(values["plane_cov"])
    distance2, result = miss @ np.linalg.solve(covariance, miss), assess(event, hbr_m=0.1)
    assert result.pc_max == pytest.approx(0.01 / (np.e * distance2 * np.sqrt(np.linalg.det(covariance))), rel=1e-5)
    assert result.pc_max_sigma_scale == pytest.approx(np.sqrt(distance2 / 2), rel=1e-3)
    assert not result.diluted


def test_the_bound_with_one_covariance_missing():
    """NASA's sample carries Frisbee's worst-case covariance for its secondary."""
    event = sample("FrisbeeMaxPcTestCase_Test01.cdm")
    missing = assess(changed(event, "secondary", covariance_rtn_m2=np.zeros((6, 6))))
    assert missing.pc_max_secondary_unknown == pytest.approx(assess(event).pc_2d, rel=5e-3)
    assert not missing.trusted


def test_the_providers_square_is_explained():
    event = read_cdm(shared(ION))
    result = assess(event, hbr_m=10)
    assert result.pc_square == pytest.approx(4.450713e-3, rel=1e-5)
    assert "over the square" in result.provider_note
    assert "differs" in assess(event, hbr_m=3).provider_note
    assert assess(cara()[0][0]).provider_note == "It is the 2-D value."


def test_the_sweeps_pass_through_the_assessed_value_and_the_maximum():
    result = assess(cara()[8][0])
    by_radius, by_scale = radius_sweep(result), scale_sweep(result)
    assert np.interp(result.hbr_m, by_radius.values, by_radius.pc_3d) == pytest.approx(result.pc)
    assert max(by_scale.pc_2d) == pytest.approx(result.pc_max, rel=0.02)


def test_auto_goes_on_to_monte_carlo_where_pairs_touch_twice():
    repeated = assess(sample("OmitronTestCase_Test06_MinRelVel.cdm"))
    assert repeated.pc_method == "monte-carlo"
    assert repeated.pc < 0.8 * repeated.pc_3d
    event, window_s, _ = alfano()[1]
    once = assess(event, window_s=window_s)
    assert (once.pc_method, "Monte Carlo confirms" in once.reason) == ("3d", True)


def test_no_result_holds_a_nan():
    events = [variation(seed) for seed in range(200, 240)]
    exact = changed(events[0], "primary", covariance_rtn_m2=np.zeros((6, 6)))
    events += [replace(exact, secondary=exact.primary), changed(exact, "secondary", covariance_rtn_m2=np.zeros((6, 6)))]
    for result in assess(events, sampling=Sampling(samples=500)):
        json.dumps(result.record(), allow_nan=False)
        assert 0 <= result.pc_2d <= result.pc_max <= 1


def test_json_for_a_folder(sidestep_cli):
    run = sidestep_cli("assess", shared("cara/cdm"), "--json")
    assert run.status == 0
    for record, (event, row) in zip(run.records, cara(), strict=True):
        flags = [f"caution:{code}" for codes in record["orbit_flags"].values() for code in codes]
        assert (record["file"], record["tca"], record["warning_codes"]) == (event.file, event.tca.iso(), flags)
        for ours, theirs in (
            ("miss_m", "miss_m"),
            ("relative_speed_m_s", "vrel_mps"),
            ("hbr_m",) * 2,
            ("pc_2d", "pc2d"),
        ):
            assert record[ours] == pytest.approx(float(row[theirs]), rel=1e-6, abs=0)
        assert record["pc"] == pytest.approx(float(row["nc3d"]), rel=0.03)
        assert (record["pc_method"], record["pc_2d_valid"]) == (
            ("2d", True) if row["viol_pc2d"] == "0" else ("3d", False)
        )


def test_the_table_shows_every_warning(sidestep_cli):
    arguments = "assess", shared("cara/samples"), "--hbr-m", 20, "--samples", 2000
    table = sidestep_cli(*arguments).out
    warnings = {warning for record in sidestep_cli(*arguments, "--json").records for warning in record["warnings"]}
    assert len(warnings) > 5
    assert all(warning in table for warning in warnings)
    assert "NOT TRUSTED" in table


def test_window_seed_and_samples(sidestep_cli):
    row = shared_rows("alfano/expected.csv")[3]
    flags = "--hbr-m", row["hbr_m"], "--half-window-s", row["half_window_s"], "--samples", 20_000, "--seed", 4
    path = shared(f"alfano/cdm/{row['file']}")
    (record,) = sidestep_cli("assess", path, *flags, "--pc-method", "monte-carlo", "--json").records
    assert (record["samples"], record["window_s"]) == (20_000, [-21600, 21600])
    assert record["pc"] == pytest.approx(float(row["cara_pc_mc"]), rel=0.03)


def test_a_batch_carries_on_past_bad_files(sidestep_cli, tmp_path):
    (tmp_path / "junk.cdm").write_text("not a message")
    (tmp_path / "no_radius.cdm").write_text(cdm_kvn(replace(cara()[0][0], hbr_m=None)))
    shutil.copy(cara()[1][0].file, tmp_path / "sound.cdm")
    run = sidestep_cli("assess", tmp_path, "--json")
    assert (run.status, len(run.records)) == (2, 1)
    assert all(words in run.err for words in ("junk.cdm", "no_radius.cdm", "--hbr-m"))


@pytest.mark.parametrize(
    "flags",
    [
        ("--hbr-m", 0),
        ("--hbr-m", "nan"),
        ("--hbr-m", 1e-300),
        ("--hbr-m", 1e300),
        ("--pc-method", "x"),
        ("--samples", 0),
        ("--half-window-s", 1e9),
    ],
)
def test_bad_flags(sidestep_cli, flags):
    run = sidestep_cli("assess", cara()[0][0].file, *flags)
    assert (run.status, run.out, run.err.count("error:")) == (2, "", 1)


def test_out_writes_a_page_and_messages_that_read_back(sidestep_cli, browse, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    (tmp_path / "event.cdm").write_text(cdm_kvn(changed(cara()[13][0], "secondary", name=name)))
    (record,) = sidestep_cli("assess", tmp_path / "event.cdm", "--out", tmp_path, "--json").records
    for ending in ("cdm", "xml"):
        back = read_cdm(tmp_path / f"event.assessed.{ending}")
        assert (back.provider_pc, back.provider_pc_method) == (pytest.approx(record["pc"]), "SIDESTEP-3D")
        assert assess(back).pc == pytest.approx(record["pc"], rel=1e-6)
    with browse(tmp_path / "event.assessed.html") as page:
        assert all(words in page.inner_text(".answer") for words in (name, "7.61e-05"))
        assert page.locator(".plot .main-svg .scatterlayer").count() == 3


def test_out_keeps_messages_of_one_name_apart(sidestep_cli, tmp_path):
    (tmp_path / "two.cdm").write_text(cdm_kvn(cara()[0][0]) + cdm_kvn(cara()[1][0]))
    assert sidestep_cli("assess", tmp_path / "two.cdm", "--out", tmp_path / "out").status == 0
    pages = sorted(path.name for path in (tmp_path / "out").glob("*.html"))
    assert pages == ["two-2.assessed.html", "two.assessed.html"]


def test_the_plot_puts_the_miss_after_on_the_axes_of_the_miss_before():
    before = cara()[1][0]
    plane = encounter_plane(before)
    after = changed(before, "primary", state_m=before.primary.state_m + np.pad((70, -40) @ plane.axes, (0, 3)))
    points = {trace.get("name", "").split(":")[0]: trace for trace in encounter_figure(before, after)["data"]}
    assert points["After"]["y"] - points["Before"]["y"] == pytest.approx(-40, abs=0.01)


@pytest.mark.parametrize("case", [2, 7, 11])
def test_auto_picks_the_same_method_in_assess_and_verify(case):
    event = read_cdm(shared(f"alfano/cdm/AlfanoTestCase{case:02}.cdm"))
    assessed, (outcome,) = assess(event), verify([event], [], dynamics="two-body")
    assert (outcome.pc_method, outcome.pc_before, outcome.pc_after) == (assessed.pc_method, assessed.pc, assessed.pc)
    assert (assessed.pc_method == "monte-carlo") == (case == 11)


def test_how_many_of_the_36_each_published_formula_meets():
    def count(method):
        return sum(
            estimate_pc(event, method).pc == pytest.approx(float(row["pc2d"]), rel=0.1, abs=0) for event, row in cara()
        )

    assert [count(method) for method in ("chan", "chen", "xu-xiong")] == [20, 7, 1]
