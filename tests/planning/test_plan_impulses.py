"""One conjunction and impulses: ESA's real events, every goal, and every kind of orbit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.optimize import minimize

import exhaustive
import referee
from scenarios import ORBITS, TCA, esa_conjunctions, event
from sidestep.model.manoeuvres.goals import KeepOutBox, TargetMiss, TargetPc, TargetSeparation
from sidestep.model.manoeuvres.plan import Burn
from support import shared_rows
from under_j2 import plan, verify

esa = cache(esa_conjunctions)
NONLINEAR = 0.022  # The most by which a plan undercuts the linear optimum, since a burn turns the encounter plane.


def fixed_time_plan(conjunction):
    return plan(conjunction, goal=TargetPc(1e-6), earliest="TCA-2.5rev", latest="TCA-2.5rev")


@pytest.mark.parametrize("tenth", range(10))
@pytest.mark.sweep(every=10)
def test_every_esa_conjunction_meets_its_target_in_independent_flight(tenth):
    assert len(esa()) == 2170
    for number in range(tenth + 1, 2171, 10):
        made = fixed_time_plan(esa()[number])
        assert made.status == "planned"
        assert referee.pc_after(made, esa()[number]) == pytest.approx(1e-6, rel=0.002), number
        assert made.burns[0].start - TCA == pytest.approx(-2.5 * referee.period(esa()[number].primary.state_m))


def test_no_esa_plan_costs_more_than_the_cheapest_known():
    ratios, undercut = [], 0
    for row in shared_rows("esa/cheapest_impulse.csv"):
        made = fixed_time_plan(esa()[int(row["id"])])
        assert made.delta_v_m_s <= 1.0001 * float(row["delta_v_m_s"]), row["id"]
        assert made.conjunctions[0].pc_before == pytest.approx(float(row["pc_2d"]), rel=1e-5)
        if row["id"] == "150":  # That search kept to the dearer side of passing.
            assert made.delta_v_m_s / float(row["delta_v_m_s"]) == pytest.approx(0.44, abs=0.005)
        ratios.append(made.lower_bound_m_s / made.delta_v_m_s)
        if ratios[-1] > 1.004:  # The excess is the linear model's own, and no error of the search.
            undercut += 1
            best_m_s = exhaustive.linear_optimum(esa()[int(row["id"])], made.burns[0].start - TCA, 1e-6)
            assert 0.998 * best_m_s <= made.lower_bound_m_s <= best_m_s, row["id"]
    assert max(ratios) <= 1 + NONLINEAR
    assert 0.998 < np.median(ratios) < 1
    assert undercut == 13


@pytest.mark.parametrize("number", [519, 746, 805, 1778])
def test_where_the_linear_model_is_poor_no_nearby_burn_is_cheaper(number):
    """At 95 m/s the encounter plane turns with the burn. SciPy's optimiser starts from both sides."""
    conjunction = esa()[number]
    made = fixed_time_plan(conjunction)

    def margin(delta_v):
        burn = replace(made.burns[0], delta_v_rtn_m_s=tuple(delta_v))
        return np.log(1e-6 / verify([conjunction], [burn], pc_method="2d")[0].pc_after)

    for sign in (1, -1):
        start = sign * 1.2 * np.array(made.burns[0].delta_v_rtn_m_s)
        found = minimize(np.linalg.norm, start, constraints={"type": "ineq", "fun": margin}, options={"eps": 1e-6})
        assert margin(found.x) < -1e-3 or made.delta_v_m_s <= 1.002 * found.fun


@pytest.mark.parametrize("number", [90, *range(7, 2171, 270)])
def test_no_burn_time_on_a_fine_grid_beats_a_free_window(number):
    conjunction, revolution_s = esa()[number], referee.period(esa()[number].primary.state_m)
    made = plan(conjunction, goal=TargetPc(1e-6), earliest="TCA-2rev")
    moments = [TCA - lead * revolution_s for lead in np.linspace(0.02, 2, 60)]
    moments += [max(made.burns[0].start + step_s, made.earliest) for step_s in (-30, -5, 5, 30)]
    fixed = [plan(conjunction, goal=TargetPc(1e-6), earliest=moment, latest=moment) for moment in moments]
    assert made.delta_v_m_s <= (1 + 1e-4) * min(each.delta_v_m_s for each in fixed if each.status == "planned")


@pytest.mark.parametrize("orbit", ORBITS)
def test_the_cost_and_its_bound_match_an_exhaustive_search_on_any_orbit(orbit):
    conjunction = event(orbit)
    made = plan(conjunction, earliest="TCA-1.7rev")
    times = np.linspace(made.earliest - TCA, 0, 1500)
    best_m_s = exhaustive.cheapest_single_burn(exhaustive.ellipses([conjunction], times, 3e-6))
    assert made.delta_v_m_s <= 1.002 * best_m_s
    assert 0.995 * made.delta_v_m_s <= made.lower_bound_m_s <= min(made.delta_v_m_s, best_m_s)
    assert referee.pc_after(made, conjunction) == pytest.approx(made.conjunctions[0].pc_after, rel=1e-3)
    assert made.conjunctions[0].pc_after == pytest.approx(3e-6, rel=1e-3)


@pytest.mark.parametrize("dynamics", ["j2", "two-body"])
@pytest.mark.parametrize("orbit", ORBITS)
def test_distance_goals_end_on_their_boundary(orbit, dynamics):
    conjunction = event(orbit)

    def moved(goal):
        made = plan(conjunction, goal=goal, earliest="TCA-1.3rev", dynamics=dynamics)
        assert 0.99 * made.delta_v_m_s <= made.lower_bound_m_s <= made.delta_v_m_s
        return referee.moved_by(made, conjunction)

    assert np.linalg.norm(referee.plane(conjunction, moved(TargetMiss(500)))[0]) == pytest.approx(500, rel=1e-3)
    assert np.linalg.norm(moved(TargetSeparation(800))[:3]) == pytest.approx(800, rel=1e-4)
    parts = referee.axes(conjunction.primary.state_m) @ moved(KeepOutBox(200, 1000, 1000))[:3]
    assert np.abs(parts / (200, 1000, 1000)).max() == pytest.approx(1, rel=1e-4)


def test_separation_takes_the_largest_singular_value():
    conjunction = event("gto-apogee")
    made = plan(conjunction, goal=TargetSeparation(500), earliest="TCA-0.9rev")
    _, transitions = exhaustive.flow(conjunction.primary.state_m, np.linspace(made.earliest - TCA, -1, 3000))
    gain_s = np.linalg.svd(np.linalg.inv(transitions)[:, :3, 3:], compute_uv=False).max()
    assert made.delta_v_m_s == pytest.approx(500 / gain_s, rel=5e-4)


def test_a_radius_far_above_the_sigmas_is_cleared():
    conjunction = event(sigma_m=(1.0, 3.0, 1.0), miss_m=(5.0, 5.0), hbr_m=50.0)
    made = plan(conjunction, earliest="TCA-2rev", pc_method="2d")
    assert made.conjunctions[0].pc_before == pytest.approx(1)
    assert referee.pc_after(made, conjunction) == pytest.approx(3e-6, rel=0.01)


def test_a_direct_hit_is_cleared():
    conjunction = event(miss_m=(0.0, 0.0))
    assert referee.pc_after(plan(conjunction, earliest="TCA-1rev"), conjunction) == pytest.approx(3e-6, rel=1e-3)


def test_no_burn_is_planned_where_the_goal_holds():
    made = plan(event(miss_m=(400.0, 0.0)))
    assert (made.status, made.burns, made.delta_v_m_s, made.lower_bound_m_s) == ("not_needed", (), 0, 0)
    assert made.conjunctions[0].pc_after == made.conjunctions[0].pc_before < 3e-6


def test_a_distance_goal_needs_no_radius():
    made = plan(replace(event(), hbr_m=None), goal=TargetMiss(300))
    assert (made.status, made.conjunctions[0].pc_after) == ("planned", None)
    assert any("No probability" in warning for warning in made.warnings)


def test_verify_judges_any_burns():
    conjunction = event()
    burn = Burn(start=TCA - 4000.0, duration_s=0.0, delta_v_rtn_m_s=(0.002, -0.01, 0.003))
    moved = referee.displacement(conjunction.primary.state_m, TCA, [burn])
    assert verify([conjunction], [burn])[0].pc_after == pytest.approx(referee.pc(conjunction, moved), rel=1e-5)


def test_the_price_of_waiting_is_what_a_later_plan_costs():
    conjunction = event()
    prices = plan(conjunction, earliest="TCA-3rev", alternatives=True).price_of_waiting
    costs = [each.delta_v_m_s for each in prices]
    assert costs == sorted(costs)
    for each in prices[:-1:6]:
        assert each.delta_v_m_s == pytest.approx(plan(conjunction, earliest=each.time).delta_v_m_s, rel=0.005)


@settings(max_examples=40)
@given(
    orbit=st.sampled_from(sorted(ORBITS)),
    angle_rad=st.floats(0.3, 3.1),
    miss_m=st.tuples(st.floats(-60, 60), st.floats(-300, 300)),
    notice=st.floats(0.05, 3),
    extra=st.floats(0.001, 3),
)
def test_more_notice_never_costs_more(orbit, angle_rad, miss_m, notice, extra):
    conjunction = event(orbit, angle_rad=angle_rad, miss_m=miss_m)
    late, early = (plan(conjunction, earliest=f"TCA-{lead:f}rev") for lead in (notice, notice + extra))
    assert early.delta_v_m_s <= late.delta_v_m_s * (1 + 1e-3)
    assert np.isfinite([early.delta_v_m_s, early.lower_bound_m_s, early.conjunctions[0].pc_after]).all()


def test_seconds_before_tca_every_direction_is_alike():
    made = plan(event(), goal=TargetSeparation(100), earliest="TCA-5s")
    assert 0.995 * 20 < made.lower_bound_m_s <= made.delta_v_m_s == pytest.approx(20, rel=1e-4)


def test_weeks_of_notice_on_an_eccentric_orbit():
    conjunction = event("gto-perigee")
    made = plan(conjunction, earliest="TCA-20d")
    assert referee.pc_after(made, conjunction) == pytest.approx(3e-6, rel=0.003)
