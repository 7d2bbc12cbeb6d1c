import math
from dataclasses import replace

import numpy as np
import pytest

import referee
from scenarios import ELECTRIC, TCA, craft, event
from sidestep.model.manoeuvres.goals import Limits, TargetPc, TargetSeparation
from sidestep.planning.problem.request import PlanRequest
from sidestep.planning.trades.return_front import return_front
from sidestep.trajectory.burn_table import NO_ACTIONS, action_table
from support import paper_values
from under_j2 import plan

SETTINGS = {"goal": TargetPc(1e-6), "spacecraft": None, "pc_method": "2d", "dynamics": "j2", "limits": Limits()}


def front_after(avoidance, to, by, **changes):
    """The ways back after the burns of a plan that has no return."""
    conjunction = avoidance.conjunctions[0].before
    request = PlanRequest(return_to=to, return_by=by, **SETTINGS | changes)
    problem = request.problem([conjunction], avoidance.earliest, avoidance.latest)[0]
    return return_front(problem, action_table(avoidance.burns, problem.epoch))


def miss_of_home(whole, to, by_s):
    """In position and velocity, in independent flight. With the phase free, of the nearest point of the orbit."""
    j2 = referee.J2 if whole.dynamics == "j2" else 0.0
    home = referee.coast(whole.conjunctions[0].before.primary.state_m, 0.0, by_s, j2)
    actual = home + referee.displacement(home, TCA + by_s, whole.burns, whole.spacecraft, j2)
    for _ in range(4 * (to == "orbit")):
        home = referee.coast(home, 0.0, (actual - home)[:3] @ home[3:] / (home[3:] @ home[3:]), j2)
    return np.linalg.norm((actual - home).reshape(2, 3), axis=1)


def assert_sound(avoidance, front, to, by_s):
    assert front
    assert (np.diff([option.delta_v_m_s for option in front]) > 0).all()
    assert (np.diff([option.time_away_s for option in front]) < 0).all()
    for option in front:
        whole = replace(avoidance, burns=avoidance.burns + option.burns)
        referee.assert_obeys(whole)
        assert [burn.purpose for burn in option.burns] == ["return", "return"]
        assert TCA < option.burns[0].start < option.burns[1].end <= TCA + (by_s + 1e-5)
        assert option.time_away_s == pytest.approx(option.burns[1].end - avoidance.burns[0].start)
        assert option.delta_v_m_s == pytest.approx(whole.delta_v_m_s - avoidance.delta_v_m_s)
    for option in front[::-3] + front[:1]:
        position_m, velocity_m_s = miss_of_home(replace(avoidance, burns=avoidance.burns + option.burns), to, by_s)
        assert position_m < 10
        assert velocity_m_s < 0.01


@pytest.mark.parametrize("to", ["orbit", "slot"])
@pytest.mark.parametrize("notice", range(4))
def test_reiter_and_spencers_return_costs(notice, to):
    row = paper_values("reiter_spencer_2016")["return"][notice]
    given = {"goal": TargetSeparation(1000.0), "dynamics": "two-body", "spacecraft": craft(2000.0, 180.0, 300.0)}
    outward = craft(2000.0, 180.0, 300.0, directions="fixed", fixed_direction_rtn=(1.0, 0.0, 0.0))
    conjunction, earliest, by = event("circular"), f"TCA-{row['notice_min']}min", "TCA+1.25rev"
    avoidance = plan(conjunction, earliest=earliest, **given | {"spacecraft": outward})
    front = front_after(avoidance, to, by, **given)
    assert front[0].delta_v_m_s == pytest.approx(row[f"to_{to}_m_s"], rel=0.0012)  # It may end 1 m from home.
    period_s = referee.period(conjunction.primary.state_m)
    assert front[0].flight_time_s == pytest.approx(60 * row["slot_tof_min"] if to == "slot" else period_s / 2, rel=0.03)
    assert_sound(replace(avoidance, spacecraft=given["spacecraft"]), front, to, 1.25 * period_s)
    joint = plan(conjunction, earliest=earliest, return_to=to, return_by=by, **given)
    assert joint.status == "planned"
    assert joint.delta_v_m_s <= avoidance.delta_v_m_s + front[0].delta_v_m_s


@pytest.mark.parametrize("to", ["orbit", "slot"])
@pytest.mark.parametrize(
    ("orbit", "spacecraft"),
    [
        ("leo", None),
        ("equatorial", craft(isp_s=2.0)),
        ("circular", craft(**ELECTRIC)),
        ("geo", craft()),
        ("gto-apogee", craft()),
    ],
)
def test_options_come_home_under_j2_and_none_beats_the_joint_plan(orbit, spacecraft, to):
    conjunction, given = event(orbit), SETTINGS | {"spacecraft": spacecraft, "earliest": "TCA-2rev"}
    avoidance = plan(conjunction, **given)
    front = front_after(avoidance, to, "TCA+4rev", spacecraft=spacecraft)
    assert len(front) >= 5
    assert_sound(avoidance, front, to, 4 * referee.period(conjunction.primary.state_m))
    joint = plan(conjunction, return_to=to, return_by="TCA+4rev", **given)
    assert joint.status == "planned"
    # The joint plan may pay this much for fewer burns.
    assert joint.delta_v_m_s <= 1.003 * (avoidance.delta_v_m_s + front[0].delta_v_m_s)


@pytest.mark.parametrize("to", ["orbit", "slot"])
@pytest.mark.parametrize(
    "limits",
    [
        {"directions": "along-track"},
        {"min_burn_s": 2.0, "impulse_quantum_n_s": 0.1, "rest_s": 1500.0},
        {"max_burn_s": 10.0, "slew_s": 600.0},
        {"propellant_kg": 0.02},
    ],
    ids=str,
)
def test_options_keep_the_engines_limits(limits, to):
    given = {"spacecraft": craft(**limits)}
    avoidance = plan(event(), earliest="TCA-2rev", **SETTINGS | given)
    assert_sound(avoidance, front_after(avoidance, to, "TCA+6h", **given), to, 6 * 3600.0)


def test_options_keep_out_of_no_burn_windows():
    limits = Limits(no_burn=(("TCA+5min", "TCA+2h"), ("TCA+3h", "TCA+200min")))
    avoidance = plan(event(), earliest="TCA-2rev", **SETTINGS)
    front = front_after(avoidance, "slot", "TCA+6h", limits=limits)
    assert_sound(avoidance, front, "slot", 6 * 3600.0)
    times_s = [burn.start - TCA for option in front for burn in option.burns]
    assert not any(300.001 < time_s < 7199.999 or 10800.001 < time_s < 11999.999 for time_s in times_s)


def test_a_near_deadline_still_has_its_options():
    avoidance = plan(event(), earliest="TCA-2rev", **SETTINGS)
    assert_sound(avoidance, front_after(avoidance, "slot", "TCA+3min"), "slot", 180.0)


@pytest.mark.parametrize(("dynamics", "extra"), [("two-body", 0.03), ("j2", 0.1)])
def test_a_far_deadline_makes_the_slot_cheap_by_phasing_over_whole_revolutions(dynamics, extra):
    """A burn dv drifts 3 dv t. To stop that and undo it in a time T takes dv (1 + 2 t / T) at the least.

    J2 also turns the perigee and the plane meanwhile, which two burns must pay for.
    """
    given = {"goal": TargetSeparation(5000.0), "dynamics": dynamics}
    avoidance = plan(event(), earliest="TCA-5rev", **SETTINGS | given)
    cheapest = front_after(avoidance, "slot", "TCA+15rev", **given)[0]
    share = (cheapest.burns[0].start - avoidance.burns[0].start) / cheapest.flight_time_s
    assert cheapest.flight_time_s > 13 * referee.period(event().primary.state_m)
    assert 0.995 < cheapest.delta_v_m_s / (avoidance.delta_v_m_s * (1 + 2 * share)) < 1 + extra
    later = front_after(avoidance, "slot", "TCA+7d", **given)
    assert len(later) >= 10
    assert later[0].delta_v_m_s < cheapest.delta_v_m_s


@pytest.mark.parametrize(
    "changes",
    [
        {"limits": Limits(max_burns=2)},
        {"limits": Limits(max_delta_v_m_s=0.04)},
        {"limits": Limits(no_burn=(("TCA", "TCA+1d"),))},
        {"spacecraft": craft(directions="radial")},
    ],
    ids=["burns", "delta-v", "no time", "radial"],
)
def test_there_is_no_option_where_two_burns_cannot_do_it(changes):
    avoidance = plan(event(), earliest="TCA-2rev", **SETTINGS | {"spacecraft": craft()})
    assert math.isclose(avoidance.delta_v_m_s, 0.026, rel_tol=0.05)
    assert front_after(avoidance, "slot", "TCA+6h", **{"spacecraft": craft()} | changes) == ()


def test_there_is_no_option_without_a_burn_to_come_back_from():
    problem = PlanRequest(return_to="slot", **SETTINGS).problem([event()], TCA + -3600.0, TCA)[0]
    assert return_front(problem, NO_ACTIONS) == ()
