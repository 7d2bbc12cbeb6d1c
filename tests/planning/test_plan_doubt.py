"""Plans that hold when the sigmas are wrong, and plans that an operator would sign."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import exhaustive
import referee
from scenarios import ELECTRIC, ORBITS, TCA, cluster, craft, esa_conjunctions, event
from sidestep.errors import InputError
from sidestep.formats.messages.cdm import read_cdm
from sidestep.model.manoeuvres.goals import Limits, TargetMiss, TargetPc
from sidestep.model.manoeuvres.plan import firings
from sidestep.planning.trades.maps import sigma_curves
from sidestep.risk.estimate import estimate_pc
from sidestep.risk.short_encounter.sensitivity import with_scaled_errors
from support import shared
from under_j2 import plan, plan_for

esa = cache(esa_conjunctions)
USUAL = (0.5, 2.0)
HUBBLE = "cara/cdm/000020580_conj_000022015_20210315_212955_20210313_065123.cdm"


def worst_pc(made, conjunction, factors=USUAL):
    miss, sigma, _ = referee.plane(conjunction, referee.moved_by(made, conjunction))
    return max(referee.disc_mass(miss, k * sigma, conjunction.hbr_m) for k in np.geomspace(*factors, 200))


def case(number):
    """Twenty of ESA's; then made-up ones, whose worst factor may lie inside the range or vary round the edge."""
    if number < 20:
        return esa()[1 + 108 * number], 1e-6, USUAL
    rng = np.random.default_rng(number)
    sigma_m, hbr_m = np.array([5, 100, 10]) * 10 ** rng.uniform(0, 1.3, 3), rng.choice([5.0, 20.0, 50.0])
    geometry = {"angle_rad": rng.uniform(0.3, 3.0), "miss_m": rng.normal(0, 0.5 * sigma_m[0], 2), "sigma_m": sigma_m}
    conjunction = event(list(ORBITS)[number % len(ORBITS)], hbr_m=hbr_m, **geometry)
    target = min(referee.pc(conjunction) * 10 ** -rng.uniform(0.1, 2.5), 0.01)
    return conjunction, target, [USUAL, (0.2, 5.0), (1.0, 3.0)][number % 3]


@pytest.mark.parametrize("number", range(50))
@pytest.mark.sweep(every=4)
def test_a_plan_over_a_range_holds_and_is_as_cheap_as_exhaustive_search(number):
    conjunction, target, factors = case(number)
    made = plan(conjunction, goal=TargetPc(target), sigma_range=factors, earliest="TCA-1.7rev")
    best_m_s = exhaustive.cheapest_over_factors(
        conjunction, np.linspace(made.earliest - TCA, -1, 1000), target, factors
    )
    assert made.status == "planned"
    assert 0.998 * target < worst_pc(made, conjunction, factors) < 1.0002 * target
    assert made.delta_v_m_s == pytest.approx(best_m_s, rel=0.008)
    assert 0.985 * best_m_s < made.lower_bound_m_s <= 1.001 * best_m_s
    assert made.worst_pc_after == pytest.approx(worst_pc(made, conjunction), rel=0.002)


def test_a_message_that_is_safe_as_given_may_not_be_over_the_range():
    conjunction = event(miss_m=(160.0, 0.0))
    plain, ranged = plan(conjunction), plan(conjunction, sigma_range=USUAL)
    assert (plain.status, ranged.status) == ("not_needed", "planned")
    assert plain.worst_pc_after == pytest.approx(worst_pc(plain, conjunction), rel=1e-3)
    assert plain.worst_pc_after > 1e-5


def test_a_low_factor_binds_where_the_given_sigmas_dilute_the_risk():
    conjunction = event(miss_m=(0.0, 50.0), sigma_m=(1.0, 40e3, 1.0), hbr_m=20.0)
    made = plan(conjunction, goal=TargetPc(3e-3), sigma_range=(0.1, 2.0), earliest="TCA-2rev", pc_method="2d")
    assert made.conjunctions[0].pc_before < 1e-3
    assert (made.status, worst_pc(made, conjunction, (0.1, 2.0))) == ("planned", pytest.approx(3e-3, rel=0.002))


@pytest.mark.parametrize("spacecraft", [None, craft(**ELECTRIC)])
def test_the_range_holds_for_each_of_several_with_a_return(spacecraft):
    conjunctions = cluster(7, 3, revolutions=2.0)
    window = {"earliest": "TCA-3rev", "return_to": "slot", "return_by": "TCA+4rev"}
    made = plan(conjunctions, sigma_range=USUAL, spacecraft=spacecraft, **window)
    assert max(worst_pc(made, each) for each in conjunctions) == pytest.approx(3e-6, rel=0.005)


def test_the_range_holds_by_the_3d_method_and_the_page_draws_it():
    made = plan(message := read_cdm(shared(HUBBLE)), sigma_range=USUAL)
    curves, after = sigma_curves(made), made.conjunctions[0].after
    for drawn, state in ((curves.before, message), (curves.after, after)):
        assert drawn == pytest.approx([estimate_pc(with_scaled_errors(state, k)).pc for k in curves.factors], rel=1e-6)
    assert estimate_pc(with_scaled_errors(after, 2.0), "monte-carlo").pc == pytest.approx(3e-6, rel=0.1)
    assert curves.after[curves.factors <= 2].max() == pytest.approx(made.worst_pc_after)


def test_execution_errors_are_not_scaled_with_the_messages_sigmas():
    made = plan(message := event(), spacecraft=craft(magnitude_error=0.1), sigma_range=(2.0, 2.0), earliest="TCA-2rev")
    doubled = plan(with_scaled_errors(message, 2.0), spacecraft=made.spacecraft, earliest="TCA-2rev")
    assert made.delta_v_m_s == pytest.approx(doubled.delta_v_m_s, rel=1e-3)


@pytest.mark.parametrize("factors", [(2, 0.5), (0, 2), (-1, 1), (1, 1e3), (float("nan"), 2), (1,)])
def test_a_bad_range_is_refused(factors):
    with pytest.raises(InputError, match="range of factors"):
        plan(event(), sigma_range=factors)


def test_a_range_is_refused_with_a_goal_of_distance():
    with pytest.raises(InputError, match="goal of probability"):
        plan(event(), goal=TargetMiss(500), sigma_range=USUAL)


@pytest.mark.parametrize(("highest_pc", "binds"), [(1e-5, "range"), (1e-2, "target")])
def test_a_target_as_given_and_a_cap_over_the_range_both_hold(highest_pc, binds):
    made = plan_for([message := event()], highest_pc=highest_pc, earliest="TCA-2rev")
    shares = {"target": referee.pc_after(made, message) / 3e-6, "range": worst_pc(made, message) / highest_pc}
    assert max(shares.values()) == shares[binds] == pytest.approx(1, abs=0.005)
    assert len(made.conjunctions) == 1


def test_the_shared_drag_error_is_planned_for_or_else_named():
    message = read_cdm(shared(HUBBLE))
    # With opposite shifts, the shared error widens the miss's covariance.
    fit = replace(
        message.secondary.fit, density_shift_rtn_m=tuple(-np.array(message.secondary.fit.density_shift_rtn_m))
    )
    message = replace(message, secondary=replace(message.secondary, fit=fit))
    ignored, counted = (plan_for([message], drag_error=rule, pc_method="2d") for rule in ("independent", "larger"))
    assert estimate_pc(ignored.conjunctions[0].after).pc_correlated > 4.5e-6
    assert estimate_pc(counted.conjunctions[0].after).pc_correlated == pytest.approx(3e-6, rel=0.01)
    assert ["shared-drag-higher" in [w.code for w in each.warnings] for each in (ignored, counted)] == [True, False]


HOME = {"earliest": "TCA-12h", "return_to": "slot", "return_by": "TCA+12h"}


@pytest.mark.parametrize("spacecraft", [None, craft(directions="along-track"), craft(**ELECTRIC)])
def test_fewer_firings_are_taken_where_they_cost_little(spacecraft):
    message = event()
    cheapest = plan_for([message], spacecraft=spacecraft, alternatives=True, **HOME)
    simple = plan_for([message], spacecraft=spacecraft, fewest_within=0.05, **HOME)
    assert len(firings(simple.burns)) == cheapest.fewer_firings.firings == 3 < len(firings(cheapest.burns))
    assert simple.delta_v_m_s / cheapest.delta_v_m_s - 1 == pytest.approx(cheapest.fewer_firings.extra)
    assert cheapest.fewer_firings.extra <= 0.05
    referee.assert_obeys(simple)
    assert referee.pc_after(simple, message) <= 3.003e-6
    home = referee.coast(message.primary.state_m, 0, 43200)
    assert np.linalg.norm(referee.displacement(home, simple.homecoming.by, simple.burns, spacecraft)[:3]) < 10
    capped = plan_for([message], spacecraft=spacecraft, limits=Limits(max_burns=3), **HOME)
    assert capped.delta_v_m_s <= 1.01 * simple.delta_v_m_s


def test_fewer_firings_are_not_taken_at_more_than_the_share():
    cheapest, asked = (plan_for([event()], fewest_within=share, **HOME) for share in (0, 1e-4))
    assert asked.burns == cheapest.burns


def test_many_arcs_of_low_thrust_become_few():
    options = {"spacecraft": craft(200.0, 0.002, 1500.0), "earliest": "TCA-2d"}
    message = event(angle_rad=3.1415)
    cheapest, simple = (plan_for([message], fewest_within=share, **options) for share in (0, 0.05))
    assert len(firings(simple.burns)) <= len(firings(cheapest.burns)) / 2
    assert simple.delta_v_m_s <= 1.05 * cheapest.delta_v_m_s
    assert referee.pc_after(simple, message) == pytest.approx(3e-6, rel=0.002)


def test_time_is_left_after_the_last_avoidance_burn():
    free, early = (plan_for([event()], last_burn_lead_s=lead_s, **HOME) for lead_s in (0, 7200))
    leads_s = [min(TCA - burn.end for burn in each.burns if burn.start < TCA) for each in (free, early)]
    assert leads_s[0] < 7200 <= leads_s[1] + 1e-5
    assert referee.pc_after(early, event()) <= 3.003e-6
