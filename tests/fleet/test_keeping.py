"""`run` keeps a satellite on station, through the same ledger and outbox as a dodge. The truth is satkit's."""

import copy
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import referee
import sidestep
from fleet_cases import write
from scenarios import crossing
from sidestep import Epoch, InputError
from sidestep.screening.objects.states import ephemeris_states
from station_campaign import SATELLITE, Flight, command, low_flight, toml_of
from station_cases import DAY, START, craft, low_orbit


@pytest.fixture(scope="module")
def _first_day(tmp_path_factory):
    state, station = low_orbit("altitude", 500, raised_m=-70)
    return Flight(state, craft(station), tmp_path_factory.mktemp("day") / "flight").fly(1)


@pytest.fixture
def flight(_first_day, tmp_path):
    """A satellite after its first day, with a burn due in the next."""
    own = copy.deepcopy(_first_day)
    own.folder = shutil.copytree(own.folder, tmp_path / "flight")
    return own


def listed(flight, state="committed"):
    found = sidestep.list_burns(flight.folder / "events.db", now=START + flight.now_s)
    return [each for each in found.burns if each["state"] == state]


def plan_of(flight, status):
    return json.loads((flight.folder / "site" / status["plan_file"]).read_text())


def event_after(flight, burn, *, with_burn):
    """A message about an object that meets the satellite five hours after a burn: if that is flown, or if it is not."""
    data = sidestep.read_ephemeris(flight.folder / "orbits" / SATELLITE)
    own = sidestep.Burn(**burn | {"delta_v_rtn_m_s": tuple(burn["delta_v_rtn_m_s"])})
    choices = {"space_weather": sidestep.read_space_weather(flight.folder / "weather.csv"), "days": 2}
    paths = [sidestep.predict(data, burns=each, **choices).ephemeris for each in ([], [own])]
    tca = own.start + 5 * 3600
    coasting, burning = (ephemeris_states(each, tca.tai_s)[0] for each in paths)
    made = crossing(burning if with_burn else coasting, tca, miss_m=(5.0, 10.0), number=900)
    ours = replace(made.primary, id=SATELLITE, state_m=coasting, last_observation=START + flight.now_s - 3600)
    return replace(made, primary=ours, created=START + flight.now_s - 60, originator="TEST", message_id="1")


def test_a_burn_is_offered_once_and_then_stands(flight, browse):
    status = flight.run("--outbox", flight.folder / "outbox")
    (burn,) = plan_of(flight, status)["burns"]
    assert (status["alert"], status["due"], burn["purpose"]) == (True, burn["start"], "station-keeping")
    assert status["station"]["offset_km"] == pytest.approx(0.15 * flight.offsets()[1][0, -1], abs=0.005)
    assert flight.run()["plan_file"] == status["plan_file"]
    with browse(flight.folder / "site" / "index.html") as page:
        page.click("#stations a")
        assert "Planned burns" in page.inner_text(".plot")
        assert status["plan_file"] in page.inner_text("code")
    flight.commit(flight.folder / "site" / status["plan_file"])
    after = flight.run("--outbox", flight.folder / "outbox")
    assert (after["plan_file"], after["alert"], after["station"]["next_burn"]) == (None, False, burn["start"])
    assert after["ephemeris_files"] != status["ephemeris_files"]
    flight.fly_day()
    assert flight.run()["plan_file"] is None
    (flown,) = listed(flight, "flown")
    assert flown["basis"] == "measured"
    assert flown["delta_v_m_s"] == pytest.approx(np.linalg.norm(flight.flown[0]["delivered"]), rel=0.02)
    used_kg = 300 * burn["delta_v_rtn_m_s"][1] / (220 * referee.G0)
    assert flight.run()["station"]["propellant_used_kg"] == pytest.approx(used_kg, rel=0.08)


def test_an_offer_keeps_its_burns_when_new_data_agree(flight):
    (own,) = (flight.folder / "orbits" / SATELLITE).iterdir()
    rows = own.read_text().splitlines()
    own.write_text("\n".join(rows[:-120]) + "\n")
    (flight.folder / "policy.toml").write_text("keep_lead_h = 36\n")
    first = flight.run()
    own.write_text("\n".join(rows) + "\n")
    assert flight.run()["plan_file"] == first["plan_file"] is not None


def test_a_burn_is_offered_only_within_its_lead(flight):
    (flight.folder / "policy.toml").write_text("keep_lead_h = 1\nrun_interval_min = 10\n")
    status = flight.run()
    assert (status["plan_file"], status["alert"]) == (None, False)
    flight.now_s = Epoch.parse(status["station"]["next_burn"]) - START - 0.9 * 3600
    (flight.folder / "policy.toml").write_text("keep_lead_h = 1\nrun_interval_min = 600\nstale_orbit_h = 99\n")
    assert flight.run()["plan_file"]


def test_a_failed_burn_is_planned_again(flight):
    flight.plan()
    flight.queue.clear()
    flight.fly_day()
    status = flight.run()
    assert {"caution:burn-not-flown", "caution:station-keeping-due"} <= set(status["warning_codes"])


def test_a_committed_burn_that_would_leave_the_band_is_withdrawn(flight):
    flight.plan()
    station = replace(flight.craft.station, semi_major_axis_km=flight.craft.station.semi_major_axis_km - 0.15)
    (flight.folder / "craft.toml").write_text(toml_of(craft(station)))
    status = flight.run()
    assert "withdraw the 1 burn" in status["summary"]
    assert plan_of(flight, status)["burns"] == []
    flight.commit(flight.folder / "site" / status["plan_file"])
    assert (listed(flight), flight.run()["plan_file"]) == ([], None)


def test_station_keeping_never_raises_a_known_event(flight):
    (burn,) = plan_of(flight, flight.run())["burns"]
    event = event_after(flight, burn, with_burn=True)
    status = flight.run(*write(flight.folder / "inbox", event))
    burns = [
        sidestep.Burn(**b | {"delta_v_rtn_m_s": tuple(b["delta_v_rtn_m_s"])}) for b in plan_of(flight, status)["burns"]
    ]
    blind = sidestep.Burn(**burn | {"delta_v_rtn_m_s": tuple(burn["delta_v_rtn_m_s"])})
    (aware,), (unaware,) = (sidestep.verify([event], each, spacecraft=flight.craft) for each in (burns, [blind]))
    assert aware.pc_after < 3e-6 < 1e-4 < unaware.pc_after
    assert status["station"]["leaves"] is None
    alone = command(
        "keep",
        flight.folder / "orbits" / SATELLITE,
        *flight.settings(),
        "--primary",
        SATELLITE,
        "--store",
        flight.folder / "events.db",
    )
    assert alone["burns"][0]["start"][:15] == burns[0].start.iso()[:15]


def test_a_dodge_lists_every_burn_that_is_still_to_be_flown(flight):
    flight.plan()
    (burn,) = flight.queue
    earlier = {key: burn[key] for key in burn if key != "start_s"} | {"start": START + burn["start_s"] - 7 * 3600}
    status = flight.run(*write(flight.folder / "inbox", event_after(flight, earlier, with_burn=False)))
    plan = plan_of(flight, status)
    flight.commit(flight.folder / "site" / status["plan_file"])
    assert [each["start"] for each in listed(flight)] == [each["start"] for each in plan["burns"]]
    assert (plan["joint"]["extra_delta_v_m_s"], flight.run()["plan_file"]) == (0, None)


def test_a_plan_that_the_ledger_has_moved_on_from_is_refused(flight):
    old = flight.folder / "site" / flight.run()["plan_file"]
    own = sidestep.Burn(start=START + flight.now_s + 3000, duration_s=7.5, delta_v_rtn_m_s=(0.0, 0.1, 0.0))
    choices = {"store": flight.folder / "events.db", "now": START + flight.now_s}
    sidestep.commit_burns([own], primary=SATELLITE, **choices)
    with pytest.raises(InputError, match="made without the burn"):
        sidestep.commit_burns(old, **choices)
    assert flight.run()["plan_file"] is None


def test_a_station_that_cannot_be_kept_is_an_alert(flight):
    (flight.folder / "craft.toml").write_text(toml_of(craft(replace(flight.craft.station, tolerance_km=0.002))))
    status = flight.run()
    assert (status["alert"], status["plan_file"], status["warning_codes"]) == (True, None, ["danger:no-station-plan"])
    (flight.folder / "craft.toml").write_text(toml_of(craft(flight.craft.station, propellant_kg=0.0)))
    status = flight.run()
    assert {"danger:leaves-station", "danger:propellant-short"} <= set(status["warning_codes"])
    assert Epoch.parse(status["station"]["leaves"]) - START < 3.5 * DAY


def test_the_command_prints_a_few_lines_and_writes_a_plan_to_commit(flight, sidestep_cli, browse):
    given = (flight.folder / "orbits" / SATELLITE, *flight.settings(), "--primary", SATELLITE, "--days", 9)
    out = flight.folder / "out"
    result = sidestep_cli("keep", *given, "--out", out)
    assert result.status == 0
    assert all(words in result.out for words in ("is on station", "m low", "Next burn", "30 kg left", "forecast"))
    with browse(out / "report.html") as page:
        assert "Measured" in page.inner_text(".plot")
    flight.commit(out / "plan.json")
    assert len(listed(flight)) == (out / "maneuver.opm").read_text().count("MAN_DV_1") == 2


@pytest.mark.parametrize(("name", "engine", "ledger"), [("slot", "electric", True), ("500 km", "chemical", False)])
def test_a_few_days_in_closed_loop(name, engine, ledger, tmp_path):
    """benchmarks/stations.py flies 60 days of each station with each engine."""
    flight = low_flight(name, engine, tmp_path, ledger=ledger).fly(6)
    assert np.abs(flight.offsets()[1]).max() < 1
    assert len(flight.flown) == 1
