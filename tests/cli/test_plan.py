"""`sidestep plan` and `sidestep demo`: the contract, the four files and the page."""

import json
import os
from contextlib import suppress
from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest

import referee
from scenarios import TCA, cluster, event
from sidestep import Epoch, read_cdm, read_ephemeris
from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.formats.results.plan_file import read_plan
from sidestep.screening.objects.states import ephemeris_states
from support import shared

REAL = "cara/cdm/000025994_conj_000037558_20210324_151047_20210323_154356.cdm"
FILES = ["maneuver.opm", "plan.json", "report.html", "trajectory.oem"]


@pytest.fixture
def saved(tmp_path):
    def save(conjunction, name="event.cdm"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(cdm_kvn(conjunction))
        return tmp_path / name

    return save


@pytest.fixture
def engine(tmp_path):
    (tmp_path / "craft.toml").write_text("mass_kg = 2000\n[thruster]\nthrust_n = 0.2\nisp_s = 1500\n")
    return tmp_path / "craft.toml"


def test_the_demo_replays_the_collision_of_2009(sidestep_cli, tmp_path, browse):
    result = sidestep_cli("demo", "--out", tmp_path, "--json")
    (record,) = result.records
    assert record["conjunctions"][0]["pc_before"] == pytest.approx(1.8165e-4, rel=1e-4)
    assert (result.status, record["status"], record["replay"]) == (0, "planned", True)
    assert {path.name for path in tmp_path.iterdir()} == {*FILES, "message.cdm", "spacecraft.toml"}
    again = sidestep_cli("plan", tmp_path / "message.cdm", "--spacecraft", tmp_path / "spacecraft.toml", "--json")
    assert again.records[0]["delta_v_m_s"] == pytest.approx(record["delta_v_m_s"], rel=1e-6)
    assert json.loads((tmp_path / "plan.json").read_text()) == record
    with browse(tmp_path / "report.html") as page:
        assert page.locator(".answer").inner_text().startswith("Burn ")
        assert "1.82e-04 to 3.00e-06" in page.locator(".answer").inner_text()
        assert "assumed" in page.locator(".warnings").inner_text()
        assert page.locator(".plot .main-svg").count() >= page.locator(".plot").count() == 8


@pytest.mark.parametrize("finite", [False, True])
def test_a_real_message_gives_files_that_others_can_fly(sidestep_cli, tmp_path, engine, finite):
    out, conjunction = tmp_path / "out", read_cdm(shared(REAL))
    result = sidestep_cli("plan", shared(REAL), "--out", out, "--dynamics", "j2", *(["--spacecraft", engine] * finite))
    assert result.status == 0
    assert all(words in result.out for words in ("Burn ", "2.12e-02 to 3.00e-06", "replay", "If you wait", "not done"))
    made = read_plan(out / "plan.json")
    assert (made.propellant_kg is not None) == finite
    assert referee.pc_after(made, conjunction) == pytest.approx(3e-6, rel=0.03)
    expected = conjunction.primary.state_m + referee.moved_by(made, conjunction)

    rows = [
        row for part in ccsds_ndm.Oem.from_file(str(out / "trajectory.oem")).segments for row in part.data.state_vector
    ]
    (row,) = [row for row in rows if Epoch.parse(row.epoch) == conjunction.tca]
    assert 1e3 * np.array([row.x, row.y, row.z, row.x_dot, row.y_dot, row.z_dot]) == pytest.approx(expected, abs=0.01)
    path = read_ephemeris(out / "trajectory.oem")
    for when in (made.burns[0].start - 1.0, made.burns[-1].end + 1.0):
        undisturbed = referee.coast(conjunction.primary.state_m, 0, when - conjunction.tca)
        moved = referee.displacement(undisturbed, when, made.burns, made.spacecraft)
        assert ephemeris_states(path, when.tai_s)[0, 3:] == pytest.approx((undisturbed + moved)[3:], abs=2e-4)

    data = ccsds_ndm.Opm.from_file(str(out / "maneuver.opm")).segment.data
    for manoeuvre, burn in zip(data.maneuver_parameters, made.burns, strict=True):
        assert (Epoch.parse(manoeuvre.man_epoch_ignition), manoeuvre.man_ref_frame) == (burn.start, "RTN")
        parts_km_s = manoeuvre.man_dv_1, manoeuvre.man_dv_2, manoeuvre.man_dv_3
        assert (manoeuvre.man_duration, *1e3 * np.array(parts_km_s)) == pytest.approx(
            (burn.duration_s, *burn.delta_v_rtn_m_s)
        )
    vector = data.state_vector
    start = 1e3 * np.array([vector.x, vector.y, vector.z, vector.x_dot, vector.y_dot, vector.z_dot])
    arrival = referee.coast(start, Epoch.parse(vector.epoch) - conjunction.tca, 0)
    assert arrival == pytest.approx(conjunction.primary.state_m, abs=0.1)


def test_the_json_keeps_the_contract(sidestep_cli, saved, engine):
    (record,) = sidestep_cli("plan", saved(event()), "--spacecraft", engine, "--earliest", "TCA-6h", "--json").records
    assert set(record["burns"][0]) == {"start", "duration_s", "delta_v_rtn_m_s", "purpose"}
    assert {"file", "pc_before", "pc_after", "pc_method", "miss_before_m", "miss_after_m"} <= set(
        record["conjunctions"][0]
    )
    assert record["delta_v_m_s"] == pytest.approx(
        sum(np.linalg.norm(burn["delta_v_rtn_m_s"]) for burn in record["burns"])
    )
    assert record["propellant_kg"] == pytest.approx(2000 * -np.expm1(-record["delta_v_m_s"] / 1500 / referee.G0))
    assert record["lower_bound_m_s"] <= record["delta_v_m_s"]
    assert Epoch.parse(record["earliest"]) == TCA - 6 * 3600.0 <= Epoch.parse(record["latest_start"]) < TCA


def test_a_joint_plan_with_return_has_every_plot(sidestep_cli, saved, engine, tmp_path, browse):
    hostile = "<img src=x onerror=alert(1)></script>%{x}"
    for number, each in enumerate(cluster(2, 3, revolutions=2.0)):
        saved(replace(each, secondary=replace(each.secondary, name=hostile)), f"in/{number}.cdm")
    flags = ("--spacecraft", engine, "--earliest", "TCA-3rev", "--return", "slot", "--return-by", "TCA+3rev")
    assert sidestep_cli("plan", tmp_path / "in", *flags, "--out", tmp_path / "out").status == 0
    with browse(tmp_path / "out" / "report.html") as page:
        headings = " ".join(page.locator("h2").all_inner_texts())
        assert all(each in headings for each in ("All conjunctions", "Thrust", "from the slot", "ways back", "Outcome"))
        assert hostile in page.locator("h1").inner_text()
        assert page.locator("img").count() == 0


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (["--target-pc", "0.5"], 0, "No burn is needed"),
        (["--max-delta-v-m-s", "1e-4"], 3, "The limit is the cap on delta-v"),
        (["--no-burn", "TCA-2d/TCA"], 3, "No burn helps"),
        (["--keep-out-box-m", "200", "1000", "1000", "--dynamics", "two-body"], 0, "outside a box"),
        (["--target-separation-m", "500", "--earliest", "TCA-1h", "--latest", "TCA-1h"], 0, "Moved at TCA  500 m"),
    ],
)
def test_each_status_has_its_words_its_exit_and_its_files(sidestep_cli, saved, tmp_path, flags, status, words):
    result = sidestep_cli("plan", saved(event()), *flags, "--out", tmp_path / "out")
    assert (result.status, words in result.out) == (status, True)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == FILES
    assert ("BEST EFFORT" in (tmp_path / "out" / "maneuver.opm").read_text()) == (status == 3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--target-pc", "2"], "below 1"),
        (["--target-pc", "nan"], "target probability"),
        (["--target-pc", "1e-5", "--target-miss-m", "100"], "one goal"),
        (["--target-miss-m", "-5"], "above zero"),
        (["--hbr-m", "0"], "--hbr-m"),
        (["--earliest", "yesterday"], "TCA-6h"),
        (["--earliest", "TCA+1h"], "not before TCA"),
        (["--earliest", "TCA-1h", "--latest", "TCA-2h"], "before the earliest"),
        (["--earliest", "TCA-400d"], "the limit is 60"),
        (["--earliest", "TCA-1e99d"], "century"),
        (["--dynamics", "drag"], "j2, two-body"),
        (["--pc-method", "guess"], "auto"),
        (["--return", "home"], "none, orbit, slot"),
        (["--return-by", "TCA+1d"], "--return orbit"),
        (["--return", "slot", "--return-by", "TCA-1h"], "not after TCA"),
        (["--no-burn", "TCA-1h"], "'/'"),
        (["--no-burn", "TCA-1h/TCA-2h"], "does not end after"),
        (["--max-burns", "0"], "above zero"),
        (["--nodes", "legendre-gauss"], "--solver collocation"),
        (["--solver", "collocation"], "spacecraft"),
        (["--spacecraft", "missing.toml"], "missing.toml"),
        (["--now", "noon"], "--now"),
    ],
)
def test_bad_flags_are_named_and_nothing_is_written(sidestep_cli, saved, tmp_path, flags, words):
    result = sidestep_cli("plan", saved(event()), *flags, "--out", tmp_path / "out")
    assert (result.status, result.out, words in result.err) == (2, "", True)
    assert not (tmp_path / "out").exists()


def test_a_message_without_a_radius_asks_for_one(sidestep_cli, saved):
    path = saved(replace(event(), hbr_m=None))
    result = sidestep_cli("plan", path)
    assert (result.status, str(path) in result.err, "--hbr-m" in result.err) == (2, True, True)
    assert sidestep_cli("plan", path, "--hbr-m", 10).status == 0


def test_a_future_tca_plans_from_now(sidestep_cli, saved):
    (record,) = sidestep_cli("plan", saved(event()), "--now", (TCA - 7200.0).iso(), "--json").records
    assert (record["replay"], record["earliest"]) == (False, (TCA - 7200.0).iso())


def test_a_range_of_sigmas_is_planned_for_and_stated(sidestep_cli, saved, tmp_path):
    result = sidestep_cli("plan", saved(event()), "--sigma-range", 0.5, 2, "--out", tmp_path / "out")
    assert "3.00e-06 afterwards, with sigmas from 0.5 to 2 times as given" in result.out
    assert read_plan(tmp_path / "out/plan.json").sigma_range == (0.5, 2)
    page = (tmp_path / "out/report.html").read_text()
    assert all(words in page for words in ("If the sigmas are wrong", "Sun, Moon, drag and sunlight"))
    refused = sidestep_cli("plan", saved(event()), saved(event(), "again.cdm"), "--each", "--sigma-range", 2, 0.5)
    assert (refused.status, refused.err.count("error:")) == (2, 1)


def test_a_message_without_a_radius_takes_it_from_sizes_and_the_spacecraft(sidestep_cli, saved, tmp_path, engine):
    path, sizes = saved(replace(event(), hbr_m=None)), tmp_path / "sizes.csv"
    sizes.write_text("1,2.0\n2,3.0\n")
    engine.write_text("radius_m = 4.0\n" + engine.read_text())
    for flags, hbr_m in (((), 5.0), (("--spacecraft", engine), 7.0)):
        (outcome,) = sidestep_cli("plan", path, "--sizes", sizes, *flags, "--json").records[0]["conjunctions"]
        assert outcome["pc_before"] == pytest.approx(referee.pc(event(hbr_m=hbr_m)), rel=1e-4)


@pytest.mark.parametrize("flags", [(), ("--each", "--json")])
def test_a_closed_pipe_loses_no_file(sidestep_cli, saved, tmp_path, monkeypatch, flags):
    paths = [saved(event(number=number), f"{number}.cdm") for number in (2, 3)]
    reader, writer = os.pipe()
    os.close(reader)
    with suppress(BrokenPipeError), os.fdopen(writer, "w", buffering=1) as closed, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", closed)
        result = sidestep_cli("plan", *paths, "--earliest", "TCA-2h", "--out", tmp_path / "out", *flags)
    assert result.status == 1
    assert sorted(path.name for path in (tmp_path / "out").rglob("*.*")) == sorted(FILES * (2 if flags else 1))


def test_each_plans_the_good_files_and_names_the_bad(sidestep_cli, saved, tmp_path):
    saved(event(), "in/a.cdm")
    saved(event("geo").swapped(), "in/a.txt")
    saved(replace(event(), hbr_m=None), "in/no-radius.cdm")
    (tmp_path / "in" / "broken.cdm").write_text("CCSDS_CDM_VERS = 1.0\n")
    result = sidestep_cli("plan", tmp_path / "in", "--each", "--json", "--out", tmp_path / "out")
    assert (result.status, [record["status"] for record in result.records]) == (2, ["planned"] * 2)
    assert all(name in result.err for name in ("broken.cdm", "no-radius.cdm"))
    assert len(list((tmp_path / "out").glob("*/plan.json"))) == 2
    assert sidestep_cli("plan", tmp_path / "in", "--each").out.count("planned (replay)") == 2
    assert "--each" in sidestep_cli("plan", tmp_path / "in").err


def test_a_joint_plan_says_which_file_it_could_not_read(sidestep_cli, saved, tmp_path):
    result = sidestep_cli("plan", saved(event()), tmp_path / "gone.cdm", "--json")
    assert (result.status, "gone.cdm could not be read" in result.records[0]["warnings"][0]) == (2, True)


def test_a_failed_write_leaves_the_older_files_alone(sidestep_cli, saved, tmp_path):
    (tmp_path / "out" / "trajectory.oem").mkdir(parents=True)
    (tmp_path / "out" / "plan.json").write_text("older")
    result = sidestep_cli("plan", saved(event()), "--out", tmp_path / "out")
    assert (result.status, "trajectory.oem" in result.err) == (2, True)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["plan.json", "trajectory.oem"]
    assert (tmp_path / "out" / "plan.json").read_text() == "older"


def test_a_probability_that_cannot_be_trusted_says_so_in_the_answer(sidestep_cli, saved):
    path = saved(replace(event(), secondary=replace(event().secondary, covariance_rtn_m2=np.zeros((6, 6)))))
    assert "NOT TRUSTED" in sidestep_cli("plan", path).out.splitlines()[2]
    assert "NOT TRUSTED" in sidestep_cli("plan", path, "--each").out.splitlines()[2]
    assert sidestep_cli("plan", path, "--json").records[0]["conjunctions"][0]["trusted"] is False
