"""Several conjunctions at once, operating limits, and the way back."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import exhaustive
import referee
from fleet_cases import message
from scenarios import ELECTRIC, ORBITS, TCA, cluster, craft, crossing, event
from sidestep import Policy, decide
from sidestep.demo.iridium import iridium_cosmos
from sidestep.errors import InputError
from sidestep.model.manoeuvres.goals import KeepOutBox, Limits, TargetMiss, TargetSeparation
from sidestep.model.manoeuvres.plan import firings
from sidestep.orbits.propagation import propagate
from sidestep.orbits.sunlight import sun_direction
from sidestep.report.plan.text import headline
from under_j2 import plan, plan_return


def assert_all_safe(made, conjunctions):
    assert made.status == "planned"
    referee.assert_obeys(made)
    for conjunction, outcome in zip(conjunctions, made.conjunctions, strict=True):
        pc = referee.pc_after(made, conjunction)
        assert pc <= 1.002 * 3e-6
        assert pc == pytest.approx(outcome.pc_after, rel=0.01, abs=1e-12)


def search_regions(made, conjunctions):
    times = np.linspace(made.earliest - TCA, made.latest - TCA, 100)
    return exhaustive.ellipses(conjunctions, times, 3e-6)


@pytest.mark.parametrize("seed", range(100))
@pytest.mark.sweep(every=5)
def test_joint_plans_are_safe_and_as_cheap_as_exhaustive_search(seed):
    conjunctions = cluster(seed, 2 + seed % 9, revolutions=2.0)
    made = plan(conjunctions, earliest="TCA-1.5rev")
    assert_all_safe(made, conjunctions)
    regions = search_regions(made, conjunctions)
    best_m_s = exhaustive.cheapest_single_burn(regions)
    if len(conjunctions) <= 6:
        best_m_s = min(best_m_s, exhaustive.cheapest_over_sides(regions))
    assert made.delta_v_m_s <= 1.01 * best_m_s
    assert made.delta_v_m_s / 1.02 <= made.lower_bound_m_s <= 1.001 * best_m_s
    assert len(made.burns) <= len(conjunctions)


def test_a_conjunction_that_was_safe_stays_safe():
    first = event()
    alone = plan(first, earliest="TCA-2rev")
    later = TCA + 7000.0
    there = propagate(first.primary.state_m, 7000.0)
    planted = crossing(
        there + referee.displacement(there, later, alone.burns),
        later,
        miss_m=(0.0, 0.0),
        number=3,
        sigma_m=(10, 30, 10),
    )
    second = replace(planted, primary=replace(planted.primary, state_m=there))
    assert referee.pc(second) < 1e-9 < 1e-3 < referee.pc_after(alone, second)
    made = plan([second, first], earliest="TCA-2rev")
    assert_all_safe(made, [first, second])
    after = [outcome.pc_after for outcome in made.conjunctions]
    assert made.combined_pc_after == pytest.approx(1 - (1 - after[0]) * (1 - after[1]), rel=1e-9)


@pytest.mark.parametrize("goal", [TargetMiss(400), TargetSeparation(600), KeepOutBox(100, 800, 500)])
def test_distance_goals_hold_jointly(goal):
    conjunctions = cluster(5, 3, revolutions=1.0)
    made = plan(conjunctions, goal=goal, earliest="TCA-1rev")
    gauges = []
    for conjunction in conjunctions:
        moved = referee.moved_by(made, conjunction)
        if isinstance(goal, KeepOutBox):
            gauges.append(np.abs(referee.axes(conjunction.primary.state_m) @ moved[:3] / (100, 800, 500)).max())
        else:
            apart = referee.plane(conjunction, moved)[0] if isinstance(goal, TargetMiss) else moved[:3]
            gauges.append(np.linalg.norm(apart) / goal.distance_m)
    assert min(gauges) == pytest.approx(1, abs=2e-4)
    assert made.delta_v_m_s <= 1.02 * made.lower_bound_m_s


@pytest.mark.parametrize("seed", range(6))
def test_one_burn_is_as_cheap_as_the_best_on_a_grid(seed):
    conjunctions = cluster(seed + 40, 5, revolutions=2.0)
    made = plan(conjunctions, earliest="TCA-1.5rev", limits=Limits(max_burns=1))
    assert_all_safe(made, conjunctions)
    assert len(made.burns) == 1
    assert made.delta_v_m_s <= 1.01 * exhaustive.cheapest_single_burn(search_regions(made, conjunctions))


ENGINES = {
    "impulses": None,
    "chemical": craft(),
    "electric": craft(**ELECTRIC),
    "feeble": craft(200.0, 0.002, 1500.0),
    "pulsed": craft(**ELECTRIC, max_burn_s=120.0, rest_s=600.0, min_burn_s=5.0),
    "quantised": craft(impulse_quantum_n_s=0.02),
}


def home_error(made, conjunction):
    """Position and velocity from the slot, or from the nearest point of the undisturbed path."""
    by = made.homecoming.by
    slot = referee.coast(conjunction.primary.state_m, 0.0, by - conjunction.tca)
    actual = slot + referee.displacement(slot, by, made.burns, made.spacecraft)
    if made.homecoming.to == "orbit":
        late_s = minimize_scalar(lambda t: np.sum((referee.coast(slot, 0.0, t) - actual)[:3] ** 2), (-1, 1), tol=1e-9).x
        slot = referee.coast(slot, 0.0, late_s)
    return np.linalg.norm((actual - slot).reshape(2, 3), axis=1)


@pytest.mark.parametrize("to", ["slot", "orbit"])
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("seed", "count"), [(1, 1), (2, 4)])
def test_the_return_ends_at_home(seed, count, engine, to):
    conjunctions = cluster(seed, count, revolutions=2.0)
    made = plan(conjunctions, spacecraft=ENGINES[engine], earliest="TCA-3rev", return_to=to, return_by="TCA+4rev")
    assert_all_safe(made, conjunctions)
    position_m, velocity_m_s = home_error(made, conjunctions[-1])
    assert position_m < 3
    assert velocity_m_s < 3e-3
    # Where the orbit is restored before the last TCA, the last firing is the return.
    returns_from = min(conjunctions[-1].tca, firings(made.burns)[-1][0].start)
    assert all(burn.purpose == ("return" if burn.start >= returns_from else "avoid") for burn in made.burns)
    if returns_from < conjunctions[-1].tca:
        avoidance = replace(made, burns=tuple(burn for burn in made.burns if burn.purpose == "avoid"))
        assert to == "orbit"
        assert max(referee.pc_after(avoidance, each) for each in conjunctions) <= 1.002 * 3e-6
        assert home_error(avoidance, conjunctions[-1])[1] > 0.01
    assert made.burns[-1].end <= made.homecoming.by + 1e-5
    assert made.homecoming.time_away_s == pytest.approx(made.burns[-1].end - made.burns[0].start)
    if engine in {"impulses", "chemical", "electric"}:
        assert len(firings(made.burns)) <= 5 + count
        assert made.delta_v_m_s <= 1.01 * made.lower_bound_m_s


@pytest.mark.parametrize("orbit", ORBITS)
def test_the_return_to_the_slot_works_on_any_orbit(orbit):
    made = plan(event(orbit), earliest="TCA-1rev", return_to="slot")
    assert_all_safe(made, [event(orbit)])
    assert (home_error(made, event(orbit)) < (3, 3e-3)).all()


@pytest.mark.parametrize("engine", ["impulses", "chemical"])
@pytest.mark.parametrize("earliest", ["TCA-4.433h", "TCA-8h", "TCA-20h"])
def test_a_return_has_no_firing_too_small_to_be_worth_commanding(earliest, engine):
    conjunction = iridium_cosmos()
    made = plan(conjunction, spacecraft=ENGINES[engine], earliest=earliest, return_to="orbit")
    assert_all_safe(made, [conjunction])
    assert (home_error(made, conjunction) < (10, 0.01)).all()
    assert min(sum(burn.delta_v_m_s for burn in firing) for firing in firings(made.burns)) > 0.01 * made.delta_v_m_s


def test_an_along_track_engine_comes_home_in_the_plane():
    made = plan(event(), spacecraft=craft(directions="along-track"), return_to="slot", return_by="TCA+6rev")
    assert_all_safe(made, [event()])
    assert (home_error(made, event()) < (10, 0.01)).all()


@pytest.mark.parametrize(("to", "count"), [("orbit", 2), ("orbit", 3), ("slot", 3)])
def test_a_cap_on_burns_counts_the_return(to, count):
    made = plan(event(), earliest="TCA-2rev", return_to=to, return_by="TCA+3rev", limits=Limits(max_burns=count))
    assert_all_safe(made, [event()])
    assert len(made.burns) <= count
    assert (home_error(made, event()) < (10, 0.01)).all()


def test_a_return_that_cannot_be_made_still_avoids():
    made = plan(event(), spacecraft=craft(**ELECTRIC), earliest="TCA-2rev", return_to="slot", return_by="TCA+5min")
    assert (made.status, made.binding_limit) == ("infeasible", "the return by its deadline")
    assert referee.pc_after(made, event()) == pytest.approx(3e-6, rel=0.002)


def test_the_way_back_is_planned_after_burns_already_flown():
    away = plan(event(), earliest="TCA-2rev")
    back = plan_return(event(), away.burns, return_to="slot", earliest="TCA+1rev", return_by="TCA+5rev")
    assert back.status == "planned"
    assert (home_error(replace(back, burns=away.burns + back.burns), event()) < (3, 3e-3)).all()


def test_one_hopeless_conjunction_does_not_stop_the_others():
    first, _, *later = cluster(2, 4, revolutions=4.0)
    made = plan([first, *later], spacecraft=craft(**ELECTRIC), earliest="TCA-1min")
    assert made.status == "infeasible"
    assert [outcome.goal_met for outcome in made.conjunctions] == [False, True, True]


@pytest.mark.parametrize("engine", ["impulses", "feeble"])
def test_no_burn_falls_in_a_blocked_time_or_in_shadow(engine):
    conjunction = event("circular")
    limits = Limits(no_burn=(("TCA-3rev", "TCA-2.2rev"), ("TCA+1h", "TCA+3h")), no_eclipse=True)
    made = plan(conjunction, spacecraft=ENGINES[engine], earliest="TCA-4rev", limits=limits, return_to="slot")
    assert_all_safe(made, [conjunction])
    revolution_s = referee.period(conjunction.primary.state_m)
    for time_s in sorted({edge - TCA for burn in made.burns for edge in (burn.start, burn.end)}):
        assert not -3 * revolution_s + 1e-3 < time_s < -2.2 * revolution_s - 1e-3
        assert not 3600.001 < time_s < 10799.999
        position, sun = propagate(conjunction.primary.state_m, time_s)[:3], sun_direction(TCA.tai_s + time_s)
        assert position @ sun > 0 or np.linalg.norm(np.cross(position, sun)) > referee.RADIUS


def test_the_newest_message_on_an_event_counts():
    old, new = event(), replace(event(miss_m=(-50.0, 0.0)), tca=TCA + 0.2, created=TCA - 3600.0, file="new.cdm")
    for messages in ([old, new], [new, old]):
        made = plan(messages, earliest="TCA-2rev")
        assert [outcome.before.file for outcome in made.conjunctions] == ["new.cdm"]
        assert "2.cdm is left out" in made.warnings[0]


def test_messages_about_different_satellites_are_refused_unless_the_primary_is_chosen():
    first, second = cluster(3, 2)
    with pytest.raises(InputError, match="one plan serves one satellite"):
        plan([first, second.swapped()])
    with pytest.raises(InputError, match="neither OURS"):
        plan(first, primary=99)
    for primary in (1, "0001", "ours"):
        assert plan([first, second.swapped()], primary=primary).burns == plan([first, second]).burns


def test_a_way_back_that_is_out_of_reach_is_reported():
    away, options = plan(event(), earliest="TCA-2rev"), {"earliest": "TCA+1rev", "return_by": "TCA+1.01rev"}
    back = plan_return(event(), away.burns, return_to="slot", spacecraft=craft(**ELECTRIC), **options)
    assert (back.status, back.burns, back.binding_limit) == ("infeasible", (), "the return by its deadline")


def test_a_far_deadline_after_a_long_drift():
    options = {"goal": TargetSeparation(20e3), "earliest": "TCA-1rev", "return_by": "TCA+10d"}
    made = plan(event(), spacecraft=craft(), return_to="slot", **options)
    assert made.status == "planned"
    assert (home_error(made, event()) < (10, 0.01)).all()


@pytest.mark.parametrize("number", ["", "99999"])
def test_unidentified_objects_are_one_event_only_on_one_path(number):
    def unidentified(**geometry):
        found = event(**geometry)
        return replace(found, secondary=replace(found.secondary, id=number, name="SL-16 DEB"))

    assert len(plan([unidentified(angle_rad=1.2), unidentified(angle_rad=2.4)]).conjunctions) == 2
    assert len(plan([unidentified(miss_m=(20.0, 0.0)), unidentified(miss_m=(0.0, 50.0))]).conjunctions) == 1


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("to", ["orbit", "slot"])
@pytest.mark.parametrize("directions", ["along-track", "free"])
@pytest.mark.parametrize(("min_burn_s", "number"), [(5.0, 18), (5.0, 22), (20.0, 26), (20.0, 30), (2.0, 9), (10.0, 3)])
def test_a_further_limit_does_not_make_a_return_with_long_burns_possible(min_burn_s, number, directions, to):
    event, engine = message(number), craft(min_burn_s=min_burn_s, directions=directions)
    asked = {"spacecraft": engine, "return_to": to, "now": event.tca - 72000.0, "dynamics": "j2"}
    free, limited = (plan(event, limits=Limits(no_eclipse=each), **asked) for each in (False, True))
    assert free.status == "planned"
    assert free.delta_v_m_s < 1.1 * limited.delta_v_m_s or limited.status == "infeasible"
    referee.assert_obeys(free)
    assert referee.pc_after(free, event) < 3.01e-6


def test_a_safe_dodge_is_given_when_only_its_return_is_impossible():
    engine, limits = craft(min_burn_s=20.0), Limits(max_delta_v_m_s=0.15)
    asked = {"spacecraft": engine, "now": TCA - 72000.0, "dynamics": "j2"}
    made = plan(message(), return_to="slot", limits=limits, **asked)
    assert made.delta_v_m_s == pytest.approx(0.1, rel=1e-3)
    assert referee.pc_after(made, message()) < 3e-6
    assert "No plan" not in headline(made)
    assert "That is safe, but has NO RETURN" in headline(made)
    decision = decide(message(), policy=Policy(max_delta_v_m_s=0.15), **asked)
    assert (decision.acceptable, "no-return" in [each.code for each in decision.warnings]) == (True, True)
