"""The operator's own burns: entered once, checked against the engine, planned around, and screened."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import referee
import sidestep
import world
from fleet_cases import HOUR, message, satellite_state, write
from scenarios import TCA, craft
from sidestep import Burn, InputError, Policy, read_plan
from sidestep.orbits.time import Epoch
from support import shared

START = world.stamp(0)
ENGINE = craft(propellant_kg=5.0)  # 1 N on 200 kg, at 220 s.


@pytest.fixture
def opm(tmp_path):
    def written(time_s=10 * HOUR, size_m_s=0.02, name="own.opm", mass=True, edit=lambda text: text):
        text = world.opm(satellite_state(1), (time_s, (0.0, 0.0, size_m_s)), 0.0, 4.0, 1 / (220 * referee.G0))
        (path := tmp_path / name).write_text(edit(text.replace("MAN_EPOCH", "MASS = 200\nMAN_EPOCH") if mass else text))
        return path

    return written


def live(desk, now=START):
    return [each for each in sidestep.list_burns(desk.store, now=now).burns if each["state"] in ("committed", "flown")]


@pytest.mark.parametrize(("later_s", "size_m_s"), [(180, 0.02), (0, 0.0201), (5400, 0.021), (2, 0.03)])
@pytest.mark.parametrize("how", ["--replaces", "--add"])
def test_a_re_issue_is_refused_until_the_operator_chooses(desk, opm, sidestep_cli, later_s, size_m_s, how):
    (first,) = sidestep.commit_burns(opm(), desk.store, now=START).burns
    again = ("burns", "commit", opm(10 * HOUR + later_s, size_m_s, "again.opm"), "--store", desk.store, "--now", START)
    refused = sidestep_cli(*again)
    assert refused.status == 2
    assert f"--replaces {first['id']}" in " ".join(refused.err.split())
    assert "--add" in refused.err
    assert live(desk) == [first]
    assert sidestep_cli(*again, how, *[first["id"]] * (how == "--replaces")).status == 0
    sizes = sorted(each["delta_v_m_s"] for each in live(desk))
    assert sizes == pytest.approx([0.02, size_m_s] if how == "--add" else [size_m_s])


def test_a_burn_reported_after_it_was_committed_under_another_time_is_not_counted_twice(desk, opm):
    (first,) = sidestep.commit_burns(opm(), desk.store, now=START).burns
    late, now = opm(10 * HOUR + 180, name="late.opm"), world.stamp(12 * HOUR)
    with pytest.raises(InputError, match="looks like a re-issue"):
        sidestep.confirm_burns(late, desk.store, now=now)
    with pytest.raises(InputError, match="no committed or flown manoeuvre 'nothing'"):
        sidestep.confirm_burns(late, desk.store, now=now, replaces="nothing")
    sidestep.confirm_burns(late, desk.store, now=now, replaces=first["id"])
    assert [(each["start"][11:19], each["basis"]) for each in live(desk, now)] == [("10:03:00", "reported")]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"size_m_s": 20.0}, "specific impulse of 2.2e.05 s.*km/s"),
        ({"size_m_s": 20.0, "mass": False}, "an engine of 1 N on 200 kg needs"),
        ({"size_m_s": 0.08, "mass": False}, "is given 4.* s, but an engine of 1 N"),
        ({"edit": lambda text: text[:-9]}, "ends within MAN_DV_3, so it may be cut short"),
        ({"edit": lambda text: text[:-12] + "\n"}, "gives no delta-v"),
        ({"edit": lambda text: text.replace("0.000020000000\n", "2.0e-0")}, "cut short"),
    ],
)
def test_an_opm_that_no_engine_can_fly_is_refused_with_the_cause(desk, opm, changes, words):
    desk.inbox.mkdir()
    desk.run(spacecraft={"40001": ENGINE})
    with pytest.raises(InputError, match=words):
        sidestep.commit_burns(opm(**changes), desk.store, now=START)
    assert live(desk) == []
    assert len(sidestep.commit_burns(opm(edit=str.rstrip), desk.store, now=START).burns) == 1


def test_a_burn_that_was_entered_before_the_engine_was_known_clears_nothing(desk):
    write(desk.inbox, message())
    huge = Burn(start=TCA - 5 * HOUR, duration_s=4.0, delta_v_rtn_m_s=(0.0, 20.0, 0.0))
    entered = sidestep.commit_burns([huge], desk.store, primary=1, now=TCA - 6 * HOUR)
    assert "large-burn" in [each.code for each in entered.warnings]
    (event,) = desk.run(spacecraft=ENGINE, dynamics="j2").events
    assert (event.verdict, event.warnings[0].code) == ("watch", "beyond-engine")


def test_burns_that_were_added_on_top_of_each_other_count_as_their_sum(desk):
    write(desk.inbox, message())
    one = Burn(start=TCA - 5 * HOUR, duration_s=600.0, delta_v_rtn_m_s=(0.0, 0.001, 0.0))
    other = replace(one, start=one.start + 300)
    for each in (one, other):
        sidestep.commit_burns([each], desk.store, primary=1, now=TCA - 6 * HOUR, add=True)
    (event,) = desk.run(dynamics="j2").events
    shift = sum(
        referee.displacement(satellite_state(1), TCA, [each], craft(thrust_n=1 / 3000)) for each in (one, other)
    )
    assert event.pc == pytest.approx(referee.pc(message(), shift), rel=0.01)


@pytest.mark.parametrize("dynamics", ["j2", "full"])
def test_an_event_inside_a_week_of_thrust_is_dodged_by_a_pause(desk, dynamics):
    electric, now = craft(thrust_n=0.01, isp_s=1500.0), TCA - 20 * HOUR
    thrust = Burn(start=TCA - 72 * HOUR, duration_s=168 * HOUR, delta_v_rtn_m_s=(0.0, 30.27, 0.0))
    sidestep.commit_burns([thrust], desk.store, primary=1, now=TCA - 80 * HOUR)
    event = message(hours_before=21)
    name = "OURS.oem"
    write(desk.inbox, replace(event, primary=replace(event.primary, ephemeris_name=name)))
    run = lambda now: desk.run(spacecraft=electric, policy=Policy(), dynamics=dynamics, now=now).events[0]  # noqa: E731
    status = run(now)
    plan = read_plan(desk.site / status.plan_file)
    assert (status.verdict, status.acceptable, plan.burns) == ("manoeuvre", True, ())
    assert "switch the thrust off" in status.summary
    assert referee.pc(event, referee.displacement(satellite_state(1), TCA, plan.pauses, electric)) < 4e-6

    (entry,) = sidestep.commit_burns(plan, desk.store, now=now).burns
    spans = [(Epoch.parse(each["start"]), each["duration_s"]) for each in entry["burns"]]
    gaps_s = [later - start - length_s for (start, length_s), (later, _) in pairwise(spans)]
    assert gaps_s == pytest.approx([each.duration_s for each in plan.pauses], abs=1e-3)
    for later in (now + 60, TCA - HOUR):
        assert (run(later).verdict, run(later).plan_file) != ("manoeuvre", status.plan_file)
        assert run(later).pc < 4e-6


def test_cancelling_thrust_that_is_under_way_keeps_what_was_flown(desk):
    thrust = Burn(start=TCA, duration_s=10 * HOUR, delta_v_rtn_m_s=(0.0, 1.0, 0.0))
    (entry,) = sidestep.commit_burns([thrust], desk.store, primary=1, now=TCA - HOUR).burns
    (left,) = sidestep.cancel_burns(entry["plan"], desk.store, now=TCA + 4 * HOUR).burns
    assert (left["id"], left["state"], left["delta_v_m_s"]) == (entry["id"], "flown", pytest.approx(0.4))


def test_a_make_up_burn_is_screened_and_its_alert_goes_when_it_is_cancelled(desk, sidestep_cli):
    case, now = shared("faults/unscreened-burn"), ("--now", "2024-09-17T06:00:00")

    def events():
        flags = ("--catalog", case / "catalog.3le", "--spacecraft", case / "fleet", *desk.flags, *now, "--json")
        result = sidestep_cli("run", *flags)
        assert result.status == 0, result.err
        return result.records[:-1]

    assert events() == []
    sidestep_cli("burns", "commit", case / "make-up.opm", "--store", desk.store, *now)
    (event,) = events()
    assert (event["alert"], event["preliminary"], event["tca"][:16]) in [
        (True, True, f"2024-09-18T{each}") for each in ("01:59", "02:00")
    ]
    assert event["miss_m"] < 100
    sidestep_cli("burns", "cancel", case / "make-up.opm", "--store", desk.store, *now)
    assert [(each["alert"], each["miss_m"] > 5e3) for each in events()] == [(False, True)]


@pytest.mark.parametrize("included", [False, True])
def test_the_operator_s_ephemeris_is_screened_with_the_burn_exactly_once(desk, tmp_path, included):
    state, burn, tca_s = satellite_state(1), (2 * HOUR, (0.0, 0.1, 0.0)), 12 * HOUR
    there = world.fly(state, [burn], tca_s)
    crossing = np.append(there[:3], np.cross(referee.axes(there)[0], there[3:]))
    (tmp_path / "ours.oem").write_text(world.oem(state, [burn] * included, 0.0, 20 * HOUR))
    theirs = world.oem(world.fly(crossing, [], -tca_s), [], 0.0, 20 * HOUR)
    (tmp_path / "theirs.oem").write_text(theirs.replace("40001", "40002").replace("OURSAT", "OTHER"))
    own = Burn(start=world.stamp(burn[0]), duration_s=0.0, delta_v_rtn_m_s=burn[1])
    sidestep.commit_burns([own], desk.store, primary=40001, now=START)
    desk.inbox.mkdir()
    found = desk.run(ephemerides=list(tmp_path.glob("*.oem")), primaries=[40001], hours=18, dynamics="j2", now=START)
    nearest = min(found.events, key=lambda each: abs(each.tca - Epoch.parse(world.stamp(tca_s))))
    assert nearest.alert
    assert abs(nearest.tca - Epoch.parse(world.stamp(tca_s))) < 1


def test_an_opm_is_reviewed_and_booked(desk, sidestep_cli, tmp_path):
    state, burn = satellite_state(1), (3 * HOUR, (0.0, 0.05, 0.0))
    (tmp_path / "own.opm").write_text(world.opm(state, burn))
    (tmp_path / "after.oem").write_text(world.oem(state, [(burn[0], (0.0, 0.045, 0.0))], 0.0, 8 * HOUR))
    (entered,) = sidestep.commit_burns(tmp_path / "own.opm", desk.store, now=START).burns
    files, now = (tmp_path / "own.opm", tmp_path / "after.oem"), world.stamp(8 * HOUR)
    flags = ("--dynamics", "j2", "--store", desk.store, "--now", now, "--out", tmp_path / "review")
    assert "90" in sidestep_cli("review", *files, *flags).out
    (record,) = sidestep_cli("review", *files, *flags, "--json").records
    assert (record["performance"], record["conjunctions"]) == (pytest.approx(0.9, abs=0.005), [])
    (booked,) = live(desk, now)
    assert (booked["id"], booked["basis"]) == (entered["id"], "measured")
    assert booked["delta_v_m_s"] == pytest.approx(0.045, rel=0.005)
