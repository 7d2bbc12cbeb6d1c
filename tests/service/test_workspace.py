import json
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

import sidestep
import station_cases as cases
import world
from scenarios import crossing
from served import STATE, T0, cdm
from sidestep.fleet.workspace import Workspace
from sidestep.formats.ephemerides.odm_writer import oem_kvn
from station_campaign import toml_of


def test_init_overwrites_nothing_and_the_other_commands_take_the_workspace(tmp_path, sidestep_cli):
    assert "is not a workspace" in sidestep_cli("run", "--workspace", tmp_path).err
    (tmp_path / "policy.toml").write_text("act_pc = 0.5\nhighest_pc = 0.5\n")
    sidestep_cli("init", tmp_path)
    (tmp_path / "inbox" / "a.cdm").write_text(cdm())
    own = ("--workspace", tmp_path, "--json")
    event, _ = sidestep_cli("run", *own, "--now", T0.iso(), "--dynamics", "j2").records
    assert (event["verdict"], sidestep_cli("init", tmp_path, "--json").records[0]["made"]) == ("watch", [])
    assert [each["event"] for each in sidestep_cli("events", "list", *own).records] == [event["event"]]
    (user,) = sidestep_cli("users", "add", "Ana", "--role", "viewer", *own).records
    assert "already a user" in sidestep_cli("users", "add", "ana", "--role", "operator", *own).err
    assert sidestep_cli("users", "list", *own).records == [{"name": "Ana", "role": "viewer"}]
    journal = sidestep_cli("journal", *own).out
    assert ("add-user" in journal, user["token"] in journal) == (True, False)


def test_downloads_keep_their_schedule_and_a_failure_is_only_reported(tmp_path, monkeypatch):
    asked = []

    class Provider(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200 if "gp.php" in self.path else 503)
            self.end_headers()
            self.wfile.write(b"OBJECT_NAME,EPOCH,NORAD_CAT_ID\r\nONE,2030-01-01T00:00:00,1\r\n")

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    Workspace.create(tmp_path)
    with HTTPServer(("127.0.0.1", 0), Provider) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        keys = f'space_weather = true\ncelestrak = ["active"]\ncelestrak_url = "http://127.0.0.1:{server.server_port}"'
        (tmp_path / "workspace.toml").write_text(f"[fetch]\n{keys}\n")
        failures = [Workspace(tmp_path).fetch() for _ in range(2)]
        server.shutdown()
    assert (len(failures[0]) > 0, len(asked), "A download failed" in failures[1][0]) == (True, len(set(asked)), True)


def test_the_report_gives_the_time_that_orbit_data_show_outside_the_band(tmp_path, sidestep_cli, browse):
    state, station = cases.low_orbit("altitude", 500, raised_m=-600.0, tolerance_km=0.15)
    Workspace.create(tmp_path)
    (tmp_path / "fleet" / "40001.toml").write_text(toml_of(craft := cases.craft(station)))
    (tmp_path / "orbits" / "40001").mkdir()
    data = cases.orbit_data(state, craft, cases.DAY)
    (tmp_path / "orbits" / "40001" / "a.oem").write_text(oem_kvn(replace(data, id="40001"), created=cases.START))
    Workspace(tmp_path).run(now=cases.START, space_weather=cases.WEATHER)
    span = ("--from", (cases.START - 12 * 3600).iso(), "--to", (cases.START - 3 * 3600).iso())
    record = json.loads(sidestep_cli("report", "--workspace", tmp_path, *span, "--json").out)
    assert [each["duration_s"] for each in record["out_of_band"]] == [pytest.approx(9 * 3600)]
    with browse(tmp_path / record["files"][0]) as page:
        assert "Time out of the band: 9.0 h" in page.inner_text(".answer")


def test_a_screenings_page_names_the_closest_approach_and_sorts_by_it(tmp_path, browse):
    times, flights = [T0 + 60.0 * k for k in range(30)], []
    messages = [
        crossing(world.fly(STATE, [], 900.0), T0 + 900, miss_m=(0.0, each), angle_rad=1 + each / 1e4)
        for each in (1500.0, 800.0)
    ]
    for number, state in enumerate([messages[0].primary.state_m, *(each.secondary.state_m for each in messages)], 1):
        states = [world._coast(np.array(state), time - T0 - 900) for time in times]
        flights.append(sidestep.Ephemeris.from_arrays(times, states, id=str(number), name=f"SAT{number}"))
    found = sidestep.screen(primaries=[flights[0]], ephemerides=flights, start=T0, hours=0.45)
    with browse(sidestep.write_screening(found, tmp_path)[0]) as page:
        assert "The closest is 800 m, between SAT1 (1) and SAT3 (3)" in page.inner_text(".answer")
        for first in ("SAT3", "SAT2"):
            page.get_by_role("button", name="Miss").press("Enter")
            assert first in page.inner_text("#passes tbody tr")
