"""Decisions for satellites that turn into the air."""

from dataclasses import replace

import pytest

from drag_cases import ACTIVE, QUIET, cubesat, low_orbit
from fleet_cases import HOUR, message
from scenarios import TCA, craft
from sidestep import Limits, Policy, decide, plan, verify
from sidestep.formats.results.decision_file import decision_record
from sidestep.model.advisory import has_code
from sidestep.model.manoeuvres.ledger import Ledger, Manoeuvre
from sidestep.report.decision import text as decision_text


def decided(satellite, hours, weather=QUIET, height_km=500, **more):
    warning = message(state=low_orbit(height_km), hours_before=hours)
    asked = {"spacecraft": satellite, "space_weather": weather, "policy": Policy(return_to="none")}
    return decide(warning, now=warning.created, **asked, **more)


def test_the_commit_time_comes_early_enough_and_then_it_turns():
    satellite = cubesat(turn_s=300.0, max_area_m2=0.09)
    early = decided(satellite, 72)
    assert early.verdict == "watch"
    assert early.extra_time_turned_s > HOUR
    asked = {"spacecraft": satellite, "space_weather": QUIET, "alternatives": True}
    latest = plan(early.threats[0].message, **asked).latest_start
    assert early.decide_by < latest - 4 * HOUR < TCA - 24 * HOUR

    due = decided(satellite, (TCA - early.decide_by) / HOUR)
    assert (due.verdict, due.acceptable, due.plan.burns) == ("manoeuvre", True, ())
    assert due.due == due.plan.drag_arcs[0].start - 150.0
    assert due.options[0].pc < due.options[0].pc_if_weak < 1e-4
    cheapest = next(each for each in due.options if "cheapest" in each.labels)
    assert cheapest.time_turned_s == min(each.time_turned_s for each in due.options)
    record = decision_record(due)
    assert "Time turned" in decision_text.options_table(record).headers
    assert decision_text.burns_table(decision_text.actions(record), record).rows[0][-1] == "0.09 m^2"


def test_with_both_means_drag_is_an_option_that_costs_no_propellant():
    options = decided(cubesat(craft(thrust_n=0.01).thruster), 20, ACTIVE).options
    (turning,) = (each for each in options if each.plan.drag_arcs)
    assert (turning.propellant_kg, turning.delta_v_m_s) == (0, 0)
    assert "cheapest" in turning.labels
    assert any(each.plan.burns for each in options)


def test_a_satellite_that_cannot_turn_is_only_monitored():
    decision = decided(cubesat(min_area_m2=None, max_area_m2=None), 20, height_km=500)
    assert (decision.verdict, decision.monitor_only, decision.plan) == ("watch", True, None)
    assert "cannot move" in decision.reasons[0]


def test_a_satellite_that_can_do_nothing_is_told_why():
    decision = decided(cubesat(), 20, height_km=1300)
    assert (decision.verdict, decision.acceptable, decision.plan) == ("manoeuvre", False, None)
    assert "too high for drag" in decision.reasons[0]
    assert has_code(decision.warnings, "other-object")


@pytest.mark.parametrize("fitted", [0.0, 1.0])
def test_tracking_from_within_an_arc_is_taken_for_what_it_can_hold(fitted):
    """It holds the arc so far; or, if the provider has fitted the higher drag and flown on with it, the whole."""
    satellite, state = cubesat(max_area_m2=0.09), low_orbit(500)
    asked = {"spacecraft": satellite, "space_weather": QUIET}
    first = message(state=state, hours_before=48)
    made = plan(first, limits=Limits(max_burns=1), sigma_range=(0.5, 2), **asked)
    (arc,), seen = made.drag_arcs, made.drag_arcs[0].start + HOUR
    held = replace(arc, duration_s=HOUR + fitted * (arc.duration_s - HOUR))
    moved = verify([first], [held], **asked)[0].after.primary.state_m
    first, later = (
        replace(each, primary=replace(each.primary, state_m=at, ephemeris_name="NONE", last_observation=each.created))
        for each, at in ((first, state), (replace(first, created=seen, message_id="2"), moved))
    )
    ledger = Ledger(manoeuvres=(Manoeuvre(planned=(arc,), state="flown"),))
    decision = decide([first, later], burns=ledger, now=seen, policy=Policy(return_to="none"), **asked)
    assert decision.plan is None
    assert decision.threats[0].miss_m == pytest.approx(made.conjunctions[0].miss_after_m, rel=0.1)
