import json
import re
import subprocess
import sys
import zlib
from dataclasses import replace

import pytest

from fleet_cases import GREEN, HOUR, YELLOW, message, satellite_state, write
from scenarios import TCA, craft, crossing
from sidestep.decision.policy import Policy
from sidestep.fleet.ledger.accounting import as_it_stands
from sidestep.fleet.run import deciding
from sidestep.fleet.site import pages
from sidestep.formats.messages.cdm_writer import cdm_xml
from sidestep.formats.results.plan_file import read_plan
from sidestep.model.manoeuvres.ledger import Manoeuvre
from support import shared, shared_rows


def test_real_past_messages_among_bad_files_need_no_setting(sidestep_cli, desk, tmp_path):
    (bad := tmp_path / "notes.txt").write_text("not a message")
    for new in (36, 0):
        result = sidestep_cli("run", bad, shared("cara/cdm"), tmp_path / "absent.cdm", *desk.flags, "--json")
        *events, last = result.records
        assert (result.status, last["messages_stored"], last["messages_new"], last["alerts"]) == (2, 36, new, [])
        assert re.search(r"notes\.txt.*\n.*absent\.cdm", result.err)
        assert [event["verdict"] for event in events] == ["history"] * new
    stored = sorted(pc for (pc,) in desk.rows("SELECT pc FROM assessments"))
    assert stored == pytest.approx(sorted(float(row["nc3d"]) for row in shared_rows("cara/expected.csv")), rel=0.1)
    assert len(list(desk.site.rglob("*.js"))) == 1


def test_a_message_is_kept_as_received_and_is_not_new_in_another_form(desk):
    event = message(miss_m=GREEN)
    (path,) = write(desk.inbox, event)
    assert desk.run().messages_new == 1
    before = desk.tables()
    assert zlib.decompress(before["documents"][0][2]) == path.read_bytes()
    assert (desk.run().messages_new, desk.tables()) == (0, before)
    (desk.inbox / "renamed.txt").write_bytes(path.read_bytes())
    (desk.inbox / "windows.cdm").write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    (desk.inbox / "same.xml").write_text(cdm_xml(event))
    assert (desk.run().messages_new, desk.tables()["messages"]) == (0, before["messages"])


def test_messages_that_share_an_identifier_are_all_kept_and_the_riskier_counts(desk):
    write(desk.inbox, message(miss_m=GREEN), message(), message(miss_m=(400.0, -60.0)), message(miss_m=GREEN, hbr_m=5))
    result = desk.run()
    assert (result.messages_stored, [event.verdict for event in result.events]) == (4, ["manoeuvre"])


def test_grouping_and_decisions_do_not_depend_on_the_order_of_arrival(desk, other_desk, tmp_path):
    files = write(
        tmp_path / "all",
        message(hours_before=50),
        message(tca=TCA + 1000, hours_before=45, miss_m=GREEN),
        message(tca=TCA + 500, hours_before=30, miss_m=YELLOW).swapped(),  # Joins the first two.
        message(tca=TCA + 3000, miss_m=GREEN),
        message(1, 901, miss_m=GREEN),
    )
    found = []
    for name, order in (("a", (0, 1, 2, 3, 4)), ("b", (4, 2, 3, 1, 0))):
        each = other_desk(name)
        for index in order:
            result = each.run.func(files[index], **each.run.keywords)
        found.append(
            ([replace(event, changed=False, warnings=()) for event in result.events], each.tables()["messages"])
        )
        assert sorted(path.stem for path in each.site.glob("events/*")) == sorted(e.event for e in result.events)
    assert found[0] == found[1]
    first = found[0][0][0]
    assert (first.event, first.primary_id, first.messages, first.verdict) == ("1_900_20240301T120000", "1", 3, "watch")


def test_objects_without_an_identity_do_not_hide_each_other(desk):
    events = message(hours_before=40), message(tca=TCA + 60, miss_m=GREEN)
    write(desk.inbox, *(replace(each, secondary=replace(each.secondary, id="UNKNOWN", name="")) for each in events))
    assert [event.verdict for event in desk.run().events] == ["manoeuvre", "no_action"]


def test_the_fleet_says_which_object_is_ours_and_each_satellite_has_one_plan(desk):
    write(desk.inbox, message().swapped(), message(1, 901, tca=TCA + HOUR), message(2, 902))
    result = desk.run(primaries=["0002"], spacecraft={"sat 1": craft()})
    plans = {event.secondary_id: event.plan_file for event in result.alerts}
    assert (result.decisions_new, plans["900"]) == (2, plans["901"])
    assert read_plan(desk.site / plans["900"]).spacecraft == craft()
    assert read_plan(desk.site / plans["902"]).spacecraft is None
    inputs = json.loads(desk.rows("SELECT inputs FROM decisions WHERE satellite = '1'")[0][0])
    assert (len(inputs["messages"]), inputs["policy"]["act_pc"], inputs["spacecraft"]["mass_kg"]) == (2, 1e-4, 200)


def test_time_alone_turns_a_watch_into_a_manoeuvre_and_then_into_history(desk):
    write(desk.inbox, message(hours_before=50))
    runs = [desk.run(now=TCA - hours * HOUR) for hours in (40, 30, 24, 23.9, 5, -1)]
    verdicts = [[event.verdict for event in result.alerts] for result in runs]
    assert verdicts == [["watch"], ["watch"], ["manoeuvre"], ["manoeuvre"], ["manoeuvre"], []]
    assert [result.decisions_new for result in runs] == [1, 0, 1, 0, 1, 0]
    assert ["do NOT act" in " ".join(result.events[0].warnings) for result in runs[3:5]] == [False, True]
    assert "No event is coming" in (desk.site / "index.html").read_text()
    assert len(list(desk.site.glob("plans/*.json"))) == 2


def test_a_message_that_clears_an_event_points_to_the_burn_still_ahead(desk):
    write(desk.inbox, message())
    desk.run()
    write(desk.inbox, message(miss_m=GREEN, hours_before=8), message(miss_m=GREEN, hours_before=7))
    (event,) = desk.run(now=TCA - 5.9 * HOUR).events
    assert (event.verdict, event.changed) == ("no_action", True)
    assert "does not count on the burn" in event.warnings[0]


def test_a_message_without_a_radius_is_stored_and_asks_for_one(sidestep_cli, desk):
    write(desk.inbox, message(hbr_m=None, miss_m=GREEN))
    result = sidestep_cli("run", desk.inbox, *desk.flags, "--now", TCA - HOUR)
    assert result.status == 0
    assert "--hbr-m" in result.out
    assert "needs a radius" in (desk.site / "index.html").read_text()
    assert [event.verdict for event in desk.run().alerts] == ["undecided"]
    assert [event.verdict for event in desk.run(hbr_m=10).events] == ["no_action"]
    assert "assumed" in desk.run(policy=Policy(assumed_hbr_m=10.0)).events[0].warnings[0]


def test_the_sound_messages_of_a_damaged_file_are_kept_and_the_fault_is_named_every_time(desk):
    first, second = write(desk.inbox, message(miss_m=GREEN), message(2, miss_m=GREEN))
    first.write_text(first.read_text().replace("X_DOT", "Q_DOT") + second.read_text())
    second.unlink()
    assert [(result.messages_stored, len(result.errors)) for result in (desk.run(), desk.run())] == [(1, 1)] * 2


def test_a_failed_decision_does_not_stop_the_rest(desk, monkeypatch, caplog):
    real = deciding.decide
    monkeypatch.setattr(
        deciding, "decide", lambda ours, **more: real(ours, **more) if ours[0].primary.id == "2" else 1 / 0
    )
    write(desk.inbox, message(), message(2))
    found = [(event.primary_id, event.verdict, event.acceptable) for event in desk.run().alerts]
    assert found == [("2", "manoeuvre", True), ("1", "undecided", False)]
    assert "Traceback" in caplog.text
    assert "ZeroDivisionError" in caplog.text
    monkeypatch.undo()
    assert [event.verdict for event in desk.run(now=TCA - 4 * HOUR).alerts] == ["manoeuvre"] * 2


def test_an_empty_inbox_that_holds_the_store_is_no_fault(sidestep_cli, tmp_path):
    (tmp_path / "empty").mkdir()
    result = sidestep_cli("run", tmp_path, tmp_path / "empty", "--store", tmp_path / "s.db", "--out", tmp_path / "site")
    assert (result.status, result.err) == (0, "")
    assert (tmp_path / "site" / "index.html").exists()


def test_a_run_with_nothing_new_writes_nothing_and_loads_no_numerical_library(desk):
    write(desk.inbox, message(miss_m=GREEN))
    desk.run(policy=None)
    stamps = {path: path.stat().st_mtime_ns for path in (desk.store, *desk.site.rglob("*"))}
    command = [sys.executable, "-X", "importtime", "-m", "sidestep", "run", desk.inbox, *desk.flags]
    done = subprocess.run([*command, "--now", str(TCA - HOUR)], capture_output=True, text=True, check=True)
    assert not re.search(r"\| +(numpy|numba|jinja2)$", done.stderr, re.MULTILINE)
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}


def test_a_deleted_page_comes_back(desk):
    write(desk.inbox, message(miss_m=GREEN))
    (event,) = desk.run().events
    before = desk.pages()
    (desk.site / event.page).unlink()
    desk.run()
    assert desk.pages() == before


def test_the_site_in_a_browser(desk, browse, monkeypatch):
    monkeypatch.setattr(pages, "_RECENT", 1)
    hostile = "<img src=x onerror=alert(1)>'; DROP TABLE messages; --"
    odd = message(3, miss_m=GREEN, tca=TCA - HOUR)
    write(
        desk.inbox,
        replace(odd, secondary=replace(odd.secondary, id="../../x", name=hostile)),
        message(2, 901, miss_m=YELLOW, tca=TCA - 2 * HOUR),
        *(message(hours_before=hours, provider_pc=1e-3) for hours in (50, 30, 10)),
        *(message(4, tca=TCA - days * 24 * HOUR) for days in (1, 2)),
    )
    desk.run()
    with browse(desk.site / "index.html") as page:

        def column(number):
            return page.locator(f"#coming tbody td:nth-child({number})").all_inner_texts()

        assert column(1) == ["Manoeuvre", "Watch", "No action"]
        page.click("#coming th button:text('Pc')")
        assert column(3) == ["SAT 3 (3)", "SAT 2 (2)", "SAT 1 (1)"]
        page.click("#coming th button:text('TCA')")
        assert column(3) == ["SAT 2 (2)", "SAT 3 (3)", "SAT 1 (1)"]
        page.click("#coming a:has-text('onerror')")
        assert hostile in page.inner_text("h1")
        page.click("text=All events")
        page.click("#coming a:text('DEB (900)')")
        page.wait_for_load_state()
        assert page.inner_text(".answer").startswith("Manoeuvre")
        assert page.locator(".plot.js-plotly-plot").count() == 4
        assert (desk.site / "events" / page.get_attribute("text=the plan file", "href")).exists()
        page.click("text=All events")
        page.click("text=All past events")
        page.wait_for_load_state()
        assert page.locator("#past tbody tr").count() == 2


@pytest.mark.parametrize(("mass_kg", "propellant_kg"), [(200.0, 5.0), (199.0, 4.0), (197.0, 2.0)])
def test_propellant_is_booked_once_whether_or_not_the_spacecraft_file_is_kept_up(mass_kg, propellant_kg):
    ledger = [Manoeuvre(planned=(), state="flown", mass_before_kg=m, propellant_kg=u) for m, u in ((200, 1), (199, 2))]
    assert as_it_stands(craft(mass_kg, propellant_kg=propellant_kg), ledger) == craft(197.0, propellant_kg=2.0)


def test_a_later_precise_event_does_not_hide_an_urgent_one_from_element_sets(desk):
    write(desk.inbox, message(from_element_sets=True), message(1, 901, tca=TCA + 60 * HOUR, hours_before=70))
    result = desk.run(policy=Policy(return_to="none", act_on_element_sets=True))
    assert (result.events[0].secondary_id, result.events[0].verdict) == ("900", "manoeuvre")


def test_two_fragments_of_one_name_on_different_paths_are_two_events(desk):
    events = message(), replace(crossing(satellite_state(1), angle_rad=2.5, miss_m=GREEN), created=TCA - 7 * HOUR)
    ours = events[0].primary
    write(desk.inbox, *(replace(m, primary=ours, secondary=replace(m.secondary, id="", name="DEB")) for m in events))
    assert [event.verdict for event in desk.run().events] == ["manoeuvre", "no_action"]
