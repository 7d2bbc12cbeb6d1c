import subprocess
import sys

import pytest

from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.sizing import Orbit, notional_conjunction
from support import shared

STUDIES = {
    "box": ("--lead-h 6 --max-delta-v-m-s 1", 2),
    "thrusters": ("--lead-h 6 --mass-kg 300 --thrust-n 5 --isp-s 220", 2),
    "evade": ("--time-s 3000 --clear-m 50", 5),
    "course": ("--time-s 1000 --azimuth-deg 68 --elevation-deg 23", 1),
    "courses": ("--times 50 --directions 100", 1),
    "j2": ("--lead-h 6", 3),
    "trials": ("--delta-v-m-s 1 --delta-v-m-s -2 --neighbour 8000,0,90,0,0,77", 3),
}
ELLIPSE = "--altitude-km 500 --apogee-km 20000 --inclination-deg 63 --anomaly-deg 100"


@pytest.fixture
def size(sidestep_cli):
    return lambda words, *more: sidestep_cli("size", *words.split(), *more)


def test_the_box_contract(size):
    result = size("box --altitude-km 800 --lead-h 1 --half-sizes-m 200 1000 1000 --json")
    (record,) = result.records
    assert result.status == 0
    assert record["delta_v_m_s"] == pytest.approx(0.0561401, rel=1e-5)
    assert (record["face"], record["warnings"]) == ("radial", [])


@pytest.mark.parametrize(("altitude_km", "lead_h", "box"), [(800, 1, (200, 1e3, 1e3)), (35786, 12, (1e4, 1e4, 1e4))])
def test_the_box_agrees_with_the_plan_command(size, sidestep_cli, tmp_path, altitude_km, lead_h, box):
    message, when = tmp_path / "a.cdm", f"TCA-{lead_h}h"
    message.write_text(cdm_kvn(notional_conjunction(Orbit.at_altitude(1e3 * altitude_km, inclination_deg=50))))
    window = ("--earliest", when, "--latest", when)
    (planned,) = sidestep_cli("plan", message, "--keep-out-box-m", *box, *window, "--json").records
    (sized,) = size(f"box --altitude-km {altitude_km} --lead-h {lead_h} --json --half-sizes-m", *box).records
    assert planned["delta_v_m_s"] == pytest.approx(sized["delta_v_m_s"], rel=0.01)


@pytest.mark.parametrize("orbit", ["--orbit leo", "--orbit MEO", "--orbit geo", ELLIPSE])
@pytest.mark.parametrize("study", STUDIES)
def test_every_study_runs_on_every_orbit_and_hides_no_warning(size, study, orbit):
    words = f"{study} {orbit} {STUDIES[study][0]}"
    table, (record,) = size(words), size(words, "--json").records
    assert (table.status, record["study"], record["feasible"]) == (0, study, True)
    assert "nan" not in table.out.split()
    assert all(warning in table.out for warning in record["warnings"])


@pytest.mark.parametrize("study", STUDIES)
def test_every_page_draws_its_plots(size, browse, tmp_path, study):
    flags, plots = STUDIES[study]
    result = size(f"{study} --orbit leo {flags}", "--out", tmp_path)
    with browse(tmp_path / f"{study}.html") as page:
        assert page.inner_text(".answer") == result.out.splitlines()[0]
        assert page.locator(".plot .ytitle").count() == plots


@pytest.mark.parametrize(
    "words",
    [
        "box --orbit leo --lead-h 2 --max-delta-v-m-s 0.001",
        "thrusters --orbit leo --lead-h 0.2 --mass-kg 5000 --thrust-n 0.01 --isp-s 1500",
        "trials --altitude-km 700 --delta-v-m-s 0.1 --neighbour 7078.137,0,0,0,0,0.1",
    ],
)
def test_what_is_out_of_reach_ends_with_status_3(size, tmp_path, words):
    result = size(words, "--json", "--out", tmp_path)
    assert (result.status, result.records[0]["feasible"]) == (3, False)


def test_a_spacecraft_file_gives_the_thruster_and_its_name_stays_text(size, tmp_path):
    path = tmp_path / "craft.toml"
    path.write_text('name = "<b>x</b>"\nmass_kg = 2000\n[thruster]\nthrust_n = 180\nisp_s = 300\n')
    (record,) = size("thrusters --orbit leo --lead-h 24 --json --spacecraft", path, "--out", tmp_path).records
    assert record["thrusters"][0]["budget"]["burn_time_s"] == pytest.approx(2000 * 0.00391535 / 180, rel=2e-3)
    assert "<b>x</b>" not in (tmp_path / "thrusters.html").read_text(encoding="utf-8")


def test_trial_burns_from_element_sets_clear_the_collision_of_2009(size):
    words = "trials --primary 24946 --start 2009-02-10T15:00:00 --hours 3 --ellipsoid-km 2 10 10 --json"
    burns = "--delta-v-m-s 0.01 --delta-v-m-s 2 --catalog"
    (record,) = size(f"{words} {burns}", shared("catalog/iridium33_cosmos2251.3le")).records
    assert record["undisturbed"]["miss_time_s"] == pytest.approx(6959.8, abs=1)  # SGP4 gives 16:55:59.796.
    assert record["undisturbed"]["miss_m"] == pytest.approx(698, abs=500)
    assert "22675" in record["undisturbed"]["intruder"]
    assert record["best"]["delta_v_m_s"] == 2
    assert "element sets" in record["warnings"][0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("box --altitude-km -100 --lead-h 1", "inside the Earth"),
        ("box --altitude-km 800 --lead-h -1", "lead time must be above zero"),
        ("box --altitude-km 800 --lead-h inf", "longer than the limit"),
        ("box --altitude-km nan --lead-h 1", "finite"),
        ("box --altitude-km 800 --lead-h 1 --half-sizes-m 0 1 1", "half-size"),
        ("box --lead-h 1", "needs one orbit"),
        ("box --orbit leo --altitude-km 500 --lead-h 1", "needs one orbit"),
        ("box --orbit leo --apogee-km 900 --lead-h 1", "--altitude-km"),
        ("thrusters --orbit leo --lead-h 1", "--mass-kg"),
        ("thrusters --orbit leo --lead-h 1 --mass-kg 5 --thrust-n 1", "--isp-s"),
        ("evade --orbit geo --time-s 10 --mass-ratio 0", "mass ratio"),
        ("course --altitude-km 700 --time-s 2963.19 --azimuth-deg 68 --elevation-deg 23", "singular time"),
        ("courses --orbit leo --time-s -5", "above zero"),
        ("j2 --orbit leo --half-sizes-m 1 1 1", "lead time"),
        ("trials --orbit leo --delta-v-m-s 1 --neighbour 7000,0", "six numbers"),
        ("trials --orbit leo --delta-v-m-s 1 --neighbour 700,0,0,0,0,0", "inside the Earth"),
        ("trials --orbit leo --delta-v-m-s 1 --primary 5", "--catalog"),
    ],
)
def test_nonsense_gets_a_message_that_names_the_cause(size, words, cause):
    result = size(words)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_help_imports_neither_numba_nor_plotly():
    code = "import sys\nfrom sidestep.cli.size import studies\nprint({'numba', 'plotly'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"
