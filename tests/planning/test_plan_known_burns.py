"""Plans for a satellite that has burnt already, or has burns of its own to come. The referee flies the truth."""

from dataclasses import replace

import numpy as np
import pytest

import referee
from scenarios import ORBITS, TCA, craft, crossing, event
from sidestep import Burn, TargetPc
from sidestep.formats.results.plan_file import plan_from_record, plan_record
from sidestep.model.advisory import has_code
from sidestep.orbits.elements import state_from_elements
from sidestep.orbits.time import Epoch
from sidestep.trajectory.planned import displacement_of
from sidestep.trajectory.reference import reference_of
from under_j2 import plan, plan_for

HOME = state_from_elements(ORBITS["leo"])
DODGE = Burn(start=TCA - 50000.0, duration_s=0.0, delta_v_rtn_m_s=(0.002, 0.03, 0.0))
KEEPING = Burn(start=TCA - 30000.0, duration_s=0.0, delta_v_rtn_m_s=(0.0, 1.5, 0.4), purpose="station-keeping")


def truth(burns, at_s, spacecraft=None):
    """The state of a satellite that would pass `HOME` at TCA if it never burnt."""
    home = referee.coast(HOME, 0.0, at_s)
    return home + referee.displacement(home, TCA + at_s, sorted(burns, key=lambda burn: burn.start), spacecraft)


def off_slot_m(made, flown, own=()):
    by_s = made.homecoming.by - TCA
    return np.linalg.norm((truth([*flown, *own, *made.burns], by_s, made.spacecraft) - truth(own, by_s))[:3])


@pytest.mark.parametrize("miss_m", [(20.0, 60.0), (4000.0, 9000.0)])
def test_a_return_goes_to_the_slot_that_earlier_burns_left(miss_m):
    conjunction = crossing(truth([DODGE], 0.0), miss_m=miss_m)
    made = plan_for([conjunction], displaced_by=[DODGE], earliest="TCA-6h", return_to="slot", spacecraft=craft())
    assert made.status == "planned"
    assert off_slot_m(made, [DODGE]) < 10
    assert referee.pc_after(made, conjunction) < 3.01e-6
    assert made.homecoming.time_away_s == pytest.approx(made.burns[-1].end - DODGE.start)
    assert ({burn.purpose for burn in made.burns} == {"return"}) == (miss_m[0] > 1000)


def test_a_return_alone_does_not_fly_into_the_object_that_was_dodged():
    conjunction = crossing(HOME)
    conjunction = replace(conjunction, primary=replace(conjunction.primary, state_m=truth([DODGE], 0.0)))
    made = plan_for([conjunction], displaced_by=[DODGE], earliest="TCA-12h", return_to="slot", return_by="TCA+10min")
    assert made.status == "planned"
    assert off_slot_m(made, [DODGE]) < 10
    assert referee.pc_after(made, conjunction) < 3.01e-6


def test_a_return_may_start_after_the_last_tca():
    conjunction = crossing(truth([DODGE], 0.0))
    made = plan_for([conjunction], displaced_by=[DODGE], earliest="TCA+2d", return_to="slot")
    assert made.burns[0].start >= TCA + 2 * 86400.0
    assert off_slot_m(made, [DODGE]) < 10


def test_burns_that_undo_each_other_leave_nothing_to_plan():
    back = plan_for([crossing(truth([DODGE], 0.0))], displaced_by=[DODGE], earliest="TCA+1h", return_to="slot")
    flown = [DODGE, *back.burns]
    later = crossing(truth(flown, 2e5), TCA + 2e5, miss_m=(4000.0, 0.0))
    assert plan_for([later], displaced_by=flown, earliest="TCA-1h", return_to="slot").status == "not_needed"


@pytest.mark.parametrize("after_tca", [False, True])
def test_the_operators_burns_are_flown_and_never_overlapped(after_tca):
    own = [KEEPING, replace(KEEPING, start=TCA + 20000.0)] if after_tca else [KEEPING]
    conjunction, spacecraft = crossing(truth(own, 0.0), angle_rad=3.0), craft(rest_s=900.0)
    made = plan_for([conjunction], fixed_burns=own, earliest="TCA-12h", return_to="slot", spacecraft=spacecraft)
    assert made.status == "planned"
    assert all(b.end <= k.start - 899.9 or b.start >= k.end + 899.9 for b in made.burns for k in own)
    moved = truth([*own, *made.burns], 0.0, spacecraft) - conjunction.primary.state_m
    assert referee.pc(conjunction, moved) == pytest.approx(made.conjunctions[0].pc_after, rel=2e-3)
    assert off_slot_m(made, [], own) < 10
    times_s = np.array([-45000.0, -20000.0, 40000.0])
    path = reference_of(made, None, None).states(TCA.tai_s + times_s) + displacement_of(made, TCA.tai_s + times_s)
    flown = np.array([truth([*own, *made.burns], time_s, spacecraft) for time_s in times_s])
    assert np.abs(path - flown)[:, :3].max() < 1


def test_a_fixed_burn_moves_the_plan_off_its_best_time():
    free = plan(event(), earliest="TCA-2rev")
    own = replace(KEEPING, start=free.burns[0].start - 100.0, duration_s=200.0, delta_v_rtn_m_s=(0.0, 0.0, 1e-3))
    (burn,) = plan_for([event()], fixed_burns=[own], earliest="TCA-2rev").burns
    assert not own.start <= burn.start <= own.end


def test_readings_of_one_event_all_bind_and_count_once():
    readings = [event(), event(miss_m=(-25.0, -200.0))]
    other = crossing(referee.coast(HOME, 0.0, 9000.0), TCA + 9000.0, number=3)
    made = plan_for([other, *readings], earliest="TCA-3rev")
    assert all(referee.pc_after(made, each) < 3.01e-6 for each in (*readings, other))
    worst = max(map(referee.pc, readings))
    assert made.combined_pc_before == pytest.approx(1 - (1 - worst) * (1 - referee.pc(other)), rel=1e-6)


def test_each_conjunction_may_have_its_own_goal():
    lesser = crossing(referee.coast(HOME, 0.0, -3000.0), TCA - 3000.0, number=3)
    options = {"earliest": TCA - 3060.0, "now": TCA - 9000.0}
    made = plan_for([event(), lesser], goals=[None, TargetPc(1.01 * referee.pc(lesser))], **options)
    assert referee.pc_after(made, event()) < 3.01e-6 < referee.pc_after(made, lesser) < 1.011 * referee.pc(lesser)
    assert made.delta_v_m_s < 0.2 * plan_for([event(), lesser], **options).delta_v_m_s


def test_both_lists_are_kept_in_the_file():
    made = plan_for([event()], displaced_by=[DODGE], fixed_burns=[KEEPING], earliest="TCA-2rev")
    read = plan_from_record(plan_record(made))
    assert (read.displaced_by, read.fixed_burns) == ((DODGE,), (KEEPING,))
    assert not {"displaced_by", "fixed_burns", "forces"} & plan_record(plan(event())).keys()


@pytest.mark.parametrize(("notice_s", "wait_s"), [(7200.0, 300.0), (200.0, 100.0)])
def test_no_burn_is_planned_for_the_present_instant(notice_s, wait_s, monkeypatch):
    monkeypatch.setattr(Epoch, "now", lambda: TCA - notice_s)
    assert plan(event()).earliest - (TCA - notice_s) == pytest.approx(wait_s)


@pytest.mark.parametrize(("notice_s", "hasty"), [(4000.0, False), (900.0, True)])
def test_a_stated_present_opens_the_window_and_a_burn_at_it_is_named(notice_s, hasty):
    made = plan(event(), now=TCA - notice_s)
    assert (made.earliest, has_code(made.warnings, "short-preparation")) == (TCA - notice_s, hasty)
