"""Reviews of burns flown in a world with more forces than J2, by an integrator that shares no code with Sidestep."""

from dataclasses import replace

import numpy as np
import pytest

import referee
from fleet_cases import HOUR, last_state, message, minutes, satellite_state, true_flight
from scenarios import ELECTRIC, TCA, craft
from sidestep.decision.review.review import review
from sidestep.decision.review.summary import summarise
from sidestep.errors import InputError
from sidestep.planning.plan import plan
from sidestep.trajectory.planned import plan_trajectory

START = TCA - 5 * HOUR
STATE = satellite_state(1, START)


@pytest.fixture(scope="module")
def event():
    return message(state=last_state(true_flight(STATE, START, [TCA])))


@pytest.fixture(scope="module")
def planned(event):
    return plan(event, spacecraft=craft(propellant_kg=5.0), earliest=START + 1200, now=START)


def flight(planned, times, share=0.9):
    return true_flight(STATE, START, times, planned.burns, share=share)


def across(planned, share=0.9, burn=0):
    return flight(planned, minutes(planned.burns[burn].start - 630, 30), share)


def reviewed(planned, orbit, **settings):
    return review(planned, orbit, **{"now": planned.burns[0].end + 2 * HOUR} | settings)


def energy(state):
    """Constant under J2, wherever in its orbit the satellite is."""
    radius = np.linalg.norm(state[:3])
    bulge = referee.J2 * (referee.RADIUS / radius) ** 2 * (1.5 * (state[2] / radius) ** 2 - 0.5)
    return state[3:] @ state[3:] / 2 - referee.MU / radius * (1 - bulge)


def updated(event, planned, share=0.9):
    ours = replace(event.primary, state_m=last_state(flight(planned, [TCA], share)))
    return replace(event, primary=ours, created=planned.burns[0].end + HOUR)


@pytest.mark.parametrize("share", [0.0, 0.5, 0.9, 1.05])
def test_an_ephemeris_across_the_burn_gives_the_performance(event, planned, share):
    found = reviewed(planned, across(planned, share))
    assert found.determined
    assert found.performance == pytest.approx(share, abs=min(0.01, 3 * found.performance_sigma))
    assert found.risks[0].pc == pytest.approx(referee.pc(updated(event, planned, share)), rel=0.15)
    assert found.propellant_kg == pytest.approx(planned.propellant_kg * max(share, 1), rel=0.01)


def test_a_failed_burn_still_calls_for_action_and_needs_no_come_back(planned):
    found = reviewed(planned, across(planned, 0.0))
    assert (found.risks[0].level, found.come_back_needed) == ("act", False)
    assert any("STILL CALLS FOR ACTION" in sentence for sentence in summarise(found))


def test_one_state_against_a_prediction_without_the_burn(planned):
    times = minutes(START, 300)
    found = reviewed(planned, flight(planned, [times[200] + 7.0]), reference=true_flight(STATE, START, times), now=TCA)
    assert "prediction" in found.reference
    assert found.performance == pytest.approx(0.9, abs=0.01)


def test_a_new_message_gives_the_risk_itself_in_either_order(event, planned):
    new = updated(event, planned)
    found = reviewed(planned, replace(new, hbr_m=None).swapped())
    assert found.risks[0].observed
    assert found.risks[0].pc == pytest.approx(referee.pc(new), rel=1e-6)
    assert found.performance == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("after_s", [0.0, 900.0, HOUR, 2 * HOUR])
def test_one_state_hours_from_tca_is_admitted_to_say_little(planned, after_s):
    found = reviewed(planned, flight(planned, [planned.burns[0].end + after_s]))
    assert not found.determined
    assert abs(found.performance - 0.9) < 3 * found.performance_sigma
    assert found.risks[0].pc == pytest.approx(planned.conjunctions[0].pc_after, rel=1e-3)
    assert found.risks[0].pc_high > 1e-4
    assert any("do not determine" in warning for warning in found.warnings)


def test_the_stated_sigma_covers_the_errors_that_the_message_admits(event, planned):
    random, new, errors = np.random.default_rng(1), updated(event, planned), []
    for _ in range(20):
        error = random.multivariate_normal(np.zeros(6), 2 * event.primary.covariance_rtn_m2)
        state_m = new.primary.state_m + (error.reshape(2, 3) @ referee.axes(new.primary.state_m)).ravel()
        found = reviewed(planned, replace(new, primary=replace(new.primary, state_m=state_m)), return_to="none")
        errors.append((found.performance - 0.9) / found.performance_sigma)
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.5


def test_a_pointing_error_is_found_and_not_taken_for_a_weak_burn(planned):
    (burn,) = planned.burns
    r, t, n = burn.delta_v_rtn_m_s
    turned = replace(burn, delta_v_rtn_m_s=(r, t * np.cos(0.1) - n * np.sin(0.1), n * np.cos(0.1) + t * np.sin(0.1)))
    found = reviewed(planned, across(replace(planned, burns=(turned,)), 1.0))
    assert found.performance == pytest.approx(1.0, abs=0.015)
    assert found.achieved[0].delta_v_rtn_m_s == pytest.approx(turned.delta_v_rtn_m_s, abs=0.02 * burn.delta_v_m_s)


@pytest.mark.parametrize("return_to", ["orbit", "slot"])
def test_the_come_back_brings_a_weak_thruster_home(planned, return_to):
    found = reviewed(planned, across(planned), return_to=return_to)
    back = found.come_back
    assert (found.come_back_needed, back.status) == (True, "planned")
    # The same engine, as weak as before, is on for the times that the two plans command.
    burns = [*planned.burns, *back.burns]
    weak = replace(planned.spacecraft, thruster=replace(planned.spacecraft.thruster, thrust_n=0.9))
    end = burns[-1].end + 60
    state = referee.coast(planned.conjunctions[0].before.primary.state_m, 0.0, end - TCA)
    away, home = (referee.displacement(state, end, some, weak) for some in (planned.burns, burns))
    assert abs(energy(state + home) - energy(state)) < 0.02 * abs(energy(state + away) - energy(state))
    assert return_to == "orbit" or np.linalg.norm(home[:3]) < 0.02 * np.linalg.norm(away[:3])


def test_a_flown_return_needs_no_come_back(event):
    both = plan(event, spacecraft=craft(), earliest=START + 1200, return_to="slot", return_by="TCA+2rev", now=START)
    end = both.burns[-1].end + 900
    found = review(both, flight(both, minutes(START + 7.0, int((end - START) / 60))), now=end)
    assert found.performance == pytest.approx(0.9, abs=0.01)
    assert (len(found.achieved), found.come_back_needed) == (len(both.burns), False)


def test_the_plan_s_own_trajectory_is_suspected(planned):
    found = reviewed(planned, plan_trajectory(planned).ephemeris)
    assert any("not from the plan itself" in warning for warning in found.warnings)


def test_a_come_back_can_be_reviewed_in_its_turn(planned):
    back = reviewed(planned, across(planned)).come_back
    times = minutes(back.burns[0].start - 630, int((back.burns[-1].end - back.burns[0].start) / 60) + 25)
    burns = [*planned.burns, *back.burns]
    found = review(back, true_flight(STATE, START, times, burns), now=times[-1])
    assert found.performance == pytest.approx(1.0, abs=0.02)
    assert found.come_back_needed is None


def test_low_thrust(event):
    slow = plan(event, spacecraft=craft(**ELECTRIC | {"thrust_n": 0.004}), earliest=START + 1200, now=START)
    times = minutes(START + 7.0, 310)
    found = review(slow, flight(slow, times), reference=true_flight(STATE, START, times), now=times[-1])
    assert found.performance == pytest.approx(0.9, abs=0.01)


def test_data_that_cannot_show_the_burn_are_refused(event, planned):
    with pytest.raises(InputError, match="from after the burn"):
        reviewed(planned, flight(planned, minutes(START, 5)))
    with pytest.raises(InputError, match="from after the burn"):
        reviewed(planned, event)
    with pytest.raises(InputError, match="of the satellite in the plan"):
        reviewed(planned, true_flight(satellite_state(2, START), START, [TCA - HOUR]), now=TCA)
    with pytest.raises(InputError, match="not about SAT 1"):
        reviewed(planned, message(2))
    with pytest.raises(InputError, match="no burns"):
        review(replace(planned, burns=()), event)
