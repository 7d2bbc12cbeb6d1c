"""A made-up fleet, from catalogue and messages to the final report, through the command line."""

import json
from dataclasses import replace

import pytest

import referee
import sidestep
from fleet_cases import HOUR, YELLOW, last_state, message, minutes, true_flight, write
from scenarios import TCA, craft
from sidestep.formats.element_sets.catalog import read_catalog
from sidestep.formats.ephemerides.odm_writer import oem_kvn
from sidestep.formats.results.plan_file import read_plan
from sidestep.model.manoeuvres.plan import firings
from sidestep.screening.objects.states import catalog_states

SPACECRAFT = "mass_kg = 200\npropellant_kg = 5\n[thruster]\nthrust_n = 1\nisp_s = 220\n"
POLICY = 'version = 1\ncommit_lead_h = 6\nreturn_to = "slot"\n'


def catalogue(path):
    """Satellite 2 and object 800 cross the equator at one place, on mirrored orbits, an hour after `TCA`."""
    head = "NORAD_CAT_ID,OBJECT_NAME,INCLINATION,RA_OF_ASC_NODE,MEAN_ANOMALY,MEAN_MOTION,"
    head += "EPOCH,ECCENTRICITY,ARG_OF_PERICENTER,BSTAR"
    rows = ["1,SAT 1,98,40,10,14.6", "2,SAT 2,60,200,0,14.2", "800,ROCKET DEB,120,200,0.002,14.2"]
    path.write_text("\n".join([head, *(f"{row},{(TCA + HOUR).iso(3, zone='')},0.0001,0,0" for row in rows)]))
    return path


def test_from_catalogue_and_messages_to_the_final_report(sidestep_cli, browse, desk, tmp_path):
    (fleet := tmp_path / "fleet").mkdir()
    for number in (1, 2):
        (fleet / f"{number}.toml").write_text(SPACECRAFT)
    (policy := tmp_path / "policy.toml").write_text(POLICY)
    catalog = catalogue(tmp_path / "catalog.csv")
    settings = ("--policy", policy, "--spacecraft", fleet, "--catalog", catalog, "--hours", 24)

    def run(now):
        result = sidestep_cli("run", desk.inbox, *desk.flags, *settings, "--now", now, "--json")
        assert result.status == 0, result.err
        *events, summary = result.records
        return {event["secondary_id"]: event for event in reversed(events)}, summary  # The most urgent of each.

    start = TCA - 6 * HOUR
    state = catalog_states(read_catalog(catalog), 1, start.tai_s)[0]
    at_tca = last_state(true_flight(state, start, [TCA]))

    # Screening finds a preliminary event for satellite 2. The provider's first message about satellite 1 is mild.
    write(desk.inbox, message(state=at_tca, miss_m=YELLOW, hours_before=20))
    events, _ = run(TCA - 12 * HOUR)
    assert (events["800"]["primary_id"], events["800"]["preliminary"], events["800"]["verdict"]) == ("2", True, "watch")
    assert (events["900"]["verdict"], events["900"]["due"]) == ("watch", start.iso())

    # An update calls for a burn.
    event = message(state=at_tca, hours_before=7)
    write(desk.inbox, event)
    events, summary = run(start)
    assert (events["900"]["verdict"], summary["alerts"][0]) == ("manoeuvre", events["900"]["event"])
    plan_file = desk.site / events["900"]["plan_file"]
    plan = read_plan(plan_file)
    assert plan.rescreening.objects >= 2

    # The thruster delivers 90%.
    avoidance = [burn for burn in plan.burns if burn.purpose == "avoid"]
    flown = firings(plan.burns)[0]
    after = flown[-1].end + 900
    orbit = true_flight(state, start, minutes(start + 7.0, int((after - start) / 60)), avoidance, share=0.9)
    (oem := tmp_path / "after.oem").write_text(oem_kvn(orbit, created=after))
    for _ in range(2):  # Reviewing twice books once.
        flags = ("--policy", policy, "--store", desk.store, "--now", after, "--out", tmp_path / "final", "--json")
        (review,) = sidestep_cli("review", plan_file, oem, *flags).records
    assert review["performance"] == pytest.approx(0.9, rel=0.01)
    assert review["delta_v_m_s"] == pytest.approx(0.9 * sum(burn.delta_v_m_s for burn in flown), rel=0.01)
    truth = replace(event.primary, state_m=last_state(true_flight(state, start, [TCA], avoidance, share=0.9)))
    assert review["conjunctions"][0]["pc"] == pytest.approx(referee.pc(replace(event, primary=truth)), rel=0.2)
    assert review["come_back_needed"]
    assert read_plan(tmp_path / "final" / "come-back.json").homecoming.position_error_m < 10
    with browse(tmp_path / "final" / "review.html") as page:
        assert "The thruster delivered" in page.inner_text(".answer")
        assert "Decisions over time" in page.inner_text("main")

    # The next run knows of the burn: no second one, and less propellant.
    events, _ = run(after + 60)
    assert events["900"]["verdict"] != "manoeuvre"
    assert events["900"]["pc"] == pytest.approx(review["conjunctions"][0]["pc"], rel=0.2)
    ((inputs,),) = desk.rows("SELECT inputs FROM decisions WHERE satellite = '1' ORDER BY made_tai_s DESC LIMIT 1")
    used_kg = sum(burn.duration_s for burn in flown) / (220 * 9.80665)
    assert 5 - json.loads(inputs)["spacecraft"]["propellant_kg"] == pytest.approx(used_kg, rel=1e-3)
    assert "Review after the burn" in (desk.site / events["900"]["page"]).read_text()


def test_screening_skips_docked_objects_and_a_newer_catalogue_can_clear_an_event(desk, tmp_path):
    path = catalogue(tmp_path / "catalog.csv")
    *_, ours, _ = text = path.read_text().split("\n")
    path.write_text("\n".join([*text, ours.replace("2,SAT 2,60,", "3,VISITOR,60.001,")]))
    desk.inbox.mkdir()
    settings = {"primaries": [2, 77], "hours": 1.0, "now": TCA + HOUR / 2}
    first, again = (desk.run(catalog=read_catalog(path), **settings) for _ in range(2))
    assert [(event.secondary_id, event.verdict) for event in first.events] == [("800", "watch")]
    assert (again.messages_new, again.warnings) == (0, first.warnings)
    assert "77 is not in the catalogue" in first.warnings[0]
    assert "VISITOR" in first.warnings[-1]
    newer = path.read_text().replace("0.002,14.2,2024-03-01T13:00:00", "0.09,14.2,2024-03-01T13:00:01")
    path.write_text(newer)
    (event,) = desk.run(catalog=read_catalog(path), **settings).events
    assert (event.messages, event.verdict) == (2, "no_action")


def test_every_satellite_that_bears_a_name_of_the_fleet_is_screened(desk, tmp_path):
    path = catalogue(tmp_path / "catalog.csv")
    *_, far, _, _ = path.read_text().split("\n")
    path.write_text(f"{path.read_text()}\n{far.replace('1,SAT 1,', '3,SAT 2,')}")
    desk.inbox.mkdir()
    (event,) = desk.run(catalog=read_catalog(path), primaries=["sat 2"], hours=1.0, now=TCA + HOUR / 2).events
    assert (event.primary_id, event.secondary_id) == ("2", "800")


def test_a_satellite_with_a_stand_in_number_is_known_by_its_name_throughout(desk):
    event, spacecraft = message(), craft(propellant_kg=5.0)
    event = replace(event, primary=replace(event.primary, id="99999"))
    write(desk.inbox, event)
    (status,) = desk.run(spacecraft=spacecraft).events
    plan = read_plan(desk.site / status.plan_file)
    start, after = plan.burns[0].start - 600.0, plan.burns[-1].end + 900.0
    state = referee.coast(event.primary.state_m, 0.0, start - TCA)
    orbit = true_flight(state, start, minutes(start + 7.0, int((after - start) / 60)), plan.burns, share=1.0)
    sidestep.book(sidestep.review(plan, orbit, now=after), desk.store)
    desk.run(spacecraft=spacecraft, now=after + 60)
    ((inputs,),) = desk.rows("SELECT inputs FROM decisions ORDER BY made_tai_s DESC LIMIT 1")
    assert 5 - json.loads(inputs)["spacecraft"]["propellant_kg"] == pytest.approx(plan.propellant_kg, rel=0.02)
    assert status.primary_id == sidestep.assess(event).record()["primary_id"] == "SAT 1"


def test_a_past_event_shows_the_risk_that_the_review_found(desk, browse):
    event, after = message(), TCA + HOUR
    write(desk.inbox, event)
    (status,) = desk.run(spacecraft=craft()).events
    plan = read_plan(desk.site / status.plan_file)
    sidestep.commit_burns(plan, desk.store, now=TCA - 6 * HOUR)
    desk.run(spacecraft=craft(), now=TCA - 5.9 * HOUR)
    desk.run(spacecraft=craft(), now=after)
    start = plan.burns[0].start - 600.0
    state = referee.coast(event.primary.state_m, 0.0, start - TCA)
    review = sidestep.review(
        plan, true_flight(state, start, minutes(start + 7.0, 60), plan.burns, share=0.5), now=after
    )
    sidestep.book(review, desk.store)
    desk.run(spacecraft=craft(), now=after)
    (listed,) = sidestep.list_events(desk.store, past=True)
    assert listed["pc"] == review.risks[0].pc > 10 * plan.combined_pc_after
    with browse(desk.site / status.page) as page:
        assert (f"{listed['pc']:.2e}" in page.inner_text(".answer"), "What was flown" in page.inner_text("main")) == (
            True,
            True,
        )
