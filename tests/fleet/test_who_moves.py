"""Agreeing with another operator who moves, the team's remarks, and a satellite that cannot move."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import referee
import sidestep
import station_cases as cases
import world
from control_room import at
from fleet_cases import write
from joint_cases import Case
from scenarios import crossing
from sidestep import Epoch, InputError, Operator, Policy, Spacecraft, Thruster
from sidestep.screening.objects.states import ephemeris_states
from world import HOUR

STATE, TCA_S = world.orbit(np.random.default_rng(3)), 20 * HOUR
CRAFT = Spacecraft(mass_kg=300.0, propellant_kg=8.0, thruster=Thruster(thrust_n=10.0, isp_s=220.0))
THEIR_BURN = (8 * HOUR, (0.0, 0.3, 0.0))


def _message(made_h=0.0, moved=False, miss_m=(20.0, 60.0), **other):
    made = crossing(world.fly(STATE, [], TCA_S), at(TCA_S), ours=world.OURS, number=50000, miss_m=miss_m)
    theirs = replace(made.secondary, **{"name": "THEIRSAT", "maneuverable": True} | other)
    if moved:
        theirs = replace(theirs, state_m=world.fly(_their_start(), [(THEIR_BURN[0], (0.0, 0.03, 0.0))], TCA_S))
    return replace(made, secondary=theirs, created=at(made_h * HOUR - 60), originator="TEST", message_id=str(made_h))


def _their_start():
    return world._coast(np.array(_message().secondary.state_m), -TCA_S)


class Desk:
    def __init__(self, folder, **settings):
        self.folder, self.store, self.settings = folder, folder / "events.db", {"spacecraft": CRAFT} | settings
        write(folder / "inbox", _message())

    def run(self, now_h, *messages, **more):
        write(self.folder / "inbox", *messages)
        choices = {"store": self.store, "out": self.folder / "site", "dynamics": "j2", "now": at(now_h * HOUR)}
        found = sidestep.run(self.folder / "inbox", **choices, **self.settings | more)
        assert not found.errors
        return found.events[0]


def _codes(result):
    return {each.code for each in result.warnings}


def test_we_wait_for_them_until_our_last_chance_and_then_move(tmp_path, sidestep_cli, browse):
    desk = Desk(tmp_path)
    event = desk.run(0)
    flags = ("--store", desk.store, "--now", at(0).iso(), "--by", "night shift")
    refused = sidestep_cli("events", "assign", event.event, "--mover", "them", "--until", at(19 * HOUR).iso(), *flags)
    assert (event.verdict, "could no longer act" in refused.err) == ("manoeuvre", True)
    sidestep_cli("events", "assign", "50000", "--mover", "them", *flags)
    sidestep_cli("events", "note", event.event, "Rang them <b>twice</b>.", *flags)
    listed = json.loads(sidestep_cli("events", "list", "--store", desk.store, "--json").out)
    until_h = (Epoch.parse(listed["until"]) - at(0)) / HOUR
    assert (listed["mover"], 16.5 < until_h < 17) == ("them", True)  # A revolution, the preparation and a run.
    assert [(each["actor"], each["action"]) for each in sidestep.read_journal(desk.store)[-2:]] == [
        ("night shift", "assign"),
        ("night shift", "note"),
    ]
    for now_h in (0.1, until_h - 0.01):
        event = desk.run(now_h)
        assert (event.verdict, event.alert, event.plan_file, event.due) == ("watch", True, None, event.until)
        assert sidestep.read_plan(tmp_path / "site" / event.fallback_file).burns[0].start > event.until + 5399
    with browse(tmp_path / "site" / event.page) as page:
        assert all(each in page.inner_text("body") for each in ("Rang them <b>twice</b>.", "As agreed, they move"))
    event = desk.run(until_h + 0.99)
    assert (event.verdict, event.acceptable, "agreement-ended" in _codes(event)) == ("manoeuvre", True, True)
    burns = [
        (b.start - at(0) + b.duration_s / 2, b.delta_v_rtn_m_s)
        for b in sidestep.read_plan(tmp_path / "site" / event.plan_file).burns
    ]
    assert referee.pc(_message(), world.fly(STATE, burns, TCA_S) - _message().primary.state_m) < 3.1e-6
    assert ("unknown-burn" in _codes(event), event.coordination["summary"]) == (
        False,
        "They were to move, but now we do.",
    )
    with pytest.raises(InputError, match="too late"):
        sidestep.assign_event(event.event, "them", desk.store, now=at(18 * HOUR))


def _debris(tca_h):
    made = crossing(world.fly(STATE, [], tca_h * HOUR), at(tca_h * HOUR), ours=world.OURS, number=900)
    return replace(made, created=at(-60), originator="TEST")


def test_a_dodge_for_another_event_waits_until_theirs_is_past():
    policy = Policy(commit_lead_h=48, operators={"X": Operator(objects=[50000], mover="them")})
    decision = sidestep.decide([_message(), _debris(42)], policy=policy, spacecraft=CRAFT, dynamics="j2", now=at(0))
    assert ([each.verdict for each in decision.threats], decision.fallback) == (["watch", "manoeuvre"], False)
    assert (decision.plan.burns[0].start > at(TCA_S), "trajectory-changes" in _codes(decision)) == (True, False)


def test_a_watch_for_another_event_neither_poses_as_the_fallback_nor_delays_our_plan(tmp_path):
    desk = Desk(tmp_path, policy=Policy(commit_lead_h=4))
    desk.run(0, _debris(15))
    sidestep.assign_event("50000", "them", desk.store, until=at(2 * HOUR), now=at(0))
    assert (desk.run(0.1).secondary_id, desk.run(0.1).fallback_file) == ("50000", None)
    assert (desk.run(3).verdict, desk.run(3).plan_file is None) == ("manoeuvre", False)


def test_after_our_commit_they_are_told_to_hold_still(tmp_path):
    desk = Desk(tmp_path)
    sidestep.commit_burns(tmp_path / "site" / desk.run(0).plan_file, desk.store, now=at(0))
    folder = tmp_path / "site" / desk.run(0.1).coordination_folder
    assert "We have committed a burn" in (folder / "README.txt").read_text()
    there_m = ephemeris_states(sidestep.read_ephemeris(folder / "operational.oem"), at(TCA_S).tai_s)[0]
    assert referee.pc(_message(), there_m - _message().primary.state_m) < 3.1e-6


def test_an_acknowledged_quiet_watch_does_not_cover_a_later_alert(tmp_path):
    desk = Desk(tmp_path, spacecraft=Spacecraft(mass_kg=4.0))
    assert not desk.run(1, _message(1, miss_m=(100.0, 60.0))).alert
    sidestep.acknowledge_event("50000", desk.store)
    event = desk.run(2, _message(2))
    assert (event.alert, event.acknowledged) == (True, None)


def test_their_burn_clears_the_event_once_two_messages_show_it(tmp_path):
    desk = Desk(tmp_path)
    sidestep.assign_event(desk.run(0).event, "them", desk.store, until=at(14 * HOUR), now=at(0))
    assert desk.run(0.1).until - at(14 * HOUR) == pytest.approx(0, abs=1e-3)
    assert [desk.run(each, _message(each, moved=True)).verdict for each in (10, 12)] == ["watch", "no_action"]
    assert not list((tmp_path / "site").glob("coordination/*/trial.oem"))


def test_an_assignment_overrules_the_policy_and_can_be_undone(tmp_path):
    (tmp_path / "policy.toml").write_text(
        '[operators.Acme]\nobjects = [7, "their*"]\ncontact = "ops@acme.example"\nmover = "them"\n'
    )
    desk = Desk(tmp_path, policy=sidestep.read_policy(tmp_path / "policy.toml"))
    event = desk.run(0)
    assert (event.verdict, event.mover, event.coordination["contact"]) == ("watch", "them", "ops@acme.example")
    for mover, code in (("us", "we-move"), ("open", "other-may-move")):
        sidestep.assign_event(event.event, mover, desk.store, now=at(0))
        event = desk.run(0)
        assert (event.verdict, event.mover, code in _codes(event)) == ("manoeuvre", mover, True)
    dead = sidestep.decide(_message(maneuverable=False), dynamics="j2", now=at(0), **desk.settings)
    assert dead.verdict == "manoeuvre"


@pytest.mark.parametrize(
    ("ours", "other", "listed", "suggested"),
    [
        (None, {}, None, "open"),
        (None, {"name": "STARLINK-1234"}, None, "them"),
        (None, {"name": "STARLINK-1234", "maneuverable": False}, "automated", "us"),
        (None, {"maneuverable": None, "object_type": "PAYLOAD"}, None, "us"),
        (None, {}, "minimal", "us"),
        ("automated", {}, "crewed", "them"),
        ("automated", {}, None, "us"),
        ("nonmanoeuvrable", {}, "minimal", "them"),
    ],
)
def test_the_more_capable_satellite_is_suggested(ours, other, listed, suggested):
    policy = Policy(capability=ours, operators={"X": Operator(objects=[50000], capability=listed)} if listed else {})
    (threat,) = sidestep.decide(_message(miss_m=(400.0, 60.0), **other), policy=policy, now=at(0)).threats
    assert (threat.coordination.suggested, threat.coordination.mover) == (suggested, "open")


def test_the_folder_for_the_other_operator_has_both_our_trajectories(tmp_path):
    event = Desk(tmp_path).run(0)
    folder, plan = (
        tmp_path / "site" / event.coordination_folder,
        sidestep.read_plan(tmp_path / "site" / event.plan_file),
    )
    burns = [(each.start - at(0) + each.duration_s / 2, each.delta_v_rtn_m_s) for each in plan.burns]
    for name, flown in (("operational.oem", []), ("trial.oem", burns)):
        ephemeris = sidestep.read_ephemeris(folder / name)
        assert math.dist(ephemeris_states(ephemeris, at(TCA_S).tai_s)[0, :3], world.fly(STATE, flown, TCA_S)[:3]) < 1
        assert ephemeris.trial == bool(flown)
    text = " ".join((folder / "README.txt").read_text().split())
    assert all(
        each in text
        for each in ("your THEIRSAT (50000)", "2024-05-06 20:00:00", "both are manoeuvrable", "NOT committed")
    )


def test_their_ephemeris_is_judged_however_far_it_takes_them(tmp_path):
    desk, path = Desk(tmp_path), tmp_path / "theirs.oem"
    sidestep.assign_event(desk.run(0).event, "them", desk.store, now=at(0))
    text = (
        world.oem(_their_start(), [THEIR_BURN], 0, 22 * HOUR)
        .replace("OURSAT", "THEIRSAT")
        .replace(str(world.OURS), "50000")
    )
    path.write_text(text.replace(f"DATE = {world.stamp(22 * HOUR)}", f"DATE = {world.stamp(HOUR)}"))
    event = desk.run(1, ephemerides=path)
    assert (event.messages, event.verdict, "their-burn-unseen" in _codes(event)) == (2, "watch", True)
    assert desk.run(1.5, ephemerides=path).messages == 2
    moved = replace(
        _message(10), secondary=replace(_message().secondary, state_m=world.fly(_their_start(), [THEIR_BURN], TCA_S))
    )
    desk.run(10, moved, ephemerides=path)
    assert desk.run(12, replace(moved, created=at(11.9 * HOUR)), ephemerides=path).verdict == "no_action"


def test_station_keeping_holds_still_while_they_are_to_move(tmp_path):
    state, station = cases.low_orbit("altitude", 500, raised_m=-100.0, tolerance_km=0.15)
    case, store = Case(state, cases.craft(station)), tmp_path / "events.db"
    tca = case.own_plan(3).actions[0].start + 10 * HOUR
    message = case.event(tca - cases.START)
    message = replace(message, secondary=replace(message.secondary, maneuverable=True))
    for mover, after_tca in (("open", False), ("them", True)):
        policy = Policy(operators={"X": Operator(objects=[message.secondary.id], mover=mover)})
        inbox = write(tmp_path / "inbox", message)
        sidestep.run(
            inbox, store=store, out=tmp_path / "site", policy=Policy(capability="nonmanoeuvrable"), now=cases.START
        )
        plan = cases.kept(state, case.craft, policy=policy, store=store, primary=message.primary.id, days=4)
        assert (plan.burns[0].start > tca) == after_tca


@pytest.mark.parametrize(
    "settings", [{"spacecraft": Spacecraft(mass_kg=4.0)}, {"policy": Policy(capability="nonmanoeuvrable")}]
)
def test_a_satellite_that_cannot_move_is_alerted_only_where_a_person_can_act(tmp_path, settings):
    desk = Desk(tmp_path, **settings)
    rough = [replace(_message(id=str(k), miss_m=(110.0, 60.0)), from_element_sets=True) for k in range(900, 906)]
    choices = {"store": desk.store, "out": tmp_path / "site", "now": at(0), **desk.settings}
    decision = sidestep.decide([_message(), *rough], now=at(0), **desk.settings)
    assert (decision.verdict, decision.plan, decision.options, decision.due) == ("watch", None, (), None)
    write(tmp_path / "inbox", *rough, _message(id="907", name="DEB", maneuverable=False))
    found = sidestep.run(tmp_path / "inbox", **choices)
    assert (len(found.events), {each.verdict for each in found.events}, found.satellites[0].plan_file) == (
        8,
        {"watch"},
        None,
    )
    advice = {each.secondary_id: each.summary for each in found.alerts}
    assert (len(advice), "Tell the operator" in advice["50000"], "more tracking" in advice["907"]) == (2, True, True)
    assert [path.name for path in sorted((tmp_path / "site").glob("coordination/*/*"))] == [
        "README.txt",
        "operational.oem",
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("ack", "nothing"), "no run has shown an event"),
        (("note", "50000", " "), "a note is 1 to"),
        (("assign", "50000", "--mover", "us", "--until", "2024-05-06T05:00:00"), "needs --mover them"),
        (("assign", "50000", "--mover", "them", "--until", "2024-05-05T05:00:00"), "which is past"),
    ],
)
def test_a_bad_remark_is_refused_and_leaves_no_trace(tmp_path, sidestep_cli, arguments, cause):
    desk = Desk(tmp_path, policy=Policy(capability="minimal", act_pc=0.5, highest_pc=0.5))
    desk.run(0)
    before = sidestep.read_journal(desk.store)
    assert cause in sidestep_cli("events", *arguments, "--store", desk.store).err
    assert sidestep.read_journal(desk.store) == before
