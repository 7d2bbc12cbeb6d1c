"""Finite burns: minutes of notice, millinewtons of thrust, and every limit of the spacecraft file."""

import math
from dataclasses import replace

import numpy as np
import pytest

import exhaustive
import referee
from scenarios import ELECTRIC, TCA, craft, crossing, esa_conjunctions, event
from sidestep.model.manoeuvres.goals import Limits, RadialClearance, TargetPc, TargetSeparation
from sidestep.model.manoeuvres.plan import firings
from sidestep.orbits.elements import Elements, state_from_elements
from support import paper_values
from under_j2 import plan

CHEMICAL = {"mass_kg": 2000.0, "thrust_n": 180.0, "isp_s": 300.0}


def short_notice(minutes, separation_km, **limits):
    goal, spacecraft = TargetSeparation(1e3 * separation_km), craft(**CHEMICAL, **limits)
    return plan(event("circular"), goal=goal, spacecraft=spacecraft, earliest=f"TCA-{minutes}min", dynamics="two-body")


def test_reiter_and_spencer_shortest_burns():
    rows = paper_values("reiter_spencer_2016")["min_burn"]
    assert len(rows) == 16
    for row in rows:
        for name, directions in (("radial", "radial"), ("best", "free"), ("alongtrack", "along-track")):
            made = short_notice(row["notice_min"], row["d_km"], directions=directions)
            (burn,) = made.burns
            assert burn.start == made.earliest
            assert burn.delta_v_m_s == pytest.approx(row[f"{name}_dv_m_s"], rel=0.002)
            assert burn.duration_s == pytest.approx(row.get(f"{name}_burn_s", burn.duration_s), rel=0.002)
            if name == "best":
                angle_deg = math.degrees(math.atan2(burn.delta_v_rtn_m_s[1], burn.delta_v_rtn_m_s[0]))
                assert angle_deg == pytest.approx(row["best_angle_deg"], abs=0.5)


def test_reiter_and_spencer_greatest_separations():
    for row in paper_values("reiter_spencer_2016")["max_separation"]:
        for name, limits in (("radial_km", {"directions": "radial"}), ("best_km", {"steered": False})):
            made = short_notice(row["notice_min"], 1.5 * row[name], **limits)
            assert made.status == "infeasible"
            assert made.binding_limit.startswith("the thrust")
            assert made.delta_v_m_s == pytest.approx(row["full_burn_dv_m_s"], rel=0.002)
            separation_m = np.linalg.norm(referee.moved_by(made, event("circular"))[:3])
            assert separation_m == pytest.approx(1e3 * row[name], rel=0.002)
            assert short_notice(row["notice_min"], 0.997 * row[name], **limits).status == "planned"


def radial_change(thrust, sign):
    """Piñeiro's problem: change the radius by 2 da within one orbit. Gives the plan and the orbital speed."""
    radius_m = 7008137.0
    conjunction = crossing(state_from_elements(Elements(radius_m, 0, 1.0)), miss_m=(sign * 10.0, 0.0))
    change_m = 2 * 7.14e-5 * radius_m
    spacecraft = craft(100.0, thrust * 100 * referee.MU / radius_m**2, 1e9)
    conjunction = replace(conjunction, hbr_m=change_m + 10.0)
    options = {"spacecraft": spacecraft, "earliest": "TCA-1rev", "dynamics": "two-body", "alternatives": True}
    made = plan(conjunction, goal=RadialClearance(sigmas=0), **options)
    after = conjunction.primary.state_m + referee.moved_by(made, conjunction)
    assert np.linalg.norm(after[:3]) - radius_m == pytest.approx(-sign * change_m, rel=1e-5)
    return made, math.sqrt(referee.MU / radius_m)


@pytest.mark.parametrize(("sign", "way"), [(1, "lower"), (-1, "raise")])
def test_pineiro_minimum_impulse(sign, way):
    for row in paper_values("pineiro_2011")["table4"]:
        made, speed_m_s = radial_change(row["Tmax"], sign)
        assert made.delta_v_m_s / speed_m_s == pytest.approx(row[f"J_nonlinear_{way}"], rel=1e-4)
        arc_deg = 360 * (made.burns[-1].end - made.burns[0].start) / (made.latest - made.earliest)
        assert arc_deg == pytest.approx(row[f"arc_nonlinear_{way}"], abs=0.5)
        assert 0.998 * made.delta_v_m_s < made.lower_bound_m_s <= made.delta_v_m_s


def test_the_latest_start_thrusts_all_the_way_to_tca():
    """The primer's integral from the latest start to TCA must just give the change of radius."""
    made, _ = radial_change(5e-5, 1)
    angles = np.linspace(0, math.tau * (TCA - made.latest_start) / (made.latest - made.earliest), 2001)
    gained = 5e-5 * np.trapezoid(np.hypot(np.sin(angles), 2 * (1 - np.cos(angles))), angles)
    assert 1 - 1e-3 <= gained / (2 * 7.14e-5) <= 1.003


def test_the_radial_clearance_is_sized_from_sigmas_radius_and_margin():
    conjunction = event(miss_m=(-30.0, 40.0), sigma_m=(40.0, 300.0, 40.0))
    made = plan(conjunction, goal=RadialClearance(sigmas=3, margin=1.5))
    assert made.conjunctions[0].displacement_rtn_m[0] == pytest.approx(1.5 * (3 * (20 + 40) + 10 - 50), abs=0.1)


def assert_sound(made, conjunction, target=3e-6, *, tight=True, nonlinear=0.0):
    """`nonlinear` is the share by which the plan may undercut the linear optimum."""
    assert made.status == "planned"
    referee.assert_obeys(made)
    pc = referee.pc_after(made, conjunction)
    assert pc == pytest.approx(made.conjunctions[0].pc_after, rel=0.005, abs=1e-12)
    assert (0.98 * target if tight else 0) <= pc <= 1.002 * target
    assert made.lower_bound_m_s is None or made.lower_bound_m_s <= (1 + nonlinear) * made.delta_v_m_s


@pytest.mark.parametrize("half", range(2))
@pytest.mark.sweep(every=2)
def test_every_tenth_esa_conjunction_at_low_thrust(half):
    conjunctions, over_bound = esa_conjunctions(), []
    for number in range(10 + 10 * half, 2171, 20):
        made = plan(conjunctions[number], goal=TargetPc(1e-6), spacecraft=craft(**ELECTRIC), earliest="TCA-2rev")
        if number == 1880:  # Even impulses need more than the engine gives in two whole revolutions.
            times = np.linspace(made.earliest - TCA, 0, 200)
            least_m_s = exhaustive.cheapest_over_sides(exhaustive.ellipses([conjunctions[number]], times, 1e-6))
            assert made.status == "infeasible"
            assert (1e-4 * (TCA - made.earliest), least_m_s) == pytest.approx((1.185, 1.219), abs=1e-3)
            referee.assert_obeys(made)
            continue
        assert_sound(made, conjunctions[number], 1e-6, nonlinear=0.013)
        assert referee.pc_after(made, conjunctions[number]) == pytest.approx(1e-6, rel=3e-4)
        over_bound.append(made.delta_v_m_s / made.lower_bound_m_s - 1)
    assert np.median(over_bound) < 0.0012
    assert max(over_bound) < 0.015


LIMITS = {
    "none": {},
    "held": {"steered": False},
    "along-track": {"directions": "along-track"},
    "radial": {"directions": "radial"},
    "fixed": {"directions": "fixed", "fixed_direction_rtn": (1.0, -2.0, 0.5), "slew_s": 1e5},
    "longest": {"max_burn_s": 60.0, "rest_s": 300.0},
    "long rest": {"max_burn_s": 2000.0, "rest_s": 7000.0},
    "shortest": {"min_burn_s": 900.0},
    "quantum": {"impulse_quantum_n_s": 0.7},
    "slew": {"slew_s": 4000.0},
    "all": {
        "directions": "along-track",
        "min_burn_s": 30.0,
        "max_burn_s": 100.0,
        "rest_s": 200.0,
        "slew_s": 400.0,
        "impulse_quantum_n_s": 0.2,
        "propellant_kg": 0.01,
    },
}


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("orbit", ["leo", "geo", "gto-perigee", "gto-apogee"])
def test_low_thrust_plans_keep_every_limit(orbit, limits):
    conjunction = event(orbit)
    made = plan(conjunction, spacecraft=craft(**ELECTRIC, **LIMITS[limits]), earliest="TCA-2rev")
    assert_sound(made, conjunction, tight=limits not in {"shortest", "quantum", "all"})
    if limits in {"none", "along-track", "radial", "fixed", "slew"}:
        assert made.delta_v_m_s <= 1.005 * made.lower_bound_m_s


def test_a_feeble_engine_fires_on_many_revolutions():
    conjunction = event(angle_rad=3.13)
    made = plan(conjunction, spacecraft=craft(2000.0, 0.001, 1500.0), earliest="TCA-40rev")
    assert_sound(made, conjunction)
    assert len(firings(made.burns)) > 10
    assert made.delta_v_m_s <= 1.005 * made.lower_bound_m_s


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_cap_on_firings_holds_at_low_thrust(count):
    conjunction = event(angle_rad=3.13)
    made = plan(
        conjunction, spacecraft=craft(2000.0, 0.003, 1500.0), earliest="TCA-20rev", limits=Limits(max_burns=count)
    )
    assert_sound(made, conjunction)
    assert len(firings(made.burns)) <= count


def test_a_forced_direction_takes_the_safe_sign():
    for above_m in (40.0, -40.0):
        spacecraft = craft(**CHEMICAL, directions="radial")
        (burn,) = plan(event(miss_m=(above_m, 0.0)), spacecraft=spacecraft, earliest="TCA-8min").burns
        assert burn.delta_v_rtn_m_s[0] * above_m < 0


@pytest.mark.parametrize(
    ("spacecraft", "limits", "words"),
    [
        (craft(propellant_kg=0.0007), Limits(), "the propellant left"),
        (craft(), Limits(max_delta_v_m_s=0.008), "the cap on delta-v"),
        (None, Limits(max_delta_v_m_s=0.008), "the cap on delta-v"),
        (craft(thrust_n=0.0002), Limits(), "the thrust"),
        (craft(thrust_n=0.01, max_burn_s=30.0, rest_s=3000.0), Limits(), "the longest burn"),
        (craft(thrust_n=0.01, max_burn_s=100.0), Limits(max_burns=1), "the cap on the number"),
        (craft(thrust_n=0.005), Limits(no_burn=(("TCA-2rev", "TCA-0.3rev"),)), "the times at which"),
        (craft(thrust_n=0.001, directions="radial"), Limits(), "the allowed directions"),
    ],
)
def test_an_infeasible_plan_gives_its_best_effort_and_the_limit(spacecraft, limits, words):
    conjunction = event(miss_m=(30.0, 100.0))
    made = plan(conjunction, spacecraft=spacecraft, limits=limits, earliest="TCA-2rev")
    (outcome,) = made.conjunctions
    assert (made.status, made.lower_bound_m_s, outcome.goal_met) == ("infeasible", None, False)
    assert made.binding_limit.startswith(words)
    referee.assert_obeys(made)
    assert made.delta_v_m_s <= (limits.max_delta_v_m_s or math.inf)
    assert 3e-6 < outcome.pc_after < outcome.pc_before
    assert referee.pc_after(made, conjunction) == pytest.approx(outcome.pc_after, rel=1e-3)


def test_the_best_effort_is_the_plan_for_the_probability_that_it_reaches():
    conjunction, options = event(miss_m=(30.0, 100.0)), {"earliest": "TCA-2rev"}
    effort = plan(conjunction, limits=Limits(max_delta_v_m_s=0.008), **options)
    exact = plan(conjunction, goal=TargetPc(effort.conjunctions[0].pc_after), **options)
    assert effort.delta_v_m_s == pytest.approx(0.008, rel=1e-6)
    assert exact.delta_v_m_s == pytest.approx(0.008, rel=1e-3)


@pytest.mark.parametrize("spacecraft", [craft(propellant_kg=0.0), craft(slew_s=1e5), craft(min_burn_s=1e5)])
def test_an_engine_that_cannot_fire_gives_no_burns(spacecraft):
    made = plan(event(), spacecraft=spacecraft, earliest="TCA-2rev")
    assert (made.status, made.burns) == ("infeasible", ())


def test_the_target_holds_with_execution_errors():
    """The probability is averaged over the errors by Gauss-Hermite quadrature, each error flown by the referee."""
    conjunction, options = event(sigma_m=(10.0, 100.0, 20.0)), {"earliest": "TCA-2rev"}
    made = plan(conjunction, spacecraft=craft(thrust_n=50.0, magnitude_error=0.08, pointing_error_deg=5.0), **options)
    (burn,) = made.burns
    delta_v = np.array(burn.delta_v_rtn_m_s)
    across = np.linalg.svd(delta_v[None])[2][1:] * burn.delta_v_m_s * math.radians(5)

    def moved(change):
        impulse = replace(burn, duration_s=0.0, delta_v_rtn_m_s=tuple(delta_v + change))
        return referee.displacement(conjunction.primary.state_m, TCA, [impulse])

    centre = moved(0.0)
    slopes = np.array([moved(change) - centre for change in (0.08 * delta_v, *across)])
    points, weights = np.polynomial.hermite_e.hermegauss(11)
    pc = sum(
        np.prod(weights[list(k)]) * referee.pc(conjunction, centre + points[list(k)] @ slopes)
        for k in np.ndindex(11, 11, 11)
    )
    assert pc / weights.sum() ** 3 == pytest.approx(3e-6, rel=0.02)
    assert made.delta_v_m_s > 1.02 * plan(conjunction, spacecraft=craft(thrust_n=50.0), **options).delta_v_m_s
    assert made.lower_bound_m_s is None


def test_a_burn_that_the_correction_shortens_still_starts_at_once():
    made = plan(event(), goal=TargetSeparation(1e5), spacecraft=craft(2000.0, 180.0, 20.0), earliest="TCA-30min")
    assert (made.status, made.burns[0].start) == ("planned", made.earliest)


def test_a_window_with_no_room_is_named():
    made = plan(event(), spacecraft=craft(), earliest="TCA-1h", latest="TCA-1h")
    assert (made.status, made.binding_limit[:10]) == ("infeasible", "the window")
