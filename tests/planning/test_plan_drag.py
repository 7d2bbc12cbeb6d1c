"""Plans of drag arcs, against satkit and against closed forms in even air."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import drag_cases as cases
import referee
from drag_cases import ACTIVE, QUIET, cubesat, low_event
from scenarios import TCA, craft, crossing
from sidestep import InputError, KeepOutBox, Limits, RadialClearance, TargetMiss, TargetPc, TargetSeparation
from sidestep.formats.results.plan_file import plan_from_record, plan_record
from sidestep.model.advisory import advisory, has_code
from sidestep.model.manoeuvres.plan import DragArc
from sidestep.orbits.propagation import propagate
from sidestep.orbits.sunlight import sun_clearance_rad
from sidestep.planning.correction.verify import verify
from sidestep.planning.plan import plan, plan_return

HOUR = 3600.0


def planned(message=None, satellite=None, weather=ACTIVE, earliest="TCA-24h", **asked):
    satellite = satellite or cubesat()
    return plan(message or low_event(), spacecraft=satellite, space_weather=weather, earliest=earliest, **asked)


@pytest.mark.parametrize("number", [0, 11, 22, 38])
def test_flown_by_satkit_it_meets_its_goal_and_is_safe_in_other_air(number):
    message, *others = cases.assorted(number)
    made = planned(message, *others)
    moved, *in_other_air = cases.satkit_displacements(made, message, (1.0, 0.75, 1.25), degree=20)
    assert made.status == "planned"
    assert not made.burns
    assert 0.9 * 3e-6 < cases.pc_with_error(message, moved) <= 3e-6
    worst = max(judge(message, each) for each in in_other_air for judge in (referee.pc, cases.pc_with_error))
    assert worst == pytest.approx(made.pc_in_other_air, rel=0.1)
    assert worst < 1e-4
    assert not has_code(made.warnings, "other-air")


def test_a_plan_that_other_air_would_spoil_says_so():
    message = low_event()
    made = planned(message, goal=TargetPc(8e-5))
    assert referee.pc(message, 0.75 * (made.conjunctions[0].after.primary.state_m - message.primary.state_m)) > 1e-4
    assert has_code(made.warnings, "other-air")


@pytest.mark.parametrize("area_m2", [0.012, 0.15])
def test_the_drift_in_even_air_is_one_and_a_half_a_t_squared(area_m2):
    arc = DragArc(start=TCA - 24 * HOUR, duration_s=24 * HOUR, area_m2=area_m2)
    with cases.even_air():
        (outcome,) = verify([crossing(cases.EVEN_STATE)], [arc], spacecraft=cubesat())
    drift_m = 1.5 * cases.even_push_m_s2(cubesat(), area_m2) * arc.duration_s**2
    assert outcome.displacement_rtn_m[1] == pytest.approx(drift_m, rel=0.004)


@pytest.mark.parametrize(("hours", "side_m", "max_burns"), [(12, 60.0, None), (24, -300.0, 1)])
def test_in_even_air_no_single_arc_is_shorter_and_the_height_lost_is_gausss(hours, side_m, max_burns):
    message = crossing(cases.EVEN_STATE, miss_m=(20.0, side_m))
    with cases.even_air():
        made = planned(message, earliest=f"TCA-{hours}h", limits=Limits(max_burns=max_burns))
    assert made.time_turned_s == pytest.approx(
        cases.shortest_single_arc_s(message, cubesat(), hours * HOUR, 3e-6), rel=0.01
    )
    gained_m_s = sum(cases.even_push_m_s2(cubesat(), arc.area_m2) * arc.duration_s for arc in made.drag_arcs)
    assert made.height_lost_m == pytest.approx(gained_m_s * referee.period(cases.EVEN_STATE) / math.pi, rel=0.01)


@pytest.mark.parametrize(
    "goal", [TargetMiss(1000), TargetSeparation(2000), KeepOutBox(200, 2000, 500), RadialClearance()]
)
def test_every_goal_is_met_with_little_to_spare(goal):
    made = planned(goal=goal)
    shorter = [replace(arc, duration_s=0.98 * arc.duration_s) for arc in made.drag_arcs]
    asked = {"goal": goal, "spacecraft": cubesat(), "space_weather": ACTIVE}
    assert [verify([low_event()], arcs, **asked)[0].goal_met for arcs in (made.drag_arcs, shorter)] == [True, False]


def test_the_weaker_way_is_taken_where_it_is_the_quicker():
    lopsided = cubesat(min_area_m2=0.01, max_area_m2=0.08)
    ways = [planned(low_event(miss_m=(20.0, side_m)), lopsided).drag_arcs[0].area_m2 for side_m in (-600.0, 600.0)]
    assert sorted(ways) == [0.01, 0.08]


def test_a_second_object_that_lies_in_the_way_is_cleared_too():
    first, later = low_event(), propagate(cases.low_orbit(450), 9000.0)
    second = crossing(later, TCA + 9000.0, number=3, angle_rad=2.2, miss_m=(-10.0, -900.0))
    alone, both = planned(first), planned([first, second])
    assert not verify([second], alone.drag_arcs, spacecraft=cubesat(), space_weather=ACTIVE)[0].goal_met
    for message in (first, second):
        assert cases.pc_with_error(message, cases.satkit_displacements(both, message, degree=20)[0]) <= 3e-6


@pytest.mark.parametrize("lighting", ["sunlight", "shadow"])
def test_the_limits_on_turning_are_kept(lighting):
    satellite, off = cubesat(turn_s=120.0, max_turned_s=600.0, rest_s=6000.0, turned_in=lighting), TCA - 77 * HOUR
    made = planned(None, satellite, QUIET, "TCA-80h", limits=Limits(no_burn=((off, off + 4 * HOUR),)))
    assert made.status == "planned"
    assert len(made.drag_arcs) > 3
    assert all(b.start - a.end >= 6120 - 1e-3 for a, b in itertools.pairwise(made.drag_arcs))
    for arc in made.drag_arcs:
        begins, ends = arc.start - 60.0, arc.end + 60.0
        assert 120 - 1e-3 <= arc.duration_s <= 600 + 1e-3
        assert made.earliest - 1e-3 <= begins
        assert ends <= off + 1e-3 or begins >= off + 4 * HOUR - 1e-3
        times_s = np.linspace(begins - TCA + 3, ends - TCA - 3, 5)
        path_m = made.forces.coarse.coast(low_event().primary.state_m, 0.0, times_s)[:, :3]
        assert ((sun_clearance_rad(path_m, TCA.tai_s + times_s) > 0) == (lighting == "sunlight")).all()


def test_the_latest_start_is_the_last_that_works():
    made = planned(alternatives=True)
    notice_s = TCA - made.latest_start
    assert [planned(earliest=TCA - k * notice_s).status for k in (1.0, 0.97)] == ["planned", "infeasible"]
    prices = [each.time_turned_s for each in made.price_of_waiting]
    assert prices == sorted(prices)
    assert prices[0] == pytest.approx(made.time_turned_s, rel=0.02)


@pytest.mark.parametrize("max_burns", [None, 4])
def test_it_returns_to_the_slot(max_burns):
    made = planned(None, cubesat(turn_s=120.0), return_to="slot", limits=Limits(max_burns=max_burns))
    state_m = made.forces.coast(low_event().primary.state_m, 0.0, made.homecoming.by - TCA)
    moved = cases.satkit_displacements(made, crossing(state_m, made.homecoming.by), degree=20)[0]
    assert made.status == "planned"
    assert len(made.drag_arcs) <= (max_burns or 99)
    assert made.homecoming.position_error_m < 10
    assert np.linalg.norm(moved[:3]) < 0.02 * np.linalg.norm(made.conjunctions[0].displacement_rtn_m)
    assert abs(made.height_lost_m) < 0.5
    assert made.homecoming.tolerance_m > 200


def test_a_return_alone_finds_the_time_that_it_needs():
    away = planned()
    back = plan_return(
        low_event(), away.drag_arcs, return_to="slot", earliest="TCA+48h", spacecraft=cubesat(), space_weather=ACTIVE
    )
    assert back.status == "planned"
    assert back.height_lost_m == pytest.approx(-away.height_lost_m, rel=0.05)


def test_a_return_that_cannot_be_flown_leaves_the_avoidance():
    one_way = planned(None, cubesat(min_area_m2=None), return_to="slot")
    assert (one_way.status, one_way.homecoming) == ("planned", None)
    assert has_code(one_way.warnings, "no-return")
    hurried = planned(return_to="slot", return_by="TCA+10min")
    assert (hurried.status, hurried.binding_limit) == ("infeasible", "the return by its deadline")
    assert hurried.time_turned_s == pytest.approx(one_way.time_turned_s, rel=0.01)


@pytest.mark.parametrize(
    ("height_km", "areas", "earliest", "words", "helps"),
    [
        (1200, {}, "TCA-24h", "too high for drag", False),
        (2500, {}, "TCA-24h", "more than a year", False),
        (450, {}, "TCA-8h", "8.0 h before closest approach is too little", True),
        (450, {"min_area_m2": None, "max_area_m2": None}, "TCA-24h", "it can do nothing", False),
        (450, {"max_turned_s": 60.0, "rest_s": 40000.0}, "TCA-24h", "the longest arc", True),
    ],
)
def test_what_cannot_be_done_is_said_with_the_best_effort(height_km, areas, earliest, words, helps):
    weather = ACTIVE if "rest_s" in areas else QUIET
    made = planned(low_event(height_km), cubesat(**areas), weather, earliest)
    assert made.status == "infeasible"
    assert words in made.binding_limit
    assert bool(made.drag_arcs) == helps == (made.combined_pc_after < 0.9 * made.combined_pc_before)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"maneuverable": True}, "Ask its operator"),
        ({"object_type": "DEBRIS"}, "cannot manoeuvre"),
        ({}, "does not say"),
    ],
)
def test_it_says_whether_the_other_object_can_move(other, words):
    message = low_event()
    made = planned(replace(message, secondary=replace(message.secondary, **other)), earliest="TCA-1h")
    assert [words in each for each in made.warnings if advisory(each).code == "other-object"] == [True]


def test_what_is_assumed_of_the_air_and_the_satellite_is_said():
    message = low_event()
    tracked = replace(message, primary=replace(message.primary, cd_area_over_mass_m2_kg=0.005))
    assert has_code(planned(weather=None).warnings, "unknown-air")
    assert has_code(planned(tracked).warnings, "drag-disagrees")
    assert has_code(
        planned(crossing(cases.low_orbit(600, 20)), weather=QUIET, earliest="TCA-96h").warnings, "sunlight-matters"
    )
    assert [advisory(each).code for each in planned().warnings] == ["no-velocity-covariance"]


def test_with_both_means_it_burns_unless_asked_to_turn():
    both = cubesat(craft().thruster)
    assert planned(None, both).burns
    assert planned(None, both, by_drag=True).drag_arcs == planned().drag_arcs


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cubesat(min_area_m2=0.05), "out of order"),
        (lambda: cubesat(max_area_m2=0.03), "out of order"),
        (lambda: planned(None, craft(), by_drag=True), "change its area"),
        (lambda: planned(dynamics="j2"), "no air"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_the_plan_file_keeps_it_whole():
    record = plan_record(made := planned(alternatives=True))
    assert record["burns"] == []
    assert {"start", "duration_s", "area_m2"} <= record["drag_arcs"][0].keys()
    assert plan_record(read := plan_from_record(record)) == record
    assert (read.height_lost_m, read.spacecraft) == (made.height_lost_m, made.spacecraft)
